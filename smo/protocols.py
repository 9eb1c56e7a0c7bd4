"""The three contracts, and the small records that cross them.

Throughout: a rotation is exp(−iθP/2), and qubit 0 is the leftmost character of a label or bit
string and column 0 of an array of bits.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smo.arrays import Floats, Ints
from smo.circuits import Circuit, PauliSum
from smo.spectrum import Spectrum

__all__ = [
    "Ansatz",
    "Backend",
    "Batch",
    "CostEstimator",
    "Estimates",
    "EstimatingBackend",
    "ExactBackend",
    "Floats",
    "GradientBackend",
    "Ints",
    "Job",
    "Limits",
    "Samples",
    "TermBackend",
    "Terms",
]


@runtime_checkable
class Ansatz(Protocol):
    """Anything that can describe itself as a parameterised circuit."""

    def to_circuit(self) -> Circuit: ...


@dataclass(frozen=True)
class Terms:
    """A cost at several points, term by term.

    Attributes:
        values: A row for each point and a column for each term, with its weight. A row adds up
            to the cost's value there, apart from a constant.
        variances: Given some subsets of the terms, each an array of indices, it returns the
            variance of each subset's sum: a row for each point and a column for each subset.
            Terms that come from the same shots are correlated, so their variances do not add.
            A variance that is unknown is NaN.
    """

    values: Floats
    variances: Callable[[Sequence[Ints]], Floats]

    @staticmethod
    def independent(values: ArrayLike, variances: ArrayLike = 0.0) -> "Terms":
        """Terms with uncorrelated noise, from the variance of each value. By default, exact."""
        table = np.asarray(values)
        return Terms(table, partial(_subset_sums, np.broadcast_to(variances, table.shape)))


def _subset_sums(table: Floats, subsets: Sequence[Ints]) -> Floats:
    sums = np.empty((len(table), len(subsets)))
    for column, subset in enumerate(subsets):
        sums[:, column] = table[:, subset].sum(axis=1)
    return sums


@dataclass(frozen=True)
class Estimates:
    """A cost at several points.

    Attributes:
        values: One unbiased estimate for each point.
        variances: The variance of each estimate: zeros if exact, `None` if unknown.
        terms: The values term by term, if they were asked for.
        gradients: A row of derivatives for each point, if they were asked for.
    """

    values: Floats
    variances: Floats | None = None
    terms: Terms | None = field(default=None, repr=False)
    gradients: Floats | None = field(default=None, repr=False)


@runtime_checkable
class CostEstimator(Protocol):
    """Something to minimise.

    Besides the members below, it may have any of these:

    - `paid`: true if its jobs cost money, so that a run needs an explicit budget.
    - `exact`: true if its values have no noise, and false if they do.
    - `start`: the parameter values to start from when there is no `x0`.
    - `min_shots`: the lowest total that one point can be given.
    - `light_cones`: for each parameter, the indices of the terms that it can affect. Then
      `estimate` must have an argument `by_term`, and fill `Estimates.terms` when that is true.
    """

    @property
    def parameter_names(self) -> Sequence[str]: ...

    @property
    def spectra(self) -> Sequence[Spectrum] | None:
        """The frequencies along each parameter, or `None` if they are unknown."""

    @property
    def shots_per_evaluation(self) -> int:
        """What one point costs by default, over all its circuits; 0 if it uses no shots."""

    def estimate(self, points: Floats, shots: int | None = None) -> Estimates:
        """Estimate the cost at each row of `points`, with fresh noise, as one job.

        Each point gets `shots` in total, or `shots_per_evaluation` if that is `None`.
        """


@dataclass(frozen=True)
class Limits:
    """What a backend can do. Work is split to fit, so a backend never receives more.

    Attributes:
        exact: It is an `ExactBackend`.
        paid: Jobs cost money, so a run needs an explicit budget.
        max_circuits: In one job. Each row in each basis is one circuit.
        min_shots: Of one circuit.
        max_shots: Of one circuit.
        max_job_shots: Over all the circuits of one job.
        equal_shots: All the circuits of one job must have the same number of shots.
    """

    exact: bool = False
    paid: bool = False
    max_qubits: int | None = None
    max_circuits: int | None = None
    min_shots: int = 1
    max_shots: int | None = None
    max_job_shots: int | None = None
    equal_shots: bool = False


@dataclass(frozen=True)
class Batch:
    """One circuit, to be sampled at every row of `values` in every one of `bases`.

    Attributes:
        values: One row for each point, one column for each of the circuit's parameters.
        bases: Each has one of X, Y, Z for every qubit. Rows and bases may repeat, and each
            repeat gets shots of its own.
        shots: For each basis, at each row.
    """

    circuit: Circuit
    values: Floats
    bases: tuple[str, ...]
    shots: tuple[int, ...]


@dataclass(frozen=True)
class Samples:
    """The outcomes of a `Batch`, as a table: at `row`, in `basis`, `bits` came up `count` times.

    Bit 0 is the eigenvalue +1. Lines may come in any order, and may repeat. Report only the shots
    that were really taken: a circuit that failed has no lines, and is asked for again.
    """

    row: Ints
    basis: Ints
    bits: NDArray[np.uint8]
    count: Ints

    @staticmethod
    def from_shots(shots: Sequence[Sequence[ArrayLike | None]]) -> "Samples":
        """From `shots[row][basis]`: bits of shape (shots, qubits), or `None` if it failed."""
        tables = [
            (row, basis, np.asarray(bits, dtype=np.uint8))
            for row, by_basis in enumerate(shots)
            for basis, bits in enumerate(by_basis)
            if bits is not None and np.size(bits)
        ]
        lengths = np.array([len(bits) for _, _, bits in tables], dtype=np.int64)
        return Samples(
            np.repeat(np.array([row for row, _, _ in tables], dtype=np.int64), lengths),
            np.repeat(np.array([basis for _, basis, _ in tables], dtype=np.int64), lengths),
            np.concatenate([bits for _, _, bits in tables] or [np.zeros((0, 0), np.uint8)]),
            np.ones(lengths.sum(), dtype=np.int64),
        )

    @staticmethod
    def from_counts(counts: Sequence[Sequence[Mapping[str, int]]]) -> "Samples":
        """From `counts[row][basis]`: bit string → count, empty if it failed."""
        table = Samples.from_shots(
            [[[list(map(int, key)) for key in found] for found in row] for row in counts]
        )
        numbers = [number for row in counts for found in row for number in found.values()]
        return Samples(table.row, table.basis, table.bits, np.array(numbers, dtype=np.int64))


@dataclass
class Job:
    """One submission to a backend. A local simulator needs only `seed`.

    A remote backend calls `record` as soon as the service has accepted something. After a
    `TransientError`, or when a run resumes from a checkpoint, it is given the same work again
    with those `ids`, and must collect them instead of submitting again.

    Attributes:
        seed: In [0, 2**63); fresh for every job. The same seed should give the same samples.
        token: Unique to this job and the same whenever it is given again; for services that take
            an idempotency token.
        timeout: Seconds to wait for results before raising `JobTimeoutError`; `None` is no limit.
        ids: What has been recorded so far, in order.
    """

    seed: int = 0
    token: str = ""
    timeout: float | None = None
    ids: list[str] = field(default_factory=list)
    on_record: Callable[[], None] | None = field(default=None, repr=False)

    def record(self, remote_id: str) -> None:
        """Note the service's id of something just submitted."""
        self.ids.append(remote_id)
        if self.on_record is not None:
            self.on_record()


