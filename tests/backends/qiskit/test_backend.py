import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, library
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap, StagedPassManager
from qiskit_aer import AerSimulator, QasmSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Batch as RuntimeBatch
from qiskit_ibm_runtime import Sampler, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.errors import BackendError, InputError, JobTimeoutError
from smo.protocols import Batch, Job
from smo.testing import check_backend
from tests import oracle, strategies
from tests.backends.qiskit.helpers import (
    SMALL_H2_ANSATZ,
    TANGLED,
    TANGLED_BATCH,
    RecordingSampler,
    assert_fits,
    assert_sampled,
    needs_executor,
    shots_of,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")

COIN = Circuit(1, (Rotation(Pauli.parse("Y"), Angle.parameter(0)),), ("t",))
FAIR = np.full((2, 1), np.pi / 2)


def line(width=4, gates=("cx", "rz", "sx", "x")):
    coupling = CouplingMap.from_line(width)
    return GenericBackendV2(width, list(gates), coupling_map=coupling, noise_info=False, seed=1)


DEVICES = {
    "default": lambda: None,
    "seeded aer": lambda: AerSimulator(seed_simulator=1),
    "aer with a coupling map": lambda: AerSimulator.from_backend(line()),
    "aer sampler": lambda: AerSampler(seed=1),
    "statevector sampler": lambda: StatevectorSampler(seed=1),
    "backend sampler": lambda: BackendSamplerV2(backend=line(), options={"seed_simulator": 1}),
    "basic simulator": BasicSimulator,
    "generic backend": line,
    "runtime sampler": lambda: Sampler(AerSimulator(), {"simulator": {"seed_simulator": 1}}),
    "session": lambda: Session(line()),
    "batch": lambda: RuntimeBatch(line()),
}


@pytest.mark.parametrize("name", ["default", "aer sampler", "runtime sampler"])
def test_conformance(name):
    check_backend(smo.get_backend("qiskit", device=DEVICES[name]()))


@given(st.data())
def test_exact_values_match_the_oracle(data):
    circuit = data.draw(strategies.circuits())
    observable = data.draw(strategies.observables(circuit.num_qubits))
    values = np.array([data.draw(strategies.points(circuit.num_parameters)) for _ in range(3)])
    backend = smo.get_backend("qiskit")
    expected = [oracle.expectation(circuit, x, observable) for x in values]
    assert backend.expectation(circuit, values, observable, Job()) == pytest.approx(
        expected, abs=1e-9
    )
    words = [PauliSum.from_terms([(word, 1)], circuit.num_qubits) for word, _ in observable.terms]
    by_term = [[oracle.expectation(circuit, x, word) for word in words] for x in values]
    found = backend.term_expectations(circuit, values, observable, Job())
    np.testing.assert_allclose(found, by_term, atol=1e-9)
    zeros = [abs(oracle.state(circuit, x)[0]) ** 2 for x in values]
    assert backend.zero_probability(circuit, values, Job()) == pytest.approx(zeros, abs=1e-9)


@settings(max_examples=settings().max_examples // 2)
@given(st.data())
def test_samples_match_the_oracle_with_and_without_routing(data):
    circuit = data.draw(strategies.circuits())
    basis = st.text("XYZ", min_size=circuit.num_qubits, max_size=circuit.num_qubits)
    values = np.array([data.draw(strategies.points(circuit.num_parameters)) for _ in range(2)])
    batch = Batch(circuit, values, (data.draw(basis), data.draw(basis)), (2000, 1500))
    for device in (None, "matrix_product_state", AerSimulator.from_backend(line())):
        assert_sampled(batch, *smo.get_backend("qiskit", device=device).sample([batch], Job(1)))


@pytest.mark.parametrize("name", DEVICES)
def test_every_kind_of_device_samples_correctly_and_pickles(name):
    backend = smo.get_backend("qiskit", device=DEVICES[name]())
    assert not backend.limits.paid
    batches = [TANGLED_BATCH, Batch(TANGLED.bind([0.4, 1.0]), np.zeros((2, 0)), ("YXZ",), (1000,))]
    found = backend.sample(batches, Job(7))
    again = pickle.loads(pickle.dumps(backend)).sample(batches, Job(7))
    for batch, samples, repeat in zip(batches, found, again, strict=True):
        assert_sampled(batch, samples)
        np.testing.assert_array_equal(shots_of(samples), shots_of(repeat))


@pytest.mark.parametrize("name", DEVICES)
def test_noise_is_fresh_for_every_call_batch_basis_and_row(name):
    backend = smo.get_backend("qiskit", device=DEVICES[name]())
    coins = Circuit(3, tuple(Gate("h", (qubit,)) for qubit in range(3)))
    batch = Batch(coins, np.zeros((2, 0)), ("ZZZ", "ZZZ"), (300, 300))
    histograms = {
        tuple(np.bincount(shots_of(samples, row, basis)))
        for seed in (0, 1)
        for samples in backend.sample([batch, batch], Job(seed))
        for row in range(2)
        for basis in range(2)
    }
    assert len(histograms) == 16


@pytest.mark.parametrize("gate", ["crx", "cry", "crz", "cp"])
def test_symbolic_controlled_rotations_reach_aer(gate):
    source = QuantumCircuit(2)
    source.ry(2.0, 0)
    source.u(1.0, 0.4, 0, 1)
    getattr(source, gate)(Parameter("t"), 0, 1)
    batch = Batch(smo.import_circuit(source), np.array([[1.1], [2.9]]), ("XY", "ZZ"), (2000, 2000))
    offering = line(2, ("cx", "u", gate))
    for device in (None, AerSampler(), Sampler(AerSimulator()), Sampler(offering)):
        assert_sampled(batch, *smo.get_backend("qiskit", device=device).sample([batch], Job(1)))


@pytest.mark.parametrize("method", ["automatic", "density_matrix", "matrix_product_state"])
def test_other_exact_methods_tiny_weights_and_idle_qubits(method):
    backend = smo.get_backend("qiskit", device=AerSimulator(method=method))
    circuit = Circuit(5, TANGLED.operations, TANGLED.parameter_names)
    values = np.array([[0.7, 0.2], [0, np.pi / 2]])
    for scale in (1, 1e-12):
        observable = PauliSum.from_labels({"ZIIIZ": scale, "IZXII": scale * 3e-9, "IIIXI": scale})
        expected = [oracle.expectation(circuit, x, observable) for x in values]
        found = backend.expectation(circuit, values, observable, Job())
        assert found == pytest.approx(expected, abs=scale * 1e-12)
    zeros = [abs(oracle.state(circuit, x)[0]) ** 2 for x in values]
    assert backend.zero_probability(circuit, values, Job()) == pytest.approx(zeros)


@pytest.mark.parametrize("where", ["backend_options", "run_options"])
def test_a_samplers_noise_model_sets_the_gates(where):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(1, 2), ["cx"])
    backend = smo.get_backend("qiskit", device=AerSampler(options={where: {"noise_model": noise}}))
    circuit = Circuit(2, (Rotation(Pauli.parse("ZZ"), Angle.parameter(0)),), ("t",))
    cost = smo.Expectation(circuit, {"ZZ": 1}, backend=backend, shots=1000, seed=0)
    assert cost([0.3]) == pytest.approx(0, abs=5 / 1000**0.5)


def test_late_binding_is_refused_where_aer_would_round_the_angles():
    late = {"runtime_parameter_bind_enable": True}
    for device in (
        AerSimulator(**late),
        AerSampler(options={"backend_options": late}),
        AerSampler(options={"run_options": late}),
    ):
        with pytest.raises(InputError, match="Name a method"):
            smo.get_backend("qiskit", device=device)
    ramsey = Circuit(1, (Gate("h", (0,)), Rotation(Pauli.parse("Z"), Angle.parameter(0))), ("t",))
    backend = smo.get_backend("qiskit", device=AerSimulator(method="statevector", **late))
    cost = smo.Expectation(ramsey, {"X": 1}, backend=backend)
    assert cost.estimate([[0], [1]]).values == pytest.approx(np.cos([0, 1]))


def test_aer_says_why_one_row_failed():
    backend = smo.get_backend("qiskit", device=AerSimulator(method="stabilizer"))
    with pytest.raises(BackendError, match=r"invalid parameters.*stabilizer"):
        backend.sample([Batch(COIN, np.array([[0], [1.0]]), ("Z",), (1,))], Job())


def test_more_qubits_than_fit_a_machine_word():
    circuit = Circuit(70, (Gate("x", (1,)), Gate("x", (68,))))
    simulator = AerSimulator(method="matrix_product_state")
    for device in (simulator, AerSampler.from_backend(simulator)):
        batch = Batch(circuit, np.zeros((1, 0)), ("Z" * 70,), (3,))
        (samples,) = smo.get_backend("qiskit", device=device).sample([batch], Job())
        assert np.flatnonzero(samples.bits[0]).tolist() == [1, 68]


@pytest.mark.parametrize("shots", [None, 400])
def test_matrix_product_states_run_a_hundred_qubits(shots):
    # Qubit 0 is flipped, and qubits 98 and 99 are in cos(t/2)|00⟩ + sin(t/2)|11⟩.
    turn = Rotation(Pauli.on("Y", [98]), Angle.parameter(0))
    chain = [Gate("cx", (qubit, qubit + 1)) for qubit in range(1, 99)]
    circuit = Circuit(100, (Gate("x", (0,)), *chain[:-1], turn, chain[-1]), ("t",))
    terms = {f"Z{qubit}": 1 for qubit in range(100)} | {"X98 X99": 1}
    simulator = AerSimulator(method="matrix_product_state")
    samplers = [AerSampler.from_backend(simulator), BackendSamplerV2(backend=simulator)]
    for device in ["matrix_product_state", simulator, *(samplers if shots else ())]:
        backend = smo.get_backend("qiskit", device=device)
        cost = smo.Expectation(circuit, terms, backend=backend, shots=shots, seed=1)
        error = 5 * 3 / shots**0.5 if shots else 1e-9
        assert cost([0.8]) == pytest.approx(96 + 2 * np.cos(0.8) + np.sin(0.8), abs=error)


def test_the_last_bits_of_a_very_wide_matrix_product_state_are_still_random():
    coins = Circuit(1150, tuple(Gate("h", (qubit,)) for qubit in range(1150)))
    backend = smo.get_backend("qiskit", device="matrix_product_state")
    (samples,) = backend.sample([Batch(coins, np.zeros((1, 0)), ("Z" * 1150,), (2,))], Job(1))
    assert samples.bits[:, -50:].mean() == pytest.approx(0.5, abs=0.25)


def test_a_noise_model_acts_on_the_qubit_that_it_names():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [3])
    noise.add_quantum_error(depolarizing_error(0.2, 2), "cx", [1, 3])
    noise.add_quantum_error(depolarizing_error(0.9, 2), "cx", [0, 1])
    source = QuantumCircuit(5)
    source.ry(Parameter("t"), 1)
    source.cx(1, 3)
    simulator = AerSimulator()
    for device in (None, simulator):
        backend = smo.get_backend("qiskit", device=device, noise_model=noise)
        assert not backend.limits.exact
        cost = smo.Expectation(source, {"Z3": 1}, backend=backend, shots=4000, seed=1)
        assert cost([0.0]) == pytest.approx(-0.8, abs=5 / 4000**0.5)
    assert simulator.options.noise_model is None
    assert len(noise.to_dict()["errors"]) == 3
    with pytest.raises(BackendError, match="give the cost shots"):
        backend.zero_probability(COIN, FAIR, Job())


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_aers_older_simulators_keep_the_qubits_numbers_too():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [3])
    source = QuantumCircuit(4)
    source.ry(Parameter("t"), 3)
    backend = smo.get_backend("qiskit", device=QasmSimulator(noise_model=noise))
    assert smo.Expectation(source, {"Z3": 1}, backend=backend, shots=10)([0.0]) == -1


