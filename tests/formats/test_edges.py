"""Graphs, as files and as NetworkX objects, against NetworkX's own cut sizes."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

import smo
from smo.formats import load_hamiltonian
from tests import oracle

EDGES = [(0, 1, 1.5), (0, 2, -1), (1, 2, 2), (2, 3, 0.25)]


def graph(edges=EDGES):
    made = nx.MultiGraph()
    made.add_weighted_edges_from(edges)
    return made


def assert_minus_cut(observable, source):
    nodes = sorted(source)
    sides = product([0, 1], repeat=len(nodes))
    cuts = [
        nx.cut_size(source, [n for n, bit in zip(nodes, bits, strict=True) if bit], weight="weight")
        for bits in sides
    ]
    assert oracle.observable_matrix(observable) == pytest.approx(-np.diag(cuts))


def lines(row, shift=0):
    return "".join(row.format(a + shift, b + shift, w) + "\n" for a, b, w in EDGES)


@pytest.mark.parametrize(
    "text",
    [
        lines("{} {} {}"),
        lines("{}\t{} {}", 1),
        lines("{}, {}, {},", 10),
        lines("{};{};{}").replace(".", ","),
        lines("{} {} {}").replace(".", ","),
        lines("{:.18e} {:.18e} {:.18e}"),
        lines("n{} n{} {}"),
        lines("{} {} {{'weight': {}}}"),
        "4 4 \n" + lines("{} {} {}", 1),
        "4 4\n" + lines("{} {} {}"),
        "i,j,w\n" + lines("{},{},{}"),
        "Weight,Source,Target\n" + lines('"{2}","{0}","{1}"'),
        ",source,target,weight\n" + lines("7,{},{},{}"),
        "id,from,to,note,weight\n" + lines("7,{},{},a b,{}"),
        "weight;to;from\n" + lines("{2};Köln ({0});Köln ({1})"),
        "c A graph\np edge 4 4\n" + lines("e {} {} {}", 1),
        "%%MatrixMarket matrix coordinate real symmetric\n4 4 4\n" + lines("{1} {0} {2}", 1),
    ],
)
def test_edge_lists(saved, text):
    loaded = load_hamiltonian(saved(text))
    assert_minus_cut(loaded.observable, graph())
    assert (loaded.skipped, loaded.cautions, len(loaded.nodes)) == ((), (), 4)


@pytest.mark.parametrize("data", [True, False, ["weight"]])
def test_what_networkx_writes(tmp_path, data):
    source = nx.Graph(graph()) if data else nx.cycle_graph(5)
    nx.write_edgelist(source, tmp_path / "graph", data=data)
    assert_minus_cut(smo.read_hamiltonian(tmp_path / "graph"), source)


def test_a_stated_size_keeps_nodes_without_edges(saved):
    loaded = load_hamiltonian(saved("4 1\n2 3 1\n"))
    assert loaded.nodes == (1, 2, 3, 4)
    assert loaded.observable.to_labels() == {"IZZI": 0.5, "IIII": -0.5}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("3 2\n1 2\n2 3\n", "numbers of nodes and edges"),
        ("0 1\n1 0\n1 2\n2 1\n", "counted once"),
        ("3 2\n1 2\n", "an edge, not as a size"),
        ("from,to,year\n0,1,1\n1,2,1\n", "'year'"),
        ("ab c 1\nc c. 1\n", "'c' and 'c.' are taken as two nodes"),
        ("source,target\na,b\nb,c\nDone\n", "Skipped line 4"),
        ("Weighted path graph\n2 3 1\n3 4 1\n", "Skipped line 1"),
        ("A path of 3 nodes\n0 1\n1 2\n", "Skipped line 1"),
    ],
)
def test_a_guess_gets_a_warning(saved, text, note):
    with pytest.warns(UserWarning) as caught:
        assert_minus_cut(smo.read_hamiltonian(saved(text)), nx.path_graph(3))
    assert note in str(caught[0].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 3\n1 2 1\n2 3 1\n", "line 1: It states 3 edges, but 2 follow"),
        ("3 2\n1 2 1\n2 4 1\n", "no room for node 4"),
        ("0 1 1\n1 2\n2 3 1\n", "line 2: Some edges have a weight"),
        ("0 1 1\n1 2 1\n2 3 nan\n", "line 3"),
        ("0 1 1\n1 2 1\n2 3 1e999\n", "line 3"),
        ("0 1 1\n1 2 (1)\n", "line 2"),
        ("0 1 1\n1 2 1\n1 0 1\n", "line 3.*twice"),
        ("0 1 2\n1 0 3\n2 3 0\n", "line 2.*twice"),
        ("0 0 -1\n0 1 2\n1 1 -1\n", "QUBO"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n", "table of numbers"),
        ("0 1 1,500\n1 2 3\n", "could mean"),
        ("a b nan\nb c 1\nc d 1\n", "line 1.*not an edge"),
        ("a b 1\nb c 1\nc d\n", "line 3.*not an edge"),
        ("from,to,weight\na,b,#REF!\nc,d,1\nd,e,1\n", "line 2.*not an edge"),
        ("from,to,weight\n3,2,\n1,2,1\n2,3,1\n", "line 2.*not an edge"),
        ("from,to,weight\n0,1,\n1,2,\n", "line 2.*not an edge"),
        ("from,to\n0,1\n1,2,5\n2,3\n", "line 3.*not an edge"),
        ("5000 1\n1 2 1\n", "4,096"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.read_hamiltonian(saved(text))


def test_a_title_that_looks_like_an_edge_gets_a_warning(saved):
    with pytest.warns(UserWarning, match="Line 1, .* touches no other"):
        smo.read_hamiltonian(saved("MaxCut instance 3\na b 1\nb c 1\n"))


def test_a_networkx_graph_is_minus_its_cut():
    unsorted = graph([("c", "a", 2), ("a", "b", 0.5), ("a", "b", 1), ("b", "b", 7)])
    unsorted.add_node("d")
    for source in (unsorted, nx.grid_2d_graph(2, 2)):
        assert_minus_cut(smo.import_observable(source), source)
    with pytest.raises(smo.SMOError, match="to_undirected"):
        smo.import_observable(nx.DiGraph([(0, 1)]))


def test_qaoa_takes_a_graph():
    ring = nx.cycle_graph(6)
    result = smo.minimize(smo.Expectation(smo.ansatz.qaoa(ring, 1), ring), seed=0)
    assert result.fun == pytest.approx(-0.75 * 6)  # Farhi et al., arXiv:1411.4028, section IV.
