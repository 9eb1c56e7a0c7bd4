"""Packs programs and observables into arrays for the compiled loops."""

from functools import cache, lru_cache, partial, reduce
from itertools import accumulate
from math import pi
from operator import or_
from typing import cast

import numpy as np

from smo.circuits import Angle, Circuit, Pauli, Rotation
from smo.protocols import Floats, Ints
from smo_backends.numba import compiled, tiles
from smo_backends.numba.tiles import Stage, for_each_tile, stages
from smo_backends.statevector.kernels import Operator
from smo_backends.statevector.layout import BLOCK, Complexes, Layout, aligned_zeros, phase
from smo_backends.statevector.program import Program, Terms, fuse

# Amplitudes times steps that can be run in the time that Python takes to reuse a state.
_REUSE_WORK = 1 << 15
# Aligning a smaller state takes longer than it saves.
_MIN_ALIGNED = 1 << 9


class NumbaKernels:
    """See `Kernels`. The columns of the arrays are named in `compiled`."""

    mix = staticmethod(compiled.mix)
    overlap = staticmethod(compiled.overlap)

    def __init__(self, program: Program, threads: int) -> None:
        self.program = program
        self._threads = threads
        layouts = [step.layout for step in program.steps]
        self._flips = [layout.x for layout in layouts]
        passes, self._masks = _pack(layouts)
        lengths = (len(step.rotations) for step in program.steps)
        passes[:, compiled.FIRST_ROTATION] = list(accumulate(lengths, initial=0))
        passes[:-1, compiled.REACH] = list(accumulate(self._flips, or_))
        origins = np.array([i for layout in layouts for i in layout.origins()], dtype=np.int64)
        tables = aligned_zeros(2 * BLOCK * len(origins)).view(np.float64)

        rotations = [rotation for step in program.steps for rotation in step.rotations]
        words = np.zeros((len(rotations) + 1, 3), dtype=np.int64)
        words[:-1, compiled.FLIPS] = [rotation.pauli.x for rotation in rotations]
        words[:-1, compiled.Z] = [rotation.pauli.z for rotation in rotations]
        words[1:, compiled.FIRST_SLOPE] = np.cumsum([len(r.angle.slopes) for r in rotations])
        elements = -1j * np.array([phase(rotation.pauli) for rotation in rotations])
        turns = np.full((len(rotations), 6), np.nan)
        turns[:, compiled.OFFSET] = [rotation.angle.offset for rotation in rotations]
        turns[:, compiled.REAL], turns[:, compiled.IMAG] = elements.real, elements.imag
        uses = [use for rotation in rotations for use in rotation.angle.slopes]
        parameters = np.array([parameter for parameter, _ in uses], dtype=np.int64)
        slopes = np.array([slope for _, slope in uses], dtype=np.float64)

        self._for_bind = (passes, tables, origins, words, turns, parameters, slopes)
        self._for_apply = (passes, tables, self._masks)
        self._reuse_pays = program.size * max(len(layouts), 1) > _REUSE_WORK

    def reuse_pays(self, rows: int) -> bool:
        return self._reuse_pays and rows > 0

    def prepare(self, values: Floats) -> Complexes:
        states = _zeros(len(values), self.program.size)
        if self.program.size <= 1 << tiles.TILE_QUBITS:
            compiled.prepare(states, values, self._masks, *self._for_bind)
            return states
        for state, x in zip(states, values, strict=True):
            state[0] = 1
            self.run(state, x, 0, len(self._flips), occupied=0)
        return states

    def run(self, state: Complexes, x: Floats, start: int, stop: int, occupied: int = -1) -> None:
        compiled.bind(x, start, stop, *self._for_bind)
        if len(state) <= 1 << tiles.TILE_QUBITS:
            compiled.apply(state, start, stop, 0, len(state) - BLOCK, occupied, *self._for_apply)
            return

        def apply(stage: Stage, number: int) -> None:
            compiled.apply(state, *stage.at(number), occupied, *self._for_apply)

        for stage in stages(self._flips, start, stop, len(state)):
            for_each_tile(apply, stage, self._threads)

    def amplitudes(self, states: Complexes) -> Complexes:
        parts = states.view(np.float64).reshape(-1, 2, BLOCK)
        return parts.swapaxes(1, 2).copy().view(np.complex128).reshape(states.shape)

    def change_basis(self, state: Complexes, before: str, after: str) -> None:
        compiled.turn(state, _turns(before, after), *self._turn_arrays(len(after)))

    @staticmethod
    @cache
    def _turn_arrays(width: int) -> tuple[Ints, Floats, Floats, compiled.Masks]:
        """Step q moves the basis measured on qubit q one place round the cycle Z, Y, X."""
        # Each step starts with its flip, so that no part of it joins another qubit's step.
        words = (Pauli.on(letter, [qubit]) for qubit in range(width) for letter in "XZ")
        program = fuse(Circuit(width, tuple(Rotation(word, Angle(pi / 2)) for word in words)))
        forwards, backwards = NumbaKernels(program, 1), NumbaKernels(program, 1)
        compiled.bind(np.zeros(0), 0, width, *forwards._for_bind)
        compiled.bind(np.zeros(0), width, 0, *backwards._for_bind)
        passes, tables, masks = forwards._for_apply
        return passes, tables, backwards._for_apply[1], masks

    def probabilities(self, state: Complexes) -> Floats:
        out = np.empty(len(state))
        compiled.probabilities(out, state.view(np.float64))
        return out

    def outcomes(self, state: Complexes, marks: Floats) -> tuple[Ints, Ints]:
        seen, counts = np.empty(len(marks), dtype=np.int64), np.empty(len(marks), dtype=np.int64)
        found = compiled.outcomes(seen, counts, state.view(np.float64), marks)
        return seen[:found], counts[:found]

    def adjoint(self, values: Floats, operator: Operator | None) -> tuple[Floats, Floats]:
        found, gradients, size = np.zeros(len(values)), np.zeros(values.shape), self.program.size
        if size <= 1 << tiles.TILE_QUBITS:
            terms = cast(_Operator, operator or _NO_TERMS).arrays
            arrays = (*terms, self._masks, *self._for_bind)
            compiled.adjoint(found, gradients, values, size, operator is None, *arrays)
            return found, gradients
        kets = self.prepare(values)
        bras = _projected(kets) if operator is None else operator.times(kets)
        for row, (ket, bra, x) in enumerate(zip(kets, bras, values, strict=True)):
            found[row] = self.overlap(bra, ket).real
            gradients[row] = self._adjoint_in_tiles(ket, bra, x)
        return found, gradients

    def _adjoint_in_tiles(self, ket: Complexes, bra: Complexes, x: Floats) -> Floats:
        end = len(self._flips)
        compiled.bind(x, 0, end, *self._for_bind)
        # Each tile has its own sum, so the answer does not depend on the threads.
        shares = np.zeros((len(ket) >> tiles.TILE_QUBITS, len(x)))

        def unwind(stage: Stage, number: int) -> None:
            where = (*stage.at(number), self._masks, *self._for_bind)
            compiled.unwind(shares[number], ket, bra, *where)

        for stage in stages(self._flips, end, 0, len(ket)):
            for_each_tile(unwind, stage, self._threads)
        return np.asarray(shares.sum(axis=0))

    def operator(self, groups: list[Terms]) -> Operator:
        return _Operator(groups, self.program.size, self._threads)


