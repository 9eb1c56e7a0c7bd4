"""Checks a run's arguments, and turns them into what a method sees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real

import numpy as np

from smo.arrays import Floats, flag, whole_number
from smo.budget.limits import make_budget
from smo.checkpoint.identity import Identity, identify
from smo.costs.base import Cost
from smo.costs.function import Frequencies, as_cost
from smo.costs.points import Point, read_point
from smo.digest import digest
from smo.errors import InputError
from smo.methods.by_name import as_method
from smo.methods.search import Budget, Method, Problem

Bounds = Sequence[tuple[float | None, float | None]]
_Intervals = tuple[tuple[float, float], ...]

# Rounding may shift the phase of a parameter by this many radians.
_MAX_PHASE_ERROR = 1e-4


@dataclass(frozen=True)
class Setup:
    """A run's checked arguments.

    Attributes:
        x0: The start, within the bounds, whether or not it was given.
        default_budget: That of a run without gradients, if the user gave no limit.
        entropy: Of the method's choices and of the shot noise.
    """

    cost: Cost
    method: Method
    budget: Budget
    x0: Floats
    x0_given: bool
    bounds: _Intervals
    tol: float | None
    seed: int | None
    entropy: tuple[int, int]
    timeout: float | None
    default_budget: Budget | None = None

    @cached_property
    def problem(self) -> Problem:
        cost = self.cost
        return Problem(
            names=cost.parameter_names,
            spectra=None if cost.spectra is None else tuple(cost.spectra),
            bounds=self.bounds,
            exact=cost.exact,
            magnitude=cost.magnitude,
            shots_per_evaluation=cost.shots_per_evaluation,
            min_shots=cost.min_shots,
            tol=self.tol,
            entropy=self.entropy[0],
            paid=cost.paid,
            light_cones=partial(getattr, cost, "light_cones"),
            has_gradient=cost.has_gradient,
            start_given=self.x0_given,
            pinned=cost.pinned,
            suggested_starts=cost.suggested_starts,
        )

    @cached_property
    def spectra_digest(self) -> str:
        spectra = self.problem.spectra
        return digest(spectra and [(s.frequencies, s.top, s.base) for s in spectra])

    @cached_property
    def identity(self) -> Identity:
        return identify(self.cost, self.method, self.problem, self.seed, self.x0)


def make_setup(
    cost: object,
    x0: Point | None = None,
    *,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_shots: int | None = None,
    max_jobs: int | None = None,
    max_steps: int | None = None,
    frequencies: Frequencies | None = None,
    batched: bool = False,
    bounds: Bounds | None = None,
    tol: float | None = None,
    seed: int | None = None,
    timeout: float | None = None,
) -> Setup:
    """The arguments are those of `minimize`."""
    cost, method = as_cost(cost, x0, frequencies, flag(batched, "batched")), as_method(method)
    budget = make_budget(cost, max_evals, max_shots, max_jobs, max_steps)
    seed = None if seed is None else whole_number(seed, "seed", least=0)
    if tol is not None and not (isinstance(tol, Real) and tol >= 0):
        raise InputError(f"tol must be 0 or more; got {tol!r}.")
    if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
        raise InputError(f"timeout must be a number of seconds above 0; got {timeout!r}.")
    intervals = _read_bounds(bounds, cost.parameter_names)
    start_entropy, method_entropy, noise_entropy = _split_seed(cost, seed)
    given = cost.start if x0 is None else x0
    start = random_point(intervals, start_entropy) if given is None else given
    return Setup(
        cost=cost,
        method=method,
        budget=budget,
        x0=read_start(cost, intervals, start),
        x0_given=x0 is not None,
        bounds=intervals,
        tol=None if tol is None else float(tol),
        seed=seed,
        entropy=(method_entropy, noise_entropy),
        timeout=None if timeout is None or timeout == math.inf else float(timeout),
        default_budget=None if (max_evals or max_shots or max_jobs or max_steps) else budget,
    )


def with_room_for_gradients(setup: Setup) -> Setup:
    """For a run that measures its own points, and so can ask for gradients."""
    if setup.default_budget is None or not setup.cost.has_gradient:
        return setup
    evals = max(setup.budget.evals, setup.method.min_default_evals(setup.problem))
    return replace(setup, budget=setup.budget._replace(evals=evals))


def read_start(cost: Cost, bounds: _Intervals, x0: Point) -> Floats:
    """`x0` as a vector within the bounds. One so large that rounding hides a step is refused."""
    low, high = np.array(bounds).reshape(-1, 2).T
    x: Floats = np.clip(read_point(x0, cost.parameter_names, "x0"), low, high)
    for index in np.flatnonzero((abs(x) > 2 * math.pi) & (low < high)).tolist():
        frequency = 1.0 if cost.spectra is None else cost.spectra[index].top
        if (gap := np.spacing(abs(x[index]))) * frequency > _MAX_PHASE_ERROR:
            raise InputError(
                f"x0 is {x[index]:g} for {cost.parameter_names[index]!r}, where neighbouring "
                f"floats are {gap:.2g} apart, so its slice cannot be measured. Reduce the angle "
                f"by whole periods, and its bounds too."
            )
    return x


def random_point(bounds: _Intervals, entropy: int) -> Floats:
    """Uniform in [0, 2π), or in the nearest such interval within the bounds."""
    low, high = np.array(bounds).reshape(-1, 2).T
    first = np.maximum(low, np.minimum(0.0, high - 2 * math.pi))
    last = np.minimum(high, first + 2 * math.pi)
    return np.asarray(np.random.default_rng(entropy).uniform(first, last))


def _split_seed(cost: Cost, seed: int | None) -> tuple[int, int, int]:
    """Independent entropy for the start, for the method's choices and for the shot noise."""
    start, method, noise = map(int, np.random.SeedSequence(seed).generate_state(3, np.uint64))
    if seed is None:
        # The cost's own stream moves on, so a second run sees new noise, repeatably if seeded.
        noise = cost.fresh_entropy()
    elif cost.seed is not None:
        noise += (cost.seed + 1) << 64
    return start, method, noise


def _read_bounds(bounds: Bounds | None, names: Sequence[str]) -> _Intervals:
    if bounds is None:
        return ((-math.inf, math.inf),) * len(names)
    try:
        pairs = tuple(
            (-math.inf if low is None else float(low), math.inf if high is None else float(high))
            for low, high in bounds
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"bounds must be (low, high) pairs of numbers or None: {error}") from error
    if len(pairs) != len(names):
        raise InputError(
            f"bounds needs a pair for each of {len(names)} parameters; got {len(pairs)}."
        )
    for name, (low, high) in zip(names, pairs, strict=True):
        if not low <= high or low == math.inf or high == -math.inf:
            raise InputError(f"The bounds of {name!r}, ({low}, {high}), hold no number.")
    return pairs
