"""A Braket `Device` that is neither an AWS device nor a local simulator."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from braket.circuits.noise_model import GateCriteria, NoiseModel
from braket.circuits.noises import BitFlip
from braket.devices import Device, LocalSimulator
from braket.emulation.emulator import Emulator

import smo
from smo.circuits import Gate
from smo.errors import BackendError, JobLostError, JobTimeoutError
from smo.protocols import Batch, Job
from tests.backends.braket.checks import BATCH, assert_matches_oracle, totals


class Vendor(Device):
    """Runs locally. Its tasks stay in the given states; `None` refuses a task."""

    def __init__(self, *states):
        super().__init__("Vendor", "ONLINE")
        self.states = list(states)

    def run(self, circuit, shots, inputs):
        state = self.states.pop(0)
        if state is None:
            raise RuntimeError("out of credit")
        task = LocalSimulator().run(circuit, shots=shots, inputs=inputs)
        result = task.result() if state == "COMPLETED" else None
        return SimpleNamespace(id=task.id, state=lambda: state, result=lambda: result)

    def run_batch(self, *_):
        raise NotImplementedError


def on(*states):
    return smo.get_backend("braket", device=Vendor(*states), poll_interval=0.001)


def test_an_emulator_is_driven_through_run_and_is_free():
    backend = smo.get_backend("braket", device=Emulator(LocalSimulator()))
    batches = [BATCH, replace(BATCH, bases=("XZY",), shots=(300,))]
    for batch, samples in zip(batches, backend.sample(batches, Job(timeout=60)), strict=True):
        assert totals(samples, batch) == [list(batch.shots)] * 2
        assert_matches_oracle(samples, batch)
    assert not (backend.limits.exact or backend.limits.paid)


def test_a_failed_task_has_no_shots():
    backend = on("COMPLETED", "FAILED", "COMPLETED", "COMPLETED")
    (samples,) = backend.sample([BATCH], Job())
    assert totals(samples, BATCH) == [[400, 0], [400, 400]]
    assert backend.limits.paid


def test_what_was_submitted_before_a_refusal_counts_as_spent():
    job = Job()
    with pytest.raises(BackendError, match="Vendor failed: out of credit"):
        on("COMPLETED", None).sample([BATCH], job)
    assert len(job.ids) == 1
    with pytest.raises(JobLostError, match="cannot be collected"):
        on().sample([BATCH], job)


def test_a_job_that_fails_twice_or_is_cancelled_is_final():
    backend = on(*["FAILED"] * 8, *["CANCELLED"] * 4)
    for expected in (JobLostError, BackendError, BackendError):
        with pytest.raises(BackendError) as caught:
            backend.sample([BATCH], Job())
        assert caught.type is expected


def test_an_emulators_noise_finds_no_gate_on_an_idle_qubit_measured_in_z():
    noise = NoiseModel().add_noise(BitFlip(0.5), GateCriteria())
    device = Emulator(LocalSimulator("braket_dm"), noise_model=noise)
    batch = Batch(smo.Circuit(2, [Gate("x", (0,))]), np.zeros((1, 0)), ("ZZ",), (50,))
    (samples,) = smo.get_backend("braket", device=device).sample([batch], Job())
    assert samples.bits.min(axis=0).tolist() == [0, 0]
    assert samples.bits.max(axis=0).tolist() == [1, 0]


def test_the_time_limit_holds():
    with pytest.raises(JobTimeoutError, match=r"still QUEUED after 0\.01 s"):
        on("COMPLETED", "QUEUED", "QUEUED", "QUEUED").sample([BATCH], Job(timeout=0.01))
