"""Steers the first noisy sweep away from gimbal lock.

A rotation by 0 or π is a Pauli gate. The rotations on either side of it can then turn about the
same axis, so the circuit loses a direction, and the valleys nearby are narrow and slow. A deep
circuit has many equally low minima, and the first sweep does most to decide which one a run ends
in. Later sweeps are left alone, so a minimum that does lie in lock is still reached.
"""

import math

from smo.methods.auto.curves import SineCurve
from smo.methods.auto.state import AutoState

# The turn is this many radians times the part of their amplitude that the slices have gained. So a
# start near a minimum is left alone.
_RADIANS = 1.5
# No more than this, so that it never carries an angle past the quarter turn.
_MOST = 1.0


def turn(state: AutoState, curve: SineCurve, to: float, damping: float) -> float:
    """What to add to a move that ends at `to`, towards the nearest odd multiple of π/2."""
    angle, amplitude = curve.frequency * to, curve.amplitude
    size = min(_RADIANS * max(state.first_gain, 0.0) / state.typical, _MOST)
    size *= amplitude / (amplitude + damping)
    return math.copysign(size, math.sin(angle)) * math.cos(angle) / curve.frequency
