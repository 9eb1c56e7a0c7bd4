"""The records of what jobs cost. Checkpoints store their fields by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from smo.arrays import Floats
from smo.protocols import Samples


class Usage(NamedTuple):
    """What some work costs."""

    jobs: int = 0
    circuits: int = 0
    shots: int = 0

    def plus(self, other: "Usage") -> "Usage":
        # Half the time of the constructor, and this runs several times a step.
        return tuple.__new__(Usage, (self[0] + other[0], self[1] + other[1], self[2] + other[2]))

    def times(self, count: int) -> "Usage":
        return Usage(self[0] * count, self[1] * count, self[2] * count)


class Totals(NamedTuple):
    """Where a `JobRunner` stands between two steps.

    Attributes:
        issued: How many jobs have been given a number.
        lost: How many jobs ended without results.
        surplus: The shots in `spent` that a service added to those asked for.
        learnt: What the cost has learnt about its device, by name.
    """

    evals: int = 0
    spent: Usage = Usage()
    issued: int = 0
    lost: int = 0
    surplus: int = 0
    learnt: Mapping[str, Floats] = {}


@dataclass
class JobRecord:
    """One job of the step in progress.

    Attributes:
        token: Random, so that no other run has it, not even one from a copy of this checkpoint.
        ids: What the backend recorded, by which it can collect the job.
        unanswered: How often it was given to a paid backend and never heard of again.
        failed: It has ids, and collecting it has already ended one run with an error.
        samples: The answer to a paid job that has no ids, if it was sampled, and `values` if exact.
    """

    usage: Usage
    token: str
    ids: list[str] = field(default_factory=list)
    done: bool = False
    lost: bool = False
    failed: bool = False
    unanswered: int = 0
    samples: list[Samples] | None = None
    values: Floats | None = None

    @property
    def bill(self) -> Usage:
        """Whatever a service accepted, or may have, is counted however it ended."""
        times = 1 if self.ids else self.unanswered + (self.done or self.lost)
        return self.usage if times == 1 else self.usage.times(times)