@pytest.mark.parametrize("both_ways", [True, False])
@pytest.mark.parametrize("gates", [{}, {"basis_gates": ["rz", "sx", "cx"]}])
def test_a_coupling_map_given_to_aer_is_obeyed(gates, both_ways):
    coupling = CouplingMap.from_line(3, bidirectional=both_ways)
    sampler = RecordingSampler(AerSimulator(coupling_map=coupling, **gates))
    batch = Batch(TANGLED, np.full((1, TANGLED.num_parameters), 0.7), ("XYZ",), (2000,))
    for device in (sampler, sampler.backend()):
        backend = smo.get_backend("qiskit", device=device, layout=[0, 1, 2])
        assert_sampled(batch, *backend.sample([batch], Job(1)))
    pairs = {tuple(sorted(qubits)) for _, qubits in two_qubit_gates(sampler.circuits[0])}
    assert pairs <= {(0, 1), (1, 2)}
    with pytest.raises(InputError, match="has only 3 qubits"):
        smo.get_backend("qiskit", device=sampler, layout=[0, 1, 3]).sample([batch], Job(1))


def test_noisy_trajectories_of_different_rows_share_no_seeds(monkeypatch):
    # Aer seeds shot k of an experiment with the experiment's seed plus k.
    jobs = []
    run = AerSimulator.run
    monkeypatch.setattr(AerSimulator, "run", lambda *a, **k: jobs.append(run(*a, **k)) or jobs[-1])
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.5), ("I", 0.5)]), "measure")
    device = AerSimulator(method="statevector", noise_model=noise)
    batch = Batch(COIN, FAIR, ("Z",), (2500,))
    assert_sampled(batch, *smo.get_backend("qiskit", device=device).sample([batch], Job(1)))
    first, second = (row.seed_simulator for job in jobs for row in job.result().results)
    assert abs(first - second) >= 2500


