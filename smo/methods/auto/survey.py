"""Finds the spectrum along one parameter of a user's function, after a check has failed.

Each stage is one job, and the first model that explains all the samples ends the survey:

0. The same points again, which separates noise from a wrong model.
1. Scattered points within a turn on either side.
2. Far points. A sum of sinusoids stays within its range there; a polynomial does not.
3. and 4. More scattered points, if the budget allows. After that, local steps take over.
"""

import math
from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats
from smo.fitting import identify
from smo.fitting.fourier import basis_of
from smo.fitting.identify import Fit
from smo.methods.auto import checks, judging, pacing
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import AutoState, Survey
from smo.methods.search import RemainingBudget, Request
from smo.spectrum import Spectrum

_REPEAT, _FAR, _LAST = 0, 2, 4
_SCATTERED = {1: 10, 3: 14, 4: 28}
_FAR_OFFSETS = np.array([-207.1, -61.3, 59.7, 199.9])
# A function that ignores a nudge this small is noisy with a fixed seed, not smooth.
_NUDGE, _NUDGED = 1e-5, [1, 4, 7]
# What a slice becomes if no short list of frequencies explains it, or if it keeps failing.
_UNRESOLVED = Spectrum.band(8.0)
_MOST_SURVEYS = 2
_FAR_OFF = 8
# Where noisy samples show more waves than this, weaker ones are likely to hide in the noise.
_MOST_NOISY_WAVES = 2


@dataclass(frozen=True)
class Plan:
    """`final` says that the budget has no room for more scattered points."""

    offsets: Floats
    final: bool


def ask(state: AutoState, lines: Lines, left: RemainingBudget) -> Request:
    survey = state.survey
    assert survey is not None
    low, high = lines.room(state, survey.column)
    if survey.stage == _REPEAT:
        # With the centre, and one new point in case the failed check was a weak one.
        offsets = np.append(survey.offsets, [0.0, np.clip(-0.62 * survey.offsets[-1], low, high)])
    elif survey.stage == _FAR:
        offsets = _FAR_OFFSETS[(low <= _FAR_OFFSETS) & (high >= _FAR_OFFSETS)]
    else:
        count = _SCATTERED[survey.stage]
        rng = np.random.default_rng([lines.problem.entropy, state.steps])
        first = max(low, min(high, 2 * math.pi) - 4 * math.pi)
        width = min(high, first + 4 * math.pi) - first
        offsets = first + width * (np.arange(count) + rng.random(count)) / count
        if survey.stage == 1:
            offsets = np.append(offsets, offsets[_NUDGED] + _NUDGE * min(width, 1.0))
    points = np.tile(state.x, (len(offsets), 1))
    points[:, survey.column] += offsets
    share = left.evals / (3 * (1 + state.passed.count(0)))
    final = survey.stage == _LAST or 2 * (len(survey.offsets) + len(offsets)) > share
    shots = pacing.shots_a_point(lines.problem, left, len(lines.order), len(points))
    return Request(lines.clip(points), shots, Plan(offsets, final))


