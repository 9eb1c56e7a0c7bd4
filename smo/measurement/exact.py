"""Computes the cost terms that need no shots."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from smo.arrays import Floats, Ints
from smo.errors import BackendError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.templates import Template
from smo.protocols import Estimates, Job, Terms

# The parameter values handed to a simulator at once, which bounds the memory of a large sum.
_MAX_VALUES = 1 << 21


class _Question(NamedTuple):
    """A method of the backend, and the shape of its answer for one row of values."""

    ask: Callable[[Floats, Job], Any]
    shape: tuple[int, ...] = ()


class _Call(NamedTuple):
    """Some rows of a template: it has one for each cost term at the first point, and so on."""

    template: Template
    question: _Question
    points: Floats
    start: int
    rows: int

    def send(self, job: Job) -> Any:
        terms, stop = self.template.terms, self.start + self.rows
        if len(terms) == 1:
            values = terms[0].own_values(self.points[self.start : stop]).copy()
        else:
            rows = np.divmod(np.arange(self.start, stop), len(terms))
            values = self.template.values(self.points, *rows)
        return self.question.ask(values, job)

    def check(self, answer: Any) -> Floats:
        found = np.asarray(answer, np.float64)
        if found.shape != (self.rows, *self.question.shape) or not _all_finite(found):
            raise BackendError(f"The backend gave {found!r} for {self.rows} points.")
        return found.ravel()


class ExactEvaluator:
    """Cost terms on one `ExactBackend`.

    If the backend is free and takes any number of circuits, all the calls to it count as one job.
    """

    shots_per_evaluation = min_shots = 0

    def __init__(self, templates: Sequence[Template]) -> None:
        self._templates = templates
        self._backend: Any = templates[0].terms[0].backend
        self._coefficients = [
            np.array([c for _, c in template.observable.terms] if template.observable else 1.0)
            for template in templates
        ]
        self._sizes = [len(template.terms) for template in templates]
        limits = self._backend.limits
        self._max_circuits: int | None = limits.max_circuits
        self._one_job = not (limits.paid or limits.max_circuits)
        self._has_terms = _offers(self._backend, "term_expectations")
        self.has_gradient = _offers(self._backend, "gradient")

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(self._jobs(count), count * sum(self._sizes))

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        return evals * self._jobs(1), evals * sum(self._sizes)

    def _jobs(self, count: int) -> int:
        if self._max_circuits:
            return sum(-(-count * size // self._max_circuits) for size in self._sizes)
        return 1 if self._one_job else len(self._sizes)

    def parameters_by_term(self) -> list[Ints]:
        terms = (term for template in self._templates for term in template.terms)
        return [own for term in terms for own in term.parameters_by_term(self._has_terms)]

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        count, split = len(points), by_term and self._has_terms
        tables = self._ask(points, runner, self._terms if split else self._value)
        if self._sizes == [1] and not by_term:
            return Estimates(tables[0].ravel(), np.zeros(count))
        if split:
            for table, coefficients in zip(tables, self._coefficients, strict=True):
                table *= coefficients
        weighted = np.concatenate([table.reshape(count, -1) for table in tables], axis=1)
        terms = Terms.independent(weighted) if by_term else None
        return Estimates(weighted.sum(axis=1), np.zeros(count), terms)

    def add_gradient(
        self, points: Floats, runner: JobRunner, values: Floats, gradients: Floats
    ) -> None:
        """Add its terms' share to the values and gradients at the points."""
        tables = self._ask(points, runner, self._gradient)
        for template, table in zip(self._templates, tables, strict=True):
            if len(template.terms) == 1:
                value, own = table[:, 0, 0], table[:, 0, 1:]
            else:
                value, own = table[:, :, 0].sum(axis=1), template.own_gradients(table[:, :, 1:])
            values += value
            columns = template.terms[0].columns
            if columns is None:
                gradients += own
            else:
                gradients[:, columns] += own

    def _value(self, template: Template) -> _Question:
        backend, circuit, observable = self._backend, template.circuit, template.observable
        if observable is None:
            return _Question(partial(backend.zero_probability, circuit))
        return _Question(lambda values, job: backend.expectation(circuit, values, observable, job))

    def _terms(self, template: Template) -> _Question:
        circuit, observable = template.circuit, template.observable
        if observable is None:
            return self._value(template)
        ask = self._backend.term_expectations
        return _Question(lambda x, job: ask(circuit, x, observable, job), (len(observable),))

    def _gradient(self, template: Template) -> _Question:
        def ask(values: Floats, job: Job) -> Floats:
            answer = self._backend.gradient(template.circuit, values, template.observable, job)
            try:
                found, gradients = answer
                return np.concatenate((np.asarray(found)[:, None], gradients), axis=1)
            except (IndexError, TypeError, ValueError):
                raise BackendError(f"The backend gave {answer!r} for a gradient.") from None

        return _Question(ask, (1 + template.circuit.num_parameters,))

    def _ask(
        self, points: Floats, runner: JobRunner, question: Callable[[Template], _Question]
    ) -> list[Floats]:
        """For each template, its weighted answers, indexed by point, cost term and column."""
        count, calls, ends = len(points), [], [0]
        if self._sizes == [1] and not self._max_circuits:
            # The usual cost has one term, and a small circuit is quicker than the rest of this.
            (template,) = self._templates
            call = _Call(template, question(template), points, 0, count)
            flat = call.check(runner.run(call.send, Usage(1, count)))
            return [(flat * template.weights.item()).reshape(count, 1, -1)]
        for template, size in zip(self._templates, self._sizes, strict=True):
            total, own = count * size, question(template)
            step = self._max_circuits or total
            if self._one_job:
                step = max(count, _MAX_VALUES // (template.circuit.num_parameters + 1))
            for start in range(0, total, step):
                calls.append(_Call(template, own, points, start, min(step, total - start)))
            ends.append(ends[-1] + total * math.prod(own.shape))
        if self._one_job and len(calls) > 1:
            flat = runner.run(partial(_call_all, calls), self.quote(count, None, runner))
        else:
            flat = np.concatenate([c.check(runner.run(c.send, Usage(1, c.rows))) for c in calls])
        return [
            flat[start:end].reshape(count, len(template.terms), -1) * template.weights[:, None]
            for template, (start, end) in zip(self._templates, pairwise(ends), strict=True)
        ]


def _call_all(calls: Sequence[_Call], job: Job) -> Floats:
    # Each call has a token and ids of its own, or a service would take it for a repeat.
    jobs = (Job(job.seed ^ n, f"{n:08x}{job.token[8:]}", job.timeout) for n in range(len(calls)))
    return np.concatenate([c.check(c.send(own)) for c, own in zip(calls, jobs, strict=True)])


def _all_finite(array: Floats) -> bool:
    """The first test is much the quicker, but it can overflow."""
    return math.isfinite(np.vdot(array, array)) or bool(np.isfinite(array).all())


def _offers(backend: object, member: str) -> bool:
    """Whether to use an optional member. One that would bypass a wrapper's `expectation` is not."""
    for owner in (backend, *type(backend).__mro__):
        defined = getattr(owner, "__dict__", ())
        if member in defined:
            break
        if "expectation" in defined:
            return False
    return callable(getattr(backend, member, None))
