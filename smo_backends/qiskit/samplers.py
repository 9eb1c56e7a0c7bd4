"""The backends on a V2 sampler: one that simulates on this computer, or one that may be remote."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives import PrimitiveResult
from qiskit.result import Result

from smo.errors import BackendError, InputError, JobLostError
from smo.protocols import Batch, Job, Limits, Samples
from smo_backends.qiskit.compiling import Compiler, CompilingBackend
from smo_backends.qiskit.counts import read_counts
from smo_backends.qiskit.jobs import Jobs, local_result
from smo_backends.qiskit.primitives import reseeded
from smo_backends.qiskit.providers import IBM, describe, device_of, is_from, with_own_options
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
            submit = partial(_submit, [part], self._compiler)
            result = local_result(reseeded(self._sampler, seed), submit, job.timeout)
            found += _from_result([part], result)
        return gather(batches, parts, found)


class RemoteSamplerBackend(CompilingBackend):
    """Runs all the batches as one job of a sampler, which may cost money."""

    def __init__(self, jobs: Jobs, compiler: Compiler, limits: Limits) -> None:
        self._jobs = jobs
        self._compiler = compiler
        self.limits = limits
        self.device_id = f"qiskit:{jobs.name}"

    def __repr__(self) -> str:
        return f"<qiskit backend on {self._jobs.name}>"

    @property
    def _device(self) -> Any:
        return device_of(self._jobs.primitive)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        parts = split(batches)
        if not parts:
            return gather(batches, [], [])
        result = self._jobs.result(partial(_submit, parts, self._compiler), job)
        if isinstance(result, PrimitiveResult) and len(result) < len(parts):
            # A checkpoint in format 1 may hold a job with all the bases of a batch in one PUB.
            parts = split(batches, together=True)
        return gather(batches, parts, _from_result(parts, result))


def _submit(parts: Sequence[Rows], compiler: Compiler, sampler: Any) -> Any:
    if is_from(sampler, IBM):
        if len(shots := {part.shots for part in parts}) > 1:
            raise InputError(f"The circuits of an IBM job need equal shots; got {sorted(shots)}.")
        sampler = _with_twirling_within(shots.pop(), sampler)
    return sampler.run(_to_pubs(parts, compiler, sampler))


def _with_twirling_within(shots: int, sampler: Any) -> Any:
    """A copy of a Runtime sampler, which takes no more than `shots`."""
    twin = with_own_options(sampler)
    twirling = twin.options.twirling
    if twirling.enable_gates is True or twirling.enable_measure is True:
        # Twirling rounds the shots up to fill its randomisations. A budget needs them rounded down.
        each, count = twirling.shots_per_randomization, twirling.num_randomizations
        if not isinstance(count, int):
            count = -(-shots // (each if isinstance(each, int) else max(64, -(-shots // 32))))
        twirling.num_randomizations = min(count, shots)
        twirling.shots_per_randomization = shots // twirling.num_randomizations
    return twin


def _to_pubs(parts: Sequence[Rows], compiler: Compiler, sampler: Any) -> list[tuple[Any, ...]]:
    pubs = []
    for part in parts:
        template = compiler.measured(part.circuit, device_of(sampler), part.label)
        values = {template.parameters: template.angles(part.values)}
        pubs.append((template.circuit, values, part.shots))
    return pubs


def _from_result(parts: Sequence[Rows], result: Any) -> list[Samples]:
    """Every shot that came back, whether more or fewer than were asked for."""
    if isinstance(result, Result):
        return read_counts(parts, result)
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
