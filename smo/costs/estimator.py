"""A user's own `CostEstimator` as a cost, alone or in a sum."""

import copy
import inspect
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from smo.arrays import Floats, Ints, parameter_vector, whole_number
from smo.costs.base import Cost
from smo.costs.estimator_terms import StoredTerms, count_terms, read_light_cones
from smo.costs.frequencies import read_frequencies
from smo.digest import digest
from smo.errors import InputError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.readout import MEASUREMENT_VERSION
from smo.measurement.terms import as_one_term, scaled, transposed
from smo.protocols import CostEstimator, Estimates, Job

# An estimator that states no `min_shots` gets at least its default shots divided by this.
_MAX_THINNING = 16


def is_estimator(candidate: object) -> TypeGuard[CostEstimator]:
    """Unlike `isinstance` from Python 3.12 on, this sees what `__getattr__` passes through."""
    members = ("estimate", "parameter_names", "shots_per_evaluation", "spectra")
    return all(hasattr(candidate, member) for member in members)


class UserEstimator(Cost):
    """A user's `CostEstimator`, taken at its word: one job a call, and the shots it was given."""

    measurement_version = MEASUREMENT_VERSION
    # The estimator's own default is no longer `shots_per_evaluation`.
    _regrouped = False

    def __init__(self, estimator: CostEstimator) -> None:
        self.estimator = estimator
        self.source, self.user_code = type(estimator).__qualname__, (estimator,)
        self.parameter_names = tuple(estimator.parameter_names)
        spectra, size = estimator.spectra, len(self.parameter_names)
        self.spectra = None if spectra is None else read_frequencies(list(spectra), size)
        shots = whole_number(estimator.shots_per_evaluation, "shots_per_evaluation", least=0)
        self.shots_per_evaluation, self.min_shots = shots, -(-shots // _MAX_THINNING)
        self._wrapped = wrapped = self._find_wrapped_cost()
        if wrapped is not None:
            self.min_shots, self.paid, self.start = wrapped.min_shots, wrapped.paid, wrapped.start
            self.magnitude, self.device_id = wrapped.magnitude, wrapped.device_id
            self.calibration = wrapped.calibration
            # The wrapper may add noise of its own, so only the presence of noise carries over.
            self.exact = False if wrapped.exact is False else None

        self.paid = bool(self._declared("paid", bool | np.bool_, self.paid))
        if (exact := self._declared("exact", bool | np.bool_, None)) is not None:
            self.exact = bool(exact) and not shots
        start = self._declared("start", Sequence | np.ndarray, self.start)
        if start is not None:
            self.start = tuple(parameter_vector(start, size, "The estimator's start").tolist())
        min_shots = self._declared("min_shots", Real, self.min_shots)
        self.min_shots = max(whole_number(min_shots, "min_shots", least=0), min(shots, 1))
        if self.min_shots > shots:
            raise InputError(f"min_shots is {min_shots}, but shots_per_evaluation is only {shots}.")

    @cached_property
    def light_cones(self) -> list[Ints] | None:  # type: ignore[override]
        return read_light_cones(self.estimator)

    def _declared(self, name: str, kind: Any, default: Any) -> Any:
        """An optional member. One of another type, such as a method `start`, is something else."""
        value = getattr(self.estimator, name, None)
        return value if isinstance(value, kind) and not isinstance(value, str) else default

    def _find_wrapped_cost(self) -> Cost | None:
        """The one cost of ours that the estimator holds, if it has the same names and shots."""
        held = list(getattr(self.estimator, "__dict__", {}).values())
        with suppress(TypeError, ValueError):  # `estimate` need not be a Python function.
            variables = inspect.getclosurevars(self.estimator.estimate)
            held += [*variables.nonlocals.values(), *variables.globals.values()]
        costs = {
            cost
            for cost in held
            if isinstance(cost, Cost)
            and cost.parameter_names == self.parameter_names
            and cost.shots_per_evaluation == self.shots_per_evaluation
        }
        return costs.pop() if len(costs) == 1 else None

    def fingerprint(self) -> dict[str, str]:
        return super().fingerprint() | {
            "shots for an evaluation": digest(self.shots_per_evaluation)
        }

    def with_measurement_version(self, version: int, shots: int = 0) -> Cost:
        """A cost of ours inside it cannot be given its old groups, but it can their total shots."""
        now, wrapped = self.shots_per_evaluation, self._wrapped
        if version >= self.measurement_version or not (shots and now) or shots == now:
            return self
        if wrapped is None:
            warnings.warn(
                f"The estimator took {shots} shots for an evaluation when its checkpoint was made, "
                f"and now takes {now}. That is expected if it uses an smo.Expectation, whose "
                f"groups of terms have changed. The run carries on with {shots}, as if the cost "
                f"were the same; if it is not, give another path.",
                stacklevel=6,
            )
        elif wrapped.with_measurement_version(version).shots_per_evaluation != shots:
            return self  # The user has changed the shots.
        cost = copy.copy(self)
        cost.measurement_version, cost.shots_per_evaluation, cost._regrouped = version, shots, True
        return cost

    def _to_ask(self, shots: int | None) -> int | None:
        return max(shots or self.shots_per_evaluation, self.min_shots) if self._regrouped else shots

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(1, 0, count * (self._to_ask(shots) or self.shots_per_evaluation))

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        count, cones = len(points), self.light_cones if by_term else None
        estimator: Any = self.estimator
        terms = None if cones is None else StoredTerms(cones, count)
        options = {} if terms is None else {"by_term": True}

        def work(job: Job) -> Floats:
            """Terms, values and variances in a row: a checkpoint keeps one array for a paid job."""
            answer = estimator.estimate(points.copy(), self._to_ask(shots), **options)
            if not isinstance(answer, Estimates):
                raise InputError(f"estimate() must return smo.Estimates; got {answer!r}.")
            whole = self.checked(answer.values, answer.variances, count)
            flat = np.empty(0) if terms is None else terms.flatten(answer.terms, runner.paid)
            variances = np.empty(0) if whole.variances is None else whole.variances
            return np.concatenate([flat, whole.values, variances])

        usage = self.quote(count, shots, runner)
        if not runner.totals.evals:  # A cost of ours that it wraps may calibrate in this call.
            usage = usage.plus(self.calibration)
        kept, found = runner.run(work, usage), None
        if terms is not None:
            found, kept = terms.restore(kept)
        return Estimates(kept[:count], kept[count:] if len(kept) > count else None, found)


@dataclass(frozen=True, eq=False)
class EstimatorTerm:
    """weight × a user's estimator, as a cost term of a sum.

    Attributes:
        columns: Where its parameters stand among the sum's.
    """

    weight: float
    cost: UserEstimator
    columns: Ints

    @property
    def shots_per_evaluation(self) -> int:
        return self.cost.shots_per_evaluation

    @property
    def min_shots(self) -> int:
        return self.cost.min_shots

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return self.cost.quote(count, shots, runner)

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        return evals, 0

    def parameters_by_term(self) -> list[Ints]:
        cones = self.cost.light_cones
        if cones is None:
            return [self.columns]
        return [self.columns[own] for own in transposed(cones, count_terms(cones))]

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        found = self.cost.measure(points[:, self.columns], shots, runner, by_term)
        variances = None if found.variances is None else self.weight**2 * found.variances
        terms = scaled(found.terms or as_one_term(found), self.weight) if by_term else None
        return Estimates(self.weight * found.values, variances, terms)
