"""The one loop: choose points within the budget, measure them, and tell the method."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from smo.arrays import Floats
from smo.budget.bound import Spending
from smo.budget.final import summarise
from smo.budget.tracker import BudgetTracker
from smo.checkpoint.schema import Final
from smo.costs.values import checked_estimates
from smo.errors import BackendError, InputError
from smo.jobs.runner import JobRunner, OverBudgetError
from smo.methods.search import ROUNDING, RemainingBudget, Request, Search, State
from smo.protocols import Estimates
from smo.run.result import Progress, Record, Result, StopReason
from smo.run.setup import Setup

_MESSAGES = {
    StopReason.CONVERGED: "Converged: a whole sweep gained less than the tolerance.",
    StopReason.MAX_EVALS: "Used the budget of evaluations.",
    StopReason.MAX_SHOTS: "Used the budget of shots.",
    StopReason.MAX_JOBS: "Used the budget of jobs.",
    StopReason.MAX_STEPS: "Took the most steps allowed.",
    StopReason.CALLBACK: "Stopped on request.",
    StopReason.INTERRUPTED: "Interrupted.",
    StopReason.ERROR: "Stopped by an error.",
}


@dataclass
class Run:
    """Everything about one minimisation that changes, and no files.

    Attributes:
        bound: Replaces the spending bound that the budget implies.
        inherited: Where an earlier search ended, if `search` replaced it and has taken no step.
        earlier_sweeps: Those of earlier searches, and `earlier` what they spent.
        pending: The request being measured, which the method made from `remaining`. If that is
            `None`, it is the final measurement, or an obsolete step that the search did not ask.
        reason: Once there is one, only the final measurement is left.
        may_reopen: The run was resumed with more to spend, so it goes on after `final`.
        changing: Ctrl-C can come between any two lines, and what is half changed must not be saved.
    """

    setup: Setup
    search: Search
    runner: JobRunner
    bound: Spending | None = None
    steps: int = 0
    history: list[Record] = field(default_factory=list)
    inherited: State | None = None
    earlier_sweeps: int = 0
    earlier: Spending = field(default_factory=Spending)
    pending: Request | None = None
    remaining: RemainingBudget | None = None
    reason: StopReason | None = None
    final: Final | None = None
    may_reopen: bool = False
    changing: bool = False

    def __post_init__(self) -> None:
        self.cost = self.setup.cost
        self.tracker = BudgetTracker(
            self.cost, self.setup.budget, self.runner, self.search, self.bound, self.earlier
        )

    @staticmethod
    def begin(setup: Setup, bound: Spending | None = None) -> "Run":
        """A new run. A budget with no room for one step is refused."""
        runner = JobRunner(setup.entropy[1], paid=setup.cost.paid, timeout=setup.timeout)
        run = Run(setup, setup.method.start(setup.problem, setup.x0), runner, bound)
        run.tracker.check_enough()
        return run

    @property
    def state(self) -> State:
        return self.inherited or self.search.state

    @property
    def is_obsolete(self) -> bool:
        """Whether the pending request was made by a search that this release no longer runs."""
        return self.pending is not None and self.remaining is None and self.reason is None

    def best(self) -> Floats:
        return self.inherited.x if self.inherited else self.search.best()

    def request(self) -> Request | None:
        """What to measure next; `None`, which ends the run, if failed jobs have left no room."""
        if self.pending is not None and self.is_obsolete and np.isnan(self.pending.points).any():
            self.drop_request()
        if self.pending is None and self.reason is None:
            self.pending, self.reason = self._next_step()
        if self.pending is None:
            self.remaining = None
            if final := self.tracker.affordable_final():
                self.pending = Request(np.tile(self.best(), (final.repeats, 1)), final.shots)
            else:
                self.final = Final()
        return self.pending

    def advance(self, on_change: Callable[[bool], None] | None) -> None:
        """Measure the next request with the cost. `on_change` is the job runner's."""
        runner = self.runner
        if self.is_obsolete and not runner.jobs:
            self.drop_request()
        if (request := self.request()) is None:
            return
        # An obsolete step's jobs are collected, but no more are submitted for it.
        limit = (0, 0, 0) if self.is_obsolete else self.tracker.retry_limit(self.reason is not None)
        runner.begin_step(limit, on_change, len(self.usable_answers()) if runner.answers else 0)
        try:
            if request.gradient_evals and self.cost.has_gradient:
                estimates = self.cost.gradient(request.points, runner)
            else:
                estimates = self.cost.measure(
                    request.points, request.shots, runner, request.by_term
                )
        except OverBudgetError:
            self._give_up_request()
        except (BackendError, InputError):
            # If no job failed, the answers themselves were unusable, and would be so again.
            jobs = runner.jobs
            if jobs and jobs[-1].done and all(job.done or job.lost for job in jobs):
                self.drop_request()
            raise
        else:
            self._accept(request, estimates)

    def tell(self, request: Request, estimates: Estimates) -> None:
        """Accept what was measured elsewhere."""
        self.drop_request()
        self.runner.charge(self.tracker.quote(len(request.points), request.shots))
        self._accept(request, estimates)

    def use_values_only(self) -> None:
        """The user measures the points, and gives no terms and no gradients."""
        self.search.use_values_only()
        if self.pending is not None and not self.pending.is_for_values:
            self.drop_request()

    def stop(self) -> None:
        self.may_reopen = False
        if self.reason is None:
            self.drop_request()
            self.reason = StopReason.CALLBACK

    def drop_request(self) -> None:
        """Forget the pending request, but not what it has cost."""
        self.changing = True
        self.runner.abandon_step()
        self.pending, self.changing = None, False

    def reopen(self) -> None:
        """Carry on after stopping, if that is allowed and there is room."""
        if not self.may_reopen:
            return
        self.may_reopen = False
        request, _ = self._next_step()
        if request is not None:
            self.pending, self.reason, self.final = request, None, None
        elif self.final and math.isnan(self.final.fun):
            self.final = None

    def usable_answers(self) -> list[float]:
        """A plain function's answers in this step, up to the first that must be asked again."""
        numbers = []
        with suppress(InputError):
            for answer in self.runner.answers:
                numbers.append(float(checked_estimates([answer], None, 1).values[0]))
        return numbers

    def progress(self, record: Record | None = None) -> Progress:
        return Progress(self.best().reshape(self.cost.shape).copy(), *(record or self._record()))

    def result(self, unfinished: StopReason = StopReason.INTERRUPTED) -> Result:
        state, final = self.state, self.final or Final()
        x = (self.best() if final.start is None else final.start).copy()
        measured, fault = not math.isnan(final.fun), state.fault or final.fault
        reason = self.reason if self.final and self.reason else unfinished
        message = fault or _MESSAGES[reason]
        swept = state.sweeps + self.earlier_sweeps > 0 or state.converged
        if not swept and not fault:
            message += " Not every parameter had a turn."
        if final.start is not None:
            message += " The end was measurably above the start, so the result is the start."
        if not measured:
            message += " The cost at x was not measured."
        return Result(
            x=x.reshape(self.cost.shape),
            parameters=dict(zip(self.cost.parameter_names, x.tolist(), strict=True)),
            fun=final.fun,
            stderr=final.stderr,
            nfev=self.runner.totals.evals + len(self.runner.answers),
            nit=self.steps,
            **self.runner.spent._asdict(),
            success=measured and swept and not fault,
            message=message,
            stop_reason=StopReason.WRONG_MODEL if fault else reason,
            history=tuple(self.history),
        )

    def _record(self) -> Record:
        state, evals, spent = self.state, self.runner.totals.evals, self.runner.spent
        value = state.value if self.inherited else self.search.running_value()
        stderr = 0.0 if state.exact else math.nan if state.stderr is None else state.stderr
        return Record(
            self.steps, evals, spent.shots, spent.jobs, math.nan if value is None else value, stderr
        )

    def _next_step(self) -> tuple[Request | None, StopReason | None]:
        state, tracker = self.state, self.tracker
        if state.fault or state.converged or self.search.state.converged:
            return None, StopReason.WRONG_MODEL if state.fault else StopReason.CONVERGED
        if self.steps >= tracker.budget.steps:
            return None, StopReason.MAX_STEPS
        self.remaining = tracker.remaining(self.steps)
        request = self.search.ask(self.remaining)
        limit = tracker.limit_passed_by_step(request)
        return (None, StopReason(limit)) if limit else (request, None)

    def _give_up_request(self) -> None:
        """Failed jobs have used its room, or it is obsolete and was not submitted whole."""
        runner = self.runner
        self.changing = True
        if self.reason is None and not self.is_obsolete:
            self.reason = StopReason(self.tracker.nearest_limit())
        elif self.reason is not None and runner.spent == runner.totals.spent:
            self.final = Final()
        runner.finish_step()
        self.pending, self.changing = None, False

    def _conclude(self, fun: float, stderr: float) -> Final:
        if self.inherited:
            return Final(fun, stderr)
        fault, start = self.search.review(fun, stderr), self.search.start_value()
        if start is not None and not np.array_equal(start.x, self.best()):
            # Where the end has too few repeats to show its error, the start's stands for both.
            error = math.hypot(start.stderr, np.fmin(start.stderr, stderr))
            if fun - start.value > 2 * error + ROUNDING * max(abs(fun), self.cost.magnitude):
                return Final(start.value, start.stderr, fault, start.x)
        return Final(fun, stderr, fault)

    def _accept(self, request: Request, estimates: Estimates) -> None:
        self.changing = True
        self.pending = None
        self.runner.finish_step(request.evals)
        if self.reason is not None:
            self.final = self._conclude(*summarise(estimates, self.state))
            self.reopen()
        elif self.remaining is not None:
            self.search.tell(request, estimates)
            self.steps, self.inherited = self.steps + 1, None
            self.history.append(self._record())
        self.changing = False
