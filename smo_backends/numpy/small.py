"""Kernels for states so small that a NumPy call costs more than its arithmetic.

They spend memory to make fewer calls: the tables of all rotations and all points are made at once,
and a gradient keeps the states after every rotation.
"""

from collections.abc import Iterable
from itertools import repeat

import numpy as np

from smo.circuits import Rotation
from smo.protocols import Floats, Ints
from smo_backends.numpy import chunks
from smo_backends.numpy.angles import AngleMap
from smo_backends.numpy.kernels import StateArithmetic
from smo_backends.statevector.kernels import Operator
from smo_backends.statevector.layout import Complexes, elements
from smo_backends.statevector.program import Program

_MAX_AMPLITUDES = 1 << 10
# Rotations times amplitudes: the most that one point may need, and what points are stacked up to.
_MAX_ELEMENTS, _STACK_ELEMENTS = 1 << 20, 1 << 15
# Running fewer rotations takes less time than keeping track of states.
_MIN_REUSE_ROTATIONS = 48

# One rotation at some points: the partner of each index if it flips, its cosines, and its table.
_Factor = tuple[Ints | None, Complexes, Complexes]


def suits(program: Program) -> bool:
    """Whether `SmallKernels` are the faster, and need little memory."""
    rotations = sum(len(step.rotations) for step in program.steps)
    return program.size <= _MAX_AMPLITUDES and rotations * program.size <= _MAX_ELEMENTS


class SmallKernels(StateArithmetic):
    """See `Kernels`.

    A rotation is cos(θ/2) + sin(θ/2) G, where G = −iP. Its table holds all of it if it is diagonal,
    and otherwise the second term. Fixed diagonal rotations that follow a diagonal one become
    `phases` in its table.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        index = np.arange(program.size)
        rotations: list[Rotation] = []
        phases: list[Complexes] = []
        #: The number of the first rotation at each position.
        self._edges = [0]
        for step in program.steps:
            for rotation in step.rotations:
                word, angle = rotation.pauli, rotation.angle
                follows_diagonal = len(rotations) > self._edges[-1] and not rotations[-1].pauli.x
                if follows_diagonal and not (word.x or angle.slopes):
                    phases[-1] *= np.exp(-0.5j * angle.offset * elements([word], index)[0])
                else:
                    rotations.append(rotation)
                    phases.append(np.ones(program.size, dtype=np.complex128))
            self._edges.append(len(rotations))
        flips = np.array([rotation.pauli.x for rotation in rotations], dtype=np.int64)
        self._partners = [chunks.partners(x, program.size) if x else None for x in flips.tolist()]
        self._all_partners = (flips[:, None] ^ index)[:, None]
        self._angle_map = AngleMap([rotation.angle for rotation in rotations])
        # These are indexed by rotation, point and amplitude.
        shape = (len(rotations), 1, program.size)
        self._generators = -1j * elements([r.pauli for r in rotations], index).reshape(shape)
        self._with_cosine = np.reshape(phases, shape) * (flips == 0)[:, None, None]
        self._with_sine = np.reshape(phases, shape) * self._generators

    def reuse_pays(self, rows: int) -> bool:
        return 0 < rows < 16 and len(self._partners) >= _MIN_REUSE_ROTATIONS

    def prepare(self, values: Floats) -> Complexes:
        states = np.zeros((len(values), self.program.size), dtype=np.complex128)
        states[:, 0] = 1
        for rows in self._stacks(len(values)):
            _forwards(states[rows], self._factors(values[rows]), repeat(states[rows]))
        return states

    def run(self, state: Complexes, x: Floats, start: int, stop: int) -> None:
        span = slice(self._edges[min(start, stop)], self._edges[max(start, stop)])
        factors, states = self._factors(x[None], span), state[None]
        if start < stop:
            _forwards(states, factors, repeat(states))
        else:
            np.conjugate(state, out=state)
            _backwards(states, factors, repeat(states))
            np.conjugate(state, out=state)

    def adjoint(self, values: Floats, operator: Operator | None) -> tuple[Floats, Floats]:
        found, by_angle = np.empty(len(values)), np.empty((len(values), len(self._partners)))
        for rows in self._stacks(len(values)):
            factors = self._factors(values[rows])
            shape = (len(factors) + 1, len(values[rows]), self.program.size)
            # The states before each rotation, and after the last. Bras are kept conjugated.
            kets, bras = np.empty((2, *shape), dtype=np.complex128)
            kets[0], kets[0, :, 0] = 0, 1
            _forwards(kets[0], factors, kets[1:])
            np.conjugate(self._times(operator, kets[-1]), out=bras[-1])
            found[rows] = (bras[-1] * kets[-1]).real.sum(axis=1)
            _backwards(bras[-1], factors, bras[-2::-1])
            # ∂⟨H⟩/∂θ = Re⟨λ|G|ψ⟩.
            firsts = np.arange(0, kets[1:].size, shape[2]).reshape(-1, shape[1], 1)
            images = kets[1:].take(firsts + self._all_partners)
            images *= self._generators
            by_angle[rows] = np.einsum("kri,kri->rk", bras[1:], images).real
        return found, self._angle_map.gradients(by_angle, values.shape[1])

    def _stacks(self, count: int) -> list[slice]:
        rows = max(_STACK_ELEMENTS // (self._generators.size or 1), 1)
        return [slice(first, first + rows) for first in range(0, count, rows)]

    def _factors(self, values: Floats, span: slice = slice(None)) -> list[_Factor]:
        halves = self._angle_map.at(values).T[span, :, None] / 2
        cosines, sines = np.cos(halves) + 0j, np.sin(halves) + 0j
        tables = cosines * self._with_cosine[span]
        tables += sines * self._with_sine[span]
        return list(zip(self._partners[span], cosines, tables, strict=True))


def _forwards(states: Complexes, factors: list[_Factor], outs: Iterable[Complexes]) -> None:
    """Apply each rotation, and write the states after it to the next of `outs`."""
    for (partners, cosines, table), out in zip(factors, outs, strict=False):
        if partners is None:
            states = np.multiply(states, table, out)
        else:
            moved = states.take(partners, 1)
            moved *= table
            states = np.multiply(states, cosines, out)
            states += moved


def _backwards(states: Complexes, factors: list[_Factor], outs: Iterable[Complexes]) -> None:
    """The same for the transposes in reverse order, which undo the rotations on conjugates."""
    for (partners, cosines, table), out in zip(reversed(factors), outs, strict=False):
        if partners is None:
            states = np.multiply(states, table, out)
        else:
            moved = (states * table).take(partners, 1)
            states = np.multiply(states, cosines, out)
            states += moved
