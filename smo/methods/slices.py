"""The slices that a step can measure and solve."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from smo.arrays import Floats
from smo.errors import InputError
from smo.fitting import kronecker, sinusoid
from smo.fitting.fourier import MAX_CYCLES, Basis, basis_of
from smo.fitting.sinusoid import Sinusoid
from smo.methods.search import Problem
from smo.spectrum import Spectrum

UNBOUNDED = (-math.inf, math.inf)


class Solution(NamedTuple):
    """The move to a slice's minimum, the value predicted there, and the slice's amplitude."""

    move: Floats | float
    value: float
    amplitude: float


class Slice(Protocol):
    @property
    def parameters(self) -> int | list[int]:
        """Their indices."""

    def offsets(self, x: Floats) -> Floats:
        """The probes, relative to `x`; with a second axis if `parameters` is a list."""

    def solve(self, x: Floats, centre: float, values: Floats, flat: float) -> Solution:
        """From the values at `offsets`. An amplitude up to `flat` is no reason to move."""


@dataclass(frozen=True)
class SinusoidSlice:
    parameters: int
    frequency: float

    @cached_property
    def _offsets(self) -> Floats:
        return np.array([node / self.frequency for node in sinusoid.NODES])

    def offsets(self, x: Floats) -> Floats:
        return self._offsets

    def solve(self, x: Floats, centre: float, values: Floats, flat: float) -> Solution:
        curve = Sinusoid.fit(centre, *values.tolist())
        amplitude = curve.amplitude
        if amplitude <= flat:
            return Solution(0.0, curve.mean, 0.0)
        return Solution(curve.minimum / self.frequency, curve.mean - amplitude, amplitude)


@dataclass(frozen=True)
class FourierSlice:
    """With `bounds`, neither a probe nor the minimum leaves them."""

    parameters: int
    basis: Basis
    bounds: tuple[float, float] = UNBOUNDED

    def room(self, x: Floats) -> tuple[float, float]:
        return self.bounds[0] - x[self.parameters], self.bounds[1] - x[self.parameters]

    def nodes(self, x: Floats) -> Floats:
        low, high = self.room(x)
        nodes, span = self.basis.nodes, 2 * self.basis.reach
        if low <= nodes.min() and nodes.max() <= high:
            return nodes
        low = max(low, min(high, span / 2) - span)
        return self.basis.nodes_within(low, min(high, low + span))

    def offsets(self, x: Floats) -> Floats:
        return self.nodes(x)[1:]

    def fit_matrix(self, x: Floats) -> Floats:
        nodes = self.nodes(x)
        return self.basis.fit if nodes is self.basis.nodes else self.basis.fit_at(nodes)

    def solve(self, x: Floats, centre: float, values: Floats, flat: float) -> Solution:
        # Relative to the centre, so that a large constant costs no precision.
        coefficients = self.fit_matrix(x)[:, 1:] @ (values - centre)
        amplitude = self.basis.amplitude(coefficients)
        if abs(values - centre).max() <= flat:
            return Solution(0.0, float(values.mean()), 0.0)
        move = self.basis.minimum(coefficients, *self.room(x))
        return Solution(move, centre + float(self.basis(move) @ coefficients), amplitude)


@dataclass(frozen=True)
class BlockSlice:
    parameters: list[int]
    bases: tuple[Basis, ...]

    def offsets(self, x: Floats) -> Floats:
        return kronecker.nodes(self.bases)[1:]

    def solve(self, x: Floats, centre: float, values: Floats, flat: float) -> Solution:
        if abs(values - centre).max() <= flat:
            return Solution(0.0, float(values.mean()), 0.0)
        coefficients = kronecker.fit(self.bases, np.append(0.0, values - centre))
        move = kronecker.minimum(self.bases, coefficients)
        value = centre + kronecker.value(self.bases, coefficients, move)
        return Solution(move, value, kronecker.amplitude(coefficients))


def assumed_spectra(problem: Problem) -> tuple[Spectrum, ...]:
    """The published methods take a function that states nothing to have the one frequency 1."""
    return problem.spectra or (Spectrum.of([1]),) * len(problem.names)


def free_parameters(problem: Problem) -> list[int]:
    """Those that have an effect and room to move. No other is ever measured."""
    pairs = zip(assumed_spectra(problem), problem.bounds, strict=True)
    return [i for i, (spectrum, (low, high)) in enumerate(pairs) if spectrum.top and low < high]


def whole_basis(spectrum: Spectrum, name: str) -> Basis:
    """The basis that spans the whole slice of the parameter `name`."""
    if spectrum.frequencies is not None and len(spectrum.frequencies) <= MAX_CYCLES:
        return basis_of(spectrum.frequencies, spectrum.base)
    if spectrum.base is None or spectrum.top / spectrum.base > MAX_CYCLES:
        raise InputError(
            f"The parameter {name!r} has too many frequencies (up to {spectrum.top:.4g}) for its "
            f"whole slice to be measured. Use method='auto', which takes local steps there."
        )
    orders = range(1, int(spectrum.top / spectrum.base + 1e-6) + 1)
    return basis_of(tuple(order * spectrum.base for order in orders), spectrum.base)
