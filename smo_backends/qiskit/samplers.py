"""The backend on a V2 sampler: Qiskit's own local ones, or one that we know nothing about."""

import copy
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer.primitives import SamplerV2 as AerSampler

from smo.errors import BackendError, InputError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Batch, Job, Limits, Samples
from smo_backends.qiskit.compiling import Compiler, CompilingBackend
from smo_backends.qiskit.templates import REGISTER, Rows, gather, seeds, split


class LocalSamplerBackend(CompilingBackend):
    """Runs on copies of a sampler that simulates, each with a seed of its own."""

    def __init__(self, sampler: Any, compiler: Compiler, limits: Limits) -> None:
        self._sampler = sampler
        self._compiler = compiler
        self.limits = limits
        self.device_id = f"qiskit:{describe(sampler)}"

    def __repr__(self) -> str:
        return f"<qiskit backend on {describe(self._sampler)}>"

    @property
    def _device(self) -> Any:
        return device_of(self._sampler)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        parts = split(batches)
        found = []
        # One run for each PUB, because Runtime's local mode gives all PUBs the same noise.
        for part, seed in zip(parts, seeds(job.seed, len(parts)), strict=True):
            pubs = to_pubs([part], self._compiler, self._sampler)
            try:
                result = wait(_reseeded(self._sampler, seed, part.shots).run(pubs), job.timeout)
            except BackendError:
                raise
            except Exception as error:
                raise BackendError(f"{describe(self._sampler)} failed: {error}") from error
            found += from_result([part], result)
        return gather(batches, parts, found)


class OtherSamplerBackend(CompilingBackend):
    """Runs on a sampler that may be remote, and offers no way to find a job by its id."""

    def __init__(self, sampler: Any, compiler: Compiler, limits: Limits) -> None:
        self._sampler = sampler
        self._compiler = compiler
        self.limits = limits
        self.device_id = f"qiskit:{describe(sampler)}"
        self._in_flight: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"<qiskit backend on {describe(self._sampler)}>"

    def __getstate__(self) -> dict[str, Any]:
        if self.limits.paid:
            raise InputError(
                f"{describe(self._sampler)} may hold credentials, so it is not sent to other "
                f"processes. Use threads, or pass paid=False if it is a local simulator."
            )
        return {**self.__dict__, "_in_flight": {}}

    @property
    def _device(self) -> Any:
        return device_of(self._sampler)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        parts = split(batches)
        if not parts:
            return gather(batches, [], [])
        name = describe(self._sampler)
        if not job.ids:
            pubs = to_pubs(parts, self._compiler, self._sampler)
            try:
                submitted = self._sampler.run(pubs)
            except Exception as error:
                # Never retried: the job may have been accepted all the same.
                raise BackendError(f"Submitting to {name} failed: {error}") from error
            self._in_flight[str(submitted.job_id())] = submitted
            job.record(str(submitted.job_id()))
        job_id = job.ids[-1]
        if job_id not in self._in_flight:
            raise JobLostError(f"{name} has no way to fetch job {job_id} of an earlier process.")
        try:
            result = wait(self._in_flight[job_id], job.timeout)
        except BackendError:
            raise
        except OSError as error:
            raise TransientError(f"Could not reach job {job_id} on {name}: {error}") from error
        except Exception as error:
            del self._in_flight[job_id]
            raise BackendError(f"Job {job_id} on {name} failed: {error}") from error
        del self._in_flight[job_id]
        return gather(batches, parts, from_result(parts, result))


def device_of(sampler: Any) -> Any:
    """The `BackendV2` that a sampler runs on, or `None`. Aer's keeps it private."""
    device = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    if callable(device) and not isinstance(device, BackendV2):
        device = device()
    return device if isinstance(device, BackendV2) else None


def describe(sampler: Any) -> str:
    """A name for messages; the sampler's own repr could show credentials."""
    device = device_of(sampler)
    return type(sampler).__name__ if device is None else str(device.name)


def is_runtime_sampler(sampler: Any) -> bool:
    if "qiskit_ibm_runtime" not in sys.modules:
        return False
    from qiskit_ibm_runtime import Sampler
    from qiskit_ibm_runtime.server_side.sampler import SamplerV2 as LegacySampler

    return isinstance(sampler, Sampler | LegacySampler)


def runtime_copy(sampler: Any, shots: int) -> Any:
    """A Runtime sampler with options of its own, which takes no more than `shots`."""
    twin = copy.copy(sampler)
    options = copy.deepcopy(sampler.options)
    setattr(twin, "_options" if hasattr(sampler, "_options") else "options", options)
    twirling = options.twirling
    if twirling.enable_gates is True or twirling.enable_measure is True:
        # Twirling rounds the shots up to fill its randomisations. A budget needs them rounded down.
        each, count = twirling.shots_per_randomization, twirling.num_randomizations
        if not isinstance(count, int):
            count = -(-shots // (each if isinstance(each, int) else max(64, -(-shots // 32))))
        twirling.num_randomizations = min(count, shots)
        twirling.shots_per_randomization = shots // twirling.num_randomizations
    return twin


def to_pubs(parts: Sequence[Rows], compiler: Compiler, sampler: Any) -> list[tuple[Any, ...]]:
    pubs = []
    for part in parts:
        template = compiler.measured(part.circuit, device_of(sampler), part.label)
        values = {template.parameters: template.angles(part.values)}
        pubs.append((template.circuit, values, part.shots))
    return pubs


def from_result(parts: Sequence[Rows], result: Any) -> list[Samples]:
    """Every shot that came back, whether more or fewer than were asked for."""
    if result is None or not len(result):
        raise JobLostError("The job finished, but returned no results.")
    arrays: list[Any] = [getattr(pub.data, REGISTER, None) for pub in result]
    shapes = [(getattr(bits, "size", None), getattr(bits, "num_bits", None)) for bits in arrays]
    expected = [(len(part.row), part.circuit.num_qubits) for part in parts]
    if shapes != expected:
        raise BackendError(
            f"The job returned results of (rows, bits) {shapes}, but {expected} were asked for."
        )
    found = []
    for part, bits in zip(parts, arrays, strict=True):
        packed = bits.array.reshape(-1, bits.array.shape[-1])[:, ::-1]
        lines = np.full(len(part.row), bits.num_shots)
        found.append(part.samples(lines, packed, np.ones(len(packed), dtype=np.int64)))
    return found


def wait(running: Any, timeout: float | None) -> Any:
    """The job's result. The time limit is kept by polling, as `result` need not accept one."""
    started = time.monotonic()
    while timeout is not None and not running.in_final_state():
        waited = time.monotonic() - started
        if waited >= timeout:
            raise JobTimeoutError(f"Job {running.job_id()} did not finish within {timeout} s.")
        time.sleep(min(0.001 + waited / 20, 2.0, timeout - waited))
    return running.result()


def _reseeded(sampler: Any, seed: int, shots: int) -> Any:
    """A copy with this seed. The one that a user gave would replay its noise on every call."""
    if is_runtime_sampler(sampler):
        twin = runtime_copy(sampler, shots)
        twin.options.simulator.seed_simulator = seed
        return twin
    twin = copy.copy(sampler)
    if isinstance(sampler, BackendSamplerV2):
        twin._options = replace(sampler.options, seed_simulator=seed)
    elif isinstance(sampler, StatevectorSampler):
        # An integer would give every row the same random numbers.
        twin._seed = np.random.default_rng(seed)
    elif isinstance(sampler, AerSampler):
        twin._seed = seed
    return twin
