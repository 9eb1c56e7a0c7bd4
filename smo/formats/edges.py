"""Edge lists: plain, CSV, NetworkX's, and those that state their size (Gset, DIMACS, MTX)."""

import csv
import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from smo.errors import InputError
from smo.formats import limits
from smo.formats.pauli.lenient.columns import role
from smo.formats.pauli.strict.grammar import Numbers, is_label, is_number, within_term_limit
from smo.formats.pauli.strict.lines import Line, content_lines
from smo.formats.text import LineError, printable
from smo.graphs import Graph, number_nodes

_SAMPLE_LINES = 50
# A whole number, also as `numpy.savetxt` and spreadsheets write one.
_NODE_NUMBER = re.compile(r"\d{1,18}(?:\.0*|\.\d+[eE]\+0\d)?", re.ASCII).fullmatch
_NETWORKX_DATA = re.compile(r"""\{(?:['"]weight['"]: *(?:np\.\w+\()?([^,(){}]+)\)?)?\}\s*$""")
_DIMACS_SIZE = re.compile(r"^ *p +(?:edges?|col) ", re.MULTILINE)
_WEIGHT_COLUMN = re.compile(r"w|.*weight.*|value|cost", re.IGNORECASE).fullmatch
_EXAMPLE = "An edge is two nodes and an optional weight, as in '1 2 0.5'."


class _Row(NamedTuple):
    line: int
    text: str
    cells: list[str]


@dataclass
class EdgeList:
    """A graph, and what was noticed while it was read."""

    graph: Graph = field(default_factory=lambda: Graph((), ()))
    format: str = "edge list"
    skipped: list[Line] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def is_edge_list(text: str) -> bool:
    """Whether most of the first lines are edges."""
    rows = _rows(text[:100_000])[:_SAMPLE_LINES]
    return bool(rows) and (_are_numbered(rows) or _are_named(rows))


def read_edges(text: str) -> EdgeList:
    found, rows = EdgeList(), _rows(text)
    numbered = _are_numbered(rows[:_SAMPLE_LINES])
    rows = _edge_rows(rows, numbered, found)
    stated = _stated_size(rows, found, bool(_DIMACS_SIZE.search(text))) if numbered else None
    edges = _weighted_edges(rows[stated is not None :], numbered, found)
    nodes: set[Hashable] = {node for pair in edges for node in pair}
    if stated is not None:
        found.format = "edge list with its size, as in Gset"
        _check_width(stated)
        nodes, used = set(range(stated) if 0 in nodes else range(1, stated + 1)), nodes
        if beyond := used - nodes:
            message = f"It states {stated} nodes, which leaves no room for node {beyond.pop()}."
            raise LineError(message, rows[0].line)
    _check_width(len(nodes))
    qubit = number_nodes(nodes)
    found.graph = Graph(tuple(qubit), tuple((qubit[a], qubit[b], w) for (a, b), w in edges.items()))
    return found


def _rows(text: str) -> list[_Row]:
    dimacs = _DIMACS_SIZE.search(text)
    if dimacs:
        text = re.sub(r"(?m)^ *(?:c\b.*|p +\w+ |e )", "", text)
    lines = content_lines(text)
    within_term_limit(len(lines))
    return [_Row(at, line, _cells(line)) for at, line in lines]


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


def _are_numbered(rows: list[_Row]) -> bool:
    data = (row.cells for row in rows if _is_data(row.cells, numbered=True))
    edges = sum(len(list(filter(_NODE_NUMBER, cells))) > 1 for cells in data)
    return 2 * edges >= len(rows) and not any(map(_may_be_a_term, rows))


def _are_named(rows: list[_Row]) -> bool:
    edges = sum(len(row.cells) == 3 and _is_edge(row.cells, numbered=False) for row in rows)
    return 2 * edges > len(rows) and not any(map(_may_be_a_term, rows))


def _may_be_a_term(row: _Row) -> bool:
    """In a header such as "i,j,w" or "x,y", the letters are not labels."""
    labels = [cell for cell in row.cells if is_label(cell)]
    if len(row.cells) == 1 or any(map(is_number, row.cells)):
        return bool(labels)
    return any(re.match(r"[IXYZ][IXYZ\d]", label) for label in labels)


def _is_edge(cells: list[str], numbered: bool) -> bool:
    if numbered:
        nodes = all(_NODE_NUMBER(cell) and float(cell).is_integer() for cell in cells[:2])
    else:
        nodes = len(cells) == 3 and all(re.fullmatch(r"\d+|[^\W\d][\w .-]*", c) for c in cells[:2])
    return nodes and len(cells) in (2, 3) and all(map(is_number, cells[2:]))


