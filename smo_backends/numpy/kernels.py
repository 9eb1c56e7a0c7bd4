"""Kernels made of NumPy calls, for states of any size. Each step is one pass, chunk by chunk."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from smo.protocols import Floats, Ints
from smo_backends.numpy import chunks
from smo_backends.numpy.angles import AngleMap
from smo_backends.numpy.operators import NumpyOperator
from smo_backends.statevector import sampling
from smo_backends.statevector.kernels import Operator
from smo_backends.statevector.layout import BLOCK, Complexes, Layout, elements
from smo_backends.statevector.program import Program, Step, Terms

_IDENTITY: Complexes = np.array([[1], [0]], dtype=np.complex128)
# One matrix product changes the basis of this many qubits.
_TURN_QUBITS = 3


class StateArithmetic:
    """The members of `Kernels` that do not depend on how the steps are run."""

    program: Program
    probabilities = staticmethod(sampling.probabilities)

    def amplitudes(self, states: Complexes) -> Complexes:
        return states

    def change_basis(self, state: Complexes, before: str, after: str) -> None:
        for first in range(0, len(after), _TURN_QUBITS):
            old, new = (basis[first : first + _TURN_QUBITS] for basis in (before, after))
            if old != new:
                _multiply(state, _basis_change(old, new), first)

    def outcomes(self, state: Complexes, marks: Floats) -> tuple[Ints, Ints]:
        weights = sampling.probabilities(state)
        chosen = weights.cumsum(out=weights)[:-1].searchsorted(marks, side="right")
        edges = np.concatenate(([True], chosen[1:] != chosen[:-1], [True])).nonzero()[0]
        return chosen[edges[:-1]], edges[1:] - edges[:-1]

    def mix(self, out: Complexes, p: float, first: Complexes, q: float, second: Complexes) -> None:
        for part in _slices(len(out)):
            np.add(p * first[part], q * second[part], out=out[part])

    def overlap(self, bra: Complexes, ket: Complexes) -> complex:
        return complex(np.sum([np.vdot(bra[part], ket[part]) for part in _slices(len(bra))]))

    def operator(self, groups: list[Terms]) -> Operator:
        return NumpyOperator(groups, self.program.size)

    def _times(self, operator: Operator | None, states: Complexes) -> Complexes:
        if operator is not None:
            return operator.times(states)
        projected = np.zeros(states.shape, dtype=np.complex128)
        projected[:, 0] = states[:, 0]
        return projected


class NumpyKernels(StateArithmetic):
    """See `Kernels`."""

    def __init__(self, program: Program) -> None:
        self.program = program
        steps = program.steps
        angles = [rotation.angle for step in steps for rotation in step.rotations]
        self._angle_map = AngleMap(angles)
        lengths = np.array([len(step.rotations) for step in steps], dtype=np.int64)
        self._edges: list[int] = [0, *np.cumsum(lengths).tolist()]
        self._step_of = np.repeat(np.arange(len(steps)), lengths)
        self._generators: dict[int, list[Complexes]] = {}
        # Each step's table, and the angles for which it was made.
        self._tables: dict[int, Complexes] = {}
        self._angles = np.full(len(angles), np.nan)

    def reuse_pays(self, rows: int) -> bool:
        return rows > 0

    def prepare(self, values: Floats) -> Complexes:
        states = np.zeros((len(values), self.program.size), dtype=np.complex128)
        states[:, 0] = 1
        for state, x in zip(states, values, strict=True):
            self.run(state, x, 0, len(self.program.steps))
        return states

    def run(self, state: Complexes, x: Floats, start: int, stop: int) -> None:
        self._bind(x, min(start, stop), max(start, stop))
        backwards = stop < start
        for position in range(start - 1, stop - 1, -1) if backwards else range(start, stop):
            layout, table = self.program.steps[position].layout, self._tables[position]
            _apply(state, layout, _inverse(table, layout) if backwards else table)

    def adjoint(self, values: Floats, operator: Operator | None) -> tuple[Floats, Floats]:
        kets = self.prepare(values)
        bras = self._times(operator, kets)
        found = np.array([self.overlap(*pair).real for pair in zip(bras, kets, strict=True)])
        halves = self._angle_map.at(values) / 2
        by_angle = np.zeros(halves.shape)
        for row, (ket, bra, x) in enumerate(zip(kets, bras, values, strict=True)):
            self._bind(x, 0, len(self.program.steps))
            for position, step in reversed(list(enumerate(self.program.steps))):
                own = row, slice(self._edges[position], self._edges[position + 1])
                generators = self._generators.get(position) or _generators(step)
                moments = _moments(ket, bra, step.layout)
                by_angle[own] = _derivatives(step, generators, halves[own], *moments)
                inverse = _inverse(self._tables[position], step.layout)
                _apply(ket, step.layout, inverse)
                _apply(bra, step.layout, inverse)
        return found, self._angle_map.gradients(by_angle, values.shape[1])

    def _bind(self, x: Floats, start: int, stop: int) -> None:
        """Bring the tables of these steps up to date."""
        angles = self._angle_map.at(x[None])[0]
        span = slice(self._edges[start], self._edges[stop])
        for position in set(self._step_of[span][angles[span] != self._angles[span]].tolist()):
            halves = angles[self._edges[position] : self._edges[position + 1]] / 2
            self._tables[position] = self._table(position, np.cos(halves), np.sin(halves))
        self._angles[span] = angles[span]

    def _table(self, position: int, cosines: Floats, sines: Floats) -> Complexes:
        """The rows `stay` and `move`."""
        step = self.program.steps[position]
        generators = self._generators.get(position) or _generators(step)
        if self.program.size <= chunks.SIZE:
            self._generators[position] = generators
        table = _IDENTITY
        for rotation, generator, c, s in zip(
            step.rotations, generators, cosines, sines, strict=True
        ):
            if rotation.pauli.x:
                table = c * table + s * generator * table[::-1]
            else:
                table = (c + s * generator) * table
        # Rounding in the gates that recur, such as cos(π/4), would otherwise shift the norm.
        squares = (table * table.conj()).real
        return table * (1.5 - 0.5 * (squares + squares[::-1]))


@cache
def _basis_change(old: str, new: str) -> Complexes:
    change = sampling.eigenbras(new).T @ sampling.eigenbras(old).conj()
    return np.asarray(change, dtype=np.complex128)


def _multiply(state: Complexes, matrix: Complexes, first_qubit: int) -> None:
    """Apply a matrix to the qubits from `first_qubit` upwards."""
    grid = state.reshape(-1, len(matrix), 1 << first_qubit)
    rows = max(chunks.SIZE // grid[0].size, 1)
    for row, column in product(range(0, len(grid), rows), range(0, grid.shape[2], chunks.SIZE)):
        part = grid[row : row + rows, :, column : column + chunks.SIZE].swapaxes(0, 1)
        part[:] = (matrix @ part.reshape(len(matrix), -1)).reshape(part.shape)


def _moments(ket: Complexes, bra: Complexes, layout: Layout) -> tuple[Complexes, ...]:
    """`here`, `there` and `cross` of `Kernels.adjoint`, with every pair seen from both ends."""
    size, count = min(len(ket), chunks.SIZE), 1 << len(layout.masks)
    sums = np.zeros((2, count, 2 * BLOCK))
    rows = chunks.table_rows(layout.masks, size) == np.arange(count)[:, None]
    for first in range(0, len(ket), size):
        pair = [ket[first : first + size], chunks.partner_chunk(ket, layout.x, first, size)]
        products = (bra[first : first + size].conj() * np.stack(pair)).view(np.float64)
        order = chunks.partners(chunks.table_row(layout, first), count)
        sums += rows[order] @ products.reshape(2, -1, 2 * BLOCK)
    moments: Complexes = sums.reshape(2, -1).view(np.complex128)
    same, other = moments[0], moments[1]
    partners = _table_partners(layout)
    here = (same - same.conj()) / 2
    return here, here[partners], other - other[partners].conj()


def _derivatives(
    step: Step,
    generators: list[Complexes],
    halves: Floats,
    here: Complexes,
    there: Complexes,
    cross: Complexes,
) -> Floats:
    """With respect to the angle of each rotation of the step. See `Kernels.adjoint`."""
    found = np.zeros(len(halves))
    for k in reversed(range(len(halves))):
        (u, v), c, s = generators[k], np.cos(halves[k]), np.sin(halves[k])
        if step.rotations[k].pauli.x:
            turned = u * cross
            found[k] = turned.real.sum() / 2
            # (y, z) turns through the angle θ, of which c and s take half.
            y, z = 1j * turned.imag, here - there
            half_dz = -s * (s * z + c * y)
            here, there = here + half_dz, there - half_dz
            cross = cross + u.conj() * (2 * s * (c * z - s * y))
        else:
            found[k] = (u * here).real.sum()
            cross = cross * (c + s * u) * (c - s * v)
    return found


def _generators(step: Step) -> list[Complexes]:
    """The elements of −iP for each rotation, in the rows of i and of i ^ x."""
    indices = step.layout.indices().ravel()
    words = [rotation.pauli for rotation in step.rotations]
    return list(-1j * elements(words, np.stack([indices, indices ^ step.layout.x])))


def _inverse(table: Complexes, layout: Layout) -> Complexes:
    return np.stack([table[0], table[1].take(_table_partners(layout))]).conj()


def _table_partners(layout: Layout) -> Ints:
    """For each entry of a table, the entry of the amplitudes that it is paired with."""
    shift = chunks.table_row(layout, layout.x) * BLOCK | layout.x % BLOCK
    return chunks.partners(shift, BLOCK << len(layout.masks))


def _apply(state: Complexes, layout: Layout, table: Complexes) -> None:
    size = min(len(state), chunks.SIZE)
    for pair in chunks.pairs(layout.x, len(state)):
        leaving = []
        for first in pair:
            chunk = state[first : first + size]
            if layout.x:
                leaving.append(chunks.spread(table[1], layout, first, size) * chunk)
            chunk *= chunks.spread(table[0], layout, first, size)
        for first, moved in zip(reversed(pair), leaving, strict=False):
            state[first : first + size] += chunks.flipped(moved, layout.x % size)


def _slices(size: int) -> Iterator[slice]:
    return (slice(first, first + chunks.SIZE) for first in range(0, size, chunks.SIZE))
