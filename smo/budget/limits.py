"""A run's hard limits."""

import math

from smo.arrays import whole_number
from smo.costs.base import Cost
from smo.errors import InputError
from smo.methods.search import Budget

_DEFAULT_EVALS_PER_PARAMETER = 100
_MIN_DEFAULT_EVALS = 600
# No run can reach a higher limit, and one that is far higher would overflow a float.
_MAX_LIMIT = 10**30


class TooSmallError(InputError):
    """A budget with no room for one step.

    Attributes:
        limit: Which is too small: "max_evals", "max_shots" or "max_jobs".
        cause: The message without that name, for callers that have their own name for it.
    """

    def __init__(self, limit: str, cause: str) -> None:
        super().__init__(limit, cause)
        self.limit, self.cause = limit, cause

    def __str__(self) -> str:
        return f"{self.limit} {self.cause}"


def make_budget(
    cost: Cost,
    max_evals: int | None,
    max_shots: int | None,
    max_jobs: int | None,
    max_steps: int | None,
) -> Budget:
    """The limits that the user gave, or the default if none was given."""
    given = {
        "max_evals": max_evals,
        "max_shots": max_shots,
        "max_jobs": max_jobs,
        "max_steps": max_steps,
    }
    evals, shots, jobs, steps = (
        math.inf if limit is None else min(whole_number(limit, name), _MAX_LIMIT)
        for name, limit in given.items()
    )
    if max_shots is not None and not cost.shots_per_evaluation:
        raise InputError(
            "max_shots needs a cost that reports its shots, such as smo.Expectation(..., "
            "shots=1024). For an exact cost or a plain function, use max_evals."
        )
    if cost.paid and min(evals, shots, jobs) == math.inf:
        raise InputError(
            "This backend costs money, so the run needs an explicit budget: give max_evals, "
            "max_shots or max_jobs."
        )
    if min(evals, shots, jobs, steps) == math.inf:
        evals = max(_MIN_DEFAULT_EVALS, _DEFAULT_EVALS_PER_PARAMETER * len(cost.parameter_names))
    return Budget(evals, shots, jobs, steps)