def _edge_rows(rows: list[_Row], numbered: bool, found: EdgeList) -> list[_Row]:
    """The rows as two nodes and a weight, without the header, titles and footers."""
    data = [i for i, row in enumerate(rows) if _is_data(row.cells, numbered)]
    above, body, below = rows[: data[0]], rows[data[0] : data[-1] + 1], rows[data[-1] + 1 :]
    names = above[-1].cells if above else []
    if len(names) == len(body[-1].cells) > 1 and not any(map(is_number, names)):
        header = above.pop()
        kept = [i for i, name in enumerate(names) if role(name) != "counter"]
        kept.sort(key=lambda i: _WEIGHT_COLUMN(names[i]) is not None)
        if len(kept) not in (2, 3) or any(_WEIGHT_COLUMN(names[i]) for i in kept[:2]):
            message = f"Cannot tell which columns of '{printable(header.text)}' make the edge."
            raise LineError(f"{message} {_EXAMPLE}", header.line)
        if len(kept) == 3 and not _WEIGHT_COLUMN(names[kept[2]]):
            found.cautions.append(f"The column '{printable(names[kept[2]])}' is taken as weights.")
        body = [
            row._replace(cells=[row.cells[i] for i in kept])
            if len(row.cells) == len(names)
            else row
            for row in body
        ]
    for row in body:
        if not _is_edge(row.cells, numbered):
            raise LineError(f"'{printable(row.text)}' is not an edge. {_EXAMPLE}", row.line)
    found.skipped = [(row.line, printable(row.text)) for row in above + below]
    return body


def _is_data(cells: list[str], numbered: bool) -> bool:
    """Whether the row is an edge, or a damaged one, and so must not be skipped as a title."""
    numbers = sum(is_number(cell) is not None for cell in cells)
    return _is_edge(cells, numbered) or (numbered and 2 * numbers > len(cells))


def _stated_size(rows: list[_Row], found: EdgeList, is_dimacs: bool) -> int | None:
    """The number of nodes, if the first row is "nodes edges" or Matrix Market's "n n edges"."""
    first, rest = rows[0], rows[1:]
    if not rest or not all(map(_NODE_NUMBER, first.cells)):
        return None
    nodes, *_, edges = sizes = [int(float(cell)) for cell in first.cells]
    if len(sizes) == 3:
        return nodes if sizes == [nodes, nodes, len(rest)] else None
    if is_dimacs or len(rest[0].cells) == 3:
        if edges != len(rest):
            raise LineError(
                f"It states {edges:,} edges, but {len(rest):,} follow. Is the file cut short? "
                f"If this line is an edge, give it a weight like the others.",
                first.line,
            )
        return nodes
    # Without weights, the size looks like an edge.
    if nodes < max(float(cell) for row in rest for cell in row.cells[:2]):
        return None
    meaning = "the numbers of nodes and edges" if edges == len(rest) else "an edge, not as a size"
    found.cautions.append(f"Line {first.line}, '{printable(first.text)}', is taken as {meaning}.")
    return nodes if edges == len(rest) else None


def _weighted_edges(
    rows: list[_Row], numbered: bool, found: EdgeList
) -> dict[tuple[Hashable, Hashable], float]:
    numbers = Numbers(comma_is_decimal=";" in rows[0].text)
    edges: dict[tuple[Hashable, Hashable], float] = {}
    mirrored: dict[tuple[Hashable, Hashable], _Row] = {}
    for row in rows:
        a, b = (_node(cell) if numbered else cell for cell in row.cells[:2])
        weight = numbers.read(row.cells[2], row.line) if len(row.cells) == 3 else 1
        if len(row.cells) != len(rows[0].cells):
            raise LineError("Some edges have a weight and others have none.", row.line)
        if weight.imag or not abs(weight) < limits.MAX_COEFFICIENT or "(" in row.cells[-1]:
            raise LineError(f"'{printable(row.cells[2])}' cannot be a weight.", row.line)
        if a == b:
            raise LineError(
                f"'{printable(row.text)}' joins a node to itself. If this is a graph, remove the "
                f"line. A QUBO or a matrix is not read: write its terms with x = (1 - Z)/2.",
                row.line,
            )
        if edges.get((b, a)) == weight and (a, b) not in mirrored:
            mirrored[a, b] = row
        elif (a, b) in edges or (b, a) in edges:
            raise _repeated(row)
        else:
            edges[a, b] = weight.real
    numbers.check()
    if mirrored and len(mirrored) < len(edges):
        raise _repeated(next(iter(mirrored.values())))
    if mirrored:
        found.cautions.append("Every edge is listed in both directions, and is counted once.")
    return edges


def _node(cell: str) -> int:
    return int(cell if cell.isdigit() else float(cell))


def _repeated(row: _Row) -> LineError:
    message = f"The edge '{printable(row.text)}' is listed twice. List it once, with its weight."
    return LineError(message, row.line)


def _check_width(nodes: int) -> None:
    if nodes > limits.MAX_QUBITS:
        raise InputError(
            f"{nodes:,} nodes are more than the limit of {limits.MAX_QUBITS:,} qubits."
        )
