"""The `cirq` backend on Cirq's simulators and virtual machines."""

import pickle
import sys
from dataclasses import replace

import cirq
import cirq_google
import networkx
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import smo
from smo.circuits import Circuit, Gate, PauliSum
from smo.errors import BackendError, InputError, PluginError
from smo.protocols import Batch, Job
from smo.testing import check_backend
from tests import oracle, strategies

WILLOW = cirq_google.engine.create_device_from_processor_id("willow_pink")
ROW = cirq.GridQubit.rect(1, 4, top=4, left=4)
t = sympy.Symbol("t")


class Spy(cirq.Sampler):
    """A sampler of unknown origin, which keeps what it is sent."""

    def __init__(self):
        self.circuits, self.simulator = [], cirq.Simulator(seed=5)

    def run_sweep(self, program, params, repetitions=1):
        self.circuits.append(program)
        return self.simulator.run_sweep(program, params, repetitions)


class Chain(cirq.Device):
    """Five qubits in a line, with PhasedXZ and CZ alone."""

    gateset = cirq.CZTargetGateset()
    metadata = cirq.DeviceMetadata(
        cirq.LineQubit.range(5), networkx.path_graph(cirq.LineQubit.range(5))
    )

    def validate_operation(self, op):
        coupled = (
            cirq.is_measurement(op)
            or len(op.qubits) < 2
            or op.qubits in self.metadata.nx_graph.edges
        )
        if op not in self.gateset or not coupled:
            raise ValueError(f"{op} is not native")


def assert_samples_match(backend, circuit, x, basis, shots=4000):
    (samples,) = backend.sample([Batch(circuit, x[None], (basis,), (shots,))], Job(seed=3))
    outcomes = samples.bits @ (1 << np.arange(len(basis))[::-1])
    seen = np.bincount(outcomes, samples.count, 2 ** len(basis))
    p = oracle.probabilities(circuit, x, basis)
    assert seen.sum() == shots
    assert (abs(seen - shots * p) <= 5 * np.sqrt(shots * p * abs(1 - p)) + 3).all()


@pytest.mark.parametrize(
    ("options", "noise"),
    [
        ({}, 0),
        ({"noise": 0.001}, 0.05),
        ({"sampler": cirq.Simulator()}, 0),
        ({"device": Chain(), "qubits": [3, 1, 2]}, 0),
        ({"device": "rainbow", "noise": 0}, 0),
        ({"device": "willow_pink"}, 0.25),
        ({"sampler": Spy(), "gateset": cirq.SqrtIswapTargetGateset(), "paid": False}, 0),
    ],
    ids=["plain", "noise", "sampler", "chain", "rainbow", "willow", "gateset"],
)
def test_conformance(options, noise):
    seeded = not isinstance(options.get("sampler"), Spy)
    check_backend(smo.get_backend("cirq", **options), noise=noise, seeded=seeded, shots=500)


def test_a_gate_set_costs_exact_values_no_precision():
    ansatz = smo.ansatz.uccsd(4, 2)
    backend = smo.get_backend("cirq", gateset=cirq.SqrtIswapTargetGateset())
    x, observable = np.full(ansatz.num_parameters, 0.4), PauliSum.from_labels({"ZIII": 1})
    found = smo.Expectation(ansatz, observable, backend=backend)(x)
    assert found == pytest.approx(oracle.expectation(ansatz, x, observable), abs=1e-12)


@settings(max_examples=15)
@given(strategies.circuits(), st.data())
def test_it_matches_the_oracle(circuit, data):
    backend, width = smo.get_backend("cirq"), circuit.num_qubits
    values = np.array([data.draw(strategies.points(circuit.num_parameters)) for _ in range(2)])
    observable = data.draw(strategies.observables(width))
    assert backend.expectation(circuit, values, observable, Job()) == pytest.approx(
        [oracle.expectation(circuit, x, observable) for x in values], abs=1e-9
    )
    assert backend.zero_probability(circuit, values, Job()) == pytest.approx(
        [abs(oracle.state(circuit, x)[0]) ** 2 for x in values], abs=1e-9
    )
    assert_samples_match(
        backend, circuit, values[0], data.draw(st.text("XYZ", min_size=width, max_size=width))
    )


@settings(max_examples=8)
@given(
    strategies.circuits(width=4, size=2, max_uses=1), st.none() | st.permutations(ROW), st.data()
)
def test_routed_circuits_match_the_oracle(circuit, qubits, data):
    backend = smo.get_backend("cirq", device=WILLOW, qubits=qubits)
    x = data.draw(strategies.points(circuit.num_parameters))
    assert_samples_match(backend, circuit, x, data.draw(st.text("XYZ", min_size=4, max_size=4)))