@runtime_checkable
class Backend(Protocol):
    """Something that runs circuits. The same few circuits come again and again: compile once."""

    @property
    def limits(self) -> Limits: ...

    def sample(self, batches: Sequence[Batch], job: Job) -> Sequence[Samples]:
        """Run all the batches as one job, measuring every qubit; one `Samples` for each batch."""


@runtime_checkable
class ExactBackend(Backend, Protocol):
    """A backend that also computes values free of shot noise, one for each row of `values`."""

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        """⟨observable⟩, which is as wide as the circuit and may hold the identity."""

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        """The probability that every qubit is measured as 0."""


@runtime_checkable
class TermBackend(ExactBackend, Protocol):
    """An exact backend that also gives the terms of an observable one by one."""

    def term_expectations(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        """⟨P⟩ for each word P of the observable, without its coefficient.

        Returns:
            An array with a row for each row of `values`, and a column for each of
            `observable.terms`. The identity gives 1.
        """


@runtime_checkable
class GradientBackend(ExactBackend, Protocol):
    """An exact backend that also computes gradients, for example by the adjoint method."""

    def gradient(
        self, circuit: Circuit, values: Floats, observable: PauliSum | None, job: Job
    ) -> tuple[Floats, Floats]:
        """⟨observable⟩, or the probability of all zeros if that is `None`, and its gradient.

        Returns:
            The value at each row of `values`, and the derivatives, in the shape of `values`.
        """


@runtime_checkable
class EstimatingBackend(Backend, Protocol):
    """A backend that estimates expectation values by itself, with shots that it chooses.

    An `Expectation` without `shots` calls `estimate`, and counts its jobs but no shots.

    Attributes:
        splits_terms: Whether `estimate` gives the terms of the observable one by one.
    """

    splits_terms: bool

    def estimate(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> tuple[Floats, Floats]:
        """⟨observable⟩ at each row of `values`, as one job.

        Returns:
            The estimates, with their coefficients, and their variances (NaN if unknown). Each has
            a row for each row of `values`, and one column, or one for each term if `splits_terms`.
        """
