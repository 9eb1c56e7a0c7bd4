"""Finds the rows that are edges, among titles, a header and other columns."""

import csv
import re
from statistics import mode
from typing import NamedTuple

from smo.formats.pauli.lenient.columns import role
from smo.formats.pauli.strict.grammar import is_label, is_number, within_term_limit
from smo.formats.pauli.strict.lines import Line, content_lines
from smo.formats.text import LineError, printable

#: A whole number, also as `numpy.savetxt` and spreadsheets write one.
is_node_number = re.compile(r"\d{1,18}(?:\.0*|\.\d+[eE]\+0\d)?", re.ASCII).fullmatch
is_dimacs = re.compile(r"^ *p +(?:edges?|col) ", re.MULTILINE).search

_SAMPLE_LINES, _SAMPLE_LENGTH = 50, 100_000
_NETWORKX_DATA = re.compile(r"""\{(?:['"]weight['"]: *(?:np\.\w+\()?([^,(){}]+)\)?)?\}\s*$""")
_WEIGHT_COLUMN = re.compile(r"w|.*weight.*|value|cost", re.IGNORECASE).fullmatch
_NODE_COLUMN = re.compile(r"source|target|from|to|src|dst|(?:node|vertex)[ _]?\w", re.I).fullmatch
_NAME = re.compile(r"\d+|[^\W\d][^:=]*").fullmatch
_EXAMPLE = "An edge is two nodes and an optional weight, as in '1 2 0.5'."


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]


class EdgeRows(NamedTuple):
    """Rows of two nodes and perhaps a weight, and what was noticed while they were found."""

    rows: list[Row]
    numbered: bool
    skipped: list[Line]
    cautions: list[str]


def is_edge_list(text: str) -> bool:
    """Whether most of the first lines are edges, and none may be a Pauli term."""
    rows = _rows(text[:_SAMPLE_LENGTH])[:_SAMPLE_LINES]
    if not rows or any(map(_may_be_a_term, rows)):
        return False
    top = _header(rows)
    if top is not None and sum(bool(_NODE_COLUMN(name)) for name in rows[top].cells) == 2:
        return len(rows) > top + 1
    return _are_numbered(rows) or 2 * sum(_is_edge(row.cells, False) for row in rows) > len(rows)


def find_edge_rows(text: str) -> EdgeRows:
    rows = _rows(text)
    top = _header(rows[:_SAMPLE_LINES])
    above, header = (rows[:top], [rows[top]]) if top is not None else ([], [])
    rows = rows[len(above + header) :]
    cautions: list[str] = []
    if header:
        rows, cautions = _select_columns(rows, header[0])
    numbered = _are_numbered(rows[:_SAMPLE_LINES])
    data = [i for i, row in enumerate(rows) if _is_data(row.cells, numbered, bool(header))] or [0]
    first, end = 0 if header else data[0], data[-1] + 1
    body, outside = rows[first:end], above + rows[:first] + rows[end:]
    damaged = [row for row in body if not _is_edge(row.cells, numbered, bool(header))]
    if not numbered:
        # A row that names a node is no title or footer, and no header of unknown names either.
        nodes = {node for row in body for node in row.cells[:2]}
        suspects = outside + (header if cautions else [])
        damaged += [r for r in suspects if len(r.cells) <= 3 and not nodes.isdisjoint(r.cells[:2])]
    if damaged:
        row = min(damaged)
        raise LineError(f"'{printable(row.text)}' is not an edge. {_EXAMPLE}", row.line)
    return EdgeRows(body, numbered, [(row.line, printable(row.text)) for row in outside], cautions)


def _rows(text: str) -> list[Row]:
    if is_dimacs(text):
        text = re.sub(r"(?m)^ *(?:c\b.*|p +\w+ |e )", "", text)
    lines = content_lines(text)
    within_term_limit(len(lines))
    return [Row(at, line, _cells(line)) for at, line in lines]


