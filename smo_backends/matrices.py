"""Lowers a unitary matrix to Pauli rotations, global phase included.

This is the quantum Shannon decomposition of Shende, Bullock and Markov. Each of its multiplexed
rotations is a set of commuting Pauli rotations, so no CNOT is needed.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cossin, hadamard, schur

from smo.circuits import Angle, Operation, Pauli, Rotation, global_phase
from smo.protocols import Floats

Matrix = NDArray[np.complex128]

# A rotation this small is rounding error, and would only cost gates.
_NEGLIGIBLE = 1e-14


def from_unitary(matrix: Matrix, qubits: Sequence[int]) -> list[Operation]:
    """About 4**n rotations; `qubits[0]` is the most significant bit of the matrix's index."""
    if not qubits:
        return global_phase(float(np.angle(matrix[0, 0])))
    half = len(matrix) // 2
    after, angles, before = cossin(matrix, p=half, q=half, separate=True)
    return (
        _block_diagonal(before[0], before[1], qubits)
        + _multiplexed("Y", 2 * angles, qubits)
        + _block_diagonal(after[0], after[1], qubits)
    )


def _block_diagonal(upper: Matrix, lower: Matrix, qubits: Sequence[int]) -> list[Operation]:
    # upper = V D W and lower = V D† W, where upper lower† = V D² V†.
    squared, v = schur(upper @ lower.conj().T, output="complex")
    phases = np.angle(np.diag(squared)) / 2
    w = np.exp(1j * phases)[:, None] * (v.conj().T @ lower)
    rest = qubits[1:]
    return from_unitary(w, rest) + _multiplexed("Z", -2 * phases, qubits) + from_unitary(v, rest)


def _multiplexed(axis: str, angles: Floats, qubits: Sequence[int]) -> list[Operation]:
    """Turn the first qubit by `angles[k]` where the others are in state k."""
    others = len(qubits) - 1
    rotations: list[Operation] = []
    for mask, angle in enumerate(hadamard(len(angles)) @ angles / len(angles)):
        if abs(angle) > _NEGLIGIBLE:
            letters = axis + "".join("IZ"[mask >> bit & 1] for bit in reversed(range(others)))
            rotations.append(Rotation(Pauli.on(letters, qubits), Angle(float(angle))))
    return rotations
