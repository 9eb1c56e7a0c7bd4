"""The backend on IBM's service, where a job costs money and outlives our process."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import qiskit_ibm_runtime as ibm
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import (
    RuntimeInvalidStateError,
    RuntimeJobFailureError,
    RuntimeJobMaxTimeoutError,
    RuntimeJobTimeoutError,
)

from smo.errors import BackendError, InputError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Batch, Job, Limits, Samples
from smo_backends.qiskit.compiling import Compiler, CompilingBackend
from smo_backends.qiskit.samplers import from_result, runtime_copy, to_pubs
from smo_backends.qiskit.templates import Rows, gather, split


@dataclass(frozen=True)
class Address:
    """How another process finds the same device with its own saved account."""

    name: str
    instance: str | None = None
    calibration_id: str | None = None
    session_class: Any = None
    session_id: str | None = None
    sampler_class: Any = ibm.Sampler
    options: Any = None

    @staticmethod
    def of(sampler: Any) -> "Address":
        device, mode = sampler.backend(), sampler.mode
        return Address(
            device.name,
            device._instance,
            device.calibration_id,
            type(mode),
            mode and mode.session_id,
            type(sampler),
            sampler.options,
        )

    def connect(self) -> Any:
        try:
            service = ibm.QiskitRuntimeService(instance=self.instance)
            if self.session_id:
                mode = self.session_class.from_id(
                    self.session_id, service, calibration_id=self.calibration_id
                )
            else:
                mode = service.backend(self.name, calibration_id=self.calibration_id)
        except Exception as error:
            kind = TransientError if _is_passing(error) else BackendError
            raise kind(
                f"Could not open {self.name!r} with the saved IBM account: {error} "
                f"(QiskitRuntimeService.save_account saves one.)"
            ) from error
        return self.sampler_class(mode=mode, options=self.options)


class RuntimeBackend(CompilingBackend):
    """Runs on a Runtime sampler whose device is IBM's. It pickles as an `Address`."""

    def __init__(self, sampler: Any, compiler: Compiler, limits: Limits) -> None:
        self._sampler = sampler
        self._address = Address.of(sampler)
        self._compiler = compiler
        self.limits = limits
        self.device_id = f"qiskit:{self._address.name}"
        self._in_flight: dict[str, Any] = {}

    @cached_property
    def _sampler(self) -> Any:
        return self._address.connect()

    def __repr__(self) -> str:
        return f"<qiskit backend on {self._address.name}>"

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_in_flight": {}}
        state.pop("_sampler", None)  # It holds the account's token.
        return state

    @property
    def _device(self) -> Any:
        return self._sampler.backend()

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        parts = split(batches)
        if not parts:
            return gather(batches, [], [])
        if not job.ids:
            remote = self._find(job) or self._submit(parts, job)
            self._in_flight[remote.job_id()] = remote
            job.record(remote.job_id())
        result = self._result(job)
        if result is not None and len(result) < len(parts):
            # A checkpoint in format 1 may hold a job with all the bases of a batch in one PUB.
            parts = split(batches, together=True)
        return gather(batches, parts, from_result(parts, result))

    def _find(self, job: Job) -> Any:
        """The job, if an earlier submission got through but its answer never reached us."""
        if not job.token:
            return None
        service = self._sampler.backend().service
        try:
            # Unless told, the service searches only the instance that it used last.
            found = service.jobs(job_tags=[_tag(job)], instance=self._address.instance)
        except Exception as error:
            raise self._failure("Looking for an earlier submission", error) from error
        if len(found) > 1:
            ids = ", ".join(remote.job_id() for remote in found)
            warnings.warn(
                f"IBM accepted one job {len(found)} times ({ids}); only one is used and counted.",
                stacklevel=2,
            )
        return found[-1] if found else None

    def _submit(self, parts: Sequence[Rows], job: Job) -> Any:
        if len(shots := {part.shots for part in parts}) > 1:
            raise InputError(f"The circuits of an IBM job need equal shots; got {sorted(shots)}.")
        pubs = to_pubs(parts, self._compiler, self._sampler)
        sampler = runtime_copy(self._sampler, parts[0].shots)
        if job.token:
            environment = sampler.options.environment
            environment.job_tags = [*(environment.job_tags or ()), _tag(job)]
        try:
            return sampler.run(pubs)
        except Exception as error:
            # Without a tag to look for, asking again could pay twice.
            raise self._failure("Submitting a job", error, retry=bool(job.token)) from error

    def _result(self, job: Job) -> Any:
        job_id = job.ids[-1]
        name = f"Job {job_id} on {self._address.name}"
        resumed = job_id not in self._in_flight
        service = self._sampler.backend().service
        try:
            remote = service.job(job_id) if resumed else self._in_flight[job_id]
            result = remote.result(timeout=job.timeout)
        except RuntimeJobTimeoutError as error:
            raise JobTimeoutError(
                f"{name} did not finish within {job.timeout} s. It was not cancelled."
            ) from error
        except RuntimeJobFailureError as error:
            self._in_flight.pop(job_id, None)
            raise JobLostError(f"{name} failed: {error}") from error
        except (RuntimeInvalidStateError, RuntimeJobMaxTimeoutError) as error:
            # Someone stopped it on purpose, so the run stops too. Resuming says to carry on.
            self._in_flight.pop(job_id, None)
            kind = JobLostError if resumed else BackendError
            raise kind(f"{name} was cancelled or ran out of QPU time: {error}") from error
        except Exception as error:
            raise self._failure(f"Fetching job {job_id}", error) from error
        self._in_flight.pop(job_id, None)
        return result

    def _failure(self, doing: str, error: Exception, retry: bool = True) -> BackendError:
        kind = TransientError if retry and _is_passing(error) else BackendError
        return kind(f"{doing} on {self._address.name} failed: {error}")


def _tag(job: Job) -> str:
    # Hashed, because the service limits the length of a tag.
    return "smo-" + hashlib.sha256(job.token.encode()).hexdigest()[:20]


def _is_passing(error: BaseException | None) -> bool:
    """Whether it is a network fault, throttling or a server error.

    The client raises its own errors `from None`, which leaves the HTTP one as their context.
    """
    while error is not None and not isinstance(error, BackendError):
        if isinstance(error, RequestsApiError):
            return error.status_code in (-1, 408, 429) or error.status_code >= 500
        if isinstance(error, ConnectionError | TimeoutError):
            return True
        if isinstance(error, ibm.IBMNotAuthorizedError):
            return False
        error = error.__cause__ or error.__context__
    return False
