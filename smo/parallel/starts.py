"""Plans many starts on one cost: where they begin, what each may spend, and who has won."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smo.arrays import Floats, finite_array, whole_number
from smo.budget.bound import Spending
from smo.budget.limits import TooSmallError
from smo.costs.points import Point
from smo.errors import InputError
from smo.run.loop import Run
from smo.run.minimize import check_callback
from smo.run.result import MultiResult, Result, StopReason
from smo.run.setup import make_setup, random_point, read_start, with_room_for_gradients

_DEFAULT_STARTS = 8
_MAX_STARTS = 100_000  # The result of every start is kept in memory.
# The limits that the starts share with the winner's second measurement.
_SHARED_LIMITS = ("evals", "shots", "jobs")


@dataclass(frozen=True)
class StartsPlan:
    """Several starts on one cost.

    Attributes:
        given: The first starts; any others are random.
        options: The user's arguments for `minimize`.
        whole: A run with the user's own limits, and `each` one with a new start's share of them.
        again: What the winner's second measurement takes.
    """

    count: int
    given: Sequence[Floats]
    options: dict[str, Any]
    whole: Run
    each: Run
    again: Spending

    def x0(self, index: int, seed: int) -> Floats:
        if index < len(self.given):
            return self.given[index]
        return random_point(self.whole.setup.bounds, seed)

    def max_spending(self) -> Spending:
        pairs = zip(self.each.tracker.max_spending(), self.again, strict=True)
        return Spending(*(self.count * each + again for each, again in pairs))

    def total(self, name: str) -> float:
        """The limit of that name, for all the starts and second measurements together."""
        limit: float = getattr(self.whole.setup.budget, name, math.inf)
        return self.count * limit

    def limits(self, used: Sequence[dict[str, int]], earlier: Spending) -> list[dict[str, int]]:
        """Each start's limits, such that the totals hold with one more second measurement.

        Args:
            used: What each start has committed in earlier calls. It keeps at least that.
            earlier: What the second measurements of those calls have spent.
        """
        limits: list[dict[str, int]] = [{} for _ in used]
        if self.whole.setup.default_budget and self.whole.cost.exact:
            return limits  # Each start finds the default itself, or keeps the one that it stored.
        for name in _SHARED_LIMITS:
            if self.total(name) == math.inf:
                continue
            room = self.total(name) - getattr(self.again, name) - getattr(earlier, name)
            # Starts that have used more than an equal share leave less for the others.
            descending = sorted((one.get(name, 0) for one in used), reverse=True)
            for index, most in enumerate(descending):
                if most <= (share := int(room // (self.count - index))):
                    break
                room -= most
            for own, one in zip(limits, used, strict=True):
                own[f"max_{name}"] = max(share, one.get(name, 0), 1)
        return limits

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


def plan_starts(
    cost: object, x0: Point | None, starts: int | None, options: dict[str, Any]
) -> StartsPlan:
    """Checks every argument here, so that no worker starts on a call that cannot succeed."""
    if cost is None:
        raise InputError("A cost is needed; got None.")
    check_callback(options.get("callback"))
    if isinstance(options.get("bounds"), Iterable):
        # In place, since every start of every cost reads them, and `zip` can be read only once.
        options["bounds"] = list(options["bounds"])
    checked = {name: value for name, value in options.items() if name != "callback"}
    # With a seed, so that the cost's own random stream stays where it is.
    checked["seed"] = checked.get("seed") or 0
    if unknown := checked.keys() - inspect.signature(make_setup).parameters.keys():
        raise InputError(f"{min(unknown)}= is no argument of smo.minimize.")
    rows = _rows(cost, x0)
    given = rows or ([] if x0 is None else [x0])
    if starts is None:
        starts = len(rows) or _DEFAULT_STARTS
    count = whole_number(starts, "starts")
    if count > _MAX_STARTS:
        raise InputError(f"{count:,} starts are more than the limit of {_MAX_STARTS:,}.")
    if len(given) > count:
        raise InputError(f"x0 holds {len(given)} starts, but starts is {count}.")

    setup = with_room_for_gradients(make_setup(cost, given[0] if given else None, **checked))
    whole = Run.begin(setup)
    if not given and setup.cost.start is not None:
        given = [np.array(setup.cost.start)]
    given = [read_start(setup.cost, setup.bounds, point) for point in given]
    # These are now part of the cost.
    options = {k: v for k, v in options.items() if k not in ("frequencies", "batched")}
    if count == 1 or setup.cost.exact:
        return StartsPlan(count, given, options, whole, whole, Spending())

    final = whole.tracker.planned_final()
    again = Spending(final.repeats, *whole.tracker.quote(*final))
    shares = {name: -(-getattr(again, name) // count) for name in _SHARED_LIMITS}
    limits = {name: getattr(setup.budget, name) - share for name, share in shares.items()}
    try:
        each = Run.begin(replace(setup, budget=setup.budget._replace(**limits)))
    except TooSmallError as error:
        raise TooSmallError(
            error.limit,
            f"{error.cause} That limit is what each start has left, once room is kept to measure "
            f"the winner a second time.",
        ) from None
    return StartsPlan(count, given, options, whole, each, again)


def _rows(cost: object, x0: Any) -> list[Any]:
    """The starts in `x0` if it is a list of them, and none if it is one point."""
    if x0 is None or isinstance(x0, Mapping):
        return []
    if isinstance(x0, Sequence) and any(isinstance(one, Mapping) for one in x0):
        return list(x0)
    points, size = finite_array(x0, "x0"), len(getattr(cost, "parameter_names", ()))
    is_one_point = points.ndim != 2 or points.size == size != points.shape[1]
    return [] if is_one_point else list(points)


def _rank(run: Result) -> tuple[int, float]:
    """By the measured value; failing that, by the method's running estimate."""
    if not math.isnan(run.fun):
        return 0, run.fun
    estimate = run.history[-1].fun if run.history else math.nan
    return (2, 0.0) if math.isnan(estimate) else (1, estimate)
