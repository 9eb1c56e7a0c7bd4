"""Runs work on a sampler that has no job ids: a local simulator, or one of unknown origin."""

import copy
import sys
from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any
from uuid import uuid4

import cirq

from smo.errors import JobLostError
from smo.protocols import Job
from smo_backends.cirq.running import Request, Runner, random_stream, started, within


def google_processor(sampler: cirq.Sampler) -> Any:
    """The processor, real or virtual, behind one of Google's samplers; else `None`."""
    google = sys.modules.get("cirq_google")
    return sampler.processor if google and isinstance(sampler, google.ProcessorSampler) else None


def is_local(sampler: cirq.Sampler) -> bool:
    """Whether the sampler is known to simulate in this process."""
    if (processor := google_processor(sampler)) is not None:
        return isinstance(processor, sys.modules["cirq_google"].engine.SimulatedLocalProcessor)
    return isinstance(sampler, cirq.SimulatesSamples | cirq.ZerosSampler)


class SamplerRunner(Runner):
    """Calls `run_batch`, and keeps its latest call so that this object can still collect it."""

    can_collect = False

    def __init__(self, sampler: cirq.Sampler) -> None:
        name = getattr(google_processor(sampler), "processor_id", type(sampler).__qualname__)
        # An unseeded simulator holds the module np.random, which does not pickle.
        super().__init__(_seeded(sampler, 0), f"cirq:{name}")
        self._latest: dict[str, Future[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SamplerRunner, (self.sampler,)

    def _results(self, requests: Sequence[Request], job: Job) -> Any:
        columns = map(list, zip(*requests, strict=True))
        call = partial(_seeded(self.sampler, job.seed).run_batch, *columns)
        if is_local(self.sampler):
            return call() if job.timeout is None else within(job.timeout, started(call))
        if not job.ids:
            # A sampler names no job, so we do: its shots then count, however the call ends.
            job.record(f"cirq-{uuid4().hex}")
            outcome = started(call)
            self._latest = {job.ids[0]: outcome}
            return within(job.timeout, outcome)
        earlier = self._latest.get(job.ids[0])
        if earlier is None or (earlier.done() and earlier.exception()):
            raise JobLostError("The sampler has no way to fetch the results of an earlier call.")
        return within(job.timeout, earlier)


def _seeded(sampler: Any, seed: int) -> Any:
    """A copy of a simulator that draws from this seed; any other sampler as it is."""
    if not (isinstance(sampler, cirq.SimulatesSamples) and hasattr(sampler, "_prng")):
        return sampler
    # Cirq has no public way to reseed a simulator.
    reseeded = copy.copy(sampler)
    reseeded._prng = random_stream(seed)
    return reseeded
