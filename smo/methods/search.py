"""What passes between the loop and a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from smo.arrays import Floats, Ints
from smo.protocols import Estimates
from smo.spectrum import Spectrum

#: Differences below this fraction of a value's magnitude are rounding error.
ROUNDING = 2e-14
#: By default a search has converged when a sweep gains this fraction of the largest amplitude.
DEFAULT_TOLERANCE = 1e-11


def _nothing() -> None:
    return None


def _no_parameters(x: Floats) -> Sequence[int]:
    return ()


@dataclass(frozen=True)
class Problem:
    """What a method may know about the cost. The attributes are those of `Cost`, and:

    Attributes:
        bounds: For each parameter; infinite where there is none.
        tol: A sweep that gains no more than this has converged.
        entropy: The source of all the method's random choices.
        light_cones: Works them out, which not every method needs; likewise `suggested_starts`.
        start_given: The start is the user's choice, so a method must begin there.
    """

    names: tuple[str, ...]
    spectra: tuple[Spectrum, ...] | None
    bounds: tuple[tuple[float, float], ...]
    exact: bool | None
    magnitude: float
    shots_per_evaluation: int
    min_shots: int
    tol: float | None
    entropy: int
    paid: bool = False
    light_cones: Callable[[], Sequence[Ints] | None] = _nothing
    has_gradient: bool = False
    start_given: bool = True
    pinned: Callable[[Floats], Sequence[int]] = _no_parameters
    suggested_starts: Callable[[], Sequence[Floats]] = tuple


class Budget(NamedTuple):
    """The hard limits of a whole run. Each is infinite where there is no limit."""

    evals: float
    shots: float
    jobs: float
    steps: float


class RemainingBudget(NamedTuple):
    """What a method may still spend, with the final measurement already set aside.

    Each count is infinite where there is no limit.

    Attributes:
        fraction: How much of the budget is spent, by whichever limit is nearest.
        points_per_job: How many points the cost can take in one job.
    """

    evals: float
    shots: float
    jobs: float
    fraction: float
    points_per_job: float


class Request(NamedTuple):
    """Points to measure in one step.

    Attributes:
        shots: In total for each point; `None` leaves the cost's own setting.
        plan: What the method needs in order to read the answer. It is never stored.
        by_term: The answer must have `terms`.
        gradient_evals: If not 0, the answer must have `gradients`, and counts as this many
            evaluations.
    """

    points: Floats
    shots: int | None = None
    plan: Any = None
    by_term: bool = False
    gradient_evals: int = 0

    @property
    def evals(self) -> int:
        return self.gradient_evals or len(self.points)

    @property
    def is_for_values(self) -> bool:
        return not (self.by_term or self.gradient_evals)


class Measured(NamedTuple):
    """A point, the cost there, and its standard error."""

    x: Floats
    value: float
    stderr: float


class FinalMeasurement(NamedTuple):
    """How many times the result is measured, and with what `Request.shots`."""

    repeats: int
    shots: int | None


class FixedSteps(NamedTuple):
    """The spending bound of a method that repeats the same steps, with the cost's own shots.

    Attributes:
        sizes: The points of each step of a sweep, in any order.
        reset_interval: The first step has one more point, and so has every this many after it.
    """

    sizes: tuple[int, ...]
    reset_interval: int | None


class AdaptiveSteps(NamedTuple):
    """The spending bound of a method that chooses its points and shots as it goes.

    Attributes:
        max_points: In one step, where the budget limits only jobs.
        min_shots: Of one point, where the budget limits shots. Where it does not, a point gets
            no more than the cost's own shots.
        packs_steps: It fits its work into however many jobs remain.
        max_evals: Where the budget limits only shots.
    """

    max_points: int
    min_shots: int
    packs_steps: bool = False
    max_evals: float = math.inf


SpendingBound = FixedSteps | AdaptiveSteps


@dataclass
class State:
    """All that changes during a search.

    A checkpoint stores it by its type hints, so a subclass may hold only numbers, strings, arrays,
    `None`, lists, tuples, dicts, and dataclasses of those.

    Attributes:
        value: The running estimate of the cost at `x`; `None` before anything is measured.
        stderr: Of one recent evaluation; `None` if unknown.
        sweeps: How many times every parameter has had its turn.
        exact: Whether the cost is free of noise; `None` until that is known.
        fault: Why the cost does not suit the method, once that is certain.
    """

    x: Floats
    exact: bool | None
    value: float | None = None
    stderr: float | None = None
    steps: int = 0
    sweeps: int = 0
    converged: bool = False
    fault: str | None = None


class Search(ABC):
    """A method at work. Only `tell` changes `state`, and the same state asks the same thing."""

    state: State

    @abstractmethod
    def ask(self, left: RemainingBudget) -> Request:
        """The next points. If they do not fit in `left`, the search is over."""

    @abstractmethod
    def tell(self, request: Request, estimates: Estimates) -> None:
        """Take in the answer to the last `ask`."""

    @abstractmethod
    def spending_bound(self) -> SpendingBound:
        """What its steps can cost. It is asked before the first step, and dry runs rest on it."""

    def restore(self, state: State) -> None:
        """Go on from a state that a checkpoint stored."""
        self.state = state

    def best(self) -> Floats:
        """The point to return if the run stopped now. The caller must not change it."""
        return self.state.x

    def running_value(self) -> float | None:
        """An estimate of the cost at `best`, for the history."""
        return self.state.value

    def start_value(self) -> Measured | None:
        """The start as measured, if a run that ends measurably higher should return it."""
        return None

    def use_values_only(self) -> None:  # noqa: B027
        """From now on, ask for no terms and no gradients: the user measures the points."""

    def final_measurement(self, usual: FinalMeasurement, budget: Budget) -> FinalMeasurement:
        """How to measure the result of a noisy cost. Room for it is kept at every step."""
        return usual

    def review(self, measured: float, stderr: float) -> str | None:
        """Why the final measurement at `best` shows that the result cannot be trusted, if so."""
        return None


class Method(ABC):
    """A method's options, as a frozen dataclass.

    Attributes:
        name: What checkpoints and `method=` call it.
        state_version: Raise it whenever a stored state would be read differently. A run that was
            stored with another version begins a new search from its best point.
    """

    name: ClassVar[str]
    state_version: ClassVar[int]

    @abstractmethod
    def start(self, problem: Problem, x0: Floats) -> Search:
        """Begin a search, or refuse a problem for which the method cannot be right."""

    def min_default_evals(self, problem: Problem) -> int:
        """The default budget has at least this many evaluations."""
        return 0
