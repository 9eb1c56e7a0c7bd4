"""The step of ADAPT-VQE that chooses excitations, each by the exact minimum of its slice.

An excitation at the end of the circuit changes the energy as a Fourier series in its angle, with
the frequencies 1 and 2. Five values fix that series, and the one at zero is the same for all
excitations. Ranking them by the minimum of the series is from ExcitationSolve (arXiv:2409.05939).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.chemistry.excitations import Excitation
from smo.costs.base import Cost
from smo.fitting.fourier import basis_of
from smo.jobs.runner import JobRunner, Usage
from smo.methods.search import (
    ROUNDING,
    AdaptiveSteps,
    Budget,
    FinalMeasurement,
    Method,
    Problem,
    RemainingBudget,
    Request,
    Search,
    State,
)
from smo.protocols import Backend, Estimates

_BASIS = basis_of((1.0, 2.0), 1.0)
# The slope from these angles has a quarter less variance than from equally spaced ones.
_ANGLES = np.array([0, 1, -1, 3, -3]) * math.pi / 4
_FIT = _BASIS.fit_at(_ANGLES)
# A gain counts if it is this many standard errors. Near zero the gain is quadratic in the slope,
# which is then twice as many standard errors.
_NEAR = math.pi / 4
_NEAR_SIGNIFICANCE, _FAR_SIGNIFICANCE = 1.75, 4.5
# With shots, every excitation is taken whose gain is at least this share of the largest.
_MIN_RELATIVE_GAIN = 0.25
# A budget of shots is divided among this many passes, each with twice the shots of the last.
_PASSES = 4
# Fewer passes are made where a point would get less than this many times its minimum of shots,
# because its variance could not be trusted.
_MIN_SHOTS_FACTOR = 8


class PoolCost(Cost):
    """The energy of a circuit followed by the whole pool, without the excitations at angle zero.

    A device would otherwise run all the gates of UCCSD in order to probe one excitation.
    """

    def __init__(
        self,
        energy_of: Callable[[Sequence[Excitation]], Cost],
        chosen: Sequence[Excitation],
        pool: Sequence[Excitation],
    ) -> None:
        excitations = [*chosen, *pool]
        self._is_chosen = np.arange(len(excitations)) < len(chosen)
        self._cost_of = cache(lambda used: energy_of([excitations[index] for index in used]))
        self.parameter_names = tuple(f"{n}:{one.name}" for n, one in enumerate(excitations))
        self.spectra = None
        # Every circuit is measured in the same way, so any of them can speak for the rest.
        self._any = one = self._cost_of(tuple(range(len(chosen) + 1)))
        self.shots_per_evaluation, self.min_shots = one.shots_per_evaluation, one.min_shots
        self.exact, self.paid, self.magnitude = one.exact, one.paid, one.magnitude
        self.source, self.device_id = one.source, one.device_id

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        assert not by_term, "A screening reads whole values."
        used = np.flatnonzero(points.any(axis=0) | self._is_chosen)
        return self._cost_of(tuple(used.tolist())).measure(points[:, used], shots, runner)

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return self._any.quote(count, shots, runner)

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float, max_jobs: float
    ) -> tuple[float, float, float]:
        return self._any.max_usage(evals, shots, max_shots_per_point, max_jobs)

    def fingerprint(self) -> dict[str, str]:
        return self._any.fingerprint()

    def layout(self) -> list[tuple[Backend, tuple[str, ...] | None]]:
        return self._any.layout()


@dataclass(frozen=True)
class Screening(Method):
    """Measures slices from one point, and then moves only the parameters that gain the most.

    A pass measures the slice of every free parameter. With shots, passes are repeated and averaged
    until a gain stands out from the noise.

    Attributes:
        free: The parameters to choose from.
        pinned: Those whose slope a symmetry makes zero. A lower state may still lie along one of
            them, so they are measured once if the first pass finds nothing.
        min_gain: A parameter must lower the cost by more than this.
        max_moved: How many may be chosen. Without shots only one is.
    """

    name: ClassVar[str] = "screening"
    state_version: ClassVar[int] = 1

    free: tuple[int, ...]
    pinned: tuple[int, ...]
    min_gain: float
    max_moved: int

    def start(self, problem: Problem, x0: Floats) -> Search:
        return _ScreeningSearch(self, problem, x0)


class _Minimum(NamedTuple):
    gain: float
    parameter: int
    angle: float


@dataclass(kw_only=True)
class _ScreeningState(State):
    """The arrays have a row for each parameter, and a column for each of `_ANGLES`.

    Attributes:
        queue: The parameters that this pass has yet to measure.
        shots: For each point of this pass; `None` is the cost's own setting.
        minima: Those whose gain is large enough, and is not noise.
        weights: Σw over the measurements of a point, where w is proportional to the shots.
        sums: Σw × value, and `variances` Σw² × variance.
    """

    queue: list[int]
    starts_pass: bool = True
    shots: int | None = None
    minima: list[_Minimum] = field(default_factory=list)
    weights: Floats
    sums: Floats
    variances: Floats


class _ScreeningSearch(Search):
    state: _ScreeningState

    def __init__(self, method: Screening, problem: Problem, x0: Floats) -> None:
        self._method, self._problem = method, problem
        weights, sums, variances = np.zeros((3, len(x0), len(_ANGLES)))
        queue = list(method.free or method.pinned)
        self.state = _ScreeningState(
            x0, problem.exact, queue=queue, weights=weights, sums=sums, variances=variances
        )

    def ask(self, left: RemainingBudget) -> Request:
        state = self.state
        angles = _ANGLES if state.starts_pass else _ANGLES[1:]
        points = np.tile(state.x, (len(angles), 1))
        points[:, state.queue[0]] = angles
        return Request(points, self._shots_for_pass(left) if state.starts_pass else state.shots)

    def tell(self, request: Request, estimates: Estimates) -> None:
        state, weight = self.state, request.shots or 1
        values, variances = estimates.values, estimates.variances
        assert variances is not None
        parameter = state.queue.pop(0)
        for totals, new in (
            (state.weights, np.full(len(values), weight)),
            (state.sums, weight * values),
            (state.variances, weight**2 * variances),
        ):
            totals[parameter, 1:] += new[-4:]
            if state.starts_pass:
                totals[:, 0] += new[0]
        if minimum := self._minimum(parameter):
            state.minima.append(minimum)
        state.value = float(state.sums[0, 0] / state.weights[0, 0])
        state.stderr = math.sqrt(variances.mean())
        state.steps, state.shots, state.starts_pass = state.steps + 1, request.shots, False
        if not state.queue:
            self._end_pass()

    def best(self) -> Floats:
        x = self.state.x.copy()
        for minimum in self._choice():
            x[minimum.parameter] = minimum.angle
        return x

    def spending_bound(self) -> AdaptiveSteps:
        return AdaptiveSteps(len(_ANGLES), self._problem.min_shots)

    def final_measurement(self, usual: FinalMeasurement, budget: Budget) -> FinalMeasurement:
        # The new angles are optimised next, so their energy is worth very little.
        return FinalMeasurement(1, self._problem.min_shots if budget.shots < math.inf else None)

    def _end_pass(self) -> None:
        state, method = self.state, self._method
        unmeasured = [index for index in method.pinned if not state.weights[index, 1]]
        if state.minima or (state.exact and not unmeasured):
            state.converged = True
        elif unmeasured:
            state.queue = unmeasured
        else:
            state.queue, state.starts_pass = list(method.free or method.pinned), True
            state.sweeps += 1

    def _shots_for_pass(self, left: RemainingBudget) -> int | None:
        if left.shots == math.inf:
            return None
        slices = len(self.state.queue)
        points = 4 * slices + 1
        jobs = slices * math.ceil(4 / left.points_per_job)
        shots, least = max(left.shots, 0) / points, self._problem.min_shots
        # With doubling, the first of n passes takes 1/(2ⁿ − 1) of the shots.
        by_shots = math.log2(1 + shots / (_MIN_SHOTS_FACTOR * least))
        passes = min(_PASSES - self.state.sweeps, left.evals / points, left.jobs / jobs, by_shots)
        return max(int(shots / (2 ** max(int(passes), 1) - 1)), least)

    def _choice(self) -> list[_Minimum]:
        # Symmetry makes gains equal, and then the order of the pool decides, not rounding.
        found = sorted(self.state.minima, key=lambda minimum: -float(f"{minimum.gain:.6g}"))
        found = found[: 1 if self.state.exact else self._method.max_moved]
        return [one for one in found if one.gain >= _MIN_RELATIVE_GAIN * found[0].gain]

    def _minimum(self, parameter: int) -> _Minimum | None:
        """The lowest point of this slice, if the gain there is large enough and is not noise."""
        state = self.state
        values = state.sums[parameter] / state.weights[parameter]
        variances = state.variances[parameter] / state.weights[parameter] ** 2

        def drop(start: float, end: float) -> tuple[float, float]:
            """f(start) − f(end), a weighted sum of the five values, and its standard error."""
            rule = (_BASIS(start) - _BASIS(end)) @ _FIT
            return float(rule @ (values - values[0])), math.sqrt(rule**2 @ variances)

        # A slice has a second minimum near π, often so close in value that noise can choose it.
        near, lowest = (_BASIS.minimum(_FIT @ values, -end, end) for end in (_NEAR, math.inf))
        further, stderr = drop(near, lowest)
        angle = lowest if further > _FAR_SIGNIFICANCE * stderr else near
        gain, stderr = drop(0.0, angle)
        noise = (_NEAR_SIGNIFICANCE if abs(angle) < _NEAR else _FAR_SIGNIFICANCE) * stderr
        rounding = ROUNDING * (self._problem.magnitude + abs(values[0]))
        if gain > max(self._method.min_gain, noise, rounding):
            return _Minimum(gain, parameter, angle)
        return None
