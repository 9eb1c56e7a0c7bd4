"""What `auto` remembers, one small record for each phase."""

import math
from dataclasses import dataclass, field

import numpy as np

from smo.arrays import Floats
from smo.fitting.lbfgs import InverseHessian, LineSearch
from smo.methods.search import ROUNDING, State
from smo.spectrum import Spectrum

#: Noise below this fraction of the amplitude is rounding, even if only to single precision.
NOISELESS = 1e-5
#: A miss of up to this fraction of the amplitude is put down to noise with a fixed seed.
SEEDED_MISFIT = 0.1
#: Above this suspicion a parameter is checked at every turn.
WATCHED = 3.0
# How many squared errors the noise level averages over.
_NOISE_MEMORY = 32


@dataclass
class Noise:
    """The variance of one evaluation, from so many `samples`.

    Attributes:
        reported: It comes from the cost's own variances, and needs no estimating.
        seeded: The noise has a fixed seed, so repeats say nothing of it.
    """

    variance: float = 0.0
    samples: int = 0
    reported: bool = False
    seeded: bool = False

    @property
    def deviation(self) -> float:
        return math.sqrt(self.variance)

    @property
    def inflation(self) -> float:
        """Of the variance in tests of significance, while it rests on few samples."""
        return (
            1.0 if self.reported else 1 + 1 / max(self.samples, 1) + 8 / max(self.samples, 1) ** 2
        )

    def observe(self, mean_square: float, count: int = 1, reported: bool = False) -> None:
        self.reported |= reported
        if reported or not (self.reported or (self.seeded and not mean_square)):
            self.samples += count
            weight = count / min(self.samples, _NOISE_MEMORY + count)
            self.variance += weight * (mean_square - self.variance)


@dataclass
class Point:
    """A point, the cost there, and the variance of that value."""

    x: Floats
    value: float
    variance: float = 0.0


@dataclass
class Signal:
    """How far the slices of a sweep are from their minima.

    Attributes:
        slopes: Σ b² over the sweep's `slices`; `noise` is Σ Var(b), and `amplitudes` Σ a² + b².
        flat: How many of them had no amplitude.
        distance: The most that a whole sweep has shown: 0 at a minimum, 1 far from any.
        ratio: Likewise, Σ b² over its noise.
    """

    slices: int = 0
    slopes: float = 0.0
    noise: float = 0.0
    amplitudes: float = 0.0
    flat: int = 0
    distance: float = 0.0
    ratio: float = 1.0


@dataclass
class Descent:
    """The sweeps from one start to the floor of its valley.

    Attributes:
        last_x: Where the last sweep ended, before momentum along its `displacement`.
        centre: Each term's value at `x`, carried from slice to slice; `None` if it is not known.
        carried: Over how many steps. `measured` is the last value that was not carried.
        gain: What this sweep has gained so far.
        rollback: Where to return if a move that no slice vouches for has raised the cost.
        joint: How many steps that move joined.
        average: Of the points of the last `averaged` sweeps.
    """

    last_x: Floats
    displacement: Floats
    sweeps: int = 0
    position: int = 0
    centre: Floats | None = None
    carried: int = 0
    measured: float = 0.0
    gain: float = 0.0
    rollback: Point | None = None
    joint: int = 1
    average: Floats | None = None
    averaged: float = 0.0

    @staticmethod
    def at(x: Floats, sweeps: int = 0) -> "Descent":
        return Descent(x.copy(), np.zeros(len(x)), sweeps)


@dataclass
class Symmetry:
    """What the symmetries of the start imply.

    Attributes:
        pinned: Parameters whose slope is zero while a symmetry holds. Sweeps leave them out.
        checked: How many of those have been checked for a lower state outside the symmetry.
        right_angles: Every angle starts at a multiple of π/2, which is often a saddle.
    """

    pinned: list[int] = field(default_factory=list)
    right_angles: bool = False
    checked: int = 0


@dataclass
class Checks:
    """What the extra probes of a user's function have shown.

    Attributes:
        passed: How many checks each parameter has passed, and the `suspicion` they have left.
        age: Slices since the last of `count` extra probes.
        found: The spectra from frequency detection, which has taken `spent` evaluations.
        assumed: Replaces the frequency 1 for parameters that have passed no check.
    """

    passed: list[int]
    suspicion: list[float]
    age: int = 0
    count: int = 0
    found: dict[int, Spectrum] = field(default_factory=dict)
    spent: int = 0
    assumed: Spectrum | None = None

    def suspect(self, every: bool) -> None:
        """Have `every` parameter checked at its next turn, or those that have passed no check."""
        for j, passed in enumerate(self.passed):
            if every or not passed:
                self.suspicion[j] = max(self.suspicion[j], WATCHED + 1)


@dataclass
class Detection:
    """Samples along one parameter, at offsets from `x`, which stays put meanwhile.

    Attributes:
        stages: Those measured so far, and last the one to measure next.
        unit: The frequencies are expected within about 30 times this, either way.
    """

    parameter: int
    offsets: Floats
    values: Floats
    stages: list[str]
    unit: float = 1.0


@dataclass
class Lbfgs:
    """The quasi-Newton phase of an exact cost.

    Attributes:
        base: Where the `gradient` was measured. `trial` is where the next one is due, if one is.
        diagonal: The first guess at the inverse Hessian; 0 for parameters that stay put.
        tops: The top frequency of each parameter.
        stalls: How many steps in a row have gained next to nothing.
    """

    base: Floats
    trial: Floats | None
    diagonal: Floats
    tops: Floats
    hessian: InverseHessian
    gradient: Floats | None = None
    line: LineSearch | None = None
    stalls: int = 0


@dataclass
class Restarts:
    """Points to compare the current descent with.

    Attributes:
        first: The start, as measured.
        suggested: The best start that the circuit suggests, until it has been tried.
        best: The lowest minimum of an exact cost. `failures` restarts since have found no lower.
    """

    first: Point | None = None
    suggested: Point | None = None
    best: Point | None = None
    count: int = 0
    failures: int = 0


@dataclass(kw_only=True)
class AutoState(State):
    """The records of the phases, and what all of them know of the cost.

    Attributes:
        curvatures: The second derivative along each parameter, as last seen.
        widths: How far local slices probe, in radians of the top frequency.
        magnitude: The size of the cost's values, which sets their rounding error.
        amplitude: The mean of recent slices; `peak` is the largest ever.
        joint_scale: Scales the moves of slices that share a job.
        by_term: The cost's terms are measured one by one; `gradients`: it gives gradients.
        stalled: L-BFGS has just stalled, so a sweep that gains nothing shows a minimum.
    """

    curvatures: Floats
    widths: Floats
    magnitude: float
    descent: Descent
    checks: Checks
    by_term: bool
    gradients: bool
    amplitude: float = 0.0
    peak: float = 0.0
    joint_scale: float = 1.0
    stalled: bool = False
    symmetry: Symmetry = field(default_factory=Symmetry)
    noise: Noise = field(default_factory=Noise)
    signal: Signal = field(default_factory=Signal)
    restarts: Restarts = field(default_factory=Restarts)
    detection: Detection | None = None
    lbfgs: Lbfgs | None = None

    @property
    def rounding(self) -> float:
        """Differences up to this size mean nothing."""
        return ROUNDING * max(self.magnitude, self.peak)

    @property
    def noiseless(self) -> bool:
        """No noise has been seen so far."""
        if self.exact is not None:
            return self.exact
        rounding = NOISELESS * self.peak + self.rounding
        return bool(not self.noise.reported and self.noise.deviation <= rounding)
