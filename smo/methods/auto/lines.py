"""In which order parameters take their turns, and how each is probed."""

import math

import numpy as np

from smo.arrays import Floats
from smo.fitting.fourier import MAX_CYCLES
from smo.methods.auto.curves import FourierLine, Line, LocalLine, SineLine
from smo.methods.auto.state import AutoState
from smo.methods.search import Problem
from smo.methods.slices import FourierSlice, assumed_spectra, free_parameters, whole_basis
from smo.spectrum import Spectrum

# With more frequencies than the first, a whole slice is dear; with more than the second, too dear.
_CHEAP, _AFFORDABLE = 3, 64
_MOSTLY = 0.75


class Lines:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.low, self.high = np.array(problem.bounds).reshape(-1, 2).T
        self.bounded = bool(np.isfinite(problem.bounds).any())
        self._stated = assumed_spectra(problem)
        self.order = _order(problem, self._stated)
        self.free = np.array(self.order, dtype=np.intp)  # A list is slow to index arrays with.
        self._stated_tops = np.array([self._stated[column].top for column in self.order])

    def spectrum(self, state: AutoState, column: int) -> Spectrum:
        if column in state.found:
            return state.found[column]
        if state.assumed is not None and not state.passed[column]:
            return state.assumed
        return self._stated[column]

    def tops(self, state: AutoState) -> Floats:
        """The top frequency of each parameter in `order`."""
        if not state.found and state.assumed is None:
            return self._stated_tops
        return np.array([self.spectrum(state, column).top for column in self.order])

    def line(self, state: AutoState, column: int, whole: bool) -> Line:
        spectrum = self.spectrum(state, column)
        low, high = self.room(state, column)
        count = _count(spectrum)
        if count == 1:
            quarter = math.pi / 2 / spectrum.top
            if low <= -quarter and quarter <= high:
                return SineLine(column, spectrum.top, (quarter, -quarter))
        if count <= (_AFFORDABLE if whole else _CHEAP) and not self._is_narrow(spectrum, column):
            basis = whole_basis(spectrum, self.problem.names[column])
            nodes = FourierSlice(column, basis, self.problem.bounds[column])
            typical = math.sqrt(basis.omega @ basis.omega / count)
            offsets, fit = nodes.offsets(state.x).tolist(), nodes.fit_matrix(state.x)
            return FourierLine(column, typical, offsets, basis, fit, (low, high))
        width = min(float(state.widths[column]) / spectrum.top, (high - low) / 4)
        if high < width:
            return LocalLine(column, 1 / width, (-width, -2 * width))
        return LocalLine(column, 1 / width, (width, -width if low <= -width else 2 * width))

    def room(self, state: AutoState, column: int) -> tuple[float, float]:
        """The offsets that the bounds allow."""
        (low, high), here = self.problem.bounds[column], state.x.item(column)
        return low - here, high - here

    def clip(self, points: Floats) -> Floats:
        """Bring points within the bounds, in place."""
        return np.clip(points, self.low, self.high, out=points) if self.bounded else points

    def any_local(self, state: AutoState) -> bool:
        spectra = {column: self.spectrum(state, column) for column in self.order}
        return any(_count(s) > _CHEAP or self._is_narrow(s, c) for c, s in spectra.items())

    def scan_points(self, state: AutoState) -> float:
        """What it takes to measure the dear slices whole; infinite if none can be."""
        counts = (_count(self.spectrum(state, column)) for column in self.order)
        return sum(2 * count for count in counts if _CHEAP < count <= _AFFORDABLE) or math.inf

    def _is_narrow(self, spectrum: Spectrum, column: int) -> bool:
        """Bounds that show less than a radian of the slice leave its waves to guesswork."""
        low, high = self.problem.bounds[column]
        return (high - low) * spectrum.top < 1


def _count(spectrum: Spectrum) -> float:
    if spectrum.frequencies is not None:
        return len(spectrum.frequencies)
    if spectrum.base is None or spectrum.top / spectrum.base > MAX_CYCLES:
        return math.inf
    return int(spectrum.top / spectrum.base + 1e-6)


def _order(problem: Problem, spectra: tuple[Spectrum, ...]) -> list[int]:
    """Circuits of plain rotations converge sooner in one fixed shuffle. Others keep their order,
    since whoever built them (UCCSD, say) put the important parameters first."""
    order = free_parameters(problem)
    if sum(_count(spectra[column]) == 1 for column in order) >= _MOSTLY * len(order):
        np.random.default_rng(problem.entropy).shuffle(order)
    return order
