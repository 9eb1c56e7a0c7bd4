"""Where to probe along one parameter, and what the probes say.

A slice is read from its differences: the values at `offsets` less that at the centre, t = 0.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.fitting.fourier import Basis

#: With `repeated`, the nearest pair of probes is measured this many times.
REPEATS = 3


class Slice(NamedTuple):
    """Near its centre a slice is c + a cos νt + b sin νt, for its `frequency` ν.

    Attributes:
        to_a: The weights of the differences in a, and `to_b` in b.
        basis: Of a slice that is not one sinusoid, with the `fit` from differences to coefficients.
        local: It is only a parabola through two near probes, which reach as far as 1/ν.
    """

    frequency: float
    offsets: Sequence[float]
    to_a: Sequence[float]
    to_b: Sequence[float]
    basis: Basis | None = None
    fit: Floats | None = None
    local: bool = False

    def weights(self, t: float) -> Sequence[float]:
        """Of the differences, in the difference at t."""
        if self.basis is not None and self.fit is not None:
            return list(self.basis(t) @ self.fit)
        angle = self.frequency * t
        of_a, of_b = (
            (-(angle**2) / 2, angle) if self.local else (math.cos(angle) - 1, math.sin(angle))
        )
        return [of_a * a + of_b * b for a, b in zip(self.to_a, self.to_b, strict=True)]

    def minimum(self, differences: Sequence[float], low: float, high: float) -> float:
        if self.basis is not None and self.fit is not None:
            return self.basis.minimum(self.fit @ differences, low, high)
        angle = math.atan2(-dot(self.to_b, differences), -dot(self.to_a, differences))
        return min(max(angle / self.frequency, low), high)

    def curvature(self, differences: Sequence[float], t: float) -> float:
        if self.basis is not None and self.fit is not None:
            return float(self.basis(t, 2) @ self.fit @ differences)
        a, b = dot(self.to_a, differences), dot(self.to_b, differences)
        angle = 0.0 if self.local else self.frequency * t
        return -(a * math.cos(angle) + b * math.sin(angle)) * self.frequency**2


def dot(weights: Sequence[float], differences: Sequence[float]) -> float:
    return sum(map(float.__mul__, map(float, weights), differences))


def sinusoid(frequency: float) -> Slice:
    quarter = math.pi / 2 / frequency
    return Slice(frequency, (quarter, -quarter), (-0.5, -0.5), (0.5, -0.5))


def parabola(s: float, t: float) -> Slice:
    """Through the offsets s and t. With ν = 1/|s|, b is the slope/ν and −a the curvature/ν²."""
    width, at_s, at_t = abs(s), 1 / (s * (s - t)), 1 / (t * (t - s))
    to_a = (-2 * at_s * width**2, -2 * at_t * width**2)
    return Slice(1 / width, (s, t), to_a, (-t * at_s * width, -s * at_t * width), local=True)


@lru_cache(maxsize=1024)
def fourier(basis: Basis, offsets: tuple[float, ...]) -> Slice:
    at_centre = basis(0.0)[1:]
    waves = np.linalg.pinv(basis(offsets)[:, 1:] - at_centre, rcond=1e-13)
    fit = np.vstack([-at_centre @ waves, waves])
    top = basis.frequencies[-1] if len(basis.frequencies) <= 2 else basis.omega.mean()
    to_a, to_b = -basis(0.0, 2) @ fit / top**2, basis(0.0, 1) @ fit / top
    return Slice(float(top), offsets, to_a.tolist(), to_b.tolist(), basis, fit)


def shift_rule(basis: Basis, repeated: bool) -> tuple[float, ...]:
    """The offsets ±(2k − 1)π/2Rω for R harmonics of ω, whose slope has the least variance.

    Its weights fall as 1/sin² of half the offset (Wierichs et al., arXiv:2107.12390), so where
    shots are the limit, the nearest pair is `repeated` to give it most of them.
    """
    if basis.degree != len(basis.frequencies):
        return tuple(basis.nodes[1:].tolist())
    quarter = math.pi / 2 / basis.frequencies[-1]
    offsets = tuple(s * k * quarter for k in range(1, 2 * basis.degree, 2) for s in (1, -1))
    return offsets + offsets[:2] * (REPEATS - 1) if repeated else offsets
