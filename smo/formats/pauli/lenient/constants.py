"""Points out numbers beside the terms that may be the Hamiltonian's constant. None is added."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from smo.formats.pauli.lenient.columns import words
from smo.formats.pauli.lenient.records import number_of
from smo.formats.pauli.lenient.search import Found
from smo.formats.pauli.strict.grammar import REAL, Numbers
from smo.formats.pauli.strict.literals import Fields
from smo.formats.text import printable

_CONSTANT = re.compile(r"const|offset|shift|nuc|repulsion|identity|\be? ?core\b").search
_COUNT = re.compile(r"^(?:n|num|number)\b|\b(?:count|size|number)$").search
_SOMETHING_ELSE = re.compile(
    r"qubit|electron|orbital|particle|\b(?:site|mode|layer|shot|term|spin)s?$|multiplicity|charge"
    r"|version|seed|^id$|index|depth|bond|distance|length|^r$|angle|\btol|threshold|time"
    r"|exact|ground|eigen|\b(?:fci|hf|ccsd|mp2)\b|hartree fock"
).search
_IN_A_COMMENT = re.compile(
    rf"(?:#|//|%|/\*|^ *!)([^\n\d]{{3,200}})(?<![\w.(])((?=\d*\.\d|(?<=[=:] )|(?<=[=:-])){REAL})",
    re.MULTILINE | re.IGNORECASE,
)
_MAX_NOTES = 20
_MAX_SEARCHED = 200  # Items of each list or object that does not lead to the terms.


def is_constant_name(name: str) -> bool:
    return _CONSTANT(words(name)) is not None and _COUNT(words(name)) is None


def note(name: str, value: object) -> str:
    return f"'{printable(name)}' = {value} stands beside the terms, and was not added to them."


def in_comments(text: str, constant: float) -> list[str]:
    """As in "# nuclear repulsion: 0.7", unless the terms already have that constant."""
    found = _IN_A_COMMENT.findall(f"{text[:2000]}\n{text[2000:][-2000:]}")
    return [
        note(name.strip(" #=:-"), "-" * name.endswith("-") + number)
        for name, number in found
        if is_constant_name(name) and abs(Numbers().read(number, None)) not in (0, abs(constant))
    ]


def beside_nested_terms(values: list[Any], found: Found) -> list[str]:
    numbers = _numbers(values if len(values) > 1 else values[0], (), found)
    first = dict(reversed([*islice(numbers, _MAX_SEARCHED)]))  # Records repeat their keys.
    return [note(name, value) for name, value in reversed(first.items())][:_MAX_NOTES]


def _numbers(node: Any, keys: tuple[str, ...], found: Found) -> Iterator[tuple[str, float]]:
    """In what holds the terms, each number not named as something else; elsewhere, constants."""
    if not isinstance(node, list) or len(keys) > len(found.keys) + 3:
        return
    if node is found.items and isinstance(node, Fields):
        return  # Its other keys are reported as skipped.
    beside = keys == found.keys[: len(keys)] and node is not found.items
    pairs = node if isinstance(node, Fields) else enumerate(node)
    for key, value in islice(pairs, None if beside else _MAX_SEARCHED):
        path = (*keys, str(key))
        leads_to_terms = path == found.keys[: len(path)]
        # The key of a list or of {"value": …} names what is in it.
        outer = () if keys == found.keys[: len(keys)] else keys[-1:]
        named = [name for name in (*outer, path[-1]) if not name.isdigit()]
        constant = any(map(is_constant_name, named))
        is_column = isinstance(value, list) and keys == found.keys and not constant
        number = None if leads_to_terms or is_column else number_of(value, Numbers())
        if number is None:
            yield from _numbers(value, path, found)
        elif number.real and not number.imag:
            name = words(path[-1])
            other = _COUNT(name) or _SOMETHING_ELSE(name)
            if constant or (beside and not other):
                yield "/".join(named) or f"item {int(path[-1]) + 1}", number.real
