"""Jobs on IBM's service, which cost money and outlive our process."""

import hashlib
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import qiskit_ibm_runtime as ibm
from qiskit_ibm_runtime.exceptions import (
    RuntimeInvalidStateError,
    RuntimeJobFailureError,
    RuntimeJobMaxTimeoutError,
    RuntimeJobTimeoutError,
)

from smo.errors import BackendError, JobLostError, JobTimeoutError, SMOError, TransientError
from smo.protocols import Job
from smo_backends.qiskit.jobs import Submit, is_transient
from smo_backends.qiskit.providers import with_own_options

# IBM says why a job failed in text alone, which starts with the error's code if it has one. Codes
# in the 5000s and 9000s are taken for faults of the device or service, and others for refusals.
_REFUSAL = re.compile(
    r"error code [1-46-8]\d{3}\b|valid|compil|transpil|support|not match|exceed"
    r"|too (many|large|long)",
    re.IGNORECASE,
)
_SERVICE_FAULT = re.compile(r"internal|temporar", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    """How another process finds the same device with its own saved account."""

    name: str
    instance: str | None = None
    calibration_id: str | None = None
    session_class: Any = None
    session_id: str | None = None
    primitive_class: Any = ibm.Sampler
    options: Any = None

    @staticmethod
    def of(primitive: Any) -> "Address":
        device, mode = primitive.backend(), primitive.mode
        return Address(
            device.name,
            device._instance,
            getattr(device, "calibration_id", None),
            type(mode),
            mode and mode.session_id,
            type(primitive),
            primitive.options,
        )

    def connect(self) -> Any:
        # Older versions of Runtime do not take this keyword.
        calibration = {"calibration_id": self.calibration_id} if self.calibration_id else {}
        try:
            service = ibm.QiskitRuntimeService(instance=self.instance)
            if self.session_id:
                mode = self.session_class.from_id(self.session_id, service, **calibration)
            else:
                mode = service.backend(self.name, **calibration)
        except Exception as error:
            kind = TransientError if is_transient(error) else BackendError
            raise kind(
                f"Could not open {self.name!r} with the saved IBM account: {error} "
                f"(QiskitRuntimeService.save_account saves one.)"
            ) from error
        return self.primitive_class(mode=mode, options=self.options)


class RuntimeJobs:
    """The jobs of a Runtime sampler or estimator on an IBM device. It pickles as an `Address`."""

    def __init__(self, primitive: Any) -> None:
        self.primitive = primitive
        self._address = Address.of(primitive)
        self.name = self._address.name
        self._in_flight: dict[str, Any] = {}

    @cached_property
    def primitive(self) -> Any:
        return self._address.connect()

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_in_flight": {}}
        state.pop("primitive", None)  # It holds the account's token.
        return state

    def result(self, submit: Submit, job: Job) -> Any:
        if not job.ids:
            remote = self._find(job) or self._submit(submit, job)
            self._in_flight[remote.job_id()] = remote
            job.record(remote.job_id())
        return self._result(job)

    def _find(self, job: Job) -> Any:
        """The job, if an earlier submission got through but its answer never reached us."""
        if not job.token:
            return None
        service = self.primitive.backend().service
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

    def _submit(self, submit: Submit, job: Job) -> Any:
        primitive = with_own_options(self.primitive)
        if job.token:
            environment = primitive.options.environment
            environment.job_tags = [*(environment.job_tags or ()), _tag(job)]
        try:
            return submit(primitive)
        except SMOError:
            raise
        except Exception as error:
            # Without a tag to look for, asking again could pay twice.
            raise self._failure("Submitting a job", error, retry=bool(job.token)) from error

    def _result(self, job: Job) -> Any:
        job_id = job.ids[-1]
        name = f"Job {job_id} on {self.name}"
        resumed = job_id not in self._in_flight
        service = self.primitive.backend().service
        try:
            remote = service.job(job_id) if resumed else self._in_flight[job_id]
            result = remote.result(timeout=job.timeout)
        except RuntimeJobTimeoutError as error:
            raise JobTimeoutError(
                f"{name} did not finish within {job.timeout} s. It was not cancelled."
            ) from error
        except RuntimeJobFailureError as error:
            self._in_flight.pop(job_id, None)
            # A job that was refused would be refused, and billed, again.
            refused = _REFUSAL.search(str(error)) and not _SERVICE_FAULT.search(str(error))
            kind = BackendError if refused and not resumed else JobLostError
            raise kind(f"{name} failed: {error}") from error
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
        kind = TransientError if retry and is_transient(error) else BackendError
        return kind(f"{doing} on {self.name} failed: {error}")


def _tag(job: Job) -> str:
    # Hashed, because the service limits the length of a tag.
    return "smo-" + hashlib.sha256(job.token.encode()).hexdigest()[:20]
