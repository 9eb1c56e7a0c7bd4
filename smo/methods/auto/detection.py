"""Finds the spectrum along one parameter of a user's function, after a check has failed.

Each stage is one job. The first model that explains all the samples ends the detection:

- "confirm": the centre and two more points, enough for the commonest spectra; and under noise two
  repeats, in case the noise has grown.
- "scatter": random points within a turn on either side, more of them each time.
- "near": ever smaller offsets, which show a high frequency.
- "far", "farther": large offsets, which show a low frequency, or a cost that is not trigonometric.

If no model is found within a share of the budget, the parameter gets local steps.
"""

import math
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.fitting import identify
from smo.fitting.fourier import basis_of
from smo.fitting.identify import Fit
from smo.methods.auto import pacing
from smo.methods.auto.parameters import CHEAP, Parameters, count
from smo.methods.auto.state import NOISELESS, SEEDED_MISFIT, WATCHED, AutoState, Detection, Signal
from smo.methods.search import RemainingBudget, Request
from smo.spectrum import Spectrum

_SCATTERED = (10, 14, 28)
_NEAR = np.array([1e-5, -1e-4, 4e-4, -1.5e-3, 5e-3, -0.013, 0.03])
_FAR = np.array([-207.1, -61.3, 59.7, 199.9])
# Of rotations, excitations, controlled rotations, and gates that take a doubled or a halved angle.
_COMMON = [(1.0,), (2.0,), (0.5,), (1.0, 2.0), (0.5, 1.0)]
# The top frequency of a slice that no short list explains, in the detection's unit.
_UNRESOLVED = 8.0
# All detections together take at most this part of the budget; and so many evaluations are ample.
_SHARE, _AMPLE = 0.25, 50
# Where noisy samples show more waves than this, weaker ones are likely to hide in the noise.
_MAX_NOISY_WAVES = 2


class DetectionPlan(NamedTuple):
    """The `offsets` of a stage, and how many more evaluations may follow them."""

    offsets: Floats
    room: float


def ask(state: AutoState, p: Parameters, left: RemainingBudget) -> Request:
    own = state.detection
    assert own is not None
    offsets = _offsets(state, p, own, own.stages[-1], own.stages[:-1])
    points = np.tile(state.x, (len(offsets), 1))
    points[:, own.parameter] += offsets
    room = min(_SHARE * pacing.total_evals(left) - state.checks.spent, left.evals) - len(offsets)
    shots = pacing.shots_per_point(state, p, left, len(points))
    return Request(p.clip(points), shots, DetectionPlan(offsets, room if left.jobs > 3 else 0))


def _offsets(
    state: AutoState, p: Parameters, own: Detection, stage: str, done: list[str]
) -> Floats:
    low, high = p.room(state, own.parameter)
    if stage == "confirm":
        new = np.clip(own.offsets[0] * np.array([0, -0.47, 0.53]), low, high)
        return np.append(new, own.offsets[: 0 if state.noiseless or state.noise.seeded else 2])
    if stage == "scatter":
        number, turn = _SCATTERED[min(done.count(stage), 2)], 2 * math.pi / own.unit
        rng = np.random.default_rng([p.problem.entropy, state.steps])
        first = max(low, min(high, turn) - 2 * turn)
        width = min(high, first + 2 * turn) - first
        return first + width * (np.arange(number) + rng.random(number)) / number
    # Near a probe, since at the centre there may be no slope to show.
    offsets: Floats = {"near": own.offsets[0] + _NEAR, "far": _FAR, "farther": 30 * _FAR}[stage]
    return offsets[(low <= offsets) & (offsets <= high)]


