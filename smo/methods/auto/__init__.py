"""The default method: exact slices, used with an eye on noise and on what they cost.

It moves between four kinds of work, a file each, that share one `AutoState`:

- `scout`: once, where whole slices are dear, to see whether the start is worth keeping.
- `sweeps`: the slices themselves.
- `survey`: when a slice of a user's function is not the curve that was assumed.
- `polish`: a quasi-Newton finish, for exact costs.
"""

import math
from dataclasses import dataclass

from smo.arrays import Floats
from smo.fitting.fourier import MAX_CYCLES
from smo.methods.auto import pacing, polish, scout, survey, sweeps
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import AutoState, initial_state
from smo.methods.search import (
    AdaptiveSteps,
    Budget,
    FinalMeasurement,
    Method,
    Problem,
    RemainingBudget,
    Request,
    Search,
)
from smo.protocols import Estimates
from smo.spectrum import Spectrum

# A final value this far from its prediction, relative to the amplitude, shows a wrong model.
_MISMATCH = 1e-3
_WAY_OUT = "Give a budget large enough to find its frequencies, or state them with frequencies=."


@dataclass(frozen=True)
class Auto(Method):
    """It has no options."""

    name = "auto"
    state_version = 1

    def start(self, problem: Problem, x0: Floats) -> Search:
        return AutoSearch(problem, x0)


class AutoSearch(Search):
    state: AutoState

    def __init__(self, problem: Problem, x0: Floats) -> None:
        self._problem = problem
        self._lines = Lines(problem)
        self.state = initial_state(problem, x0)
        self.state.converged = not self._lines.order

    def ask(self, left: RemainingBudget) -> Request:
        state, lines = self.state, self._lines
        if state.survey is not None:
            return survey.ask(state, lines, left)
        if state.polish is not None and (request := polish.ask(state, lines, left)):
            return request
        if state.steps == 0 and (request := scout.ask(state, lines, left)):
            return request
        return sweeps.ask(state, lines, left)

    def tell(self, request: Request, estimates: Estimates) -> None:
        state, lines = self.state, self._lines
        if estimates.variances is not None:
            state.noise.report(estimates.variances)
        match request.plan:
            case survey.Plan():
                survey.tell(state, lines, request.plan, estimates.values)
            case polish.Plan():
                polish.tell(state, lines, request, estimates.values)
            case scout.Plan():
                scout.tell(state, estimates.values)
            case _:
                sweeps.tell(state, lines, request.plan, estimates.values)
        state.steps += 1
        if state.noise.known:
            state.stderr = state.noise.deviation

    def best(self) -> Floats:
        state = self.state
        if state.average is not None:
            return state.average
        if state.retreat is None:
            return state.x
        # The first noisy moves gain too much to be left out, unless such moves have done harm.
        early = state.sweeps == 0 or (state.retreat.slices > 1 and state.daring >= 1)
        return state.x if early and not state.quiet else state.retreat.x

    def spending_bound(self) -> AdaptiveSteps:
        problem = self._problem
        widest = max(map(_slice_points, problem.spectra or ()), default=0)
        points = max(4 * len(problem.names) + 32, widest)
        if problem.exact is None:
            points += 32  # Its frequencies are checked, and may prove to be more.
        return AdaptiveSteps(points, pacing.least_shots(problem))

    def final_measurement(self, usual: FinalMeasurement, budget: Budget) -> FinalMeasurement:
        problem = self._problem
        shots = problem.shots_per_evaluation
        if problem.exact is False and budget.shots < math.inf:
            shots = max(problem.min_shots, min(shots, int(budget.shots * 0.01)))
        return FinalMeasurement(usual.repeats, shots or None)

    def review(self, measured: float, stderr: float) -> str | None:
        state = self.state
        steady = self._problem.exact is None and state.quiet and stderr == 0
        if state.survey is not None and (steady or state.survey.stage > 0):
            name = self._problem.names[state.survey.column]
            return f"Along {name!r} the cost does not have the frequencies assumed. {_WAY_OUT}"
        predicted = state.value if state.retreat is None else state.retreat.value
        if not steady or predicted is None or not state.peak:
            return None
        if abs(measured - predicted) > _MISMATCH * state.peak + 100 * state.rounding:
            return (
                f"The slices predicted {predicted:.6g} but the cost is {measured:.6g}. {_WAY_OUT}"
            )
        # A prediction that needed no move has proved nothing.
        stayed = abs(state.x - state.last_sweep).max() < _MISMATCH
        if stayed and not state.checks and self._problem.spectra is None:
            return f"The cost may not have the frequencies assumed. {_WAY_OUT}"
        return None


def _slice_points(spectrum: Spectrum) -> int:
    if spectrum.frequencies is not None:
        return 2 * len(spectrum.frequencies) + 1
    cycles = math.ceil(spectrum.top / spectrum.base) if spectrum.base else 0
    return 2 * min(cycles, MAX_CYCLES) + 1
