"""Digests the values that a user's function holds, which tell it from others of the same name.

They are its bound arguments, its constants, the variables that it reads, and the attributes of
its objects. Some are only bookkeeping, such as a count of calls, so a run forgets any that change
while it runs.
"""

import hashlib
import inspect
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from numbers import Number
from types import CodeType
from typing import Any

import numpy as np

from smo.circuits import Circuit, PauliSum
from smo.costs.base import Cost
from smo.digest import digest

#: Begins the name of a value that was bound as an argument, and so surely defines the function.
ARGUMENT = "the argument "

_MAX_DEPTH, _MAX_MEMBERS, _MAX_VALUES = 6, 50, 200


def captured_values(code: Sequence[object]) -> dict[str, str]:
    """A digest of each value, by name. The nearest come first, and the search is bounded."""
    found: dict[str, str] = {}
    queue = deque((f"cost {index}" if index else "self", one, 0) for index, one in enumerate(code))
    for _ in range(10 * _MAX_VALUES):
        if not queue or len(found) == _MAX_VALUES:
            break
        name, value, depth = queue.popleft()
        with suppress(Exception):  # Any object may be met here, and none may stop the run.
            if (fact := _as_data(value)) is not None:
                found.setdefault(name, digest(fact))
            elif depth < _MAX_DEPTH:
                members = islice(_members(name, value), _MAX_MEMBERS)
                queue += [(label, member, depth + 1) for label, member in members]
    return found


def _as_data(value: Any) -> object:
    """What to digest, or `None` if the value is no plain data."""
    if isinstance(value, Cost):
        return value.fingerprint().items()
    if isinstance(value, Circuit | PauliSum | str | int):
        return value
    if isinstance(value, Number | np.ndarray | np.generic):
        # To nine digits of the largest, since a matrix that is computed again may differ in more.
        array = np.nan_to_num(np.asarray(value, dtype=complex), posinf=0, neginf=0)
        scale = float(np.abs(array).max(initial=0)) or 1.0
        return scale, hashlib.sha256((np.round(array / scale, 9) + 0).tobytes()).hexdigest()
    if isinstance(value, list | tuple | Mapping):
        items = value.items() if isinstance(value, Mapping) else value
        facts = [_as_data(item) for item in islice(items, 100 * _MAX_MEMBERS)]
        return None if None in facts else facts
    return None


def _members(name: str, value: Any) -> Iterator[tuple[str, object]]:
    if isinstance(value, partial):
        bound = [*enumerate(value.args), *value.keywords.items()]
        yield from ((f"{ARGUMENT}{key}", member) for key, member in bound)
        yield name, value.func
    elif inspect.ismethod(value):
        yield from ((name, value.__self__), (name, value.__func__))
    elif inspect.isfunction(value):
        for key, parameter in inspect.signature(value, follow_wrapped=False).parameters.items():
            yield f"{ARGUMENT}{key}", parameter.default
        numbers = [one for one in value.__code__.co_consts if isinstance(one, Number)]
        yield f"a constant in {value.__name__}", numbers
        for key, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            yield f"{ARGUMENT}args" if key == "args" else key, cell.cell_contents  # SciPy's args=
        if "site-packages" not in value.__code__.co_filename:
            used, known = _names_used(value.__code__), value.__globals__
            yield from ((key, known[key]) for key in used if key in known)
    elif isinstance(value, list | tuple | Mapping):
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
        yield from ((f"{name}[{key}]", member) for key, member in items)
    elif not (inspect.ismodule(value) or inspect.isclass(value)):
        # What an object holds may be a cache or a generated name, even if it is an argument.
        owner = name.removeprefix(ARGUMENT)
        yield from ((f"{owner}.{key}", member) for key, member in vars(value).items())


def _names_used(code: CodeType) -> list[str]:
    inner = [one for one in code.co_consts if isinstance(one, CodeType)]
    return [*code.co_names, *(name for one in inner for name in _names_used(one))]
