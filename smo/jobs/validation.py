"""Checks what a backend's `sample` returns, before any number is made from it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Ints
from smo.errors import BackendError
from smo.protocols import Batch, Samples


def read_answer(answer: object, batches: Sequence[Batch]) -> list[Samples]:
    """One table for each batch, with arrays for columns."""
    if not isinstance(answer, Sequence):
        raise BackendError(
            f"The backend must return a list with one smo.protocols.Samples for each batch; it "
            f"returned a {type(answer).__name__}."
        )
    if len(answer) != len(batches):
        raise BackendError(f"The backend gave {len(answer)} results for {len(batches)} batches.")
    return [_table(samples) for samples in answer]


def _table(samples: object) -> Samples:
    if not isinstance(samples, Samples):
        raise BackendError(
            f"The backend gave a {type(samples).__name__} for a batch. Make a Samples of it with "
            f"Samples.from_counts or Samples.from_shots."
        )
    return Samples(
        _whole(samples.row, "row"),
        _whole(samples.basis, "basis"),
        np.asarray(samples.bits),
        _whole(samples.count, "count"),
    )


def _whole(column: ArrayLike, name: str) -> Ints:
    # Probabilities in place of counts would give the right value with a wrong error bar.
    array = np.asarray(column)
    if array.dtype.kind not in "iu":
        for number in array.ravel().tolist():
            if not (isinstance(number, int | float) and number % 1 == 0):
                raise BackendError(f"A backend's {name} must be a whole number; got {number!r}.")
    return array.astype(np.int64, copy=False)


def check_samples(samples: Samples, batch: Batch) -> None:
    """Refuse a table that cannot be the answer to `batch`."""
    width = batch.circuit.num_qubits
    bits = samples.bits
    if bits.shape != (len(samples.count), width):
        raise BackendError(
            f"The backend must give {width} bits, each 0 or 1, for each outcome; it gave an "
            f"array of shape {bits.shape} for {len(samples.count)} outcomes."
        )
    if bits.max() > 1 or (bits.dtype != np.uint8 and not np.isin(bits, (0, 1)).all()):
        stray = bits[~np.isin(bits, (0, 1))][0]
        raise BackendError(f"The backend must give bits, each 0 or 1; it gave {stray}.")
    if not samples.count.min() >= 0:
        raise BackendError(f"The backend says an outcome came up {samples.count.min()} times.")
    for indices, size in ((samples.row, len(batch.values)), (samples.basis, len(batch.bases))):
        # Unsigned, a negative index is too large as well, where NumPy would count from the end.
        if len(indices) != len(samples.count) or indices.astype(np.uint64).max() >= size:
            raise BackendError("The backend gave results for a row or basis not asked for.")
