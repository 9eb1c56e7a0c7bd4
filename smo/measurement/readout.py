"""What each measured bit string is worth, for an observable or for a fidelity."""

from functools import cached_property
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from smo.arrays import Floats, Ints
from smo.circuits import PauliSum
from smo.measurement.grouping import group_terms

# Up to this many (group, outcome) pairs, values are tabulated once and then looked up.
_TABLE_SIZE = 2**16


class Readout:
    """The groups of an observable, or with `None` the one group that tests for all zeros.

    Attributes:
        bases: The measurement basis of each group.
        variances: Of one shot of each group, as guessed before anything is measured.
    """

    def __init__(self, observable: PauliSum | None, width: int) -> None:
        self._width, self._observable = width, observable
        self._groups = None if observable is None else group_terms(observable)
        if self._groups is None:
            self.bases: tuple[str, ...] = ("Z" * width,)
            self.variances: Floats = np.array([0.25])
        else:
            self.bases = tuple(g.word.label(width).replace("I", "Z") for g in self._groups)
            self.variances = np.array([sum(c * c for _, c in g.terms) for g in self._groups])

    def values(self, groups: Ints, bits: NDArray[np.uint8]) -> Floats:
        """The value of group `groups[i]` for the outcome `bits[i]`."""
        if len(self.bases) << self._width <= _TABLE_SIZE:
            table, place_values = self._table
            outcomes = (bits @ place_values).astype(np.int64)
            return np.asarray(table.take(groups << self._width | outcomes))
        values = np.empty(len(groups))
        order = np.argsort(groups, kind="stable")
        for lines in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            values[lines] = self._group_values(int(groups[lines[0]]), bits[lines])
        return values

    def signs(self, group: int, bits: NDArray[np.uint8]) -> NDArray[np.int8]:
        """The eigenvalue of each of a group's terms (rows) for each outcome (columns)."""
        if self._groups is None:
            return np.asarray(~bits.any(axis=1), dtype=np.int8)[None]
        by_qubit = np.zeros((self._width + 1, len(bits)), np.int8)
        by_qubit[:-1] = bits.T
        first, *others = self._qubits[group]
        odd = by_qubit[first]
        for qubits in others:
            odd ^= by_qubit[qubits]
        return np.asarray(1 - 2 * odd)

    @cached_property
    def _qubits(self) -> list[Ints]:
        """For each group, a column with the qubits of each term, padded with one that reads 0."""
        return [
            np.array(list(zip_longest(*(w.qubits for w, _ in g.terms), fillvalue=self._width)))
            for g in self._groups or ()
        ]

    @cached_property
    def members(self) -> list[tuple[Ints, Floats]]:
        """For each group, the positions of its terms in the observable, and their coefficients."""
        if self._observable is None:
            return [(np.zeros(1, np.int64), np.ones(1))]
        position = {word: index for index, (word, _) in enumerate(self._observable.terms)}
        return [
            (np.array([position[word] for word, _ in g.terms]), np.array([c for _, c in g.terms]))
            for g in self._groups or ()
        ]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        qubits = np.arange(self._width)
        outcomes = (np.arange(2**self._width)[:, None] >> qubits & 1).astype(np.uint8)
        rows = [self._group_values(group, outcomes) for group in range(len(self.bases))]
        return np.concatenate(rows), np.exp2(qubits, dtype=np.float64)

    def _group_values(self, group: int, bits: NDArray[np.uint8]) -> Floats:
        if self._groups is None:
            return np.asarray(~bits.any(axis=1), dtype=np.float64)
        values = np.zeros(len(bits))
        by_qubit = np.ascontiguousarray(bits.T)
        for word, coefficient in self._groups[group].terms:
            odd = np.bitwise_xor.reduce(by_qubit[list(word.qubits)], axis=0)
            values += coefficient * (1.0 - 2.0 * odd)
        return values
