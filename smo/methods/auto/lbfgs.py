"""The phase for exact costs. Slices crawl along a narrow valley; L-BFGS learns its shape.

Where evaluations are scarce, sweeps come first, and each step has a line search. The slices'
curvatures scale the steps, and correct forward differences so that a gradient takes one point for
each step of a sweep. Where a backend has gradients and the budget is ample, only time counts: a
descent begins with L-BFGS, and most steps are one job.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.fitting.lbfgs import InverseHessian, LineSearch
from smo.methods.auto import restarts
from smo.methods.auto.parameters import CHEAP, Parameters
from smo.methods.auto.state import AutoState, Lbfgs, Point
from smo.methods.search import DEFAULT_TOLERANCE, RemainingBudget, Request
from smo.protocols import Estimates

# A gradient's points fill a matrix, which must fit in memory.
_MAX_SIZE = 2**24
_GRID = 2.0**-20
# Added to every curvature, relative to their mean, so that flat parameters do not run away.
_FLOOR = 0.3
# The first length tried moves no parameter by more radians than this, at its top frequency.
_FIRST_REACH = 1.5
# A restart is given up once a step gains less than this part of what it is still behind.
_HOPELESS = 1e-3
# A budget is ample if it has room for this many more gradients.
_AMPLE = 200
# The last move shows mostly the steepest curvatures, so new directions can take a longer step.
_STRETCH = 1.5
# A sweep of up to this many steps takes next to no time.
_SHORT_SWEEP = 8
# A start is far from its minimum if a typical parameter moves this many radians to get there.
_FAR = 0.4


class LbfgsPlan(NamedTuple):
    """The `lengths` of a line search, or else a gradient, with its finite-difference `steps`."""

    lengths: list[float] | None = None
    steps: Floats | None = None
    ample: bool = False


def begin(state: AutoState, p: Parameters) -> None:
    if (rollback := state.descent.rollback) is not None:
        state.x, state.value, state.descent.rollback = rollback.x, rollback.value, None
    # Differences magnify rounding, which in a simulator may depend on what it has cached. Starting
    # from a grid keeps that out, so that a resumed run takes the same path.
    base = p.clip(np.round(state.x / _GRID) * _GRID)
    unit = _GRID * _power_of_two(state.peak or 1.0)
    state.curvatures = np.round(state.curvatures / unit) * unit
    state.descent.centre = None
    tops, moved = p.tops(state), _rows(p.sets(state))[1]
    amplitudes, diagonal = abs(state.curvatures) / tops**2, np.zeros(len(base))
    floor = _FLOOR * (amplitudes[p.free].mean() or state.peak or 1.0)
    diagonal[moved] = (1 / (amplitudes + floor) / tops**2)[moved]
    state.lbfgs = Lbfgs(base, base, diagonal, tops, InverseHessian.empty(len(base)))


def tolerance(state: AutoState, p: Parameters) -> float:
    """A sweep that gains no more than this has reached a minimum."""
    tol, best = p.problem.tol, state.restarts.best
    if tol is None:
        tol = max(DEFAULT_TOLERANCE * state.peak, state.rounding, 3 * state.noise.deviation)
    if best is not None and state.value is not None and state.value >= best.value:
        return max(tol, 10 * _HOPELESS * (state.value - best.value), restarts.SAME * state.peak)
    return tol


def ask(state: AutoState, p: Parameters, left: RemainingBudget) -> Request | None:
    """`None` if it is the turn of slices, or what is left of the budget is better spent on them."""
    own = state.lbfgs
    if own is None and not (
        state.gradients and state.descent.sweeps == state.descent.position == 0
    ):
        return None
    sets = p.sets(state)
    count = len(sets) + 1
    ample = state.gradients and min(left.evals / count, left.jobs) >= _AMPLE
    if own is None:
        # Slices are better at leaving a symmetric start, and at choosing among a slice's valleys.
        symmetric = p.plain and state.symmetry.right_angles
        if not ample or symmetric or max(p.counts) > CHEAP or len(sets) <= _SHORT_SWEEP:
            return None
        return Request(state.x[None].copy(), None, LbfgsPlan(ample=True), gradient_evals=count)
    if own.trial is None:
        assert own.line is not None
        lengths = own.line.next_lengths()
        points = own.base + np.array(lengths)[:, None] * own.line.direction
        return Request(p.clip(points), None, LbfgsPlan(lengths))
    jobs = 1 if state.gradients else math.ceil(count / left.points_per_job)
    if left.evals < count + 2 or left.jobs < jobs + 1:
        return None
    if state.gradients:
        return Request(own.trial[None], None, LbfgsPlan(ample=ample), gradient_evals=count)
    if count * len(state.x) > _MAX_SIZE:
        return None
    error = state.noise.deviation if state.noise.deviation > state.rounding else state.rounding / 20
    steps = _power_of_two(math.sqrt(error / (state.peak or error or 1.0))) / own.tops
    if p.bounded:
        steps = np.minimum(steps, (p.high - p.low) / 2)
        steps = np.where(own.trial + steps <= p.high, steps, -steps)
    there = own.trial + steps
    points = own.trial[None].repeat(count, axis=0)
    rows, moved = _rows(sets)
    points[rows, moved] = there[moved]
    # The steps as rounding has left them.
    return Request(points, None, LbfgsPlan(steps=there - own.trial), by_term=state.by_term)


def tell(state: AutoState, p: Parameters, request: Request, estimates: Estimates) -> None:
    plan, values = request.plan, estimates.values.tolist()
    if state.lbfgs is None:
        _begin_without_sweeps(state, p, values[0], estimates.gradients)
    own = state.lbfgs
    assert own is not None and state.value is not None
    lowest = 0 if plan.lengths is None else values.index(min(values))
    if values[lowest] <= state.value + state.rounding:
        # A move along the gradient gives every parameter its turn.
        state.sweeps = state.sweeps or int(values[lowest] < state.value - state.rounding)
        state.x, state.value = request.points[lowest].copy(), values[lowest]
    if plan.lengths is not None:
        _search(state, p, plan.lengths, values)
        return
    if own.line is not None and len(own.line.lengths) == 1:  # The trial was at the length 1.
        if values[0] >= own.line.values[0]:
            _search(state, p, [1.0], values[:1])
            return
        if _count_stalls(state, p, own.line.values[0] - values[0]):
            return
    _aim(state, p, _gradient(state, p, plan, estimates), values[0], plan.ample)


def _search(state: AutoState, p: Parameters, lengths: list[float], values: list[float]) -> None:
    """Go on with the line search, or end it with a trial point."""
    own = state.lbfgs
    assert own is not None and own.line is not None
    own.line.lengths += lengths
    own.line.values += values
    length = own.line.best_length(tolerance(state, p) / 10)
    own.trial = p.clip(own.base + length * own.line.direction) if length else None
    if length is not None:
        _count_stalls(state, p, own.line.gain, 2 if length == 0 else 1)


def _count_stalls(state: AutoState, p: Parameters, gain: float, count: int = 1) -> bool:
    """Stall after two steps in a row that gained next to nothing, and say whether it has."""
    own = state.lbfgs
    assert own is not None
    own.stalls = own.stalls + count if gain <= tolerance(state, p) / 10 else 0
    if own.stalls >= 2:
        _stall(state)
    return own.stalls >= 2


def _begin_without_sweeps(
    state: AutoState, p: Parameters, value: float, gradients: Floats | None
) -> None:
    assert gradients is not None
    # A slice's amplitude is at least its slope over its top frequency.
    state.peak = max(state.peak, float(abs(gradients[0] / p.tops(state)).max()))
    state.value, state.descent.sweeps = value, 1
    state.restarts.first = state.restarts.first or Point(state.x.copy(), value)
    state.curvatures = np.zeros(len(state.x))
    begin(state, p)
    assert state.lbfgs is not None
    state.lbfgs.trial = state.x.copy()


def _rows(sets: list[list[int]]) -> tuple[list[int], list[int]]:
    """The row of the point that moves each parameter, and those parameters."""
    return [row for row, s in enumerate(sets, 1) for _ in s], [j for s in sets for j in s]


def _gradient(state: AutoState, p: Parameters, plan: LbfgsPlan, estimates: Estimates) -> Floats:
    if plan.steps is None:
        assert estimates.gradients is not None and state.lbfgs is not None
        return np.where(state.lbfgs.diagonal, estimates.gradients[0], 0.0)
    rows, moved = _rows(p.sets(state))
    gradient = np.zeros(len(state.x))
    if estimates.terms and (cones := p.cones):
        terms = estimates.terms.values - estimates.terms.values[0]
        rises = np.array([terms[row, cones[j]].sum() for row, j in zip(rows, moved, strict=True)])
    else:
        rises = estimates.values[rows] - estimates.values[0]
    steps = plan.steps[moved]
    slopes = np.divide(rises, steps, out=np.zeros(len(moved)), where=steps != 0)
    gradient[moved] = slopes - state.curvatures[moved] * steps / 2
    return gradient


def _aim(state: AutoState, p: Parameters, gradient: Floats, value: float, ample: bool) -> None:
    """From the gradient at the trial point, choose the next direction."""
    own = state.lbfgs
    assert own is not None and own.trial is not None
    held: Any = []
    if p.bounded:
        held = ((own.trial <= p.low) & (gradient > 0)) | ((own.trial >= p.high) & (gradient < 0))
        gradient[held] = 0.0
    curved = own.gradient is not None and own.hessian.update(
        own.trial - own.base, gradient - own.gradient
    )
    diagonal = own.diagonal
    if ample and own.hessian.count:
        diagonal = diagonal * (_STRETCH * own.hessian.scale(diagonal))
    direction = own.hessian.direction(gradient, diagonal)
    if p.bounded:
        direction[held] = 0.0
    radians = direction * own.tops
    if radians.dot(radians) > _FIRST_REACH**2:  # A quick test that spares most steps the next line.
        direction *= _FIRST_REACH / max(abs(radians).max(), _FIRST_REACH)
    own.line = LineSearch(direction, float(gradient.dot(direction)), [value])
    own.base, own.gradient = own.trial, gradient
    # Where the cost curves upwards, the length 1 is usually good enough.
    own.trial = p.clip(own.base + direction) if ample and curved else None
    if not own.line.slope < 0:
        _stall(state)


def _stall(state: AutoState) -> None:
    """Hand over to a sweep, which either finds another way down or shows a minimum."""
    own, first = state.lbfgs, state.restarts.first
    # With no sweep at the start, only the way travelled shows that it was far from a minimum.
    if own and first and not state.curvatures.any():
        travelled = np.mean(((state.x - first.x) * own.tops)[own.diagonal > 0] ** 2) ** 0.5
        state.signal.distance = max(state.signal.distance, float(travelled > _FAR))
    state.lbfgs, state.stalled = None, True


def _power_of_two(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1])
