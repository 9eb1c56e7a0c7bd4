"""One more probe on some slices of a user's function.

Either it repeats a probe, which shows the noise; or it lies elsewhere on the slice, which shows
whether the fitted curve is of the right kind. Only repeats count as noise, or the errors of a
wrong model would raise the noise level until they hid behind it.
"""

import math
from itertools import pairwise

from smo.methods.auto.curves import Line, LocalLine, SineLine
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import QUIET, AutoState
from smo.methods.search import RemainingBudget

# Until the noise level rests on this many repeats, every other slice gets one.
_FIRST_REPEATS = 8
# Under noise one check can miss, so each parameter gets up to this many, from this budget share.
_MOST_PASSES, _SHARE = 4, 0.02
# Where that share is too small for one each, one slice in so many is checked; and once all have
# passed, one in so many.
_SAMPLE, _SELDOM = 12, 48
# A smaller budget has no room to follow up a failure.
_LEAST_EVALS, _LEAST_NOISY_EVALS = 8, 40
# Each check adds its squared deviations, less an allowance, to a parameter's suspicion. Above the
# first limit the parameter is checked at every turn, and above the second it is surveyed.
_ALLOWANCE, _WATCHED, _FAILED = 2.0, 3.0, 12.0
# A carried centre has about this many times the variance of a measured one.
_CENTRE_VARIANCE = 2.0
_GOLDEN = (math.sqrt(5) - 1) / 2


def extra_probe(
    state: AutoState, lines: Lines, line: Line, left: RemainingBudget, age: int
) -> float | None:
    """Its offset, if one is due. `age` slices have passed since the last."""
    problem, noise, column = lines.problem, state.noise, line.column
    stated = problem.spectra is not None
    # Before the first job of a sampled cost, its variances are still on their way.
    reported = noise.reported or (problem.exact is False and not state.steps)
    if stated and (problem.exact or reported):
        return None
    if left.evals < (_LEAST_EVALS if state.quiet else _LEAST_NOISY_EVALS):
        return None
    # A parabola claims nothing, so only the noise can be learnt from it.
    local, repeat = isinstance(line, LocalLine), line.offsets[0]
    if state.quiet:
        due = state.checks < _FIRST_REPEATS or not (stated or state.passed[column])
        if due or age >= _SELDOM:
            return repeat if local else offset(state, lines, line)
        return None
    if not local and _wants_check(state, lines, column, left, age):
        return offset(state, lines, line)
    # An uneven interval, or it could fall on the same parameter in every sweep.
    if age < (2 if noise.samples < _FIRST_REPEATS else _SELDOM + state.checks % 5):
        return None
    if local or noise.samples < _FIRST_REPEATS or state.checks % 2:
        return None if reported else repeat
    return offset(state, lines, line)


def _wants_check(
    state: AutoState, lines: Lines, column: int, left: RemainingBudget, age: int
) -> bool:
    if state.suspicion[column] > _WATCHED:
        return True
    if lines.problem.spectra is not None or (
        state.noise.samples < _FIRST_REPEATS and age >= 1 and state.checks % 2
    ):
        return False
    affordable = _SHARE * left.evals / max(1 - left.fraction, 0.01) / len(lines.order)
    passed = state.passed[column]
    if passed + 0.55 < (_MOST_PASSES if state.wary else min(affordable, _MOST_PASSES)):
        return True
    return not passed and age >= _SAMPLE


def offset(state: AutoState, lines: Lines, line: Line) -> float:
    """Where to check: well away from the probes, at a phase that no two checks share."""
    wander = (state.steps + line.column) * _GOLDEN % 1
    if isinstance(line, SineLine):
        near = (2.25 + 0.5 * wander) / line.frequency * (1 if state.steps % 2 else -1)
    else:
        gaps = sorted(pairwise(sorted([0.0, *line.offsets])), key=lambda gap: gap[0] - gap[1])
        first, last = gaps[state.steps % 2]
        near = first + (last - first) * (0.3 + 0.4 * wander)
    # A whole period on, a slower wave shows too. A fitted frequency is too rough to reach so far.
    period = None if line.column in state.found else lines.spectrum(state, line.column).period
    far = near + math.copysign(period or 0.0, near)
    low, high = lines.room(state, line.column)
    return next(t for t in (far, -far, near, -near, near / 2.5) if low <= t <= high)


def passes(state: AutoState, line: Line, rises: list[float], t: float, rise: float) -> bool:
    """Whether `rise` at t agrees with the slice. A repeat is merged into `rises`."""
    noise, column = state.noise, line.column
    if t == line.offsets[0]:
        noise.observe((rise - rises[0]) ** 2 / 2)
        rises[0] = (rises[0] + rise) / 2
        state.checks += 1
        return True
    assert not isinstance(line, LocalLine)
    weights = line.weights(t)
    of_centre = 1 - sum(weights)
    spread = 1 + sum(w * w for w in weights) + _CENTRE_VARIANCE * of_centre**2
    residual = rise - sum(w * r for w, r in zip(weights, rises, strict=True))
    square = residual**2 / spread
    if state.quiet:
        if square > (QUIET * state.peak + state.rounding) ** 2:
            return False
        noise.observe(square)  # Rounding repeats exactly, so this is the only way to see it.
    else:
        surprise = square / (noise.variance * math.sqrt(noise.doubt) + state.rounding**2 or 1.0)
        state.suspicion[column] = max(0.0, state.suspicion[column] + surprise - _ALLOWANCE)
        if state.suspicion[column] > _FAILED:
            return False
        # Part of the residual is the carried centre's error, which would otherwise build up.
        assert state.value is not None
        state.value += _CENTRE_VARIANCE * of_centre * residual / spread
    # A flat slice agrees with any model.
    if max(map(abs, [*rises, rise])) > state.rounding:
        count_pass(state, column)
    return True


def count_pass(state: AutoState, column: int) -> None:
    if state.assumed is not None and not state.passed[column]:
        state.found.setdefault(column, state.assumed)
    state.passed[column] += 1
    state.checks += 1
