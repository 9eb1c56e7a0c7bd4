"""The most that a run can spend of everything, given its limits on some things."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.costs.base import Cost
from smo.costs.circuit_cost import CircuitCost
from smo.costs.function import FunctionCost
from smo.jobs.runner import JobRunner
from smo.measurement.allocation import MEAN_REPEATS
from smo.methods.search import AdaptiveSteps, Budget, FinalMeasurement, FixedSteps, SpendingBound


class Ceiling(NamedTuple):
    """Each is infinite where the budget implies no limit."""

    evals: float = math.inf
    jobs: float = math.inf
    circuits: float = math.inf
    shots: float = math.inf


def find_ceiling(
    cost: Cost, steps: SpendingBound, budget: Budget, final: FinalMeasurement
) -> Ceiling:
    """What a run that loses no job stays within. `Purse` holds the others to it too."""
    given = Ceiling(budget.evals, budget.jobs, math.inf, budget.shots)
    if min(given) == math.inf:
        return given
    if isinstance(steps, FixedSteps):
        found = _of_sweeps(cost, *steps, given, final)
    else:
        found = _of_any_steps(cost, steps, given, final)
    return Ceiling(*(float(min(pair)) for pair in zip(found, given, strict=True)))


def _of_sweeps(
    cost: Cost,
    sizes: Sequence[int],
    reset_interval: int | None,
    given: Ceiling,
    final: FinalMeasurement,
) -> Ceiling:
    """For steps of known sizes, in any order within a sweep."""

    def price(count: int, shots: int | None = None) -> Floats:
        return np.array([count, *cost.quote(count, shots, JobRunner(0))], dtype=np.float64)

    last = price(*final)
    if not sizes:
        return Ceiling(*last)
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
    each = price(1) * min(evals, given.evals)
    return Ceiling(evals, jobs, min(circuits, each[2]), min(shots, each[3]))


def _steps_within(room: float, ascending: Floats) -> int:
    sweeps, rest = divmod(room, ascending.sum())
    return int(sweeps) * len(ascending) + int((ascending.cumsum() <= rest).sum())


def _of_any_steps(
    cost: Cost, steps: AdaptiveSteps, given: Ceiling, final: FinalMeasurement
) -> Ceiling:
    """For a method that chooses its points and shots as it goes."""
    each = cost.shots_per_evaluation
    evals, shots = given.evals, given.shots
    if shots < math.inf:
        evals = min(evals, shots // steps.min_shots + final.repeats)
    elif evals == math.inf:
        if isinstance(cost, FunctionCost) and not cost.batched:
            evals = given.jobs
        else:
            evals = (given.jobs - 1) * steps.max_points + final.repeats
    if shots == math.inf:
        shots = evals * each + final.repeats * max((final.shots or 0) - each, 0)
    if not isinstance(cost, CircuitCost):
        return Ceiling(evals, evals, 0, shots)
    most_shots = shots if given.shots < math.inf else max(each, final.shots or 0)
    jobs, circuits = _of_packing(cost, evals, shots, most_shots)
    jobs = min(jobs, given.jobs)

    def in_all_jobs(name: Callable[..., int | None]) -> float:
        return jobs * max((name(p.backend.limits) or math.inf for p in cost.parts), default=0)

    circuits = min(circuits, in_all_jobs(lambda limits: limits.max_circuits))
    shots = min(shots, in_all_jobs(lambda limits: limits.max_job_shots))
    return Ceiling(evals, jobs, circuits, shots)


def _of_packing(
    cost: CircuitCost, evals: float, shots: float, most_shots: float
) -> tuple[float, float]:
    """The most jobs and circuits, however points are batched and shots are shared.

    `shots` is the total, and `most_shots` that of one evaluation.
    """
    jobs = circuits = 0.0
    for part in cost.parts:
        if part.shots is None:
            jobs, circuits = jobs + evals, circuits + evals
            continue
        limits = part.backend.limits
        own = evals * len(part.readout.bases) * (MEAN_REPEATS if limits.equal_shots else 1)
        largest = min(limits.max_shots or math.inf, limits.max_job_shots or math.inf)
        cut = most_shots > largest
        if cut:  # A group of s shots becomes fewer than 4 s / largest circuits.
            own += 4 * shots // largest
        own = min(own, shots // limits.min_shots)
        # Each request starts a job for each size of circuit. Any further job follows a full one,
        # or two neighbours hold more shots than one may.
        own_jobs = evals * (2 if cut and limits.equal_shots else 1)
        if limits.max_circuits:
            own_jobs += (own - evals) // limits.max_circuits
        if limits.max_job_shots:
            own_jobs += 2 * shots // limits.max_job_shots
        jobs, circuits = jobs + min(own_jobs, own), circuits + own
    return jobs, circuits
