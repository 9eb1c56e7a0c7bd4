"""How `auto` moves: along measured slices, on after a sweep, and back after a mistake."""

import builtins
import math
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats, Ints
from smo.methods.auto import signal, step
from smo.methods.auto.parameters import CHEAP, Parameters
from smo.methods.auto.slices import Slice, dot
from smo.methods.auto.state import AutoState, Point
from smo.methods.auto.step import StepSettings

#: A rise or a gain of this many deviations is no accident.
SIGNIFICANT = 5.5
# The joint step scale shrinks after a rollback, and slowly grows again.
_BACK_OFF, _RECOVERY = 0.7, 1.02
# Local probes widen until the cost rises by this many deviations: nearer, noise hides the slope;
# farther, the skew of the slice biases it. The limits are in radians of the top frequency.
_LOCAL_RISE, _MIN_WIDTH, _MAX_WIDTH = 4.0, 0.3, 6.0


class Reading(NamedTuple):
    """A measured slice: its `differences` from the centre, and the `deviation` of one of them.

    Attributes:
        by_term: The differences of each of its `terms`, one probe a row.
        a: With `b`, as in `Slice`; `variance` is that of b.
    """

    parameter: int
    slice: Slice
    differences: list[float]
    deviation: float
    terms: builtins.slice | Ints
    by_term: Floats
    a: float
    b: float
    variance: float

    def at(self, t: float) -> float:
        return dot(self.slice.weights(t), self.differences)


def along(
    state: AutoState, p: Parameters, readings: list[Reading], steps: int, fraction: float
) -> None:
    """Move along each slice, and carry the centre's value to the new point."""
    descent, noiseless = state.descent, state.noiseless
    assert state.value is not None and descent.centre is not None
    for reading in readings:
        signal.observe(state.signal, reading.a, reading.b, reading.variance)
        seen = len(p.free) + 8 if state.sweeps else state.signal.slices
        state.amplitude += (math.hypot(reading.a, reading.b) - state.amplitude) / seen
    settings = StepSettings()
    if not noiseless:
        settings = step.settings(p.constants, signal.progress(state, p, fraction))
    share, joint_damping = _joint_step(state, p, steps)
    if steps > 1 or any(reading.slice.local for reading in readings):
        descent.rollback, descent.joint = Point(state.x.copy(), state.value), steps

    for reading in readings:
        j, one = reading.parameter, reading.slice
        a, b, variance = reading.a, reading.b, reading.variance
        damping = settings.damping * math.sqrt(variance) + joint_damping
        t = _move(state, p, reading, settings, damping, share)
        weights = one.weights(t)
        change = dot(weights, reading.differences)
        bias = t and step.selection_bias(a, b, damping, share * settings.relaxation, variance)
        descent.gain -= 0.0 if noiseless and one.local else change
        state.x[j] += t
        state.value += change + bias
        carried = weights @ reading.by_term
        descent.centre[reading.terms] += carried + bias / max(len(carried), 1)
        state.curvatures[j] = one.curvature(reading.differences, t)
        if one.local and variance:
            rise = _LOCAL_RISE * reading.deviation
            factor = min(max((rise / max(abs(a) / 2, rise / 4)) ** 0.25, 0.7), 1.4)
            state.widths[j] = min(max(state.widths[j] * factor, _MIN_WIDTH), _MAX_WIDTH)
    p.clip(state.x)
    descent.carried += 1
    if descent.rollback is not None:
        descent.centre = None


def _joint_step(state: AutoState, p: Parameters, steps: int) -> tuple[float, float]:
    """The part of each move that is taken, and the added damping, where a job holds many steps.

    Each slice is solved as if the others stood still, so together they overshoot; and more so
    once the job holds over a third of the sweep.
    """
    if steps == 1:
        return 1.0, 0.0
    share = min(1.0, state.joint_scale * p.constants.joint_step / math.sqrt(steps))
    state.joint_scale *= _RECOVERY if share < 1 else 1
    share *= min(1.0, 1.25 - 0.75 * steps / len(p.sets(state)))
    damping = p.constants.joint_damping * min(1.0, math.sqrt((steps - 1) / 24))
    return share, damping * state.amplitude


def _move(
    state: AutoState,
    p: Parameters,
    reading: Reading,
    settings: StepSettings,
    damping: float,
    share: float,
) -> float:
    """How far to go along one slice."""
    j, one, a, b = reading.parameter, reading.slice, reading.a, reading.b
    rounding = max(state.rounding, 3 * state.noise.deviation if state.noiseless else 0.0)
    spread = max(map(abs, reading.differences))
    symmetric = state.symmetry.right_angles and not state.sweeps and one.basis is None
    if symmetric and spread <= rounding + 4 * math.sqrt(reading.variance):
        # Moving along a flat slice is free, and it breaks the symmetry that made it flat.
        state.signal.flat += 1
        t = p.constants.flat_move * np.random.default_rng([p.problem.entropy, j]).choice([-1, 1])
    elif spread <= rounding:
        t = 0.0
    elif one.local:  # A step beyond the probes may cross into another valley.
        t = min(max(-share * b / max(damping - a, 1e-300), -1.0), 1.0)
    else:
        t = share * step.step(a, b, damping, settings.relaxation)
        if settings.steering and one.basis is None:
            angle = one.frequency * state.x.item(j) + t
            t += share * settings.steering * step.steer(angle, math.hypot(a, b), damping)
    t = _within(reading, t / one.frequency, *p.room(state, j))
    if spread > rounding and (lowest := _lower_valley(state, p, reading, t)) is not None:
        is_jump = abs(lowest - t) * one.frequency > math.pi / 2
        # Part of a jump to another valley would end on the ridge between the two.
        if share == 1 or is_jump:
            t, state.descent.average = share * lowest, None
    return float(t)


