"""Runs the suite's circuits within a backend's limits, and checks the form of what comes back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from uuid import uuid4

import numpy as np

from smo.arrays import Floats, Ints
from smo.protocols import Backend, Batch, Job, Samples
from smo.testing.probes import PROBES, WIDTH, Probe

#: How far an exact value may be from the right one.
EXACT_TOLERANCE = 1e-9
#: A check's name, the likely cause of its failure, and the check itself.
Check = tuple[str, str, Callable[[], None]]


class Mismatch(Exception):
    """What a check saw, with the likely cause if that is plainer than the check's own."""

    def __init__(self, seen: str, cause: str = "") -> None:
        super().__init__(seen)
        self.cause = cause


class Runner:
    """One backend under test."""

    def __init__(self, backend: Backend, shots: int, noise: float) -> None:
        self.backend, self.limits, self.noise = backend, backend.limits, noise
        self.width = min(WIDTH, self.limits.max_qubits or WIDTH)
        self.probes = [probe for probe in PROBES if not (noise and probe.deep)]
        caps = (shots, self.limits.max_shots, self.limits.max_job_shots)
        self.shots = max(min(cap for cap in caps if cap), self.limits.min_shots)
        # A low cap on shots must not blunt the checks, so the work is repeated instead.
        self.rounds = -(-shots // self.shots)
        self._seeds = np.random.default_rng(0)

    def offers(self, method: str) -> bool:
        return callable(getattr(self.backend, method, None))

    def job(self) -> Job:
        return Job(seed=int(self._seeds.integers(2**63)), token=uuid4().hex)

    def batch(self, probe: Probe) -> Batch:
        bases = tuple(basis[: self.width] for basis in probe.bases)
        values = np.array(probe.rows, dtype=np.float64)
        return Batch(probe.circuit(self.width), values, bases, (self.shots,) * len(bases))

    def counts(self, batches: Sequence[Batch]) -> list[Ints]:
        """For each batch, counts by [row, basis, outcome]; qubit 0 is an outcome's top bit."""
        rounds = [self._split(batches) for _ in range(self.rounds)]
        return [np.sum(tables, axis=0) for tables in zip(*rounds, strict=True)]

    def submit(self, batches: Sequence[Batch], job: Job) -> list[Ints]:
        """Like `counts`, for work that fits in one job."""
        given = [replace(batch, values=batch.values.copy()) for batch in batches]
        answers = self.backend.sample(given, job)
        if not isinstance(answers, Sequence) or len(answers) != len(batches):
            raise Mismatch(
                f"sample returned {answers!r:.80} for {len(batches)} batches",
                "it must return a list with one Samples for each batch",
            )
        for before, after in zip(batches, given, strict=True):
            require_unchanged(before.values, after.values)
        return [self._table(*pair) for pair in zip(batches, answers, strict=True)]

    def _split(self, batches: Sequence[Batch]) -> list[Ints]:
        if self._fits(batches):
            return self.submit(batches, self.job())
        if len(batches) > 1:
            return self._split(batches[:1]) + self._split(batches[1:])
        (batch,) = batches
        if len(batch.values) > 1:
            parts = [replace(batch, values=rows) for rows in np.array_split(batch.values, 2)]
        else:
            cuts = (slice(1), slice(1, None))
            parts = [replace(batch, bases=batch.bases[c], shots=batch.shots[c]) for c in cuts]
        tables = [self._split([part])[0] for part in parts]
        return [np.concatenate(tables, axis=0 if len(batch.values) > 1 else 1)]

    def _fits(self, batches: Sequence[Batch]) -> bool:
        shots = [number for batch in batches for _ in batch.values for number in batch.shots]
        return len(shots) == 1 or (
            len(shots) <= (self.limits.max_circuits or len(shots))
            and sum(shots) <= (self.limits.max_job_shots or sum(shots))
        )

    def _table(self, batch: Batch, samples: Samples) -> Ints:
        _require_well_formed(batch, samples)
        table = np.zeros((len(batch.values), len(batch.bases), 2**self.width), dtype=np.int64)
        outcomes = samples.bits.astype(np.int64) @ (1 << np.arange(self.width)[::-1])
        np.add.at(table, (samples.row, samples.basis, outcomes), samples.count)
        for (row, basis), taken in np.ndenumerate(table.sum(axis=2)):
            asked = batch.shots[basis]
            # Hardware may lose a few shots, or round their number up.
            if abs(taken - asked) > (asked / 2 if self.noise else 0):
                raise Mismatch(
                    f"row {row} in basis {basis} has {taken} shots, but {asked} were asked for",
                    "Batch.shots is for each basis at each row, and repeats get shots of their own",
                )
        return table


def require_unchanged(before: Floats, after: Floats) -> None:
    if not np.array_equal(before, after):
        raise Mismatch("the values were overwritten", "a backend must not modify its inputs")


def _require_well_formed(batch: Batch, samples: Samples) -> None:
    cause = "build the answer with Samples.from_shots or Samples.from_counts, as [row][basis]"
    if not isinstance(samples, Samples):
        raise Mismatch(f"sample returned a {type(samples).__name__} for a batch", cause)
    lines, width = np.size(samples.count), batch.circuit.num_qubits
    if not lines:
        raise Mismatch("no shots came back", "the circuits failed on the device")
    if np.shape(samples.bits) != (lines, width):
        raise Mismatch(
            f"Samples.bits has the shape {np.shape(samples.bits)}, not {(lines, width)}",
            "each line needs one bit for every qubit, idle qubits included",
        )
    ends = {"row": len(batch.values), "basis": len(batch.bases), "bits": 2, "count": 2**63 - 1}
    for name, end in ends.items():
        column = getattr(samples, name)
        if not isinstance(column, np.ndarray) or column.dtype.kind not in "iu":
            raise Mismatch(f"Samples.{name} is not a NumPy array of integers", cause)
        if name != "bits" and column.shape != (lines,):
            raise Mismatch(f"Samples.{name} has the shape {column.shape}, not {(lines,)}", cause)
        if (outside := column[(column < 0) | (column >= end)]).size:
            raise Mismatch(f"Samples.{name} holds {outside[0]}, which is out of range", cause)
