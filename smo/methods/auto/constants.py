"""The tuned numbers of `auto`. `python -m tests.benchmarks.fit` fits them and tests their worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """All are pure numbers, so scaling the cost changes no step. docs/auto.md has the formulas."""

    # The damping λ (in standard errors of the slope), the relaxation ω and the momentum go from
    # first to last as the spent part of the budget to the power `lateness`.
    first_damping: float = 2.75
    last_damping: float = 13.4
    first_relaxation: float = 1.34
    last_relaxation: float = 0.77
    first_momentum: float = 0.73
    last_momentum: float = 0.15
    lateness: float = 1.38
    # A longer run settles sooner and is damped more, by this power of its length.
    length_power: float = 0.3
    # Only with this many sweeps does a run from far away overshoot, steer and settle in full.
    many_sweeps: float = 12.0
    # The part of the displacement's last change that momentum follows, since valleys curve.
    turn: float = 0.3
    # The signal is strong once slopes are this part of the amplitudes, or this far above noise.
    far_distance: float = 0.4
    strong_ratio: float = 100.0
    # ω where the slopes are all noise.
    min_relaxation: float = 0.2
    # With a weak signal and with a strong one: the sweeps that a budget of shots is spread over,
    # and the power of k, less one, that weighs the k-th point of the average.
    weak_sweeps: float = 8.0
    strong_sweeps: float = 40.0
    weak_averaging: float = 2.0
    strong_averaging: float = 5.4
    # The shots of the last point over those of the first.
    shot_growth: float = 5.0
    # A parameter's shots go as its amplitude to this power.
    shots_power: float = -0.5
    # Each of m slices in one job goes `joint_step`/√m of the way, and is damped by up to so many
    # mean amplitudes.
    joint_step: float = 2.5
    joint_damping: float = 1.1
    # In radians: the first sweep's turn away from gimbal lock, and its move along a flat slice.
    steering: float = 1.0
    flat_move: float = 0.5
    # The part of the budget that checks a function's noise and frequencies.
    check_share: float = 0.04
    # The sweeps that an exact cost takes before L-BFGS.
    exact_sweeps: int = 2
