"""IBM's own service, backend, sampler and job classes, over an in-memory stand-in for HTTP."""

import json
import pickle
import time

import pytest
import qiskit_ibm_runtime as ibm
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import exceptions
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import smo
from smo.errors import BackendError, InputError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Job
from smo_backends.qiskit import EstimatorCost
from tests.backends.qiskit.helpers import ANSATZ, WORK, assert_fits, assert_sampled

SECRET = "not-a-real-token"
MANILA = FakeManilaV2()


def run_primitive(name, params, seed):
    """The answer to a job of an older Runtime, whose primitives ran on the server, and shots."""
    pubs = json.loads(json.dumps(params, cls=ibm.RuntimeEncoder), cls=ibm.RuntimeDecoder)["pubs"]
    for pub in pubs:
        assert_fits(pub[0], MANILA)
    kind = BackendSamplerV2 if name == "sampler" else BackendEstimatorV2
    result = kind(backend=AerSimulator(), options={"seed_simulator": seed}).run(pubs).result()
    shots = sum(pub.data.size * pub.metadata["shots"] for pub in result)
    return json.dumps(result, cls=ibm.RuntimeEncoder), shots


def run_executor(params, seed):
    """The JSON that the service answers with, for IBM's own decoders to read, and the shots."""
    from ibm_quantum_schemas.common import CompressedTensorModel
    from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
    from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions
    from qiskit_ibm_runtime.quantum_program import params_converters

    converter = params_converters.QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
    program, _ = converter.decoder(converter.model(**params))
    for item in program.items:
        assert_fits(item.circuit, MANILA)
        if hasattr(item, "samplex"):
            item.samplex.finalize()
    result = run_quantum_program(AerSimulator(), program, SimulatorOptions(seed_simulator=seed))
    items = [
        {key: CompressedTensorModel.from_numpy(bits).model_dump() for key, bits in item.items()}
        for item in result
    ]
    answer = {
        "schema_version": "v2.0",
        "data": [{"results": tensors, "metadata": {}} for tensors in items],
        "metadata": {"chunk_timing": []},
        "passthrough_data": params["quantum_program"]["passthrough_data"],
        "semantic_role": params["quantum_program"]["semantic_role"],
    }
    return json.dumps(answer), sum(item.size() for item in program.items) * program.shots


class Client:
    """The REST client. `faults[call]` lists what the next such calls raise, or `None`."""

    _instance = "crn:test"

    def __init__(self):
        self.token = SECRET
        self.jobs, self.faults = {}, {}
        self.states = []

    def _call(self, name):
        if self.faults.get(name) and (fault := self.faults[name].pop(0)):
            raise fault

    def backend_properties(self, *args, **options):
        return MANILA.properties().to_dict()

    def backend_status(self, name):
        return MANILA.status().to_dict() | {"status_msg": "active"}

    def create_session(self, *args):
        return {"id": "session-1"}

    def program_run(self, program_id, backend_name, params, job_tags, session_id, **options):
        self._call("submit")
        job_id, seed = f"job-{len(self.jobs)}", 10**6 * len(self.jobs)
        if program_id == "executor":
            result, shots = run_executor(params, seed)
        else:
            result, shots = run_primitive(program_id, params, seed)
        self.jobs[job_id] = {
            "id": job_id,
            "program": {"id": program_id},
            "tags": job_tags,
            "session_id": session_id,
            "state": self.states.pop(0) if self.states else {"status": "Completed"},
            "result": result,
            "shots": shots,
        }
        self._call("answer")
        return {"id": job_id, "backend": backend_name}

    def jobs_get(self, job_tags, **filters):
        self._call("list")
        found = [job for job in self.jobs.values() if set(job_tags) <= set(job["tags"])]
        return {"jobs": found, "count": len(found)}

    def job_get(self, job_id, **options):
        self._call("poll")
        if job_id not in self.jobs:
            raise RequestsApiError("Not found", 404)
        return self.jobs[job_id]

    def job_results(self, job_id):
        job = self.jobs[job_id]
        return job["result"] if job["state"]["status"] == "Completed" else ""


