"""The sweeps of `auto`: which slices a job measures, and what follows from the answers."""

import math
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.methods.auto import checks, moves, pacing, polish, schedule
from smo.methods.auto.curves import Curve, Line
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import AutoState, Survey
from smo.methods.search import RemainingBudget, Request

# The carried centre is measured again after each push, and in any case after this many slices.
_CENTRE_INTERVAL = 128
# A noisy run looks for better valleys once, this far in, if that takes no more than this share.
_SCAN_AT, _SCAN_SHARE = 0.25, 0.1
# So many checks, or so many sweeps, without a trace of noise make a function exact.
_PROOF = 3


class Turn(NamedTuple):
    """A slice to measure, and the offset of its extra probe, if it has one."""

    line: Line
    check: float | None


class Plan(NamedTuple):
    """The points are the centre if it is wanted, and then each turn's probes."""

    turns: list[Turn]
    with_centre: bool
    whole: bool
    fraction: float


def ask(state: AutoState, lines: Lines, left: RemainingBudget) -> Request:
    problem, count = lines.problem, len(lines.order)
    wanted = pacing.slices_a_job(problem, left, count, count - state.position)
    with_centre = state.centre_age is None or state.centre_age >= _CENTRE_INTERVAL
    # An exact prediction is worth checking in every sweep: that shows the rounding error.
    with_centre = with_centre or (state.position == 0 and state.centre_age != 0 and state.quiet)
    room = pacing.most_points(problem, left) - with_centre
    whole = state.whole or _scan_is_due(state, lines, left)

    turns: list[Turn] = []
    probes: list[tuple[int, float]] = []
    age = state.check_age
    for column in lines.order[state.position : state.position + wanted]:
        line, age = lines.line(state, column, whole), age + 1
        if (check := checks.extra_probe(state, lines, line, left, age)) is not None:
            age = 0
        offsets = line.offsets if check is None else [*line.offsets, check]
        if turns and len(probes) + len(offsets) > room:
            break
        turns.append(Turn(line, check))
        here = state.x.item(column)
        for offset in offsets:
            probes.append((column, here + offset))

    points = state.x[None].repeat(with_centre + len(probes), axis=0)
    for row, (column, angle) in enumerate(probes, with_centre):
        points[row, column] = angle
    shots = pacing.shots_a_point(problem, left, count, len(points), wanted > 1)
    return Request(lines.clip(points), shots, Plan(turns, with_centre, whole, left.fraction))


def tell(state: AutoState, lines: Lines, plan: Plan, measured: Floats) -> None:
    values = measured.tolist()
    state.polish = None
    state.magnitude = max(state.magnitude, abs(values[0]))
    if plan.whole and not state.whole:
        state.whole = state.scanned = True
    if plan.with_centre and not moves.accept_centre(state, values.pop(0)):
        return
    curves = _read(state, plan.turns, values)
    if state.survey is not None:
        state.gain = math.inf  # This sweep cannot prove convergence.
    else:
        if lines.problem.exact is None:
            state.exact = None
            if not state.quiet or max(state.checks, state.sweeps) >= _PROOF:
                state.exact = state.quiet
        moves.along(state, lines, curves, plan.fraction)
    state.position += len(plan.turns)
    moves.update_average(state, lines, len(plan.turns))
    if state.position == len(lines.order):
        _finish_sweep(state, lines, plan)


def _read(state: AutoState, turns: list[Turn], values: list[float]) -> list[tuple[Line, Curve]]:
    """The curve of each slice. The first to fail its check starts a survey instead."""
    centre, curves, row = state.value, [], 0
    assert centre is not None
    for line, check in turns:
        first, row = row, row + len(line.offsets) + (check is not None)
        rises = [value - centre for value in values[first:row]]
        state.peak = max(state.peak, (max(0, *rises) - min(0, *rises)) / 2)
        state.check_age += 1
        if check is not None:
            state.check_age, rise = 0, rises.pop()
            if not checks.passes(state, line, rises, check, rise) and state.survey is None:
                offsets = np.array([*line.offsets, check])
                state.survey = Survey(line.column, offsets, np.array(values[first:row]))
        curves.append((line, line.curve(rises)))
    return curves


def _finish_sweep(state: AutoState, lines: Lines, plan: Plan) -> None:
    gain, tol = state.gain, lines.problem.tol
    state.sweeps += 1
    state.position, state.gain, state.whole = 0, 0.0, False
    if state.survey is not None:
        return
    if state.exact:
        # Local steps prove nothing, so for them only a stalled polish will do.
        proven = state.polished or not lines.any_local(state)
        state.converged = proven and gain <= polish.tolerance(state, lines)
        state.polished = False
        if not state.converged and (state.sweeps >= schedule.SETTLING or len(plan.turns) > 1):
            polish.begin(state, lines)
    elif not state.quiet:
        state.converged = tol is not None and abs(gain) <= tol
        state.head_start = schedule.head_start(state, gain / len(lines.order))
        moves.push(state, lines, plan.fraction)


def _scan_is_due(state: AutoState, lines: Lines, left: RemainingBudget) -> bool:
    """Whether this sweep looks along whole slices for a better valley."""
    if state.scanned or state.position or not (state.polished or left.fraction >= _SCAN_AT):
        return False
    points = lines.scan_points(state)
    if state.quiet:
        return state.polished and points + 4 * len(lines.order) < left.evals
    return points <= _SCAN_SHARE * 2 * len(lines.order) * state.sweeps / left.fraction
