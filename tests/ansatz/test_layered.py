import numpy as np
import pytest

import smo
from tests import oracle


def test_it_is_layers_of_rx_and_rz_between_chains_of_cz():
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    angles = np.random.default_rng(0).uniform(0, 6, (3, 3, 2))
    reference = QuantumCircuit(3)
    for layer in range(3):
        if layer:
            reference.cz([0, 1], [1, 2])
        for qubit in range(3):
            reference.rx(angles[layer, qubit, 0], qubit)
            reference.rz(angles[layer, qubit, 1], qubit)
    state = oracle.state(smo.ansatz.hardware_efficient(3, depth=2), angles.ravel())
    assert state == pytest.approx(Statevector(reference.reverse_bits()).data)


def test_names_and_start():
    circuit = smo.ansatz.hardware_efficient(1, depth=1)
    assert circuit.parameter_names == ("rx_0_0", "rz_0_0", "rx_1_0", "rz_1_0")
    assert circuit.start is None


@pytest.mark.parametrize(
    ("qubits", "depth", "message"),
    [(0, 1, "qubits must be .* at least 1; got 0"), (2, -1, "depth must be .* got -1")],
)
def test_bad_sizes(qubits, depth, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.ansatz.hardware_efficient(qubits, depth)


def test_a_coupling_map_in_any_form_gives_each_edge_one_cz():
    import networkx as nx
    from qiskit.transpiler import CouplingMap

    square = [(0, 1), (0, 2), (1, 3), (2, 3)]
    both_ways = [[b, a] for a, b in square] + square
    device = CouplingMap(both_ways)
    graphs = nx.Graph(square), nx.MultiDiGraph(both_ways), nx.grid_2d_graph(2, 2), device.graph
    for edges in (square, iter(both_ways), np.array(square), device, device.get_edges(), *graphs):
        circuit = smo.ansatz.hardware_efficient(4, 2, edges=edges)
        assert [op.qubits for op in circuit.operations if len(op.qubits) == 2] == square * 2
    assert len(smo.ansatz.hardware_efficient(4, 1, edges=[]).operations) == 16


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([(0, 3)], "0 to 2"),
        ([(-1, 0)], "0 to 2"),
        ([(1, 1)], "itself"),
        ([(0, 1, 2)], "pair"),
        ([(0, 1.5)], "pair"),
        ((0, 1), "pair"),
        ("ring", "CouplingMap"),
        (3, "CouplingMap"),
    ],
)
def test_bad_edges(edges, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.ansatz.hardware_efficient(3, 1, edges=edges)
