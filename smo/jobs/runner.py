"""Submits a run's jobs: seeds them, retries them, and counts what they cost.

A step that is interrupted begins again from its start, and gives the runner the same jobs in the
same order. The job records then supply whatever was already paid for.
"""

import hashlib
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from smo.arrays import Floats
from smo.errors import BackendError, JobLostError, JobTimeoutError, SMOError, TransientError
from smo.jobs.records import JobRecord, Totals
from smo.jobs.records import Usage as Usage
from smo.protocols import Job, Samples

T = TypeVar("T")

ATTEMPTS = 8
# Where every paid job so far has been lost, the cause is more likely the job than the device.
_ATTEMPTS_IF_NONE_PASSED = 3
_FIRST_WAIT = 0.5
_LONGEST_WAIT = 30.0
_MUTABLE = (np.ndarray, list)

_log = logging.getLogger("smo")


class OverBudgetError(SMOError):
    """A job was not submitted, because it would pass the runner's limit."""


@dataclass
class JobRunner:
    """The one owner of a run's spending. Others read its fields, and only its methods set them.

    Attributes:
        entropy: With a job's number, it fixes that job's seed.
        totals: Where things stood when the step in progress began.
        limit: The most jobs, circuits and shots in all. No job is submitted beyond it.
        records_ids: The backend has recorded ids, so a job given again does not run again.
        jobs: Those of the step in progress, and `answers` what a plain function has returned in it.
        spent: Up to this moment. So are `issued`, `lost` and `surplus`; see `Totals`.
    """

    entropy: int
    totals: Totals = field(default_factory=Totals)
    paid: bool = False
    timeout: float | None = None
    limit: Sequence[float] = (math.inf,) * 3
    records_ids: bool = False
    jobs: list[JobRecord] = field(default_factory=list)
    answers: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._on_change: Callable[[bool], None] | None = None
        self.spent: Usage
        self._learnt: Mapping[str, Floats]
        self._rewind()

    def begin_step(
        self, limit: Sequence[float], on_change: Callable[[bool], None] | None, keep_answers: int
    ) -> None:
        """Begin a step, or begin again the one that was interrupted.

        Args:
            on_change: Called when `jobs` or `answers` has changed, with whether money depends on
                saving that now.
            keep_answers: How many of `answers` can be used again.
        """
        self.limit, self._on_change = limit, on_change
        if self.jobs or self.answers or self.spent != self.totals.spent:
            del self.answers[keep_answers:]
            self._rewind()

    def finish_step(self, evals: int = 0) -> None:
        """End the step. Jobs of an earlier try that it did not come to are paid for in vain."""
        if self._to_replay:
            self.write_off()
        evals += self.totals.evals
        self.totals = Totals(evals, self.spent, self.issued, self.lost, self.surplus, self._learnt)
        self.jobs, self.answers = [], []

    def abandon_step(self) -> None:
        """Give up a step that was interrupted, and count what it cost."""
        spent = self.spent
        self._rewind()
        self.charge(Usage(len(self.answers)))
        self.write_off()
        self.spent = Usage(*map(max, spent, self.spent))
        self.finish_step(len(self.answers))

    def charge(self, usage: Usage) -> None:
        """Count work that was done elsewhere or, with no job, shots that a service added."""
        self.spent = self.spent.plus(usage)
        if not usage.jobs:
            self.surplus += usage.shots

    def remember(self, name: str, values: Floats) -> None:
        """Keep something that a cost has learnt. Costs themselves do not change during a run."""
        self._learnt = {**self._learnt, name: values}

    def recall(self, name: str) -> Floats | None:
        return self._learnt.get(name)

    @property
    def ids_in_flight(self) -> list[str]:
        return [name for job in self.jobs if not (job.done or job.lost) for name in job.ids]

    def call_each(self, function: Callable[[Floats], Any], points: Floats) -> list[Any]:
        """Call a plain function at each point. Every call counts as a job, even one that fails."""
        first = self.spent.jobs - self.totals.spent.jobs
        answers = self.answers[first : first + len(points)]
        begun = len(answers)
        try:
            for row in range(begun, len(points)):
                begun, failures = row + 1, 0
                while True:
                    try:
                        answer = function(points[row].copy())
                        break
                    except TransientError as error:
                        failures += 1
                        _wait_or_give_up(failures, error)
                if isinstance(answer, _MUTABLE):
                    answer = answer.copy()  # The function may fill the same one at its next call.
                answers.append(answer)
                self.answers.append(answer)
                if self._on_change is not None:
                    self._on_change(False)
        finally:
            # Once for all, since counting takes longer than a quick function does.
            self.spent = self.spent.plus(Usage(begun))
        return answers

    def run(self, work: Callable[[Job], T], usage: Usage) -> T:
        """Do `work` as a job that costs `usage`; and as a new job each time that one is lost.

        `work` returns a list of `Samples` or one array, since a checkpoint may have to keep it.
        """
        failures = 0
        while True:
            record = self._next_record(usage)
            number = self.issued
            self.issued += 1
            lost_before = record.lost
            try:
                if not lost_before:
                    kept: Any = record.values if record.samples is None else record.samples
                    return self._run_job(work, record, number) if kept is None else kept
            except JobLostError as error:
                record.lost, failure = True, error
            finally:
                self.charge(record.bill)
            self.lost += 1
            if not lost_before:
                self.write_off()
                self._changed()
                failures += 1
                none_passed = self.paid and self.lost == self.issued
                attempts = _ATTEMPTS_IF_NONE_PASSED if none_passed else ATTEMPTS
                _wait_or_give_up(failures, failure, attempts)

    def _rewind(self) -> None:
        _, self.spent, self.issued, self.lost, self.surplus, self._learnt = self.totals
        self._to_replay = deque(self.jobs)

    def _next_record(self, usage: Usage) -> JobRecord:
        if self._to_replay:
            if self._to_replay[0].lost or self._to_replay[0].usage == usage:
                return self._to_replay.popleft()
            self.write_off()
        self._check_limit(usage)
        self.jobs.append(JobRecord(usage, os.urandom(16).hex()))
        return self.jobs[-1]

    def write_off(self) -> None:
        """Count the jobs that are yet to be replayed as lost."""
        while self._to_replay:
            record = self._to_replay.popleft()
            if not record.lost and not record.done:
                # Nothing may have been submitted, and being lost would bill it.
                record.usage, record.unanswered = record.bill, 0
            record.lost = True
            self.charge(record.bill)
            self.issued += 1

    def _check_limit(self, usage: Usage) -> None:
        (jobs, circuits, shots), limit = self.spent.plus(usage), self.limit
        if jobs > limit[0] or circuits > limit[1] or shots > limit[2]:
            raise OverBudgetError("The budget has no room to repeat a failed job.")

    def _run_job(self, work: Callable[[Job], T], record: JobRecord, number: int) -> T:
        if record.unanswered and not (record.ids or self.records_ids):
            self._check_limit(record.usage.times(record.unanswered + 1))
        # Hashed, because some simulators give neighbouring seeds nearly the same shots.
        digest = hashlib.blake2b(b"%d/%d" % (self.entropy, number), digest_size=8).digest()
        job = Job(int.from_bytes(digest) >> 1, record.token, self.timeout, record.ids, self._on_id)
        failures = 0
        while True:
            recorded = len(record.ids)
            try:
                return self._attempt(work, record, job)
            except TransientError as error:
                # A job of many tasks may be throttled many times, and still make progress.
                failures = 1 if len(record.ids) > recorded else failures + 1
                _wait_or_give_up(failures, error)
            except (JobLostError, JobTimeoutError):
                raise
            except BackendError as error:
                # The first time, the job may be alive and only out of reach. But a run must not be
                # stuck for ever on one that is dead.
                if record.failed:
                    raise JobLostError(str(error)) from error
                record.failed = bool(record.ids)
                raise

    def _attempt(self, work: Callable[[Job], T], record: JobRecord, job: Job) -> T:
        record.done = False
        if not (self.paid or self.records_ids):
            answer = work(job)
            record.done = True
            return answer
        record.unanswered += 1
        try:
            if not record.ids:
                self._changed()
            answer = work(job)
        except Exception as error:
            # Unlike a time-out, an interruption or a kill, an error says how the job ended.
            record.unanswered -= not isinstance(error, JobTimeoutError)
            raise
        if self.paid and not record.ids:
            kept: Any = answer
            sampled = all(isinstance(item, Samples) for item in kept)
            record.samples, record.values = (list(kept), None) if sampled else (None, kept)
        record.unanswered, record.done = record.unanswered - 1, True
        if not record.ids:
            self._changed()
        return answer

    def _on_id(self) -> None:
        self.records_ids = True
        self._changed()

    def _changed(self) -> None:
        if self._on_change is not None:
            self._on_change(self.paid or self.records_ids)


def _wait_or_give_up(failures: int, error: BackendError, attempts: int = ATTEMPTS) -> None:
    if failures >= attempts:
        raise BackendError(f"Gave up after {attempts} attempts: {error}") from error
    wait = min(_FIRST_WAIT * 2 ** (failures - 1), _LONGEST_WAIT)
    _log.info("Trying again in %g s: %s", wait, error)
    time.sleep(wait)
