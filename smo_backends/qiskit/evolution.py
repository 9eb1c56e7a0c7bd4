"""Time evolution gates as the products of Pauli rotations that a device would run."""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from smo.circuits import Angle, Pauli, Rotation
from smo.errors import InputError
from smo_backends.qiskit.observables import decomposed

# Each letter of a SparseObservable, as a sum of commuting Paulis.
_LETTERS = {letter: [(letter, 1.0)] for letter in "IXYZ"} | {
    projector: [("I", 0.5), (letter, weight)]
    for letter, pair in (("X", "+-"), ("Y", "rl"), ("Z", "01"))
    for projector, weight in zip(pair, (0.5, -0.5), strict=True)
}
_MAX_PROJECTORS = 4


def product_formula(gate: Any, qubits: Sequence[int]) -> list[Rotation] | None:
    """The rotations at time 1, or `None` if only the gate's own definition can tell."""
    synthesis = gate.synthesis
    if type(synthesis) not in (LieTrotter, SuzukiTrotter) or synthesis._atomic_evolution:
        return None
    rotations = []
    for label, indices, angle in synthesis.expand(PauliEvolutionGate(gate.operator, 1.0)):
        if sum(letter not in "IXYZ" for letter in label) > _MAX_PROJECTORS:
            return None
        for factors in product(*(_LETTERS[letter] for letter in label)):
            word = Pauli.on((letter for letter, _ in factors), (qubits[i] for i in indices))
            weight = math.prod(weight for _, weight in factors)
            rotations.append(Rotation(word, Angle(float(angle) * weight)))
    return rotations


def commuting_terms(gate: Any, qubits: Sequence[int]) -> list[Rotation]:
    """A `HamiltonianGate` at time 1: exp(−i Σ c P) = Π exp(−i c P), if all the words P commute."""
    rotations = [
        Rotation(Pauli.on(letters, (qubits[i] for i in indices)), Angle(2 * weight.real))
        for letters, indices, weight in decomposed(Operator(gate.params[0])).to_sparse_list()
    ]
    if not all(a.pauli.commutes(b.pauli) for a, b in combinations(rotations, 2)):
        raise InputError(
            "its time is a parameter, and its Pauli terms do not commute. Use a "
            "PauliEvolutionGate, which runs a product formula in its place."
        )
    return rotations
