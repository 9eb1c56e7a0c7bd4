"""How bold a noisy step is: bold early, to cross narrow valleys, and careful late, to settle.

Each pair is the value at the start and at the end of the budget. All are pure numbers, chosen on
problems other than those of the benchmarks.
"""

import math
from typing import NamedTuple

from smo.methods.auto.state import AutoState

#: In these first sweeps, moves are too long to be averaged, or to be left to BFGS.
SETTLING = 2
#: The weight of the k-th point in the average grows as k to this power, less one.
AVERAGE_POWER = 5.4

_RELAXATION = (1.34, 0.77)
_NOISE_DAMPING = (2.75, 13.4)
_AMPLITUDE_DAMPING = (0.0, 0.09)
_MOMENTUM = (0.73, 0.15)
# So many slices moving together are damped by this much of the typical amplitude besides.
_MANY, _JOINT_DAMPING = 24, 1.1
# The pairs are for a run of this many sweeps. A longer one cools sooner, is damped more and
# relaxed less, each by a power of its length.
_USUAL_SWEEPS, _LATENESS, _SOONER, _MORE_DAMPED, _LESS_RELAXED = 20, 1.38, 0.26, 0.32, 0.06
# The first sweep overshoots too, if there will be this many sweeps to make up for it.
_FIRST_RELAXATION, _ROOMY = 1.2, 5.5
# Steering gives back some of the first sweep's gain. It starts to pay in runs of the first number
# of sweeps, and is at full strength from the second.
_STEERED = (4.5, 12)
# Over-relaxation suits a parabola, so it adds at most this many radians.
_MOST_OVERSHOOT = 0.37
# A fitted minimum is too low, since noise chose it. This much of that bias is put back.
_CORRECTION = 0.4
# A run is near its end already if its first or second sweep gains less than this of the amplitudes,
# or if the second only takes back what the first overshot. It skips this much of the schedule.
_SLIGHT_GAINS, _TAKEN_BACK, _HEAD_START = (0.01, 0.001), -0.75, 0.75


class Stride(NamedTuple):
    """`damping` is in the units of the cost, and `relaxation` multiplies the damped move.
    `steering`, from 0 to 1, scales the turn away from gimbal lock."""

    damping: float
    relaxation: float
    slope_variance: float = 0.0
    steering: float = 0.0

    def relaxed(self, move: float, frequency: float) -> float:
        extra, most = (self.relaxation - 1) * move, _MOST_OVERSHOOT / frequency
        return move + (extra if self.relaxation < 1 else max(-most, min(most, extra)))

    def optimism(self, amplitude: float) -> float:
        """By how much a slice's prediction at the new point is too low, on average."""
        return _CORRECTION * self.relaxation * self.slope_variance / (amplitude + self.damping)


def stride(state: AutoState, fraction: float, sweeps: float, slices: int) -> Stride:
    """For a run that has taken `sweeps` on this `fraction` of its budget, and moves `slices`."""
    damping = _JOINT_DAMPING * min(1.0, math.sqrt((slices - 1) / _MANY)) * state.typical
    if state.quiet:
        return Stride(damping, 1.0)
    length = _length(sweeps, fraction)
    late = _lateness(state, fraction, length)
    first, last = _NOISE_DAMPING
    slope_variance = state.noise.variance / 2
    damping += first * (last / first) ** late * length**_MORE_DAMPED * math.sqrt(slope_variance)
    if state.sweeps == 0:
        planned, (few, plenty) = length * _USUAL_SWEEPS, _STEERED
        relaxation = _FIRST_RELAXATION if planned >= _ROOMY else 1.0
        steering = min(max((planned - few) / (plenty - few), 0.0), 1.0)
        return Stride(damping, relaxation, slope_variance, steering)
    damping += _between(_AMPLITUDE_DAMPING, late) * state.typical
    return Stride(damping, _between(_RELAXATION, late) / length**_LESS_RELAXED, slope_variance)


def momentum(state: AutoState, fraction: float) -> float:
    """The part of a sweep's displacement by which to push on."""
    late = _lateness(state, fraction, _length(state.sweeps, fraction))
    return _between(_MOMENTUM, late) * min(1.0, (state.sweeps - 1) / SETTLING)


def head_start(state: AutoState, gain_a_slice: float) -> float:
    """After a sweep that gained so much."""
    if state.sweeps > len(_SLIGHT_GAINS) or not state.typical:
        return state.head_start
    first, second = state.displacement, state.x - state.last_sweep
    if first @ second < _TAKEN_BACK * math.sqrt((first @ first) * (second @ second)):
        return _HEAD_START
    slight = _SLIGHT_GAINS[state.sweeps - 1] * state.typical
    return max(state.head_start, _HEAD_START * min(1.0, 1 - gain_a_slice / slight))


def _length(sweeps: float, fraction: float) -> float:
    """Of the whole run, relative to the usual."""
    return min(max(sweeps / fraction / _USUAL_SWEEPS, 0.22), 4.5) if fraction and sweeps else 1.0


def _lateness(state: AutoState, fraction: float, length: float) -> float:
    late = math.pow(min(fraction, 1.0), _LATENESS / length**_SOONER)
    return state.head_start + (1 - state.head_start) * late


def _between(ends: tuple[float, float], late: float) -> float:
    return ends[0] + (ends[1] - ends[0]) * late