@pytest.mark.parametrize("shots", [None, 200])
def test_repeated_points_all_get_their_value(shots):
    q = cirq.LineQubit(0)
    cost = smo.Expectation(cirq.Circuit(cirq.X(q) ** t), cirq.Z(q), backend="cirq", shots=shots)
    assert cost.estimate(np.ones((3, 1))).values == pytest.approx([-1, -1, -1])


def test_more_shots_than_fit_any_memory_are_refused():
    cost = smo.Expectation(
        smo.ansatz.hardware_efficient(1, 0), {"Z": 1}, backend="cirq", shots=10**17
    )
    with pytest.raises(BackendError, match="fewer qubits or shots"):
        cost([0.1, 0.2])


def test_a_tiny_term_is_kept():
    observable = PauliSum.from_labels({"Z": 1e-12})
    found = smo.get_backend("cirq").expectation(Circuit(1, ()), np.zeros((1, 0)), observable, Job())
    assert found == pytest.approx([1e-12], abs=1e-24)


@pytest.mark.parametrize("options", [{}, {"sampler": cirq.Simulator()}])
def test_the_global_random_state_is_left_alone(options):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    ansatz, backend = smo.ansatz.hardware_efficient(2, 1), smo.get_backend("cirq", **options)
    smo.Expectation(ansatz, {"XZ": 1}, backend=backend, shots=50)(np.ones(ansatz.num_parameters))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-9), (8000, 4 / 8000**0.5)])
def test_noise_is_averaged_and_applied_once_after_each_moment(shots, tolerance):
    first, second = cirq.LineQubit.range(2)
    source = cirq.Circuit(cirq.X(first), cirq.ry(t)(second))
    backend = smo.get_backend("cirq", noise=cirq.bit_flip(0.1))
    for qubit, ideal in [(first, -1), (second, np.cos(0.5))]:
        cost = smo.Expectation(source, cirq.Z(qubit), backend=backend, shots=shots, seed=1)
        assert cost.estimate(np.full((2, 1), 0.5)).values == pytest.approx(
            [0.8 * ideal] * 2, abs=tolerance
        )


def test_a_noise_model_sees_the_circuits_own_qubits():
    noise = cirq.devices.InsertionNoiseModel(
        {cirq.OpIdentifier(cirq.YPowGate, ROW[1]): cirq.X(ROW[1])}, require_physical_tag=False
    )
    source = cirq.Circuit(cirq.ry(t).on_each(ROW[:2]))
    cost = smo.Expectation(
        source, cirq.Z(ROW[0]) + 3 * cirq.Z(ROW[1]), backend=smo.get_backend("cirq", noise=noise)
    )
    assert cost([0.0]) == pytest.approx(1 - 3)


def measured_qubits(source, observable, **options):
    """Where the circuit ran, and its value when every parameter is 1."""
    backend = smo.get_backend("cirq", sampler=(spy := Spy()), **options)
    value = smo.Expectation(source, observable, backend=backend, shots=20)([1.0])
    return spy.circuits[0][-1].operations[0].qubits, value


def test_a_circuit_on_the_devices_qubits_stays_on_them():
    source = cirq.Circuit(cirq.X(ROW[2]) ** t, cirq.CX(ROW[2], ROW[1]))
    assert measured_qubits(source, cirq.Z(ROW[1]), device=WILLOW) == (tuple(ROW[1:3]), -1)


@pytest.mark.parametrize(
    "qubits",
    [
        ROW,
        [[4, 4], [4, 5], [4, 6], [4, 7]],
        np.array([[4, 4], [4, 5], [4, 6], [4, 7]]),
        {"1": [4, 5], "3": [4, 7]},
        {cirq.LineQubit(1): ROW[1], 3: ROW[3]},
    ],
)
def test_qubits_go_by_their_original_numbers_when_idle_ones_are_dropped(qubits):
    source = cirq.Circuit(cirq.X(cirq.LineQubit(3)) ** t)
    found = measured_qubits(source, {"Z1": 1, "Z3": 3}, device="willow_pink", qubits=qubits)
    assert found == ((ROW[1], ROW[3]), -2)


def test_spare_qubits_join_those_that_are_apart():
    source = cirq.Circuit(cirq.X(ROW[0]) ** t, cirq.CX(ROW[0], ROW[3]), cirq.X(ROW[0]))
    observable = cirq.Z(ROW[0]) + 3 * cirq.Z(ROW[3])
    with pytest.raises(InputError, match=r"GridQubit\(4, 4\) and .*\(4, 7\).*does not couple"):
        measured_qubits(source, observable, device=WILLOW)
    assert measured_qubits(source, observable, device=WILLOW, qubits={q: q for q in ROW})[1] == -2


