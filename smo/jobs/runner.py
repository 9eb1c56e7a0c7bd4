"""Submits a run's jobs: seeds them, retries them, and counts what they cost.

A step that is cut off is begun again from its start, and gives the runner the same jobs in the same
order. The journal then supplies whatever was already paid for.
"""

import hashlib
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from smo.arrays import Floats
from smo.errors import BackendError, JobLostError, JobTimeoutError, SMOError, TransientError
from smo.protocols import Job, Samples

T = TypeVar("T")

ATTEMPTS = 8
_FIRST_WAIT = 0.5
_LONGEST_WAIT = 30.0
_MUTABLE = (np.ndarray, list)

_log = logging.getLogger("smo")


class Usage(NamedTuple):
    """What some work costs."""

    jobs: int = 0
    circuits: int = 0
    shots: int = 0

    def plus(self, other: "Usage") -> "Usage":
        # Half the time of the constructor, and this runs several times a step.
        return tuple.__new__(Usage, (self[0] + other[0], self[1] + other[1], self[2] + other[2]))

    def times(self, count: int) -> "Usage":
        return Usage(self[0] * count, self[1] * count, self[2] * count)


class OverBudgetError(SMOError):
    """A job, necessarily a repeat of a failed one, was not submitted because it would not fit."""


class Tally(NamedTuple):
    """The attributes of a `JobRunner` that last from one step to the next."""

    issued: int = 0
    spent: Usage = Usage()
    lost: int = 0
    surplus: int = 0
    shot_variances: Floats | None = None


@dataclass
class Entry:
    """One job of the step in progress.

    Attributes:
        token: Random, so that no other run has it, not even one from a copy of this checkpoint.
        ids: What the backend recorded, by which it can collect the job.
        unseen: How often it was handed to a paid backend and never heard of again.
        failed: It has ids, and collecting it has already ended one run with an error.
        samples: The answer to a paid job that has no ids, if it was sampled, and `values` if exact.
    """

    usage: Usage
    token: str
    ids: list[str] = field(default_factory=list)
    done: bool = False
    lost: bool = False
    failed: bool = False
    unseen: int = 0
    samples: list[Samples] | None = None
    values: Floats | None = None

    @property
    def answer(self) -> Any:
        return self.values if self.samples is None else self.samples

    def keep(self, answer: Any) -> None:
        if all(isinstance(item, Samples) for item in answer):
            self.samples = list(answer)
        else:
            self.values = answer

    @property
    def bill(self) -> Usage:
        """Whatever a service accepted, or may have, is counted however it ended."""
        times = 1 if self.ids else self.unseen + (self.done or self.lost)
        return self.usage if times == 1 else self.usage.times(times)


