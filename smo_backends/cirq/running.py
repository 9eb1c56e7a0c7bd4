"""What all ways of running work on a sampler share: requests, time limits and failures."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

import cirq
import numpy as np

from smo.errors import BackendError, JobLostError, JobTimeoutError, SMOError, TransientError
from smo.protocols import Job

_T = TypeVar("_T")

# HTTP statuses, which Google's and IonQ's exceptions carry, of faults that pass.
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class Request(NamedTuple):
    """One circuit to sample at each point of a sweep."""

    circuit: cirq.AbstractCircuit
    sweep: cirq.Sweep
    shots: int


class JobFailure(Exception):
    """The service reports that a job failed or was cancelled."""

    def __init__(self, message: str, *, may_pass: bool) -> None:
        super().__init__(message)
        self.may_pass = may_pass


class Runner:
    """Runs requests on a sampler. Each kind of sampler has a subclass.

    Attributes:
        device_id: Which device the sampler submits to; the same in every process.
    """

    #: Whether what was submitted can be found again by its id.
    can_collect = True

    def __init__(self, sampler: Any, device_id: str) -> None:
        self.sampler, self.device_id = sampler, device_id
        self._retrying: str | None = None

    def run(self, requests: Sequence[Request], job: Job) -> list[Any]:
        """For each request, a result for each point of its sweep."""
        resumed = bool(job.ids) and job.token != self._retrying
        self._retrying = None
        try:
            results = self._results(requests, job)
        except SMOError:
            raise
        except JobFailure as error:
            # A cancelled or rejected job stops the run. Resuming says to carry on without it.
            kind = JobLostError if error.may_pass or resumed else BackendError
            raise kind(str(error)) from error.__cause__
        except Exception as error:
            failure = translated(error, can_collect=self.can_collect)
            if isinstance(failure, TransientError):
                self._retrying = job.token
            raise failure from error
        sizes = [len(request.sweep) for request in requests]
        if (found := [len(sweep) for sweep in results or ()]) != sizes:
            # With some results missing, there is no telling which point the others belong to.
            raise JobLostError(
                f"The sampler returned {found} results for sweeps of {sizes} points."
            )
        return list(results)

    def _results(self, requests: Sequence[Request], job: Job) -> Any:
        raise NotImplementedError


def translated(error: Exception, *, can_collect: bool) -> BackendError:
    """Our name for a failure. `can_collect` says that what was submitted can be found again."""
    message = f"Cirq's sampler failed with {type(error).__name__}: {error}"
    status = getattr(error, "code", None) or getattr(error, "status_code", None)
    # The clients of Google and IonQ raise TimeoutError when they give up repeating a call.
    if isinstance(error, TimeoutError):
        return TransientError(message) if can_collect else JobTimeoutError(message)
    if isinstance(error, ConnectionError) or status in _PASSING_STATUSES:
        # Without job ids, the work may have been paid for, and is done anew.
        return TransientError(message) if can_collect else JobLostError(message)
    return BackendError(message)


def started(call: Callable[[], _T]) -> Future[_T]:
    """The call, on a thread of its own: interrupting it would cancel a job that is paid for."""
    outcome: Future[_T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # A daemon, unlike an executor's thread, does not keep the process from ending.
    threading.Thread(target=work, daemon=True).start()
    return outcome


def within(seconds: float | None, outcome: Future[_T]) -> _T:
    """Its result, unless that takes longer."""
    limit = None if seconds is None else min(max(seconds, 0.0), threading.TIMEOUT_MAX)
    if not wait([outcome], limit).done:
        raise JobTimeoutError("The Cirq job outlasted its time limit. It was not cancelled.")
    return outcome.result()


def random_stream(seed: int) -> np.random.RandomState:
    """A generator for Cirq, whose own seeds stop at 2**32 and whose default is NumPy's global."""
    return np.random.RandomState(np.random.PCG64(seed))
