"""The finish for exact costs. Slices crawl along a narrow valley; L-BFGS learns its shape.

The slices still help: their curvatures scale the first steps, and correct forward differences so
that a gradient takes one point for each step of a sweep.
"""

import math
from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats
from smo.methods.auto import restarts
from smo.methods.auto.parameters import Parameters
from smo.methods.auto.state import AutoState, Lbfgs
from smo.methods.search import DEFAULT_TOLERANCE, RemainingBudget, Request
from smo.protocols import Estimates

_MEMORY = 100
# A gradient's points fill a matrix, which must fit in memory.
_MAX_SIZE = 2**24
_GRID = 2.0**-20
# A line search tries a length and this many times it, and goes on in the same ratio.
_RATIO = 2.2
_MIN_LENGTH, _MAX_LENGTH = 1e-6, 1e4
# Added to every curvature, relative to their mean, so that flat parameters do not run away.
_FLOOR = 0.3
# The first length tried moves no parameter by more radians than this, at its top frequency.
_FIRST_REACH = 1.5
# A restart is given up once a step gains less than this part of what it is still behind.
_HOPELESS = 1e-3


@dataclass(frozen=True)
class LbfgsPlan:
    """The `lengths` of a line search, or else a gradient, with its finite-difference `steps`."""

    lengths: list[float] | None = None
    steps: Floats | None = None


def begin(state: AutoState, p: Parameters) -> None:
    if (rollback := state.descent.rollback) is not None:
        state.x, state.value, state.descent.rollback = rollback.x, rollback.value, None
    # Differences magnify rounding, which in a simulator may depend on what it has cached. Starting
    # from a grid keeps that out, so that a resumed run takes the same path.
    base = p.clip(np.round(state.x / _GRID) * _GRID)
    unit = _GRID * _power_of_two(state.peak or 1.0)
    state.curvatures = np.round(state.curvatures / unit) * unit
    state.descent.centre = None
    empty = np.zeros((0, len(base)))
    state.lbfgs = Lbfgs(base, base, empty, empty, np.zeros((0, 0)))


def tolerance(state: AutoState, p: Parameters) -> float:
    """A sweep that gains no more than this has reached a minimum."""
    tol, best = p.problem.tol, state.restarts.best
    if tol is None:
        tol = max(DEFAULT_TOLERANCE * state.peak, state.rounding, 3 * state.noise.deviation)
    if best is not None and state.value is not None and state.value >= best.value:
        return max(tol, 10 * _HOPELESS * (state.value - best.value), restarts.SAME * state.peak)
    return tol


def ask(state: AutoState, p: Parameters, left: RemainingBudget) -> Request | None:
    """`None` if what is left of the budget is better spent on slices."""
    own = state.lbfgs
    assert own is not None
    if own.trial is None:
        assert own.direction is not None
        lengths = _next_lengths(own)
        points = own.base + np.array(lengths)[:, None] * own.direction
        return Request(p.clip(points), None, LbfgsPlan(lengths))
    sets = p.sets(state)
    count = len(sets) + 1
    jobs = 1 if state.gradients else math.ceil(count / left.points_per_job)
    if left.evals < count + 2 or left.jobs < jobs + 1:
        return None
    if state.gradients:
        return Request(own.trial[None], None, LbfgsPlan(), gradient_evals=count)
    if count * len(state.x) > _MAX_SIZE:
        return None
    error = state.noise.deviation if state.noise.deviation > state.rounding else state.rounding / 20
    steps = _power_of_two(math.sqrt(error / (state.peak or error or 1.0))) / p.tops(state)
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
    own, plan, values = state.lbfgs, request.plan, estimates.values
    assert own is not None and state.value is not None
    lowest = 0 if plan.lengths is None else int(values.argmin())
    if values[lowest] <= state.value + state.rounding:
        state.x, state.value = request.points[lowest].copy(), float(values[lowest])
    if plan.lengths is None:
        _aim(state, p, _gradient(state, p, plan, estimates), float(values[0]))
    else:
        own.lengths += plan.lengths
        own.values += values.tolist()
        _settle(state, p)


def _rows(sets: list[list[int]]) -> tuple[list[int], list[int]]:
    """The row of the point that moves each parameter, and those parameters."""
    return [row for row, s in enumerate(sets, 1) for _ in s], [j for s in sets for j in s]


