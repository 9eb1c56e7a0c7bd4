"""Spreads the budget: how many slices a job holds, and how many shots a point gets."""

import math

from smo.methods.search import Problem, RemainingBudget

# How many sweeps to plan where the budget leaves that open. Many rough sweeps beat a few precise
# ones, but more than this gain little; and a paid device may charge for every circuit.
_SWEEPS, _PAID_SWEEPS = 40, 16
# Joint moves are shorter, so where the shots are fixed anyway they get more sweeps.
_MORE_IF_JOINT = 3
# Moving more than a third of the parameters at once is worth it only to get this many sweeps.
_LEAST_JOBS_A_SWEEP, _FEW_SWEEPS = 3, 20
# The shots of the last point over those of the first.
_GROWTH = 5.0
# A point gets at least the cost's own shots over the first number, which dry runs count on; and,
# if a few sweeps can afford it, the second number of times the fewest that the cost accepts.
_THINNEST, _TELLING = 32, 8


def slices_a_job(problem: Problem, left: RemainingBudget, count: int, remaining: int) -> int:
    """For a sweep of `count` slices, of which `remaining` have not had their turn."""
    if not 1 <= left.jobs < math.inf:
        return 1
    # Each job of several slices also measures its centre.
    wanted = (left.evals / left.jobs - 1) / 2
    if left.evals == math.inf:
        sweep_a_job = count * (1 - left.fraction) / left.jobs
        wanted = _sweeps(problem) * sweep_a_job
        if wanted >= 1.5 and left.shots < math.inf:
            wanted *= _MORE_IF_JOINT
        wanted = min(wanted, max(count / _LEAST_JOBS_A_SWEEP, _FEW_SWEEPS * sweep_a_job))
    if left.shots < math.inf:
        wanted = min(wanted, (left.shots / left.jobs / least_shots(problem) - 1) / 2)
    if wanted < 1.5:
        return 1
    # Equal jobs, rather than full ones and a scrap.
    return math.ceil(remaining / max(1, round(remaining / wanted)))


def most_points(problem: Problem, left: RemainingBudget) -> float:
    """In a job of several slices. Dry runs count on this bound."""
    by_shots = left.shots / least_shots(problem)
    return min(left.evals, by_shots, left.points_per_job, 4 * len(problem.names) + 32)


def shots_a_point(
    problem: Problem, left: RemainingBudget, count: int, points: int, together: bool = False
) -> int | None:
    """For a job of `points`, which may move slices `together`, in a sweep of `count` slices."""
    if left.shots == math.inf:
        return problem.shots_per_evaluation or None
    # Shots a point grow linearly with the shots spent, and so exponentially with the points.
    now = 1 + (_GROWTH - 1) * min(left.fraction, 0.999)
    growth_left = math.log(_GROWTH / now)
    planned = left.evals
    if left.evals == math.inf and not together:
        planned = 2 * count * _sweeps(problem) * growth_left / math.log(_GROWTH)
    planned = max(points, min(planned, left.jobs * points))
    shots = left.shots / planned * now * growth_left / (_GROWTH - now)
    telling = min(_TELLING * problem.min_shots, problem.shots_per_evaluation)
    affordable = left.shots / max(points, 8 * count * (1 - left.fraction))
    return max(least_shots(problem), int(shots), int(min(telling, affordable)))


def _sweeps(problem: Problem) -> int:
    return _PAID_SWEEPS if problem.paid else _SWEEPS


def least_shots(problem: Problem) -> int:
    return max(1, problem.min_shots, problem.shots_per_evaluation // _THINNEST)
