"""The arithmetic that each built-in simulator supplies."""

from collections.abc import Callable
from typing import Protocol

from smo.protocols import Floats
from smo_backends.statevector.layout import Complexes
from smo_backends.statevector.program import Program, Terms

#: From states, one a row, to an observable's expectation in each.
Meter = Callable[[Complexes], Floats]


class Kernels(Protocol):
    """Runs one program, for one thread at a time. No method makes a temporary of a large state."""

    program: Program

    def reuse_pays(self, rows: int) -> bool:
        """Whether keeping states would beat giving this many rows to `prepare`."""

    def prepare(self, values: Floats) -> Complexes:
        """The final state for each row of `values`."""

    def run(self, state: Complexes, x: Floats, start: int, stop: int) -> None:
        """Take `state` from one position to another in place, undoing steps if `stop` < `start`."""

    def mix(self, out: Complexes, p: float, first: Complexes, q: float, second: Complexes) -> None:
        """Set `out`, which may be `first`, to p × first + q × second."""

    def overlap(self, bra: Complexes, ket: Complexes) -> complex:
        """⟨bra|ket⟩."""

    def meter(self, groups: list[Terms]) -> Meter:
        """What measures the sum of these terms."""