def _gradient(state: AutoState, p: Parameters, plan: LbfgsPlan, estimates: Estimates) -> Floats:
    rows, moved = _rows(p.sets(state))
    gradient = np.zeros(len(state.x))
    if plan.steps is None:
        assert estimates.gradients is not None
        gradient[moved] = estimates.gradients[0, moved]
        return gradient
    if estimates.terms and (cones := p.cones):
        terms = estimates.terms.values - estimates.terms.values[0]
        rises = np.array([terms[row, cones[j]].sum() for row, j in zip(rows, moved, strict=True)])
    else:
        rises = estimates.values[rows] - estimates.values[0]
    steps = plan.steps[moved]
    slopes = np.divide(rises, steps, out=np.zeros(len(moved)), where=steps != 0)
    gradient[moved] = slopes - state.curvatures[moved] * steps / 2
    return gradient


def _aim(state: AutoState, p: Parameters, gradient: Floats, value: float) -> None:
    """From the gradient at the trial point, choose the direction to search along."""
    own = state.lbfgs
    assert own is not None and own.trial is not None
    held = ((own.trial <= p.low) & (gradient > 0)) | ((own.trial >= p.high) & (gradient < 0))
    gradient[held] = 0.0
    if own.gradient is not None:
        _remember(own, own.trial - own.base, gradient - own.gradient)
    tops = p.tops(state)
    amplitudes = abs(state.curvatures) / tops**2
    floor = _FLOOR * (amplitudes[p.free].mean() or state.peak or 1.0)
    diagonal = 1 / (amplitudes + floor) / tops**2
    direction = _direction(own, gradient, diagonal)
    direction[held] = 0.0
    own.direction = direction * (_FIRST_REACH / max(abs(direction * tops).max(), _FIRST_REACH))
    own.base, own.trial, own.gradient = own.trial, None, gradient
    own.lengths, own.values = [0.0], [value]
    if not gradient @ direction < 0:
        _stall(state)


def _remember(own: Lbfgs, move: Floats, change: Floats) -> None:
    """Keep a pair that curves up, scaled so that move · change = 1."""
    product = move @ change
    if product <= 1e-8 * math.sqrt(move @ move) * math.sqrt(change @ change):
        return
    move, change, kept = move / math.sqrt(product), change / math.sqrt(product), 1 - _MEMORY
    moves, old = own.moves[kept:], own.inverse[kept:, kept:]
    own.inverse = np.eye(len(old) + 1)
    own.inverse[:-1, :-1], own.inverse[:-1, -1] = old, -old @ (moves @ change)
    own.moves = np.concatenate([moves, [move]])
    own.changes = np.concatenate([own.changes[kept:], [change]])


def _direction(own: Lbfgs, gradient: Floats, diagonal: Floats) -> Floats:
    """−H·gradient, where the inverse Hessian H starts as `diagonal` and is updated by each pair.

    This is the compact form of Byrd, Nocedal and Schnabel (1994), which needs no loop.
    """
    along = own.inverse @ (own.moves @ gradient)
    rest = diagonal * (gradient - along @ own.changes)
    return np.asarray(-(rest + (along - own.changes @ rest) @ own.inverse @ own.moves))


def _next_lengths(own: Lbfgs) -> list[float]:
    tried = own.lengths[1:]
    if not tried:
        return [1.0, _RATIO]
    if min(own.values) < own.values[0]:
        return [max(tried) * _RATIO, max(tried) * _RATIO**2]
    return [min(tried) / _RATIO**4, min(tried) / _RATIO**2]


def _settle(state: AutoState, p: Parameters) -> None:
    """Once the lowest length tried has a higher one on either side, go to their vertex."""
    own = state.lbfgs
    assert own is not None and own.direction is not None and own.gradient is not None
    lengths, values = zip(*sorted(zip(own.lengths, own.values, strict=True)), strict=True)
    at, slight = values.index(min(values)), tolerance(state, p) / 10
    if at == 0:
        if lengths[1] < _MIN_LENGTH or -(own.gradient @ own.direction) * lengths[1] <= slight:
            _stall(state)
        return
    length = lengths[at]
    if at + 1 < len(lengths):
        before, after = lengths[at - 1] - length, lengths[at + 1] - length
        left, right = (values[at - 1] - values[at]) / before, (values[at + 1] - values[at]) / after
        length += (left * after - right * before) / (left - right) / 2
    elif length < _MAX_LENGTH:
        return
    own.trial = p.clip(own.base + length * own.direction)
    own.stalls = own.stalls + 1 if values[0] - values[at] <= slight else 0
    if own.stalls == 2:
        _stall(state)


def _stall(state: AutoState) -> None:
    """Hand over to a sweep, which either finds another way down or shows a minimum."""
    state.lbfgs, state.stalled = None, True


def _power_of_two(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1])
