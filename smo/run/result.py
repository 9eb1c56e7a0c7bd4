"""What a run reports, while it goes and when it ends."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from smo.arrays import Floats


class StopReason(StrEnum):
    """Why a run ended. Each member equals its name in lower case."""

    CONVERGED = "converged"
    MAX_EVALS = "max_evals"
    MAX_SHOTS = "max_shots"
    MAX_JOBS = "max_jobs"
    MAX_STEPS = "max_steps"
    MAX_EXCITATIONS = "max_excitations"
    CALLBACK = "callback"
    WRONG_MODEL = "wrong_model"
    INTERRUPTED = "interrupted"
    ERROR = "error"


class Record(NamedTuple):
    """Where a run stood after one step; the counts are totals so far.

    Attributes:
        fun: The method's running estimate. Unlike `Result.fun`, it may be a prediction.
        stderr: Of one evaluation at that time; NaN if unknown.
    """

    nit: int
    nfev: int
    shots: int
    jobs: int
    fun: float
    stderr: float


@dataclass(frozen=True)
class Progress:
    """What a callback sees: the best point so far (never a probe), and the counts so far.

    Attributes:
        x: The best point.
        nit: Steps taken.
        nfev: Evaluations made.
        shots: Shots spent.
        jobs: Jobs submitted.
        fun: The method's running estimate. Unlike `Result.fun`, it may be a prediction.
        stderr: Of one recent evaluation; NaN if unknown.
    """

    x: Floats
    nit: int
    nfev: int
    shots: int
    jobs: int
    fun: float
    stderr: float


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run.

    Attributes:
        x: The best point.
        parameters: The same values, by name.
        fun: Measured afresh at `x`, inside the budget; NaN if the run broke off before that.
        stderr: Of `fun`; 0 for an exact cost.
        nfev: Evaluations, in total.
        nit: Steps.
        shots: In total, over all circuits.
        jobs: Submissions to the backend; for a plain function, calls.
        circuits: In total, each point in each basis being one; 0 if smo cannot see them.
        success: The run ended normally after giving every parameter a turn. It does not say that
            the minimum is global, and only `stop_reason` says whether the run converged.
        message: Why the run ended, in words.
        stop_reason: Why the run ended.
        history: For each step, `nit`, `nfev`, `shots`, `jobs` and the running `fun` and `stderr`.
    """

    x: Floats
    parameters: dict[str, float] = field(repr=False)
    fun: float
    stderr: float
    nfev: int
    nit: int
    shots: int
    jobs: int
    circuits: int
    success: bool
    message: str
    stop_reason: StopReason
    history: tuple[Record, ...] = field(repr=False)


@dataclass(frozen=True, eq=False)
class MultiResult(Result):
    """The best of several starts. `fun` is measured afresh, and the counts are over all starts.

    `nit`, `history` and `stop_reason` are the winner's.

    Attributes:
        runs: Each start's own result, or what it had when it failed; `None` if it had nothing.
        winner: The index in `runs` of the best; `None` if there is none.
        failures: The index of each start that failed → why.
    """

    runs: tuple[Result | None, ...] = field(repr=False)
    winner: int | None
    failures: dict[int, str]
