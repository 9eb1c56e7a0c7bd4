"""Turns dataclasses and named tuples into strict JSON and back, as their type hints direct."""

import math
import typing
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def encode(value: object) -> Any:
    """`value` as what `json.dumps` takes. Numbers that are not finite become text."""
    return _converter().unstructure(value)


def decode(kind: type[T], data: Any) -> T:
    """Undo `encode`. A missing field takes its default; anything else amiss is a `ValueError`."""
    from cattrs import ForbiddenExtraKeysError

    try:
        value: T = _converter().structure(data, kind)
    except (ForbiddenExtraKeysError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{type(error).__name__}: {error}") from error
    return value


@cache
def _converter() -> Any:
    from cattrs import Converter, cols

    converter = Converter(forbid_extra_keys=True, detailed_validation=False)
    converter.register_unstructure_hook(int, int)
    converter.register_unstructure_hook(bool, bool)
    converter.register_unstructure_hook(float, _write_float)
    converter.register_structure_hook(float, lambda v, _: v if type(v) is int else float(v))
    converter.register_unstructure_hook_func(_is_array, _write_array)
    converter.register_structure_hook_func(_is_array, _read_array)
    named_tuple = cols.is_namedtuple
    converter.register_unstructure_hook_factory(
        named_tuple, cols.namedtuple_dict_unstructure_factory
    )
    converter.register_structure_hook_factory(named_tuple, cols.namedtuple_dict_structure_factory)
    return converter


def _write_float(value: Any) -> float | str:
    # A limit is a whole number or infinite, and a float could not hold every whole number.
    number = int(value) if isinstance(value, Integral) else float(value)
    return number if math.isfinite(number) else str(number)


def _is_array(hint: Any) -> bool:
    origin = typing.get_origin(hint) or hint
    # NDArray may be an alias made with `type`.
    return _is_array(origin.__value__) if hasattr(origin, "__value__") else origin is np.ndarray


def _write_array(value: Any) -> dict[str, Any]:
    array = np.asarray(value)
    flat = array.ravel().view(array.real.dtype)
    data = flat.tolist()
    for index in np.flatnonzero(~np.isfinite(flat)).tolist():
        data[index] = str(data[index])
    return {"dtype": array.dtype.name, "shape": list(array.shape), "data": data}


def _read_array(data: Any, hint: object) -> Any:
    dtype = np.dtype(data["dtype"])
    parts = np.finfo(dtype).dtype if dtype.kind == "c" else dtype
    return np.array(data["data"], dtype=parts).view(dtype).reshape(data["shape"])
