"""Chooses the start, and spends what is left of the budget on other valleys."""

import math
from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats
from smo.methods.auto import pacing
from smo.methods.auto.parameters import Parameters
from smo.methods.auto.state import AutoState, Descent, Point, Symmetry
from smo.methods.search import RemainingBudget, Request
from smo.protocols import Estimates
from smo.spectrum import Spectrum

# The part of a budget of shots that measures the start, to compare the end with.
_START_SHARE = 0.01
# A noisy run that is still above the circuit's suggestion this far in moves there.
_GIVE_UP_AT = 0.15
# It counts as lower than the user's start only by so many standard errors.
_SIGNIFICANT = 3.0
# How far each restart moves every parameter, in radians. The first only leaves a saddle.
_PERTURBATIONS = (0.1, 1.0, math.pi, math.pi)
# Minima that differ by less than this part of the largest amplitude are the same.
SAME = 1e-7


@dataclass(frozen=True)
class StartPlan:
    """The points are the start and then the circuit's suggestions."""


def ask(state: AutoState, p: Parameters, left: RemainingBudget) -> Request | None:
    """`None` if the start needs no job of its own."""
    problem = p.problem
    affordable = min(left.evals / (8 if problem.start_given else 3), left.jobs * 2) - 1
    trials = [x for x in problem.suggested_starts() if not np.array_equal(x, state.x)]
    trials = trials[: int(min(max(affordable, 0), len(trials)))]
    if not trials and (left.shots == math.inf or min(left.jobs, left.evals) < 20):
        return None
    points = np.array([state.x, *trials])
    for row, j in zip(*np.nonzero((points < p.low) | (points > p.high)), strict=True):
        if period := p.stated[j].period:  # The same point may lie within the bounds.
            edge = p.low[j] if points[row, j] < p.low[j] else p.high[j] - period
            points[row, j] = edge + (points[row, j] - edge) % period
    shots = pacing.shots_per_point(state, p, left, len(points))
    if shots is not None and left.shots < math.inf:
        shots = max(pacing.min_shots(problem), int(_START_SHARE * left.shots / min(len(points), 3)))
    return Request(p.clip(points), shots, StartPlan())


def tell(state: AutoState, p: Parameters, points: Floats, estimates: Estimates) -> None:
    variances = np.zeros(len(points)) if estimates.variances is None else estimates.variances
    found = list(map(Point, points.copy(), estimates.values.tolist(), variances.tolist()))
    lowest = min(found, key=lambda point: point.value)
    start = found[0] if p.problem.start_given else lowest
    is_clearly_lower = start.value - lowest.value > _SIGNIFICANT * math.sqrt(variances.max() * 2)
    state.restarts.first, state.restarts.suggested = start, lowest if is_clearly_lower else None
    _move_to(state, start.x)
    state.value, state.symmetry = start.value, p.symmetry_at(start.x)


def after_noisy_sweep(state: AutoState, fraction: float) -> None:
    suggested = state.restarts.suggested
    if suggested is not None and fraction >= _GIVE_UP_AT:
        state.restarts.suggested = None
        assert state.value is not None
        if suggested.value < state.value - state.noise.deviation:
            _move_to(state, suggested.x)
            state.value, state.descent.sweeps, state.symmetry = suggested.value, 1, Symmetry()


def after_minimum(state: AutoState, p: Parameters, left: RemainingBudget) -> None:
    """An exact descent has ended. Begin another nearby or far away, or declare convergence."""
    restarts, best = state.restarts, state.restarts.best
    assert state.value is not None
    lower = best is None or state.value < best.value - max(SAME * state.peak, p.problem.tol or 0)
    if best is None or state.value < best.value:
        best = restarts.best = Point(state.x.copy(), state.value)
    restarts.failures = min(restarts.count, 1) if lower else restarts.failures + 1
    restarts.count += 1
    # Other valleys are not worth money, nor wanted with `tol` or from a start near a minimum.
    explore = not p.problem.paid and p.problem.tol is None
    explore = explore and (state.signal.distance > 0.5 or p.any_local(state))
    room = min(left.evals, 2 * left.jobs) >= 4 * p.sweep_points(state)
    if not room or restarts.failures >= (len(_PERTURBATIONS) if explore else 1):
        state.x, state.value, state.converged = best.x, best.value, True
        return
    rng = np.random.default_rng([p.problem.entropy, restarts.count])
    x, size = best.x.copy(), _PERTURBATIONS[restarts.failures]
    for j in p.free:
        x[j] += size * rng.uniform(-1, 1) * _valley_width(p.spectrum(state, j))
    if restarts.failures and restarts.suggested is not None:
        x, restarts.suggested = restarts.suggested.x, None
    first = restarts.first
    if restarts.count == 1 and first is not None and first.value < best.value - state.rounding:
        x = first.x.copy()  # Slices with the wrong frequencies led away from a good start.
    state.symmetry = Symmetry()
    _move_to(state, p.clip(x))
    state.descent.sweeps = int(not restarts.failures)


def _valley_width(spectrum: Spectrum) -> float:
    """Along a slice of many frequencies, valleys are much wider than its top frequency suggests."""
    if spectrum.frequencies is not None and len(spectrum.frequencies) == 1:
        return 1 / spectrum.top
    return 1 / math.sqrt(spectrum.top * min(spectrum.top, 1 + (spectrum.base or 1)))


def _move_to(state: AutoState, x: Floats) -> None:
    state.x, state.descent, state.lbfgs = x.copy(), Descent.at(x), None
