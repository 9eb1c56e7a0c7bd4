"""The step rule, and how its settings change over a run. These functions are pure."""

import math
from typing import NamedTuple

from smo.methods.auto.constants import Constants

# Over-relaxation suits a parabola, so it adds at most this many radians.
_MAX_OVERSHOOT = 0.37
# The constants are for a run of the first number of sweeps, and are adapted within the range.
_USUAL_SWEEPS, _SWEEP_RANGE = 20, (4.5, 90)


class Progress(NamedTuple):
    """A run has taken `sweeps` on this `fraction` of its budget. The rest is from `signal`."""

    sweeps: float
    fraction: float
    distance: float
    strength: float
    signal_share: float


class StepSettings(NamedTuple):
    """λ in standard errors of the slope, ω, the momentum, and the steering in radians."""

    damping: float = 0.0
    relaxation: float = 1.0
    momentum: float = 0.0
    steering: float = 0.0


def step(a: float, b: float, damping: float, relaxation: float) -> float:
    """t = ω · atan2(−b, −a + λ), for the slice c + a cos t + b sin t.

    With λ = 0 and ω = 1 this is the slice's minimum, which is the published step.
    """
    # From a maximum both ways are equally far, and rounding must not choose between them.
    t = math.pi if abs(b) < 1e-9 * (a - damping) else math.atan2(-b, -a + damping)
    if relaxation <= 1:
        return relaxation * t
    return t + math.copysign(min((relaxation - 1) * abs(t), _MAX_OVERSHOOT), t)


def selection_bias(a: float, b: float, damping: float, relaxation: float, variance: float) -> float:
    """How far the fitted slice at `step` is below the true one, on average.

    Noise in b moves the step towards where the fit is too low. By Stein's lemma the bias is
    Var(b) · |∂t/∂b|, which is about Var(b) · ω / √((−a + λ)² + b²).
    """
    return variance and variance * relaxation / max(math.hypot(damping - a, b), math.sqrt(variance))


def steer(angle: float, amplitude: float, damping: float) -> float:
    """sign(sin θ) cos θ · A/(A + λ): a turn of θ towards the nearest odd multiple of π/2.

    A rotation by 0 or π is a Pauli gate, so the rotations beside it can turn about one axis. In
    this gimbal lock the circuit loses a direction, and the valleys nearby are narrow and slow.
    """
    return math.copysign(amplitude / (amplitude + damping), math.sin(angle)) * math.cos(angle)


def settings(k: Constants, run: Progress) -> StepSettings:
    """With a strong signal, steps are long early, to cross narrow valleys, and short late, to
    settle. With a weak one, each shrinks to the share of the slopes that is signal."""
    few, most = _SWEEP_RANGE
    planned = run.sweeps / run.fraction if run.sweeps and run.fraction else few
    length = (min(max(planned, few), most) / _USUAL_SWEEPS) ** k.length_power
    late = min(run.fraction, 1.0) ** (k.lateness / length)
    late *= between(1, min(1.0, planned / k.many_sweeps), max(run.distance, run.signal_share))
    damping = k.first_damping * (k.last_damping / k.first_damping) ** late * length
    relaxation, steering = between(k.first_relaxation, k.last_relaxation, late), 0.0
    momentum = between(k.first_momentum, k.last_momentum, late) * min(1.0, (run.sweeps - 1) / 2)
    if run.sweeps < 1:  # Both give up some of this sweep's gain, for later sweeps to make up.
        room = min(max((planned - few) / (k.many_sweeps - few), 0.0), 1.0)
        relaxation, steering = between(1.0, 1.2, room), k.steering * room * run.distance
    relaxation = between(max(run.signal_share, k.min_relaxation), relaxation, run.strength)
    return StepSettings(damping, relaxation, run.strength * momentum, steering)


def between(first: float, last: float, part: float) -> float:
    return first + (last - first) * part
