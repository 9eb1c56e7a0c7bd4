"""Format 2 of a checkpoint. The names of these fields are its keys, so they must never change.

A field may be added if it has a default. Only `MethodState.state` belongs to a method.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smo.arrays import Floats, Ints
from smo.budget.bound import Spending
from smo.checkpoint.identity import Identity
from smo.jobs.records import JobRecord, Totals
from smo.methods.search import Budget, RemainingBudget, Request


@dataclass(frozen=True)
class Points:
    """The points of a step, which are mostly alike: the first, and where the others differ."""

    count: int
    first: Floats
    places: Ints
    values: Floats

    @staticmethod
    def of(points: Floats) -> "Points":
        places = np.flatnonzero(points != points[0])
        return Points(len(points), points[0], places, points.ravel()[places])

    def array(self) -> Floats:
        points = np.tile(self.first, (self.count, 1))
        points.flat[self.places] = self.values
        return points


@dataclass(frozen=True)
class Pending:
    """The request that is being measured.

    Attributes:
        points: NaN if they are unknown, as in a file of format 1.
        signature: Of the points. It shows whether a method has asked for the same ones again.
        remaining: The budget that the method made it from; `None` if it is not the method's.
        answers: What a plain function has returned so far.
    """

    points: Points
    signature: float
    shots: int | None
    remaining: RemainingBudget | None
    jobs: list[JobRecord] = field(default_factory=list)
    answers: list[float] = field(default_factory=list)
    by_term: bool = False
    gradient_evals: int = 0

    def request(self) -> Request:
        return Request(self.points.array(), self.shots, None, self.by_term, self.gradient_evals)

    def is_for(self, request: Request) -> bool:
        asked = (len(request.points), request.shots, request.by_term, request.gradient_evals)
        return asked == (self.points.count, self.shots, self.by_term, self.gradient_evals) and (
            math.isclose(signature(request.points), self.signature, rel_tol=1e-12, abs_tol=1e-8)
        )


def signature(points: Floats) -> float:
    """Unlike a hash, it allows for another machine's rounding."""
    flat = points.ravel()
    return float(flat @ np.cos(np.arange(len(flat))))


@dataclass(frozen=True)
class Best:
    """The best point so far, with the fields of `State` that every method has."""

    x: Floats
    exact: bool | None
    value: float | None
    stderr: float | None
    sweeps: int
    converged: bool
    fault: str | None


@dataclass(frozen=True)
class Final:
    """The final measurement; NaN if there was no room for it.

    Attributes:
        fault: Why it shows that the result cannot be trusted, if so.
        start: If the end was measurably higher, the start, which `fun` and `stderr` are then of.
    """

    fun: float = math.nan
    stderr: float = math.nan
    fault: str | None = None
    start: Floats | None = None


@dataclass(frozen=True)
class RunState:
    """The stable part. A finished run opens from this alone.

    Attributes:
        entropy: Of the method's choices and of the shot noise.
        totals: As they stood before `pending`.
        stop_reason: Once there is one, only the final measurement is left.
        reopen: The budget grew during the final measurement, so the run goes on after it.
        earlier: What was spent before the present search began.
    """

    entropy: tuple[int, int]
    budget: Budget
    steps: int
    best: Best
    totals: Totals
    records_ids: bool = False
    stop_reason: str | None = None
    final: Final | None = None
    reopen: bool = False
    pending: Pending | None = None
    earlier: Spending = field(default_factory=Spending)


@dataclass(frozen=True)
class MethodState:
    """The versioned part.

    Attributes:
        spectra: A digest of the frequencies that the state was built on.
        state: The method's own; `None` if its search has yet to take a step from `best`.
    """

    name: str
    version: int
    spectra: str
    state: dict[str, Any] | None


@dataclass(frozen=True)
class Saved:
    """A whole checkpoint, apart from its history."""

    problem: Identity
    run: RunState
    method: MethodState
