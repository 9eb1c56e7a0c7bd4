"""The forms that a point may take: an array of any shape, or a value for each name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats, finite_array, parameter_vector
from smo.errors import InputError

Point = ArrayLike | Mapping[Any, float]


def read_point(point: Point, names: Sequence[str], what: str) -> Floats:
    """One value for each name. An array is read in row-major order."""
    if not isinstance(point, Mapping):
        return parameter_vector(finite_array(point, what).ravel(), len(names), what)
    # The keys may be an SDK's symbols.
    values = {str(key): value for key, value in point.items()}
    if unknown := values.keys() - set(names):
        raise InputError(
            f"{what} names {min(unknown)!r}, which is no parameter. They are "
            f"{', '.join(names[:6])}{', ...' * (len(names) > 6)}."
        )
    if missing := [name for name in names if name not in values]:
        raise InputError(f"{what} has no value for the parameter {missing[0]!r}.")
    return parameter_vector([values[name] for name in names], len(names), what)


def names_and_shape(x0: Point) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The parameters of a plain function that starts at `x0`, and the shape that it takes."""
    if not isinstance(x0, Mapping):
        shape = finite_array(x0, "x0").shape or (1,)
        return _names(shape), shape
    keys = tuple(map(str, x0))
    # The `parameters` of an earlier result give its shape back, whatever order they are in now.
    last = max((tuple(map(int, re.findall("[0-9]+", key))) for key in keys), default=())
    shape = tuple(index + 1 for index in last)
    if shape and np.prod(shape, dtype=object) == len(keys) and set(_names(shape)) == set(keys):
        return _names(shape), shape
    return keys, (len(keys),)


def _names(shape: tuple[int, ...]) -> tuple[str, ...]:
    if len(shape) == 1:
        return tuple(f"x{index}" for index in range(shape[0]))
    return tuple(f"x{list(index)}" for index in np.ndindex(shape))
