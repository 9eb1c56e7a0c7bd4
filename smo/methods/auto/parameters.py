"""Which parameters are probed together, in which order, and with which kind of slice."""

import math

import numpy as np

from smo.arrays import Floats
from smo.circuits.light_cones import independent_sets
from smo.methods.auto import slices
from smo.methods.auto.constants import Constants
from smo.methods.auto.slices import Slice
from smo.methods.auto.state import AutoState, Symmetry
from smo.methods.search import Problem
from smo.methods.slices import FourierSlice, assumed_spectra, free_parameters, whole_basis
from smo.spectrum import Spectrum

#: With more frequencies than the first, a whole slice is expensive; beyond the second, never taken.
CHEAP, AFFORDABLE = 3, 64
# A circuit is one of plain rotations if this part of its parameters have one frequency.
_MOSTLY = 0.75
# Under noise, terms are worth telling apart if the mean slice leaves out this part of them.
_MIN_TERMS_LEFT_OUT = 0.1


class Parameters:
    """What never changes during a search. `cones` is `None` unless they gain something."""

    def __init__(self, problem: Problem, constants: Constants) -> None:
        self.problem, self.constants = problem, constants
        self.low, self.high = np.array(problem.bounds).reshape(-1, 2).T
        self.bounded = bool(np.isfinite(problem.bounds).any())
        self.stated = assumed_spectra(problem)
        self.free = free = free_parameters(problem)
        self.counts = [count(spectrum) for spectrum in self.stated]
        self.pairs = [probe_pairs(spectrum) for spectrum in self.stated]
        self.plain = sum(self.counts[j] == 1 for j in free) >= _MOSTLY * len(free)
        self.cones = cones = problem.light_cones() if free else None
        if cones is not None and len(independent_sets(free, cones)) == len(free):
            terms = len(np.unique(np.concatenate([cones[j] for j in free])))
            seen = sum(len(cones[j]) for j in free) / max(terms * len(free), 1)
            self.cones = None if problem.exact or seen > 1 - _MIN_TERMS_LEFT_OUT else cones
        self._made_for: object = None

    def sets(self, state: AutoState) -> list[list[int]]:
        """The steps of a sweep. The parameters of one step affect no term in common."""
        if self._made_for != (key := (state.by_term, state.symmetry.pinned)):
            order = sorted(set(self.free) - set(state.symmetry.pinned))
            cones = self.cones if state.by_term else None
            sets = [[j] for j in order] if cones is None else independent_sets(order, cones)
            self._step_pairs = np.array([max(self.pairs[j] for j in own) for own in sets])
            self._made_for, self._sets = key, sets
        return self._sets

    def sweep_points(self, state: AutoState, repeated: bool = False) -> int:
        """About how many points a sweep takes."""
        self.sets(state)
        more = (slices.REPEATS - 1) * (self._step_pairs > 1).sum() if repeated else 0
        return 1 + 2 * int(self._step_pairs.sum() + more)

    def symmetry_at(self, x: Floats) -> Symmetry:
        pinned = sorted(set(self.problem.pinned(x)) & set(self.free))
        right_angles = all(abs(math.sin(2 * self.stated[j].top * x[j])) < 1e-9 for j in self.free)
        return Symmetry(pinned if len(pinned) < len(self.free) else [], right_angles)

    def spectrum(self, state: AutoState, j: int) -> Spectrum:
        checks = state.checks
        if j in checks.found:
            return checks.found[j]
        return checks.assumed if checks.assumed and not checks.passed[j] else self.stated[j]

    def tops(self, state: AutoState) -> Floats:
        """The top frequency of each parameter."""
        return np.array([self.spectrum(state, j).top or 1.0 for j in range(len(state.x))])

    def slice(self, state: AutoState, j: int, scan: bool, repeated: bool = False) -> Slice:
        """A whole slice if that is cheap or this is a `scan`, and otherwise a local one."""
        spectrum, (low, high) = self.spectrum(state, j), self.room(state, j)
        frequencies = count(spectrum)
        if frequencies == 1 and min(-low, high) * spectrum.top >= math.pi / 2:
            return slices.sinusoid(spectrum.top)
        # Bounds that show less than a radian of the slice leave its waves to guesswork.
        if frequencies <= (AFFORDABLE if scan else CHEAP) and (high - low) * spectrum.top >= 1:
            basis = whole_basis(spectrum, self.problem.names[j])
            offsets = slices.shift_rule(basis, repeated and frequencies <= CHEAP)
            if min(offsets) < low or max(offsets) > high:
                nodes = FourierSlice(j, basis, self.problem.bounds[j]).offsets(state.x)
                offsets = tuple(nodes.tolist())
            return slices.fourier(basis, offsets)
        width = min(float(state.widths[j]) / spectrum.top, (high - low) / 4)
        if high < width:
            return slices.parabola(-width, -2 * width)
        return slices.parabola(width, -width if low <= -width else 2 * width)

    def scan_points(self, state: AutoState) -> float:
        """What it takes to measure the expensive slices whole; infinite if none can be."""
        counts = (count(self.spectrum(state, j)) for j in self.free)
        return sum(2 * n for n in counts if CHEAP < n <= AFFORDABLE) or math.inf

    def any_local(self, state: AutoState) -> bool:
        return any(self.slice(state, j, False).local for j in self.free)

    def room(self, state: AutoState, j: int) -> tuple[float, float]:
        """The offsets that the bounds allow."""
        (low, high), here = self.problem.bounds[j], state.x.item(j)
        return low - here, high - here

    def clip(self, points: Floats) -> Floats:
        """Bring points within the bounds, in place."""
        return np.clip(points, self.low, self.high, out=points) if self.bounded else points


def probe_pairs(spectrum: Spectrum) -> int:
    """A sweep takes a pair of probes for each frequency, but only one where there are many."""
    return int(n) if (n := count(spectrum)) <= CHEAP else 1


def count(spectrum: Spectrum) -> float:
    """How many frequencies a whole slice has; infinite if it should never be measured."""
    listed, base = spectrum.frequencies, spectrum.base
    if listed is None:
        return math.inf if base is None else int(spectrum.top / base + 1e-6)
    if len(listed) <= 1:
        return len(listed)
    # Nearly equal frequencies beat so slowly that the probes would lie hundreds of cycles away.
    slowest = base or min(b - a for a, b in zip((0.0, *listed), listed, strict=False))
    return len(listed) if spectrum.top / slowest <= 4 * len(listed) else math.inf
