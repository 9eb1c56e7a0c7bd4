"""What a run needs from a sum of cost terms: its properties, its spending and its values."""

# A sum works out the attributes of `Cost` when they are first read, which mypy takes for read-only.
# mypy: disable-error-code="override"

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np

from smo.arrays import Floats, Ints
from smo.circuits import Circuit
from smo.circuits.light_cones import MAX_CONE_ENTRIES
from smo.circuits.starts import suggested_starts
from smo.costs.base import Cost
from smo.costs.estimator import EstimatorTerm
from smo.costs.summands import Summands, Tree, joined
from smo.digest import digest
from smo.jobs.runner import JobRunner, Usage
from smo.measurement import allocation
from smo.measurement.circuit_term import CircuitTerm
from smo.measurement.estimated import EstimatedTerm
from smo.measurement.exact import ExactEvaluator
from smo.measurement.readout import MEASUREMENT_VERSION
from smo.measurement.sampling import Sampler
from smo.measurement.templates import Template, find_templates
from smo.measurement.terms import side_by_side, transposed
from smo.protocols import Backend, Estimates
from smo.spectrum import Spectrum

# Added to a parameter, it stands for any value: it makes no rotation a Clifford gate.
_NO_SPECIAL_ANGLE = 0.5772156649


class Evaluator(Protocol):
    """Measures some of a sum's cost terms. The members are those of `Cost`."""

    @property
    def shots_per_evaluation(self) -> int: ...

    @property
    def min_shots(self) -> int: ...

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage: ...

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool
    ) -> Estimates: ...

    def parameters_by_term(self) -> list[Ints]:
        """For each column of `Estimates.terms`, the sum's parameters that can affect it."""

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        """The most jobs and circuits."""


class SumCost(Cost):
    """constant + Σ cost terms. Nothing is worked out until it is needed, so adding is quick."""

    measurement_version = MEASUREMENT_VERSION

    def __init__(self, tree: Tree, constant: float) -> None:
        self._tree = tree
        self.constant = constant

    @cached_property
    def _summands(self) -> Summands:
        self._tree = joined(self._tree)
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
        estimated = [EstimatedTerm(term) for term in self.cost_terms if term.is_estimated]
        others = [term for term in self.cost_terms if not term.is_estimated]
        sampled: list[Template] = []
        exact: defaultdict[int, list[Template]] = defaultdict(list)
        for number, template in enumerate(find_templates(others)):
            term = template.terms[0]
            job = number if self.measurement_version == 1 else id(term.backend)
            (exact[job] if term.shots is None else sampled).append(template)
        samplers = [Sampler(sampled)] if sampled else []
        return [*samplers, *map(ExactEvaluator, exact.values()), *estimated, *self._estimators]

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
        stated += [t.backend.limits.exact or None for t in self.cost_terms if t.shots is None]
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
            for index, spectrum in zip(
                range(len(own)) if columns is None else columns, own, strict=True
            ):
                spectra[index] |= spectrum
        return tuple(spectra)

    @cached_property
    def spectra_proven(self) -> bool:
        return not self._estimators

    @cached_property
    def light_cones(self) -> list[Ints] | None:
        """For each parameter, the terms that it can affect; `None` if there is only one term."""
        by_term = [own for one in self._evaluators for own in one.parameters_by_term()]
        if len(by_term) < 2 or sum(map(len, by_term)) > MAX_CONE_ENTRIES:
            return None
        return transposed(by_term, len(self.parameter_names))

    @cached_property
    def has_gradient(self) -> bool:
        return all(isinstance(one, ExactEvaluator) and one.has_gradient for one in self._evaluators)

    def pinned(self, x: Floats) -> list[int]:
        free = np.zeros(len(x), np.bool_)
        for estimator in self._estimators:
            free[estimator.columns] = True
        # A parameter that one cost term frees will move, and may break the symmetry of another.
        while True:
            before, moved = free.sum(), x + _NO_SPECIAL_ANGLE * free
            for term in self.cost_terms:
                free[term.unpinned(moved)] = True
                if free.all():
                    return []
            if free.sum() == before or len(self._evaluators) == len(self.cost_terms) == 1:
                return np.flatnonzero(~free).tolist()

    def suggested_starts(self) -> Sequence[Floats]:
        term = self.cost_terms[0] if self.cost_terms else None
        if self.start is not None or term is None or term.observable is None:
            return super().suggested_starts()
        starts = suggested_starts(term.circuit)
        points = np.zeros((len(starts), len(self.parameter_names)))
        if starts:
            points[:, slice(None) if term.columns is None else term.columns] = starts
        return list(points)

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

    @cached_property
    def calibration(self) -> Usage:
        parts = [one.calibration for one in self._evaluators if isinstance(one, Sampler)]
        parts += [term.cost.calibration for term in self._estimators]
        return Usage(*map(sum, zip(*parts, strict=True)))

    def two_qubit_gates(self) -> int | None:
        compiled = [term for term in self.cost_terms if hasattr(term.backend, "two_qubit_gates")]
        backends: list[tuple[Any, Circuit]] = [
            (template.terms[0].backend, template.circuit) for template in find_templates(compiled)
        ]
        return max(
            (backend.two_qubit_gates(circuit) for backend, circuit in backends), default=None
        )

    def fingerprint(self) -> dict[str, str]:
        terms = self.cost_terms
        facts: dict[str, object] = {
            "circuits": [term.circuit for term in terms],
            "observables": [self.constant, *((t.weight, t.observable or ()) for t in terms)],
            "shots for each group": [term.shots for term in terms],
            "seeds of the cost": self.seed,
        }
        if any(term.mitigate for term in terms):
            facts["choices of mitigation"] = [term.mitigate for term in terms]
        if self._estimators:
            facts["estimators"] = [
                (t.weight, t.cost.fingerprint().items()) for t in self._estimators
            ]
        return {label: digest(fact) for label, fact in facts.items()}

    def layout(self) -> list[tuple[Backend, tuple[str, ...] | None]]:
        return [(t.backend, t.readout.bases if t.shots else None) for t in self.cost_terms]

    def with_measurement_version(self, version: int, shots: int = 0) -> Cost:
        if version >= self.measurement_version:
            return self
        circuits = [replace(term, measurement_version=version) for term in self._summands.circuits]
        cost = SumCost(self._summands._replace(circuits=circuits), self.constant)
        cost.seed, cost.measurement_version = self.seed, version
        return cost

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
        if len(self._evaluators) == 1:
            return self._evaluators[0].quote(count, shots, runner)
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

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        if len(self._evaluators) == 1:  # As usual, and adding up takes longer than a small circuit.
            found = self._evaluators[0].measure(points, shots, runner, by_term)
            return Estimates(found.values + self.constant, found.variances, found.terms)
        values, parts = np.zeros(len(points)), []
        variances: Floats | None = np.zeros(len(points))
        for evaluator, share in self._shares(shots):
            found = evaluator.measure(points, share, runner, by_term)
            values += found.values
            unknown = variances is None or found.variances is None
            variances = None if unknown else variances + found.variances  # type: ignore[operator]
            parts += [found.terms] if found.terms else []
        return Estimates(values + self.constant, variances, side_by_side(parts) if parts else None)

    def gradient(self, points: Floats, runner: JobRunner) -> Estimates:
        values, gradients = np.zeros(len(points)), np.zeros(points.shape)
        for evaluator in cast("list[ExactEvaluator]", self._evaluators):
            evaluator.add_gradient(points, runner, values, gradients)
        return Estimates(values + self.constant, np.zeros(len(points)), gradients=gradients)