def tell(state: AutoState, lines: Lines, plan: Plan, values: Floats) -> None:
    survey = state.survey
    assert survey is not None
    if survey.stage == _REPEAT:
        differences = survey.values - values[: len(survey.values)]
        survey.variance = float(np.mean(differences**2)) / 2
        state.noise.observe(survey.variance, len(differences))
        # A carried centre that is far off points to a wrong model along some earlier parameter.
        assert state.value is not None
        state.wary |= bool(abs(values[-2] - state.value) > _FAR_OFF * state.noise.deviation)
    survey.offsets = np.append(survey.offsets, plan.offsets)
    survey.values = np.append(survey.values, values)
    if survey.stage == 1 and survey.variance:  # Under noise, a nudge is one more repeat.
        variance = float(np.mean(_changes_on_nudges(survey) ** 2)) / 2
        state.noise.observe(variance, len(_NUDGED))
        survey.variance = (survey.variance + variance) / 2
    elif survey.stage == 1 and _ignores_nudges(survey):
        survey.variance = state.noise.variance = judging.least_misfit(*_near(survey))
        state.noise.seeded, state.noise.samples = True, _SCATTERED[1]

    known = [lines.spectrum(state, survey.column), Spectrum.of([1]), *state.found.values()]
    good = judging.goodness(state, survey)
    model = judging.simplest(*_near(survey), known, good, search=survey.stage > _REPEAT)
    low, high = lines.room(state, survey.column)
    hemmed = low > _FAR_OFFSETS[1] and high < _FAR_OFFSETS[2]
    slow = model is not None and model.frequencies[0] < identify.SLOW and survey.stage > _REPEAT
    fault = None
    if survey.stage > _REPEAT and hemmed:
        fault = judging.polynomial_fault(*_near(survey), model)
    elif survey.stage >= _FAR:
        rises = survey.values - survey.values[0]
        if model is not None and slow:
            model = identify.with_slow_wave(survey.offsets, rises, model.frequencies[1:])
            model = model if good(model) else None
        if model is None:
            fault = judging.far_fault(
                rises[np.isin(survey.offsets, _FAR_OFFSETS)], _near(survey)[1]
            )

    if fault:
        state.fault = (
            f"The cost is not trigonometric along {lines.problem.names[survey.column]!r}: {fault}. "
            f"SMO is for sums of sinusoids, such as circuit costs; use a general method such as "
            f"SciPy's BFGS."
        )
    elif survey.stage == 1 and not hemmed and (model is None or slow):
        survey.stage = _FAR
    elif model is None and (survey.stage == _REPEAT or not plan.final):
        survey.stage = _FAR + 1 if survey.stage == 1 else survey.stage + 1
    else:
        _conclude(state, lines, survey, model)


def _near(survey: Survey) -> tuple[Floats, Floats]:
    """The offsets of the samples that are not far, and their rises over the first."""
    near = ~np.isin(survey.offsets, _FAR_OFFSETS)
    return survey.offsets[near], survey.values[near] - survey.values[0]


def _ignores_nudges(survey: Survey) -> bool:
    slope = abs(_changes_on_nudges(survey)) / _NUDGE
    # With a fixed seed a count either stays or jumps.
    return bool(np.all((slope == 0) | (slope > 50 * np.ptp(survey.values))))


def _changes_on_nudges(survey: Survey) -> Floats:
    latest = survey.values[-_SCATTERED[1] - len(_NUDGED) :]
    return latest[_NUDGED] - latest[_SCATTERED[1] :]


def _conclude(state: AutoState, lines: Lines, survey: Survey, model: Fit | None) -> None:
    """Adopt the model's spectrum, and take the step that its fit offers."""
    column = survey.column
    before = lines.spectrum(state, column)
    spectrum = _UNRESOLVED if model is None else Spectrum.of(model.frequencies)
    if spectrum != before:
        state.wary = True
        state.surveys[column] = state.surveys.get(column, 0) + 1
        adopted = spectrum
        rich = len(spectrum.frequencies or ()) > _MOST_NOISY_WAVES and not state.quiet
        if rich or state.surveys[column] > _MOST_SURVEYS:
            adopted = Spectrum.band(2 * max(spectrum.top, before.top))
        elif state.passed[column] and _are_harmonics(spectrum | before):
            adopted = spectrum | before  # A wave can vanish at one point and be there at the next.
        if (
            model is not None
            and state.found
            and spectrum == state.found[next(reversed(state.found))]
        ):
            state.assumed = spectrum
        state.found[column] = adopted
    checks.count_pass(state, column)
    state.suspicion[column] = 0.0
    state.survey, state.centre_age = None, None
    if model is None or len(model.frequencies) != len(spectrum.frequencies or ()):
        return
    basis = basis_of(model.frequencies, spectrum.base)
    move = basis.minimum(model.coefficients, *lines.room(state, column))
    here, there = (basis([0.0, move]) @ model.coefficients).tolist()
    state.bends[column] = basis(move, 2) @ model.coefficients
    state.value = float(survey.values[0]) + here
    if here - there > 2 * state.noise.deviation:
        state.x[column] += move
        lines.clip(state.x)
        state.value += there - here
        state.gain += here - there
        if spectrum != before:
            state.moved_far()


def _are_harmonics(spectrum: Spectrum) -> bool:
    return spectrum.base is not None and spectrum.top / spectrum.base < 16.5
