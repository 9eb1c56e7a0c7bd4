"""Indexing a state chunk by chunk, which keeps temporaries in cache."""

from functools import lru_cache

import numpy as np

from smo.protocols import Ints
from smo_backends.statevector.layout import BLOCK, Complexes, Layout

#: The most amplitudes in a chunk.
SIZE = 1 << 12


def pairs(x: int, size: int) -> list[tuple[int, ...]]:
    """The first indices of the chunks that flipping `x` exchanges, or of each if it moves none."""
    far = x & -SIZE
    firsts = range(0, size, SIZE)
    return [(i, i ^ far) for i in firsts if i < i ^ far] if far else [(i,) for i in firsts]


def spread(table: Complexes, layout: Layout, first: int, size: int) -> Complexes:
    """The table's entry for each of `size` indices from `first`."""
    rows = table_rows(layout.masks, size)
    if first:
        rows = rows ^ table_row(layout, first)
    return table.reshape(-1, BLOCK).take(rows, axis=0).ravel()


def table_row(layout: Layout, index: int) -> int:
    """The row of the table for this index."""
    return sum((index & mask).bit_count() % 2 << k for k, mask in enumerate(layout.masks))


@lru_cache(maxsize=2048)
def table_rows(masks: tuple[int, ...], size: int) -> Ints:
    """The row of the table for each block of the first chunk."""
    blocks = np.arange(0, size, BLOCK)
    rows = np.zeros_like(blocks)
    for k, mask in enumerate(masks):
        rows |= (np.bitwise_count(blocks & mask) & 1) << k
    return rows


def flipped(chunk: Complexes, x: int) -> Complexes:
    """chunk[i ^ x] for each i, copied in the longest runs that stay together."""
    if not x:
        return chunk
    run = x & -x
    return chunk.reshape(-1, run).take(partners(x // run, len(chunk) // run), axis=0).ravel()


@lru_cache(maxsize=512)
def partners(x: int, size: int) -> Ints:
    """i ^ x for each index i."""
    return np.arange(size) ^ x


def partner_chunk(state: Complexes, x: int, first: int, size: int) -> Complexes:
    """state[i ^ x] for each of `size` indices from `first`."""
    first ^= x & -size
    return flipped(state[first : first + size], x % size)
