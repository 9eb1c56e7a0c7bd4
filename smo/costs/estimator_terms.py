"""Checks and stores what a user's `CostEstimator` says term by term."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from smo.arrays import Floats, Ints, finite_array
from smo.errors import InputError
from smo.protocols import CostEstimator, Terms


def read_light_cones(estimator: CostEstimator) -> list[Ints] | None:
    """The estimator's cones, if its `estimate` can also give the terms.

    A wrapper may pass `light_cones` through from the cost that it holds, but change the values.
    So the argument `by_term` must be named: `**options` does not count.
    """
    try:
        if "by_term" not in inspect.signature(estimator.estimate).parameters:
            return None
    except (TypeError, ValueError):  # It need not be a Python function.
        return None
    stated, size = getattr(estimator, "light_cones", None), len(estimator.parameter_names)
    if stated is None:
        return None
    try:
        cones = [np.unique(list(cone)) for cone in stated]
    except (TypeError, ValueError):
        cones = []
    if len(cones) != size or any(len(c) and (c.dtype.kind not in "iu" or c[0] < 0) for c in cones):
        raise InputError(
            f"light_cones must have a list of term indices for each of {size} parameters, such as "
            f"[[0, 1], [1, 2]]; got {stated!r:.80}."
        )
    return [cone.astype(np.int64) for cone in cones]


def count_terms(cones: Sequence[Ints]) -> int:
    """Any later term is in no cone, so it is a constant."""
    return max((int(cone[-1]) + 1 for cone in cones if len(cone)), default=0)


@dataclass
class StoredTerms:
    """Turns the terms of one job into a row of numbers, and back.

    A function cannot be stored. So for a paid job, the variances of the light cones are stored in
    its place, which are all that a run asks for.
    """

    cones: Sequence[Ints]
    points: int
    _fresh: Terms | None = None

    def flatten(self, terms: object, paid: bool) -> Floats:
        if not isinstance(terms, Terms):
            raise InputError(
                f"With by_term=True, estimate() must give an smo.protocols.Terms in "
                f"Estimates.terms; got {terms!r:.80}."
            )
        values, size = finite_array(terms.values, "The terms' values"), count_terms(self.cones)
        if values.ndim != 2 or len(values) != self.points or values.shape[1] < size:
            raise InputError(
                f"The terms' values must have a row for each of {self.points} points, and a column "
                f"for each of the {size} terms in light_cones; got the shape {values.shape}."
            )
        self._fresh = terms
        shape = (self.points, len(self.cones))
        variances = self._checked_variances(self.cones) if paid else np.zeros(shape)
        return np.hstack([values[:, :size], variances]).ravel()

    def restore(self, flat: Floats) -> tuple[Terms, Floats]:
        """The terms at the front of `flat`, and the numbers that follow them."""
        size = count_terms(self.cones)
        end = self.points * (size + len(self.cones))
        values, stored = np.split(flat[:end].reshape(self.points, -1), [size], axis=1)
        variances = self._checked_variances if self._fresh else partial(self._look_up, stored)
        return Terms(values, variances), flat[end:]

    def _checked_variances(self, subsets: Sequence[Ints]) -> Floats:
        assert self._fresh is not None
        found = np.asarray(self._fresh.variances(subsets), np.float64)
        if found.shape != (self.points, len(subsets)) or (found < 0).any():
            raise InputError(
                f"The terms' variances must have a row for each of {self.points} points and a "
                f"column for each of {len(subsets)} subsets, and none below 0; got {found!r:.80}."
            )
        return found

    def _look_up(self, stored: Floats, subsets: Sequence[Ints]) -> Floats:
        known = {tuple(cone): column for cone, column in zip(self.cones, stored.T, strict=True)}
        known[()] = np.zeros(self.points)
        unknown = np.full(self.points, np.nan)
        return np.column_stack([known.get(tuple(subset), unknown) for subset in subsets])
