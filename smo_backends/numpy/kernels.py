"""Kernels made of NumPy calls. Large states go chunk by chunk, which keeps temporaries in cache."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from smo.protocols import Floats, Ints
from smo_backends.statevector.kernels import Operator
from smo_backends.statevector.layout import BLOCK, Complexes, Layout, elements
from smo_backends.statevector.program import Program, Step, Terms

_CHUNK = 1 << 12
# Up to this many amplitudes a call costs more than its arithmetic, so we spend memory on fewer.
_SMALL = 1 << 7


class NumpyKernels:
    """See `Kernels`."""

    def __init__(self, program: Program) -> None:
        self.program = program
        steps = program.steps
        angles = [rotation.angle for step in steps for rotation in step.rotations]
        slopes = [(k, i, slope) for k, angle in enumerate(angles) for i, slope in angle.slopes]
        self._offsets = np.array([angle.offset for angle in angles])
        self._slope_rotations = np.array([k for k, _, _ in slopes], dtype=np.int64)
        self._slope_parameters = np.array([i for _, i, _ in slopes], dtype=np.int64)
        self._slopes = np.array([slope for _, _, slope in slopes])
        lengths = np.array([len(step.rotations) for step in steps], dtype=np.int64)
        self._edges: list[int] = [0, *np.cumsum(lengths).tolist()]
        self._step_of = np.repeat(np.arange(len(steps)), lengths)
        self._generators: dict[int, list[Complexes]] = {}
        # Each step's table, and the angles for which it was made.
        self._tables: dict[int, Complexes] = {}
        self._angles = np.full(len(angles), np.nan)

    def reuse_pays(self, rows: int) -> bool:
        return rows > 0 and (self.program.size > _SMALL or rows < 16)

    def prepare(self, values: Floats) -> Complexes:
        states = np.zeros((len(values), self.program.size), dtype=np.complex128)
        states[:, 0] = 1
        if self.program.size > _SMALL or len(values) < 2:
            for state, x in zip(states, values, strict=True):
                self.run(state, x, 0, len(self.program.steps))
            return states
        halves = np.array([self._angles_at(x) for x in values]).T[:, :, None, None] / 2
        for position, step in enumerate(self.program.steps):
            own = halves[self._edges[position] : self._edges[position + 1]]
            # Rows often agree on most steps, and then one table serves them all.
            own = own[:, :1] if (own == own[:, :1]).all() else own
            table = self._table(position, np.cos(own), np.sin(own))
            _apply_small(states, step.layout.x, table[:, 0], table[:, 1])
        return states

    def run(self, state: Complexes, x: Floats, start: int, stop: int) -> None:
        self._bind(x, min(start, stop), max(start, stop))
        backwards = stop < start
        for position in range(start - 1, stop - 1, -1) if backwards else range(start, stop):
            layout, table = self.program.steps[position].layout, self._tables[position]
            if len(state) > _SMALL:
                _apply(state, layout, _inverse(table, layout) if backwards else table)
            elif backwards:
                move = table[1].take(_partners(layout.x, len(state)))
                _apply_small(state, layout.x, table[0].conj(), move.conj())
            else:
                _apply_small(state, layout.x, table[0], table[1])

    def mix(self, out: Complexes, p: float, first: Complexes, q: float, second: Complexes) -> None:
        for part in _chunks(len(out)):
            np.add(p * first[part], q * second[part], out=out[part])

    def overlap(self, bra: Complexes, ket: Complexes) -> complex:
        return complex(np.sum([np.vdot(bra[part], ket[part]) for part in _chunks(len(bra))]))

    def adjoint(self, kets: Complexes, bras: Complexes, values: Floats) -> Floats:
        gradients = np.zeros(values.shape)
        for ket, bra, x, gradient in zip(kets, bras, values, gradients, strict=True):
            halves = self._angles_at(x) / 2
            by_angle = np.zeros(len(halves))
            for position, step in reversed(list(enumerate(self.program.steps))):
                own = slice(self._edges[position], self._edges[position + 1])
                generators = self._generators.get(position) or _generators(step, len(ket))
                moments = _moments(ket, bra, step.layout)
                by_angle[own] = _derivatives(step, generators, halves[own], *moments)
                self.run(ket, x, position + 1, position)
                self.run(bra, x, position + 1, position)
            parts = self._slopes * by_angle[self._slope_rotations]
            gradient += np.bincount(self._slope_parameters, parts, len(x))
        return gradients

    def operator(self, groups: list[Terms]) -> Operator:
        return _Operator(groups, self.program.size)

    def _angles_at(self, x: Floats) -> Floats:
        parts = self._slopes * x[self._slope_parameters]
        angles: Floats = self._offsets + np.bincount(
            self._slope_rotations, parts, len(self._offsets)
        )
        return angles

    def _bind(self, x: Floats, start: int, stop: int) -> None:
        """Bring the tables of these steps up to date."""
        angles = self._angles_at(x)
        span = slice(self._edges[start], self._edges[stop])
        for position in set(self._step_of[span][angles[span] != self._angles[span]].tolist()):
            halves = angles[self._edges[position] : self._edges[position + 1]] / 2
            self._tables[position] = self._table(position, np.cos(halves), np.sin(halves))
        self._angles[span] = angles[span]

    def _table(self, position: int, cosines: Floats, sines: Floats) -> Complexes:
        """`stay` and `move` on the last axis but one; for a small state, at every index."""
        step, size = self.program.steps[position], self.program.size
        generators = self._generators.get(position) or _generators(step, size)
        if size <= _CHUNK:
            self._generators[position] = generators
        table = _IDENTITY
        for rotation, generator, c, s in zip(
            step.rotations, generators, cosines, sines, strict=True
        ):
            if rotation.pauli.x:
                table = c * table + s * generator * table[..., ::-1, :]
            else:
                table = (c + s * generator) * table
        # Rounding in the gates that recur, such as cos(π/4), would otherwise shift the norm.
        squares = (table * table.conj()).real
        return table * (1.5 - 0.5 * (squares + squares[..., ::-1, :]))


class _Operator:
    def __init__(self, groups: list[Terms], size: int) -> None:
        self._groups, self._size = groups, size

    @cached_property
    def _transpose(self) -> Complexes:
        index = np.arange(self._size)
        transpose = np.zeros((self._size, self._size), dtype=np.complex128)
        for group in self._groups:
            column = _spread(group.table, group.layout, 0, self._size)
            transpose[index ^ group.layout.x, index] += column
        return transpose

    def expectation(self, states: Complexes) -> Floats:
        if self._size > _SMALL:
            return np.array([_expectation(state, self._groups) for state in states])
        return np.asarray(np.vecdot(states, self.times(states)).real)

    def by_group(self, states: Complexes) -> Floats:
        found = np.empty((len(states), len(self._groups)))
        for column, group in zip(found.T, self._groups, strict=True):
            if self._size > _CHUNK:
                column[:] = [_expectation(state, [group]) for state in states]
            else:
                images = states.take(_partners(group.layout.x, self._size), axis=1)
                images *= _spread(group.table, group.layout, 0, self._size)
                column[:] = np.vecdot(states, images).real
        return found

    def times(self, states: Complexes) -> Complexes:
        if self._size <= _SMALL:
            return states @ self._transpose
        out, size = np.zeros(states.shape, dtype=np.complex128), min(self._size, _CHUNK)
        for state, image in zip(states, out, strict=True):
            for group, first in product(self._groups, range(0, self._size, size)):
                weights = _spread(group.table, group.layout, first, size)
                weights *= _partner_chunk(state, group.layout.x, first, size)
                image[first : first + size] += weights
        return out


def _moments(ket: Complexes, bra: Complexes, layout: Layout) -> tuple[Complexes, ...]:
    """`here`, `there` and `cross` of `Kernels.adjoint`, with every pair seen from both ends."""
    if len(ket) <= _SMALL:
        partners = _partners(layout.x, len(ket))
        same, other = bra.conj() * np.stack([ket, ket[partners]])
    else:
        size, count = min(len(ket), _CHUNK), 1 << len(layout.masks)
        sums = np.zeros((2, count, 2 * BLOCK))
        rows = _rows(layout.masks, size) == np.arange(count)[:, None]
        for first in range(0, len(ket), size):
            pair = [ket[first : first + size], _partner_chunk(ket, layout.x, first, size)]
            products = (bra[first : first + size].conj() * np.stack(pair)).view(np.float64)
            order = _partners(_row(layout, first), count)
            sums += rows[order] @ products.reshape(2, -1, 2 * BLOCK)
        same, other = sums.reshape(2, -1).view(np.complex128)
        partners = _partners(_row(layout, layout.x) * BLOCK | layout.x % BLOCK, len(same))
    here = 1j * same.imag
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


def _partner_chunk(state: Complexes, x: int, first: int, size: int) -> Complexes:
    """state[i ^ x] for each of `size` indices from `first`."""
    first ^= x & -size
    return _flipped(state[first : first + size], x % size)


_IDENTITY: Complexes = np.array([[1], [0]], dtype=np.complex128)


def _generators(step: Step, size: int) -> list[Complexes]:
    """The elements of −iP for each rotation, in the rows of i and of i ^ x."""
    indices = np.arange(size) if size <= _SMALL else step.layout.indices().ravel()
    words = [rotation.pauli for rotation in step.rotations]
    return list(-1j * elements(words, np.stack([indices, indices ^ step.layout.x])))


def _inverse(table: Complexes, layout: Layout) -> Complexes:
    shift = _row(layout, layout.x) * BLOCK | layout.x % BLOCK
    return np.stack([table[0], table[1].take(_partners(shift, table.shape[1]))]).conj()


def _apply_small(states: Complexes, x: int, stay: Complexes, move: Complexes) -> None:
    moved = (states * move).take(_partners(x, states.shape[-1]), axis=-1)
    states *= stay
    states += moved


def _apply(state: Complexes, layout: Layout, table: Complexes) -> None:
    size = min(len(state), _CHUNK)
    for pair in _chunk_pairs(layout.x, len(state)):
        leaving = []
        for first in pair:
            chunk = state[first : first + size]
            if layout.x:
                leaving.append(_spread(table[1], layout, first, size) * chunk)
            chunk *= _spread(table[0], layout, first, size)
        for first, moved in zip(reversed(pair), leaving, strict=False):
            state[first : first + size] += _flipped(moved, layout.x % size)


def _expectation(state: Complexes, groups: list[Terms]) -> float:
    size = min(len(state), _CHUNK)
    parts = []
    for group in groups:
        # The two chunks of a pair give conjugate sums, so one is enough.
        for pair in _chunk_pairs(group.layout.x, len(state)):
            here, there = (state[first : first + size] for first in (pair[0], pair[-1]))
            image = _spread(group.table, group.layout, pair[0], size)
            image *= _flipped(there, group.layout.x % size)
            parts.append(len(pair) * np.vdot(here, image).real)
    return float(np.sum(parts))


def _chunks(size: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, size, _CHUNK))


def _chunk_pairs(x: int, size: int) -> list[tuple[int, ...]]:
    """The first indices of the chunks that flipping `x` exchanges, or of each if it moves none."""
    far = x & -_CHUNK
    firsts = range(0, size, _CHUNK)
    return [(i, i ^ far) for i in firsts if i < i ^ far] if far else [(i,) for i in firsts]


def _spread(table: Complexes, layout: Layout, first: int, size: int) -> Complexes:
    """The table's entry for each of `size` indices from `first`."""
    rows = _rows(layout.masks, size)
    if first:
        rows = rows ^ _row(layout, first)
    return table.reshape(-1, BLOCK).take(rows, axis=0).ravel()


def _row(layout: Layout, index: int) -> int:
    return sum((index & mask).bit_count() % 2 << k for k, mask in enumerate(layout.masks))


@lru_cache(maxsize=2048)
def _rows(masks: tuple[int, ...], size: int) -> Ints:
    blocks = np.arange(0, size, BLOCK)
    rows = np.zeros_like(blocks)
    for k, mask in enumerate(masks):
        rows |= (np.bitwise_count(blocks & mask) & 1) << k
    return rows


def _flipped(chunk: Complexes, x: int) -> Complexes:
    """chunk[i ^ x] for each i, copied in the longest runs that stay together."""
    if not x:
        return chunk
    run = x & -x
    return chunk.reshape(-1, run).take(_partners(x // run, len(chunk) // run), axis=0).ravel()


@lru_cache(maxsize=512)
def _partners(x: int, size: int) -> Ints:
    return np.arange(size) ^ x
