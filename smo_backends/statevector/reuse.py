"""Final states for batches of related points, at a fraction of a circuit each.

Steps before the first parameter that differs are run once, by a cursor. And along a parameter that
drives one rotation, every final state is a real combination of any two. One of those, the anchor,
is a combination of the two from the last slice, so a new slice needs only one more.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from math import pi, sin

import numpy as np
from numpy.typing import NDArray

from smo.protocols import Floats
from smo_backends.statevector.cursor import Cursor
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.layout import Complexes, aligned_zeros

#: The most states that one `Reuse` holds: two cursors, the anchor, its partner and one to work in.
STATES_KEPT = 5
# The anchor is recomputed after this many combinations, so that their rounding cannot build up.
_MAX_SLIDES = 32
# Differences between larger angles would be rounded too coarsely.
_MAX_ANGLE = 64.0


class Reuse:
    """The states kept for one program. They affect only speed and rounding, never the answer."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels
        self._program = kernels.program
        self._end = len(self._program.steps)
        self._slopes: list[float] = self._program.slopes.tolist()
        self._ket = Cursor(kernels)
        self._work = aligned_zeros(self._program.size)
        # The anchor is the final state at `_point`. Its partner has the parameter `_axis` at
        # `_far` instead. NaN equals nothing, so at first nothing is known.
        self._point = np.full(len(self._slopes), np.nan)
        self._anchored = False
        self._axis: int | None = None
        self._far = 0.0
        self._slides = 0

    @cached_property
    def _bra(self) -> Cursor:
        return Cursor(self._kernels, from_end=True)

    @cached_property
    def _anchor(self) -> Complexes:
        return aligned_zeros(self._program.size)

    @cached_property
    def _partner(self) -> Complexes:
        return aligned_zeros(self._program.size)

    def states(self, values: Floats) -> Iterator[tuple[int, Complexes]]:
        """Each row's number and final state, in any order. The next overwrites the state."""
        axis = self._slide_to_slice(values)
        if axis is None:
            return self._around_centre(values)
        return self._along(axis, enumerate(values[:, axis].tolist()))

    def zero_amplitudes(self, values: Floats) -> Complexes:
        """⟨0…0|final state⟩ for each row, running only the steps where it leaves the centre."""
        centre = _centre(values)
        differs = values != centre
        starts = self._starts(differs)
        stops = np.where(differs, self._program.stops, 0).max(axis=1, initial=0).tolist()
        earliest = min(starts)
        if earliest == self._end:
            earliest = self._starts(centre[None] != self._ket.x)[0]
        spans = [
            (start, stop) if start < stop else (earliest, earliest)
            for start, stop in zip(starts, stops, strict=True)
        ]
        amplitudes = np.empty(len(values), dtype=np.complex128)
        # The centre can borrow the span of its neighbour, which saves moving the cursors.
        first = min((span for span in spans if span[0] < span[1]), default=(earliest, earliest))
        reached = None
        for span, row in sorted((max(span, first), row) for row, span in enumerate(spans)):
            if span != reached:
                ket, bra = self._ket.move(centre, span[0]), self._bra.move(centre, span[1])
                reached = span
            np.copyto(self._work, ket)
            self._kernels.run(self._work, values[row], *span)
            amplitudes[row] = self._kernels.overlap(bra, self._work)
        return amplitudes

    def _slide_to_slice(self, values: Floats) -> int | None:
        """If the rows form a slice that the anchor can reach, move it there and give its axis."""
        moved = set((values != self._point).nonzero()[1].tolist())
        old = self._axis
        if len(moved) > 1 and old in moved:
            moved.remove(old)
            landing = values[:, old].tolist()
        else:
            landing = []
        if not self._anchored or len(moved) != 1:
            return None
        axis: int = moved.pop()
        if not self._combines(axis, [self._point[axis], *values[:, axis].tolist()]):
            return None
        if landing and old is not None:
            if len(set(landing)) > 1 or self._slides == _MAX_SLIDES:
                return None
            if not self._combines(old, landing):
                return None
            self._combine(self._anchor, old, landing[0])
            self._point[old] = landing[0]
            self._axis = None
            self._slides += 1
        return axis

    def _around_centre(self, values: Floats) -> Iterator[tuple[int, Complexes]]:
        """Any batch: each row branches from a common centre at the first step where it differs."""
        centre = _centre(values)
        differs = values != centre
        starts = self._starts(differs)
        counts = differs.sum(axis=1).tolist()
        central = [row for row, count in enumerate(counts) if not count]
        slices: dict[int, list[tuple[int, float]]] = {}
        others = []
        for row, count in enumerate(counts):
            axis = int(differs[row].argmax()) if count == 1 else -1
            if count == 1 and self._combines(axis, [centre[axis], values[row, axis]]):
                slices.setdefault(axis, []).append((row, float(values[row, axis])))
            elif count:
                others.append(row)
        if central or slices:
            self._anchor_at(centre, min(starts))
        for row in central:
            np.copyto(self._work, self._anchor)
            yield row, self._work
        for axis in sorted(slices, key=self._program.starts.__getitem__):
            yield from self._along(axis, slices[axis])
        for row in sorted(others, key=starts.__getitem__):
            self._finish(self._work, values[row], starts[row])
            yield row, self._work

    def _anchor_at(self, x: Floats, start: int) -> None:
        """Compute the anchor at `x`, leaving the cursor at `start`, where the batch needs it."""
        changed = x != self._point
        if self._anchored and not changed.any():
            return
        if start == self._end:
            # A lone point: the next one will probably differ where this one did.
            start = self._starts(changed[None])[0]
        self._finish(self._anchor, x, start)
        self._point, self._anchored, self._axis, self._slides = x.copy(), True, None, 0

    def _along(
        self, axis: int, rows: Iterable[tuple[int, float]]
    ) -> Iterator[tuple[int, Complexes]]:
        """The states of rows that differ from the anchor in one parameter, given its values."""
        if axis != self._axis:
            x = self._point.copy()
            x[axis] += pi / self._slopes[axis]
            self._finish(self._partner, x, int(self._program.starts[axis]))
            self._axis, self._far = axis, float(x[axis])
        for row, value in rows:
            self._combine(self._work, axis, value)
            yield row, self._work

    def _combines(self, axis: int, values: list[float]) -> bool:
        """Whether the states at these values of a parameter can be had by combining two."""
        slope = abs(self._slopes[axis])
        return slope > 1e-9 and slope * max(map(abs, values)) < _MAX_ANGLE

    def _combine(self, out: Complexes, axis: int, value: float) -> None:
        # Sinusoidal interpolation between two states half a turn apart.
        rate = self._slopes[axis] / 2
        p, q = sin(rate * (self._far - value)), sin(rate * (value - self._point.item(axis)))
        self._kernels.mix(out, p, self._anchor, q, self._partner)

    def _finish(self, out: Complexes, x: Floats, start: int) -> None:
        np.copyto(out, self._ket.move(x, start))
        self._kernels.run(out, x, start, self._end)

    def _starts(self, differs: NDArray[np.bool_]) -> list[int]:
        """For each row, the position just before the first step that uses a marked parameter."""
        starts = np.where(differs, self._program.starts, self._end)
        return list(starts.min(axis=1, initial=self._end).tolist())


def _centre(values: Floats) -> Floats:
    """A point that most rows are near: the median, which is the majority wherever there is one."""
    if len(values) < 3:
        return np.asarray(values[0])
    return np.asarray(np.sort(values, axis=0)[len(values) // 2])
