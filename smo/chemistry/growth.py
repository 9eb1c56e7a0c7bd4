"""Where ADAPT-VQE stands between two stages, and the checkpoint that keeps it.

Each stage is one call of `minimize`, with a checkpoint of its own beside this one. So a job in
flight is collected on resuming, as in any other run.
"""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from smo.checkpoint.codec import decode, encode
from smo.checkpoint.files import Document, PathLike
from smo.methods.search import Budget
from smo.run.result import Progress, Record, Result, StopReason

_KIND = "smo ADAPT checkpoint"
_VERSION = 1

Stage = Literal["screen", "optimise", "finish", "done"]


class Totals(NamedTuple):
    """What has been spent. The first four are in the order of a `Budget`."""

    nfev: int = 0
    shots: int = 0
    jobs: int = 0
    nit: int = 0
    circuits: int = 0

    @staticmethod
    def of(result: Result) -> "Totals":
        return Totals(*(getattr(result, name) for name in Totals._fields))

    def added_to(self, counts: Record | Progress) -> dict[str, int]:
        """The counts of a stage, as totals of the whole run."""
        return {name: getattr(self, name) + getattr(counts, name) for name in self._fields[:4]}


class Limits(NamedTuple):
    """What ends a run. A finished run is carried on if it is resumed with others."""

    budget: Budget
    excitations: int
    tol: float


@dataclass(frozen=True)
class Growth:
    """A checkpoint stores these fields by name, so changing one needs a new `_VERSION`.

    Attributes:
        entropy: With a stage's number, it fixes that stage's seed.
        label: Random, so that a stage's file is never taken for that of another run.
        stages: How many have ended; `next_stage` is the kind of the one to come.
        chosen: The excitations of the circuit, as positions in the pool.
        fun: Measured at `x`, at the end of the last stage.
        last: What the last stage spent.
        reason: Why the circuit stopped growing.
    """

    entropy: int
    label: str
    limits: Limits
    stages: int = 0
    next_stage: Stage = "screen"
    chosen: tuple[int, ...] = ()
    x: tuple[float, ...] = ()
    fun: float = math.nan
    stderr: float = math.nan
    spent: Totals = Totals()  # noqa: RUF009
    last: Totals = Totals()  # noqa: RUF009
    history: tuple[Record, ...] = ()
    reason: StopReason | None = None

    def after(self, stage: Result) -> "Growth":
        """With the point, the spending and the history of a stage.

        A screening has a parameter for each excitation of the pool, and moves those it chooses.
        """
        size, last = len(self.chosen), Totals.of(stage)
        new = {index: angle for index, angle in enumerate(stage.x[size:].tolist()) if angle}
        records = (record._replace(**self.spent.added_to(record)) for record in stage.history)
        return replace(
            self,
            stages=self.stages + 1,
            chosen=(*self.chosen, *new),
            x=(*stage.x[:size].tolist(), *new.values()),
            fun=stage.fun,
            stderr=stage.stderr,
            spent=Totals(*map(sum, zip(self.spent, last, strict=True))),
            last=last,
            history=(*self.history, *records),
        )


@dataclass(frozen=True)
class _Contents:
    version: int
    problem: dict[str, str]
    growth: dict[str, Any]  # It can be decoded only once its version is known.


class GrowthCheckpoint:
    """Opening one locks it. `problem` holds a digest of each input, by its name."""

    def __init__(self, path: PathLike, problem: dict[str, str]) -> None:
        self._store = Document(path, _KIND, _Contents, upgrade=lambda body: body)
        self._problem = problem
        self.path = self._store.path

    def close(self) -> None:
        self._store.close()

    def read(self, seed: int | None) -> Growth | None:
        """The stored run, if there is one. A call with no seed accepts the stored seed."""
        if (saved := self._store.read()) is None:
            return None
        if saved.version != _VERSION:
            raise self._store.refusal(
                f"has version {saved.version} of ADAPT's state, and this smo reads version "
                f"{_VERSION}",
                "Resume it with the version of smo that made it.",
            )
        try:
            growth = decode(Growth, saved.growth)
        except ValueError as error:
            raise self._store.damage(error) from error
        changed = [name for name, now in self._problem.items() if saved.problem.get(name) != now]
        if changed or seed not in (None, growth.entropy):
            raise self._store.other_problem(f"the {(changed or ['seed'])[0]} changed")
        return growth

    def write(self, growth: Growth) -> None:
        self._store.write(_Contents(_VERSION, self._problem, encode(growth)), durable=True)
        ended = self.stage_path(replace(growth, stages=growth.stages - 1))
        for suffix in ("", ".history", ".lock"):
            with suppress(OSError):
                os.remove(f"{ended}{suffix}")

    def stage_path(self, growth: Growth) -> Path:
        """The checkpoint of the stage that comes next."""
        return self._store.beside(f"{growth.label}-{growth.stages}")
