"""The answer of a dry run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quote:
    """Upper bounds on what a run spends, retries included.

    Attributes:
        nfev: Evaluations of the cost.
        jobs: Submissions to the backend; for a plain function, calls.
        circuits: Each point in each basis is one; 0 for a cost whose circuits smo cannot see.
        shots: Over all circuits.
        price: At the rates given; `None` if none was.
    """

    nfev: int
    jobs: int
    circuits: int
    shots: int
    price: float | None
