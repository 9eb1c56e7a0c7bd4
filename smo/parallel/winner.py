"""Measures the best start a second time, since the lowest of several noisy values is too low."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from smo.arrays import Floats
from smo.budget.bound import Spending
from smo.checkpoint.multistart import MultistartCheckpoint
from smo.methods.search import (
    Budget,
    FinalMeasurement,
    FixedSteps,
    Method,
    Problem,
    RemainingBudget,
    Request,
    Search,
    State,
)
from smo.parallel.starts import StartsPlan
from smo.protocols import Estimates
from smo.run.result import MultiResult
from smo.run.session import Session
from smo.run.setup import make_setup


def measure_winner(
    plan: StartsPlan,
    summary: MultiResult,
    seed: int,
    checkpoint: MultistartCheckpoint | None,
    index: int,
) -> MultiResult:
    """`summary` with a fresh `fun`. `index` is the cost's place in `checkpoint`."""
    shots = plan.whole.tracker.planned_final().shots
    file = checkpoint.winner(index, summary.x, shots) if checkpoint else None
    earlier = checkpoint.spent_on_winners(index, but=file) if checkpoint else Spending()
    summary = _plus(replace(summary, fun=math.nan, stderr=math.nan), earlier)
    failure = "the budget has no room left"
    if (session := _open(plan, summary, earlier, shots, seed, file)) is not None:
        try:
            with session:
                while not session.done:
                    session.advance()
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
        finally:
            again = session.run.result()
            spent = Spending(again.nfev, again.jobs, again.circuits, again.shots)
            if checkpoint and file:
                checkpoint.count_winner(file, spent)
        summary = _plus(replace(summary, fun=again.fun, stderr=again.stderr), spent)
    if math.isnan(summary.fun):
        message = f"{summary.message} The winner could not be measured again ({failure})."
        return replace(summary, success=False, message=message)
    return summary


def _open(
    plan: StartsPlan,
    so_far: MultiResult,
    earlier: Spending,
    shots: int | None,
    seed: int,
    file: Path | None,
) -> Session | None:
    """A run that only measures the winner, with whatever the starts left for its retries."""
    # A start that left no result may have spent all that it could.
    known, each = plan.count - so_far.runs.count(None), plan.each.tracker.bound
    spent = Spending(so_far.nfev, so_far.jobs, so_far.circuits, so_far.shots)
    bound = []
    for name, again, most, used, before in zip(
        Spending._fields, plan.again, each, spent, earlier, strict=True
    ):
        left = plan.total(name) - used
        if left < again and not (file and file.exists()):
            return None
        bound.append(max(again, min(left, again + known * most - (used - before))))
    whole = plan.whole.setup
    method = _MeasureOnly(shots, once=bool(whole.cost.calibration.shots))
    setup = make_setup(whole.cost, so_far.x, method=method, seed=seed, max_evals=1)
    setup = replace(setup, budget=whole.budget, timeout=whole.timeout)
    return Session(setup, file, Spending(*bound))


def _plus(result: MultiResult, spent: Spending) -> MultiResult:
    evals, jobs, circuits, shots = map(int, spent)
    return replace(
        result,
        nfev=result.nfev + evals,
        jobs=result.jobs + jobs,
        circuits=result.circuits + circuits,
        shots=result.shots + shots,
    )


@dataclass(frozen=True)
class _MeasureOnly(Method):
    """Takes no step, so that its run is only the final measurement."""

    name, state_version = "measure", 1

    shots: int | None
    once: bool = False

    def start(self, problem: Problem, x0: Floats) -> Search:
        return _NoSearch(State(x0, problem.exact, converged=True), self)


class _NoSearch(Search):
    def __init__(self, state: State, options: _MeasureOnly) -> None:
        self.state, self._options = state, options

    def ask(self, left: RemainingBudget) -> Request:
        raise AssertionError("A search that has converged is not asked.")

    def tell(self, request: Request, estimates: Estimates) -> None:
        raise AssertionError("A search that has converged is not told.")

    def spending_bound(self) -> FixedSteps:
        return FixedSteps((), None)

    def final_measurement(self, usual: FinalMeasurement, budget: Budget) -> FinalMeasurement:
        return FinalMeasurement(1 if self._options.once else usual.repeats, self._options.shots)
