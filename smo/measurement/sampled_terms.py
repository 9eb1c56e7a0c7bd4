"""Estimates sampled terms one by one, and the variance of the sum of any subset of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.arrays import Floats, Ints
from smo.protocols import Terms

# Moments are kept for each point, subset and group; this many at a time.
_MAX_MOMENTS = 2**21


def variance_of_one_shot(taken: Floats, total: Floats, squares: Floats) -> Floats:
    """The sample variance, from the number of shots, their sum and their sum of squares."""
    return np.asarray(np.maximum(squares - total * (total / taken), 0) / np.maximum(taken - 1, 1))


def variance_of_sum(per_shot: Floats, taken: Floats, guess: Floats) -> Floats:
    """Of the sum of the groups' means. The groups are along the last axis.

    Shots that all agree do not prove a zero variance, so it is at least what one differing shot
    would give. To add that for every group would overstate it where groups have few shots.
    """
    measured = np.where(taken > 1, per_shot, guess) / taken
    floors = np.where(per_shot > 1e-12 * guess, 0, guess / taken / taken)
    return np.asarray(np.maximum(measured.sum(axis=-1), floors.max(axis=-1)))


class Outcomes:
    """Some outcomes of one group, sorted by the row of their point.

    Attributes:
        values: Of each of the group's terms (rows), for each outcome (columns).
    """

    def __init__(self, values: NDArray[Any], rows: Ints, counts: Ints) -> None:
        self.values = values
        self._counts = counts.astype(np.float64)
        self._starts = np.flatnonzero(np.concatenate([[True], rows[1:] != rows[:-1]]))
        self._rows = rows[self._starts]

    def add_to(self, sums: Floats, values: NDArray[Any]) -> None:
        """For each point, add the sum of each row of `values` over the shots taken there."""
        sums[self._rows] += np.add.reduceat(values * self._counts, self._starts, axis=1).T


@dataclass
class GroupShots:
    """What one group has measured.

    Attributes:
        terms: The numbers of its terms among those of the cost, and their `weights` in this group.
    """

    terms: Ints
    weights: Floats
    outcomes: list[Outcomes] = field(default_factory=list)


def estimate_terms(groups: Sequence[GroupShots], taken: Floats, size: int) -> Terms:
    """The `size` terms at each point. `taken` has the shots of each point (row) and group."""
    values = np.zeros((len(taken), size))
    for group, shots in zip(groups, taken.T, strict=True):
        sums = np.zeros((len(taken), len(group.terms)))
        for outcomes in group.outcomes:
            outcomes.add_to(sums, outcomes.values)
        values[:, group.terms] += group.weights * sums / shots[:, None]
    return Terms(values, partial(_variances, groups, taken, size))


def _variances(
    groups: Sequence[GroupShots], taken: Floats, size: int, subsets: Sequence[Ints]
) -> Floats:
    """Groups have shots of their own, so their variances add. The terms of one covary."""
    if len(subsets) > 1 and len(subsets) * taken.size > _MAX_MOMENTS:
        halves = subsets[: len(subsets) // 2], subsets[len(subsets) // 2 :]
        return np.hstack([_variances(groups, taken, size, half) for half in halves])
    holds = np.zeros((size, len(subsets)), np.bool_)
    for column, subset in enumerate(subsets):
        holds[subset, column] = True
    total, squares = np.zeros((2, len(taken), len(subsets), len(groups)))
    guess = np.empty((len(subsets), len(groups)))
    for number, group in enumerate(groups):
        weights = holds[group.terms].T * group.weights
        guess[:, number] = np.square(weights).sum(axis=1)
        for outcomes in group.outcomes:
            worth = weights @ outcomes.values.astype(np.float64)
            outcomes.add_to(total[..., number], worth)
            outcomes.add_to(squares[..., number], worth * worth)
    shots = taken[:, None, :]
    return variance_of_sum(variance_of_one_shot(shots, total, squares), shots, guess)
