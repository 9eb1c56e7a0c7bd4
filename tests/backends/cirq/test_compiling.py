"""What a device gets, and on which of its qubits."""

import pickle
from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest
import sympy

import smo
from smo.circuits import Circuit, Gate, standard_gate
from smo.errors import InputError
from smo.protocols import Batch, Job
from tests import oracle
from tests.backends.cirq import gate_cases
from tests.backends.cirq.gate_cases import ROW

t = sympy.Symbol("t")


@cache
def device_named(name):
    return gate_cases.DEVICES[name]()


@pytest.mark.parametrize(
    ("device", "name"),
    [
        ("Willow", "`ISWAP**t`"),
        ("Willow", "`FSimGate`"),
        ("Willow", "`TOFFOLI`"),
        ("Weber", "`SYC`"),
        ("Weber", "`SQRT_ISWAP`"),
        ("Weber, √iSWAP only", "`givens`"),
        ("IonQ", "`CZ**t`"),
    ],
)
def test_a_device_gets_the_same_unitary_with_no_more_gates_than_from_cirq(device, name):
    bound, ours = gate_cases.submitted(gate_cases.CIRCUITS[name](), device_named(device))
    (own, own_depth), (gates, depth) = gate_cases.sizes(bound, ours, device_named(device))
    assert gates <= own
    assert depth <= 1.2 * own_depth
    # Routing may have permuted the qubits, and the measurement lists where each one ends.
    ends = [ROW.index(qubit) for qubit in ours[-1].operations[0].qubits]
    found = ours[:-1].unitary(ROW).reshape(2, 2, 2, 2, 16).transpose(*ends, 4).reshape(16, 16)
    cirq.testing.assert_allclose_up_to_global_phase(found, bound.unitary(ROW), atol=1e-6)


def test_a_native_gate_keeps_the_class_by_which_noise_models_know_it():
    _, ours = gate_cases.submitted(gate_cases.CIRCUITS["`SYC`"](), device_named("Weber"))
    pairs = {type(op.gate) for op in ours.all_operations() if len(op.qubits) == 2}
    assert pairs == {cirq_google.SycamoreGate}


@pytest.mark.parametrize(
    ("gateset", "gates"),
    [
        (cirq.CZTargetGateset(allow_partial_czs=True), 2),
        (cirq.CZTargetGateset(additional_gates=[cirq.FSimGate]), 1),
        (cirq.CZTargetGateset(additional_gates=[cirq.ISwapPowGate]), 1),
        (cirq.SqrtIswapTargetGateset(), 2),
    ],
)
def test_any_gate_set_gives_the_right_values_also_at_special_angles(gateset, gates):
    a, b = cirq.LineQubit.range(2)
    source = cirq.Circuit(cirq.H(a), cirq.ry(t)(a), cirq.rz(t)(a), cirq.ISWAP(a, b) ** t)
    circuit = smo.import_circuit(source)
    # A noise model of no strength makes the simulator run the compiled gates.
    backend = smo.get_backend("cirq", gateset=gateset, noise=cirq.bit_flip(0))
    observable = smo.import_observable({"XI": 1, "IY": 0.5, "ZX": 0.3})
    values = np.array([[0.0], [0.5], [1.0], [np.pi], [0.731]])
    expected = [oracle.expectation(circuit, x, observable) for x in values]
    found = pickle.loads(pickle.dumps(backend)).expectation(circuit, values, observable, Job())
    assert found == pytest.approx(expected, abs=1e-6)
    assert backend.two_qubit_gates(circuit) == gates


def test_uccsd_is_compiled_once_and_sent_as_a_sweep():
    backend = smo.get_backend("cirq", device=device_named("Willow")[0])
    ansatz = smo.ansatz.uccsd(4, 2)
    assert len(backend._requests(Batch(ansatz, np.ones((3, 3)), ("ZZZZ",), (1,)))) == 1
    # Ladders take 64 CNOTs, before any routing.
    assert backend.two_qubit_gates(ansatz) < 40


def test_an_idle_qubit_measured_in_z_gets_no_gate():
    flip = {cirq.OpIdentifier(cirq.IdentityGate): cirq.X(cirq.LineQubit(1))}
    noise = cirq.devices.InsertionNoiseModel(flip, require_physical_tag=False)
    batch = Batch(Circuit(2, (Gate("x", (0,)),)), np.zeros((1, 0)), ("ZZ",), (1,))
    assert smo.get_backend("cirq", noise=noise).sample([batch], Job())[0].bits.tolist() == [[1, 0]]


def test_a_routed_circuit_is_calibrated_on_the_qubits_that_it_is_read_from():
    sampler = gate_cases.Recorder()
    backend = smo.get_backend("cirq", sampler=sampler, device=device_named("Willow")[0], qubits=ROW)
    pairs = [(1, 2), (0, 2), (0, 1)]
    circuit = Circuit(3, tuple(op for pair in pairs for op in standard_gate("cz", pair)))
    both = circuit, backend.calibration_circuit(circuit)
    backend.sample([Batch(c, np.ones((1, c.num_parameters)), ("ZZZ",), (1,)) for c in both], Job())
    own, calibrated = (list(one[-1].operations[0].qubits) for one in sampler.circuits)
    assert calibrated == own != ROW[:3]


def test_an_observable_that_was_not_routed_with_its_circuit_is_refused_with_advice():
    logical = cirq.LineQubit.range(2)
    source = cirq.Circuit(cirq.ry(t)(logical[0]), cirq.CZ(*logical))
    routed = cirq.RouteCQC(device_named("Willow")[0].metadata.nx_graph)(source)
    with pytest.raises(InputError, match=r"swap_map\[initial_map\[qubit\]\]"):
        smo.Expectation(routed, cirq.Z(logical[0]))
