"""Between a circuit's parameters and the angles of its rotations, for many points at once."""

from collections.abc import Sequence

import numpy as np

from smo.circuits import Angle
from smo.protocols import Floats, Ints


class AngleMap:
    """angle = offset + Σ slope × parameter, as a sparse matrix."""

    def __init__(self, angles: Sequence[Angle]) -> None:
        uses = [(k, i, slope) for k, angle in enumerate(angles) for i, slope in angle.slopes]
        self._offsets = np.array([angle.offset for angle in angles])
        self._angles = np.array([k for k, _, _ in uses], dtype=np.int64)
        self._parameters = np.array([i for _, i, _ in uses], dtype=np.int64)
        self._slopes = np.array([slope for _, _, slope in uses])

    def at(self, values: Floats) -> Floats:
        """The angles for each row of `values`."""
        parts = self._slopes * values.take(self._parameters, axis=1)
        angles = _column_sums(parts, self._angles, len(self._offsets))
        angles += self._offsets
        return angles

    def gradients(self, by_angle: Floats, size: int) -> Floats:
        """Derivatives by each of `size` parameters, from those by each angle: the chain rule."""
        parts = self._slopes * by_angle.take(self._angles, axis=1)
        return _column_sums(parts, self._parameters, size)


def _column_sums(parts: Floats, columns: Ints, size: int) -> Floats:
    """Rows of `size` columns, in which column k of `parts` is added to `columns[k]`."""
    count = len(parts)
    cells = columns if count == 1 else (size * np.arange(count)[:, None] + columns).ravel()
    sums = np.bincount(cells, parts.ravel(), count * size)
    return sums.astype(np.float64, copy=False).reshape(count, size)
