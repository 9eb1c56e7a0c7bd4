"""Chooses the reader for a text, and adds up the terms that it finds."""

import re
from itertools import islice

from smo.circuits import Pauli, PauliSum
from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.grammar import FLAGS, LABEL, Reading, Term, within_term_limit, word
from smo.formats.pauli.leftovers import content_lines, without_block_comments
from smo.formats.pauli.lines import read_lines
from smo.formats.pauli.nested import read_nested
from smo.formats.pauli.spellings import respell
from smo.formats.pauli.tables import read_table, refuse_bracketed_negatives
from smo.formats.text import LineError, printable

# How many of the first labels must come again, in order, to suggest a second Hamiltonian.
_OPENING_TERMS = 3
_ORDER_REMARK = re.compile(r"endian|qubit[ _-]?order|right-?most", re.IGNORECASE)


def read_sum(text: str, qubit_order: str | None) -> tuple[PauliSum, Reading]:
    plain = respell(without_block_comments(text))
    reading = read_nested(plain) or _read_flat(plain)
    if not reading.terms:
        raise InputError("No Pauli terms were found. A term is like '0.5 XXI' or '0.5 X0 X1'.")
    within_term_limit(len(reading.terms))
    if re.search(r"^[^#\n]*\bPauli\('[IXYZ]", text[:2000], re.MULTILINE):
        reading.format, reading.qubit_order = "Qiskit printout", "right"
    reading.qubit_order = qubit_order or reading.qubit_order
    reading.cautions += _fresh_start(reading.terms)
    observable = _total(reading)
    if qubit_order is None and not observable.open_width:
        reading.cautions += _order_remark(text, reading.qubit_order)
    return observable, reading


def _order_remark(text: str, taken: str) -> list[str]:
    """Only a caution, since "little-endian" and the like mean either end, by who writes them."""
    remark = _ORDER_REMARK.search(f"{text[:2000]}\n{text[-2000:]}")
    if remark is None:
        return []
    return [
        f"Its remark on '{remark[0]}' was not read, and qubit 0 was taken to be on the {taken}. "
        f"State the qubit order to be sure."
    ]


def _fresh_start(terms: list[Term]) -> list[str]:
    """A caution if the labels start over, as they do in a scan whose headings are comments."""
    labels = [term.label for term in terms]
    again = next((i for i in range(1, len(labels)) if labels[i] == labels[0]), 0)
    opening = labels[: min(again, _OPENING_TERMS)]
    if again < 2 or labels[again : again + len(opening)] != opening:
        return []
    place = f"line {terms[again].line}" if terms[again].line else f"term {again + 1}"
    return [
        f"The labels start over at {place}, and all the terms were added up. "
        f"If the file holds several Hamiltonians, keep one."
    ]


def _read_flat(text: str) -> Reading:
    # Counting labels is much quicker than reading them, and counting marks quicker still.
    if sum(map(text.count, "\n+-")) > limits.MAX_TERMS:
        labels = re.finditer(rf"(?<![a-z]){LABEL}", text, FLAGS)
        within_term_limit(sum(1 for _ in islice(labels, limits.MAX_TERMS + 1)))
    lines = content_lines(text)
    refuse_bracketed_negatives(lines)
    return read_table(lines) or read_lines(lines)


def _total(reading: Reading) -> PauliSum:
    terms: list[tuple[Pauli, complex]] = []
    width, dense_width, dense_label = 1, 0, ""
    for label, coefficient, line in reading.terms:
        try:
            pauli, span, dense = word(label, reading.qubit_order)
        except InputError as error:
            raise LineError(str(error), line) from None
        if not abs(coefficient.real) + abs(coefficient.imag) < limits.MAX_COEFFICIENT:
            message = f"The coefficient of '{printable(label)}' is too large or not a number."
            raise LineError(message, line)
        if dense and not dense_width:
            dense_width, dense_label = span, label
        width = max(width, span)
        if dense_width and (width > dense_width or (dense and span < dense_width)):
            raise LineError(
                f"'{printable(label)}' does not fit the other terms: '{printable(dense_label)}' "
                f"has {dense_width} letters, and dense labels must all span the same qubits.",
                line,
            )
        terms.append((pauli, coefficient))
    return PauliSum.from_terms(terms, width, open_width=not dense_width)
