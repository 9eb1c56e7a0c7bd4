"""Works out a stream of numbers, labels, signs and brackets as terms, and adds the terms up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from smo.circuits import Pauli, PauliSum
from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.strict.grammar import within_term_limit, word
from smo.formats.text import LineError, printable

#: Kind, text, line and, for a number, its value. The kinds:
#:   N number    L label    * times    / over    ( and ) brackets    $ the end
#:   + a sign between terms, as in "a - b" or "a-b"    ± a sign on what follows it, as in "a -b"
Token = tuple[str, str, int, complex]
# While it is being built, a term may lack its label or its coefficient.
_Part = tuple[str | None, complex | None, int]


class Term(NamedTuple):
    label: str
    coefficient: complex
    line: int | None


@dataclass
class Reading:
    """What a reader found, before the terms are added up."""

    terms: list[Term]
    format: str
    qubit_order: str = "left"
    skipped: list[tuple[int, str]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def add_up(tokens: Sequence[Token]) -> list[Term]:
    parser = _Parser([*tokens, ("$", "", tokens[-1][2], 0)])
    parts = parser.sum(depth=0)
    if parser.tokens[parser.at][0] != "$":
        raise parser.unexpected()
    return [Term(label or "", 1 if c is None else c, line) for label, c, line in parts]


def total(reading: Reading) -> PauliSum:
    """The sum of the terms, whose dense labels must all have one length."""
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


def unpaired(kind: str, text: str, line: int) -> LineError:
    lacks = "coefficient" if kind == "L" else "Pauli label. A constant term has the label I"
    return LineError(f"'{printable(text)}' has no {lacks}.", line)


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.at = 0

    def sum(self, depth: int) -> list[_Part]:
        tokens, opening = self.tokens, self.at
        parts: list[_Part] = []
        while tokens[self.at][0] not in ")$":
            start, sign = self.at, 1
            while tokens[self.at][0] in "+±":
                sign *= -1 if tokens[self.at][1] == "-" else 1
                self.at += 1
            first = self.at
            product = self._product(depth)
            label, coefficient, _ = product[0]
            if len(product) == 1 and (label is None or coefficient is None):
                self._check_bare(start, first, label is not None, start == opening, depth)
            if sign < 0:
                product = [(label, -1 if c is None else -c, line) for label, c, line in product]
            parts += product
        if not parts:
            raise self.unexpected()
        return parts

    def unexpected(self) -> LineError:
        kind, text, line, _ = self.tokens[self.at]
        if kind == "$":
            return LineError("The file ends in the middle of a sum. Is it cut short?", line)
        return LineError(f"'{printable(text)}' is out of place in this sum.", line)

    def _check_bare(self, start: int, first: int, is_label: bool, opens: bool, depth: int) -> None:
        """A lone label or number is a term in "2 + Z0", but damage in a list of terms."""
        tokens = self.tokens
        _, text, line, _ = tokens[first]
        following, _, next_line, _ = tokens[self.at]
        if is_label and "(q(" in text:
            fine = True  # Cirq leaves out a coefficient of 1.
        elif not opens:
            fine = start < first and (is_label or tokens[start][0] == "+")
            # "0.5 [X0] +" and then a last line "0.12" is a file that was cut.
            cut = following == "$" and not is_label and tokens[start][2] < line
            fine = fine and not cut
        elif following in ")$":
            fine = depth > 0 or (is_label and not text.isalpha())
        else:
            fine = following == "+" or (following == "±" and next_line == line)
        if not fine:
            raise unpaired("L" if is_label else "N", text, line)

    def _product(self, depth: int) -> list[_Part]:
        tokens = self.tokens
        parts = self._factor(depth)
        while True:
            kind, _, line, _ = tokens[self.at]
            if kind == "/":
                self.at += 1
                if tokens[self.at][0] != "N" or tokens[self.at][3] == 0:
                    raise self.unexpected()
                other: list[_Part] = [(None, 1 / tokens[self.at][3], line)]
                self.at += 1
            elif kind == "*":
                self.at += 1
                other = self._factor(depth)
            elif kind in "L(" and parts[-1][0] is None:
                other = self._factor(depth)
            else:
                return parts
            if len(parts) == len(other) == 1:
                parts = [_times(parts[0], other[0])]
            else:
                within_term_limit(len(parts) * len(other))
                parts = [_times(a, b) for a in parts for b in other]

    def _factor(self, depth: int) -> list[_Part]:
        kind, text, line, value = self.tokens[self.at]
        if kind in "+±" and self.tokens[self.at + 1][0] == "N":  # Z0 * -0.5
            self.at += 2
            return [(None, self.tokens[self.at - 1][3] * (-1 if text == "-" else 1), line)]
        if kind not in "NL(":
            raise self.unexpected()
        self.at += 1
        if kind != "(":
            return [(None, value, line) if kind == "N" else (text, None, line)]
        if depth >= limits.MAX_NESTING:
            raise LineError(f"Brackets nest beyond the limit of {limits.MAX_NESTING}.", line)
        parts = self.sum(depth + 1)
        if self.tokens[self.at][0] != ")":
            raise LineError(f"This '{text}' is never closed. Is the file cut short?", line)
        self.at += 1
        return parts


def _times(first: _Part, second: _Part) -> _Part:
    (left, a, _), (right, b, line) = first, second
    label = right if left is None else left
    if left is not None and right is not None:
        indexed = [side for side in (left, right) if any(c.isdigit() for c in side)]
        if any(side not in indexed and word(side)[2] for side in (left, right)):
            message = f"The product of '{printable(left)}' and '{printable(right)}' is not clear."
            raise LineError(message + " Write it as one label.", line)
        label = " ".join(indexed)
    return label, b if a is None else a if b is None else a * b, line
