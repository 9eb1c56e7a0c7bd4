"""CSV, TSV and other tables that have a header or more than two columns."""

import csv
import re
from dataclasses import dataclass

from smo.errors import InputError
from smo.formats.pauli.lenient import constants
from smo.formats.pauli.lenient.columns import coefficient_among, role
from smo.formats.pauli.lenient.skipping import damaged, skippable
from smo.formats.pauli.lenient.text import read_lines
from smo.formats.pauli.strict.grammar import FLAGS, LABEL, Numbers, comes_again, is_label, is_number
from smo.formats.pauli.strict.lines import Line
from smo.formats.pauli.strict.sums import Reading, Term, unpaired
from smo.formats.text import LineError, printable

_FORMATS = {"\t": "TSV", ";": "CSV", "|": "table", ",": "CSV", " ": "table"}
_SPACED_CELLS = re.compile(rf"{LABEL}(?!\S)|\S+", FLAGS).findall
_BRACKETED = re.compile(r"\((?<![A-Za-z]\()\d++(?:[.,]\d{3})*[.,]?\d*+(?:[eE][+-]?\d++)?\)")
_SPLIT_DECIMAL = re.compile(r"[+-]?\d+,0*[1-9]\d*").fullmatch
# A sign that stands alone, or "Z 0", parts no columns, even below a title of as many words.
_IN_A_SUM = re.compile(r"(?<!\S)(?:[-+*/@]|[XYZ] +\d+)(?!\S)").search
# What pandas calls columns that have no names.
_DEFAULT_HEADER = re.compile(r"[,;\t]0|[,;\t]?0[,;\t]1(?:[,;\t]2)?").fullmatch
# How far down the first term may be, and how long a line can be and still be a row.
_FIRST_LINES, _MAX_ROW_LENGTH = 100, 100_000


@dataclass(frozen=True)
class _Layout:
    width: int
    label: int
    real: int
    imaginary: int | None
    others: tuple[int, ...]  # Columns that are neither part of the term nor a row counter.


def read_table(lines: list[Line]) -> Reading | None:
    """None if the lines are not such a table."""
    if wide := _read_wide(lines):
        return wide
    for first, (_, text) in enumerate(lines[:_FIRST_LINES]):
        for delimiter in _FORMATS:
            cells = _cells(text, delimiter) if delimiter in text else []
            if any(map(is_label, cells)) and any(map(is_number, cells)):
                return _read(lines, first, delimiter)
    return None


def refuse_bracketed_negatives(lines: list[Line]) -> None:
    """A cell (0.5) is −0.5 to a spreadsheet and 0.5 to a program, which also writes (-0.5)."""
    if any("(-" in text for _, text in lines):
        return
    for at, text in lines:
        if "(" in text and (cell := _bracketed(text)):
            message = f"'{printable(cell[0])}' could be positive or negative."
            raise LineError(message + " Write it without brackets.", at)


def _bracketed(text: str) -> re.Match[str] | None:
    if len(text) > _MAX_ROW_LENGTH or not (cell := _BRACKETED.search(text)):
        return None
    before, after = text[: cell.start()].rstrip(' "'), text[cell.end() :].lstrip(' "')
    edges = before[-1:] + after[:1]
    return cell if edges and not edges.strip(",;\t") else None


def _read_wide(lines: list[Line]) -> Reading | None:
    """A row of labels above a row of coefficients."""
    for delimiter in "\t;," if len(lines) > 1 else "":
        labels, values = (_cells(text, delimiter) for _, text in lines[:2])
        if not (len(labels) == len(values) > 1 and all(map(is_number, values))):
            continue
        if all(map(is_label, labels)) and len(lines) == 2:
            numbers, at = Numbers(comma_is_decimal=delimiter == ";"), lines[1][0]
            pairs = zip(labels, values, strict=True)
            terms = [Term(label, numbers.read(value, at), at) for label, value in pairs]
            numbers.check()
            return Reading(terms, _FORMATS[delimiter])
        if len(labels) > 2 and all(map(is_label, labels[1:])):
            message = "A table with a column for each term must hold only labels and one row."
            raise LineError(message + " Keep the Hamiltonian that you want.", lines[1][0])
    return None


