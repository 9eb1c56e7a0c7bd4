"""Circuits and devices on which our gate counts are compared with Qiskit's."""

from functools import partial

import networkx
import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import ParameterVector, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, random_unitary

import smo
from smo_backends.qiskit.compiling import Compiler


def chain(gate, angles=1, width=4):
    """A layer of ry, and then the gate on each run of neighbouring qubits."""
    circuit = QuantumCircuit(width)
    for qubit, angle in enumerate(ParameterVector("t", width)):
        circuit.ry(angle, qubit)
    for first in range(width):
        instance = gate(*ParameterVector(f"g{first}", angles))
        if first + instance.num_qubits <= width:
            circuit.append(instance, range(first, first + instance.num_qubits))
    return circuit


def controlled_ry(controls):
    return chain(lambda t: library.RYGate(t).control(controls, annotated=True), width=controls + 1)


def qaoa(degree):
    edges = networkx.random_regular_graph(degree, 8, seed=1).edges
    return library.qaoa_ansatz(SparsePauliOp.from_sparse_list([("ZZ", e, 1) for e in edges], 8), 2)


def evolution(words, width):
    terms = [(w, range(q, q + len(w)), 1) for w in words for q in range(width - len(w) + 1)]
    operator = SparsePauliOp.from_sparse_list(terms, width)
    return chain(partial(library.PauliEvolutionGate, operator), width=width)


def nature_uccsd(orbitals, electrons):
    from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
    from qiskit_nature.second_q.mappers import JordanWignerMapper

    problem = (orbitals, electrons, JordanWignerMapper())
    return UCCSD(*problem, initial_state=HartreeFock(*problem))


CIRCUITS = {
    "`efficient_su2`, 8 qubits": lambda: library.efficient_su2(8, reps=2),
    "`qaoa_ansatz`, 8 qubits": partial(qaoa, 3),
    "The same on a complete graph": partial(qaoa, 7),
    "`excitation_preserving`": lambda: library.excitation_preserving(4, "iswap", "linear", reps=2),
    "The same with `fsim`": lambda: library.excitation_preserving(4, "fsim", "full", reps=1),
    "`xx_plus_yy`": lambda: chain(library.XXPlusYYGate),
    "Givens": lambda: chain(lambda t: library.XXPlusYYGate(t, np.pi / 2)),
    "`iswap`": lambda: chain(library.iSwapGate, 0),
    "`cry`": lambda: chain(library.CRYGate),
    "`cu`": lambda: chain(library.CUGate, 4),
    "`ccx`": lambda: chain(library.CCXGate, 0, width=3),
    "Three `ccx`": lambda: chain(library.CCXGate, 0, width=5),
    "`cswap`": lambda: chain(library.CSwapGate, 0, width=3),
    "`mcx`, 3 controls": lambda: chain(partial(library.MCXGate, 3), 0),
    "`ry`, 2 controls": partial(controlled_ry, 2),
    "`ry`, 4 controls": partial(controlled_ry, 4),
    "`ry`, 7 controls": partial(controlled_ry, 7),
    "`unitary`, 3 qubits": lambda: chain(lambda: library.UnitaryGate(random_unitary(8, 1)), 0, 3),
    "Heisenberg evolution, 6 qubits": partial(evolution, ["XX", "YY", "ZZ"], 6),
    "Cluster evolution, 8 qubits": partial(evolution, ["ZXZ", "XX", "X"], 8),
    "Nature's UCCSD, 4 qubits": partial(nature_uccsd, 2, (1, 1)),
    "Nature's UCCSD, 8 qubits": partial(nature_uccsd, 4, (2, 2)),
}


def fake_fez():
    from qiskit_ibm_runtime.fake_provider import FakeFez

    return FakeFez()


DEVICES = {
    "FakeFez": fake_fez,
    "All to all": lambda: GenericBackendV2(8, ["cz", "rz", "sx", "x"], seed=1),
}


def compare(source, device):
    """(two-qubit gates, depth without rz) from Qiskit at level 2, and from us."""
    passes = generate_preset_pass_manager(2, device, seed_transpiler=0)
    own = passes.run(source.measure_all(inplace=False))
    ours = Compiler().measured(smo.import_circuit(source), device).circuit
    return [
        (native.num_nonlocal_gates(), native.depth(lambda item: item.name not in ("rz", "barrier")))
        for native in (own, ours)
    ]