def test_a_circuit_is_compiled_once(monkeypatch):
    compiled, real = [], cirq.optimize_for_target_gateset

    def counting(circuit, **options):
        compiled.append(any(len(op.qubits) == 2 for op in circuit.all_operations()))
        return real(circuit, **options)

    monkeypatch.setattr(cirq, "optimize_for_target_gateset", counting)
    ansatz, backend = smo.ansatz.hardware_efficient(2, 1), smo.get_backend("cirq", device=WILLOW)
    cost = smo.Expectation(ansatz, {"XX": 1, "YY": 1}, backend=backend, shots=10)
    for value in range(3):
        cost(np.full(ansatz.num_parameters, value))
    # With its symbols, and bound to see whether that saves gates. Then each change of basis.
    assert compiled[:3] == [True, True, False]
    assert len(compiled) == 4


def test_only_samplers_known_to_be_local_are_free():
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_device("willow_pink", WILLOW)
    for sampler in (None, cirq.DensityMatrixSimulator(), engine.get_sampler("willow_pink")):
        assert not smo.get_backend("cirq", sampler=sampler).limits.paid
    assert smo.get_backend("cirq", sampler=Spy()).limits.paid
    assert not smo.get_backend("cirq", sampler=Spy(), paid=False).limits.paid


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"device": "willow"}, "No virtual machine is named 'willow'; there are .*willow_pink"),
        ({"device": 3}, "`device` must be a cirq.Device"),
        ({"sampler": "willow_pink"}, "`sampler` must be a cirq.Sampler; got 'willow_pink'"),
        ({"gateset": cirq.Gateset(cirq.CZ)}, "`gateset` must be"),
        ({"paid": "no"}, "`paid` must be true or false"),
        ({"noise": 1.5}, "`noise` must be .*got 1.5"),
        ({"noise": "loud"}, "`noise` must be .*got 'loud'"),
        ({"noise": 0.1, "sampler": Spy()}, "brings its own"),
        ({"qubits": "4,4"}, "`qubits` must be a list"),
        ({"qubits": [0, 0]}, r"LineQubit\(0\) twice"),
        ({"qubits": [[1, 2, 3]]}, r"\[row, column\] pair"),
        ({"qubits": [[0, 0]], "device": WILLOW}, r"GridQubit\(0, 0\) is not on the device"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        smo.get_backend("cirq", **options)


@pytest.mark.parametrize(
    ("options", "wires", "words"),
    [
        ({"qubits": ROW}, (0, 7), "no place for the circuit's qubit 7"),
        ({"device": WILLOW}, (ROW[0], cirq.GridQubit(0, 0)), r"\(0, 0\) is not on the device"),
        ({"device": Chain(), "gateset": cirq.SqrtIswapTargetGateset()}, (0, 1), "device refuses"),
    ],
)
def test_a_circuit_that_does_not_fit_is_not_submitted(options, wires, words):
    circuit = replace(Circuit(2, (Gate("cx", (0, 1)),)), wires=wires)
    backend = smo.get_backend("cirq", sampler=(spy := Spy()), **options)
    with pytest.raises(InputError, match=words):
        backend.sample([Batch(circuit, np.zeros((1, 0)), ("ZZ",), (5,))], Job())
    assert not spy.circuits


def test_only_a_virtual_machine_needs_cirq_google(monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq_google", None)
    assert smo.get_backend("cirq", sampler=Spy(), device=Chain()).limits.max_qubits == 5
    with pytest.raises(PluginError, match="pip install cirq-google"):
        smo.get_backend("cirq", device="willow_pink")


def virtual_machine():
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "willow_pink", simulator_class=cirq.DensityMatrixSimulator, seed=1
    )
    return {"sampler": engine.get_sampler("willow_pink")}


@pytest.mark.parametrize("options", [virtual_machine, lambda: {"device": "willow_pink"}])
def test_vqe_on_h2_converges_on_the_noisy_virtual_machine(options):
    backend, h2 = smo.get_backend("cirq", **options()), smo.read_hamiltonian("h2")
    first, second = cirq.LineQubit.range(2)
    a, b, c = sympy.symbols("a b c")
    ansatz = cirq.Circuit(
        cirq.ry(a)(first), cirq.CX(first, second), cirq.ry(b)(first), cirq.ry(c)(second)
    )
    start, ideal = [1.9, 0.8, -0.7], smo.Expectation(ansatz, h2)
    cost = smo.Expectation(ansatz, h2, backend=backend, shots=4000, seed=1)
    result = smo.minimize(cost, start, method="single", max_evals=26, seed=1)
    ground = np.linalg.eigvalsh(oracle.observable_matrix(h2))[0]
    assert ideal(start) > ground + 0.3
    # The best product state is 0.02 above the ground state.
    assert ideal(result.x) < ground + 0.005
    # The machine's noise raises what is measured.
    assert ground + 3 * result.stderr < result.fun < ground + 0.1
