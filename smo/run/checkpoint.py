"""Saves a run and restores it."""

import math
import time
import warnings
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from smo.errors import CheckpointError, InputError
from smo.jobs.runner import Entry, Tally
from smo.methods.search import Budget, RemainingBudget, Request
from smo.run.codec import decode, encode
from smo.run.identity import Identity, difference
from smo.run.loop import Run
from smo.run.purse import Purse
from smo.run.result import StopReason
from smo.run.storage import HistoryFile, PathLike, Store

# Work that is free to repeat is saved once it has taken this many times as long as a save does,
# and at least this often, in seconds.
_WORK_A_SAVE = 100
_LONGEST_GAP = 2.0
_KIND = "smo checkpoint"


@dataclass(frozen=True)
class Step:
    """The request being measured. The method can make it again from `allowance`.

    Attributes:
        allowance: `None` for the final measurement.
        signature: Shows that it has made the same one.
        answers: What a plain function has returned so far.
    """

    allowance: RemainingBudget | None
    points: int
    shots: int | None
    signature: float
    jobs: list[Entry] = field(default_factory=list)
    answers: list[float] = field(default_factory=list)

    def is_for(self, request: Request) -> bool:
        return (len(request.points), request.shots) == (self.points, self.shots) and math.isclose(
            _signature(request), self.signature, rel_tol=1e-12, abs_tol=1e-8
        )


def _signature(request: Request) -> float:
    """Unlike a hash, it allows for another machine's rounding."""
    flat = request.points.ravel()
    return float(flat @ np.cos(np.arange(len(flat))))


@dataclass(frozen=True)
class Saved:
    """A run, apart from its method's state and its history.

    Attributes:
        entropy: Of the method's choices and of the shot noise.
        ledger: As it stood before `step`.
        final: The final measurement's value and standard error.
        reopen: The budget grew during the final measurement, so the run goes on after it.
    """

    entropy: tuple[int, int]
    budget: Budget
    nfev: int
    ledger: Tally
    collects: bool = False
    reason: StopReason | None = None
    final: tuple[float, float] | None = None
    reopen: bool = False
    step: Step | None = None


class Checkpoint:
    """Opening one locks it. `saved` is what it held, if it was there, and `x0` the run's start."""

    def __init__(self, path: PathLike, identity: Identity, x0_given: bool) -> None:
        self._store = Store(path, _KIND)
        self._history = HistoryFile(self._store.beside("history"))
        self._last_took = self._due_at = 0.0
        self.path = self._store.path
        self.saved: Saved | None = None
        try:
            if (body := self._store.read()) is not None:
                identity = self._open(body, identity, x0_given)
        except BaseException:
            self.close()
            raise
        self.x0 = identity.x0
        self._identity = encode(identity)

    def close(self) -> None:
        self._store.close()

    def is_due(self) -> bool:
        return time.monotonic() >= self._due_at

    def save(self, run: Run) -> None:
        with self._store.access("written"):
            self._history.extend_to(run.history)
        began = time.monotonic()
        body = {"run": encode(_snapshot(run)), "state": encode(run.search.state)}
        self._store.write({"problem": self._identity, **body})
        if run.runner.paid:
            self._store.sync_directory()
        took = (now := time.monotonic()) - began
        # The quicker of two, so that one stall of the disk does not put off the next save.
        self._due_at = now + min(_WORK_A_SAVE * min(took, self._last_took or took), _LONGEST_GAP)
        self._last_took = took

    def restore(self, run: Run) -> None:
        """Bring a new run to where the saved one stood."""
        saved = self.saved
        assert saved is not None
        try:
            run.search.state = decode(type(run.search.state), self._state)
        except ValueError as error:
            raise self._store.refusal(
                f"holds a state that this version of its method cannot read ({error})",
                "Resume it with the version of smo that made it.",
            ) from error
        run.nfev, run.reason, run.final = saved.nfev, saved.reason, saved.final
        run.runner.settled, run.runner.collects = saved.ledger, saved.collects
        run.runner.rewind()
        check_budget(saved, run.purse, self.path)
        self._restore_history(run)
        if saved.step:
            _restore_step(run, saved.step)

        grown = any(now > was for now, was in zip(run.purse.budget, saved.budget, strict=True))
        was_stopped = saved.reason is StopReason.CALLBACK and saved.final is not None
        run.may_reopen = saved.reason is not None and (grown or was_stopped or saved.reopen)
        if run.pending is None:
            run.reopen()

    def _open(self, body: dict[str, object], now: Identity, x0_given: bool) -> Identity:
        try:
            was, self._state = decode(Identity, body["problem"]), body["state"]
            self.saved = saved = decode(Saved, body["run"])
        except (KeyError, ValueError) as error:
            raise self._store.damage(error) from error
        if cause := difference(was, now, x0_given):
            raise self._store.other_problem(cause)
        if was.layout != now.layout and saved.step and any(job.ids for job in saved.step.jobs):
            raise self._store.refusal(
                "has a job in flight on another device, or on one with other limits",
                "Resume it there.",
            )
        if (was.source, was.layout) != (now.source, now.layout):
            warnings.warn(
                f"The checkpoint {self.path} was made with another function or backend "
                f"({was.source}). The run carries on as if the cost were the same.",
                stacklevel=5,
            )
        return replace(now, seed=was.seed, x0=was.x0)

    def _restore_history(self, run: Run) -> None:
        steps = run.search.state.steps
        run.history = self._history.read(steps, run.nfev)
        if steps and not (run.history and run.history[-1].nit == steps):
            warnings.warn(
                f"{self.path}.history is missing or cut short, so the result's history will have "
                f"a gap. Nothing else depends on it.",
                stacklevel=5,
            )


