"""What the optimisation loop needs from a cost, beyond the `CostEstimator` protocol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from smo.arrays import Floats
from smo.jobs.runner import JobRunner, Usage
from smo.protocols import Estimates
from smo.spectrum import Spectrum


class Cost(ABC):
    """A cost whose spending can be known in advance and entered in a runner."""

    parameter_names: tuple[str, ...]

    @property
    @abstractmethod
    def spectra(self) -> Sequence[Spectrum] | None: ...

    #: What one point costs by default, over all its circuits.
    shots_per_evaluation: int = 0
    #: The least total that one point can be given.
    min_shots: int = 0
    #: Whether values are free of noise; `None` if that is not known.
    exact: bool | None = None
    #: Whether jobs cost money.
    paid: bool = False
    #: The size of the numbers that are added up in a value, which sets its rounding error.
    magnitude: float = 0.0
    start: tuple[float, ...] | None = None
    seed: int | None = None

    @abstractmethod
    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        """What `measure` would spend on `count` points, if no job failed."""

    @abstractmethod
    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates:
        """`CostEstimator.estimate` on checked input, with its spending entered in `runner`."""

    def fresh_entropy(self) -> int:
        """For the noise of a run that has no seed of its own."""
        return 0
