"""Reads a Hamiltonian from JSON, or from a Python list, dict or `repr`."""

import re
from typing import Any

from smo.errors import InputError
from smo.formats.pauli.lenient.columns import role
from smo.formats.pauli.lenient.constants import beside_nested_terms
from smo.formats.pauli.lenient.records import is_list, label_of, number_of, other_numbers, term_of
from smo.formats.pauli.lenient.search import Found, find_terms, search
from smo.formats.pauli.lenient.skipping import skippable
from smo.formats.pauli.lenient.text import read_lines
from smo.formats.pauli.strict.grammar import (
    FLAGS,
    REAL,
    Numbers,
    comes_again,
    cut_short,
    within_term_limit,
    within_value_limit,
)
from smo.formats.pauli.strict.lines import Line, content_lines
from smo.formats.pauli.strict.literals import GAP, Fields, parse_json, parse_literal
from smo.formats.pauli.strict.sums import Reading, Term
from smo.formats.text import LineError, line_at, printable

_OPENING = (
    rf"""\{{{GAP}(?:["'(}}]|\w++ ?[:(]|\Z)|\[{GAP}(?:[\[({{]|\]\s*+\Z|\Z)|\(\s*+\["""
    rf"""|[\[(]{GAP}(?:[+-]?{REAL}, *+)?["']"""
    r"|[\[(]?(?:SparsePauliOp|PauliSum|Hamiltonian|LinearCombination|tensor|array)[\w.]*+\("
)
_START = re.compile(
    rf"^[ \t]*+(?:\w[\w ]{{0,60}}+[=:] *+)?(?=(?:{_OPENING}))", FLAGS | re.MULTILINE
)
_BETWEEN_VALUES = re.compile(rf"[ \t]*+[,;]?{GAP}")
_QISKIT_CALL = re.compile(r"""^[^#"\n]*?(?:SparsePauliOp|PauliSumOp)[\w.]*\(""", re.MULTILINE)
# What is left of a line around the data when the data is part of a larger expression.
_ARITHMETIC = re.compile(r"^[\s)\]]*[-+*/@^] *[\w(]|[-+*/@^] *[\w.]+[(\[]+\s*$")


def read_nested(text: str) -> Reading | None:
    """None if the text is not nested data."""
    start = _START.search(text)
    if start is None:
        return None
    within_value_limit(sum(map(text.count, ",[{")))
    values, end, is_json = _values(text, start.end())
    around = content_lines(text[: start.start()]) + content_lines(text[end:], line_at(text, end))
    if (chosen := find_terms(values)) is None:
        if around:
            return None  # It was a title, such as a molecule's geometry.
        raise InputError(
            'No Pauli terms were found. Expected {"XXI": 0.5, …}, [["XXI", 0.5], …] or records '
            'with a "label" and a "coeff".'
        )
    for at, line in around:
        if _ARITHMETIC.search(line[:200]) and not line.startswith(("- ", "* ")):
            message = f"'{printable(line)}' does arithmetic on the terms, which is not worked out."
            raise LineError(message + " Save the result instead.", at)
    reading = _read(chosen, text)
    reading.format = "JSON" if is_json else "Python literal"
    if chosen.keys:
        reading.format += f" under '{printable('/'.join(chosen.keys), 40)}'"
    if kind := _qiskit_format(text, chosen, is_json):
        reading.format, reading.qubit_order = kind, "right"
    span = [
        term._replace(line=line_at(text, at))
        for term in reading.terms[:1]
        for at in (start.end(), end)
    ]
    reading.skipped = sorted(reading.skipped + skippable(around, span))
    reading.cautions += beside_nested_terms(values, chosen)
    return reading


def _values(text: str, start: int) -> tuple[list[Any], int, bool]:
    """The values that follow one another from `start`, where they end, and if all are JSON."""
    values, is_json = [], True
    while True:
        # After one failure JSON is not tried again: its errors cost a scan of the whole text.
        parsed = parse_json(text, start) if is_json else None
        is_json = parsed is not None
        value, end = parsed or parse_literal(text, start)
        values.append(value)
        gap = _BETWEEN_VALUES.match(text, end)
        start = gap.end() if gap else end
        if named := _START.match(text, start):
            start = named.end()
        elif text[start : start + 1] not in ("[", "(", "{"):
            return values, end, is_json


def _read(found: Found, text: str) -> Reading:
    within_term_limit(len(found.items))
    if all(isinstance(item, str) for item in found.items):
        top = _line_of(found.items[0], text) or 1
        return read_lines(list(enumerate(found.items, top)))
    numbers, terms = Numbers(), []
    others: list[Line] = []
    seen: dict[str, list[Any]] = {}
    keyed = isinstance(found.items, Fields)
    for index, item in enumerate(found.items):
        if keyed:
            label, value = label_of(item[0]), number_of(item[1], numbers)
            term = None if label is None or value is None else (label, value)
        else:
            term = term_of(item, numbers)
        if term is not None:
            terms.append(Term(*term, None))
            if (extra := other_numbers(item, term[1])) and seen.setdefault(term[0], extra) != extra:
                raise InputError(f"Term {index + 1}: {comes_again(term[0])}")
        elif keyed and isinstance(item[0], str) and label is None and len(others) < 1000:
            if next(search(item[1], ("",)), None):
                raise InputError(
                    f"The file has terms both beside and under '{printable(item[0])}'."
                )
            if value is not None and re.fullmatch(r"\W?[A-Z]?\d+", item[0]):
                raise _not_a_term(index, item, text)
            shown = "…" if isinstance(item[1], list) and value is None else item[1]
            others.append((_line_of(item[0], text) or 1, f"{item[0]}: {shown}"))
        elif index == 0 and is_list(item) and item and all(_names_a_column(cell) for cell in item):
            continue
        elif "..." in str(item):
            raise cut_short(_line_of("...", text))
        else:
            raise _not_a_term(index, item, text)
    numbers.check()
    labels = [term.label for term in terms]
    if "" in labels and any(label.isalpha() and len(label) > 1 for label in labels):
        raise InputError(f"Term {labels.index('') + 1} has an empty label among dense ones.")
    return Reading(terms, "", skipped=skippable(others, terms))


def _not_a_term(index: int, item: Any, text: str) -> LineError:
    message = f"Term {index + 1}, {printable(item)}, is not a Pauli label with a number."
    return LineError(message, _line_of(item, text))


def _names_a_column(cell: Any) -> bool:
    return isinstance(cell, str) and role(cell) not in ("other", "counter")


def _line_of(node: Any, text: str) -> int | None:
    """The line of the first string in `node` that the text holds only once."""
    if isinstance(node, list | tuple):
        return next(filter(None, (_line_of(part, text) for part in node[:10])), None)
    for quoted in (f'"{node}"', f"'{node}'") if isinstance(node, str) else ():
        if text.count(quoted) == 1:
            return line_at(text, text.find(quoted))
    return None


def _qiskit_format(text: str, found: Found, is_json: bool) -> str | None:
    if "Op" in text and _QISKIT_CALL.search(text):
        return "Qiskit printout"
    first = found.items[0]
    if isinstance(first, Fields) and found.keys[-1:] == ("paulis",):
        return "Qiskit Aqua JSON" if any(key == "label" for key, _ in first) else None
    if not is_json and all(is_list(item) and type(item[-1]) is complex for item in found.items):
        return "Qiskit to_list() printout"
    return None
