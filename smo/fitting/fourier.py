"""The slice of several frequencies: c + Σ a cos ωt + b sin ωt.

With ω = 1, ..., S this is the series of a parameter in S gates, Eq. (16) of arXiv:1903.12166.
Coefficients are always in the order c, then every a, then every b.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats
from smo.fitting.sinusoid import Sinusoid

# A slice is searched over at most this many of its fastest cycles.
MAX_CYCLES = 1024
# Up to this degree, stationary points come from a polynomial's roots; beyond it, from a grid.
_ROOTS_DEGREE = 24
_GRID_PER_CYCLE = 32
# Minima closer than this, relative to the amplitude, are equal, and the nearest one is taken.
TIE = 1e-10


@dataclass(frozen=True)
class Basis:
    """The functions 1, cos ωt and sin ωt. `base` divides every frequency, or is `None`."""

    frequencies: tuple[float, ...]
    base: float | None

    @cached_property
    def omega(self) -> Floats:
        return np.array(self.frequencies)

    @cached_property
    def degree(self) -> int | None:
        """The top frequency in units of `base`, if a whole period is short enough to search."""
        if self.base is None or self.frequencies[-1] / self.base > MAX_CYCLES:
            return None
        return round(self.frequencies[-1] / self.base)

    @cached_property
    def reach(self) -> float:
        """Half the period or, without one, half the slowest beat."""
        if self.base is not None and self.degree is not None:
            return math.pi / self.base
        slowest = np.diff(self.omega, prepend=0.0).min()
        # Nearly equal frequencies beat so slowly that following them would fling the angle away.
        slowest = max(slowest, self.omega[0] / 8, self.omega[-1] / MAX_CYCLES)
        return float(math.pi / slowest)

    @cached_property
    def nodes(self) -> Floats:
        """Where to measure: 0, then two more for each frequency."""
        count = 2 * len(self.frequencies) + 1
        if self.degree == len(self.frequencies):
            # The paper's nodes 2πs/(2S + 1), for which the fit of Eq. (16) is
            # a discrete Fourier transform.
            return 2 * self.reach / count * np.fft.fftfreq(count, 1 / count).astype(np.float64)
        return self.nodes_within(-self.reach, self.reach)

    @cached_property
    def fit(self) -> Floats:
        """The matrix that takes the values at `nodes` to coefficients."""
        return self.fit_at(self.nodes)

    def fit_at(self, nodes: Floats) -> Floats:
        return np.asarray(np.linalg.pinv(self(nodes), rcond=1e-13), dtype=np.float64)

    def nodes_within(self, low: float, high: float) -> Floats:
        """Nodes in an interval that holds 0, placed so that noise is hardly amplified."""
        count = 2 * len(self.frequencies) + 1
        size = max(8 * count, int(4 * (high - low) * self.omega[-1] / math.pi))
        candidates = np.append(0.0, np.linspace(low, high, size))
        # Greedily take the row farthest from the span of those taken. That makes the determinant
        # large, and swaps then make it larger until no value is a large multiple of the others.
        rows = np.linalg.qr(self(candidates))[0]
        rest, chosen = rows.copy(), [0]
        for _ in range(count - 1):
            last = rest[chosen[-1]] / np.linalg.norm(rest[chosen[-1]])
            rest -= np.outer(rest @ last, last)
            chosen.append(int(np.argmax(np.round((rest**2).sum(axis=1), 12))))
        for _ in range(2 * count):
            gains = np.round(abs(rows @ np.linalg.inv(rows[chosen]))[:, 1:], 9)
            row, column = np.unravel_index(np.argmax(gains), gains.shape)
            if gains[row, column] < 1.02:
                break
            chosen[column + 1] = int(row)
        return candidates[chosen]

    def __call__(self, t: ArrayLike, derivative: int = 0) -> Floats:
        """The functions, or a derivative of them, along a new last axis."""
        phase = np.multiply.outer(t, self.omega) + derivative * math.pi / 2
        factor = self.omega**derivative
        constant = np.full((*phase.shape[:-1], 1), float(derivative == 0))
        return np.concatenate([constant, factor * np.cos(phase), factor * np.sin(phase)], axis=-1)

    def amplitude(self, coefficients: Floats) -> float:
        """A bound on how far the slice strays from its mean."""
        return float(np.hypot(*coefficients[1:].reshape(2, -1)).sum())

    def minimum(
        self, coefficients: Floats, low: float = -math.inf, high: float = math.inf
    ) -> float:
        """Where the slice is lowest, within `reach` of 0 and within [low, high]."""
        amplitude = self.amplitude(coefficients)
        if amplitude == 0:
            return 0.0
        if len(self.frequencies) == 1:
            nearest = Sinusoid(*coefficients.tolist()).minimum / self.frequencies[0]
            if low <= nearest <= high:
                return nearest
        shape = np.append(0.0, coefficients[1:] / amplitude)
        t = self._refined(shape, self._near_minima(shape))
        if self.degree is None:
            low, high = max(low, -self.reach), min(high, self.reach)
        else:
            t = np.concatenate([t, t - 2 * self.reach, t + 2 * self.reach])
        ends = [end for end in (low, high) if math.isfinite(end)]
        t = np.concatenate([[0.0], ends, t[(t >= low) & (t <= high)]])
        values = self(t) @ shape
        # Staying put is no tie: near a minimum it would cap the precision at the root of `TIE`.
        values[0] += 2 * TIE
        lowest = t[values <= values.min() + TIE]
        # Of two that are equally near, rounding must not choose: take the positive one.
        return float(lowest[np.argmin(abs(lowest) - 1e-6 * lowest)])

    def _near_minima(self, shape: Floats) -> Floats:
        if self.base is not None and self.degree is not None and self.degree <= _ROOTS_DEGREE:
            # With z = exp(i base t), the derivative times z^degree is a polynomial in z.
            a, b = shape[1:].reshape(2, -1)
            orders = np.rint(self.omega / self.base).astype(int)
            terms = np.where(np.hypot(a, b) > 1e-11, orders * (b + 1j * a), 0)
            polynomial = np.zeros(2 * self.degree + 1, dtype=complex)
            polynomial[self.degree - orders] = terms
            polynomial[self.degree + orders] = terms.conj()
            roots = np.roots(polynomial)
            return np.asarray(np.angle(roots[abs(abs(roots) - 1) < 0.05]) / self.base)
        size = int(_GRID_PER_CYCLE * self.reach * self.omega[-1] / math.pi) + 2
        grid = np.linspace(-self.reach, self.reach, size)
        values = self(grid) @ shape
        padded = np.pad(values, 1, constant_values=np.inf)
        return grid[(values <= padded[:-2]) & (values <= padded[2:])]

    def _refined(self, shape: Floats, t: Floats) -> Floats:
        limit = 2 * math.pi / self.omega[-1] / _GRID_PER_CYCLE
        for _ in range(20):
            slope, curvature = self(t, 1) @ shape, self(t, 2) @ shape
            step = np.clip(-slope / np.where(curvature > 0, curvature, np.inf), -limit, limit)
            t = t + step
            if abs(step).max(initial=0) < 1e-8 * limit:
                break
        return t


@lru_cache(maxsize=1024)
def basis_of(frequencies: tuple[float, ...], base: float | None) -> Basis:
    """Shared, so that parameters with equal frequencies work out their nodes once."""
    return Basis(frequencies, base)