class Service(ibm.QiskitRuntimeService):
    """Skips the login."""

    def __init__(self, client):
        self._channel = "ibm_quantum_platform"
        self._default_instance = False
        self._active_api_client, self._api_clients = client, {client._instance: client}

    def backend(self, name, **options):
        client = self._active_api_client
        device = ibm.IBMBackend(MANILA.configuration(), self, client, client._instance)
        device.name = name
        return device

    def usage(self):
        return {}


@pytest.fixture
def client(monkeypatch):
    client = Client()
    # So that no test can reach a saved account.
    monkeypatch.setattr(ibm, "QiskitRuntimeService", lambda instance: Service(client))
    return client


@pytest.fixture
def backend(client):
    return smo.get_backend("qiskit", device=Service(client).backend("ibm_test"))


def test_one_job_is_submitted_and_recorded_before_it_is_polled(client, backend):
    seen = []
    client.faults["poll"] = [RequestsApiError("Bad gateway", 502)]
    job = Job(token="t", on_record=lambda: seen.append(len(client.faults["poll"])))
    with pytest.raises(TransientError, match="job-0") as caught:
        backend.sample(WORK * 2, job)
    assert isinstance(caught.value.__cause__, RequestsApiError)
    for samples in backend.sample(WORK * 2, job):
        assert_sampled(WORK[0], samples)
    assert (job.ids, seen, len(client.jobs)) == (["job-0"], [1], 1)


def test_limits(backend):
    limits = backend.limits
    assert (limits.paid, limits.exact, limits.equal_shots) == (True, False, True)
    assert (limits.max_qubits, limits.max_job_shots) == (5, 10_000_000)


def test_a_timeout_leaves_the_job_for_another_process_to_collect(client, backend):
    client.states = [{"status": "Queued"}]
    job = Job(token="t", timeout=0)
    with pytest.raises(JobTimeoutError, match="job-0 on ibm_test") as caught:
        backend.sample(WORK, job)
    assert isinstance(caught.value.__cause__, exceptions.RuntimeJobTimeoutError)
    client.jobs["job-0"]["state"] = {"status": "Completed"}
    later = smo.get_backend("qiskit", device="ibm_test")
    assert_sampled(WORK[0], *later.sample(WORK, Job(token="t", ids=job.ids)))
    assert len(client.jobs) == 1


@pytest.mark.parametrize("call", ["list", "submit", "answer"])
@pytest.mark.parametrize("status", [-1, 429, 503])
def test_a_submission_of_unknown_outcome_is_paid_for_once(client, backend, call, status):
    client.faults[call] = [RequestsApiError("No answer", status)]
    job = Job(token="t")
    with pytest.raises(TransientError, match="No answer"):
        backend.sample(WORK, job)
    assert_sampled(WORK[0], *backend.sample(WORK, job))
    assert job.ids == list(client.jobs) == ["job-0"]


def test_an_earlier_submission_is_sought_in_the_devices_own_instance(client):
    service, other = Service(client), Client()
    backend = smo.get_backend("qiskit", device=service.backend("ibm_test"))
    client.faults["answer"] = [RequestsApiError("No answer")]
    with pytest.raises(TransientError):
        backend.sample(WORK, Job(token="t"))
    other._instance = "crn:other"
    service._active_api_client = service._api_clients[other._instance] = other
    assert_sampled(WORK[0], *backend.sample(WORK, Job(token="t")))
    assert len(client.jobs) == 1


def test_a_twirled_job_is_decoded_when_another_process_collects_it(client):
    options = {
        "twirling": {"enable_gates": True, "enable_measure": True, "num_randomizations": 2},
        "dynamical_decoupling": {"enable": True},
    }
    sampler, job = ibm.Sampler(Service(client).backend("ibm_test"), options), Job(token="t")
    smo.get_backend("qiskit", device=sampler).sample(WORK, job)
    assert_sampled(WORK[0], *smo.get_backend("qiskit", device="ibm_test").sample(WORK, job))
    assert len(client.jobs) == 1


def test_without_a_token_a_submission_is_not_retried(client, backend):
    client.faults["answer"] = [RequestsApiError("No answer")]
    with pytest.raises(BackendError) as caught:
        backend.sample(WORK, Job())
    assert caught.type is BackendError


