"""Measures how far the run is from a minimum, which sets its steps and its number of sweeps."""

import math

from smo.methods.auto.parameters import Parameters
from smo.methods.auto.state import AutoState, Signal
from smo.methods.auto.step import Progress

# From a symmetric start, this part of flat slices shows a saddle rather than a minimum.
_FLAT = 0.1
# Up to this ratio of Σ b² to its noise, a few sweeps remove all that can be seen.
_WEAK_RATIO = 5.0


def observe(signal: Signal, a: float, b: float, variance: float) -> None:
    """Count the slice c + a cos t + b sin t, whose b has this `variance`."""
    signal.slices += 1
    # Near its maximum a slice has no slope either, but is as far from its minimum as can be.
    signal.slopes += b * b + max(a - 4 * math.sqrt(variance), 0.0) ** 2
    signal.noise += variance
    signal.amplitudes += a * a + b * b


def progress(state: AutoState, p: Parameters, fraction: float) -> Progress:
    """From whole sweeps, or else from the first so far."""
    signal = state.signal
    distance, ratio = (signal.distance, signal.ratio) if state.sweeps else _of_sweep(signal, p)
    clarity = math.log(ratio / _WEAK_RATIO) / math.log(p.constants.strong_ratio / _WEAK_RATIO)
    sweeps = state.sweeps + state.descent.position / len(p.sets(state))
    return Progress(sweeps, fraction, distance, max(distance, min(clarity, 1.0)), 1 - 1 / ratio)


def finish_sweep(state: AutoState, p: Parameters) -> None:
    signal = state.signal
    distance, ratio = _of_sweep(signal, p)
    symmetric = state.symmetry.right_angles and p.plain and not state.sweeps
    if symmetric and (signal.flat >= _FLAT * signal.slices or not distance):
        distance = 1.0
    state.signal = Signal(distance=max(distance, signal.distance), ratio=max(ratio, signal.ratio))


def _of_sweep(signal: Signal, p: Parameters) -> tuple[float, float]:
    if not signal.slopes:
        return 0.0, 1.0
    # Were it all noise, Σ b² would be χ², with a relative deviation of √(2/slices).
    significant = signal.slopes - signal.noise * (1 + 1.5 * math.sqrt(2 / signal.slices))
    amplitudes = max(signal.amplitudes - 4 * signal.noise, signal.slopes)
    distance = max(significant, 0.0) / amplitudes / p.constants.far_distance**2
    return min(distance, 1.0), max(signal.slopes / (signal.noise or math.inf), 1.0)
