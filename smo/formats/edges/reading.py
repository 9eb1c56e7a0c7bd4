"""Turns the rows of an edge list into a graph."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from smo.errors import InputError
from smo.formats import limits
from smo.formats.edges.rows import Row, find_edge_rows, is_dimacs, is_node_number
from smo.formats.pauli.strict.grammar import Numbers
from smo.formats.pauli.strict.lines import Line
from smo.formats.text import LineError, printable
from smo.graphs import Graph, number_nodes


@dataclass(frozen=True)
class EdgeList:
    """A graph, and what was noticed while it was read."""

    graph: Graph
    format: str
    skipped: list[Line]
    cautions: list[str]


def read_edges(text: str) -> EdgeList:
    rows, numbered, skipped, cautions = find_edge_rows(text)
    stated = _stated_size(rows, cautions, bool(is_dimacs(text))) if numbered else None
    edges = _weighted_edges(rows[stated is not None :], numbered, cautions)
    if not numbered:
        cautions += _suspect_names(rows)
    nodes: set[Hashable] = {node for pair in edges for node in pair}
    if stated is not None:
        _check_width(stated)
        nodes, used = set(range(stated) if 0 in nodes else range(1, stated + 1)), nodes
        if beyond := used - nodes:
            message = f"It states {stated} nodes, which leaves no room for node {beyond.pop()}."
            raise LineError(message, rows[0].line)
    _check_width(len(nodes))
    qubit = number_nodes(nodes)
    graph = Graph(tuple(qubit), tuple((qubit[a], qubit[b], w) for (a, b), w in edges.items()))
    kind = "edge list" if stated is None else "edge list with its size, as in Gset"
    return EdgeList(graph, kind, skipped, cautions)


def _suspect_names(rows: list[Row]) -> list[str]:
    """Cautions for one name spelled in two ways, and for a title that looks like an edge."""
    uses = Counter(name for row in rows for name in row.cells[:2])
    spellings: dict[str, str] = {}
    cautions = []
    for name in uses:
        plain = re.sub(r"\W", "", unicodedata.normalize("NFKC", name).casefold())
        if (other := spellings.setdefault(plain, name)) != name:
            cautions = [f"'{printable(other)}' and '{printable(name)}' are taken as two nodes."]
    return cautions + [
        f"Line {row.line}, '{printable(row.text)}', is taken as an edge that touches no other."
        for row in (rows[0], rows[-1])
        if len(rows) > 2 and uses[row.cells[0]] == uses[row.cells[1]] == 1
    ]


def _stated_size(rows: list[Row], cautions: list[str], has_size: bool) -> int | None:
    """The number of nodes, if the first row is "nodes edges" or Matrix Market's "n n edges"."""
    first, rest = rows[0], rows[1:]
    if not rest or not all(map(is_node_number, first.cells)):
        return None
    nodes, *_, edges = sizes = [int(float(cell)) for cell in first.cells]
    if len(sizes) == 3:
        return nodes if sizes == [nodes, nodes, len(rest)] else None
    if has_size or len(rest[0].cells) == 3:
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
    cautions.append(f"Line {first.line}, '{printable(first.text)}', is taken as {meaning}.")
    return nodes if edges == len(rest) else None


def _weighted_edges(
    rows: list[Row], numbered: bool, cautions: list[str]
) -> dict[tuple[Hashable, Hashable], float]:
    numbers = Numbers(comma_is_decimal=";" in rows[0].text)
    edges: dict[tuple[Hashable, Hashable], float] = {}
    mirrored: dict[tuple[Hashable, Hashable], Row] = {}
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
        cautions.append("Every edge is listed in both directions, and is counted once.")
    return edges


def _node(cell: str) -> int:
    return int(cell if cell.isdigit() else float(cell))


def _repeated(row: Row) -> LineError:
    message = f"The edge '{printable(row.text)}' is listed twice. List it once, with its weight."
    return LineError(message, row.line)


def _check_width(nodes: int) -> None:
    if nodes > limits.MAX_QUBITS:
        raise InputError(
            f"{nodes:,} nodes are more than the limit of {limits.MAX_QUBITS:,} qubits."
        )