def test_transpiled_once_to_the_target_without_the_bounded_rzz(monkeypatch):
    runs = []
    run = StagedPassManager.run
    monkeypatch.setattr(StagedPassManager, "run", lambda *args: runs.append(1) or run(*args))
    device = line(gates=("cz", "rz", "rx", "rzz", "sx", "x"))
    sampler = RecordingSampler(device)
    backend = smo.get_backend("qiskit", device=sampler)
    backend.two_qubit_gates(TANGLED)
    first_runs = len(runs)
    for bases in (("ZZZ", "XYZ"), ("YYX", "XXX")):
        batch = Batch(TANGLED, TANGLED_BATCH.values, bases, (1000, 1000))
        assert_sampled(batch, *backend.sample([batch], Job(1)))
    assert len(runs) == first_runs
    for circuit in sampler.circuits:
        assert_fits(circuit, device)
        assert "rzz" not in circuit.count_ops()


def two_qubit_gates(circuit):
    return [
        (item.name, sorted(circuit.find_bit(qubit).index for qubit in item.qubits))
        for item in circuit.data
        if len(item.qubits) == 2
    ]


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr"])
def test_a_transpiled_circuit_stays_on_its_qubits(entangler):
    device = line(7, (entangler, "rz", "sx", "x"))
    logical = library.real_amplitudes(3, entanglement="full", reps=1)
    isa = transpile(logical, device, initial_layout=[5, 3, 4], seed_transpiler=1)
    operator = SparsePauliOp(["ZIX", "IZI"], [1, 0.5])
    x = np.arange(6) * 0.37 + 0.2
    expected = Statevector(logical.assign_parameters(x)).expectation_value(operator).real
    laid_out = operator.apply_layout(isa.layout)
    assert smo.Expectation(isa, laid_out, backend="qiskit")(x) == pytest.approx(expected)

    sampler = RecordingSampler(device)
    backend = smo.get_backend("qiskit", device=sampler)
    cost = smo.Expectation(isa, laid_out, backend=backend, shots=4000, seed=1)
    assert pickle.loads(pickle.dumps(cost))(x) == cost(x)
    assert cost(x) == pytest.approx(expected, abs=5 * 1.5 / 4000**0.5)
    assert_fits(sampler.circuits[0], device)
    assert two_qubit_gates(sampler.circuits[0]) == two_qubit_gates(isa)
    assert smo.export_circuit(isa, x).layout == isa.layout
    with pytest.raises(InputError, match="apply_layout"):
        smo.Expectation(isa, operator)


