"""The paper's general cost, Eq. (3): a weighted sum over observables and input states."""

# A sum works out the attributes of `Cost` when they are first read, which mypy takes for read-only.
# mypy: disable-error-code="override"

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats, Ints, finite_array, parameter_vector, whole_number
from smo.costs.base import Cost
from smo.costs.estimator import EstimatorTerm, UserEstimator, is_estimator
from smo.digest import digest
from smo.errors import InputError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement import allocation
from smo.measurement.circuit_term import CircuitTerm
from smo.measurement.exact import ExactEvaluator
from smo.measurement.sampling import Sampler
from smo.protocols import Backend, CostEstimator, Estimates
from smo.spectrum import Spectrum


class Evaluator(Protocol):
    """Measures some of a sum's cost terms. The members are those of `Cost`."""

    @property
    def shots_per_evaluation(self) -> int: ...

    @property
    def min_shots(self) -> int: ...

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage: ...

    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates: ...

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        """The most jobs and circuits."""


class Summands(NamedTuple):
    """The cost terms of a sum, and the parameters that they share."""

    circuits: Sequence[CircuitTerm]
    estimators: Sequence[EstimatorTerm]
    names: tuple[str, ...]
    start: tuple[float, ...] | None


#: Summands, or two trees that are yet to be joined. Joining at each `+` would take quadratic time.
_Tree = Summands | list["_Tree"]