def tell(state: AutoState, p: Parameters, plan: DetectionPlan, values: Floats) -> None:
    own = state.detection
    assert own is not None
    stage, unit = own.stages[-1], own.unit
    state.checks.spent += len(values)
    if stage == "confirm" and len(values) > 3:
        state.noise.observe(float(np.mean((own.values[:2] - values[3:]) ** 2)) / 2, 2)
    own.offsets, own.values = np.append(own.offsets, plan.offsets), np.append(own.values, values)
    if stage == "near":
        changed = abs(values - own.values[0]) > max(np.ptp(own.values) / 5, _noise(state))
        if changed.any():
            own.unit = 0.5 / abs(plan.offsets - own.offsets[0])[changed].min()
    model = _model(state, p, own) if own.unit == unit else None
    if not model and state.noiseless and (stage == "scatter" or plan.room < _SCATTERED[0]):
        # A small miss that repeats itself, and that no wave explains, is noise with a fixed seed.
        fit = _fit_all(own, p.spectrum(state, own.parameter).frequencies or (1.0,))
        if fit.misfit < (SEEDED_MISFIT * state.peak) ** 2 and not state.checks.found:
            state.noise.seeded, model = True, fit
            state.noise.observe(fit.misfit)
    # Under noise, so few samples can fit by chance. That will do only if more are too expensive.
    if stage == "confirm" and model and not state.noiseless and plan.room >= _AMPLE:
        model = model if p.spectrum(state, own.parameter).frequencies == model.frequencies else None
    wanted: list[str] = []
    if stage in ("far", "farther"):
        wanted = _read_far(state, p, own, plan.offsets, values)
    elif stage == "scatter" and not len(_offsets(state, p, own, "far", [])):
        _refuse_polynomial(state, p, own, model)
    if state.fault:
        return
    if own.unit != unit:
        model, wanted = None, ["scatter"]
    for stage in wanted or _next_stages(state, p, own, model):
        if 0 < len(_offsets(state, p, own, stage, own.stages)) <= plan.room:
            own.stages.append(stage)
            return
    _conclude(state, p, own, model)


def _next_stages(state: AutoState, p: Parameters, own: Detection, model: Fit | None) -> list[str]:
    """Those that could help, the most promising first."""
    scattered = own.stages.count("scatter")
    # A check lies periods away, so a model that is right nearby may still miss a slow wave.
    slow = model is not None and model.frequencies[0] < identify.SLOW * own.unit
    if model and not slow and _is_good(state, own, _fit_all(own, model.frequencies)):
        return []
    if not scattered:
        return ["scatter"]
    wanted = [] if own.unit != 1 else ["far"] if model else ["far", "near"]
    again = model is None and scattered < len(_SCATTERED)
    return [stage for stage in wanted if stage not in own.stages] + ["scatter"] * again


def _read_far(
    state: AutoState, p: Parameters, own: Detection, offsets: Floats, values: Floats
) -> list[str]:
    changes = abs(own.values - own.values[0])
    nearer = np.ptp(own.values[abs(own.offsets) <= max(0.2 * abs(offsets).max(), own.offsets[0])])
    far, is_last = changes[-len(values) :], "farther" in own.stages
    growth = far.max() / (nearer + _noise(state))
    # A wave can also be larger far away, but it does not keep growing with the distance.
    outer = abs(offsets) > abs(offsets).max() / 2
    steady = far[outer].max() > 2.5 * far[~outer].max(initial=0)
    if steady and growth > (5 if is_last else 3000):
        _refuse(state, p, own, "it grows without bound")
    elif len(values) == 4 and abs(values[::2] - values[1::2]).max() < 1e-6 * nearer:
        _refuse(state, p, own, "it levels off")
    elif growth > 3 and not is_last and len(_offsets(state, p, own, "farther", [])) > 1:
        return ["farther"]
    elif growth > 3 or is_last:
        own.unit = 1 / abs(own.offsets[(changes >= changes.max() / 4) & (own.offsets != 0)]).min()
    return []


def _noise(state: AutoState) -> float:
    return 4 * state.noise.deviation + NOISELESS * state.peak + state.rounding


def _nearby(own: Detection) -> tuple[Floats, Floats]:
    """The samples within two turns, in radians of the unit, and their differences."""
    near = abs(own.offsets) * own.unit <= 4 * math.pi
    return own.offsets[near] * own.unit, own.values[near] - own.values[0]


def _fit_all(own: Detection, frequencies: identify.Frequencies) -> Fit:
    return identify.fit(own.offsets, own.values - own.values[0], frequencies)


def _is_good(state: AutoState, own: Detection, fit: Fit) -> bool:
    """Whether noise can account for what a fit leaves over, by an F-test."""
    from scipy.special import fdtri

    noise, spare = state.noise, max(1, len(own.offsets) - len(fit.coefficients))
    variance = noise.variance * fdtri(spare, 64 if noise.reported else noise.samples or 1, 0.98)
    relative = SEEDED_MISFIT / 3 if noise.seeded else NOISELESS
    return bool(fit.misfit <= variance + (relative * np.ptp(_nearby(own)[1]) + state.rounding) ** 2)


