"""The algebra of L-BFGS: the inverse Hessian, and a line search that needs only values."""

import math
from dataclasses import dataclass, field

import numpy as np

from smo.arrays import Floats

# The most pairs that are kept, and how many rows are added at a time.
_MEMORY, _GROWTH = 100, 20
# A line search tries the length 1 and this many times it, and goes on in the same ratio.
_RATIO = 2.2
_MIN_LENGTH, _MAX_LENGTH = 1e-6, 1e4


@dataclass
class InverseHessian:
    """What the latest `moves` and the `changes` of gradient that they caused say of the curvature.

    Each pair is a row of both, scaled so that move · change = 1. `inverse` is that of the matrix of
    move_i · change_j for each pair i no later than j, as in the compact form of Byrd, Nocedal and
    Schnabel (1994). Unused rows are zero, and the newest of `count` pairs replaces the oldest.
    """

    moves: Floats
    changes: Floats
    inverse: Floats
    count: int = 0

    @staticmethod
    def empty(size: int) -> "InverseHessian":
        return InverseHessian(np.zeros((0, size)), np.zeros((0, size)), np.zeros((0, 0)))

    def update(self, move: Floats, change: Floats) -> bool:
        """Keep the pair if the cost curves upwards along it, and say whether it does."""
        product = float(move.dot(change))
        if product <= 1e-8 * math.sqrt(move.dot(move)) * math.sqrt(change.dot(change)):
            return False
        row, size = self.count % _MEMORY, math.sqrt(product)
        if row == len(self.moves):
            blank, inverse = np.zeros((_GROWTH, len(move))), np.zeros((row + _GROWTH,) * 2)
            inverse[:row, :row], self.inverse = self.inverse, inverse
            self.moves, self.changes = (np.vstack([a, blank]) for a in (self.moves, self.changes))
        self.moves[row], self.changes[row] = move / size, change / size
        self.inverse[row] = 0
        self.inverse[:, row] = self.inverse.dot(self.moves.dot(change / -size))
        self.inverse[row, row] = 1
        self.count += 1
        return True

    def scale(self, diagonal: Floats) -> float:
        """The factor with which `diagonal` would fit the curvature along the last move."""
        change = self.changes[(self.count - 1) % _MEMORY]
        return 1 / float((change * diagonal).dot(change))

    def direction(self, gradient: Floats, diagonal: Floats) -> Floats:
        """−H × gradient, where H starts as `diagonal` and is updated by each pair in turn."""
        along = self.inverse.dot(self.moves.dot(gradient))
        rest = diagonal * (along.dot(self.changes) - gradient)
        found: Floats = rest - (along + self.changes.dot(rest)).dot(self.inverse).dot(self.moves)
        return found


@dataclass
class LineSearch:
    """The `values` at the `lengths` tried along a `direction`; `slope` is the derivative at 0."""

    direction: Floats
    slope: float
    values: list[float]
    lengths: list[float] = field(default_factory=lambda: [0.0])

    @property
    def gain(self) -> float:
        return self.values[0] - min(self.values)

    def next_lengths(self) -> list[float]:
        tried = self.lengths[1:]
        if not tried:
            return [1.0, _RATIO]
        if self.gain:
            return [max(tried) * _RATIO, max(tried) * _RATIO**2]
        return [min(tried) / _RATIO**4, min(tried) / _RATIO**2]

    def best_length(self, negligible: float) -> float | None:
        """The vertex of the parabola through the lowest value and its neighbours.

        It is 0 if no length can gain more than `negligible`, and `None` if more must be tried.
        """
        lengths, values = zip(*sorted(zip(self.lengths, self.values, strict=True)), strict=True)
        at = values.index(min(values))
        if at == 0:
            hopeless = lengths[1] < _MIN_LENGTH or -self.slope * lengths[1] <= negligible
            return 0.0 if hopeless else None
        length: float = lengths[at]
        if at + 1 == len(lengths):
            return None if length < _MAX_LENGTH else length
        before, after = lengths[at - 1] - length, lengths[at + 1] - length
        left, right = (values[at - 1] - values[at]) / before, (values[at + 1] - values[at]) / after
        return float(length + (left * after - right * before) / (left - right) / 2)
