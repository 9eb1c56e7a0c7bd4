"""The slice of a block of parameters: a tensor of coefficients, with one Fourier basis per axis.

This is b · ⊗ⱼ (cos θⱼ, sin θⱼ, 1), Eq. (12) of arXiv:1903.12166, with any frequencies along each
axis. `nodes`, `fit` and `minimum` together are the update of Eqs. (13) to (15).
"""

import math
from collections.abc import Sequence

import numpy as np

from smo.arrays import Floats
from smo.fitting.fourier import TIE, Basis

_GRID_POINTS = 20_000
_STARTS = 8


def nodes(bases: Sequence[Basis]) -> Floats:
    """Every combination of the axes' nodes, one in each row; the first is the centre."""
    mesh = np.meshgrid(*(basis.nodes for basis in bases), indexing="ij")
    return np.stack([axis.ravel() for axis in mesh], axis=1)


def fit(bases: Sequence[Basis], values: Floats) -> Floats:
    """The coefficients b of Eq. (12), from the values at `nodes`."""
    table = values.reshape([len(basis.nodes) for basis in bases])
    return _transform(table, [basis.fit for basis in bases])


def value(bases: Sequence[Basis], coefficients: Floats, t: Floats) -> float:
    """Eq. (12) at the offsets `t`."""
    rows = [basis(t[axis : axis + 1]) for axis, basis in enumerate(bases)]
    return float(_transform(coefficients, rows).item())


def amplitude(coefficients: Floats) -> float:
    """A bound on how far the slice strays from its mean."""
    return float(abs(coefficients.ravel()[1:]).sum())


def minimum(bases: Sequence[Basis], coefficients: Floats) -> Floats:
    """Where the slice is lowest: the best valleys of a grid, each followed to its floor."""
    shape = coefficients / amplitude(coefficients)
    shape.flat[0] = 0.0
    found = [_descend(bases, shape, start) for start in _valleys(bases, shape)]
    lowest = min(height for height, _ in found)
    ties = [t for height, t in found if height <= lowest + TIE]
    # Of those equally near, rounding must not choose: take the first.
    return min(ties, key=lambda t: round(float(t @ t), 6))


def _transform(tensor: Floats, matrices: Sequence[Floats]) -> Floats:
    """Apply one matrix along each axis."""
    for matrix in matrices:
        tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
    return tensor.reshape([len(matrix) for matrix in matrices])


def _valleys(bases: Sequence[Basis], shape: Floats) -> list[Floats]:
    """The centre, and the lowest grid points that no neighbour undercuts."""
    cycles = [basis.reach * basis.omega[-1] / math.pi for basis in bases]
    per_cycle = np.clip((_GRID_POINTS / math.prod(cycles)) ** (1 / len(bases)), 4, 24)
    axes = [
        2 * basis.reach * np.fft.fftfreq(math.ceil(per_cycle * count)).astype(np.float64)
        for basis, count in zip(bases, cycles, strict=True)
    ]
    heights = _transform(shape, [basis(axis) for basis, axis in zip(bases, axes, strict=True)])
    heights = np.round(heights, 9)
    lowest = np.ones(heights.shape, dtype=bool)
    for axis in range(len(bases)):
        lowest &= (heights <= np.roll(heights, 1, axis)) & (heights <= np.roll(heights, -1, axis))
    places = np.argwhere(lowest)
    points = np.stack([axis[places[:, i]] for i, axis in enumerate(axes)], axis=1)
    # Symmetry makes many valleys equally deep. The nearest of each depth is enough.
    order = np.lexsort((np.round((points**2).sum(axis=1), 9), heights[lowest]))
    _, distinct = np.unique(heights[lowest][order], return_index=True)
    return [np.zeros(len(bases)), *points[order[distinct[: _STARTS * (len(bases) - 1 or 1)]]]]


def _descend(bases: Sequence[Basis], shape: Floats, t: Floats) -> tuple[float, Floats]:
    """Newton's method, made to go downhill wherever the curvature is not positive."""
    size = len(bases)
    unit = np.array([1 / basis.omega[-1] for basis in bases])
    # Entry (i, j, ...) of `derivatives` below is the i-th along axis 0, the j-th along axis 1, ...
    first = 3 ** np.arange(size)[::-1]
    second = first[:, None] + first
    height = value(bases, shape, t)
    for _ in range(100):
        rows = [
            np.stack([b(x, order) for order in range(3)]) for b, x in zip(bases, t, strict=True)
        ]
        derivatives = _transform(shape, rows).ravel()
        curvatures, directions = np.linalg.eigh(derivatives[second] * np.outer(unit, unit))
        slopes = directions.T @ (derivatives[first] * unit)
        steps = np.where(abs(slopes) > 1e-12, -slopes / np.maximum(abs(curvatures), 1e-9), 0.0)
        step = unit * (directions @ np.clip(steps, -0.5, 0.5))
        if abs(step / unit).max() < 1e-9:
            break
        for _ in range(20):
            lower = value(bases, shape, t + step)
            if lower <= height + 1e-15:
                break
            step = step / 2
        else:
            break
        t, height = t + step, lower
    return height, t
