"""The one loop: choose points within the budget, measure them, and tell the method."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from smo.arrays import Floats
from smo.costs.base import Cost
from smo.costs.values import checked_estimates
from smo.errors import BackendError, InputError
from smo.jobs.runner import JobRunner, OverBudgetError
from smo.methods.search import Budget, Method, Problem, RemainingBudget, Request
from smo.protocols import Estimates
from smo.run.final import summarise
from smo.run.purse import Purse
from smo.run.result import Record, Result, StopReason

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
_NOT_MEASURED = (math.nan, math.nan)


class Run:
    """Everything about one minimisation that changes, and no files.

    Attributes:
        pending: The request being measured, which the method made from `allowance`.
        reason: Once there is one, only the final measurement is left.
        final: Its value and standard error.
        cut_off: The measuring of `pending` has begun, and the runner's journal says how far it got.
        changing: Ctrl-C can come between any two lines, and what is half changed must not be saved.
        may_reopen: The run was resumed with more to spend, so it goes on after `final`.
    """

    def __init__(
        self,
        cost: Cost,
        method: Method,
        problem: Problem,
        x0: Floats,
        budget: Budget,
        runner: JobRunner,
    ) -> None:
        self.cost, self.method, self.problem, self.runner = cost, method, problem, runner
        self.search = method.start(problem, x0)
        self.purse = Purse(cost, budget, runner, self.search)
        self.nfev = 0
        self.history: list[Record] = []
        self.pending: Request | None = None
        self.allowance: RemainingBudget | None = None
        self.reason: StopReason | None = None
        self.final: tuple[float, float] | None = None
        self.cut_off = self.changing = self.may_reopen = False

    def request(self) -> Request | None:
        """What to measure next; `None`, which ends the run, if failed jobs have left no room."""
        if self.pending is None and self.reason is None:
            self.pending, self.reason = self._next_step()
        if self.pending is None:
            if final := self.purse.final(self.nfev):
                self.pending = self.repeats_of_best(*final)
            else:
                self.final = _NOT_MEASURED
        return self.pending

    def repeats_of_best(self, count: int, shots: int | None) -> Request:
        return Request(np.tile(self.search.best(), (count, 1)), shots)

    def advance(self, on_change: Callable[[bool], None] | None) -> None:
        """Measure the next request with the cost. `on_change` is the runner's."""
        if (request := self.request()) is None:
            return
        runner = self.runner
        if self.cut_off:
            runner.answers[:] = self.usable_answers()
            runner.rewind()
        self.purse.limit_ledger(final=self.reason is not None)
        self.cut_off, runner.on_change = True, on_change
        try:
            estimates = self.cost.measure(request.points, request.shots, runner)
        except OverBudgetError:
            self._give_up_request()
        except (BackendError, InputError):
            # If no job failed, the answers themselves were unusable, and would be so again.
            jobs = runner.journal
            if jobs and jobs[-1].done and all(job.done or job.lost for job in jobs):
                self.drop_request()
            raise
        else:
            self._accept(request, estimates)
        finally:
            runner.on_change = None

    def tell(self, request: Request, estimates: Estimates) -> None:
        """Accept what was measured elsewhere."""
        self.drop_request()
        self.runner.charge(self.purse.quote(len(request.points), request.shots))
        self._accept(request, estimates)

    def stop(self) -> None:
        self.may_reopen = False
        if self.reason is None:
            self.drop_request()
            self.reason = StopReason.CALLBACK

    def drop_request(self) -> None:
        """Forget the pending request, but not what it has cost."""
        self.changing = True
        if self.cut_off:
            self.nfev += len(self.runner.answers)
            self.runner.abandon()
        self.pending, self.cut_off, self.changing = None, False, False

    def reopen(self) -> None:
        """Carry on after stopping, if that is allowed and there is room."""
        if not self.may_reopen:
            return
        self.may_reopen = False
        request, _ = self._next_step()
        if request is not None:
            self.pending, self.reason, self.final = request, None, None
        elif self.final and math.isnan(self.final[0]):
            self.final = None

    def usable_answers(self) -> list[float]:
        """A plain function's answers in this step, up to the first that must be asked again."""
        numbers = []
        with suppress(InputError):
            for answer in self.runner.answers:
                numbers.append(float(checked_estimates([answer], None, 1).values[0]))
        return numbers

    def record(self) -> Record:
        state, spent = self.search.state, self.runner.spent
        value = math.nan if state.value is None else state.value
        stderr = 0.0 if state.exact else math.nan if state.stderr is None else state.stderr
        return Record(state.steps, self.nfev, spent.shots, spent.jobs, value, stderr)

    def result(self, unfinished: StopReason = StopReason.INTERRUPTED) -> Result:
        state, x = self.search.state, self.search.best().copy()
        fun, stderr = self.final or _NOT_MEASURED
        measured = not math.isnan(fun)
        reason = self.reason if self.final and self.reason else unfinished
        fault = state.fault or (self.search.review(fun, stderr) if measured else None)
        if fault:
            reason, message = StopReason.WRONG_MODEL, fault
        else:
            message = _MESSAGES[reason]
        swept = state.sweeps > 0 or state.converged
        if not swept and not fault:
            message += " Not every parameter had a turn."
        if not measured:
            message += " The cost at x was not measured."
        return Result(
            x=x,
            parameters=dict(zip(self.cost.parameter_names, x.tolist(), strict=True)),
            fun=fun,
            stderr=stderr,
            nfev=self.nfev + len(self.runner.answers),
            nit=state.steps,
            shots=self.runner.spent.shots,
            jobs=self.runner.spent.jobs,
            circuits=self.runner.spent.circuits,
            success=measured and swept and not fault,
            message=message,
            stop_reason=reason,
            history=tuple(self.history),
        )

    def _next_step(self) -> tuple[Request | None, StopReason | None]:
        state, purse = self.search.state, self.purse
        if state.fault or state.converged:
            return None, StopReason.WRONG_MODEL if state.fault else StopReason.CONVERGED
        if state.steps >= purse.budget.steps:
            return None, StopReason.MAX_STEPS
        self.allowance = purse.allowance(self.nfev)
        request = self.search.ask(self.allowance)
        passed = purse.forbids_step(self.nfev, len(request.points), request.shots)
        return (None, passed) if passed else (request, None)

    def _give_up_request(self) -> None:
        """Failed jobs have eaten its room."""
        runner = self.runner
        self.changing = True
        if self.reason is None:
            self.reason = self.purse.nearest_limit(self.nfev)
        elif runner.spent == runner.settled.spent:
            self.final = _NOT_MEASURED
        runner.settle()
        self.pending, self.cut_off, self.changing = None, False, False

    def _accept(self, request: Request, estimates: Estimates) -> None:
        self.changing = True
        self.pending, self.cut_off = None, False
        self.nfev += len(request.points)
        self.runner.settle()
        if self.reason is not None:
            self.final = summarise(estimates, self.search.state)
            self.reopen()
        else:
            self.search.tell(request, estimates)
            self.history.append(self.record())
        self.changing = False
