"""The arithmetic that each built-in simulator supplies."""

from typing import Protocol

from smo.protocols import Floats, Ints
from smo_backends.statevector.layout import Complexes
from smo_backends.statevector.program import Program, Terms


class Operator(Protocol):
    """A sum H of groups of terms. Its methods take states, one a row."""

    def expectation(self, states: Complexes) -> Floats:
        """⟨H⟩ in each state."""

    def by_group(self, states: Complexes) -> Floats:
        """Each group's share of ⟨H⟩, indexed by state and group."""

    def times(self, states: Complexes) -> Complexes:
        """H|ψ⟩ for each state."""


class Kernels(Protocol):
    """Runs one program, for one thread at a time. No method makes a temporary of a large state.

    The kernels choose how the numbers in each block of a state are arranged, except that |0…0⟩ is
    always a 1 followed by zeros.
    """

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

    def amplitudes(self, states: Complexes) -> Complexes:
        """The amplitudes in order, for rows that are states or their first blocks."""

    def change_basis(self, state: Complexes, before: str, after: str) -> None:
        """Turn a state in place, so that measuring Z measures the basis `after`, not `before`."""

    def probabilities(self, state: Complexes) -> Floats:
        """Of each outcome."""

    def outcomes(self, state: Complexes, marks: Floats) -> tuple[Ints, Ints]:
        """The distinct outcomes that sorted marks in [0, 1) select, and how many select each.

        A mark selects the first outcome at which the cumulative probability exceeds it.
        """

    def adjoint(self, values: Floats, operator: Operator | None) -> tuple[Floats, Floats]:
        """⟨H⟩ and its gradient at each row of `values`. `None` stands for H = |0…0⟩⟨0…0|.

        The states |ψ⟩ and |λ⟩ = H|ψ⟩ are taken back through the circuit. At a rotation exp(−iθP/2),
        the derivative is Im⟨λ|P|ψ⟩ (Jones and Gacon, arXiv:2009.02823).

        A step is undone in one pass, which also sums three moments over the pairs (i, j = i ^ x)
        that share an entry of its table:

            here = i Im(λᵢ* ψᵢ),   there = i Im(λⱼ* ψⱼ),   cross = λᵢ* ψⱼ − λⱼ ψᵢ*.

        Let u be an element of −iP. The derivative for the step's last rotation is Re(u cross) if
        it flips, and Re(uᵢ here + uⱼ there) if not. The moments are the elements of a 2 × 2
        matrix, so undoing that rotation on them gives the next derivative without another pass.
        """

    def operator(self, groups: list[Terms]) -> Operator:
        """The sum of these groups of terms."""
