"""Graphs as users have them: coupling maps and MaxCut instances."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from smo.circuits import Pauli, PauliSum
from smo.errors import InputError


@dataclass(frozen=True)
class Graph:
    """An undirected graph with a qubit for each node.

    Attributes:
        nodes: What the source calls the node of each qubit.
        edges: Two qubits and a weight.
    """

    nodes: tuple[Hashable, ...]
    edges: tuple[tuple[int, int, float], ...]

    @staticmethod
    def from_networkx(source: Any) -> "Graph":
        """Weights are the edges' attribute "weight", or 1. Loops are dropped, as none is cut."""
        if source.is_directed():
            raise InputError("MaxCut needs an undirected graph. Pass graph.to_undirected().")
        qubit = number_nodes(source)
        weighted = source.edges(data="weight", default=1)
        edges = tuple((qubit[a], qubit[b], weight) for a, b, weight in weighted if a != b)
        if not edges:
            raise InputError("The graph has no edges, so there is nothing to cut.")
        return Graph(tuple(qubit), edges)

    def minus_cut(self) -> PauliSum:
        """H = Σ w (Z_a Z_b − 1) / 2, whose value on a bit string is minus the weight of its cut."""
        words = ((Pauli(0, 1 << a | 1 << b), weight) for a, b, weight in self.edges)
        halves = [(word, w / 2) for word, w in PauliSum.from_terms(words).terms]
        constant = (Pauli(), -sum(half for _, half in halves))
        return PauliSum.from_terms([*halves, constant], len(self.nodes))


def is_networkx(source: object) -> bool:
    """Whether `source` is a NetworkX graph, which can be told without importing NetworkX."""
    return all(hasattr(source, name) for name in ("adj", "nodes", "edges", "is_directed"))


def number_nodes(nodes: Iterable[Any]) -> dict[Hashable, int]:
    """Node → qubit, counting in sorted order, or as given if the nodes cannot be compared."""
    with suppress(TypeError):
        nodes = sorted(nodes)
    return {node: qubit for qubit, node in enumerate(nodes)}


def coupled_pairs(edges: Any, qubits: int) -> list[tuple[int, int]]:
    """The edges of a coupling map, each once and in ascending order, whatever their direction."""
    if is_networkx(edges):
        graph, edges = edges, edges.edges()
        if not all(isinstance(node, Integral) for node in graph):
            qubit = number_nodes(graph)
            edges = [(qubit[a], qubit[b]) for a, b in edges]
    elif hasattr(edges, "edge_list"):  # A rustworkx graph.
        edges = edges.edge_list()
    if isinstance(edges, str) or not (isinstance(edges, Iterable) or hasattr(edges, "__getitem__")):
        raise InputError(
            f"edges must be pairs of qubits such as [(0, 1), (1, 2)], a Qiskit CouplingMap or a "
            f"NetworkX graph; got {edges!r:.80}."
        )
    return sorted({_pair(edge, qubits) for edge in edges})


def _pair(edge: Any, qubits: int) -> tuple[int, int]:
    ends = list(edge) if isinstance(edge, Iterable) else []
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in ends):
        raise InputError(f"An edge must be a pair of qubit numbers; got {edge!r:.80}.")
    low, high = sorted(map(int, ends))
    if low == high:
        raise InputError(f"The edge ({low}, {high}) joins a qubit to itself.")
    if low < 0 or high >= qubits:
        raise InputError(
            f"The edge ({low}, {high}) is outside the circuit, whose qubits are 0 to {qubits - 1}."
        )
    return low, high
