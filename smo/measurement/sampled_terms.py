"""Estimates sampled terms one by one, and the variance of the sum of any subset of them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from smo.arrays import Floats, Ints
from smo.protocols import Terms

# Outcomes are turned into floats this many numbers at a time, which keeps them in the cache.
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Outcomes:
    """At the point `rows[i]`, in `groups[i]`, `bits[i]` came up `counts[i]` times."""

    groups: Ints
    rows: Ints
    bits: NDArray[np.uint8]
    counts: Ints


@dataclass(frozen=True)
class GroupTerms:
    """The terms that one group measures.

    Attributes:
        indices: Their numbers among all the terms.
        weights: What the group's estimate of each is multiplied by.
        signs: Gives the value of each of them (rows) for each bit string (columns).
    """

    indices: Ints
    weights: Floats
    signs: Callable[[NDArray[np.uint8]], NDArray[np.int8]]


def variance_of_one_shot(taken: Floats, total: Floats, squares: Floats) -> Floats:
    """The sample variance, from the number of shots, their sum and their sum of squares."""
    return np.asarray(np.maximum(squares - total * (total / taken), 0) / np.maximum(taken - 1, 1))


def variance_of_mean(per_shot: Floats, taken: Floats, guess: Floats) -> Floats:
    """Shots that all agree do not prove a zero variance: allow for one that would have differed."""
    return np.asarray(np.where(per_shot > 1e-12 * guess, per_shot, guess / taken) / taken)


def estimate_terms(
    outcomes: Sequence[Outcomes], groups: Sequence[GroupTerms], taken: Floats, size: int
) -> Terms:
    """The `size` terms at each point. `taken` has the shots of each point (row) and group."""
    pieces: defaultdict[int, list[_Piece]] = defaultdict(list)
    for table in outcomes:
        for number, piece in _split(table, groups):
            pieces[number].append(piece)
    values = np.zeros((len(taken), size))
    for number, group in enumerate(groups):
        sums = np.zeros((len(taken), len(group.indices)))
        for piece in pieces[number]:
            sums[piece.rows] += piece.sum_by_row(piece.signs)
        values[:, group.indices] += group.weights * sums / taken[:, number, None]
    return Terms(values, partial(_variances, pieces, groups, taken, size))


@dataclass(frozen=True)
class _Piece:
    """Some outcomes of one group. Those at the point `rows[i]` begin at `starts[i]`."""

    signs: NDArray[np.int8]
    counts: Floats
    rows: Ints
    starts: Ints

    def sum_by_row(self, values: NDArray[np.int8] | Floats) -> Floats:
        return np.asarray(np.add.reduceat(values * self.counts, self.starts, axis=1).T)


def _split(table: Outcomes, groups: Sequence[GroupTerms]) -> Iterator[tuple[int, _Piece]]:
    order = np.lexsort((table.rows, table.groups))
    for lines in np.split(order, np.flatnonzero(np.diff(table.groups[order])) + 1):
        group = int(table.groups[lines[0]])
        step = max(_BLOCK // len(groups[group].indices), 256)
        for block in (lines[first : first + step] for first in range(0, len(lines), step)):
            signs, counts = groups[group].signs(table.bits[block]), table.counts[block]
            rows, starts = np.unique(table.rows[block], return_index=True)
            yield group, _Piece(signs, counts.astype(np.float64), rows, starts)


def _variances(
    pieces: dict[int, list[_Piece]],
    groups: Sequence[GroupTerms],
    taken: Floats,
    size: int,
    subsets: Sequence[Ints],
) -> Floats:
    """Groups have shots of their own, so their variances add. The terms of one covary."""
    holds = np.zeros((size, len(subsets)), np.bool_)
    for column, subset in enumerate(subsets):
        holds[subset, column] = True
    variances = np.zeros((len(taken), len(subsets)))
    for number, group in enumerate(groups):
        weights = holds[group.indices].T * group.weights
        total, squares = np.zeros((2, *variances.shape))
        for piece in pieces[number]:
            worth = weights @ piece.signs.astype(np.float64)
            total[piece.rows] += piece.sum_by_row(worth)
            squares[piece.rows] += piece.sum_by_row(worth * worth)
        shots = taken[:, number, None]
        per_shot = variance_of_one_shot(shots, total, squares)
        variances += variance_of_mean(per_shot, shots, np.square(weights).sum(axis=1))
    return variances
