"""Reads the frequencies that a user states for a cost."""

from collections.abc import Sequence, Set
from numbers import Real
from typing import Any

import numpy as np

from smo.arrays import finite_array, whole_number
from smo.errors import InputError
from smo.spectrum import Spectrum

Frequencies = int | Sequence[int | Sequence[float] | Spectrum]

_MAX_LISTED = 1024


def read_frequencies(frequencies: Frequencies, size: int) -> tuple[Spectrum, ...]:
    """One spectrum for each of `size` parameters."""
    if isinstance(frequencies, np.ndarray):
        frequencies = frequencies.tolist()
    if isinstance(frequencies, Real | Spectrum):
        return (_read_entry(frequencies),) * size
    # A dict or a set would be read in an order that has nothing to do with the parameters.
    if not isinstance(frequencies, Sequence) or isinstance(frequencies, str):
        raise InputError(
            f"frequencies must be a whole number, or a list with one entry for each parameter; "
            f"got {frequencies!r}."
        )
    if len(frequencies) != size:
        raise InputError(
            f"frequencies needs one entry for each of {size} parameters; got {len(frequencies)}."
        )
    return tuple(_read_entry(entry) for entry in frequencies)


def _read_entry(entry: Any) -> Spectrum:
    if isinstance(entry, Spectrum):
        return entry
    if isinstance(entry, Real):
        what = "A count of frequencies (to list them, give each parameter a list, as in [[0.5]])"
        top = whole_number(entry, what, least=0)
        return Spectrum.of(range(1, top + 1)) if top <= _MAX_LISTED else Spectrum.band(top, 1.0)
    listed = finite_array(list(entry) if isinstance(entry, Set) else entry, "Frequencies")
    return Spectrum.of(listed.ravel())
