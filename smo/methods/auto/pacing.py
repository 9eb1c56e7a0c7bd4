"""Spreads the budget: how many steps a job holds, and how many shots a point gets."""

import math

import numpy as np

from smo.methods.auto import signal
from smo.methods.auto.parameters import Parameters
from smo.methods.auto.state import AutoState
from smo.methods.auto.step import between
from smo.methods.search import Problem, RemainingBudget

# Moving more than a third of the parameters at once is worth it only to get this many sweeps.
_MIN_JOBS_PER_SWEEP, _FEW_SWEEPS = 3, 20
# A paid device may charge for every circuit, so it gets no more sweeps than this.
_PAID_SWEEPS = 16
# Joint moves are shorter, so where the shots are fixed anyway they get more sweeps.
_MORE_IF_JOINT = 3
# A point may get as little as the cost's own shots over the first number; but, if a few sweeps can
# afford it, the second number of times the fewest that the cost accepts.
_THINNEST, _INFORMATIVE = 32, 8
# Amplitudes are noisy, so this part of their mean is added to each.
_FLOOR = 0.2


def steps_per_job(state: AutoState, p: Parameters, left: RemainingBudget) -> int:
    if not 1 <= left.jobs < math.inf:
        return 1
    steps = len(p.sets(state))
    size = (p.sweep_points(state) - 1) / steps
    # Each job of several steps also measures its centre.
    wanted = (min(left.evals, left.shots / min_shots(p.problem)) / left.jobs - 1) / size
    if left.evals == math.inf:
        one_sweep = steps * (1 - left.fraction) / left.jobs
        planned = _planned_sweeps(state, p) * one_sweep
        if planned >= 1.5 and left.shots < math.inf:
            planned *= _MORE_IF_JOINT
        wanted = min(wanted, planned, max(steps / _MIN_JOBS_PER_SWEEP, _FEW_SWEEPS * one_sweep))
    # The first sweep is finished if at all possible.
    remaining = steps - state.descent.position
    if wanted < 1.5:
        return 1 if state.sweeps else math.ceil(remaining / left.jobs)
    # Equal jobs, rather than full ones and a remainder.
    return math.ceil(remaining / max(1, round(remaining / wanted)))


def max_points(problem: Problem, left: RemainingBudget) -> float:
    """In a job of several steps."""
    by_shots = left.shots / min_shots(problem)
    return min(left.evals, by_shots, left.points_per_job, 4 * len(problem.names) + 32)


def total_evals(left: RemainingBudget) -> float:
    """About how many the whole run has."""
    return left.evals / max(1 - left.fraction, 0.01)


def repeats_probes(problem: Problem, left: RemainingBudget) -> bool:
    """Whether more points cost nothing, as long as they share the same shots."""
    return left.shots < math.inf and left.evals == math.inf and not problem.paid


def shots_per_point(
    state: AutoState, p: Parameters, left: RemainingBudget, points: int, joint: bool = False
) -> int | None:
    """For a job of so many `points`."""
    problem, growth = p.problem, p.constants.shot_growth
    if left.shots == math.inf:
        return problem.shots_per_evaluation or None
    # Shots per point grow linearly with the shots spent, and so exponentially with the points.
    now = between(1, growth, min(left.fraction, 0.999))
    growth_left = math.log(growth / now)
    sweep = p.sweep_points(state, repeats_probes(problem, left))
    planned = sweep * _planned_sweeps(state, p) * growth_left / math.log(growth)
    planned = max(points, min(math.inf if joint else planned, left.evals, left.jobs * points))
    shots = left.shots / planned * now * growth_left / (growth - now)
    informative = min(_INFORMATIVE * problem.min_shots, problem.shots_per_evaluation)
    affordable = left.shots / max(points, 4 * sweep * (1 - left.fraction))
    return max(min_shots(problem), int(shots), int(min(informative, affordable)))


def shots_for(state: AutoState, p: Parameters, j: int, shots: int, most: float) -> int:
    """Parameter j's own part. Its error is Var(b)/2A, so the best shots go as 1/√A."""
    amplitudes = np.maximum(state.curvatures / p.tops(state) ** 2, 0) + _FLOOR * state.amplitude
    if not amplitudes.all():
        return shots
    weights = amplitudes**p.constants.shots_power
    weight = weights[j] / weights[[own[0] for own in p.sets(state)]].mean()
    return max(
        min_shots(p.problem), int(min(shots * between(weight, 1, state.signal.distance), most))
    )


def min_shots(problem: Problem) -> int:
    thinnest = problem.shots_per_evaluation // _THINNEST
    return max(1, problem.min_shots, min(thinnest, 2 * problem.min_shots + 16))


def max_evals(p: Parameters) -> float:
    """What a paid run stays within if only its shots are limited: its sweeps, and a margin."""
    if not p.problem.paid or p.problem.spectra is None:
        return math.inf
    return 1.2 * _PAID_SWEEPS * (1 + 2 * sum(p.pairs[j] for j in p.free)) + 16


def _planned_sweeps(state: AutoState, p: Parameters) -> float:
    """Many rough sweeps follow a long valley, and a few precise ones settle a good start."""
    strength = signal.progress(state, p, 0.0).strength
    most = _PAID_SWEEPS if p.problem.paid else p.constants.strong_sweeps
    return between(p.constants.weak_sweeps, most, strength)
