"""IonQ's service, through cirq-ionq. Each circuit is a job, which its id finds again."""

import math
import time
from collections.abc import Sequence
from itertools import islice
from typing import Any

import cirq
from cirq_ionq import SimulatorResult

from smo.errors import BackendError, JobTimeoutError
from smo.protocols import Job
from smo_backends.cirq.running import JobFailure, Request, Runner, random_stream

#: IonQ's limit for one job, which its client does not declare.
MAX_SHOTS = 10_000
# The codes with which IonQ fails a job that might succeed another time.
_PASSING_FAILURES = ("InternalError", "QuantumComputerError", "SystemCancel")
_MAX_POLL_SECONDS = 2.0


class IonQRunner(Runner):
    """Does what `cirq_ionq.Sampler` does, but records each job and collects recorded ones.

    The sampler has no public way to read its service, target or time limit.
    """

    def __init__(self, sampler: Any) -> None:
        client = sampler._service._client
        super().__init__(sampler, f"cirq:{client.url}/{sampler._target or client.default_target}")

    def _results(self, requests: Sequence[Request], job: Job) -> list[Any]:
        seconds = self.sampler._timeout_seconds if job.timeout is None else job.timeout
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        work = [(request, point) for request in requests for point in request.sweep]
        for request, point in work[len(job.ids) :]:
            job.record(self._submit(cirq.resolve_parameters(request.circuit, point), request.shots))
        # IonQ's simulator returns probabilities, and the client draws the shots. With the
        # sampler's own integer seed, every circuit would get the same random numbers.
        stream = random_stream(job.seed)
        found = (self._collect(job_id, deadline) for job_id in job.ids)
        results = (
            one.to_cirq_result(seed=stream)
            if isinstance(one, SimulatorResult)
            else one.to_cirq_result()
            for one in found
        )
        return [list(islice(results, len(request.sweep))) for request in requests]

    def _submit(self, circuit: cirq.AbstractCircuit, shots: int) -> str:
        service, target = self.sampler._service, self.sampler._target
        try:
            return str(service.create_job(circuit, repetitions=shots, target=target).job_id())
        except Exception as error:
            # The client has already repeated the call, and the job may have been accepted.
            raise BackendError(f"Submitting a job to IonQ failed: {error}") from error

    def _collect(self, job_id: str, deadline: float) -> Any:
        remote, pause = self.sampler._service.get_job(job_id), 0.01
        while (state := remote.status()) not in remote.TERMINAL_STATES:
            left = deadline - time.monotonic()
            if left <= 0:
                raise JobTimeoutError(
                    f"The IonQ job {job_id} is still {state} after its time limit. It was not "
                    f"cancelled: a run resumed from its checkpoint will collect it."
                )
            time.sleep(min(pause, left))
            pause = min(2 * pause, _MAX_POLL_SECONDS)
        if state in remote.UNSUCCESSFUL_STATES:
            failure = remote._job.get("failure") or {}
            raise JobFailure(
                f"The IonQ job {job_id} ended as {state}. {failure or ''}".strip(),
                may_pass=failure.get("code") in _PASSING_FAILURES,
            )
        return remote.results()
