"""Creates, awaits and downloads AWS tasks, without ever paying for one twice.

The SDK's own task objects are passed over: they take no client token, return `None` for failure,
cancellation and timeout alike, and as a batch resubmit whatever returned `None`.
"""

import hashlib
import json
import math
import os
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import boto3
from botocore.exceptions import ClientError
from braket.aws import AwsSession

from smo.errors import BackendError, JobTimeoutError
from smo.protocols import Job
from smo_backends.braket.calls import call, each, error_code

_T = TypeVar("_T")
#: The states that a task never leaves.
FINISHED = ("COMPLETED", "FAILED", "CANCELLED")


@dataclass(frozen=True)
class Request:
    """A task to create: its action as JSON, and its shots in total."""

    action: str
    shots: int


class Service:
    """One AWS device. A pickled copy has no session, and finds credentials where it lands."""

    def __init__(
        self, device: Any, poll_interval: float, s3_uri: str | None, parameters: str | None = None
    ) -> None:
        session = device.aws_session
        profile = session.boto_session.profile_name
        self.arn: str = device.arn
        self._session = session
        self._region = session.region
        self._profile = None if profile == "default" else profile
        # The public `default_bucket()` would create a bucket, even for a dry run.
        self._bucket = session._default_bucket
        self._s3_uri = s3_uri or os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI")
        self._poll_interval = poll_interval
        self._options = {} if parameters is None else {"deviceParameters": parameters}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_session": None}

    def run(self, requests: Sequence[Request], job: Job) -> list[dict[str, Any]]:
        """Create the tasks that `job.ids` does not hold yet; describe them all once finished."""
        deadline = time.monotonic() + (math.inf if job.timeout is None else job.timeout)
        self._call("connecting", self._connect)
        finished = self._reattach(requests, job.ids)
        token = job.token or uuid.uuid4().hex
        # One at a time, so that at most one task is ever unrecorded.
        while (position := len(job.ids)) < len(requests):
            try:
                arn = self._create(requests[position], f"{token}:{position}")
            except BackendError as error:
                # Simulators take only so many tasks at once, and ours may be what fills them.
                full = error_code(error.__cause__) == "ServiceQuotaExceededException"
                if not full or len(finished) == position:
                    raise
                finished = self._wait(job, finished, deadline)
            else:
                job.record(arn)
        finished = self._wait(job, finished, deadline)
        return [finished[arn] for arn in job.ids]

    def download(self, bucket: str, key: str) -> Any:
        """A JSON file that a task of `run` left, or `None` if there is none."""

        def fetch() -> Any:
            try:
                return self._session.s3_client.get_object(Bucket=bucket, Key=key)["Body"].read()
            except ClientError as error:
                if error_code(error) != "NoSuchKey":
                    raise
                return "null"

        text = self._call(f"downloading s3://{bucket}/{key}", fetch)
        try:
            return json.loads(text)
        except ValueError as error:
            raise BackendError(f"The result s3://{bucket}/{key} is not JSON: {error}") from error

    def _connect(self) -> None:
        if self._session is None:
            credentials = boto3.Session(region_name=self._region, profile_name=self._profile)
            self._session = AwsSession(credentials, default_bucket=self._bucket)
        # Threads may share a client, but must not race to make it.
        _ = self._session.s3_client

    def _reattach(self, requests: Sequence[Request], ids: Sequence[str]) -> dict[str, Any]:
        """Check that the recorded tasks are this work; describe those that have finished."""
        tasks = each(self._describe, ids)
        found = [(task["deviceArn"], task["shots"]) for task in tasks]
        if found != [(self.arn, request.shots) for request in requests[: len(ids)]]:
            raise BackendError(
                f"The recorded Braket tasks ({ids[0]} is the first) are not this job's. "
                f"Resume with the device and options that the run began with."
            )
        pairs = zip(ids, tasks, strict=True)
        return {arn: task for arn, task in pairs if task["status"] in FINISHED}

    def _create(self, request: Request, token: str) -> str:
        def create() -> str:
            if self._s3_uri:
                bucket, _, prefix = self._s3_uri.removeprefix("s3://").partition("/")
            else:
                bucket, prefix = self._session.default_bucket(), ""
            arn = self._session.create_quantum_task(
                deviceArn=self.arn,
                action=request.action,
                shots=request.shots,
                outputS3Bucket=bucket,
                outputS3KeyPrefix=prefix.strip("/") or "tasks",
                # AWS answers a repeated token with the task it already made. 64 characters at most.
                clientToken=hashlib.sha256(f"{self.arn}:{token}".encode()).hexdigest(),
                **self._options,
            )
            return str(arn)

        return self._call(f"creating a task on {self.arn}", create)

    def _wait(self, job: Job, known: dict[str, Any], deadline: float) -> dict[str, Any]:
        """ARN → description, for all the job's tasks once they have finished."""
        finished = dict(known)
        while pending := [arn for arn in job.ids if arn not in finished]:
            # A queue is served in order, so watching its last task spares polling the others.
            *others, last = pending
            tasks = [self._watch(last, deadline, job.timeout), *each(self._describe, others)]
            for arn, task in zip([last, *others], tasks, strict=True):
                # Whoever cancels a task wants the spending to stop; whoever then resumes does not.
                if task["status"] == "CANCELLED":
                    raise BackendError(f"The Braket task {arn} was cancelled.")
                if task["status"] in FINISHED:
                    finished[arn] = task
        return finished

    def _watch(self, arn: str, deadline: float, timeout: float | None) -> Any:
        while (task := self._describe(arn))["status"] not in FINISHED:
            left = deadline - time.monotonic()
            if left <= 0:
                raise JobTimeoutError(
                    f"The Braket task {arn} is still {task['status']} after {timeout} s. It was "
                    f"not cancelled: a run resumed from its checkpoint will collect it."
                )
            time.sleep(min(self._poll_interval, left))
        return task

    def _describe(self, arn: str) -> Any:
        client = self._session.braket_client
        return self._call(f"polling {arn}", lambda: client.get_quantum_task(quantumTaskArn=arn))

    def _call(self, doing: str, function: Callable[[], _T]) -> _T:
        return call(doing, function, self._poll_interval)
