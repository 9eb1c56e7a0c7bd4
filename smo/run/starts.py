"""Plans many starts on one cost: where they begin, what each may spend, and who has won."""

import inspect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats, finite_array, parameter_vector, whole_number
from smo.errors import InputError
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
from smo.protocols import Estimates
from smo.run.budget import TooSmallError
from smo.run.ceiling import Ceiling
from smo.run.loop import Run
from smo.run.minimize import check_callback
from smo.run.optimizer import Optimizer
from smo.run.problem import random_point
from smo.run.result import Result, StopReason

_DEFAULT_STARTS = 8
_MAX_STARTS = 100_000  # The result of every start is kept in memory.


@dataclass(frozen=True, eq=False)
class MultiResult(Result):
    """The best of several starts. `fun` is measured afresh, and the counts are over all starts.

    `nit`, `history` and `stop_reason` are the winner's.

    Attributes:
        runs: Each start's own result, or what it had when it failed; `None` if it had nothing.
        winner: The index in `runs` of the best; `None` if there is none.
        failures: The index of each start that failed → why.
    """

    runs: tuple[Result | None, ...] = field(repr=False)
    winner: int | None
    failures: dict[int, str]


@dataclass(frozen=True)
class Plan:
    """Several starts on one cost.

    Attributes:
        given: The first starts; any others are random.
        options: For `minimize`. Each start gives up its share of the winner's second measurement.
        whole: A run with the user's own limits, and `each` one with those of `options`.
        again: What the second measurement takes.
    """

    cost: object
    count: int
    given: Sequence[Floats]
    options: dict[str, Any]
    whole: Run
    each: Run
    again: Ceiling

    def x0(self, index: int, seed: int) -> Floats:
        if index < len(self.given):
            return self.given[index]
        return random_point(self.each.problem, seed)

    def ceiling(self) -> Ceiling:
        pairs = zip(self.each.purse.find_ceiling(), self.again, strict=True)
        return Ceiling(*(self.count * each + again for each, again in pairs))

    def summary(self, runs: Sequence[Result | None], failures: dict[int, str]) -> MultiResult:
        """The starts' outcome, before the winner is measured again."""
        ran = {index: run for index, run in enumerate(runs) if run is not None}
        winner = min(ran, key=lambda index: _rank(ran[index]), default=None)
        best = self.each.result() if winner is None else ran[winner]
        totals: dict[str, Any] = {
            name: sum(getattr(run, name) for run in ran.values())
            for name in ("nfev", "shots", "jobs", "circuits")
        }
        result = MultiResult(
            **vars(best) | totals, runs=tuple(runs), winner=winner, failures=failures
        )
        if len(failures) == self.count:
            message = f"Every start failed. The first: {failures[0]}"
            return replace(result, success=False, stop_reason=StopReason.ERROR, message=message)
        if failures:
            message = f"{best.message} {len(failures)} of {self.count} starts failed."
            return replace(result, message=message)
        return result

    def needs_second_measurement(self, summary: MultiResult) -> bool:
        return any(self.again) and len(summary.failures) < self.count

    def second_measurement(
        self, summary: MultiResult, seed: int, checkpoint: Path | None
    ) -> Optimizer:
        """A run that only measures the winner, with whatever the starts left for its retries."""
        budget = self.whole.purse.budget
        limits = {f"max_{name}": v for name, v in budget._asdict().items() if v < math.inf}
        shared = {
            k: v for k, v in self.options.items() if k in ("frequencies", "batched", "timeout")
        }
        optimizer = Optimizer(
            self.cost,
            summary.x,
            method=_Stay(self.whole.purse.plan().shots),
            seed=seed,
            checkpoint=checkpoint,
            **limits | shared,
        )
        each = self.each.purse.ceiling
        # A start that left no result may have spent all that it could.
        unknown = summary.runs.count(None)
        spent = (summary.nfev, summary.jobs, summary.circuits, summary.shots)
        optimizer._run.purse.ceiling = Ceiling(
            *(
                again + max((self.count - unknown) * most - used, 0)
                for again, most, used in zip(self.again, each, spent, strict=True)
            )
        )
        return optimizer


