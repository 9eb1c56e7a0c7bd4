"""The published iteration, which `single`, `multi` and `shared` run over their own slices.

K. M. Nakanishi, K. Fujii and S. Todo, "Sequential minimal optimization for quantum-classical
hybrid algorithms", arXiv:1903.12166. Equation numbers here and in `smo.fitting` are that paper's.
Its rotation gate is Eqs. (1) and (2), and its cost Eq. (3).
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from smo.arrays import Floats, whole_number
from smo.errors import InputError
from smo.methods.search import (
    DEFAULT_TOLERANCE,
    ROUNDING,
    FixedSteps,
    Method,
    Problem,
    RemainingBudget,
    Request,
    Search,
    State,
)
from smo.methods.slices import Slice
from smo.protocols import Estimates

# A prediction this close to its measurement, relative to the amplitude, shows an exact cost.
_AGREEMENT = 1e-8
# A final value this far from its prediction shows a wrong model: if the cost is free of noise, and
# if it might not be. Shots can all agree by chance, as they do near an eigenstate.
_MISMATCH, _NOISY_MISMATCH = 1e-4, 0.5
# Counts can tie, so a cost that may be noisy must gain nothing in this many sweeps running.
_STALLED_SWEEPS = 3


@dataclass(frozen=True, kw_only=True)
class Published(Method):
    """The options that the three published methods share.

    Attributes:
        order: "sequential", or "random" for a fresh shuffle each sweep.
        reset_interval: The centre value is the last step's prediction, whose error builds up, so
            it is measured again every this many steps; never, if `None`.
    """

    state_version = 1

    order: Literal["sequential", "random"] = "sequential"
    reset_interval: int | None = 32

    def __post_init__(self) -> None:
        if not isinstance(self.order, str) or self.order not in ("sequential", "random"):
            raise InputError(f"order must be 'sequential' or 'random'; got {self.order!r}.")
        if self.reset_interval is not None:
            interval = whole_number(self.reset_interval, "reset_interval")
            object.__setattr__(self, "reset_interval", interval)  # NumPy's cannot index a slice.

    @abstractmethod
    def slices(self, problem: Problem) -> Sequence[Slice]: ...

    def start(self, problem: Problem, x0: Floats) -> Search:
        return Sweep(self, problem, x0)


@dataclass
class SweepState(State):
    """The state of a published method.

    Attributes:
        gain: What this sweep has gained so far.
        amplitude: The largest seen, which is the cost's natural unit.
        stalled_sweeps: How many of the latest sweeps gained no more than the tolerance.
    """

    gain: float = 0.0
    amplitude: float = 0.0
    stalled_sweeps: int = 0


class Sweep(Search):
    state: SweepState

    def __init__(self, options: Published, problem: Problem, x0: Floats) -> None:
        self._options = options
        self._problem = problem
        self._slices = options.slices(problem)
        self._shuffle = (-1, list(range(len(self._slices))))
        self._low, self._high = np.array(problem.bounds).reshape(-1, 2).T
        self._bounded = bool(np.isfinite(problem.bounds).any())
        self.state = SweepState(x0.copy(), problem.exact, converged=not self._slices)

    def ask(self, left: RemainingBudget) -> Request:
        state, interval = self.state, self._options.reset_interval
        current = self._current_slice()
        offsets = current.offsets(state.x)
        with_centre = state.steps == 0 or (interval is not None and state.steps % interval == 0)
        points = np.empty((len(offsets) + with_centre, len(state.x)))
        points[:] = state.x
        points[with_centre:, current.parameters] += offsets
        if self._bounded:  # Only rounding can have left them.
            np.clip(points, self._low, self._high, out=points)
        return Request(points, None, (current, with_centre))

    def tell(self, request: Request, estimates: Estimates) -> None:
        state, values = self.state, estimates.values
        current, with_centre = request.plan
        if estimates.variances is not None:
            state.stderr = math.sqrt(estimates.variances[-1])
        if with_centre or state.value is None:
            centre, values = float(values[0]), values[1:]
            if state.value is not None and self._problem.exact is None and state.exact is not False:
                state.exact = self._agrees(centre) if state.amplitude else None
            if self._known_noisy() and state.exact:
                state.exact = False
        else:
            centre = state.value
        flat = ROUNDING * max(abs(centre), self._problem.magnitude, state.amplitude)
        solution = current.solve(state.x, centre, values, flat)

        state.x[current.parameters] += solution.move
        if self._bounded:
            np.clip(state.x, self._low, self._high, out=state.x)
        state.value = solution.value
        state.amplitude = max(state.amplitude, solution.amplitude)
        state.gain += abs(centre - solution.value)
        state.steps += 1
        if state.steps % len(self._slices) == 0:
            self._finish_sweep(flat)

    def spending_bound(self) -> FixedSteps:
        sizes = tuple(len(one.offsets(self.state.x)) for one in self._slices)
        return FixedSteps(sizes, self._options.reset_interval)

    def review(self, measured: float, stderr: float) -> str | None:
        if self.state.value is None or stderr != 0 or self._known_noisy():
            return None
        steady = self.state.exact or (self.state.converged and self._problem.tol is None)
        if self._agrees(measured, _MISMATCH if steady else _NOISY_MISMATCH):
            return None
        if self._problem.exact is None and not self.state.amplitude:
            return None
        return (
            f"The slices predicted {self.state.value:.6g} at x but the cost is {measured:.6g}, so "
            f"it does not have the frequencies assumed. State them with frequencies=, or use "
            f"method='auto'."
        )

    def _known_noisy(self) -> bool:
        return bool(self._problem.shots_per_evaluation or self.state.stderr)

    def _agrees(self, measured: float, within: float = _AGREEMENT) -> bool:
        assert self.state.value is not None
        rounding = 100 * ROUNDING * max(abs(measured), self._problem.magnitude)
        return abs(measured - self.state.value) <= within * self.state.amplitude + rounding

    def _finish_sweep(self, flat: float) -> None:
        state, tol = self.state, self._problem.tol
        needed = 1 if state.exact or tol is not None else _STALLED_SWEEPS
        # Shots that happen to show no slope are no sign of convergence.
        if tol is None and not self._known_noisy():
            tol = max(DEFAULT_TOLERANCE * state.amplitude, flat)
        stalled = tol is not None and state.gain <= tol
        state.stalled_sweeps = state.stalled_sweeps + 1 if stalled else 0
        state.converged = state.stalled_sweeps >= needed
        state.sweeps += 1
        state.gain = 0.0

    def _current_slice(self) -> Slice:
        sweep, position = divmod(self.state.steps, len(self._slices))
        if self._options.order == "random" and self._shuffle[0] != sweep:
            rng = np.random.default_rng([self._problem.entropy, sweep])
            self._shuffle = (sweep, rng.permutation(len(self._slices)).tolist())
        return self._slices[self._shuffle[1][position]]
