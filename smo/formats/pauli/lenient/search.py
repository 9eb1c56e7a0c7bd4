"""Finds the part of nested data that holds the Hamiltonian's terms."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.lenient.columns import coefficient_among, role
from smo.formats.pauli.lenient.records import is_list, label_of, number_of, term_of
from smo.formats.pauli.strict.grammar import LABEL, NUMBER, Numbers, cut_short
from smo.formats.pauli.strict.literals import Fields, too_deep
from smo.formats.text import printable

_HAMILTONIAN = re.compile(r"(?:qubit[ _]?)?(?:h|ham|hamiltonian|op|operator)", re.IGNORECASE)
# These are labels, but as keys beside an operator they are more likely coordinates and the like.
_PLAIN_NAME = re.compile(r"[XYZI]|[a-z]+\d?|(?i:id|identity)").fullmatch
_IN_TEXT = re.compile(
    rf"(?:QubitOperator:)?[-+(\s]*+{NUMBER}[ *]*+{LABEL}|{LABEL}[ :,]++[+-]?{NUMBER}\Z", re.ASCII
).match
# How many items of a list are tried before it is taken to hold no terms.
_SAMPLE_SIZE = 20


class Found(NamedTuple):
    keys: tuple[str, ...]  # The way to it.
    items: list[Any]  # Terms, or for `Fields` (label, value) pairs, or lines of text.


def find_terms(values: list[Any]) -> Found | None:
    """The one operator among a file's top-level values, or the one named as the Hamiltonian."""
    found = list(search(values if len(values) > 1 else values[0], ()))
    found = found or list(search(values, ()))
    if len(found) <= 1:
        return found[0] if found else None
    named = [one for one in found if any(map(_HAMILTONIAN.fullmatch, one.keys))]
    if len(named) == 1:
        return named[0]
    places = printable(", ".join("/".join(one.keys) for one in (named or found)[:5]), 120)
    raise InputError(
        f"The file holds several operators, under {places}. "
        f"Keep one, or put one alone under the key 'hamiltonian'."
    )


def search(node: Any, keys: tuple[str, ...]) -> Iterator[Found]:
    if len(keys) > limits.MAX_NESTING:
        raise too_deep()
    if isinstance(node, str) and keys and _HAMILTONIAN.fullmatch(keys[-1]) and _IN_TEXT(node):
        yield Found(keys, node.split("\n"))
    if not isinstance(node, list):
        return
    if isinstance(node, Fields) and (records := _column(node)) and _are_records(records):
        yield Found(keys, records)
    elif _holds_terms(node, keys):
        yield Found(keys, node)
    elif rows := _rows(node):
        yield Found(keys, rows)
    elif isinstance(node, Fields):
        for key, value in node:
            yield from search(value, (*keys, str(key)))
    else:
        for index, item in enumerate(node):
            yield from search(item, (*keys, str(index)))


def _are_records(values: list[Any]) -> bool:
    """As in {"0": {"label": "XX", "coeff": 0.5}, …}, but not a scan such as {"1": {"XX": 0.5}}."""
    first = values[0]
    return isinstance(first, Fields) and len(first) > 1 and term_of(first, Numbers()) is not None


def _holds_terms(node: list[Any], keys: tuple[str, ...]) -> bool:
    numbers = Numbers()
    if isinstance(node, Fields):
        if keys and all(key in ("x", "y", "z") for key, _ in node):
            return False  # Coordinates.
        labels = (
            k for k, v in node if label_of(k) is not None and number_of(v, numbers) is not None
        )
        first = list(islice(labels, _SAMPLE_SIZE))
        if first and all(_PLAIN_NAME(str(label)) for label in first):
            return not any(next(search(value, (*keys, str(key))), None) for key, value in node)
        return bool(first)
    if node and all(isinstance(item, str) for item in node):
        return any(map(_IN_TEXT, node[:_SAMPLE_SIZE]))
    if _rows(node):
        return False
    return any(term_of(item, numbers) for item in node[:_SAMPLE_SIZE])


def _rows(node: list[Any]) -> list[Any]:
    """The terms of a list of labels that stands beside a list of coefficients."""
    if isinstance(node, Fields):
        named = []
        for key, value in node:
            if isinstance(value, Fields) and role(str(key)) == "coefficient" and not _column(value):
                named += [(f"{key} {part}", _column(inner)) for part, inner in value]
            elif isinstance(key, str):
                named.append((key, _column(value)))
    elif len(node) == 2 and all(map(is_list, node)):
        named = list(zip(("first", "second"), node, strict=True))
    else:
        return []
    named = [(key, column) for key, column in named if column]
    labels = [pair for pair in named if _mostly(pair[1], label_of)]
    reals = [pair for pair in named if _mostly(pair[1], lambda cell: number_of(cell, Numbers()))]
    reals = [reals[i] for i in coefficient_among([role(key) for key, _ in reals])] or reals
    labels = [pair for pair in labels if role(pair[0]) == "label"] or labels
    if len(labels) != 1 or len(reals) != 1 or not any(map(label_of, labels[0][1][:_SAMPLE_SIZE])):
        return []
    if labels[0] is reals[0]:
        return []
    columns = {"label": labels[0][1], "coefficient": reals[0][1]}
    columns |= {key: column for key, column in named if role(key) == "imaginary"}
    columns |= {key: c for key, c in named if role(key) == "qubits" and is_list(c[0])}
    if len({len(column) for column in columns.values()}) > 1:
        if any("..." in column for column in columns.values()):
            raise cut_short(None)
        counts = ", ".join(
            f"{len(column)} for '{printable(key)}'" for key, column in columns.items()
        )
        raise InputError(f"The lists differ in length: {counts}.")
    # Further numbers, such as a bond length, may show that the rows are of several Hamiltonians.
    for key, column in named:
        fits = len(column) == len(labels[0][1]) and type(column[0]) in (int, float)
        if fits and role(key) == "other" and column is not reals[0][1]:
            columns[key] = column
    if len(columns) == 2:
        return [list(pair) for pair in zip(*columns.values(), strict=True)]
    return [Fields(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _mostly(column: list[Any], read: Callable[[Any], object]) -> bool:
    sample = column[:_SAMPLE_SIZE]
    return 2 * sum(read(cell) is not None for cell in sample) > len(sample)


def _column(node: Any) -> list[Any]:
    """A list, or the values of the {"0": …, "1": …} that pandas writes for one."""
    if isinstance(node, Fields):
        return [value for _, value in node] if all(str(key).isdigit() for key, _ in node) else []
    return node if is_list(node) else []
