"""The slice of one frequency: mean + a cos t + b sin t.

This is a₁ cos(θ − a₂) + a₃, Eq. (6) of arXiv:1903.12166, with t measured from the current angle.
Fitting it and moving to its minimum is the update of Eqs. (7) to (9).
"""

import math
from typing import NamedTuple

NODES = (math.pi / 2, -math.pi / 2)


class Sinusoid(NamedTuple):
    mean: float
    a: float
    b: float

    @staticmethod
    def fit(centre: float, plus: float, minus: float) -> "Sinusoid":
        """From the values at 0 and at `NODES`."""
        # L(0) = mean + a, and L(±π/2) = mean ± b.
        mean = (plus + minus) / 2
        return Sinusoid(mean, centre - mean, (plus - minus) / 2)

    def __call__(self, t: float) -> float:
        return self.mean + self.a * math.cos(t) + self.b * math.sin(t)

    @property
    def amplitude(self) -> float:
        """a₁ of Eq. (6)."""
        return math.hypot(self.a, self.b)

    @property
    def minimum(self) -> float:
        """Where it is lowest, in (−π, π]: half a turn from a₂ of Eq. (6)."""
        # From a maximum both ways are equally far, and rounding must not choose between them.
        if self.a > 0 and abs(self.b) < 1e-9 * self.a:
            return math.pi
        return math.atan2(-self.b, -self.a)
