"""Checks the values that the user's code returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smo.arrays import Floats, finite_array
from smo.errors import InputError
from smo.protocols import Estimates

# Some SDKs return expectations as complex numbers, and Cirq rounds them to single precision.
_IMAGINARY_TOLERANCE = 1e-5
_FLOATS = frozenset({float, np.float64})


@dataclass
class ValueChecker:
    """`checked_estimates` that drops an imaginary part only if it is rounding at the cost's scale.

    The scale is the largest real part so far. The first values may all be zero, so until every
    parameter can have moved, the scale is taken to be at least 1.
    """

    parameters: int
    seen: int = 0
    max_real: float = 0.0
    max_imaginary: float = 0.0

    def __call__(self, values: ArrayLike, variances: ArrayLike | None, count: int) -> Estimates:
        return checked_estimates(values, variances, count, self._real_part)

    def _real_part(self, values: NDArray[Any]) -> Floats:
        parts = finite_array([values.real, values.imag], "The cost's values").reshape(2, -1)
        real, imaginary = np.maximum(
            np.abs(parts).max(axis=1, initial=0), (self.max_real, self.max_imaginary)
        )
        seen = self.seen + values.size
        if imaginary > _IMAGINARY_TOLERANCE * (
            real if seen > 2 * self.parameters else max(real, 1)
        ):
            raise InputError(
                f"The cost's values must be real numbers, but their imaginary parts reach "
                f"{imaginary:.3g} and their real parts {real:.3g}. Return the part to minimise."
            )
        self.seen, self.max_real, self.max_imaginary = seen, real, imaginary
        return np.asarray(parts[0])


def checked_estimates(
    values: ArrayLike,
    variances: ArrayLike | None,
    count: int,
    real_part: Callable[[NDArray[Any]], Floats] = np.real,
) -> Estimates:
    """One finite value for each of `count` points, and likewise variances if there are any."""
    # The usual case, in a fraction of the time that the full check takes.
    if variances is None and _is_list_of_finite_floats(values, count):
        return Estimates(np.array(values))
    try:
        values = np.asarray(values)
    except ValueError as error:
        raise InputError(f"The cost must give one number for each point: {error}") from error
    if values.dtype.kind == "c":
        values = real_part(values)
    if values.dtype.kind == "O" and any(value is None for value in values.flat):
        raise InputError("The cost must return a number, but it returned None.")
    estimates = Estimates(
        finite_array(values, "The cost's values").ravel(),
        None if variances is None else finite_array(variances, "The variances").ravel(),
    )
    for what, array in (("values", estimates.values), ("variances", estimates.variances)):
        if array is not None and len(array) != count:
            raise InputError(
                f"The cost gave {len(array)} {what} for {count} points; it must give one for each."
            )
    if estimates.variances is not None and (estimates.variances < 0).any():
        raise InputError(f"A variance cannot be negative; got {estimates.variances.min()}.")
    return estimates


def _is_list_of_finite_floats(values: object, count: int) -> bool:
    return (
        type(values) is list
        and len(values) == count
        and _FLOATS.issuperset(map(type, values))
        and all(map(math.isfinite, values))
    )
