"""The right answers, from dense matrices. Qubit 0 is the most significant bit of an index."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.arrays import Floats
from smo.circuits import Circuit, Gate, Pauli, PauliSum, Rotation

_Complexes = NDArray[np.complex128]

_LETTERS = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}
_GATES = {
    **{letter.lower(): np.array(_LETTERS[letter]) for letter in "XYZ"},
    "h": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "s": np.diag([1, 1j]),
    "sdg": np.diag([1, -1j]),
    "cx": np.eye(4)[[0, 1, 3, 2]],
    "cz": np.diag([1, 1, 1, -1]),
    "swap": np.eye(4)[[0, 2, 1, 3]],
}


def state(circuit: Circuit, x: Floats) -> _Complexes:
    """What the circuit makes from all zeros."""
    width = circuit.num_qubits
    vector: _Complexes = np.eye(2**width, dtype=np.complex128)[0]
    for op in circuit.operations:
        if isinstance(op, Gate):
            front = range(len(op.qubits))
            tensor = np.moveaxis(vector.reshape([2] * width), op.qubits, front)
            tensor = (_GATES[op.name] @ tensor.reshape(2 ** len(front), -1)).reshape([2] * width)
            vector = np.moveaxis(tensor, front, op.qubits).ravel()
        else:
            half = op.angle.value(x) / 2
            vector = np.cos(half) * vector - 1j * np.sin(half) * (_matrix(op.pauli, width) @ vector)
    return vector


def mean(vector: _Complexes, word: Pauli) -> float:
    """⟨word⟩ in this state."""
    return float(np.vdot(vector, _matrix(word, len(vector).bit_length() - 1) @ vector).real)


def value(circuit: Circuit, x: Floats, observable: PauliSum | None) -> float:
    """⟨observable⟩, or the probability of all zeros if that is `None`."""
    vector = state(circuit, x)
    if observable is None:
        return float(abs(vector[0]) ** 2)
    return sum(weight * mean(vector, word) for word, weight in observable.terms)


def gradient(circuit: Circuit, x: Floats, observable: PauliSum | None) -> Floats:
    """Of `value`, by the shift rule ∂f/∂θ = (f(θ + π/2) − f(θ − π/2)) / 2 for each rotation."""
    found, ops = np.zeros(len(x)), circuit.operations
    for k, op in enumerate(ops):
        if isinstance(op, Rotation) and op.angle.slopes:
            for sign in (1, -1):
                shifted = Rotation(op.pauli, op.angle + sign * np.pi / 2)
                changed = replace(circuit, operations=(*ops[:k], shifted, *ops[k + 1 :]))
                for index, slope in op.angle.slopes:
                    found[index] += sign * slope * value(changed, x, observable) / 2
    return found


def _matrix(word: Pauli, width: int) -> _Complexes:
    factors: list[Any] = [_LETTERS[letter] for letter in word.label(width)]
    return np.asarray(reduce(np.kron, factors), dtype=np.complex128)