def test_the_layout_option_places_the_qubits_that_are_left():
    sampler = RecordingSampler(line(6))
    source = QuantumCircuit(3)
    source.ry(Parameter("t"), 0)
    source.cx(0, 2)
    backend = smo.get_backend("qiskit", device=sampler, layout=[5, 0, 4], optimization_level=1)
    assert smo.Expectation(source, {"Z2": 1}, backend=backend, shots=10)([np.pi]) == -1
    assert two_qubit_gates(sampler.circuits[0]) == [("cx", [4, 5])]


def test_h2_converges_on_a_noisy_fake_device_through_runtime():
    hamiltonian = smo.read_hamiltonian("h2")
    device = FakeManilaV2()
    ansatz = SMALL_H2_ANSATZ
    with Session(device) as session:
        sampler = RecordingSampler(session)
        options = repr(sampler.options)
        backend = smo.get_backend("qiskit", device=sampler)
        cost = smo.Expectation(ansatz, hamiltonian, backend=backend, shots=4000, seed=1)
        result = smo.minimize(cost, method="single", max_evals=14, seed=1)
    ground = np.linalg.eigvalsh(oracle.observable_matrix(hamiltonian))[0]
    # The best product state is 0.02 above the ground state.
    assert oracle.expectation(ansatz, result.x, hamiltonian) - ground < 0.015
    assert len(sampler.circuits) == 2 * result.jobs
    for circuit in sampler.circuits:
        assert_fits(circuit, device)
    assert repr(sampler.options) == options


