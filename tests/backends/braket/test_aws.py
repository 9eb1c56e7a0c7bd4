"""The real `AwsDevice` against the stub, when nothing goes wrong."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import boto3
import braket.circuits as bk
import numpy as np
import pytest
from braket.aws import AwsDevice, AwsQuantumTask, AwsSession, DirectReservation
from braket.circuits.noise_model import MeasureCriteria, NoiseModel
from braket.device_schema.error_mitigation import Debias, ErrorMitigationProperties
from braket.devices import Devices
from braket.schema_common import BraketSchemaBase
from braket.tracking import Tracker
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.circuits import Gate
from smo.errors import BackendError, InputError
from smo.protocols import Batch, Job, Limits
from smo.testing import check_backend
from tests import oracle, strategies
from tests.backends.braket.checks import (
    BATCH,
    CIRCUIT,
    POINTS,
    assert_matches_oracle,
    fewer_examples,
    totals,
)
from tests.backends.braket.stub import DM1, ION_TRAP, QPU, QPU_WITHOUT_SETS, SECRET, SV1, JobRunner
from tests.backends.braket.tasks import RETIRED, REWIRING

A = bk.FreeParameter("a")


@pytest.mark.parametrize("arn", [QPU, QPU_WITHOUT_SETS, ION_TRAP, SV1, DM1])
def test_conformance(stub, on, arn):
    check_backend(on(arn), seeded=False, allow_paid=True, shots=1000)


@fewer_examples
@given(strategies.circuits(), st.sampled_from([QPU, REWIRING, ION_TRAP]), st.data())
def test_matches_the_oracle_in_each_devices_gates(server, on, circuit, arn, data):
    server.reset()
    width = circuit.num_qubits
    x = data.draw(strategies.points(circuit.num_parameters))
    basis = data.draw(st.text("XYZ", min_size=width, max_size=width))
    batch = Batch(circuit, x[None], (basis,), (5000,))
    assert_matches_oracle(on(arn).sample([batch], Job())[0], batch)
    observable = data.draw(strategies.observables(width))
    found = on(SV1).expectation(circuit, x[None], observable, Job())
    assert found == pytest.approx([oracle.expectation(circuit, x, observable)], abs=1e-9)


def test_limits_are_the_devices_own(stub, on):
    plain = Limits(paid=True, max_qubits=11, min_shots=10, max_shots=5000)
    assert on(ION_TRAP, program_sets="False").limits == plain
    sets = replace(plain, max_circuits=4, min_shots=20, max_job_shots=8000, equal_shots=True)
    assert on(ION_TRAP).limits == sets
    assert on(SV1).limits == Limits(exact=True, paid=True, max_qubits=34, max_shots=50_000)
    assert stub.runner == JobRunner()


@pytest.mark.parametrize(("arn", "tasks"), [(QPU, 1), (QPU_WITHOUT_SETS, 9)])
def test_a_job_is_one_program_set_or_one_task_a_circuit(stub, on, arn, tasks):
    fixed = smo.Circuit(2, [Gate("x", (1,))])
    repeats = Batch(CIRCUIT, POINTS[1:], ("XZY", "XZY"), (np.int64(400),) * 2)
    batches = [BATCH, Batch(fixed, np.zeros((3, 0)), ("ZZ",), (400,)), repeats]
    job = Job()
    for batch, samples in zip(batches, on(arn).sample(batches, job), strict=True):
        assert totals(samples, batch) == [list(batch.shots)] * len(batch.values)
        assert_matches_oracle(samples, batch)
    assert stub.runner == JobRunner(tasks, 9, 3600)
    assert job.ids == [task.arn for task in stub.tasks]
    for action in (task.request["action"] for task in stub.tasks):
        assert action == BraketSchemaBase.parse_raw_schema(action).json()


def test_a_program_set_refuses_unequal_shots(stub, on):
    with pytest.raises(InputError, match="equal shots; got 20 and 30"):
        on(QPU).sample([replace(BATCH, shots=(20, 30))], Job())
    assert stub.runner == JobRunner()


@pytest.mark.parametrize("arn", [QPU, QPU_WITHOUT_SETS])
def test_the_sdk_reads_the_same_shots_from_the_result_files(stub, on, aws_device, arn):
    job = Job()
    (samples,) = on(arn).sample([BATCH], job)
    results = [AwsQuantumTask(task, aws_device(arn).aws_session).result() for task in job.ids]
    entries = [entry for program in results[0] for entry in program] if arn == QPU else results
    for position, entry in enumerate(entries):
        own = (samples.basis == position // 2) & (samples.row == position % 2)
        np.testing.assert_array_equal(samples.bits[own], entry.measurements)
    assert len(entries) == 4


@pytest.mark.parametrize(
    ("placement", "used"),
    [(True, ("$1", "$3")), ("9,8,7,5", ("$8", "$5")), (False, ("q[0]", "q[1]"))],
)
def test_physical_qubits(stub, on, placement, used):
    backend = on(ION_TRAP, physical_qubits=placement)
    cost = smo.Expectation(
        bk.Circuit().ry(1, A).x(3), {"Z1": 1, "Z3": 10}, backend=backend, shots=20
    )
    assert cost([0.0]) == -9
    (source,) = stub.tasks[0].sources
    assert f"ry(p0) {used[0]};" in source and f"x {used[1]};" in source


def test_physical_qubits_that_cannot_be_honoured(stub, on):
    with pytest.raises(InputError, match="no physical qubits"):
        on(SV1, physical_qubits=True)
    with pytest.raises(InputError, match="cannot turn off qubit rewiring"):
        on(REWIRING, physical_qubits=True)
    with pytest.raises(InputError, match="lists 2 qubits, but qubit 2 is used"):
        on(QPU, physical_qubits=[4, 5]).sample([BATCH], Job())
    named = replace(BATCH, circuit=replace(CIRCUIT, wires=("a", "b", "c")))
    with pytest.raises(InputError, match="qubits are numbered; this one has 'a'"):
        on(QPU, physical_qubits=True).sample([named], Job())
    assert stub.runner == JobRunner()


def with_properties(aws_device, arn, **changes):
    device = AwsDevice(arn, aws_device(arn).aws_session)
    device._properties = SimpleNamespace(**dict(device.properties) | changes)
    return device


def test_debiasing_is_requested_as_the_sdk_does(stub, on, aws_device):
    offer = SimpleNamespace(errorMitigation={Debias: ErrorMitigationProperties(minimumShots=400)})
    device = with_properties(aws_device, ION_TRAP, provider=offer)
    backend = smo.get_backend("braket", device=device, debias="true", poll_interval=0.001)
    assert (backend.limits.min_shots, backend.limits.equal_shots) == (400, False)
    assert_matches_oracle(backend.sample([BATCH], Job())[0], BATCH)
    requested = [json.loads(task.request["deviceParameters"]) for task in stub.tasks]
    assert [one["errorMitigation"] for one in requested] == 4 * [[Debias().dict()]]
    with pytest.raises(InputError, match="does not offer IonQ's debiasing"):
        on(QPU, debias=True)


def test_max_shots_splits_the_shots_of_a_circuit(stub, on):
    backend = on(QPU_WITHOUT_SETS, max_shots=30)
    assert smo.Expectation(bk.Circuit().ry(0, A), {"Z": 1}, backend=backend, shots=90)([0.0]) == 1
    assert [task.shots for task in stub.tasks] == [30, 30, 30]
    assert on(QPU_WITHOUT_SETS, max_shots=10**6).limits.max_shots == 20_000
    with pytest.raises(InputError, match="max_shots"):
        on(ION_TRAP, max_shots=3)


def test_calibration_is_on_the_circuits_physical_qubits(stub, on, aws_device):
    backend = on(QPU_WITHOUT_SETS, physical_qubits=[9, 4, 7])
    calibration = backend.calibration_circuit(CIRCUIT)
    flips = Batch(calibration, np.array([[np.pi, 0, np.pi]]), ("ZZZ",), (1,))
    assert backend.sample([flips], Job())[0].bits.tolist() == [[1, 0, 1]]
    assert "b[0] = measure $9;\nb[1] = measure $4;" in stub.tasks[0].sources[0]

    chip = SimpleNamespace(qubitCount=20, connectivity=SimpleNamespace(fullyConnected=False))
    unplaced = smo.get_backend("braket", device=with_properties(aws_device, QPU, paradigm=chip))
    with pytest.raises(InputError, match="physical_qubits"):
        unplaced.calibration_circuit(CIRCUIT)


def test_exact_values_come_term_by_term(stub, on):
    observable = smo.import_observable({"III": 2, "ZZI": 0.5, "IXY": -1})
    words = [smo.PauliSum.from_terms([(word, 1)], 3) for word, _ in observable.terms]
    expected = [[oracle.expectation(CIRCUIT, x, word) for word in words] for x in POINTS]
    for backend in (on(SV1), smo.get_backend("braket")):
        found = backend.term_expectations(CIRCUIT, POINTS, observable, Job())
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_devices_noise_model_is_applied(stub, aws_device):
    model = NoiseModel().add_noise(bk.noises.BitFlip(0.25), MeasureCriteria())
    device = AwsDevice(DM1, aws_device(DM1).aws_session, noise_model=model)
    backend = smo.get_backend("braket", device=device)
    assert not backend.limits.exact
    cost = smo.Expectation(bk.Circuit().ry(0, A), {"Z": 1}, backend=backend, shots=2500)
    assert cost([0.0]) == pytest.approx(0.5, abs=5 / 2500**0.5)


def test_options_as_the_command_gives_them(stub):
    options = {"poll_interval": "0.001", "program_sets": "false", "s3_uri": "s3://mine/vqe/"}
    smo.get_backend("braket", device=QPU, **options).sample([BATCH], Job())
    assert stub.runner == JobRunner(4, 4, 1600)
    request = stub.tasks[0].request
    assert (request["outputS3Bucket"], request["outputS3KeyPrefix"]) == ("mine", "vqe")


def test_arns(stub):
    assert repr(smo.get_backend("braket", device=Devices.Amazon.SV1)) == f"<braket backend: {SV1}>"
    with pytest.raises(InputError, match=r"stub/none.*not found"):
        smo.get_backend("braket", device=QPU.replace("sets", "none"))
    with pytest.raises(InputError, match="stub/old is retired"):
        smo.get_backend("braket", device=RETIRED)
    with pytest.raises(InputError, match="Cannot use the Braket device arn:sv1"):
        smo.get_backend("braket", device="arn:sv1")


def test_a_reservation_is_honoured(stub, on):
    reservation = "arn:aws:braket:us-east-1:000000000000:reservation/1"
    with DirectReservation(AwsDevice(QPU), reservation):
        on(QPU).sample([BATCH], Job())
    assert stub.tasks[0].request["associations"][0]["arn"] == reservation


def test_a_pickle_holds_no_credentials_and_repeats_a_job_in_another_process(stub):
    keys = boto3.Session("my-access-key", "my-secret-key", region_name="us-east-1")
    device = AwsDevice(QPU, AwsSession(keys, default_bucket="my-bucket"))
    backend = smo.get_backend("braket", device=device, poll_interval=0.001)
    (samples,) = backend.sample([BATCH], Job(token="one"))
    pickled = pickle.dumps((backend, BATCH))
    for secret in ("my-access-key", "my-secret-key", SECRET):
        assert secret.encode() not in pickled and secret not in repr(backend)
    script = (
        "import pickle, sys; from smo.protocols import Job;"
        "backend, batch = pickle.load(sys.stdin.buffer);"
        "print(backend.sample([batch], Job(token='one'))[0].bits.sum());"
        "backend.sample([batch], Job(token='two'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickled, stdout=subprocess.PIPE, check=True
    )
    assert int(done.stdout) == samples.bits.sum()
    first, second = (task.request for task in stub.tasks)
    assert first | {"clientToken": ""} == second | {"clientToken": ""}


def test_the_sdks_tracker_learns_how_tasks_ended(stub, on):
    stub.next_tasks("ok", "failed", "ok", "ok", "partial")
    with Tracker() as tracker:
        on(SV1).sample([BATCH], Job())
        on(QPU).sample([BATCH], Job())
    statistics = tracker.quantum_tasks_statistics()
    assert statistics[SV1]["tasks"] == {"COMPLETED": 3, "FAILED": 1}
    assert statistics[SV1]["billed_execution_duration"].seconds == 15
    assert statistics[QPU] == {"shots": 1600, "tasks": {"FAILED": 1}}


@pytest.mark.parametrize(
    ("unset", "advice"),
    [
        (["AWS_DEFAULT_REGION"], "Set AWS_REGION"),
        (["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "aws configure"),
    ],
)
def test_an_account_that_is_not_set_up(stub, monkeypatch, unset, advice):
    for name in unset:
        monkeypatch.delenv(name)
    with pytest.raises(BackendError, match=advice):
        smo.get_backend("braket", device=QPU)
