"""Submits each job once, waits for it, and says whether asking again can help."""

import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from qiskit.primitives import PrimitiveJob

from smo.errors import (
    BackendError,
    InputError,
    JobLostError,
    JobTimeoutError,
    SMOError,
    TransientError,
)
from smo.protocols import Job
from smo_backends.qiskit.providers import AQT, IBM, describe, is_from

#: Submits work to the sampler or estimator that it is given, and returns the SDK's job.
Submit = Callable[[Any], Any]


class Jobs(Protocol):
    """Runs the jobs of one sampler or estimator."""

    name: str

    @property
    def primitive(self) -> Any: ...

    def result(self, submit: Submit, job: Job) -> Any:
        """The SDK's result. Nothing is submitted if the job already has an id."""


class ProviderJobs:
    """The jobs of a sampler or estimator that may be remote, and is not IBM's.

    Args:
        primitive: If it has `retrieve_job`, jobs of an earlier process can be collected.
        paid: It may hold credentials, so it must not be pickled.
    """

    def __init__(self, primitive: Any, paid: bool) -> None:
        self.primitive = primitive
        self.name = describe(primitive)
        self._paid = paid
        self._in_flight: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        if self._paid:
            raise InputError(
                f"{self.name} may hold credentials, so it is not sent to other processes. Use "
                f"threads, or pass paid=False if it is a local simulator."
            )
        return {**self.__dict__, "_in_flight": {}}

    def result(self, submit: Submit, job: Job) -> Any:
        if not job.ids:
            self._submit(submit, job)
        job_id = job.ids[-1]
        name = f"Job {job_id} on {self.name}"
        try:
            if job_id not in self._in_flight:
                self._in_flight[job_id] = self._retrieve(job_id)
            result = wait(self._in_flight[job_id], job.timeout)
        except SMOError:
            raise
        except Exception as error:
            # A PrimitiveJob stores its exception, and would only raise it again.
            running = self._in_flight.get(job_id)
            can_poll = not (isinstance(running, PrimitiveJob) or _is_lazy(running))
            if is_transient(error) and can_poll:
                raise TransientError(f"{name} could not be reached: {error}") from error
            self._in_flight.pop(job_id, None)
            kind = JobLostError if is_transient(error) else BackendError
            raise kind(f"{name} failed: {error}") from error
        del self._in_flight[job_id]
        return result

    def _submit(self, submit: Submit, job: Job) -> None:
        try:
            running = submit(self.primitive)
        except SMOError:
            raise
        except Exception as error:
            # Never repeated: the job may have been accepted all the same.
            raise BackendError(f"Submitting to {self.name} failed: {error}") from error
        job_id = str(running.job_id() if hasattr(running, "job_id") else uuid.uuid4())
        self._in_flight[job_id] = running
        job.record(job_id)

    def _retrieve(self, job_id: str) -> Any:
        retrieve = getattr(self.primitive, "retrieve_job", None)
        if retrieve is None:
            raise JobLostError(
                f"{self.name} has no way to fetch job {job_id} of an earlier process."
            )
        try:
            return retrieve(job_id)
        except Exception as error:
            if _http_status(error) != 404:
                raise
            raise JobLostError(f"{self.name} does not know job {job_id}: {error}") from error


def local_result(primitive: Any, submit: Submit, timeout: float | None) -> Any:
    """The result of a simulation, whose failures would only happen again."""
    try:
        return wait(submit(primitive), timeout)
    except SMOError:
        raise
    except Exception as error:
        raise BackendError(f"{describe(primitive)} failed: {error}") from error


def wait(running: Any, timeout: float | None) -> Any:
    """The job's result. The time limit is kept by polling, as `result` need not accept one."""
    started = time.monotonic()
    can_poll = hasattr(running, "in_final_state") and not _is_lazy(running)
    while timeout is not None and can_poll and not running.in_final_state():
        waited = time.monotonic() - started
        if waited >= timeout:
            raise JobTimeoutError(f"Job {running.job_id()} did not finish within {timeout} s.")
        time.sleep(min(0.001 + waited / 20, 2.0, timeout - waited))
    return running.result()


def _is_lazy(running: Any) -> bool:
    """With direct access to AQT's devices, the circuits run only while `result` is called."""
    return is_from(running, AQT, "CompositeDirectAccessJob")


def is_transient(error: BaseException) -> bool:
    """Whether it is a network fault, throttling or a server error."""
    for cause in _causes(error):
        refused = isinstance(cause, FileNotFoundError | PermissionError)
        if refused or is_from(cause, IBM, "IBMNotAuthorizedError"):
            return False
        if (status := _http_status(cause)) is not None:
            # IBM's client gives −1 if there was no response.
            return status in (-1, 408, 429) or status >= 500
        if isinstance(cause, OSError) or is_from(cause, "httpx", "TransportError"):
            return True
    return False


def _http_status(error: BaseException) -> int | None:
    # IonQ's client keeps the error of a call that it has already repeated in `_cause`.
    holders = (error, getattr(error, "response", None), getattr(error, "_cause", None))
    statuses = (getattr(holder, "status_code", None) for holder in holders)
    return next((status for status in statuses if isinstance(status, int)), None)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Clients raise their own errors `from None`, which leaves the HTTP one as the context."""
    while error is not None and not isinstance(error, SMOError):
        yield error
        error = error.__cause__ or error.__context__