def _model(state: AutoState, p: Parameters, own: Detection) -> Fit | None:
    """The simplest good model. Parameters of one function tend to be alike, so known ones lead."""
    spectra = [p.spectrum(state, own.parameter), *state.checks.found.values()]
    known = [spectrum.frequencies for spectrum in spectra if spectrum.frequencies]
    search = "scatter" in own.stages
    t, differences = _nearby(own) if search else (own.offsets, own.values - own.values[0])
    known = [tuple(f / own.unit for f in one) for one in known] + _COMMON
    found = identify.simplest(t, differences, known, lambda fit: _is_good(state, own, fit), search)
    return found and found._replace(frequencies=tuple(f * own.unit for f in found.frequencies))


def _refuse_polynomial(state: AutoState, p: Parameters, own: Detection, model: Fit | None) -> None:
    """Within bounds, only a polynomial that fits far better than any waves is evidence."""
    t, differences = _nearby(own)
    misfit = identify.polynomial_misfit(t, differences)
    exact = misfit <= (1e-12 * np.ptp(differences)) ** 2 and np.ptp(t) >= 1
    if exact and (model is None or misfit < 1e-8 * model.misfit):
        _refuse(state, p, own, "it is a polynomial")


def _refuse(state: AutoState, p: Parameters, own: Detection, reason: str) -> None:
    state.fault = (
        f"The cost is not trigonometric along {p.problem.names[own.parameter]!r}: {reason}. SMO is "
        f"for sums of sinusoids, such as circuit costs; use a general method such as SciPy's BFGS."
    )


def _conclude(state: AutoState, p: Parameters, own: Detection, model: Fit | None) -> None:
    """Adopt the model's spectrum, and move to the lowest point that the samples show."""
    j, checks = own.parameter, state.checks
    found = Spectrum.of(model.frequencies) if model else Spectrum.band(_UNRESOLVED * own.unit)
    if found != (before := p.spectrum(state, j)):
        spectrum, both = found, found | before
        if len(found.frequencies or ()) > _MAX_NOISY_WAVES and not state.noiseless:
            spectrum = Spectrum.band(_UNRESOLVED * own.unit)
        elif checks.passed[j] and (state.noiseless or j in checks.found):
            # A wave can vanish at one point and be there at the next.
            if both.base is not None and both.top / both.base < 16.5:
                spectrum = both
            elif j in checks.found:
                spectrum = Spectrum.band(2 * both.top)
        if not (state.sweeps or any(checks.passed)):  # Every slice so far was misread.
            state.descent.position, state.signal = 0, Signal()
        if checks.assumed and count(spectrum | checks.assumed) <= CHEAP:
            checks.assumed |= spectrum
        elif spectrum in checks.found.values() or not any(checks.passed):
            checks.assumed = spectrum
        else:
            checks.suspect(every=False)
        checks.found[j] = spectrum
    if model and state.noise.seeded:
        state.noise.observe(model.misfit)
    checks.passed[j] += 1
    checks.suspicion[j] = 0.0 if state.noiseless or found == before else WATCHED + 2
    state.detection, state.descent.centre = None, None

    t, value = float(own.offsets[own.values.argmin()]), float(own.values.min())
    margin = 0.25 * float(np.ptp(_nearby(own)[1]))
    # Many waves can fit the near samples by chance, and then their minimum is anywhere.
    trusted = model and _is_good(state, own, _fit_all(own, model.frequencies))
    if model and trusted and len(model.frequencies) == len(found.frequencies or ()):
        basis = basis_of(model.frequencies, found.base)
        lowest = basis.minimum(model.coefficients, *p.room(state, j))
        predicted = float(own.values[0] + basis(lowest) @ model.coefficients)
        if state.noiseless or predicted > value - margin:
            t, value, margin = lowest, predicted, 0.0
            state.curvatures[j] = basis(t, 2) @ model.coefficients
    state.value = float(own.values[own.offsets == 0][0])
    if value < state.value - state.noise.deviation - margin:
        state.x[j] += t
        state.x, state.value, state.descent.average = p.clip(state.x), float(value), None
        state.descent.last_x[j] = state.x[j]
