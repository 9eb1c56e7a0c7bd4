"""What the SDKs really print and export."""

import inspect
import sys

import cirq
import numpy as np
import openfermion
import pennylane as qml
import pytest
import sympy
from braket import circuits as braket
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp

import smo
from smo.circuits import Angle, Pauli, Rotation
from smo.cli import main
from tests.oracle import unitary

TERMS = {"III": -1.5, "ZII": 0.375, "XYI": -0.25, "IZX": 1.0, "YYZ": 0.012, "IIZ": -1.0}


def printouts():
    qiskit = SparsePauliOp([label[::-1] for label in TERMS], list(TERMS.values()))
    yield from (qiskit, qiskit.to_list(), qiskit.to_sparse_list(), SparseObservable(qiskit))
    yield "\n".join(f"{p!r} {c}" for p, c in zip(qiskit.paulis, qiskit.coeffs, strict=True))

    fermion = openfermion.QubitOperator()
    for label, c in TERMS.items():
        fermion += openfermion.QubitOperator([f for f in enumerate(label) if f[1] != "I"], c)
    yield from (fermion, fermion * (1 + 0j), fermion.terms, list(fermion.terms.items()))

    words = [qml.pauli.string_to_pauli_word(label) for label in TERMS]
    penny = qml.Hamiltonian(list(TERMS.values()), words)
    yield from (penny, repr(penny), penny.pauli_rep, penny.terms(), qml.simplify(penny))

    total = openfermion.qubit_operator_to_pauli_sum(fermion)
    yield from (total, repr(total), cirq.to_json(total))
    yield from ("\n".join(map(show, total)) for show in (str, repr))


def test_printed_operators_read_back(saved):
    for printed in map(str, printouts()):
        loaded = smo.formats.load_hamiltonian(saved(printed))
        assert (loaded.observable.to_labels(), loaded.skipped) == (TERMS, ()), printed


def test_cirqs_rounding_is_pointed_out(saved):
    total = 0.12345 * cirq.X(cirq.LineQubit(0)) + cirq.Z(cirq.LineQubit(1))
    with pytest.warns(UserWarning, match="3 decimals"):
        smo.read_hamiltonian(saved(str(total)))
    assert smo.read_hamiltonian(saved(repr(total))).to_labels() == {"XI": 0.12345, "IZ": 1}


def test_printouts_that_lose_terms_or_coefficients_are_refused(saved):
    rows = np.random.default_rng(0).choice(list("IXYZ"), (1500, 8))
    with pytest.raises(smo.SMOError, match="cut short"):
        smo.read_hamiltonian(saved(str(SparsePauliOp(["".join(row) for row in rows]))))
    with pytest.raises(smo.SMOError, match="Braket prints no coefficients"):
        smo.read_hamiltonian(saved(str(0.5 * braket.observables.X(0) + braket.observables.Z(1))))


@pytest.fixture
def check(saved):
    def compare(text, matrix, x=()):
        circuit = smo.read_circuit(saved(text))
        ours = unitary(circuit.operations, circuit.num_qubits, x)
        assert abs(np.vdot(ours, matrix)) == pytest.approx(len(matrix), abs=1e-7), text

    return compare


def test_qiskit_exports_read_back(check):
    rng = np.random.default_rng(0)
    gates = QuantumCircuit(4)
    for name, gate in library.get_standard_gate_name_mapping().items():
        if name not in ("measure", "reset", "delay", "global_phase"):
            bound = gate.base_class(*rng.uniform(-3, 3, len(gate.params)))
            gates.append(bound, rng.permutation(4)[: gate.num_qubits].tolist())
    gates.mcx([3, 0, 1], 2)
    qaoa = library.qaoa_ansatz(SparsePauliOp(["ZZI", "IIZ"], [1, 0.3]), reps=2)
    for circuit in (gates, library.efficient_su2(2, reps=2), qaoa):
        x = rng.uniform(-3, 3, circuit.num_parameters)
        bound = circuit.assign_parameters(x)
        matrix = Operator(bound).reverse_qargs().data
        check(qasm3.dumps(circuit.measure_all(inplace=False)), matrix, x)
        check(qasm2.dumps(bound), matrix)


def test_what_qiskit_tolerates_in_version_2_is_read(check):
    text = """OPENQASM 2.0; include "qelib1.inc"; qreg q[2];
        gate g(t) a { ry(+t) a; }; g(+0.5) q[1];; u3(+1, 2 * +0.2, 1 - +3) q[0];"""
    check(text, Operator(qasm2.loads(text)).reverse_qargs().data)


