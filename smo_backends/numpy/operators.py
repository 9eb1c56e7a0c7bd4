"""Observables as NumPy calls."""

from functools import cached_property
from itertools import product

import numpy as np

from smo.protocols import Floats
from smo_backends.numpy import chunks
from smo_backends.statevector.layout import Complexes
from smo_backends.statevector.program import Terms

# Up to this many amplitudes, one product with a dense matrix beats a few calls for each group.
_DENSE = 1 << 7


class NumpyOperator:
    """See `Operator`."""

    def __init__(self, groups: list[Terms], size: int) -> None:
        self._groups, self._size = groups, size

    @cached_property
    def _transpose(self) -> Complexes:
        index = np.arange(self._size)
        transpose = np.zeros((self._size, self._size), dtype=np.complex128)
        for group in self._groups:
            column = chunks.spread(group.table, group.layout, 0, self._size)
            transpose[index ^ group.layout.x, index] += column
        return transpose

    def expectation(self, states: Complexes) -> Floats:
        if self._size > _DENSE:
            return np.array([_expectation(state, self._groups) for state in states])
        return np.asarray(np.vecdot(states, self.times(states)).real)

    def by_group(self, states: Complexes) -> Floats:
        found = np.empty((len(states), len(self._groups)))
        for column, group in zip(found.T, self._groups, strict=True):
            if self._size > chunks.SIZE:
                column[:] = [_expectation(state, [group]) for state in states]
            else:
                images = states.take(chunks.partners(group.layout.x, self._size), axis=1)
                images *= chunks.spread(group.table, group.layout, 0, self._size)
                column[:] = np.vecdot(states, images).real
        return found

    def times(self, states: Complexes) -> Complexes:
        if self._size <= _DENSE:
            return states @ self._transpose
        out, size = np.zeros(states.shape, dtype=np.complex128), min(self._size, chunks.SIZE)
        for state, image in zip(states, out, strict=True):
            for group, first in product(self._groups, range(0, self._size, size)):
                weights = chunks.spread(group.table, group.layout, first, size)
                weights *= chunks.partner_chunk(state, group.layout.x, first, size)
                image[first : first + size] += weights
        return out


def _expectation(state: Complexes, groups: list[Terms]) -> float:
    size = min(len(state), chunks.SIZE)
    parts = []
    for group in groups:
        # The two chunks of a pair give conjugate sums, so one is enough.
        for pair in chunks.pairs(group.layout.x, len(state)):
            here, there = (state[first : first + size] for first in (pair[0], pair[-1]))
            image = chunks.spread(group.table, group.layout, pair[0], size)
            image *= chunks.flipped(there, group.layout.x % size)
            parts.append(len(pair) * np.vdot(here, image).real)
    return float(np.sum(parts))