def peek(path: Path) -> tuple[Identity, Saved] | None:
    """What a checkpoint holds, if it is there and can be read. Opening it says why not."""
    if not path.exists():
        return None
    try:
        with closing(Store(path, _KIND)) as store:
            body = store.read() or {}
        return decode(Identity, body["problem"]), decode(Saved, body["run"])
    except (CheckpointError, KeyError, ValueError):
        return None


def check_budget(saved: Saved, purse: Purse, path: Path) -> dict[str, int]:
    """The least "evals", "shots" and "jobs" that `saved` resumes with, which `purse` must have."""
    evals, usage = saved.nfev, saved.ledger.spent
    if step := saved.step:
        evals, usage = evals + step.points, usage.plus(purse.quote(step.points, step.shots))
    least = {}
    for name, used in (("evals", evals), ("shots", usage.shots), ("jobs", usage.jobs)):
        least[name] = int(min(used, getattr(saved.budget, name)))
        if (limit := getattr(purse.budget, name)) < least[name]:
            raise InputError(
                f"max_{name} is {limit}, but the run in {path} has already committed "
                f"{used}. The budget is for the whole run, so give at least that."
            )
    return least


def _snapshot(run: Run) -> Saved:
    runner, step = run.runner, None
    if request := run.pending:
        step = Step(
            run.allowance if run.reason is None else None,
            len(request.points),
            request.shots,
            _signature(request),
            runner.journal,
            run.usable_answers(),
        )
    return Saved(
        entropy=(run.problem.entropy, runner.entropy),
        budget=run.purse.budget,
        nfev=run.nfev,
        ledger=runner.settled,
        collects=runner.collects,
        reason=run.reason,
        final=run.final,
        reopen=run.may_reopen,
        step=step,
    )


def _restore_step(run: Run, step: Step) -> None:
    """Ask what was asked before, whatever the budget is now: its jobs may be paid for."""
    if step.allowance is None:
        request = run.repeats_of_best(step.points, step.shots)
    else:
        run.allowance = RemainingBudget(*(int(v) if v.is_integer() else v for v in step.allowance))
        request = run.search.ask(run.allowance)
    run.runner.journal, run.runner.answers = step.jobs, step.answers
    run.pending, run.cut_off = request, bool(step.jobs or step.answers)
    if not step.is_for(request):
        if run.cut_off:
            warnings.warn(
                "The method now asks for other points than in the checkpoint's unfinished step, "
                "so that step's jobs are counted but not used.",
                stacklevel=5,
            )
        run.drop_request()