@pytest.mark.parametrize("scale", [1, 2, -1])
def test_a_gate_that_qiskit_exports_wrongly_is_pointed_out(saved, recwarn, scale):
    circuit = QuantumCircuit(2)
    time = Parameter("t")
    circuit.rzx(2 * time, 0, 1)
    gate = library.PauliEvolutionGate(SparsePauliOp("XY"), time if scale == 1 else scale * time)
    circuit.append(gate, [0, 1])
    read = smo.read_circuit(saved(qasm3.dumps(circuit)))
    ours, theirs = (unitary(c.operations, 2, [0.3]) for c in (read, smo.import_circuit(circuit)))
    warned = any("Qiskit exports" in str(warning.message) for warning in recwarn)
    assert warned != Operator(ours).equiv(theirs)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirq_exports_read_back(check, version):
    rng, qubits = np.random.default_rng(0), cirq.LineQubit.range(3)
    gates = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.CX, cirq.ISWAP, cirq.XX, cirq.CCX]
    circuit = cirq.Circuit(
        (gate**power).on(*rng.permutation(qubits)[: gate.num_qubits()])
        for gate in gates
        for power in (1, -0.5, 0.37)
    )
    check((circuit + cirq.measure(*qubits, key="a b")).to_qasm(version=version), circuit.unitary())


@pytest.mark.parametrize("modifiers", [{}, {"control": 3, "control_state": 0}, {"power": -2}])
def test_braket_exports_read_back(check, modifiers):
    def build(angle):
        rng, circuit = np.random.default_rng(0), braket.Circuit().h(range(4))
        for name, kind in vars(braket.Gate).items():
            if isinstance(kind, type) and name not in ("PulseGate", "Unitary", "GPhase"):
                gate = kind(
                    *(angle * 2 + i for i in range(len(inspect.signature(kind).parameters)))
                )
                targets = rng.permutation(3)[: gate.qubit_count].tolist()
                circuit.add(braket.Instruction(gate, targets, **modifiers))
        return circuit

    free = build(braket.FreeParameter("α")).probability()
    check(free.to_ir(braket.serialization.IRType.OPENQASM).source, build(0.3).to_unitary(), [0.3])


def test_qiskit_reads_what_is_written(saved):
    pytest.importorskip("qiskit_qasm3_import")
    circuit = smo.ansatz.uccsd(4, 2).bind([0.1, -0.2, 0.3])
    smo.write_circuit(circuit, path := saved(""))
    theirs = Operator(qasm3.loads(path.read_text())).reverse_qargs()
    assert theirs.equiv(unitary(circuit.operations, 4))


def assert_same_up_to_phase(found, expected):
    assert abs(np.vdot(found, expected)) == pytest.approx(len(expected))


def test_qpy(tmp_path):
    source, path = library.efficient_su2(3, reps=1), tmp_path / "saved"
    x = np.linspace(0.1, 2, source.num_parameters)
    with path.open("wb") as file:
        qpy.dump(source, file)
    expected = Operator(source.assign_parameters(x).reverse_bits()).data
    assert_same_up_to_phase(unitary(smo.read_circuit(path).operations, 3, x), expected)
    assert main(["inspect", str(path)]) == 0
    with pytest.raises(smo.SMOError, match="OpenQASM"):
        smo.read_circuit(path, free_angles=True)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(smo.SMOError, match="Qiskit could not load it"):
        smo.read_circuit(path)
    with path.open("wb") as file:
        qpy.dump([source, source], file)
    with pytest.raises(smo.SMOError, match="2 circuits"):
        smo.read_circuit(path)


def test_cirq_json(saved, monkeypatch):
    a, b = cirq.GridQubit.rect(1, 2)
    source = cirq.Circuit(cirq.ry(2 * sympy.Symbol("t"))(a), cirq.CX(a, b) ** 0.3)
    path = saved(cirq.to_json(source))
    expected = cirq.resolve_parameters(source, {"t": 0.4}).unitary()
    assert_same_up_to_phase(unitary(smo.read_circuit(path).operations, 2, [0.4]), expected)
    with pytest.raises(smo.SMOError, match="circuit, not a Hamiltonian"):
        smo.read_hamiltonian(path)
    monkeypatch.setitem(sys.modules, "cirq", None)
    with pytest.raises(smo.SMOError, match=r"smo\[cirq\]"):
        smo.read_circuit(path)


@pytest.mark.parametrize("sdk", ["qiskit", "cirq", "braket"])
def test_parameters_named_by_integers_are_exported(sdk):
    turn = Rotation(Pauli.parse("X"), Angle.parameter(0))
    exported = smo.export_circuit(smo.Circuit(1, (turn,), (7,)), to=sdk)
    assert smo.Expectation(exported, {"Z": 1})([0.4]) == pytest.approx(np.cos(0.4))
