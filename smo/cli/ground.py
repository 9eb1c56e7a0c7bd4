"""The exact ground energy of a Pauli sum, where that takes a few seconds at most."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.circuits import Circuit, PauliSum
from smo.circuits.matrices import walsh_hadamard
from smo.costs import alignment

# The matrix has one entry a row for each distinct pattern of X and Y among the terms.
_MAX_ENTRIES = 2**24
_MAX_LANCZOS_QUBITS = 18
_MAX_DENSE_STATES = 512
_MAX_RESTARTS = 300
_ROUNDING = 1e-14


def ground_energy(
    observable: PauliSum, electrons: int | None = None, spin_up: tuple[int, int] = (0, 0)
) -> float | None:
    """The lowest eigenvalue, or `None` if it is too expensive to find.

    With `electrons`, the lowest energy among states with that many qubits set. `spin_up` is a mask
    of qubits, and how many of those must be set.
    """
    _, varying = alignment.fit_observable(Circuit(observable.num_qubits, ()), observable)
    if not varying.terms:
        return observable.constant
    if electrons is None:
        used = alignment.used_qubits(Circuit(varying.num_qubits, ()), varying)
        varying = alignment.keep_observable_qubits(varying, used)
    width, flips = varying.num_qubits, {word.x for word, _ in varying.terms}
    if len(flips) << width > _MAX_ENTRIES or (flips != {0} and width > _MAX_LANCZOS_QUBITS):
        return None

    # A power of two, so that whole coefficients give a whole energy.
    scale = 2.0 ** math.frexp(sum(abs(coefficient) for _, coefficient in varying.terms))[1]
    bands = _bands(varying, scale)
    states: Any = slice(None)
    if electrons is not None:
        states = np.arange(2**width)
        for mask, count in (2**width - 1, electrons), spin_up:
            states = states[np.bitwise_count(states & mask) == count]
    lowest = bands[0][states].min() if flips == {0} else _lowest(bands, width, states)
    if lowest is None:
        return None
    energy = observable.constant + scale * float(lowest)
    return 0.0 if abs(energy) < _ROUNDING * scale else energy


def _bands(observable: PauliSum, scale: float) -> dict[int, NDArray[Any]]:
    """Flip mask x → ⟨s ⊕ x| H |s⟩ / scale, for every basis state s."""
    real = not any((word.x & word.z).bit_count() % 2 for word, _ in observable.terms)
    size = 2**observable.num_qubits
    bands: dict[int, NDArray[Any]] = defaultdict(lambda: np.zeros(size, float if real else complex))
    for word, coefficient in observable.terms:
        phase = (1, 1j, -1, -1j)[(word.x & word.z).bit_count() % 4]  # Y = iXZ
        bands[word.x][word.z] = phase * coefficient / scale
    # A Walsh-Hadamard transform takes the coefficients of Z words to their sum at each state.
    for band in bands.values():
        walsh_hadamard(band)
    return bands


def _lowest(bands: dict[int, NDArray[Any]], width: int, states: Any) -> float | None:
    rows = np.arange(2**width, dtype=np.int32)[:, None]
    columns = rows ^ np.array(list(bands), dtype=np.int32)
    entries = np.stack(list(bands.values()), axis=1)
    if len(rows) <= _MAX_DENSE_STATES:
        dense = np.zeros((len(rows), len(rows)), entries.dtype)
        dense[rows, columns] = entries
        return float(np.linalg.eigvalsh(dense[states][:, states])[0])

    from scipy.sparse import csr_array, identity
    from scipy.sparse.linalg import ArpackError, eigsh

    starts = np.arange(0, entries.size + 1, len(bands), dtype=np.int32)
    matrix = csr_array((entries.ravel(), columns.ravel(), starts))
    matrix.eliminate_zeros()
    matrix = matrix[states][:, states]
    size = matrix.shape[0]
    if size <= _MAX_DENSE_STATES:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    # ARPACK can miss an eigenvalue of 0. Ours lie in [−1, 1], so after this shift none is near it.
    shifted = matrix - 2 * identity(size, format="csr")
    start = np.random.default_rng(0).normal(size=size)
    try:
        values, _ = eigsh(shifted, 1, which="SA", v0=start, tol=1e-12, maxiter=_MAX_RESTARTS)
    except ArpackError:
        return None
    return float(values[0]) + 2
