"""IonQ's own client, against a stand-in for its service on a loopback port."""

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit_ionq import IonQProvider, helpers

import smo
from smo.errors import BackendError, CheckpointError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Job
from tests.backends.qiskit.helpers import ANSATZ, WORK, assert_h2_converges, assert_sampled
from tests.backends.qiskit.loopback import probabilities, serving

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_ionq.exceptions.IonQTranspileLevelWarning")

NAMES = {"v": "sx", "vi": "sxdg", "si": "sdg", "ti": "tdg", "xx": "rxx", "yy": "ryy", "zz": "rzz"}


def as_qiskit(gate):
    controls, angles = gate.get("controls", []), [gate["rotation"]] if "rotation" in gate else []
    name = "c" * len(controls) + NAMES.get(gate["gate"], gate["gate"])
    return name, *angles, *controls, *gate["targets"]


class Service:
    """Like IonQ's, it gives the share of each outcome, and no list of shots."""

    def __init__(self):
        self.jobs, self.status, self.faults = {}, "completed", []
        self.rng = np.random.default_rng(1)

    def __call__(self, path, body):
        match path:
            case ["backends", _]:
                return {"qubits": 4}
            case ["jobs"]:
                return self.submit(body)
            case ["jobs", *_] if self.faults:
                return self.faults.pop(), {"error": {"message": "Injected"}}
            case ["jobs", name] if name in self.jobs:
                return self.describe(name)
            case ["jobs", name, "results"]:
                tables = self.jobs[name]["tables"]
                return tables[0] if len(tables) == 1 else dict(enumerate(tables))
        return 404, {"error": {"message": "Not found"}}

    def submit(self, job):
        program, shots, tables = job["input"], job["shots"], []
        assert shots <= 10_000
        for circuit in program.get("circuits", [program]):
            exact = probabilities(program["qubits"], map(as_qiskit, circuit["circuit"]))
            shares = self.rng.multinomial(shots, exact) / shots
            tables.append({index: share for index, share in enumerate(shares) if share})
        name = f"job-{len(self.jobs)}"
        self.jobs[name] = job | {"tables": tables}
        return {"id": name, "status": "submitted"}

    def describe(self, name):
        job = self.jobs[name]
        return {
            "id": name,
            "status": self.status,
            "failure": {"code": "InvalidInput", "error": "Bad gate"},
            "metadata": job["metadata"],
            "stats": {"qubits": job["input"]["qubits"], "circuits": len(job["tables"])},
            "results": {"probabilities": {"url": f"/jobs/{name}/results"}},
        }


@pytest.fixture
def service(monkeypatch):
    service = Service()
    with serving(service) as url:
        # The client asks for a device's width at the address in the environment or in a .env
        # file, and at IonQ's own if there is none, whatever address the provider is given.
        monkeypatch.setattr(helpers, "dotenv_values", lambda: {"QISKIT_IONQ_API_URL": url})
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        service.provider = IonQProvider("not-a-real-token", url)
        yield service


@pytest.fixture
def device(service):
    return service.provider.get_backend("qpu.forte-1")


@pytest.mark.parametrize("wrapped", [False, True])
def test_samples_are_right(device, wrapped):
    given = BackendSamplerV2(backend=device) if wrapped else device
    assert_sampled(WORK[0], *smo.get_backend("qiskit", device=given).sample(WORK, Job()))


def test_the_cloud_simulator_has_no_limit_of_one_shot(service):
    backend = smo.get_backend("qiskit", device=service.provider.get_backend("simulator"))
    assert smo.Expectation(ANSATZ, {"ZZ": 1}, backend=backend, shots=100)([np.pi] + [0] * 7) == -1
    assert [job["shots"] for job in service.jobs.values()] == [100]


def test_h2_converges_and_the_bill_is_what_was_counted(service, device):
    result = assert_h2_converges(smo.get_backend("qiskit", device=device), max_shots=500_000)
    assert result.jobs == len(service.jobs)
    assert result.shots == sum(job["shots"] * len(job["tables"]) for job in service.jobs.values())


def test_shots_beyond_the_limit_are_split(service, device):
    backend = smo.get_backend("qiskit", device=device)
    smo.Expectation(ANSATZ, {"ZZ": 1}, backend=backend, shots=30_000)(np.zeros(8))
    assert [(job["shots"], len(job["tables"])) for job in service.jobs.values()] == [(10_000, 3)]


def test_a_job_outlives_a_timeout_a_server_error_and_the_process(service, device):
    backend, job = smo.get_backend("qiskit", device=device), Job(timeout=0)
    service.status = "ready"
    with pytest.raises(JobTimeoutError):
        backend.sample(WORK, job)
    service.status, service.faults = "completed", [500, 500]
    later = smo.get_backend("qiskit", device=device)
    for each in (backend, later):
        with pytest.raises(TransientError, match="job-0"):
            each.sample(WORK, job)
    assert_sampled(WORK[0], *later.sample(WORK, job))
    assert job.ids == list(service.jobs) == ["job-0"]
    with pytest.raises(JobLostError, match="does not know"):
        later.sample(WORK, Job(ids=["job-9"]))


def test_a_checkpoints_job_is_collected_from_its_own_device_only(service, tmp_path):
    def run(name):
        backend = smo.get_backend("qiskit", device=service.provider.get_backend(name))
        cost = smo.Expectation(ANSATZ, {"ZZ": 1}, backend=backend, shots=100)
        path = tmp_path / "run.json"
        return smo.minimize(cost, method="single", max_jobs=3, checkpoint=path, timeout=1e-9)

    service.status = "ready"
    with pytest.raises(JobTimeoutError):
        run("qpu.forte-1")
    service.status = "completed"
    with pytest.raises(CheckpointError, match="device"):
        run("qpu.aria-1")
    assert run("qpu.forte-1").jobs == len(service.jobs) == 3


def test_a_failed_job_stops_the_run(service, device):
    service.status = "failed"
    with pytest.raises(BackendError, match="Bad gate"):
        assert_h2_converges(smo.get_backend("qiskit", device=device), max_shots=100_000)
    assert len(service.jobs) == 1
