"""The default method: exact slices, used with an eye on noise and on what they cost.

It moves between five phases, a file each. docs/auto.md derives the method.

- `sweeps`: the slices themselves, with the step rule of `step`.
- `detection`: when a slice of a user's function is not the curve that was assumed.
- `lbfgs`: a quasi-Newton finish, for exact costs.
- `pinned`: the check of parameters that a symmetry pins.
- `restarts`: the choice of the start, and other valleys.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from smo.arrays import Floats
from smo.circuits.light_cones import independent_sets
from smo.methods.auto import detection, lbfgs, pacing, pinned, restarts, signal, sweeps
from smo.methods.auto.constants import Constants
from smo.methods.auto.parameters import AFFORDABLE, Parameters
from smo.methods.auto.state import AutoState, Checks, Descent
from smo.methods.auto.step import between
from smo.methods.search import (
    AdaptiveSteps,
    Budget,
    FinalMeasurement,
    Measured,
    Method,
    Problem,
    RemainingBudget,
    Request,
    Search,
)
from smo.methods.slices import free_parameters
from smo.protocols import Estimates

# A final value this far from its prediction, relative to the amplitude, shows a wrong model.
_MISMATCH = 1e-3
_WAY_OUT = "Give a budget large enough to find its frequencies, or state them with frequencies=."
# The part of a budget of shots that measures the result, with a weak and with a strong signal.
_FINAL_SHARE = (0.12, 0.01)
# A gradient is charged as many evaluations but takes the time of a few, so by default a run may
# have this many.
_DEFAULT_GRADIENTS = 1000


@dataclass(frozen=True)
class Auto(Method):
    """The default method, as an object. It has no options.

    It reads the noise, the spectra, the light cones and the budget, and chooses its steps, shots
    and jobs from them.

    Examples:
        >>> import smo
        >>> cost = smo.Expectation(smo.ansatz.hardware_efficient(1, 1), {"X": 0.6, "Z": 0.8})
        >>> round(smo.minimize(cost, method=smo.Auto(), seed=1).fun, 6)
        -1.0
    """

    name: ClassVar[str] = "auto"
    state_version: ClassVar[int] = 2

    def start(self, problem: Problem, x0: Floats) -> Search:
        return AutoSearch(problem, x0, Constants())

    def min_default_evals(self, problem: Problem) -> int:
        if not problem.has_gradient:
            return 0
        free, cones = free_parameters(problem), problem.light_cones()
        return _DEFAULT_GRADIENTS * (1 + len(independent_sets(free, cones) if cones else free))


class AutoSearch(Search):
    state: AutoState

    def __init__(self, problem: Problem, x0: Floats, constants: Constants) -> None:
        self._p = p = Parameters(problem, constants)
        self.state = AutoState(
            x=x0.copy(),
            exact=problem.exact,
            converged=not p.free,
            curvatures=np.zeros(len(x0)),
            widths=np.full(len(x0), math.pi / 2),
            magnitude=problem.magnitude,
            descent=Descent.at(x0),
            checks=Checks([0] * len(x0), [0.0] * len(x0)),
            symmetry=p.symmetry_at(x0),
            by_term=p.cones is not None,
            gradients=problem.has_gradient,
        )

    def ask(self, left: RemainingBudget) -> Request:
        state, p = self.state, self._p
        if state.detection is not None:
            return detection.ask(state, p, left)
        if state.steps == 0 and (request := restarts.ask(state, p, left)):
            return request
        return lbfgs.ask(state, p, left) or pinned.ask(state, p, left) or sweeps.ask(state, p, left)

    def tell(self, request: Request, estimates: Estimates) -> None:
        state, p = self.state, self._p
        reported = None if p.problem.exact else estimates.variances
        if reported is not None and (variance := float(reported.mean())):
            state.stderr = math.sqrt(variance)
            # These two have other shots than the probes, so their noise is no guide.
            if not isinstance(request.plan, restarts.StartPlan | pinned.PinnedPlan):
                state.noise.observe(variance, len(request.points), reported=True)
        match request.plan:
            case detection.DetectionPlan():
                detection.tell(state, p, request.plan, estimates.values)
            case lbfgs.LbfgsPlan():
                lbfgs.tell(state, p, request, estimates)
            case restarts.StartPlan():
                restarts.tell(state, p, request.points, estimates)
            case pinned.PinnedPlan():
                pinned.tell(state, p, request.plan, estimates)
            case _:
                sweeps.tell(state, p, request.plan, estimates)
        state.steps += 1
        if state.noise.samples:
            state.stderr = state.noise.deviation

    def spending_bound(self) -> AdaptiveSteps:
        p = self._p
        max_points = 4 * len(p.problem.names) + 2 * AFFORDABLE + 2
        return AdaptiveSteps(max_points, pacing.min_shots(p.problem), True, pacing.max_evals(p))

    def best(self) -> Floats:
        return self._best()[0]

    def _best(self) -> tuple[Floats, float | None]:
        state, descent = self.state, self.state.descent
        x, value = state.x, state.value
        if descent.average is not None:
            x = descent.average
        elif descent.rollback is not None:
            # The first noisy moves gain too much to be left out, unless such moves have done harm.
            early = descent.sweeps == 0 or (descent.joint > 1 and state.joint_scale >= 1)
            if state.noiseless or not early:
                x, value = descent.rollback.x, descent.rollback.value
        best, unmeasured = state.restarts.best, descent.position == descent.sweeps == 0
        if best is not None and (value is None or value >= best.value or unmeasured):
            return best.x, best.value
        return x, value

    def running_value(self) -> float | None:
        state, rollback = self.state, self.state.descent.rollback
        if state.noiseless:
            return self._best()[1]
        # The gains of slices that moved together do not add up.
        return rollback.value if rollback and state.descent.joint > 1 else state.value

    def start_value(self) -> Measured | None:
        first, noise = self.state.restarts.first, self.state.noise
        if first is None:
            return None
        variance = first.variance or noise.variance * min(noise.inflation, 2)
        return Measured(first.x, first.value, 0.0 if self.state.noiseless else math.sqrt(variance))

    def use_values_only(self) -> None:
        state = self.state
        if state.by_term:
            state.descent.centre, state.descent.position = None, 0
        state.by_term = state.gradients = False

    def final_measurement(self, usual: FinalMeasurement, budget: Budget) -> FinalMeasurement:
        problem = self._p.problem
        if budget.shots == math.inf or problem.exact is not False:
            return FinalMeasurement(usual.repeats, problem.shots_per_evaluation or None)
        # Near a minimum the remaining error is small, and `stderr` should be no larger.
        strength = signal.progress(self.state, self._p, 0.0).strength if self.state.sweeps else 1
        share = between(*_FINAL_SHARE, strength)
        return FinalMeasurement(1, max(problem.min_shots, int(share * budget.shots)))

    def review(self, measured: float, stderr: float) -> str | None:
        state, problem = self.state, self._p.problem
        steady = problem.exact is None and state.noiseless and stderr == 0
        if state.detection is not None and (steady or len(state.detection.stages) > 1):
            name = problem.names[state.detection.parameter]
            return f"Along {name!r} the cost does not have the frequencies assumed. {_WAY_OUT}"
        unchecked = problem.spectra is None and not any(state.checks.passed)
        if unchecked and state.sweeps >= 5 and state.amplitude < 2 * state.noise.deviation:
            return f"The cost is flat within its noise, or has other frequencies. {_WAY_OUT}"
        predicted = self._best()[1]
        if not steady or predicted is None or not state.peak:
            return None
        if abs(measured - predicted) > _MISMATCH * state.peak + 100 * state.rounding:
            return (
                f"The slices predicted {predicted:.6g} but the cost is {measured:.6g}. {_WAY_OUT}"
            )
        # A prediction that needed no move has proved nothing.
        stayed = abs(state.x - state.descent.last_x).max() < _MISMATCH
        if stayed and unchecked:
            return f"The cost may not have the frequencies assumed. {_WAY_OUT}"
        return None
