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
        two_qubit_gates: The most in one circuit, as the device would get it after compiling and
            routing; `None` if the backend does not say, as the built-in simulators do not.
    """

    nfev: int
    jobs: int
    circuits: int
    shots: int
    price: float | None
    two_qubit_gates: int | None = None
