"""Starting points that a circuit's shape suggests, where a random one would be a poor choice."""

import math

import numpy as np

from smo.arrays import Floats
from smo.circuits.circuit import Circuit
from smo.circuits.operations import Rotation
from smo.circuits.pauli import Pauli

# A circuit is one of plain rotations if this part of its parameters turn one or two gates each.
_MOSTLY = 0.75


def suggested_starts(circuit: Circuit) -> list[Floats]:
    """A few points to try, the most promising first; none for a circuit of plain rotations.

    Parameters that turn many gates have many valleys, and the low ones lie at small angles: at
    zero for coupled cluster, and for QAOA on a ramp, a coarse annealing schedule. Along it the
    diagonal layers grow and the mixers shrink. Their signs depend on the author's convention.
    """
    gates: dict[int, list[tuple[Pauli, float]]] = {}
    for operation in circuit.operations:
        if isinstance(operation, Rotation) and operation.pauli.support:
            for j, slope in operation.angle.slopes:
                gates.setdefault(j, []).append((operation.pauli, slope / 2))
    if sum(len(own) <= 2 for own in gates.values()) >= _MOSTLY * len(gates):
        return []
    gamma, beta = np.zeros((2, circuit.num_parameters))
    mixers = [j for j, own in gates.items() if any(word.x for word, _ in own)]
    diagonal = [j for j in gates if j not in set(mixers)]
    for layer, j in enumerate(diagonal, 1):
        gamma[j] = layer / (len(diagonal) + 1) / typical_field(gates[j])
    for layer, j in enumerate(mixers, 1):
        beta[j] = math.pi / 4 * (1 - layer / (len(mixers) + 1)) / typical_field(gates[j])
    return [gamma - beta, gamma + beta, 0 * gamma, (gamma - beta) / 2, (gamma + beta) / 2]


def typical_field(terms: list[tuple[Pauli, float]]) -> float:
    """Half the energy of flipping one bit, as a root mean square over bits and bit strings."""
    used = {qubit for word, _ in terms for qubit in word.qubits}
    shares = (weight * math.sqrt(word.support.bit_count() / len(used)) for word, weight in terms)
    return math.hypot(*shares) or 1.0
