"""Devices and samplers of providers that we know nothing about."""

import pickle
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.primitives import (
    BackendSamplerV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

import smo
from smo.errors import BackendError, InputError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Batch, Job
from tests.backends.qiskit.helpers import WORK, assert_fits, assert_sampled

SECRET = "not-a-real-token"
LINE = GenericBackendV2(3, coupling_map=[[0, 1], [1, 0], [1, 2], [2, 1]], seed=1)


class VendorSampler(BaseSamplerV2):
    """Its first job cannot be reached at the first attempt."""

    def __init__(self):
        self.token = SECRET
        self.submissions, self.faults = 0, [ConnectionError("reset")]

    def run(self, pubs, *, shots=None):
        self.submissions += 1
        job = StatevectorSampler(seed=np.random.default_rng(1)).run(pubs)

        def result():
            if self.faults:
                raise self.faults.pop()
            return job.result()

        return SimpleNamespace(job_id=job.job_id, result=result, in_final_state=lambda: False)


def test_an_unknown_sampler_is_taken_to_be_remote_and_paid():
    sampler = VendorSampler()
    backend = smo.get_backend("qiskit", device=sampler)
    assert backend.limits.paid
    job = Job(timeout=0.01)
    with pytest.raises(JobTimeoutError, match=r"0\.01 s"):
        backend.sample(WORK, job)
    job.timeout = None
    with pytest.raises(TransientError, match="reset"):
        backend.sample(WORK, job)
    assert_sampled(WORK[0], *backend.sample(WORK, job))
    with pytest.raises(JobLostError, match="earlier process"):
        smo.get_backend("qiskit", device=sampler).sample(WORK, job)
    assert sampler.submissions == 1
    with pytest.raises(InputError, match="may hold credentials"):
        pickle.dumps(backend)
    free = smo.get_backend("qiskit", device=sampler, paid=False)
    assert not pickle.loads(pickle.dumps(free)).limits.paid


class VendorBackend(BackendV2):
    """It simulates on Aer, then lets `rewrite` change each circuit's result."""

    target, max_circuits = LINE.target, 20

    def __init__(self, rewrite=lambda experiment: None):
        super().__init__(name="vendor")
        self.rewrite, self.shots = rewrite, []

    @classmethod
    def _default_options(cls):
        options = Options(shots=100)
        options.set_validator("shots", (10, 5000))
        return options

    def run(self, circuits, shots, **options):
        for circuit in circuits:
            assert_fits(circuit, self)
        self.shots.append(shots)
        seed = len(self.shots) << 32
        result = (
            AerSimulator().run(circuits, shots=shots, memory=True, seed_simulator=seed).result()
        )
        for experiment in result.results:
            self.rewrite(experiment)
        return SimpleNamespace(result=lambda: result)


def binary_memory(experiment):
    experiment.data.memory = [f"{int(shot, 16):02b}" for shot in experiment.data.memory]


def binary_counts(experiment):
    binary_memory(experiment)
    experiment.data.counts = Counter(experiment.data.memory)


FORMATS = {
    "hex memory": lambda experiment: None,
    "binary memory": binary_memory,
    "binary counts": binary_counts,
    "no memory": lambda experiment: delattr(experiment.data, "memory"),
    "no counts": lambda experiment: delattr(experiment.data, "counts"),
}


class Subclass(BackendSamplerV2):
    pass


class HoldsSampler(BaseSamplerV2):
    def __init__(self, device):
        self.backend, self._inner = device, BackendSamplerV2(backend=device)

    def run(self, pubs, *, shots=None):
        return self._inner.run(pubs)


class MakesSampler(BaseSamplerV2):
    def __init__(self, device):
        self.backend = device

    def run(self, pubs, *, shots=None):
        return BackendSamplerV2(backend=self.backend).run(pubs)


WRAPPERS = {
    "device": lambda device: device,
    "BackendSamplerV2": lambda device: BackendSamplerV2(backend=device),
    "subclass": lambda device: Subclass(backend=device),
    "holds a sampler": HoldsSampler,
    "makes a sampler": MakesSampler,
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("form", FORMATS)
def test_every_form_of_result_gives_the_right_samples(form, wrapper):
    device = VendorBackend(FORMATS[form])
    backend = smo.get_backend("qiskit", device=WRAPPERS[wrapper](device))
    assert_sampled(WORK[0], *backend.sample(WORK, Job()))
    assert device.shots == [500]
    assert "run" not in vars(device)


def test_an_unknown_backend_declares_its_own_limits_and_name():
    backend = smo.get_backend("qiskit", device=VendorBackend())
    limits = backend.limits
    assert limits.paid
    assert (limits.max_circuits, limits.min_shots, limits.max_shots) == (20, 10, 5000)
    assert backend.device_id == "qiskit:vendor"


def test_max_shots_splits_circuits():
    device = VendorBackend()
    backend = smo.get_backend("qiskit", device=device, max_shots=300)
    cost = smo.Expectation(WORK[0].circuit, {"ZZ": 1}, backend=backend, shots=900)
    assert cost(np.zeros(8)) == 1
    assert device.shots == [300]
    assert smo.get_backend("qiskit", max_shots=7).limits.max_shots == 7
    with pytest.raises(InputError, match="max_shots"):
        smo.get_backend("qiskit", device=device, max_shots=9)


def test_a_wrapped_samplers_run_options_reach_the_device():
    device, seen = VendorBackend(), {}
    run = device.run
    device.run = lambda circuits, **options: seen.update(options) or run(circuits, **options)
    sampler = BackendSamplerV2(backend=device, options={"run_options": {"debias": True}})
    smo.get_backend("qiskit", device=sampler).sample(WORK, Job())
    assert seen["debias"]


@pytest.mark.parametrize(
    ("rewrite", "message"),
    [
        (lambda one: vars(one).update(success=False, status="Too deep"), "failed: Too deep"),
        (lambda one: setattr(one.data, "counts", {"0x4": 500}), "more than the 2 bits"),
        (lambda one: setattr(one.data, "counts", {"up": 500}), "no counts of bit strings"),
        (lambda one: [delattr(one.data, name) for name in ("counts", "memory")], "no counts"),
        (lambda one: setattr(one.data, "counts", {"00": 0.4, "11": 0.6}), "whole number"),
    ],
)
def test_a_result_that_cannot_be_right_stops_the_run(rewrite, message):
    device = VendorBackend(rewrite)
    backend = smo.get_backend("qiskit", device=device)
    with pytest.raises(BackendError, match=message):
        smo.Expectation(WORK[0].circuit, {"ZZ": 1}, backend=backend, shots=500)(np.zeros(8))
    assert len(device.shots) == 1


def test_only_the_circuit_that_failed_is_left_out():
    failures = [True]
    device = VendorBackend(lambda one: failures and setattr(one, "success", not failures.pop()))
    batch = Batch(WORK[0].circuit, WORK[0].values, ("ZZ",), (100,))
    (samples,) = smo.get_backend("qiskit", device=device).sample([batch], Job())
    assert (set(samples.row), samples.count.sum()) == ({1}, 100)


@pytest.mark.parametrize(
    ("fault", "kind"), [(ConnectionError, JobLostError), (KeyError, BackendError)]
)
def test_a_failed_primitive_job_is_not_polled_again(fault, kind):
    def fail(experiment):
        raise fault

    backend = smo.get_backend("qiskit", device=MakesSampler(VendorBackend(fail)))
    with pytest.raises(BackendError) as caught:
        backend.sample(WORK, Job())
    assert caught.type is kind


def test_an_estimator_as_the_device_points_to_estimator_cost():
    with pytest.raises(InputError, match=r"EstimatorCost\(ansatz, observable, estimator\)"):
        smo.get_backend("qiskit", device=StatevectorEstimator())
