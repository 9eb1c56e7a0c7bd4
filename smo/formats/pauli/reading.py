"""Chooses the reader for a text, and adds up the terms that it finds."""

import re
from itertools import islice

from smo.circuits import PauliSum
from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.lenient import cautions, constants
from smo.formats.pauli.lenient.nested import read_nested
from smo.formats.pauli.lenient.tables import read_table, refuse_bracketed_negatives
from smo.formats.pauli.lenient.text import read_lines
from smo.formats.pauli.strict.grammar import FLAGS, LABEL, within_term_limit
from smo.formats.pauli.strict.lines import content_lines, without_block_comments
from smo.formats.pauli.strict.spellings import respell
from smo.formats.pauli.strict.sums import Reading, total


def read_sum(text: str, qubit_order: str | None) -> tuple[PauliSum, Reading]:
    plain = respell(without_block_comments(text))
    reading = read_nested(plain) or _read_flat(plain)
    if not reading.terms:
        raise InputError("No Pauli terms were found. A term is like '0.5 XXI' or '0.5 X0 X1'.")
    within_term_limit(len(reading.terms))
    if re.search(r"^[^#\n]*\bPauli\('[IXYZ]", text[:2000], re.MULTILINE):
        reading.format, reading.qubit_order = "Qiskit printout", "right"
    reading.qubit_order = qubit_order or reading.qubit_order
    reading.cautions += cautions.fresh_start(reading.terms)
    observable = total(reading)
    reading.cautions += constants.in_comments(text, observable.constant)
    if qubit_order is None and not observable.open_width:
        reading.cautions += cautions.order_remark(text, reading.qubit_order)
    return observable, reading


def _read_flat(text: str) -> Reading:
    # Counting labels is much quicker than reading them, and counting marks quicker still.
    if sum(map(text.count, "\n+-")) > limits.MAX_TERMS:
        labels = re.finditer(rf"(?<![a-z]){LABEL}", text, FLAGS)
        within_term_limit(sum(1 for _ in islice(labels, limits.MAX_TERMS + 1)))
    lines = content_lines(text)
    refuse_bracketed_negatives(lines)
    return read_table(lines) or read_lines(lines)
