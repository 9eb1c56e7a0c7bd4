"""The paper's general cost, Eq. (3): a weighted sum over observables and input states."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats, finite_array, parameter_vector, whole_number
from smo.costs.base import Cost
from smo.costs.estimator import EstimatorTerm, UserEstimator, is_estimator
from smo.costs.sum_cost import SumCost
from smo.costs.summands import Summands, Tree
from smo.errors import InputError
from smo.jobs.records import Totals
from smo.jobs.runner import JobRunner
from smo.measurement import allocation
from smo.protocols import CostEstimator, Estimates


class WeightedSum(SumCost):
    """constant + Σ cost terms. Costs add and scale; parameters of the same name are shared."""

    # Makes `np.float64(0.5) * cost` come here, not to NumPy.
    __array_ufunc__ = None

    def __init__(self, tree: Tree, constant: float, seed: int | None) -> None:
        super().__init__(tree, constant)
        self.seed = None if seed is None else whole_number(seed, "seed", least=0)
        self._rng = np.random.default_rng(self.seed)
        self._runner = JobRunner(self.fresh_entropy())
        self._lineage = np.random.SeedSequence(self.seed)

    def __call__(self, x: ArrayLike) -> float:
        """One estimate at `x`, which holds a value for each parameter."""
        point = parameter_vector(x, len(self.parameter_names), "x")
        return float(self._measure_alone(point[None], None, False).values[0])

    def estimate(
        self, points: ArrayLike, shots: int | None = None, by_term: bool = False
    ) -> Estimates:
        """Measure several points, in as few jobs as the backend allows.

        Args:
            points: One row for each point, and one column for each parameter.
            shots: The total for each point, shared among the groups so as to lower the variance.
                Without it, each group gets the shots that the cost was made with.
            by_term: Also fill `Estimates.terms`. The terms of one `Expectation` come in the order
                of its observable, without the identity.

        Returns:
            The value at each point, and its variance.

        Raises:
            InputError: The points have the wrong shape, or `shots` is below `min_shots` or given
                to an exact cost.
            BackendError: The backend failed, or gave an answer that cannot be right.
        """
        rows = finite_array(points, "The points")
        size = len(self.parameter_names)
        if rows.ndim != 2 or rows.shape[1] != size or not len(rows):
            raise InputError(f"The points must have the shape (N, {size}); got {rows.shape}.")
        if shots is not None:
            if not self.shots_per_evaluation:
                raise InputError("This cost is exact, so it takes no shots.")
            shots = whole_number(shots, "The shots of one evaluation", least=self.min_shots)
            allocation.check_total(shots)
        return self._measure_alone(rows, shots, by_term)

    def _measure_alone(self, points: Floats, shots: int | None, by_term: bool) -> Estimates:
        self._runner.finish_step()
        return self.measure(points, shots, self._runner, by_term)

    def fresh_entropy(self) -> int:
        return int(self._rng.integers(2**63))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_tree": self._summands}  # Pickle cannot follow a deep tree.

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        # A copy's jobs need tokens of their own, or a service would answer with the original's
        # results. Without a seed it needs noise of its own too.
        entropy = self._runner.entropy
        if self.seed is None:
            self._rng, self._lineage = np.random.default_rng(), np.random.SeedSequence()
            entropy = self.fresh_entropy()
        self._runner = JobRunner(entropy, Totals(issued=self._runner.issued))

    def _derived(self, tree: Tree, constant: float) -> "WeightedSum":
        """A cost with this one's seed, whose calls have noise of their own.

        Otherwise `lambda x: (a + b)(x)` would replay the same noise at every call.
        """
        cost = WeightedSum(tree, constant, self.seed)
        (cost._lineage,) = self._lineage.spawn(1)
        cost._runner = JobRunner(int(cost._lineage.generate_state(1, np.uint64)[0]))
        return cost

    def __mul__(self, weight: float) -> "WeightedSum":
        if isinstance(weight, Cost) or is_estimator(weight):
            raise NotASumError
        if not isinstance(weight, Real):
            return NotImplemented
        factor, own = _finite(weight), self._summands
        scaled = own._replace(
            circuits=[replace(term, weight=term.weight * factor) for term in own.circuits],
            estimators=[replace(term, weight=term.weight * factor) for term in own.estimators],
        )
        return self._derived(scaled, self.constant * factor)

    def __add__(self, other: CostEstimator | float) -> "WeightedSum":
        if isinstance(other, Real):
            return self._derived(self._tree, self.constant + _finite(other))
        if not (isinstance(other, WeightedSum) or is_estimator(other)):
            return NotImplemented
        second = _as_sum(other)
        seeded = second if self.seed is None else self
        return seeded._derived([self._tree, second._tree], self.constant + second.constant)

    def __radd__(self, other: CostEstimator | float) -> "WeightedSum":
        return _as_sum(other) + self if is_estimator(other) else self.__add__(other)

    __rmul__ = __mul__

    def __neg__(self) -> "WeightedSum":
        return self * -1.0

    def __sub__(self, other: CostEstimator | float) -> "WeightedSum":
        if isinstance(other, WeightedSum) or is_estimator(other):
            return self + -_as_sum(other)
        return self + -_finite(other) if isinstance(other, Real) else NotImplemented

    def __rsub__(self, other: CostEstimator | float) -> "WeightedSum":
        return (-self).__radd__(other)

    def __truediv__(self, divisor: float) -> "WeightedSum":
        if isinstance(divisor, Cost) or is_estimator(divisor):
            raise NotASumError
        if divisor == 0:
            raise InputError("A cost cannot be divided by zero.")
        return self * (1 / divisor)

    def __pow__(self, exponent: object) -> "WeightedSum":
        raise NotASumError


class NotASumError(InputError, TypeError):
    """Costs were combined in a way that is not linear."""

    def __str__(self) -> str:
        return (
            "Costs can be added and scaled by numbers, but not multiplied, divided or raised to a "
            "power: the estimate would be biased and its frequencies wrong. For a squared loss, "
            "follow the recipe under 'Squared losses' in docs/examples.md."
        )


def weighted_sum(costs: Iterable[CostEstimator], weights: ArrayLike | None = None) -> WeightedSum:
    """Σ weight × cost. Unlike `*` and `+`, it also works if every cost is your own estimator.

    Args:
        costs: Expectations, fidelities, sums of them, and `CostEstimator` objects. Parameters
            of the same name are shared.
        weights: One number for each cost. By default each is 1.

    Returns:
        A cost, which can be called, minimised, added and scaled.

    Raises:
        InputError: There is no cost, one is a plain function, or the weights do not match.

    Example:
        >>> import smo
        >>> ansatz = smo.ansatz.hardware_efficient(1, 0)
        >>> z, x = (smo.Expectation(ansatz, {word: 1}) for word in "ZX")
        >>> round(smo.minimize(smo.weighted_sum([z, x], [3, 4]), seed=0).fun, 6)
        -5.0
    """
    sums = [_as_sum(cost) for cost in costs] if isinstance(costs, Iterable) else []
    if not sums:
        raise InputError(f"weighted_sum needs a list of at least one cost; got {costs!r:.80}.")
    if weights is not None:
        factors = finite_array(weights, "The weights")
        if factors.shape != (len(sums),):
            raise InputError(f"Give one weight for each of {len(sums)} costs; got {weights!r:.80}.")
        sums = [cost * factor for cost, factor in zip(sums, factors, strict=True)]
    return sum(sums[1:], sums[0])


def _as_sum(cost: object) -> WeightedSum:
    if isinstance(cost, WeightedSum):
        return cost
    if not is_estimator(cost):
        raise InputError(
            f"Only costs and CostEstimators can be added; got a {type(cost).__name__}."
        )
    own = UserEstimator(cost)
    term = EstimatorTerm(1.0, own, np.arange(len(own.parameter_names)))
    return WeightedSum(Summands([], [term], own.parameter_names, own.start), 0.0, None)


def _finite(number: Real) -> float:
    if not math.isfinite(number):
        raise InputError(f"A cost can only be combined with finite numbers; got {number}.")
    return float(number)
