"""All that `auto` remembers. A checkpoint stores these fields by name."""

import math
from dataclasses import dataclass, field

import numpy as np

from smo.arrays import Floats
from smo.methods.search import ROUNDING, Problem, State
from smo.spectrum import Spectrum

#: Noise below this fraction of the amplitude is rounding, even if only to single precision.
QUIET = 1e-5
# How many squared errors the noise level averages over.
_NOISE_MEMORY = 32


@dataclass
class Noise:
    """The variance of one evaluation.

    Attributes:
        samples: How many squared errors it rests on.
        reported: It comes from the cost's own variances, and needs no estimating.
        seeded: The noise has a fixed seed, so repeats say nothing of it.
    """

    variance: float = 0.0
    samples: int = 0
    reported: bool = False
    seeded: bool = False

    @property
    def known(self) -> bool:
        return self.samples > 0

    @property
    def deviation(self) -> float:
        return math.sqrt(self.variance)

    @property
    def doubt(self) -> float:
        """A factor that widens tests of significance while the variance is a rough one."""
        return 1.0 if self.reported else 1 + 4 / max(self.samples, 1)

    def observe(self, mean_square: float, count: int = 1) -> None:
        if not self.reported and (mean_square or not self.seeded):
            self._add(mean_square, count)

    def report(self, variances: Floats) -> None:
        if total := float(variances.sum()):
            self.reported = True
            self._add(total / len(variances), len(variances))

    def _add(self, mean_square: float, count: int) -> None:
        self.samples += count
        weight = count / min(self.samples, _NOISE_MEMORY + count)
        self.variance += weight * (mean_square - self.variance)


@dataclass
class Retreat:
    """Where to go back to if a move that no slice vouches for turns out to have done harm.

    Attributes:
        value: A value above this shows harm.
        slices: How many moved together.
    """

    x: Floats
    value: float
    slices: int = 1


@dataclass
class Survey:
    """Samples along one parameter, at offsets from `x`, which stays put meanwhile.

    Attributes:
        variance: Of one sample, as their repeats show it.
    """

    column: int
    offsets: Floats
    values: Floats
    stage: int = 0
    variance: float = 0.0


@dataclass
class Polish:
    """The quasi-Newton finish.

    Attributes:
        base: Where the gradient was last measured, or is about to be.
        direction: Being searched along from `base`; `None` when a gradient is due.
        lengths: Those tried along it, with their `values`.
        moves: The latest moves of `base`, one a row, and the `changes` of gradient they caused.
        stalls: How many searches in a row have gained next to nothing.
    """

    base: Floats
    moves: Floats
    changes: Floats
    last_base: Floats | None = None
    gradient: Floats | None = None
    direction: Floats | None = None
    lengths: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    stalls: int = 0


@dataclass(kw_only=True)
class AutoState(State):
    """The state of `auto`.

    Attributes:
        bends: The second derivative along each parameter, as last seen.
        widths: How far local steps probe, in radians of the top frequency.
        last_sweep: Where the last sweep ended, before the push along its `displacement`.
        magnitude: The size of the cost's values, which sets their rounding error.
        position: In the order of the sweep.
        centre_age: Slices since `value` was measured; `None` if it must be measured now.
        measured: The last value measured afresh.
        typical: The mean amplitude of recent slices; `peak` is the largest ever.
        gain: What this sweep has gained so far.
        first_gain: The mean gain of the sinusoids that were steered.
        average: Of the recent points, over the `averaged` slices since it began.
        daring: Scales the moves of slices that share a job.
        head_start: How much of the schedule is skipped.
        whole: This sweep measures whole slices, however dear.
        scanned: There has been such a sweep since local steps settled.
        polished: The quasi-Newton finish has just stalled.
        check_age: Slices since one was checked; `checks` in all have passed.
        passed: How many checks each parameter has passed, and the `suspicion` they have left.
        wary: Some slice has failed, so every other is checked at once.
        found: The spectra that surveys gave, and how many `surveys` each took.
        assumed: Replaces the frequency 1 for parameters that have passed no check.
    """

    bends: Floats
    widths: Floats
    last_sweep: Floats
    displacement: Floats
    passed: list[int]
    suspicion: list[float]
    magnitude: float
    noise: Noise = field(default_factory=Noise)
    position: int = 0
    centre_age: int | None = None
    measured: float = 0.0
    typical: float = 0.0
    peak: float = 0.0
    gain: float = 0.0
    first_gain: float = 0.0
    average: Floats | None = None
    averaged: int = 0
    retreat: Retreat | None = None
    daring: float = 1.0
    head_start: float = 0.0
    whole: bool = False
    scanned: bool = False
    polish: Polish | None = None
    polished: bool = False
    check_age: int = 0
    checks: int = 0
    wary: bool = False
    survey: Survey | None = None
    found: dict[int, Spectrum] = field(default_factory=dict)
    surveys: dict[int, int] = field(default_factory=dict)
    assumed: Spectrum | None = None

    @property
    def rounding(self) -> float:
        """Differences up to this size mean nothing."""
        return ROUNDING * max(self.magnitude, self.peak)

    @property
    def quiet(self) -> bool:
        """No noise has been seen so far."""
        if self.exact is not None:
            return self.exact
        rounding = QUIET * self.peak + self.rounding
        return bool(not self.noise.reported and self.noise.deviation <= rounding)

    def moved_far(self) -> None:
        """Forget the path so far: it lies in another valley."""
        self.average, self.averaged = None, 0
        self.forget_push()

    def forget_push(self) -> None:
        self.last_sweep, self.displacement = self.x.copy(), np.zeros(len(self.x))


def initial_state(problem: Problem, x0: Floats) -> AutoState:
    return AutoState(
        x=x0.copy(),
        exact=problem.exact,
        bends=np.zeros(len(x0)),
        widths=np.full(len(x0), math.pi / 2),
        last_sweep=x0.copy(),
        displacement=np.zeros(len(x0)),
        passed=[0] * len(x0),
        suspicion=[0.0] * len(x0),
        magnitude=problem.magnitude,
    )