def add_momentum(state: AutoState, p: Parameters, fraction: float) -> None:
    """Go on along the sweep's displacement, which points down a narrow valley."""
    descent = state.descent
    displacement, descent.last_x = state.x - descent.last_x, state.x.copy()
    if descent.sweeps > 2:  # Valleys curve, so follow some of the last change of direction.
        displacement += p.constants.turn * (displacement - descent.displacement)
    descent.displacement = displacement
    if descent.sweeps > 1:
        # The carried value is too rough to judge by, so only a loss of the whole sweep is undone.
        if descent.rollback is None:
            descent.rollback, descent.joint = Point(state.x.copy(), descent.measured), 1
        momentum = step.settings(p.constants, signal.progress(state, p, fraction)).momentum
        state.x = p.clip(state.x + momentum * displacement)
        descent.centre = None


def accept_centre(state: AutoState, p: Parameters, value: float, terms: Floats) -> bool:
    """Take in a measured centre; or undo the move that led there, and return False."""
    descent = state.descent
    rollback, descent.rollback = descent.rollback, None
    margin = state.rounding if state.noiseless else SIGNIFICANT * state.noise.deviation
    if (
        p.problem.spectra is None
        and not state.noiseless
        and value - (state.value or value) > 2 * margin
    ):
        state.checks.suspect(every=False)
    if rollback is not None and value > rollback.value + margin:
        state.x, state.value, descent.centre = rollback.x, rollback.value, None
        descent.last_x, descent.displacement = state.x.copy(), np.zeros(len(state.x))
        if descent.joint > 1:
            unscaled = math.sqrt(descent.joint) / p.constants.joint_step
            state.joint_scale = min(state.joint_scale, unscaled) * _BACK_OFF
        return False
    if state.noiseless and descent.centre is not None and state.value is not None:
        error = abs(value - state.value)
        if error < 1e-4 * state.peak:
            state.noise.observe(error**2 / len(state.x))
        else:
            state.checks.suspect(every=True)
    state.value = descent.measured = value
    descent.centre, descent.carried = terms.copy(), 0
    return True


def update_average(state: AutoState, p: Parameters, steps: int) -> None:
    """Noise scatters the points around the valley floor, and their average lies nearer to it."""
    descent, sweeps, k = state.descent, steps / len(p.sets(state)), p.constants
    if state.noiseless or descent.sweeps < 2:
        descent.average = None
    elif descent.average is None:
        descent.average, descent.averaged = state.x.copy(), sweeps
    else:
        strength = signal.progress(state, p, 0.0).strength
        power = step.between(k.weak_averaging, k.strong_averaging, strength)
        kept = (descent.averaged / (descent.averaged + sweeps)) ** power
        # A joint move is averaged only once the next job has shown that it did no harm.
        x = descent.rollback.x if descent.rollback and steps > 1 else state.x
        descent.average = p.clip(descent.average + (1 - kept) * (x - descent.average))
        descent.averaged += sweeps


def _lower_valley(state: AutoState, p: Parameters, reading: Reading, t: float) -> float | None:
    """The lowest point of a whole slice of several waves, if it is clearly lower than that at t."""
    one, differences = reading.slice, reading.differences
    if one.basis is None:
        return None
    cheap = len(one.basis.frequencies) <= CHEAP
    if cheap and min(differences) > 0 and not state.noiseless:
        return None
    margin = state.rounding if state.noiseless else SIGNIFICANT * reading.deviation
    lowest = one.minimum(differences, *p.room(state, reading.parameter))
    if abs(lowest - t) * one.frequency > math.pi / 2 and not (cheap or state.stalled):
        # From a good start, as in QAOA, a slightly lower valley tends to lead to a worse one.
        margin += 0.25 * np.ptp([0.0, *differences])
    elif state.noiseless:
        return lowest
    return lowest if reading.at(lowest) < reading.at(t) - margin else None


def _within(reading: Reading, t: float, low: float, high: float) -> float:
    if low <= t <= high:
        return t
    options = [t]
    if not reading.slice.local:
        # The same minimum may lie within the bounds a period away, or the other end be lower.
        options.append(t - math.copysign(2 * math.pi / reading.slice.frequency, t))
    return min((min(max(option, low), high) for option in options), key=reading.at)
