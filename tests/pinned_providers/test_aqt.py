"""AQT's own client, on its offline simulators and against a stand-in on a loopback port."""

import uuid
from math import pi
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from aqt_connector._domain.job_service import JobService
from aqt_connector._infrastructure.arnica_adapter import ArnicaAdapter
from qiskit.primitives import BackendSamplerV2
from qiskit_aqt_provider import AQTProvider
from qiskit_aqt_provider._cloud.resource import CloudResource
from qiskit_aqt_provider._direct.api_client import DirectAccessAPIClient
from qiskit_aqt_provider._direct.resource import DirectAccessResource, DirectAccessResourceConfig
from qiskit_aqt_provider.primitives import AQTEstimator, AQTSampler

import smo
from smo.protocols import Job
from smo.testing import check_backend
from smo_backends.qiskit import EstimatorCost
from tests.backends.qiskit.helpers import (
    TANGLED,
    TANGLED_BATCH,
    assert_h2_converges,
    assert_sampled,
)
from tests.backends.qiskit.loopback import probabilities, serving


def as_qiskit(gate):
    angles = [pi * gate[name] for name in ("theta", "phi") if name in gate]
    return gate["operation"].lower(), *angles, *gate.get("qubits", [gate.get("qubit")])


class Service:
    """The client has already checked the angles against the device's ranges."""

    def __init__(self):
        self.results, self.rng = {}, np.random.default_rng(1)

    def __call__(self, path, body):
        name = path[-1] if not body else str(uuid.uuid4())
        job = {"job_id": name, "resource_id": "ibex", "workspace_id": "w"}
        match path:
            case ["v1", "submit", *_]:
                self.results[name] = dict(enumerate(map(self.shots, body["payload"]["circuits"])))
                return {"job": job}
            case ["v1", "result", _]:
                return {
                    "job": job,
                    "response": {"status": "finished", "result": self.results[name]},
                }
            case ["circuit"]:
                self.results[name] = self.shots(body)
                return name
            case ["circuit", "result", _]:
                payload = {"status": "finished", "result": self.results[name]}
                return {"job_id": name, "payload": payload}

    def shots(self, circuit):
        width, gates = circuit["number_of_qubits"], circuit["quantum_circuit"][:-1]
        exact = probabilities(width, map(as_qiskit, gates))
        outcomes = self.rng.choice(len(exact), circuit["repetitions"], p=exact)
        return (outcomes[:, None] >> np.arange(width) & 1).tolist()


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(Service()) as url:
        yield url


@pytest.fixture
def cloud(url):
    # In place of the client's own application object, which would log in at AQT.
    account = SimpleNamespace(
        config=SimpleNamespace(store_access_token=False),
        auth_service=SimpleNamespace(get_or_refresh_access_token=lambda store: "not-a-real-token"),
        job_service=JobService(ArnicaAdapter(url)),
    )
    details = SimpleNamespace(id="ibex", available_qubits=4)
    return CloudResource(account, httpx.Client(base_url=url), "w", details)


@pytest.mark.parametrize("wrap", [lambda backend: backend, AQTSampler, BackendSamplerV2])
def test_samples_from_the_cloud_are_right(cloud, wrap):
    backend = smo.get_backend("qiskit", device=wrap(backend=cloud))
    limits = backend.limits
    assert (limits.paid, limits.max_shots, limits.max_circuits) == (True, 2000, 50)
    assert_sampled(TANGLED_BATCH, *backend.sample([TANGLED_BATCH], Job()))


def test_direct_access_runs_although_a_time_limit_is_set(url):
    client = DirectAccessAPIClient(httpx.Client(base_url=url))
    device = DirectAccessResource(DirectAccessResourceConfig("ibex", 4, client))
    backend = smo.get_backend("qiskit", device=device)
    assert_sampled(TANGLED_BATCH, *backend.sample([TANGLED_BATCH], Job(timeout=5)))


def test_the_offline_simulator_is_free_and_conforms():
    backend = smo.get_backend("qiskit", device=AQTProvider().offline.ideal())
    assert not backend.limits.paid
    check_backend(backend)


def test_the_estimator():
    options = {"default_precision": 0.025}
    estimator = AQTEstimator(backend=AQTProvider().offline.ideal(), options=options)
    observable, x = {"ZIZ": 1, "XYI": 0.5}, [0.7, 0.2]
    exact = smo.Expectation(TANGLED, observable)(x)
    assert EstimatorCost(TANGLED, observable, estimator, seed=1)(x) == pytest.approx(
        exact, abs=0.14
    )


def test_h2_converges_in_the_cloud(cloud):
    assert_h2_converges(smo.get_backend("qiskit", device=cloud), max_shots=500_000)


def test_h2_converges_on_the_offline_simulator():
    device = AQTProvider().offline.ideal()
    assert_h2_converges(smo.get_backend("qiskit", device=device), max_shots=500_000)
