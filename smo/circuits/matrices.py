"""A Hermitian matrix as a sum of Pauli words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.circuits.pauli import Pauli, PauliSum
from smo.errors import InputError

# Each distinct row ⊕ column among the entries takes a vector of 2^qubits numbers to transform.
_MAX_WORK = 2**26
_MAX_TERMS = 2**20
_MAX_ENTRIES = 2**24
_HERMITIAN_TOLERANCE = 1e-8


def decompose_matrix(matrix: Any, *, last_is_zero: bool = False) -> PauliSum:
    """The Pauli terms of a dense or SciPy sparse matrix.

    Qubit 0 is the first Kronecker factor, or the last if `last_is_zero`, as in Qiskit.

    With Y = iXZ, the word with masks (x, z) has the coefficient
    i^|x∧z| 2^−n Σ_s (−1)^(z·s) ⟨s|H|s⊕x⟩, which is one Walsh-Hadamard transform for each x.
    """
    rows, columns, values, width, precision = _entries(matrix)
    flips = rows ^ columns
    order = np.argsort(flips, kind="stable")
    masks, starts = np.unique(flips[order], return_index=True)
    if len(masks) << width > _MAX_WORK:
        raise _too_large(width)
    largest = np.abs(values).max(initial=0.0)
    terms: list[tuple[Pauli, complex]] = []
    for x, chosen in zip(masks.tolist(), np.split(order, starts[1:]), strict=False):
        band = np.zeros(1 << width, complex)
        band[rows[chosen]] = values[chosen]
        walsh_hadamard(band)
        # A coefficient within the rounding of the largest entry is zero.
        zs = np.flatnonzero(np.abs(band) > precision * largest * 2**width)
        found = band[zs] * np.array([1, 1j, -1, -1j])[np.bitwise_count(zs & x) % 4] / 2**width
        if (np.abs(found.imag) > max(_HERMITIAN_TOLERANCE, 10 * precision) * largest).any():
            raise InputError(
                "The matrix is not Hermitian: it differs from its conjugate transpose."
            )
        if len(terms) + len(zs) > _MAX_TERMS:
            raise _too_large(width)
        pairs = zip(zs.tolist(), found.real.tolist(), strict=True)
        terms += [(Pauli(x, z), coefficient) for z, coefficient in pairs]
    if not last_is_zero:
        terms = [(Pauli(_reversed(x, width), _reversed(z, width)), c) for (x, z), c in terms]
    return PauliSum.from_terms(terms, width, open_width=False)


def walsh_hadamard(vector: NDArray[Any]) -> None:
    """In place, v[z] becomes Σ_s (−1)^(z·s) v[s]."""
    for qubit in range(len(vector).bit_length() - 1):
        zero, one = vector.reshape(-1, 2, 1 << qubit).swapaxes(0, 1)
        zero[:], one[:] = zero + one, zero - one


def _entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], int, float]:
    """The rows, columns and values of the non-zero entries, the qubits, and the type's epsilon."""
    size = matrix.shape[0] if len(matrix.shape) == 2 else 0
    if matrix.shape != (size, size) or size < 2 or size & (size - 1):
        raise InputError(
            f"A matrix on n qubits must have the shape (2^n, 2^n); got {matrix.shape}."
            + (" For a diagonal, pass numpy.diag(values)." if len(matrix.shape) == 1 else "")
        )
    if matrix.dtype.kind not in "biufc":
        raise InputError(f"A matrix must hold numbers; got the type {matrix.dtype}.")
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=True)
        sparse.sum_duplicates()
        rows, columns, values = sparse.row, sparse.col, sparse.data
    elif np.count_nonzero(matrix) > _MAX_ENTRIES:
        raise _too_large(size.bit_length() - 1)
    else:
        rows, columns = np.nonzero(matrix)
        values = np.asarray(matrix)[rows, columns]
    if not np.isfinite(values).all():
        raise InputError("The matrix has an entry that is not finite.")
    precision = np.finfo(values.dtype if values.dtype.kind in "fc" else float).eps
    return rows, columns, values.astype(complex), size.bit_length() - 1, max(precision, 2**-52)


def _reversed(index: int, width: int) -> int:
    """Qubit 0 is the highest bit of a matrix's index, and the lowest of a mask."""
    return int(f"{index:0{width}b}"[::-1], 2)


def _too_large(width: int) -> InputError:
    return InputError(
        f"This matrix on {width} qubits has too many entries or Pauli terms. Give it as a sum of "
        f"Pauli words."
    )
