"""Puts together what the parts of a cost say term by term."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from smo.arrays import Floats, Ints
from smo.protocols import Estimates, Terms


def transposed(sets: Sequence[Ints], size: int) -> list[Ints]:
    """For each number below `size`, the positions of the sets that hold it, ascending."""
    members = np.concatenate([np.empty(0, np.int64), *sets])
    positions = np.repeat(np.arange(len(sets)), [len(one) for one in sets])
    ends = np.bincount(members, minlength=size).cumsum()
    return np.split(positions[np.argsort(members, kind="stable")], ends)[:-1]


def as_one_term(estimates: Estimates) -> Terms:
    """For a part that cannot be split."""
    variances = np.nan if estimates.variances is None else estimates.variances[:, None]
    return Terms.independent(estimates.values[:, None], variances)


def scaled(terms: Terms, weight: float) -> Terms:
    return Terms(weight * terms.values, lambda subsets: weight**2 * terms.variances(subsets))


def side_by_side(parts: Sequence[Terms]) -> Terms:
    """The terms of parts that have independent noise, numbered in one run."""
    if len(parts) == 1:
        return parts[0]
    return Terms(np.hstack([part.values for part in parts]), partial(_summed_variances, parts))


def _summed_variances(parts: Sequence[Terms], subsets: Sequence[Ints]) -> Floats:
    total = np.zeros((len(parts[0].values), len(subsets)))
    indices, first = [np.asarray(subset, np.int64) for subset in subsets], 0
    for part in parts:
        end = first + part.values.shape[1]
        total += part.variances([one[(first <= one) & (one < end)] - first for one in indices])
        first = end
    return total
