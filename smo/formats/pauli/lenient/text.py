"""Finds the lines of terms among titles, captions and counters."""

import re

from smo.formats.pauli.lenient.skipping import skippable
from smo.formats.pauli.strict.grammar import FLAGS, Numbers, word
from smo.formats.pauli.strict.lines import Line, Row, read_rows, tokenise
from smo.formats.pauli.strict.sums import Reading, Term, unpaired
from smo.formats.text import LineError

_NAME = re.compile(
    r"\s*(?:H|H_\w+|ham|op|(?:\w+[ _])*(?:hamiltonian|operator)(?: is)?)\s*[=:]", FLAGS
)
# "Operator:" is left out, because print loops put it before each term.
_HEADING = re.compile(
    r"\s*(?:H|H_\w+|ham|QubitOperator|(?:\w+[ _])*hamiltonian(?: is)?)\s*[=:]", FLAGS
)
# "Term 3: …", "3) 0.5 XX" and "Pauli: XX, coefficient: 0.5", as print loops have them.
_COUNTER = re.compile(r"\s*+(?:term #?\d++:|\d++[:)](?= ++\(?[+-]?\d*+\.\d))", FLAGS)
_CAPTIONS = re.compile(
    r"\b(?:pauli(?:[ _](?:string|word|term))?|label|term|operator|coef+(?:icient)?|weight) ?[:=]",
    FLAGS,
)
_CIRQ_ROUNDING = re.compile(r"\d\.\d{3}\*[XYZ]\(q\(")


def read_lines(lines: list[Line]) -> Reading:
    numbers = Numbers(
        comma_is_decimal=sum(";" in text for _, text in lines[:9]) > len(lines[:9]) / 2
    )
    rows: list[Row] = []
    others: list[Line] = []
    heading, tokens, has_terms = 0, 0, False
    for line in lines:
        row = tokenise(line[0], _without_captions(line[1]), numbers, tokens)
        if has_terms and (":" in line[1] or "=" in line[1]) and _HEADING.match(line[1], 0, 100):
            heading = line[0]
        if row is None:
            others.append(line)
        elif row[0]:
            rows.append(row)
            tokens += len(row[0])
            has_terms = has_terms or "L" in row[0]
            if heading and "L" in row[0]:
                message = "Another operator begins here. Keep one, or write them as one sum."
                raise LineError(message, heading)
    # A whole number above the terms may count them, or the qubits.
    count = None
    if len(rows) > 1 and rows[0][0] == "N" and rows[0][1][0][1].isdigit():
        count = None if rows[1][0] == "L" or rows[1][0][0] == "+" else rows.pop(0)[1][0]

    try:
        terms = read_rows(rows)
    except LineError:
        # A damaged line leaves its neighbours stranded, and is the better thing to report.
        skippable(others, [Term(t[1], 0, t[2]) for _, row in rows for t in row if t[0] == "L"])
        raise
    skipped = skippable(others, terms)
    numbers.check()
    if count is not None:
        if count[3] != len(terms) and count[3] != max(word(term.label)[1] for term in terms):
            raise unpaired(*count[:3])
        skipped = sorted([*skipped, (count[2], count[1])])
    reading = Reading(terms, "text", skipped=skipped)
    if any(_CIRQ_ROUNDING.search(text[:1000]) for _, text in lines[:5]):
        reading.format = "Cirq printout, rounded to 3 decimals"
        reading.cautions.append(
            "Cirq prints coefficients to 3 decimals and leaves out smaller terms. "
            "Save repr(operator) to keep them all."
        )
    return reading


def _without_captions(text: str) -> str:
    if counter := _COUNTER.match(text):
        text = text[counter.end() :]
    if "=" in text or ":" in text:
        name = _NAME.match(text[:100])
        text = _CAPTIONS.sub(" ", text[name.end() if name else 0 :])
    return text
