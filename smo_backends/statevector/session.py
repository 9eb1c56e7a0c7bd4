"""Everything that a simulator keeps for one circuit."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import groupby
from math import pi

import numpy as np

from smo.circuits import Angle, Circuit, Pauli, PauliSum, Rotation
from smo.errors import InputError
from smo.protocols import Floats, Ints, Samples
from smo_backends.statevector import sampling
from smo_backends.statevector.kernels import Kernels, Meter
from smo_backends.statevector.layout import Complexes
from smo_backends.statevector.program import Program, fuse, group_terms
from smo_backends.statevector.reuse import Reuse

_MAX_METERS = 64
# The most amplitudes that are worked on as one stack of small states.
_STACK = 1 << 16
_NO_VALUES = np.zeros(0)


class Session:
    """Answers questions about one circuit, for one thread at a time."""

    def __init__(self, circuit: Circuit, make_kernels: Callable[[Program], Kernels]) -> None:
        self._width = circuit.num_qubits
        self._make_kernels = make_kernels
        self._kernels = make_kernels(fuse(circuit))
        self._meters: dict[PauliSum, tuple[Meter, float]] = {}
        self.size = self._kernels.program.size

    @cached_property
    def _reuse(self) -> Reuse:
        return Reuse(self._kernels)

    @cached_property
    def _basis_turns(self) -> Kernels:
        """Step q turns the basis measured on qubit q one place round the cycle Z, Y, X."""
        # Each turn starts with its flip, so that no part of it joins another qubit's step.
        turns = tuple(
            Rotation(Pauli.on(letter, [qubit]), Angle(pi / 2))
            for qubit in range(self._width)
            for letter in "XZ"
        )
        return self._make_kernels(fuse(Circuit(self._width, turns)))

    def expectation(self, values: Floats, observable: PauliSum) -> Floats:
        known = self._meters.pop(observable, None)
        meter, constant = self._meters[observable] = known or self._new_meter(observable)
        if self._kernels.reuse_pays(len(values)):
            found = np.empty(len(values))
            for row, state in self._reuse.states(values):
                found[row] = meter(state[None])[0]
        else:
            found = self._in_stacks(values, meter)
        return found + constant if constant else found

    def zero_probability(self, values: Floats) -> Floats:
        if self._kernels.reuse_pays(len(values)):
            found = np.abs(self._reuse.zero_amplitudes(values))
        else:
            found = self._in_stacks(values, lambda states: np.abs(states[:, 0]))
        return np.asarray(np.minimum(found * found, 1.0))

    def sample(
        self, values: Floats, bases: tuple[str, ...], shots: Ints, rng: np.random.Generator
    ) -> Samples:
        if self._width <= sampling.DENSE_QUBITS:
            weights = sampling.dense_probabilities(self._small_states(values), bases)
            return sampling.tabulate(sampling.draw_counts(weights, shots, rng), self._width)
        # The order in which rows come depends on what is cached, so each has its own generator.
        seeds = rng.integers(2**63, size=len(values)).tolist()
        drawn = {}
        for row, state in self._each_state(values):
            row_rng = np.random.default_rng(seeds[row])
            drawn[row] = [
                sampling.draw(sampling.probabilities(turned), number, row_rng)
                for turned, number in zip(self._turn_through(state, bases), shots, strict=True)
            ]
        outcomes, counts = zip(*(each for row in sorted(drawn) for each in drawn[row]), strict=True)
        circuits = np.repeat(np.arange(len(counts)), [len(each) for each in counts])
        rows, columns = np.divmod(circuits, len(bases))
        bits = sampling.bits(np.concatenate(outcomes), self._width)
        return Samples(rows, columns, bits, np.concatenate(counts))

    def _turn_through(self, state: Complexes, bases: tuple[str, ...]) -> Iterator[Complexes]:
        """The state, turned in place so that measuring Z measures each basis."""
        for before, basis in zip(("Z" * self._width, *bases), bases, strict=False):
            for start, stop in _turn_spans(before, basis):
                self._basis_turns.run(state, _NO_VALUES, start, stop)
            yield state

    def _new_meter(self, observable: PauliSum) -> tuple[Meter, float]:
        needed = max((word.support.bit_length() for word, _ in observable.terms), default=0)
        if needed > self._width:
            raise InputError(
                f"The observable acts on qubit {needed - 1} of a {self._width}-qubit circuit."
            )
        if len(self._meters) == _MAX_METERS:
            del self._meters[next(iter(self._meters))]
        return self._kernels.meter(group_terms(observable)), observable.constant

    def _in_stacks(self, values: Floats, measure: Meter) -> Floats:
        if not len(values):
            return np.zeros(0)
        if len(values) * self.size <= _STACK:
            return measure(self._kernels.prepare(values))
        return np.concatenate([measure(states) for states in self._stacks(values)])

    def _stacks(self, values: Floats) -> Iterator[Complexes]:
        rows = max(_STACK // self.size, 1)
        for first in range(0, len(values), rows):
            yield self._kernels.prepare(values[first : first + rows])

    def _each_state(self, values: Floats) -> Iterator[tuple[int, Complexes]]:
        if self._kernels.reuse_pays(len(values)):
            return self._reuse.states(values)
        return enumerate(state for states in self._stacks(values) for state in states)

    def _small_states(self, values: Floats) -> Complexes:
        if not self._kernels.reuse_pays(len(values)):
            return self._kernels.prepare(values)
        states = np.empty((len(values), self.size), dtype=np.complex128)
        for row, state in self._reuse.states(values):
            states[row] = state
        return states


@lru_cache(maxsize=4096)
def _turn_spans(before: str, after: str) -> list[tuple[int, int]]:
    """The runs of basis turns that lead from one basis to another; backwards ones undo turns."""
    turns = [
        ("ZYX".index(new) - "ZYX".index(old)) % 3 for old, new in zip(before, after, strict=True)
    ]
    spans = []
    for count, run in groupby(range(len(turns)), turns.__getitem__):
        qubits = list(run)
        start, stop = qubits[0], qubits[-1] + 1
        if count:
            spans.append((start, stop) if count == 1 else (stop, start))
    return spans