def _cells(text: str, delimiter: str) -> list[str]:
    if len(text) > _MAX_ROW_LENGTH:
        return [text]
    if delimiter == " ":
        return _SPACED_CELLS(text)
    if '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip(" \t'\"") for cell in cells]


def _read(lines: list[Line], first: int, delimiter: str) -> Reading | None:
    sample = _cells(lines[first][1], delimiter)
    filled = [cell for cell in sample if cell]
    top = _header(lines, first, delimiter, sample)
    if first == 1 and _DEFAULT_HEADER(lines[0][1]):
        return _read(lines[1:], 0, delimiter) or read_lines(lines[1:])
    if top is None and (len(filled) < 3 or not all(is_label(c) or is_number(c) for c in filled)):
        return None
    body = lines if top is None else lines[top + 1 :]
    rows = [(line, _cells(line[1], delimiter)) for line in body]
    if delimiter == " " and any(_IN_A_SUM(text) for _, text in body):
        return None
    if top is None:
        layout = _unnamed_layout(sample, [cells for _, cells in rows])
    else:
        layout = _named_layout(sample, _cells(lines[top][1], delimiter), lines[top][0])
    if layout is None:
        return None

    numbers = Numbers(comma_is_decimal=delimiter == ";")
    terms: list[Term] = []
    others, cautions = lines[: top or 0], []
    seen: dict[str, list[str]] = {}
    indexed = not sample[layout.label].isalpha() or sample[layout.label] == "I"
    for line, cells in rows:
        cells += [""] * (layout.width - len(cells))
        label, real = cells[layout.label], cells[layout.real]
        imaginary = "" if layout.imaginary is None else cells[layout.imaginary]
        if not label and is_number(real):
            # Indexed labels leave the identity empty, and it comes first. Later it may be a total.
            if terms or not indexed:
                raise unpaired("N", real, line[0])
            cautions.append(f"Line {line[0]} has no label, and was taken as the constant term.")
        elif not is_label(label) or not is_number(real):
            # The other columns would pass for the prose of a title.
            lost = is_number(real) and any(cells[i] for i in layout.others)
            # Only the last rows may be a footer, such as a total.
            if is_label(label) or lost or (is_number(real) and top is not None and not terms):
                raise damaged(line)
            others.append(line)
            continue
        if any(cells[layout.width :]):
            message = f"'{printable(line[1])}' has more than the table's {layout.width} columns."
            raise LineError(message + " Quote a cell that holds a comma.", line[0])
        if imaginary and not is_number(imaginary):
            raise damaged(line)
        if top is None and delimiter == "," and _SPLIT_DECIMAL(f"{real},{imaginary}"):
            message = f"In '{printable(line[1])}', commas part both columns and decimals."
            raise LineError(message + " Quote the number, or use semicolons.", line[0])
        extra = [cells[i] for i in layout.others if is_number(cells[i])]
        if extra and seen.setdefault(label, extra) != extra:
            raise LineError(comes_again(label), line[0])
        value = numbers.read(real, line[0])
        value += 1j * numbers.read(imaginary, line[0]) if imaginary else 0
        terms.append(Term(label, value, line[0]))
    # A title that could pass for a header is told from one by the rows that follow it.
    if not terms:
        return None
    if top is not None:
        named = zip(_cells(lines[top][1], delimiter), sample, strict=False)
        beside = [pair for i, pair in enumerate(named) if i in layout.others and is_number(pair[1])]
        cautions += [
            constants.note(*pair) for pair in beside if constants.is_constant_name(pair[0])
        ]
    skipped = skippable(others, terms)
    numbers.check()
    return Reading(terms, _FORMATS[delimiter], skipped=skipped, cautions=cautions)


