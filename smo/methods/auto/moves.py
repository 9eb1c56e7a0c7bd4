"""How `auto` moves: along measured slices, on after a sweep, and back after a mistake."""

import math

from smo.methods.auto import schedule, steering
from smo.methods.auto.curves import Curve, FourierLine, Line, LocalLine, SineCurve, SineLine
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import AutoState, Retreat

# A rise or a gain of this many deviations is no accident.
_SIGNIFICANT = 5.5
# A push follows this much of the change since the last one, since valleys curve.
_TURN = 0.3
# The weight of a measured centre against the carried one.
_CENTRE_WEIGHT = 0.7
# Each of m slices is solved as if the others stood still, so together they overshoot. Their moves
# start at this over √m of the full length, shrink when they do harm, and slowly grow again.
_FIRST_SHARE, _BACK_OFF, _RECOVERY = 2.5, 0.7, 1.02
# With more than this part of the parameters in a job, coupled ones meet and both make the same
# correction. So moves shorten further, down to a half when all move at once.
_CROWDED = 1 / 3
# Local probes widen until the cost rises by this many deviations: nearer, noise hides the slope;
# farther, the skew of the slice biases it. The limits are in radians of the top frequency.
_LOCAL_RISE, _NARROWEST, _WIDEST = 4.0, 0.3, 6.0


def along(
    state: AutoState, lines: Lines, curves: list[tuple[Line, Curve]], fraction: float
) -> None:
    """Move along each slice, and carry the centre's value to the new point."""
    assert state.value is not None and state.centre_age is not None
    deviation, quiet, together = state.noise.deviation, state.quiet, len(curves) > 1
    done = state.sweeps * len(lines.order) + state.position
    stride = schedule.stride(state, fraction, done / len(lines.order), len(curves))
    share = 1.0
    if together:
        share = min(1.0, state.daring * _FIRST_SHARE / math.sqrt(len(curves)))
        if share < 1:
            state.daring *= _RECOVERY
        share *= 1 - max(0.0, len(curves) / len(lines.order) - _CROWDED) / (1 - _CROWDED) / 2
    if together or isinstance(curves[0][0], LocalLine):
        state.retreat = Retreat(state.x.copy(), state.value, len(curves))
    flat = max(state.rounding, 3 * deviation if quiet else 0.0)
    for count, (line, curve) in enumerate(curves, done + 1):
        amplitude, column = curve.amplitude, line.column
        state.typical += (amplitude - state.typical) / min(count, len(lines.order) + 8)
        if amplitude <= flat:
            state.bends[column] = 0.0
            continue
        move = curve.move(stride.damping, _SIGNIFICANT * deviation)
        # Part of a jump to another valley would end on the ridge between the two.
        jump = isinstance(line, FourierLine) and abs(move) * line.frequency > math.pi / 2
        if not jump or together:
            move = share * stride.relaxed(move, line.frequency)
        if lines.bounded:
            move = _within(move, line, curve, *lines.room(state, column))
        rise = curve.rise(move)
        # Counted before steering, whose cost could make a sweep look converged.
        if not (quiet and isinstance(line, LocalLine)):
            state.gain -= rise
        if stride.steering and isinstance(curve, SineCurve):
            state.first_gain += (-rise - state.first_gain) / count
            turn = steering.turn(state, curve, state.x.item(column) + move, stride.damping)
            low, high = lines.room(state, column)
            move = min(max(move + share * stride.steering * turn, low), high)
            rise = curve.rise(move)
        state.x[column] += move
        state.bends[column] = bend = curve.bend(move)
        state.value += rise + stride.optimism(amplitude)
        if isinstance(line, LocalLine) and not quiet:
            _adapt_width(state, column, bend / line.frequency**2 / 2)
        if jump:
            state.moved_far()
    lines.clip(state.x)
    state.centre_age = None if state.retreat else state.centre_age + 1


def push(state: AutoState, lines: Lines, fraction: float) -> None:
    """Go on along the sweep's displacement, which points down a narrow valley."""
    displacement, state.last_sweep = state.x - state.last_sweep, state.x.copy()
    if state.sweeps > schedule.SETTLING:
        displacement += _TURN * (displacement - state.displacement)
    state.displacement = displacement
    if state.sweeps > 1 and displacement.any():
        # The carried value is too rough to judge by, so only a loss of the whole sweep is undone.
        state.retreat = state.retreat or Retreat(state.x.copy(), state.measured)
        state.x = lines.clip(state.x + schedule.momentum(state, fraction) * displacement)
        state.centre_age = None


def accept_centre(state: AutoState, measured: float) -> bool:
    """Take in a measured centre; or undo the move that led there, and return False."""
    retreat, state.retreat = state.retreat, None
    margin = state.rounding if state.quiet else _SIGNIFICANT * state.noise.deviation
    if retreat is not None and measured > retreat.value + margin:
        state.x, state.value = retreat.x, retreat.value
        state.centre_age = 0 if state.quiet else None
        state.forget_push()
        if retreat.slices > 1:
            full = math.sqrt(retreat.slices) / _FIRST_SHARE
            state.daring = min(state.daring, full) * _BACK_OFF
        return False
    if state.value is None or state.centre_age is None:
        state.value = state.measured = measured
    elif not state.quiet:
        state.value += _CENTRE_WEIGHT * (measured - state.value)
    else:
        if state.exact and abs(measured - state.value) < 1e-4 * state.peak:
            state.noise.observe((measured - state.value) ** 2 / max(state.centre_age, 1))
        state.value = measured
    state.centre_age = 0
    return True


def update_average(state: AutoState, lines: Lines, slices: int) -> None:
    """Noise scatters the points around the valley floor, and their average lies nearer to it."""
    if state.quiet or state.sweeps < schedule.SETTLING:
        state.average, state.averaged = None, 0
    elif state.average is None:
        state.average, state.averaged = state.x.copy(), slices
    else:
        kept = (state.averaged / (state.averaged + slices)) ** schedule.AVERAGE_POWER
        # A joint move is averaged only once the next job has shown that it did no harm.
        vouched = state.retreat.x if state.retreat and slices > 1 else state.x
        state.average += (1 - kept) * (vouched - state.average)
        state.averaged += slices
        lines.clip(state.average)


def _adapt_width(state: AutoState, column: int, rise: float) -> None:
    deviation = state.noise.deviation
    factor = (_LOCAL_RISE * deviation / max(abs(rise), deviation)) ** 0.25 if deviation else 1.0
    width = state.widths[column] * min(max(factor, 0.7), 1.4)
    state.widths[column] = min(max(width, _NARROWEST), _WIDEST)


def _within(move: float, line: Line, curve: Curve, low: float, high: float) -> float:
    if low <= move <= high:
        return move
    options = [min(max(move, low), high)]
    if isinstance(line, SineLine):
        # The same minimum may lie within the bounds a period away, or the other end be lower.
        other = move - math.copysign(2 * math.pi / line.frequency, move)
        options.append(min(max(other, low), high))
    return min(options, key=curve.rise)
