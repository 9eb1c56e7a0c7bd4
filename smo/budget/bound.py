"""The spending bound: the most that a run can spend, of what is limited and what is not."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.costs.base import Cost
from smo.jobs.runner import JobRunner
from smo.methods.search import AdaptiveSteps, Budget, FinalMeasurement, FixedSteps, SpendingBound

_MIN_POINTS_TO_PACK, _MIN_PLANNED_JOBS = 12, 20


class Spending(NamedTuple):
    """Evaluations, and the fields of `Usage`. A bound is infinite where there is no limit."""

    evals: float = 0
    jobs: float = 0
    circuits: float = 0
    shots: float = 0


def planned_jobs(cost: Cost, steps: SpendingBound, budget: Budget, points_per_job: int) -> float:
    """The limit on jobs that a paid run sets itself, if the user has limited only its shots.

    Each job has a fee, and more jobs gain less and less, so their number grows slowly with the
    shots: it is the cube root, unless the device needs more to hold them.
    """
    packs = isinstance(steps, AdaptiveSteps) and steps.packs_steps
    unlimited = budget.jobs == budget.evals == math.inf and budget.shots < math.inf
    if not (cost.paid and packs and unlimited and points_per_job >= _MIN_POINTS_TO_PACK):
        return math.inf
    needed = cost.max_usage(1, budget.shots, cost.shots_per_evaluation, math.inf)[0]
    return int(max(budget.shots ** (1 / 3), _MIN_PLANNED_JOBS, 2 * needed))


def max_spending(
    cost: Cost, steps: SpendingBound, budget: Budget, final: FinalMeasurement
) -> Spending:
    """What a run that loses no job stays within. The budget tracker holds the others to it too."""
    given = Spending(budget.evals, budget.jobs, math.inf, budget.shots)
    if min(given) == math.inf:
        return given
    once = (0, *cost.calibration)
    room = Spending(*(max(limit - first, 0) for limit, first in zip(given, once, strict=True)))
    if isinstance(steps, FixedSteps):
        found = _of_sweeps(cost, *steps, room, final)
    else:
        found = _of_any_steps(cost, steps, room, final)
    return Spending(*(float(min(a + b, c)) for a, b, c in zip(found, once, given, strict=True)))


def _of_sweeps(
    cost: Cost,
    sizes: Sequence[int],
    reset_interval: int | None,
    given: Spending,
    final: FinalMeasurement,
) -> Spending:
    """For steps of known sizes, in any order within a sweep."""

    def price(count: int, shots: int | None = None) -> Floats:
        return np.array([count, *cost.quote(count, shots, JobRunner(0))], dtype=np.float64)

    last = price(*final)
    if not sizes:
        return Spending(*last)
    counts = Counter(sizes)
    steps = np.repeat([price(size) for size in counts], list(counts.values()), axis=0)
    steps.sort(axis=0)
    centre = np.max([price(size + 1) - price(size) for size in counts], axis=0)
    # A cost that proves exact is measured only once at the end.
    room = np.array(given) - (price(1) if cost.exact is None else last)
    most = min(
        _steps_within(max(limit, 0), each)
        for limit, each in zip(room, steps.T, strict=True)
        if limit < math.inf
    )
    sweeps, more = divmod(most, len(sizes))
    centres = 1 if reset_interval is None else -(-most // reset_interval)
    total = sweeps * steps.sum(axis=0) + steps[len(steps) - more :].sum(axis=0)
    total += centres * centre + last
    evals, jobs, circuits, shots = total
    each = price(1) * min(evals, given.evals) + np.maximum(last - price(final.repeats), 0)
    return Spending(evals, jobs, min(circuits, each[2]), min(shots, each[3]))


def _steps_within(room: float, ascending: Floats) -> int:
    sweeps, rest = divmod(room, ascending.sum())
    return int(sweeps) * len(ascending) + int((ascending.cumsum() <= rest).sum())


def _of_any_steps(
    cost: Cost, steps: AdaptiveSteps, given: Spending, final: FinalMeasurement
) -> Spending:
    """For a method that chooses its points and shots as it goes."""
    each = cost.shots_per_evaluation
    evals, shots = given.evals, given.shots
    if shots < math.inf:
        evals = min(evals, shots // steps.min_shots + final.repeats)
        if given.evals == math.inf:
            packed = given.jobs * steps.max_points if steps.packs_steps else math.inf
            evals = min(evals, packed if given.jobs < math.inf else steps.max_evals)
    elif evals == math.inf:
        if not cost.batched:
            evals = given.jobs
        else:
            evals = (given.jobs - 1) * steps.max_points + final.repeats
    if shots == math.inf:
        shots = evals * each + final.repeats * max((final.shots or 0) - each, 0)
    max_shots_per_point = shots if given.shots < math.inf else max(each, final.shots or 0)
    return Spending(evals, *cost.max_usage(evals, shots, max_shots_per_point, given.jobs))
