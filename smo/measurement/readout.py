"""What each measured bit string is worth, for an observable or for a fidelity.

A term with the coefficient c is averaged over the shots of all the groups that can measure it. If
group g has n_g shots and those groups have N in all, then g measures the term with the weight
c · n_g / N. The weights are fixed before the shots are taken, so the estimate is unbiased. The
variance of a group is that of its weighted sum, which includes the covariances of its terms.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smo.arrays import Floats, Ints
from smo.circuits import PauliSum
from smo.measurement.grouping import fewest_groups, group_terms
from smo.measurement.overlap import complete_bases

#: Version 1 sought the fewest groups, measured a term in one only, and ran cost terms separately.
MEASUREMENT_VERSION = 2

# Up to this many (group, outcome) pairs, values are tabulated once and then looked up.
_TABLE_SIZE = 2**16
# Outcomes are read so many (term, outcome) pairs at a time, which keeps them in the cache.
_BLOCK = 2**16
# The best shares of the shots depend on the weights, and those on the shares: they take turns.
_ROUNDS = 10


class Weights(NamedTuple):
    """How the groups share the terms.

    Attributes:
        of_members: The weight of each term of the first group, then of the second, and so on.
        variances: Of one shot of each group, as guessed before anything is measured.
        factors: Replace `Readout.factors` for each bit (row) and qubit, to mitigate errors.
    """

    of_members: Floats
    variances: Floats
    factors: Floats | None = None


class Block(NamedTuple):
    """Some outcomes of one group: their `lines`, and the value of each term (row) for each."""

    group: int
    lines: Ints
    values: NDArray[Any]


class Readout:
    """The groups of an observable, or with `None` the one group that tests for all zeros.

    Attributes:
        bases: The measurement basis of each group.
        members: The terms of each group, as positions in the observable.
        spans: Where each group's terms are in `Weights.of_members`.
        size: The number of terms, and `qubits` those that some term reads.
        factors: A term is a product over its qubits of the first for bit 0, and the second for 1.
        overlaps: Some term is in more than one group.
    """

    def __init__(self, observable: PauliSum | None, width: int, version: int) -> None:
        self._width = width
        if observable is None:
            # All zeros is the product of 1 − bit over every qubit.
            self.factors, qubits = (1, 0), [tuple(range(width))]
            self._coefficients = np.ones(1)
            self.bases: tuple[str, ...] = ("Z" * width,)
            self.members: list[Ints] = [np.zeros(1, np.int64)]
        else:
            # A Pauli word is the product of (−1)^bit over its qubits.
            self.factors, qubits = (1, -1), [word.qubits for word, _ in observable.terms]
            self._coefficients = np.array([coefficient for _, coefficient in observable.terms])
            self.bases, self.members = _groups(observable, self._coefficients, width, version)
        self._prior = 0.25 if observable is None else 1.0
        self.size, self.qubits = len(qubits), set().union(*qubits)
        # A column for each term, filled up with an extra qubit whose factor is always 1.
        self._qubits = np.array(list(zip_longest(*qubits, fillvalue=width)), np.int64)
        lengths = np.array(list(map(len, qubits)))
        self._longest = [int(lengths[own].max()) for own in self.members]

        sizes = [len(own) for own in self.members]
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self._term = np.concatenate([np.empty(0, np.int64), *self.members])
        self._group = np.repeat(np.arange(len(sizes)), sizes)
        self.overlaps = len(self._term) > self.size
        self.equal_weights = self._weights(np.ones(len(sizes)))

    def weights(self, shots: Ints) -> Weights:
        """For groups with these shots."""
        if not self.overlaps or (shots == shots[0]).all():
            return self.equal_weights
        return self._weights(shots.astype(np.float64))

    def _weights(self, shots: Floats) -> Weights:
        own = shots[self._group]
        totals = np.bincount(self._term, own)
        weights = self._coefficients[self._term] * (own / totals[self._term])
        squares = np.asarray(np.bincount(self._group, weights * weights), np.float64)
        return Weights(weights, self._prior * squares)

    @cached_property
    def variances(self) -> Floats:
        """The guess for each group when shots are shared well, in proportion to its square root."""
        weights = self.equal_weights
        for _ in range(_ROUNDS if self.overlaps else 0):
            weights = self._weights(np.sqrt(np.maximum(weights.variances, np.finfo(float).tiny)))
        return weights.variances

    def values(self, groups: Ints, bits: NDArray[np.uint8], weights: Weights) -> Floats:
        """The value of group `groups[i]` for the outcome `bits[i]`."""
        if weights is self.equal_weights and len(self.bases) << self._width <= _TABLE_SIZE:
            table, place_values = self._table
            outcomes = (bits @ place_values).astype(np.int64)
            return np.asarray(table.take(groups << self._width | outcomes))
        return self._summed(groups, bits, weights)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        qubits, cells = np.arange(self._width), np.arange(len(self.bases) << self._width)
        bits = (cells[:, None] >> qubits & 1).astype(np.uint8)
        table = self._summed(cells >> self._width, bits, self.equal_weights)
        return table, np.exp2(qubits, dtype=np.float64)

    def _summed(self, groups: Ints, bits: NDArray[np.uint8], weights: Weights) -> Floats:
        sums = np.empty(len(groups))
        order = np.argsort(groups, kind="stable")
        for group, lines, values in self.blocks(groups, bits, order, weights):
            sums[lines] = np.einsum("t,tl->l", weights.of_members[self.spans[group]], values)
        return sums

    def sums_by_qubit(self, block: Block, weights: Weights) -> Floats:
        """For each line (row) and qubit, the weighted sum of the group's terms on that qubit."""
        members = self.members[block.group]
        on_qubit = np.zeros((len(members), self._width + 1))
        on_qubit[range(len(members)), self._qubits[:, members]] = 1
        weighted = weights.of_members[self.spans[block.group], None] * on_qubit[:, :-1]
        return np.asarray(block.values.T @ weighted)

    def blocks(
        self, groups: Ints, bits: NDArray[np.uint8], order: Ints, weights: Weights
    ) -> Iterator[Block]:
        """The terms' values for the lines in `order`, which must keep those of a group together."""
        zero, one = self.factors if weights.factors is None else weights.factors[..., None]
        kind = np.int8 if weights.factors is None else np.float64
        factors = np.ones((self._width + 1, len(order)), kind)
        factors[:-1] = zero + (one - zero) * bits[order].astype(np.int8).T
        ordered = groups[order]
        edges = [0, *(np.flatnonzero(np.diff(ordered)) + 1).tolist(), len(order)]
        for start, end in pairwise(edges):
            group = int(ordered[start])
            qubits = self._qubits[: self._longest[group], self.members[group]]
            step = max(_BLOCK // qubits.shape[1], 256)
            for first in range(start, end, step):
                part = slice(first, min(first + step, end))
                values = np.multiply.reduce(factors[qubits, part], axis=0, dtype=kind)
                yield Block(group, order[part], values)


#: The terms of a large sum often have one observable.
get_readout = lru_cache(maxsize=8)(Readout)


def _groups(
    observable: PauliSum, coefficients: Floats, width: int, version: int
) -> tuple[tuple[str, ...], list[Ints]]:
    """The basis of each group, and the terms that it measures."""
    groups = fewest_groups(observable) if version == 1 else group_terms(observable)
    position = {word: index for index, (word, _) in enumerate(observable.terms)}
    bases = [group.word for group in groups]
    members = [np.array([position[word] for word, _ in group.terms]) for group in groups]
    if version > 1 and len(groups) > 1:
        bases, members = complete_bases(list(position), coefficients, members, width)
    return tuple(basis.label(width).replace("I", "Z") for basis in bases), members