def plan_starts(
    cost: object, x0: ArrayLike | None, starts: int | None, options: dict[str, Any]
) -> Plan:
    """Checks every argument here, so that no worker starts on a call that cannot succeed."""
    if cost is None:
        raise InputError("A cost is needed; got None.")
    check_callback(options.get("callback"))
    if isinstance(options.get("bounds"), Iterable):
        # In place, since every start of every cost reads them, and `zip` can be read only once.
        options["bounds"] = list(options["bounds"])
    checked = {name: value for name, value in options.items() if name != "callback"}
    if unknown := checked.keys() - inspect.signature(Optimizer).parameters.keys():
        raise InputError(f"{min(unknown)}= is no argument of smo.minimize.")
    points = None if x0 is None else finite_array(x0, "x0")
    given = [] if points is None else list(points) if points.ndim == 2 else [points]
    if starts is None:
        starts = len(given) if points is not None and points.ndim == 2 else _DEFAULT_STARTS
    count = whole_number(starts, "starts")
    if count > _MAX_STARTS:
        raise InputError(f"{count:,} starts are more than the limit of {_MAX_STARTS:,}.")
    if len(given) > count:
        raise InputError(f"x0 holds {len(given)} starts, but starts is {count}.")

    def probe(more: dict[str, Any]) -> Run:
        # With a seed, so that the cost's own random stream stays where it is.
        arguments: dict[str, Any] = checked | {"seed": checked.get("seed") or 0} | more
        return Optimizer(cost, given[0] if given else None, **arguments)._run

    whole = probe({})
    if not given and whole.cost.start is not None:
        given = [np.array(whole.cost.start)]
    given = [parameter_vector(point, len(whole.problem.names), "x0") for point in given]
    if count == 1 or whole.cost.exact:
        return Plan(cost, count, given, options, whole, whole, Ceiling(0, 0, 0, 0))

    final, budget = whole.purse.plan(), whole.purse.budget
    again = Ceiling(final.repeats, *whole.purse.quote(*final))
    limits = {}
    for name in ("evals", "shots", "jobs"):
        if (limit := getattr(budget, name)) < math.inf:
            limits[f"max_{name}"] = limit - math.ceil(getattr(again, name) / count)
    try:
        each = probe(limits)
    except TooSmallError as error:
        raise TooSmallError(
            f"{error} That limit is what each start has left, once room is kept to measure the "
            f"winner a second time."
        ) from None
    return Plan(cost, count, given, options | limits, whole, each, again)


def _rank(run: Result) -> tuple[int, float]:
    """By the measured value; failing that, by the method's running estimate."""
    if not math.isnan(run.fun):
        return 0, run.fun
    estimate = run.history[-1].fun if run.history else math.nan
    return (2, 0.0) if math.isnan(estimate) else (1, estimate)


@dataclass(frozen=True)
class _Stay(Method):
    """Takes no step, so that its run is only the final measurement."""

    shots: int | None

    def start(self, problem: Problem, x0: Floats) -> Search:
        return _Staying(State(x0, problem.exact, converged=True), self.shots)


class _Staying(Search):
    def __init__(self, state: State, shots: int | None) -> None:
        self.state, self._shots = state, shots

    def ask(self, left: RemainingBudget) -> Request:
        raise AssertionError("A search that has converged is not asked.")

    def tell(self, request: Request, estimates: Estimates) -> None:
        raise AssertionError("A search that has converged is not told.")

    def spending_bound(self) -> FixedSteps:
        return FixedSteps((), None)

    def final_measurement(self, usual: FinalMeasurement, budget: Budget) -> FinalMeasurement:
        return FinalMeasurement(usual.repeats, self._shots)
