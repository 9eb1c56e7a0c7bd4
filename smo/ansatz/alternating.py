"""The quantum approximate optimisation algorithm."""

import math

from smo.arrays import whole_number
from smo.circuits import Angle, Circuit, Gate, Operation, Pauli, Rotation
from smo.circuits.starts import typical_field
from smo.errors import InputError
from smo.plugins.convert import import_observable

# The ends of the ramp. One layer takes half of each, which are the best angles for MaxCut on a
# graph of high degree: γ = 1/2 in units of the field on a qubit, and β = π/8.
_LAST_GAMMA = 1.0
_FIRST_BETA = math.pi / 4


def qaoa(hamiltonian: object, layers: int) -> Circuit:
    """From |+…+⟩, `layers` rounds of exp(−iγH) then exp(−iβ ΣX), for a diagonal H.

    Args:
        hamiltonian: An observable of I and Z only, or a NetworkX graph, which stands for MaxCut.
        layers: The number of rounds.

    Returns:
        A circuit with the parameters `gamma_0`, `beta_0`, `gamma_1`, … They start on a linear
        ramp, a coarse annealing schedule towards the minimum of H, with γ scaled to the size of
        its coefficients.

    Raises:
        InputError: If the Hamiltonian is a constant, or has an X or a Y.

    Example:
        >>> qaoa({"Z0 Z1": 1.0, "Z1 Z2": 0.5}, layers=1).parameter_names
        ('gamma_0', 'beta_0')
    """
    layers = whole_number(layers, "The number of layers")
    observable = import_observable(hamiltonian)
    terms = [(word, weight) for word, weight in observable.terms if word.support]
    if not terms:
        raise InputError("The Hamiltonian is a constant, so QAOA has nothing to minimise.")
    for word, _ in terms:
        if word.x:
            raise InputError(
                f"QAOA needs a diagonal Hamiltonian, of I and Z only, but this one has the term "
                f"{word}. Use smo.ansatz.hardware_efficient or a circuit of your own."
            )
    qubits = range(observable.num_qubits)
    operations: list[Operation] = [Gate("h", (qubit,)) for qubit in qubits]
    names: list[str] = []
    start: list[float] = []
    field = typical_field(terms)
    for layer in range(layers):
        gamma, beta = Angle.parameter(2 * layer), Angle.parameter(2 * layer + 1)
        operations += [Rotation(word, 2 * weight * gamma) for word, weight in terms]
        operations += [Rotation(Pauli.on("X", [qubit]), 2 * beta) for qubit in qubits]
        names += [f"gamma_{layer}", f"beta_{layer}"]
        # |+…+⟩ is the ground state of −ΣX, so annealing from it takes a negative β.
        progress = (layer + 1) / (layers + 1)
        start += [_LAST_GAMMA * progress / field, -_FIRST_BETA * (1 - progress)]
    return Circuit(observable.num_qubits, tuple(operations), tuple(names), tuple(start))