@dataclass
class JobRunner:
    """Everything on the measuring side that changes during a run. Costs themselves do not.

    Attributes:
        entropy: With a job's number, it fixes that job's seed.
        issued: How many jobs have been given a number.
        lost: How many jobs ended without results.
        surplus: The shots in `spent` that a service added to those asked for.
        shot_variances: Of one shot of each group, learnt from earlier evaluations.
        collects: The backend has recorded ids, so a job given again does not run again.
        settled: Where things stood when the step in progress began.
        journal: That step's jobs, and `answers` what a plain function has returned in it.
        on_change: Called when either has grown, with whether money depends on saving it now.
    """

    entropy: int
    issued: int = 0
    spent: Usage = field(default_factory=Usage)
    lost: int = 0
    surplus: int = 0
    shot_variances: Floats | None = None
    paid: bool = False
    collects: bool = False
    max_jobs: float = math.inf
    max_circuits: float = math.inf
    max_shots: float = math.inf
    timeout: float | None = None
    settled: Tally = field(init=False)
    journal: list[Entry] = field(default_factory=list)
    answers: list[Any] = field(default_factory=list)
    on_change: Callable[[bool], None] | None = None

    def __post_init__(self) -> None:
        # The jobs of the journal that a step begun again has yet to come to.
        self._ahead: deque[Entry] = deque()
        self.settled = self._tally()

    def charge(self, usage: Usage) -> None:
        self.spent = self.spent.plus(usage)
        if not usage.jobs:
            self.surplus += usage.shots

    def settle(self) -> None:
        """End the step. Jobs of an earlier try that it did not come to are paid for in vain."""
        if self._ahead:
            self._write_off()
        self.settled = self._tally()
        self.journal, self.answers = [], []

    def rewind(self) -> None:
        """Go back to the start of the step in progress, keeping its journal."""
        self.issued, self.spent, self.lost, self.surplus, self.shot_variances = self.settled
        self._ahead = deque(self.journal)

    def abandon(self) -> None:
        """Give up a step that was cut off, and count what it cost."""
        spent = self.spent
        self.rewind()
        self.charge(Usage(len(self.answers)))
        self._write_off()
        self.spent = Usage(*map(max, spent, self.spent))
        self.settle()

    def call_each(self, function: Callable[[Floats], Any], points: Floats) -> list[Any]:
        """Call a plain function at each point. Every call counts as a job, even one that fails."""
        first = self.spent.jobs - self.settled.spent.jobs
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
                if self.on_change is not None:
                    self.on_change(False)
        finally:
            # Once for all, since counting takes longer than a quick function does.
            self.spent = self.spent.plus(Usage(begun))
        return answers

    def run(self, work: Callable[[Job], T], usage: Usage) -> T:
        """Do `work` as a job that costs `usage`; and as a new job each time that one is lost."""
        failures = 0
        while True:
            entry = self._entry(usage)
            number = self.issued
            self.issued += 1
            lost_before = entry.lost
            try:
                if not lost_before:
                    kept: T | None = entry.answer
                    return self._see_through(work, entry, number) if kept is None else kept
            except JobLostError as error:
                entry.lost, failure = True, error
            finally:
                self.charge(entry.bill)
            self.lost += 1
            if not lost_before:
                self._write_off()
                self._changed()
                failures += 1
                _wait_or_give_up(failures, failure)

    def _entry(self, usage: Usage) -> Entry:
        if self._ahead:
            if self._ahead[0].lost or self._ahead[0].usage == usage:
                return self._ahead.popleft()
            self._write_off()
        self._check_room(usage)
        entry = Entry(usage, os.urandom(16).hex())
        self.journal.append(entry)
        return entry

    def _write_off(self) -> None:
        """Count the jobs of the journal that are yet to come as lost."""
        while self._ahead:
            entry = self._ahead.popleft()
            if not entry.lost and not entry.done:
                # Nothing may have been submitted, and being lost would bill it.
                entry.usage, entry.unseen = entry.bill, 0
            entry.lost = True
            self.charge(entry.bill)
            self.issued += 1

    def _check_room(self, usage: Usage) -> None:
        jobs, circuits, shots = self.spent
        if (
            jobs + usage.jobs > self.max_jobs
            or circuits + usage.circuits > self.max_circuits
            or shots + usage.shots > self.max_shots
        ):
            raise OverBudgetError("The budget has no room to repeat a failed job.")

    def _see_through(self, work: Callable[[Job], T], entry: Entry, number: int) -> T:
        if entry.unseen and not (entry.ids or self.collects):
            self._check_room(entry.usage.times(entry.unseen + 1))
        # Hashed, because some simulators give neighbouring seeds nearly the same shots.
        digest = hashlib.blake2b(b"%d/%d" % (self.entropy, number), digest_size=8).digest()
        job = Job(int.from_bytes(digest) >> 1, entry.token, self.timeout, entry.ids, self._recorded)
        failures = 0
        while True:
            recorded = len(entry.ids)
            try:
                return self._hand_over(work, entry, job)
            except TransientError as error:
                # A job of many tasks may be throttled many times, and still be getting on.
                failures = 1 if len(entry.ids) > recorded else failures + 1
                _wait_or_give_up(failures, error)
            except (JobLostError, JobTimeoutError):
                raise
            except BackendError as error:
                # The first time, the job may be alive and only out of reach. But a run must not be
                # stuck for ever on one that is dead.
                if entry.failed:
                    raise JobLostError(str(error)) from error
                entry.failed = bool(entry.ids)
                raise

    def _hand_over(self, work: Callable[[Job], T], entry: Entry, job: Job) -> T:
        entry.done = False
        if not (self.paid or self.collects):
            answer = work(job)
            entry.done = True
            return answer
        entry.unseen += 1
        try:
            if not entry.ids:
                self._changed()
            answer = work(job)
        except Exception as error:
            # Unlike a time-out, an interruption or a kill, an error says how the job ended.
            entry.unseen -= not isinstance(error, JobTimeoutError)
            raise
        if self.paid and not entry.ids:
            entry.keep(answer)
        entry.unseen, entry.done = entry.unseen - 1, True
        if not entry.ids:
            self._changed()
        return answer

    def _recorded(self) -> None:
        self.collects = True
        self._changed()

    def _changed(self) -> None:
        if self.on_change is not None:
            self.on_change(self.paid or self.collects)

    def _tally(self) -> Tally:
        return Tally(self.issued, self.spent, self.lost, self.surplus, self.shot_variances)


def _wait_or_give_up(failures: int, error: BackendError) -> None:
    if failures == ATTEMPTS:
        raise BackendError(f"Gave up after {ATTEMPTS} attempts: {error}") from error
    wait = min(_FIRST_WAIT * 2 ** (failures - 1), _LONGEST_WAIT)
    _log.info("Trying again in %g s: %s", wait, error)
    time.sleep(wait)