def _header(lines: list[Line], first: int, delimiter: str, sample: list[str]) -> int | None:
    """The position of the line that names the sample's columns."""
    width = max(index for index, cell in enumerate(sample) if cell) + 1
    if delimiter == " " and width < 3:
        return None
    for top in reversed(range(first)):
        names = _cells(lines[top][1], delimiter)
        if any(map(is_number, names)) or not any(c.isalpha() for c in lines[top][1]):
            continue
        fits = len(names) == width if delimiter == " " else len(names) >= width
        if any(re.match(r"\d+ |\S*\d[.,]\d", name) for name in names):
            return None  # A title such as "4 qubits, 15 terms", or a damaged row.
        named = any(role(name) not in ("other", "counter") for name in names)
        if fits and not any(is_label(n) and len(n) > 1 and role(n) != "counter" for n in names):
            return top if named or (width > 2 and delimiter != " ") else None
        return None
    return None


def _named_layout(sample: list[str], names: list[str], line: int) -> _Layout | None:
    roles = [role(name) for name in names]
    labels = [i for i, cell in enumerate(sample) if is_label(cell)]
    numeric = [i for i, cell in enumerate(sample) if is_number(cell)]
    numeric = [i for i in numeric if roles[i] not in ("counter", "imaginary")]
    labels = [i for i in labels if roles[i] == "label"] or labels
    named = coefficient_among(roles)
    reals = [i for i in named if i in numeric] or named or numeric
    if len(labels) > 1 and len(reals) == 1 and all(len(sample[i]) == 1 for i in labels):
        return None  # One column for each qubit reads as a line of text.
    columns = printable(", ".join(filter(None, names)))
    if len(labels) != 1 or len(reals) != 1 or roles.count("imaginary") > 1:
        raise LineError(
            f"Cannot tell which of the columns {columns} make the term. "
            f"Name one 'label' and one 'coefficient'.",
            line,
        )
    if "sign" in roles:
        raise LineError("A column of signs is not read. Put each with its coefficient.", line)
    if "qubits" in roles and sample[labels[0]].isalpha():
        at = roles.index("qubits")
        if sample[at : at + 1] != [str(len(sample[labels[0]]))] or sample[at] == "1":
            message = f"The column '{printable(names[at])}' is not understood."
            raise LineError(message + " Put the qubits in the label, as in 'X0 Z3'.", line)
    imaginary = roles.index("imaginary") if "imaginary" in roles else None
    used = (labels[0], reals[0], imaginary)
    others = tuple(i for i, found in enumerate(roles) if i not in used and found != "counter")
    return _Layout(len(names), labels[0], reals[0], imaginary, others)


def _unnamed_layout(sample: list[str], rows: list[list[str]]) -> _Layout | None:
    """An optional row counter, a label, and a coefficient in one column or two."""
    labels = [i for i, cell in enumerate(sample) if is_label(cell)]
    numeric = [i for i, cell in enumerate(sample) if is_number(cell)]
    if len(labels) != 1:
        return None
    labelled = sum(any(map(is_label, cells)) for cells in rows[:_FIRST_LINES])
    rows = [cells for cells in rows if len(cells) >= len(sample) and is_label(cells[labels[0]])]
    if 2 * len(rows) < labelled:
        return None  # The sample is the odd one out.
    column = [cells[numeric[0]].rstrip(".") for cells in rows]
    counts = any(column == [str(i + base) for i in range(len(rows))] for base in (0, 1))
    # 1, 2, 3 beside a column of zeros are real and imaginary parts.
    zeros = all(not cells[numeric[1]].strip("0.+-") for cells in rows)
    if counts and numeric[0] < labels[0] and not zeros and len(rows) > 1:
        numeric = numeric[1:]
    if len(numeric) == 1:
        return _Layout(len(sample), labels[0], numeric[0], None, ())
    if numeric == [numeric[0], numeric[0] + 1]:
        return _Layout(len(sample), labels[0], numeric[0], numeric[1], ())
    if len(sample[labels[0]]) == 1:
        return None  # 0.5 Z 0
    raise InputError(
        f"The rows have {len(numeric)} numbers beside the label. "
        f"Add a header that names one column 'coefficient'."
    )
