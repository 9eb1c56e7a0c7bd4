"""Google's Quantum Engine, whose jobs have ids and so are never paid for twice."""

import time
import warnings
from collections.abc import Sequence
from functools import partial
from hashlib import sha256
from http import HTTPStatus
from typing import Any
from uuid import uuid4

import cirq
from cirq_google.engine import Engine, EngineException, ProcessorSampler, Run, Snapshot

from smo.errors import JobTimeoutError, TransientError
from smo.protocols import Job
from smo_backends.cirq.running import JobFailure, Request, Runner, started, translated, within

# The codes with which the Engine fails a job that might succeed another time.
_PASSING_FAILURES = ("SYSTEM_ERROR", "SCHEDULING_EXPIRED")


class EngineRunner(Runner):
    """Does what `ProcessorSampler.run_batch` does, but records each job and collects recorded ones.

    It pickles without credentials, and the copy connects with its own process's default ones.
    """

    def __init__(self, sampler: Any) -> None:
        processor = sampler.processor
        parts = (processor.project_id, processor.processor_id, sampler.device_config_name)
        super().__init__(sampler, "cirq:" + "/".join(filter(None, parts)))

    def __reduce__(self) -> tuple[Any, ...]:
        names = ("run_name", "snapshot_id", "device_config_name", "max_concurrent_jobs")
        options = {name: getattr(self.sampler, name) for name in names}
        options["jobs_per_batch"] = self.sampler._jobs_per_batch
        processor = self.sampler.processor
        return _reconnect, (processor.project_id, processor.processor_id, options)

    def _results(self, requests: Sequence[Request], job: Job) -> list[Any]:
        sampler = self.sampler
        deadline = None if job.timeout is None else time.monotonic() + job.timeout
        groups = _grouped(requests, sampler._jobs_per_batch)
        # Ids follow from the token, so a submission whose answer was lost cannot run twice either.
        prefix = "smo-" + sha256((job.token or uuid4().hex).encode()).hexdigest()[:24]
        results = []
        for start in range(0, len(groups), sampler.max_concurrent_jobs):
            window = groups[start : start + sampler.max_concurrent_jobs]
            running = []
            for index, group in enumerate(window, start):
                if index < len(job.ids):
                    running.append(_attach(sampler, job.ids[index]))
                else:
                    running.append(_submit(sampler, group, f"{prefix}-{index}"))
                    job.record(f"{prefix}-{index}")
            for group, remote in zip(window, running, strict=True):
                left = None if deadline is None else deadline - time.monotonic()
                flat = within(left, started(partial(_collect, sampler, group, remote)))
                size = -(-len(flat) // len(group))
                results += [flat[place * size : (place + 1) * size] for place in range(len(group))]
        return results


def configured_device(sampler: Any) -> cirq.Device | None:
    """The part of the processor that the sampler's `device_config_name` selects, if it has one."""
    if not (name := sampler.device_config_name):
        return None
    run = Run(sampler.run_name) if sampler.run_name else None
    revision = Snapshot(sampler.snapshot_id) if sampler.snapshot_id else run
    try:
        if (config := sampler.processor.get_config(revision, name)) is not None:
            return config.effective_device
        reason = "the Engine does not list it"
    except Exception as error:
        if isinstance(translated(error, can_collect=True), TransientError):
            raise
        reason = str(error)
    warnings.warn(
        f"Could not read the device configuration {name!r} ({reason}), so circuits may be placed "
        f"outside it. Choose their place with the option `qubits`.",
        stacklevel=2,
    )
    return None


def _reconnect(project: str, processor: str, options: dict[str, Any]) -> EngineRunner:
    remote = Engine(project).get_processor(processor)
    return EngineRunner(ProcessorSampler(processor=remote, **options))


def _grouped(requests: Sequence[Request], max_size: int) -> list[list[Request]]:
    """Neighbours with the same sweep and shots may share a job."""
    groups: list[list[Request]] = []
    for request in requests:
        if groups and len(groups[-1]) < max_size and groups[-1][0][1:] == request[1:]:
            groups[-1].append(request)
        else:
            groups.append([request])
    return groups


def _submit(sampler: Any, group: Sequence[Request], name: str) -> Any:
    circuits = [request.circuit for request in group]
    try:
        return sampler.processor.run_sweep(
            program=circuits if len(circuits) > 1 else circuits[0],
            params=group[0].sweep,
            repetitions=group[0].shots,
            program_id=name,
            job_id=name,
            run_name=sampler.run_name,
            snapshot_id=sampler.snapshot_id,
            device_config_name=sampler.device_config_name,
        )
    except EngineException as error:
        if error.code != HTTPStatus.CONFLICT:
            raise
        return _attach(sampler, name)


def _attach(sampler: Any, name: str) -> Any:
    return sampler.processor.engine().get_program(name).get_job(name)


def _collect(sampler: Any, group: Sequence[Request], remote: Any) -> Any:
    try:
        return _outcome(remote)
    except EngineException as error:
        if error.code != HTTPStatus.NOT_FOUND:
            raise
        # Over a stream, a job is recorded before the service has answered, and it may have refused.
        return _outcome(_submit(sampler, group, remote.id()))


def _outcome(remote: Any) -> Any:
    begun, limit = time.monotonic(), remote.context.timeout
    try:
        return remote.results()
    except TimeoutError as error:
        # The client raises this both at its own time limit and when it gives up repeating a call.
        if limit is None or time.monotonic() - begun < limit:
            raise
        raise JobTimeoutError(
            f"The Engine job {remote.id()} took over {limit} s. It was not cancelled."
        ) from error
    except RuntimeError as error:
        if remote.status() not in ("FAILURE", "CANCELLED"):
            raise
        code, _ = remote.failure() or (None, None)
        raise JobFailure(str(error), may_pass=code in _PASSING_FAILURES) from error
