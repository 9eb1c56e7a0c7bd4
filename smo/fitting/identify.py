"""Finds which frequencies explain scattered samples of a slice."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats

Frequencies = tuple[float, ...]

# The frequencies searched, on a grid fine enough for samples within a few turns of 0.
LOWEST, HIGHEST = 1 / 32, 40.0
_GRID = np.arange(LOWEST, HIGHEST, 1 / 32)
#: Samples within a few turns cannot tell a slower wave than this from a polynomial.
SLOW = 0.3
# A less likely spectrum must cut the misfit by this factor.
_WORTH_A_WAVE = 5
# Gates take angles, half angles, doubled angles or half turns, so these come first.
_UNITS = (1.0, 0.5, 2.0, math.pi)
_USUAL = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0)
# A model must leave this many samples over, or it would fit anything.
SPARE = 4
_MAX_FREE_FREQUENCIES = 6
_NEAR = 8.0
_POLYNOMIAL_DEGREE = 6


class Fit(NamedTuple):
    """A least-squares fit: its coefficients, and its squared residual per sample left over."""

    frequencies: Frequencies
    coefficients: Floats
    misfit: float


def fit(t: Floats, values: Floats, frequencies: Frequencies) -> Fit:
    coefficients, residuals = _solve(_columns(t, np.array(frequencies)), values)
    spare = max(1, len(t) - len(coefficients))
    return Fit(frequencies, coefficients, float(residuals @ residuals) / spare)


def candidates(t: Floats, values: Floats, good: Callable[[Fit], bool]) -> Iterator[Fit]:
    """The best fit of each kind, simplest first. `good` says if rounded frequencies will do."""
    room = len(np.unique(t.round(3))) - SPARE
    free: Frequencies = ()
    for count in range(1, (room + 1) // 2):
        options = [tuple(unit * order for order in range(1, count + 1)) for unit in _UNITS]
        if count <= 3:
            options += combinations(_USUAL, count)
        yield min((fit(t, values, option) for option in options), key=lambda f: f.misfit)
        if 3 * count < room and count <= _MAX_FREE_FREQUENCIES:
            # Among a thousand frequencies one always fits the noise, so later waves stay near.
            highest = max(_NEAR, 3 * free[-1]) if free else HIGHEST
            free = _with_one_more(t, values, free, _GRID[highest >= _GRID])
            rounded = fit(t, values, tuple(sorted({_rounded(omega) for omega in free})))
            yield rounded if good(rounded) else fit(t, values, free)


def simplest(
    t: Floats,
    values: Floats,
    known: Sequence[Frequencies],
    good: Callable[[Fit], bool],
    search: bool,
) -> Fit | None:
    """The first good model, trying the `known` ones first. Without a `search`, only those."""
    # Samples whole turns apart say nothing new of a function with whole frequencies.
    room = len(np.unique(np.exp(1j * t).round(3))) - (SPARE if search else 0)
    ordered = sorted(dict.fromkeys(known), key=len)
    fits = (fit(t, values, own) for own in ordered if 2 * len(own) + 1 < room)
    tried: list[Fit] = []
    for one in chain(fits, candidates(t, values, good) if search else ()):
        if good(one):
            # If the noise is underrated, extra waves or new frequencies would be fitted to it.
            simpler = (f for f in tried if len(f.frequencies) <= len(one.frequencies))
            return next((f for f in simpler if f.misfit < _WORTH_A_WAVE * one.misfit), one)
        tried.append(one)
    return None


def polynomial_misfit(t: Floats, values: Floats) -> float:
    """As `Fit.misfit`, for a polynomial of low degree."""
    _, residuals = _solve(np.vander(t / abs(t).max(), _POLYNOMIAL_DEGREE + 1), values)
    return float(residuals @ residuals) / max(1, len(t) - _POLYNOMIAL_DEGREE - 1)


def _with_one_more(t: Floats, values: Floats, known: Frequencies, grid: Floats) -> Frequencies:
    """Add the frequency that explains most of what is left, then adjust them all."""
    from scipy.optimize import least_squares

    span = np.linalg.qr(_columns(t, np.array(known)))[0]
    waves = np.exp(1j * np.outer(grid, t))
    pairs = np.stack([waves.real, waves.imag], axis=-1)
    explained = np.linalg.qr(pairs - span @ (span.T @ pairs))[0].mT @ values
    start = np.append(known, grid[np.argmax((explained**2).sum(axis=1))])
    unit = np.ptp(values) or 1.0
    found = least_squares(
        lambda omega: _solve(_columns(t, omega), values / unit)[1],
        np.clip(start, LOWEST, HIGHEST),
        bounds=(LOWEST / 2, 2 * HIGHEST),
        xtol=1e-14,
        gtol=None,
        max_nfev=50,
    )
    return tuple(sorted(found.x.tolist()))


def _rounded(omega: float) -> float:
    steps = (0.25, 1 / 3, math.pi / 2)
    return min((max(1, round(omega / step)) * step for step in steps), key=lambda r: abs(r - omega))


def _columns(t: Floats, omega: Floats) -> Floats:
    phase = np.outer(t, omega)
    return np.hstack([np.ones((len(t), 1)), np.cos(phase), np.sin(phase)])


def _solve(columns: Floats, values: Floats) -> tuple[Floats, Floats]:
    coefficients = np.asarray(np.linalg.lstsq(columns, values)[0], dtype=np.float64)
    return coefficients, values - columns @ coefficients