@needs_executor
def test_twirling_takes_no_more_shots_than_asked():
    sampler = Sampler(line(), {"twirling": {"enable_measure": True}})
    for shots, taken in ((200, 200), (131, 129), (3, 3)):
        batch = Batch(COIN, np.array([[np.pi]]), ("Z",), (shots,))
        (samples,) = smo.get_backend("qiskit", device=sampler).sample([batch], Job(1))
        assert shots_of(samples).tolist() == [1] * taken
    assert sampler.options.twirling.num_randomizations == "auto"


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Options .* no effect")
@needs_executor
def test_the_server_side_sampler():
    from qiskit_ibm_runtime.server_side.sampler import SamplerV2

    backend = smo.get_backend("qiskit", device=SamplerV2(line()))
    assert_sampled(TANGLED_BATCH, *backend.sample([TANGLED_BATCH], Job(1)))


@pytest.mark.parametrize("name", ["fake_manila", "FakeManilaV2"])
def test_a_fake_device_by_name_is_noisy_and_free(name):
    backend = smo.get_backend("qiskit", device=name)
    assert (backend.limits.max_qubits, backend.limits.exact, backend.limits.paid) == (5, 0, 0)
    (samples,) = backend.sample([Batch(COIN, np.array([[np.pi]]), ("Z",), (4000,))], Job(1))
    assert 0.8 < shots_of(samples).mean() < 0.999


def test_aer_keeps_the_time_limit():
    batch = Batch(COIN, FAIR, ("Z",), (100_000,))
    with pytest.raises(JobTimeoutError, match="more than 0"):
        smo.get_backend("qiskit").sample([batch], Job(timeout=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "fake_manilla"}, "named 'fake_manilla'.*'fake_manila'"),
        ({"device": 3}, "device must be.*got a int"),
        ({"noise_model": "loud"}, "must be a qiskit_aer NoiseModel"),
        ({"device": StatevectorSampler(), "noise_model": NoiseModel()}, "needs an AerSimulator"),
        ({"device": StatevectorSampler(), "layout": [0]}, "no device that a layout"),
        ({"layout": [1, 1]}, "twice"),
        ({"layout": "0,1"}, "layout must list"),
        ({"device": line(), "layout": [0, 1]}, "no place for the qubit 2"),
        ({"device": line(), "layout": [0, 1, 9]}, "qubit 9, but .* has only 4"),
        ({"optimization_level": 4}, "0 to 3"),
        ({"paid": "no"}, "true or false"),
        ({"device": Sampler(line(), {"execution": {"meas_type": "kerneled"}})}, "must return bits"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        smo.get_backend("qiskit", **options).sample([TANGLED_BATCH], Job())


def test_a_nan_angle_is_refused():
    with pytest.raises(InputError, match="finite"):
        smo.get_backend("qiskit").sample([Batch(COIN, FAIR * np.nan, ("Z",), (1,))], Job())


def test_the_plugin_does_not_import_qiskit():
    code = "import sys, smo_backends.qiskit.plugin; sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
