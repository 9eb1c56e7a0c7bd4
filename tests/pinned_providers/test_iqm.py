"""IQM's own client, on its fake devices and against a stand-in on a loopback port."""

import uuid

import numpy as np
import pytest
from iqm.qiskit_iqm import IQMFakeAdonis, IQMFakeDeneb, IQMProvider
from qiskit.primitives import BackendSamplerV2

import smo
from smo.errors import BackendError, JobTimeoutError
from smo.protocols import Job
from tests.backends.qiskit.helpers import TANGLED_BATCH, assert_h2_converges, assert_sampled
from tests.backends.qiskit.loopback import probabilities, serving

pytestmark = pytest.mark.filterwarnings("error:Unknown backend option")

DEVICES = {"square lattice": IQMFakeAdonis, "resonator": IQMFakeDeneb}


class Service:
    """The client has already checked the circuits against the architecture."""

    def __init__(self, fake):
        self.fake, self.jobs, self.status = fake, {}, "completed"
        self.rng = np.random.default_rng(1)

    def __call__(self, path, body):
        match path[2:]:
            case ["quantum-computers"]:
                computer = {"id": str(uuid.uuid4()), "alias": "stub", "display_name": "Stub"}
                return {"quantum_computers": [computer]}
            case ["calibration-sets", *_]:
                return self.fake.architecture.model_dump(mode="json")
            case ["jobs", "stub", "circuit"]:
                self.jobs[name := str(uuid.uuid4())] = body
                return {"id": name, "type": "circuit", "status": self.status}
            case ["jobs", name]:
                return {"id": name, "type": "circuit", "status": self.status}
            case ["jobs", name, "payload"]:
                return self.jobs[name]
            case ["jobs", name, "artifacts", "measurements"]:
                job = self.jobs[name]
                return [self.shots(circuit, job["shots"]) for circuit in job["circuits"]]

    def shots(self, circuit, count):
        gates, measured = [], {}
        for step in circuit["instructions"]:
            qubits, args = list(map(self.fake.qubit_name_to_index, step["locus"])), step["args"]
            if step["name"] == "measure":
                measured[args["key"]] = qubits[0]
            elif step["name"] == "prx":
                gates.append(("r", args["angle"], args["phase"], *qubits))
            elif step["name"] != "barrier":
                gates.append(({"cz": "cz", "move": "swap"}[step["name"]], *qubits))
        exact = probabilities(len(self.fake.physical_qubits), gates)
        outcomes = self.rng.choice(len(exact), (count, 1), p=exact)
        return {key: (outcomes >> qubit & 1).tolist() for key, qubit in measured.items()}


@pytest.fixture(params=DEVICES)
def service(request, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("IQM_TOKEN", "IQM_TOKENS_FILE", "IQM_QUANTUM_COMPUTER"):
        monkeypatch.delenv(name, raising=False)
    service = Service(DEVICES[request.param]())
    with serving(service) as url:
        service.device = IQMProvider(url).get_backend()
        yield service


@pytest.mark.parametrize("wrap", [lambda backend: backend, BackendSamplerV2])
def test_samples_are_right(service, wrap):
    backend = smo.get_backend("qiskit", device=wrap(backend=service.device))
    assert (backend.limits.paid, backend.device_id) == (True, "qiskit:stub")
    assert_sampled(TANGLED_BATCH, *backend.sample([TANGLED_BATCH], Job()))


def test_another_process_collects_a_job(service):
    service.status, job = "waiting", Job(timeout=0)
    with pytest.raises(JobTimeoutError):
        smo.get_backend("qiskit", device=service.device).sample([TANGLED_BATCH], job)
    service.status = "completed"
    later = smo.get_backend("qiskit", device=service.device)
    assert_sampled(TANGLED_BATCH, *later.sample([TANGLED_BATCH], job))
    assert job.ids == list(service.jobs)


def test_a_failed_job_stops_the_run(service):
    service.status = "failed"
    with pytest.raises(BackendError, match="on stub failed"):
        assert_h2_converges(smo.get_backend("qiskit", device=service.device), max_shots=100_000)
    assert len(service.jobs) == 1


def test_h2_converges(service):
    backend = smo.get_backend("qiskit", device=service.device)
    assert assert_h2_converges(backend, max_shots=500_000).jobs == len(service.jobs)


@pytest.mark.parametrize("name", DEVICES)
def test_a_fake_device_is_free_and_noisy(name):
    backend = smo.get_backend("qiskit", device=DEVICES[name]())
    assert not backend.limits.paid
    cost = smo.Expectation(
        smo.ansatz.hardware_efficient(2, 1), {"ZZ": 1}, backend=backend, shots=4000
    )
    assert -0.999 < cost([np.pi] + [0] * 7) < -0.6
