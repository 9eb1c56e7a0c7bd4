"""Everything that a simulator keeps for one circuit."""

from collections.abc import Callable, Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from smo.circuits import Circuit, PauliSum
from smo.errors import InputError
from smo.protocols import Floats, Ints, Samples
from smo_backends.statevector import sampling
from smo_backends.statevector.kernels import Kernels, Operator
from smo_backends.statevector.layout import BLOCK, Complexes
from smo_backends.statevector.program import Program, each_word, fuse, group_terms
from smo_backends.statevector.reuse import STATES_KEPT, Reuse

#: For each amplitude: the states kept, and room for sampling.
AMPLITUDE_BYTES = 16 * (STATES_KEPT + 1)
#: Roughly, for each operation's tables.
OPERATION_BYTES = 2048
# The most amplitudes that are worked on as one stack of small states.
_STACK = 1 << 16

_Operators = WeakKeyDictionary[PauliSum, tuple[Operator, float]]


class Session:
    """Answers questions about one circuit, for one thread at a time."""

    def __init__(
        self,
        circuit: Circuit,
        make_kernels: Callable[[Program], Kernels],
        *,
        keep_states: bool = True,
    ) -> None:
        self._width = circuit.num_qubits
        self._kernels = make_kernels(fuse(circuit))
        self._size = self._kernels.program.size
        self._keep_states = keep_states
        # An operator lasts as long as its observable does, so no number of costs evicts one.
        self._sums: _Operators = WeakKeyDictionary()
        self._words: _Operators = WeakKeyDictionary()
        self.memory = OPERATION_BYTES * (len(circuit.operations) + 1)
        self.memory += AMPLITUDE_BYTES * self._size if keep_states else 0

    @cached_property
    def _reuse(self) -> Reuse:
        return Reuse(self._kernels)

    def expectation(self, values: Floats, observable: PauliSum) -> Floats:
        operator, constant = self._operator(observable)
        found = self._measure(values, operator.expectation)
        return found + constant if constant else found

    def term_expectations(self, values: Floats, observable: PauliSum) -> Floats:
        return self._measure(values, self._operator(observable, by_word=True)[0].by_group)

    def gradient(self, values: Floats, observable: PauliSum | None) -> tuple[Floats, Floats]:
        # The kept states make room for the two that a gradient needs.
        self.__dict__.pop("_reuse", None)
        operator, constant = (None, 0.0) if observable is None else self._operator(observable)
        if len(values) * self._size <= _STACK:
            found, gradients = self._kernels.adjoint(values, operator)
        else:
            parts = [self._kernels.adjoint(values[r], operator) for r in self._stacks(len(values))]
            found, gradients = map(np.concatenate, zip(*parts, strict=True))
        return found + constant if constant else found, gradients

    def zero_probability(self, values: Floats) -> Floats:
        if self._reuse_pays(values):
            found = np.abs(self._reuse.zero_amplitudes(values))
        else:
            found = self._in_stacks(values, self._zero_moduli)
        return np.asarray(np.minimum(found * found, 1.0))

    def _zero_moduli(self, states: Complexes) -> Floats:
        return np.abs(self._kernels.amplitudes(states[:, :BLOCK])[:, 0])

    def sample(
        self, values: Floats, bases: tuple[str, ...], shots: Ints, rng: np.random.Generator
    ) -> Samples:
        if self._width <= sampling.DENSE_QUBITS:
            amplitudes = self._kernels.amplitudes(self._small_states(values))
            weights = sampling.dense_probabilities(amplitudes, bases)
            return sampling.tabulate(sampling.draw_counts(weights, shots, rng), self._width)
        # The order in which rows come depends on what is cached, so each has its own generator.
        seeds = rng.integers(2**63, size=len(values)).tolist()
        drawn, numbers = {}, shots.tolist()
        for row, state in self._each_state(values):
            row_rng = np.random.default_rng(seeds[row])
            drawn[row] = [
                sampling.draw(self._kernels, turned, number, row_rng)
                for turned, number in zip(self._turn_through(state, bases), numbers, strict=True)
            ]
        outcomes, counts = zip(*(each for row in sorted(drawn) for each in drawn[row]), strict=True)
        lines = [len(each) for each in counts]
        rows, columns = (each.repeat(lines) for each in np.divmod(range(len(lines)), len(bases)))
        bits = sampling.bits(np.concatenate(outcomes), self._width)
        return Samples(rows, columns, bits, np.concatenate(counts))

    def _turn_through(self, state: Complexes, bases: tuple[str, ...]) -> Iterator[Complexes]:
        """The state, turned in place so that measuring Z measures each basis."""
        for before, basis in zip(("Z" * self._width, *bases), bases, strict=False):
            self._kernels.change_basis(state, before, basis)
            yield state

    def _operator(self, observable: PauliSum, *, by_word: bool = False) -> tuple[Operator, float]:
        """The observable's terms in groups, and its constant."""
        cache, grouping = (self._words, each_word) if by_word else (self._sums, group_terms)
        known = cache.get(observable)
        if known is None:
            check_observable(observable, self._width)
            known = self._kernels.operator(grouping(observable)), observable.constant
            cache[observable] = known
        return known

    def _reuse_pays(self, values: Floats) -> bool:
        return self._keep_states and self._kernels.reuse_pays(len(values))

    def _measure(self, values: Floats, measure: Callable[[Complexes], Floats]) -> Floats:
        if not self._reuse_pays(values):
            return self._in_stacks(values, measure)
        found = {row: measure(state[None])[0] for row, state in self._reuse.states(values)}
        return np.array([found[row] for row in range(len(values))])

    def _in_stacks(self, values: Floats, measure: Callable[[Complexes], Floats]) -> Floats:
        if len(values) * self._size <= _STACK:
            return measure(self._kernels.prepare(values))
        stacks = self._stacks(len(values))
        return np.concatenate([measure(self._kernels.prepare(values[rows])) for rows in stacks])

    def _stacks(self, count: int) -> list[slice]:
        rows = max(_STACK // self._size, 1)
        return [slice(first, first + rows) for first in range(0, count, rows)]

    def _each_state(self, values: Floats) -> Iterator[tuple[int, Complexes]]:
        if self._reuse_pays(values):
            return self._reuse.states(values)
        stacks = (self._kernels.prepare(values[rows]) for rows in self._stacks(len(values)))
        return enumerate(state for states in stacks for state in states)

    def _small_states(self, values: Floats) -> Complexes:
        if not self._reuse_pays(values):
            return self._kernels.prepare(values)
        states = np.empty((len(values), self._size), dtype=np.complex128)
        for row, state in self._reuse.states(values):
            states[row] = state
        return states


def check_observable(observable: PauliSum, width: int) -> None:
    """Refuse an observable that acts outside a circuit of this width."""
    needed = max((word.support.bit_length() for word, _ in observable.terms), default=0)
    if needed > width:
        raise InputError(f"The observable acts on qubit {needed - 1} of a {width}-qubit circuit.")