@pytest.mark.parametrize(
    ("call", "fault", "cause"),
    [
        ("submit", RequestsApiError("Bad request", 400), exceptions.IBMRuntimeError),
        ("submit", RequestsApiError("Not found", 404), exceptions.RuntimeProgramNotFound),
        ("poll", exceptions.IBMNotAuthorizedError("Expired"), exceptions.IBMNotAuthorizedError),
    ],
)
def test_lasting_errors_are_not_retried(client, backend, call, fault, cause):
    client.faults[call] = [fault]
    with pytest.raises(BackendError) as caught:
        backend.sample(WORK, Job(token="t"))
    assert caught.type is BackendError
    assert isinstance(caught.value.__cause__, cause)


@pytest.mark.parametrize(
    ("state", "kind", "cause"),
    [
        ({"status": "Failed"}, JobLostError, exceptions.RuntimeJobFailureError),
        *(
            ({"status": "Failed", **why}, kind, exceptions.RuntimeJobFailureError)
            for why, kind in [
                ({"reason": "Internal error while compiling", "reason_code": 9999}, JobLostError),
                ({"reason": "Error running job on real device", "reason_code": 5205}, JobLostError),
                ({"reason": "Basis gates not available", "reason_code": 1005}, BackendError),
                ({"reason": "The job failed validation"}, BackendError),
            ]
        ),
        ({"status": "Cancelled"}, BackendError, exceptions.RuntimeInvalidStateError),
        (
            {"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305},
            BackendError,
            exceptions.RuntimeJobMaxTimeoutError,
        ),
    ],
)
def test_a_job_that_ends_without_results(client, backend, state, kind, cause):
    client.states = [state]
    job = Job(token="t")
    with pytest.raises(BackendError, match="job-0") as caught:
        backend.sample(WORK, job)
    assert caught.type is kind
    assert isinstance(caught.value.__cause__, cause)
    # A resumed run must not be stuck on it.
    with pytest.raises(JobLostError):
        backend.sample(WORK, job)


def test_empty_foreign_and_unknown_results_are_never_read_as_samples(client, backend):
    job = Job(token="t")
    backend.sample(WORK, job)
    with pytest.raises(BackendError, match="were asked for"):
        backend.sample(WORK * 2, job)
    client.jobs["job-0"]["result"] = ""
    with pytest.raises(JobLostError, match="no results"):
        backend.sample(WORK, job)
    with pytest.raises(BackendError, match="Job not found"):
        backend.sample(WORK, Job(ids=["job-9"]))
    assert len(client.jobs) == 1


@pytest.mark.parametrize("kind", [ibm.Session, ibm.Batch])
def test_jobs_join_the_users_session_and_keep_their_tags(client, kind):
    session = kind(Service(client).backend("ibm_test"))
    sampler = ibm.Sampler(session, {"environment": {"job_tags": ["mine"]}})
    smo.get_backend("qiskit", device=session).sample(WORK, Job(token="a"))
    smo.get_backend("qiskit", device=sampler).sample(WORK, Job(token="b"))
    assert [job["session_id"] for job in client.jobs.values()] == ["session-1"] * 2
    assert client.jobs["job-1"]["tags"][0] == "mine"
    assert sampler.options.environment.job_tags == ["mine"]


def test_pickles_hold_no_credentials_and_find_the_session_again(client):
    client.session_details = lambda session_id: {"backend_name": "ibm_test", "mode": "batch"}
    backend = smo.get_backend("qiskit", device=ibm.Batch(Service(client).backend("ibm_test")))
    backend.sample(WORK, Job(token="a"))
    pickled = pickle.dumps(backend)
    assert SECRET.encode() not in pickled
    assert repr(backend) == "<qiskit backend on ibm_test>"
    assert_sampled(WORK[0], *pickle.loads(pickled).sample(WORK, Job(token="b")))
    assert client.jobs["job-1"]["session_id"] == "session-1"


def test_a_run_through_faults_counts_what_the_service_billed(client, backend, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    client.faults = {call: [RequestsApiError("Busy", 503)] * 2 for call in ("submit", "poll")}
    client.faults["answer"] = [RequestsApiError("No answer")]
    client.states = [
        {"status": status} for status in ("Completed", "Failed", "Completed", "Failed")
    ]
    cost = smo.Expectation(ANSATZ, {"ZZ": 1, "XI": 0.5}, backend=backend, shots=100)
    with pytest.raises(InputError, match="explicit budget"):
        smo.minimize(cost)
    result = smo.minimize(cost, method="single", max_shots=5000, seed=1)
    assert result.success
    assert result.jobs == len(client.jobs)
    assert result.shots == sum(job["shots"] for job in client.jobs.values()) <= 5000


def run_with_checkpoint(path, **options):
    """Everything is made anew, as in another process."""
    backend = smo.get_backend("qiskit", device="ibm_test")
    cost = smo.Expectation(ANSATZ, {"ZZ": 1, "XI": 0.5}, backend=backend, shots=100, seed=1)
    return smo.minimize(cost, method="single", max_shots=1800, seed=1, checkpoint=path, **options)


@pytest.mark.parametrize("moment", ["queued", "submit", "answer", "poll"])
def test_a_resumed_run_pays_for_no_job_twice(client, tmp_path, moment):
    whole = run_with_checkpoint(tmp_path / "whole.json")
    client.jobs.clear()
    if moment == "queued":
        client.states = [{"status": "Completed"}, {"status": "Queued"}]
    else:
        client.faults[moment] = [None, KeyboardInterrupt()]
    with pytest.raises(JobTimeoutError if moment == "queued" else KeyboardInterrupt):
        run_with_checkpoint(tmp_path / "run.json", timeout=1e-9)
    assert len(client.jobs) == (1 if moment == "submit" else 2)
    for job in client.jobs.values():
        job["state"] = {"status": "Completed"}
    result = run_with_checkpoint(tmp_path / "run.json")
    assert result.jobs == whole.jobs == len(client.jobs)
    assert result.shots == whole.shots == sum(job["shots"] for job in client.jobs.values())
    assert result.x == pytest.approx(whole.x)
    assert SECRET not in (tmp_path / "run.json").read_text()


def test_a_cancelled_job_stops_the_run_and_is_replaced_on_resuming(client, tmp_path):
    client.states = [{"status": "Completed"}, {"status": "Cancelled"}]
    with pytest.raises(BackendError, match="job-1 on ibm_test was cancelled"):
        run_with_checkpoint(tmp_path / "run.json")
    result = run_with_checkpoint(tmp_path / "run.json")
    assert result.jobs == len(client.jobs) > 2
    assert result.shots == sum(job["shots"] for job in client.jobs.values()) <= 1800


def test_a_job_that_fails_validation_is_submitted_once(client, tmp_path, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    reason = "Error in the validation process of the job."
    client.states = [{"status": "Failed", "reason": reason, "reason_code": 1002}] * 8
    with pytest.raises(BackendError, match=reason):
        run_with_checkpoint(tmp_path / "run.json")
    assert len(client.jobs) == 1


def test_an_estimators_job_is_collected_by_a_resumed_run(client, tmp_path):
    def run(**options):
        estimator = ibm.Estimator(Service(client).backend("ibm_test"), {"default_shots": 128})
        cost = EstimatorCost(ANSATZ, {"ZZ": 1, "XI": 0.5}, estimator)
        assert SECRET.encode() not in pickle.dumps(cost)
        return smo.minimize(cost, method="single", seed=1, checkpoint=tmp_path / "r", **options)

    with pytest.raises(InputError, match="explicit budget"):
        run()
    client.states = [{"status": "Queued"}]
    with pytest.raises(JobTimeoutError):
        run(max_jobs=3, timeout=1e-9)
    client.jobs["job-0"]["state"] = {"status": "Completed"}
    result = run(max_jobs=3)
    assert result.jobs == len(client.jobs) == 3
    exact = smo.Expectation(ANSATZ, {"ZZ": 1, "XI": 0.5})(result.x)
    assert result.fun == pytest.approx(exact, abs=5 * result.stderr)


def test_no_saved_account(monkeypatch):
    def no_account(instance):
        raise ibm.accounts.AccountNotFoundError("Unable to find account.")

    monkeypatch.setattr(ibm, "QiskitRuntimeService", no_account)
    with pytest.raises(BackendError, match=r"'ibm_test'.*save_account"):
        smo.get_backend("qiskit", device="ibm_test")
