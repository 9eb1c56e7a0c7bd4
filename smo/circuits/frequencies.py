"""The frequencies that commuting rotations give, in whole numbers so that no rounding builds up.

Rotations about commuting words Pᵢ by sᵢt have the generator G = Σ sᵢPᵢ, and their frequencies are
half the differences of its eigenvalues.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smo.arrays import Ints

#: More frequencies than this are not listed: no step could afford to measure them all.
MAX_LISTED = 64
# With more distinct eigenvalues than this, their differences are not worth forming.
_MAX_LEVELS = 256


class Frequencies(NamedTuple):
    """Whole frequencies, each standing for both of its signs. Zero counts as one of them.

    Attributes:
        listed: `None` if there are too many.
        top: None is higher.
        divisor: Divides them all.
    """

    listed: frozenset[int] | None
    top: int
    divisor: int

    @staticmethod
    def of(values: Iterable[int]) -> "Frequencies":
        found = frozenset(map(abs, values))
        listed = found if len(found) - (0 in found) <= MAX_LISTED else None
        return Frequencies(listed, max(found), math.gcd(*found))

    def plus(self, other: "Frequencies") -> "Frequencies":
        """Those of a product: every sum and difference."""
        if self.listed is None or other.listed is None:
            return Frequencies(None, self.top + other.top, math.gcd(self.divisor, other.divisor))
        return Frequencies.of(a + c for a in self.listed for b in other.listed for c in (b, -b))

    def union(self, other: "Frequencies") -> "Frequencies":
        if self.listed is None or other.listed is None:
            divisor = math.gcd(self.divisor, other.divisor)
            return Frequencies(None, max(self.top, other.top), divisor)
        return Frequencies.of(self.listed | other.listed)

    def intersection(self, other: "Frequencies") -> "Frequencies":
        """What two bounds on the same cost both allow, and zero."""
        for few, rest in ((self, other), (other, self)):
            if few.listed is not None:
                return Frequencies.of([0, *filter(rest.allows, few.listed)])
        return Frequencies(None, min(self.top, other.top), math.lcm(self.divisor, other.divisor))

    def allows(self, frequency: int) -> bool:
        if self.listed is not None:
            return frequency in self.listed
        return frequency <= self.top and frequency % self.divisor == 0

    def covers(self, other: "Frequencies") -> bool:
        if other.listed is not None:
            return all(map(self.allows, other.listed - {0}))
        return self.listed is None and self.top >= other.top and other.divisor % self.divisor == 0


CONSTANT = Frequencies.of([0])


def dependencies(rows: Sequence[int], most_rank: float = math.inf) -> dict[int, int] | None:
    """For each row that is the XOR of earlier ones, the mask of those, all of them independent.

    `None` if more than `most_rank` rows are independent.
    """
    pivots: dict[int, tuple[int, int]] = {}
    found = {}
    for position, row in enumerate(rows):
        used = 0
        while pivot := pivots.get(row.bit_length()):
            row, used = row ^ pivot[0], used ^ pivot[1]
        if not row:
            found[position] = used
        elif len(pivots) < most_rank:
            pivots[row.bit_length()] = row, used | 1 << position
        else:
            return None
    return found


@lru_cache(maxsize=256)
def of_unrelated(slopes: tuple[int, ...], parity: int | None = None) -> Frequencies:
    """A bound for any rotations: the signed sums of any slopes, or of an even or odd number."""
    even, odd = {0}, set[int]()
    for slope in slopes:
        even, odd = (
            even | {abs(total + step) for total in odd for step in (slope, -slope)},
            odd | {abs(total + step) for total in even for step in (slope, -slope)},
        )
        if min(len(even), len(odd)) > MAX_LISTED + 1:
            return Frequencies(None, sum(map(abs, slopes)), math.gcd(*slopes))
    return Frequencies.of(even | odd if parity is None else (even, odd)[parity])


@lru_cache(maxsize=1024)
def of_generator(
    rank: int, terms: tuple[tuple[int, int], ...], rules: tuple[tuple[int, int], ...]
) -> Frequencies:
    """Half the differences of the eigenvalues of a generator that is diagonal on `rank` bits.

    Args:
        terms: The generator, as (mask, slope) pairs: slope × the product of Z on those bits.
        rules: Independent (mask, parity) pairs. Two eigenstates interfere only if, for each rule,
            the number of the mask's bits in which they differ has that parity.
    """
    states = np.arange(1 << rank)
    sectors = np.zeros_like(states)
    for position, (mask, _) in enumerate(rules):
        sectors |= (np.bitwise_count(states & mask) & 1).astype(np.int64) << position
    # One row for each sector; a state interferes with those of its partner row.
    levels = _eigenvalues(rank, terms)[np.argsort(sectors)].reshape(1 << len(rules), -1)
    rows = np.arange(len(levels))
    partners = rows ^ sum(parity << position for position, (_, parity) in enumerate(rules))
    distinct, which = np.unique(levels, return_inverse=True)
    if len(distinct) > _MAX_LEVELS:
        top = (levels.max(axis=1) - levels.min(axis=1)[partners]).max() // 2
        divisor = np.gcd.reduce(np.diff(distinct)) // 2
        return Frequencies(None, int(top), int(divisor)) if top else CONSTANT
    present = np.zeros((len(levels), len(distinct)), dtype=np.float32)
    present[rows[:, None], which.reshape(levels.shape)] = 1
    first, second = np.nonzero(present.T @ present[partners])
    gaps = np.abs(distinct[first] - distinct[second]) // 2
    return Frequencies.of(gaps.tolist())


def _eigenvalues(rank: int, terms: Iterable[tuple[int, int]]) -> Ints:
    """By a Walsh-Hadamard transform of the slopes."""
    values = np.zeros(1 << rank, dtype=np.int64)
    for mask, slope in terms:
        values[mask] += slope
    for _ in range(rank):
        low, high = values[::2], values[1::2]
        values = np.concatenate([low + high, low - high])
    return values
