"""The finish for exact costs. Slices crawl along a narrow valley; BFGS learns its shape.

The slices still help: their curvatures scale the first steps, and correct forward differences so
that a gradient takes one point a parameter.
"""

import math
from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats
from smo.fitting import secant
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import AutoState, Polish
from smo.methods.search import DEFAULT_TOLERANCE, RemainingBudget, Request

_MEMORY = 100
# A gradient's points fill a square matrix, which must fit in memory.
_MOST_POINTS = 4096
_GRID = 2.0**-20
# A line search tries a length and this many times it, and goes on in the same ratio.
_RATIO = 2.2
_SHORTEST, _LONGEST = 1e-6, 1e4
# Added to every curvature, relative to their mean, so that flat parameters do not run away.
_FLOOR = 0.3
# The first length tried moves no parameter by more radians than this, at its top frequency.
_FIRST_REACH = 1.5


@dataclass(frozen=True)
class Plan:
    """The `lengths` of a line search, or the `nudges` of a gradient."""

    lengths: list[float] | None = None
    nudges: Floats | None = None


def begin(state: AutoState, lines: Lines) -> None:
    empty = np.zeros((0, len(state.x)))
    # Differences magnify rounding, which in a simulator may depend on what it has cached. Starting
    # from a grid keeps that out, so that a resumed run takes the same path.
    base = lines.clip(np.round(state.x / _GRID) * _GRID)
    unit = _GRID * _power_of_two(state.peak or 1.0)
    state.bends = np.round(state.bends / unit) * unit
    if state.retreat is not None:
        state.x, state.value, state.retreat = state.retreat.x, state.retreat.value, None
    state.centre_age = 0
    state.polish = Polish(base, empty, empty.copy())


def tolerance(state: AutoState, lines: Lines) -> float:
    if lines.problem.tol is not None:
        return lines.problem.tol
    return max(DEFAULT_TOLERANCE * state.peak, state.rounding, 3 * state.noise.deviation)


def ask(state: AutoState, lines: Lines, left: RemainingBudget) -> Request | None:
    """`None` if what is left of the budget is better spent on slices."""
    polish = state.polish
    assert polish is not None
    if polish.direction is not None:
        lengths = _next_lengths(polish)
        points = polish.base + np.array(lengths)[:, None] * polish.direction
        return Request(lines.clip(points), None, Plan(lengths=lengths))
    count = len(lines.order) + 1
    jobs = math.ceil(count / left.points_per_job)
    if left.evals < count + 2 or left.jobs < jobs + 1 or count > _MOST_POINTS:
        return None
    error = state.noise.deviation if state.noise.deviation > state.rounding else state.rounding / 20
    nudges = _power_of_two(math.sqrt(error / (state.peak or error or 1.0))) / lines.tops(state)
    free = lines.free
    here = polish.base[free]
    if lines.bounded:
        nudges = np.minimum(nudges, (lines.high - lines.low)[free] / 2)
        nudges = np.where(here + nudges <= lines.high[free], nudges, -nudges)
    there = here + nudges
    points = polish.base[None].repeat(count, axis=0)
    points[np.arange(1, count), free] = there
    # The nudges as rounding has left them.
    return Request(points, None, Plan(nudges=there - here))


def tell(state: AutoState, lines: Lines, request: Request, values: Floats) -> None:
    polish, plan = state.polish, request.plan
    assert polish is not None and state.value is not None
    lowest = int(values.argmin()) if plan.nudges is None else 0
    if values[lowest] <= state.value + state.rounding:
        state.x, state.value = request.points[lowest].copy(), float(values[lowest])
    if plan.nudges is not None:
        _aim(state, lines, plan.nudges, values)
    else:
        polish.lengths += plan.lengths
        polish.values += values.tolist()
        _settle(state, lines)


def _aim(state: AutoState, lines: Lines, nudges: Floats, values: Floats) -> None:
    """From a new gradient, choose the direction to search along."""
    polish, free = state.polish, lines.free
    assert polish is not None
    gradient = np.zeros(len(state.x))
    rises = values[1:] - values[0]
    slopes = np.divide(rises, nudges, out=np.zeros(len(free)), where=nudges != 0)
    gradient[free] = slopes - state.bends[free] * nudges / 2
    held = ((polish.base <= lines.low) & (gradient > 0)) | (
        (polish.base >= lines.high) & (gradient < 0)
    )
    gradient[held] = 0.0
    if polish.gradient is not None and polish.last_base is not None:
        move, change = polish.base - polish.last_base, gradient - polish.gradient
        if (product := move @ change) > 1e-8 * math.sqrt(move @ move) * math.sqrt(change @ change):
            unit = math.sqrt(product)
            polish.moves = np.concatenate([polish.moves[1 - _MEMORY :], [move / unit]])
            polish.changes = np.concatenate([polish.changes[1 - _MEMORY :], [change / unit]])

    tops = lines.tops(state)
    amplitudes = abs(state.bends[free]) / tops**2
    diagonal = np.zeros(len(state.x))
    diagonal[free] = 1 / (amplitudes + _FLOOR * (amplitudes.mean() or state.peak or 1.0)) / tops**2
    direction = secant.direction(gradient, polish.moves, polish.changes, diagonal)
    direction[held] = 0.0
    reach = abs(direction[free] * tops).max()
    polish.direction = direction * (_FIRST_REACH / max(reach, _FIRST_REACH))
    polish.gradient, polish.last_base = gradient, polish.base
    polish.lengths, polish.values = [0.0], [float(values[0])]
    if not gradient @ direction < 0:
        _stall(state)


def _next_lengths(polish: Polish) -> list[float]:
    tried = polish.lengths[1:]
    if not tried:
        return [1.0, _RATIO]
    if min(polish.values) < polish.values[0]:
        return [max(tried) * _RATIO, max(tried) * _RATIO**2]
    return [min(tried) / _RATIO**4, min(tried) / _RATIO**2]


def _settle(state: AutoState, lines: Lines) -> None:
    """Once the lowest length tried has a higher one on either side, go to their vertex."""
    polish = state.polish
    assert polish is not None and polish.direction is not None
    lengths, values = zip(*sorted(zip(polish.lengths, polish.values, strict=True)), strict=True)
    at = values.index(min(values))
    if at == 0:
        assert polish.gradient is not None
        hope = -(polish.gradient @ polish.direction) * lengths[1]
        if lengths[1] < _SHORTEST or hope <= tolerance(state, lines) / 10:
            _stall(state)
        return
    length = lengths[at]
    if at + 1 < len(lengths):
        before, after = lengths[at - 1] - length, lengths[at + 1] - length
        left, right = (values[at - 1] - values[at]) / before, (values[at + 1] - values[at]) / after
        length += (left * after - right * before) / (left - right) / 2
    elif length < _LONGEST:
        return
    polish.base = lines.clip(polish.base + length * polish.direction)
    polish.direction = None
    slight = values[0] - values[at] <= tolerance(state, lines) / 10
    polish.stalls = polish.stalls + 1 if slight else 0
    if polish.stalls == 2:
        _stall(state)


def _stall(state: AutoState) -> None:
    """Hand over to a sweep, which either finds another way down or proves convergence."""
    state.polish, state.polished, state.scanned = None, True, False


def _power_of_two(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1])
