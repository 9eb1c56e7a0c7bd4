"""The one contract between a run and what it minimises."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from smo.arrays import Floats, Ints
from smo.costs.values import ValueChecker
from smo.digest import digest
from smo.jobs.runner import JobRunner, Usage
from smo.protocols import Backend, Estimates
from smo.spectrum import Spectrum


class Cost(ABC):
    """A cost whose spending can be known in advance, and is counted by a job runner.

    Attributes:
        shape: Of a point, as the user sees it. Inside smo every point is flat.
        spectra: The frequencies along each parameter; `None` if they are unknown.
        spectra_proven: They were found from a circuit, not stated by the user.
        shots_per_evaluation: What one point costs by default, over all its circuits.
        min_shots: The lowest total that one point can be given.
        exact: Whether values are free of noise; `None` if that is not known.
        paid: Whether jobs cost money.
        magnitude: The size of the numbers that a value adds up, which sets its rounding error.
        batched: Several points can share a job.
        source: The name of the function, or of the backends' classes.
        user_code: The user's functions and estimators that the cost calls.
        device_id: The devices that jobs go to, where the backends state them.
        light_cones: For each parameter, the terms that it can affect, ascending, numbered as in
            `Estimates.terms`; `None` if the cost cannot tell its terms apart.
        has_gradient: `gradient` can be called.
        calibration: What a run spends once, in its first step, on top of what `quote` says.
        measurement_version: It rises when a release measures the same cost with other jobs.
    """

    parameter_names: tuple[str, ...]
    shape: tuple[int, ...] = (-1,)
    spectra: Sequence[Spectrum] | None
    spectra_proven: bool = False
    shots_per_evaluation: int = 0
    min_shots: int = 0
    exact: bool | None = None
    paid: bool = False
    magnitude: float = 0.0
    start: tuple[float, ...] | None = None
    seed: int | None = None
    batched: bool = True
    source: str = ""
    user_code: tuple[object, ...] = ()
    device_id: str | None = None
    light_cones: Sequence[Ints] | None = None
    has_gradient: bool = False
    calibration: Usage = Usage()
    measurement_version: int = 1

    @abstractmethod
    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        """What `measure` would spend on `count` points, if no job failed."""

    @abstractmethod
    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        """`CostEstimator.estimate` on checked input, with its jobs submitted by `runner`.

        If the cost has `light_cones`, then `by_term` fills `Estimates.terms` at no extra cost.
        """

    def gradient(self, points: Floats, runner: JobRunner) -> Estimates:
        """Exact values with their `gradients`, for the jobs and circuits that `measure` takes."""
        raise NotImplementedError

    def pinned(self, x: Floats) -> Sequence[int]:
        """The parameters whose slope a symmetry keeps at zero, while none of them moves."""
        return ()

    def suggested_starts(self) -> Sequence[Floats]:
        """Points that are likely to be better starts than a random one."""
        return [] if self.start is None else [np.array(self.start)]

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float, max_jobs: float
    ) -> tuple[float, float, float]:
        """The most jobs, circuits and shots within these totals, however points are batched."""
        return min(evals, max_jobs), 0, shots

    def fingerprint(self) -> dict[str, str]:
        """A digest of each of the user's inputs that define this cost, by a plural label."""
        spectra = self.spectra
        listed = None if spectra is None else [(s.frequencies, s.top, s.base) for s in spectra]
        return {"frequencies": digest(listed)}

    def layout(self) -> list[tuple[Backend, tuple[str, ...] | None]]:
        """For each circuit, its backend and the bases that it is sampled in (`None` if exact)."""
        return []

    def two_qubit_gates(self) -> int | None:
        """The most that a device would get in one circuit; `None` if no backend says."""
        return None

    def with_measurement_version(self, version: int, shots: int = 0) -> "Cost":
        """This cost, submitting the jobs that it did at that version.

        `shots` is what an evaluation took then, for a cost that cannot work that out.
        """
        return self

    def fresh_entropy(self) -> int:
        """For the noise of a run that has no seed of its own."""
        return 0

    @cached_property
    def checked(self) -> ValueChecker:
        """Call it on values that the user's code has measured, to get `Estimates`."""
        return ValueChecker(len(self.parameter_names))
