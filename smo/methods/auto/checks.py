"""One extra probe on some slices of a user's function.

Either it repeats a probe, which shows the noise; or it lies elsewhere on the slice, which shows
whether the fitted curve is of the right kind.
"""

import math
from itertools import pairwise

import numpy as np

from smo.methods.auto import pacing
from smo.methods.auto.parameters import Parameters
from smo.methods.auto.slices import Slice, dot
from smo.methods.auto.state import NOISELESS, SEEDED_MISFIT, WATCHED, AutoState, Detection
from smo.methods.search import RemainingBudget

# Until the noise level rests on this many samples, a third of the extra probes are repeats.
_FIRST_SAMPLES = 8
_CHECKS_IF_FEW = 72
# Under noise one check can miss, so each parameter gets up to this many. After that, one slice in
# so many is checked; more often once a check has failed, if the budget is not short.
_MAX_PASSES, _SELDOM, _OFTEN = 4, 31, 7
# Each check adds its squared deviations, less a constant, to a parameter's suspicion. Above the
# limit it has failed.
_DRIFT, _FAILED = 2.0, 12.0
# A carried centre has about this many times the variance of a measured one.
_CENTRE_VARIANCE = 2.0
# Under noise, a slow wave shows only this many periods away.
_NOISY_PERIODS = 11
# A repeat is this much nearer. A smooth function changes there, and a seeded sampler does not.
_NEARLY = 1e-6
_GOLDEN = (math.sqrt(5) - 1) / 2


def extra_probe(
    state: AutoState, p: Parameters, j: int, one: Slice, left: RemainingBudget, age: int
) -> float | None:
    """Its offset, if one is due. `age` slices have passed since the last."""
    problem, noise, checks = p.problem, state.noise, state.checks
    stated = problem.spectra is not None
    # Before the first job of a sampled cost, its variances are still on their way.
    if stated and (problem.exact or noise.reported or (problem.exact is False and not state.steps)):
        return None
    if left.evals < len(one.offsets) + 4:
        return None
    repeat = one.offsets[0] * (1 - _NEARLY)
    if not checks.count and not checks.age and age == 1:
        return repeat
    if not one.local and checks.suspicion[j] > WATCHED:
        return _offset(state, p, j, one)
    # After the first two, no check may keep a parameter from its last turn.
    if checks.count >= 2 and left.evals <= 2 * (len(p.sets(state)) - state.descent.position):
        return None
    # A function of few parameters most likely shares them among gates, and gets more checks.
    share = p.constants.check_share * min(pacing.total_evals(left), 1e9)
    allowed = max(2, share, min(3 * share, _CHECKS_IF_FEW / len(p.free)))
    unproven = not stated and checks.passed[j] < (1 if state.noiseless else _MAX_PASSES)
    learning = noise.samples < _FIRST_SAMPLES and not noise.reported
    if unproven and not checks.passed[j] and state.stalled:
        due = True
    elif (unproven or learning) and checks.count < allowed:
        # The first few come soon, and the rest are spread over a sweep.
        due = age >= min(len(p.free) / allowed, 2 * checks.count)
    else:
        due = age >= (_OFTEN if checks.found and not state.noiseless and allowed > 8 else _SELDOM)
    if not due:
        return None
    # A parabola claims nothing, so only the noise can be learnt from it.
    if one.local or (
        learning and checks.count * _GOLDEN % 1 < 0.3 and not (state.noiseless or noise.seeded)
    ):
        return None if noise.reported or noise.seeded else repeat
    return _offset(state, p, j, one)


def _offset(state: AutoState, p: Parameters, j: int, one: Slice) -> float:
    """Where to check: well away from the probes, at a phase that no two checks share."""
    wander = (state.steps + j) * _GOLDEN % 1
    if one.basis is None:
        near = (2.25 + 0.5 * wander) / one.frequency * (1 if state.steps % 2 else -1)
    else:
        gaps = sorted(pairwise(sorted({0.0, *one.offsets})), key=lambda gap: gap[0] - gap[1])
        first, last = gaps[state.steps % 2]
        near = first + (last - first) * (0.3 + 0.4 * wander)
    # Whole periods on, a slower wave shows too. A fitted frequency is too rough to reach so far.
    spectrum = p.spectrum(state, j)
    is_round = spectrum == p.stated[j] or (spectrum.base or 0.1) % 0.5 == 0
    period = math.copysign(spectrum.period or 0.0 if is_round else 0.0, near)
    far = near + period * (1 if state.noiseless else _NOISY_PERIODS)
    low, high = p.room(state, j)
    options = (far, -far, near + period, -near - period, near, -near, near / 2.5)
    return next(t for t in options if low <= t <= high)


def judge(
    state: AutoState,
    p: Parameters,
    j: int,
    one: Slice,
    differences: list[float],
    t: float,
) -> None:
    """Take the extra probe at t off `differences`. If it misses the slice, begin a detection."""
    noise, checks, extra = state.noise, state.checks, differences.pop()
    checks.age, checks.count = 0, checks.count + 1
    spread = max(map(abs, [*differences, extra]))
    if t == one.offsets[0] * (1 - _NEARLY):
        change = abs(extra - differences[0])
        noise.seeded |= change == 0 and spread > 1e3 * state.rounding and not noise.variance
        if change > 30 * _NEARLY * max(spread, state.peak):
            noise.observe(change**2 / 2)
            differences[0] = (differences[0] + extra) / 2
        return
    weights = one.weights(t)
    gain = 1 + dot(weights, weights) + _CENTRE_VARIANCE * (1 - sum(weights)) ** 2
    square = (extra - dot(weights, differences)) ** 2 / gain
    if noise.seeded and square < (SEEDED_MISFIT * max(spread, state.peak) / 2) ** 2:
        passed, checks.suspicion[j] = True, 0.0
    elif state.noiseless:
        passed = square <= (NOISELESS * state.peak + state.rounding) ** 2
        checks.suspicion[j] = 0.0
    else:
        # A miss as large as the slice is worth a closer look even while the noise is uncertain.
        inflation = min(noise.inflation, 1.5) if square > (spread / 5) ** 2 else noise.inflation
        surprise = square / (noise.variance * inflation + state.rounding**2 or 1.0)
        checks.suspicion[j] = max(0.0, checks.suspicion[j] + surprise - _DRIFT)
        passed = checks.suspicion[j] <= _FAILED
    if not passed and state.detection is None:
        assert state.value is not None
        values = state.value + np.array([*differences, extra])
        state.detection = Detection(j, np.array([*one.offsets, t]), values, ["confirm"])
    elif passed:
        # Rounding and seeded noise repeat exactly, so this is the only way to see them.
        if state.noiseless or noise.seeded:
            noise.observe(square)
        # A flat slice agrees with any model.
        if spread > state.rounding + 4 * noise.deviation:
            if checks.assumed is not None and not checks.passed[j]:
                checks.found.setdefault(j, checks.assumed)
            checks.passed[j] += 1