class WeightedSum(Cost):
    """constant + Σ cost terms. Costs add and scale; parameters of the same name are shared."""

    # Makes `np.float64(0.5) * cost` come here, not to NumPy.
    __array_ufunc__ = None

    def __init__(self, tree: _Tree, constant: float, seed: int | None) -> None:
        self._tree = tree
        self.constant = constant
        self.seed = None if seed is None else whole_number(seed, "seed", least=0)
        self._rng = np.random.default_rng(self.seed)
        self._runner = JobRunner(self.fresh_entropy())
        self._lineage = np.random.SeedSequence(self.seed)

    @cached_property
    def _summands(self) -> Summands:
        self._tree = _joined(self._tree)
        return self._tree

    @cached_property
    def cost_terms(self) -> tuple[CircuitTerm, ...]:
        """The circuits that add to the value."""
        terms = self._summands.circuits
        return tuple(t for t in terms if t.weight and (t.observable is None or t.observable))

    @cached_property
    def _estimators(self) -> list[EstimatorTerm]:
        return [term for term in self._summands.estimators if term.weight]

    @cached_property
    def _evaluators(self) -> list[Evaluator]:
        sampled = [term for term in self.cost_terms if term.shots is not None]
        exact = [ExactEvaluator(term) for term in self.cost_terms if term.shots is None]
        return [*([Sampler(sampled)] if sampled else []), *exact, *self._estimators]

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return self._summands.names

    @cached_property
    def start(self) -> tuple[float, ...] | None:
        return self._summands.start

    @cached_property
    def shots_per_evaluation(self) -> int:
        return sum(evaluator.shots_per_evaluation for evaluator in self._evaluators)

    @cached_property
    def min_shots(self) -> int:
        return sum(evaluator.min_shots for evaluator in self._evaluators)

    @cached_property
    def exact(self) -> bool | None:
        stated = [term.cost.exact for term in self._estimators]
        return None if None in stated else all(stated) and not self.shots_per_evaluation

    @cached_property
    def paid(self) -> bool:
        backends = [term.backend.limits.paid for term in self.cost_terms]
        return any(backends + [term.cost.paid for term in self._estimators])

    @cached_property
    def magnitude(self) -> float:
        circuits = sum(abs(term.weight) * term.magnitude for term in self.cost_terms)
        return circuits + sum(abs(term.weight) * term.cost.magnitude for term in self._estimators)

    @cached_property
    def spectra(self) -> tuple[Spectrum, ...] | None:
        """The frequencies along each parameter, found from the circuits."""
        spectra = [Spectrum.of(())] * len(self.parameter_names)
        known: list[tuple[Ints | None, Sequence[Spectrum] | None]] = [
            *((term.columns, term.spectra) for term in self.cost_terms),
            *((term.columns, term.cost.spectra) for term in self._estimators),
        ]
        for columns, own in known:
            if own is None:
                return None
            for column, spectrum in zip(
                range(len(own)) if columns is None else columns, own, strict=True
            ):
                spectra[column] |= spectrum
        return tuple(spectra)

    @cached_property
    def spectra_proven(self) -> bool:
        return not self._estimators

    @cached_property
    def user_code(self) -> tuple[object, ...]:
        return tuple(term.cost.estimator for term in self._estimators)

    @cached_property
    def source(self) -> str:
        backends = [type(term.backend).__name__ for term in self.cost_terms]
        return ", ".join(dict.fromkeys(backends + [term.cost.source for term in self._estimators]))

    @cached_property
    def device_id(self) -> str | None:
        owners = [*(t.backend for t in self.cost_terms), *(t.cost for t in self._estimators)]
        ids = dict.fromkeys(getattr(owner, "device_id", None) for owner in owners)
        return ", ".join(str(one) for one in ids if one is not None) or None

    def fingerprint(self) -> dict[str, str]:
        terms = self.cost_terms
        facts: dict[str, object] = {
            "circuits": [term.circuit for term in terms],
            "observables": [self.constant, *((t.weight, t.observable or ()) for t in terms)],
            "shots for each group": [term.shots for term in terms],
            "seeds of the cost": self.seed,
        }
        if self._estimators:
            facts["estimators"] = [
                (t.weight, t.cost.fingerprint().items()) for t in self._estimators
            ]
        return {label: digest(fact) for label, fact in facts.items()}

    def layout(self) -> list[tuple[Backend, tuple[str, ...] | None]]:
        return [(t.backend, t.readout.bases if t.shots else None) for t in self.cost_terms]

    def __call__(self, x: ArrayLike) -> float:
        """One estimate at `x`, which holds a value for each parameter."""
        point = parameter_vector(x, len(self.parameter_names), "x")
        return float(self._measure_alone(point[None], None).values[0])

    def estimate(self, points: ArrayLike, shots: int | None = None) -> Estimates:
        """Measure several points, in as few jobs as the backend allows.

        Args:
            points: One row for each point, and one column for each parameter.
            shots: The total for each point, shared among the groups so as to lower the variance.
                Without it, each group gets the shots that the cost was made with.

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
        return self._measure_alone(rows, shots)

    def _measure_alone(self, points: Floats, shots: int | None) -> Estimates:
        self._runner.settle()
        return self.measure(points, shots, self._runner)

    def _shares(self, shots: int | None) -> Iterable[tuple[Evaluator, int | None]]:
        """Each evaluator with its part of `shots`, which is in proportion to its default."""
        evaluators = self._evaluators
        if shots is None or len(evaluators) <= 1:
            return [(evaluator, shots) for evaluator in evaluators]
        defaults = np.array([one.shots_per_evaluation for one in evaluators], np.int64)
        least = np.array([one.min_shots for one in evaluators], np.int64)
        weights = np.maximum(defaults - least, 1e-9 * defaults)
        shares = allocation.share(min(shots, allocation.MAX_SHOTS), weights, least)
        return [
            (one, share or None) for one, share in zip(evaluators, shares.tolist(), strict=True)
        ]

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        total = Usage()
        for evaluator, share in self._shares(shots):
            total = total.plus(evaluator.quote(count, share, runner))
        return total

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float, max_jobs: float
    ) -> tuple[float, float, float]:
        each = [one.max_usage(evals, shots, max_shots_per_point) for one in self._evaluators]
        jobs, circuits = min(sum(own for own, _ in each), max_jobs), sum(own for _, own in each)
        limits = [term.backend.limits for term in self.cost_terms]
        if limits and not self._estimators:
            circuits = min(circuits, jobs * max(one.max_circuits or math.inf for one in limits))
            shots = min(shots, jobs * max(one.max_job_shots or math.inf for one in limits))
        return jobs, circuits, shots

    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates:
        values = np.zeros(len(points))
        variances: Floats | None = np.zeros(len(points))
        for evaluator, share in self._shares(shots):
            found = evaluator.measure(points, share, runner)
            values += found.values
            unknown = variances is None or found.variances is None
            variances = None if unknown else variances + found.variances  # type: ignore[operator]
        return Estimates(values + self.constant, variances)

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
        self._runner = JobRunner(entropy, issued=self._runner.issued)

    def _derived(self, tree: _Tree, constant: float) -> "WeightedSum":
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
            "follow the recipe under 'Squared losses' in docs/costs.md."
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


def _joined(tree: _Tree) -> Summands:
    """All over one list of names, with one instance of each named backend, to share its jobs."""
    if isinstance(tree, Summands):
        return tree
    leaves: list[Summands] = []
    pending: list[_Tree] = [tree]
    while pending:
        if isinstance(node := pending.pop(), Summands):
            leaves.append(node)
        else:
            pending += reversed(node)
    names = tuple(dict.fromkeys(name for leaf in leaves for name in leaf.names))
    position = {name: index for index, name in enumerate(names)}

    def columns(own: Sequence[str]) -> Ints:
        return np.array([position[name] for name in own], np.int64)

    named: dict[str, Backend] = {}
    circuits, estimators = [], []
    start: dict[str, float] = {}
    for leaf in leaves:
        for term in leaf.circuits:
            own, backend = term.circuit.parameter_names, term.backend
            if term.backend_name is not None:
                backend = named.setdefault(term.backend_name, backend)
            circuits.append(
                replace(term, columns=None if own == names else columns(own), backend=backend)
            )
        estimators += [replace(t, columns=columns(t.cost.parameter_names)) for t in leaf.estimators]
        for name, value in zip(leaf.names, leaf.start or (), strict=False):
            start.setdefault(name, value)
    whole = len(start) == len(names)
    return Summands(
        circuits, estimators, names, tuple(map(start.__getitem__, names)) if whole else None
    )