class _Operator:
    def __init__(self, groups: list[Terms], size: int, threads: int) -> None:
        passes, masks = _pack([group.layout for group in groups])
        tables = aligned_zeros(BLOCK * int(passes[-1, compiled.FIRST_ROW])).view(np.float64)
        rows = tables.reshape(-1, 2, BLOCK)
        for group, first in zip(groups, passes[:, compiled.FIRST_ROW], strict=False):
            own = rows[first : first + len(group.table)]
            own[:, 0], own[:, 1] = group.table.real, group.table.imag
        self.arrays = (passes, tables, masks)
        self._groups = len(groups)
        self._stages = list(stages([group.layout.x for group in groups], 0, len(groups), size))
        self._size = size
        self._threads = threads

    def expectation(self, states: Complexes) -> Floats:
        return self._measure(states, apart=False)[:, 0]

    def by_group(self, states: Complexes) -> Floats:
        return self._measure(states, apart=True)

    def _measure(self, states: Complexes, *, apart: bool) -> Floats:
        found = np.zeros((len(states), self._groups if apart else 1))
        if self._size <= 1 << tiles.TILE_QUBITS:
            compiled.measure(found, states, 0, self._groups, 0, self._size - BLOCK, *self.arrays)
            return found

        def measure(shares: Floats, stage: Stage, number: int) -> None:
            compiled.measure(shares[number], states, *stage.at(number), *self.arrays)

        for stage in self._stages:
            own = found[:, stage.start : stage.stop] if apart else found
            shares = np.empty((len(stage.bases), *own.shape))
            for_each_tile(partial(measure, shares), stage, self._threads)
            own += shares.sum(axis=0)
        return found

    def times(self, states: Complexes) -> Complexes:
        out = _zeros(*states.shape)

        def add_product(stage: Stage, number: int) -> None:
            compiled.add_product(out, states, *stage.at(number), *self.arrays)

        for stage in self._stages:
            for_each_tile(add_product, stage, self._threads)
        return out


@lru_cache(maxsize=4096)
def _turns(before: str, after: str) -> Ints:
    """For each qubit, the shorter way round the cycle Z, Y, X: −1, 0 or 1 places."""
    pairs = zip(before, after, strict=True)
    return np.array([("ZYX".index(new) - "ZYX".index(old) + 1) % 3 - 1 for old, new in pairs])


def _projected(states: Complexes) -> Complexes:
    """Each state's part along |0…0⟩."""
    out, first = _zeros(*states.shape), np.s_[:, : 2 * BLOCK : BLOCK]
    out.view(np.float64)[first] = states.view(np.float64)[first]
    return out


def _zeros(rows: int, size: int) -> Complexes:
    if size < _MIN_ALIGNED:
        return np.zeros((rows, size), dtype=np.complex128)
    return aligned_zeros(rows * size).reshape(rows, size)


def _pack(layouts: list[Layout]) -> tuple[Ints, compiled.Masks]:
    passes = np.zeros((len(layouts) + 1, 6), dtype=np.int64)
    passes[:-1, compiled.X] = [layout.x for layout in layouts]
    passes[:-1, compiled.MASKED] = [reduce(or_, layout.masks, 0) for layout in layouts]
    passes[1:, compiled.FIRST_ROW] = np.cumsum([1 << len(layout.masks) for layout in layouts])
    masks = np.zeros((len(layouts), BLOCK), dtype=np.int32)
    for own, layout in zip(masks, layouts, strict=True):
        own[: len(layout.masks)] = layout.masks
    return passes, masks


_NO_TERMS = _Operator([], BLOCK, 1)
