import pickle

import braket.circuits as bk
import numpy as np
import pytest
from braket.circuits.noise_model import (
    GateCriteria,
    MeasureCriteria,
    NoiseModel,
    ObservableCriteria,
    QubitInitializationCriteria,
)
from braket.circuits.noises import AmplitudeDamping, BitFlip, Depolarizing
from braket.devices import LocalSimulator
from braket.emulation.local_emulator import LocalEmulator
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Pauli, Rotation
from smo.errors import InputError
from smo.protocols import Batch, Job
from smo.testing import check_backend
from smo_backends.braket import programs
from tests import oracle, strategies
from tests.backends.braket.checks import (
    BATCH,
    CIRCUIT,
    POINTS,
    assert_matches_oracle,
    fewer_examples,
    totals,
)

A = bk.FreeParameter("a")
pytestmark = pytest.mark.filterwarnings("ignore:You are running a noise-free circuit")


@pytest.mark.parametrize("device", [None, "braket_dm"])
def test_conformance(device):
    check_backend(smo.get_backend("braket", device=device))


@fewer_examples
@given(strategies.circuits(), st.data())
def test_matches_the_oracle(circuit, data):
    width = circuit.num_qubits
    x = data.draw(strategies.points(circuit.num_parameters))
    observable = data.draw(strategies.observables(width))
    basis = data.draw(st.text("XYZ", min_size=width, max_size=width))
    backend = smo.get_backend("braket")
    found = backend.expectation(circuit, x[None], observable, Job())
    assert found == pytest.approx([oracle.expectation(circuit, x, observable)], abs=1e-9)
    batch = Batch(circuit, x[None], (basis, "Z" * width), (20_000, 7))
    (samples,) = backend.sample([batch], Job(seed=1))
    assert totals(samples, batch) == [[20_000, 7]]
    assert_matches_oracle(samples, batch)


def test_the_seed_alone_fixes_the_shots():
    backend = smo.get_backend("braket")
    copy = pickle.loads(pickle.dumps(backend))
    first, again, other = (
        b.sample([BATCH], Job(seed))[0].count.tolist()
        for b, seed in ((backend, 1), (copy, 1), (backend, 2))
    )
    assert first == again != other


@pytest.mark.parametrize("name", ["pi", "tau", "euler", "theta[0]", "p1"])
def test_a_parameter_may_have_any_name(name):
    source = bk.Circuit().ry(0, bk.FreeParameter(name))
    assert smo.Expectation(source, {"Z": 1}, backend="braket")([0.3]) == pytest.approx(np.cos(0.3))
    assert smo.export_circuit(source, [0.3]) == bk.Circuit().ry(0, 0.3)


def test_numpy_scalars_and_extreme_angles_are_passed_exactly():
    backend = smo.get_backend("braket")
    turns = (Angle(-1.234567e-11), Angle.parameter(0), Angle(12345.678901234567))
    circuit = smo.Circuit(1, [Rotation(Pauli.parse("Y"), turn) for turn in turns], ("a",))
    x = np.float32([[0.5]])
    found = backend.expectation(circuit, x, smo.import_observable({"X": 1}), Job())
    assert found == pytest.approx([np.sin(12346.178901234567 - 1.234567e-11)], abs=5e-12)
    with pytest.raises(InputError, match="must be finite"):
        backend.zero_probability(circuit, np.array([[np.nan]]), Job())


def test_nothing_is_translated_twice(monkeypatch):
    translated = []
    original = programs.to_braket
    monkeypatch.setattr(programs, "to_braket", lambda *a: translated.append(a[0]) or original(*a))
    cost = smo.Expectation(CIRCUIT, {"XXZ": 1, "ZZI": 1}, backend="braket", shots=10)
    cost(POINTS[0])
    first = len(translated)
    cost.estimate(POINTS)
    assert len(translated) == first
    assert first == 2  # The gates, and an empty change of basis.


def gate_noise():
    return (
        NoiseModel()
        .add_noise(Depolarizing(0.1), GateCriteria(bk.Gate.CNot))
        .add_noise(AmplitudeDamping(0.3), GateCriteria(bk.Gate.Ry, qubits=3))
        .add_noise(BitFlip(0.05), QubitInitializationCriteria(qubits=1))
    )


@pytest.mark.parametrize(
    "options",
    [
        lambda: {"device": LocalSimulator("braket_dm", noise_model=gate_noise())},
        lambda: {"noise_model": gate_noise()},
        lambda: {"noise_model": gate_noise().to_dict()},
    ],
)
def test_noise_is_brakets_own_and_falls_on_the_users_qubit_numbers(options):
    source = bk.Circuit().ry(3, A).cnot(3, 1)
    reference = LocalSimulator("braket_dm", noise_model=gate_noise())
    asked = source.copy().expectation(bk.Observable.Z(3)).expectation(bk.Observable.Z(1))
    z3, z1 = reference.run(asked, shots=0, inputs={"a": 2.0}).result().values
    backend = pickle.loads(pickle.dumps(smo.get_backend("braket", **options())))
    terms = {"Z3": 1, "Z1": 2}
    assert abs(z3 - np.cos(2.0)) > 0.1
    assert smo.Expectation(source, terms, backend=backend)([2.0]) == pytest.approx(z3 + 2 * z1)
    sampled = smo.Expectation(source, terms, backend=backend, shots=100_000, seed=1)([2.0])
    assert sampled == pytest.approx(z3 + 2 * z1, abs=5 * 3 / 100_000**0.5)


def test_the_users_device_keeps_its_noise_model():
    device = LocalSimulator(
        "braket_dm", noise_model=NoiseModel().add_noise(BitFlip(0.5), MeasureCriteria())
    )
    smo.get_backend("braket", device=device)
    assert len(device.run(bk.Circuit().i(0).measure(0), 100).result().measurement_counts) == 2


@pytest.mark.parametrize(
    "criteria", [MeasureCriteria(qubits=1), ObservableCriteria(bk.Observable.Z, qubits=1)]
)
def test_readout_error_counts_in_exact_values_and_in_every_basis(criteria):
    backend = smo.get_backend("braket", noise_model=NoiseModel().add_noise(BitFlip(0.1), criteria))
    source = bk.Circuit().ry(0, A).ry(1, A)
    cost = smo.Expectation(source, {"ZI": 1, "IX": 1}, backend=backend)
    assert cost([0.7]) == pytest.approx(np.cos(0.7) + 0.8 * np.sin(0.7))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "sv1"}, "an ARN or one of .*braket_dm.*got 'sv1'"),
        ({"device": 3}, "got 3"),
        ({"device": "braket_ahs"}, "does not run gate circuits"),
        ({"device": LocalEmulator(LocalSimulator())}, "verbatim boxes"),
        ({"device": "default", "noise_model": gate_noise()}, "'braket_dm' supports noise"),
        (
            {"device": LocalSimulator("braket_dm", gate_noise()), "noise_model": gate_noise()},
            "already has a noise model",
        ),
        ({"noise_model": "loud"}, "NoiseModel or its to_dict"),
        ({"poll_interval": "soon"}, "positive number of seconds; got 'soon'"),
        ({"poll_interval": -1}, "positive number"),
        ({"program_sets": "perhaps"}, "true or false"),
        ({"physical_qubits": [1, 1]}, "distinct qubits"),
        ({"physical_qubits": [0, -1]}, "distinct qubits"),
        ({"physical_qubits": {0: 4}}, "list of distinct qubits"),
        ({"physical_qubits": 3}, "list of distinct qubits"),
        ({"s3_uri": "bucket"}, "s3://bucket/folder"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        smo.get_backend("braket", **options)