def _cells(line: str) -> list[str]:
    line = _NETWORKX_DATA.sub(lambda data: data[1] or "1", line.strip(" |")[:1000])
    # Beside any other separator, a comma is a decimal mark.
    marks = [mark for mark in ";\t|" if mark in line.strip()]
    delimiter = marks[0] if marks else "," if re.match(r'(?:"[^"]*"|[^\s,]*) *,', line) else " "
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip(" \t'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if delimiter == "\t" and all(is_number(part) for cell in cells for part in cell.split()):
        return line.replace('"', "").split()  # Tabs and spaces, mixed.
    return cells


def _may_be_a_term(row: Row) -> bool:
    """In a header such as "i,j,w" or "x,y", the letters are not labels."""
    labels = [cell for cell in row.cells if is_label(cell)]
    if len(row.cells) == 1 or any(map(is_number, row.cells)):
        return bool(labels)
    return any(re.match(r"[IXYZ][IXYZ\d]", label) for label in labels)


def _header(rows: list[Row]) -> int | None:
    """The position of the row that names the columns, if one does."""
    width, found = mode(len(row.cells) for row in rows), None
    for index, (_, text, cells) in enumerate(rows):
        if any(map(is_number, cells)):
            if len(cells) == width:
                return found
        elif len(cells) > 1 and any(c.isalpha() for c in text):
            known = [bool(_WEIGHT_COLUMN(name) or _NODE_COLUMN(name)) for name in cells]
            short = all(ok or len(name) < 3 for ok, name in zip(known, cells, strict=True))
            if cells == text.split() and not short:
                found = None  # These are the words of a title, such as "Weighted cubic graph".
            elif any(known) and len(cells) >= width:
                return index
            else:
                found = index if len(cells) == width else None
    return None


def _select_columns(rows: list[Row], header: Row) -> tuple[list[Row], list[str]]:
    """The rows as two nodes and a weight, and a caution if the choice is a guess."""
    names = header.cells
    kept = [i for i, name in enumerate(names) if role(name) != "counter"]
    weights = [i for i in kept if _WEIGHT_COLUMN(names[i])]
    nodes = [i for i in kept if i not in weights]
    if len(named := [i for i in nodes if _NODE_COLUMN(names[i])]) == 2:
        nodes = named if weights else named + [i for i in nodes if i not in named]
    cautions = []
    if len(nodes) == 3 and not weights:
        weights = [nodes.pop()]
        cautions.append(f"The column '{printable(names[weights[0]])}' is taken as weights.")
    if len(nodes) != 2 or len(weights) > 1:
        message = f"Cannot tell which columns of '{printable(header.text)}' make the edge."
        raise LineError(f"{message} Name them source, target and weight.", header.line)

    def selected(row: Row) -> Row:
        padded = row.cells + [""] * len(names)
        is_too_long = len(row.cells) > len(names)  # It is then refused, as it has over 3 cells.
        return row._replace(cells=padded if is_too_long else [padded[i] for i in nodes + weights])

    return [selected(row) for row in rows], cautions


def _are_numbered(rows: list[Row]) -> bool:
    data = (row.cells for row in rows if _is_data(row.cells, numbered=True))
    return 2 * sum(len(list(filter(is_node_number, cells))) > 1 for cells in data) >= len(rows)


def _is_edge(cells: list[str], numbered: bool, below_header: bool = False) -> bool:
    if len(cells) not in (2, 3) or not all(map(is_number, cells[2:])):
        return False
    if numbered:
        return all(is_node_number(cell) and float(cell).is_integer() for cell in cells[:2])
    # Without a weight or a header, two words may be anything.
    return (below_header or len(cells) == 3) and all(map(_NAME, cells[:2]))


def _is_data(cells: list[str], numbered: bool, below_header: bool = False) -> bool:
    """Whether the row is an edge, or a damaged one, and so must not be skipped as a title."""
    numbers = sum(is_number(cell) is not None for cell in cells)
    return _is_edge(cells, numbered, below_header) or (numbered and 2 * numbers > len(cells))
