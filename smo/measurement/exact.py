"""Computes the cost terms that need no shots."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from smo.arrays import Floats, Ints
from smo.errors import BackendError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.templates import Template
from smo.protocols import Estimates, Job, Terms

# The parameter values handed to a simulator at once, which bounds the memory of a large sum.
_MAX_VALUES = 1 << 21

_Question = Callable[[Template, Floats, Job], Any]


class ExactEvaluator:
    """Cost terms on one `ExactBackend`.

    If the backend is free and takes any number of circuits, all the calls to it count as one job.
    """

    shots_per_evaluation = min_shots = 0

    def __init__(self, templates: Sequence[Template]) -> None:
        self._templates = templates
        self._backend: Any = templates[0].terms[0].backend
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
        count = len(points)
        split = by_term and self._has_terms
        answers = self._ask(points, runner, self._terms if split else self._value)
        columns = []
        for template, answer in zip(self._templates, answers, strict=True):
            if split and template.observable is not None:
                coefficients = [coefficient for _, coefficient in template.observable.terms]
                table = _table(answer, template, count, len(coefficients)) * coefficients
            else:
                table = _table(answer, template, count)
            columns.append(table.reshape(count, -1))
        weighted = columns[0] if len(columns) == 1 else np.hstack(columns)
        terms = Terms.independent(weighted) if by_term else None
        return Estimates(weighted.sum(axis=1), np.zeros(count), terms)

    def gradient(self, points: Floats, runner: JobRunner) -> Estimates:
        values, gradients = np.zeros(len(points)), np.zeros(points.shape)
        answers = self._ask(points, runner, self._gradient)
        for template, answer in zip(self._templates, answers, strict=True):
            term, width = template.terms[0], 1 + template.circuit.num_parameters
            sums = _table(answer, template, len(points), width).sum(axis=1)
            values += sums[:, 0]
            columns = slice(None) if term.columns is None else term.columns
            gradients[:, columns] += sums[:, 1 : 1 + term.circuit.num_parameters]
        return Estimates(values, np.zeros(len(points)), gradients=gradients)

    def _value(self, template: Template, values: Floats, job: Job) -> Any:
        if template.observable is None:
            return self._backend.zero_probability(template.circuit, values, job)
        return self._backend.expectation(template.circuit, values, template.observable, job)

    def _terms(self, template: Template, values: Floats, job: Job) -> Any:
        if template.observable is None:
            return self._value(template, values, job)
        return self._backend.term_expectations(template.circuit, values, template.observable, job)

    def _gradient(self, template: Template, values: Floats, job: Job) -> Floats:
        """The values beside their derivatives: a checkpoint keeps one array for a paid job."""
        answer = self._backend.gradient(template.circuit, values, template.observable, job)
        try:
            return np.column_stack(answer)
        except (TypeError, ValueError):
            raise BackendError(f"The backend gave {answer!r} as values and gradients.") from None

    def _ask(self, points: Floats, runner: JobRunner, question: _Question) -> list[list[Any]]:
        """For each template, the answers for all its terms at the first point, then the next."""

        def call(template: Template, start: int, stop: int, job: Job) -> Any:
            rows, members = np.divmod(np.arange(start, stop), len(template.terms))
            return question(template, template.values(points, rows, members), job)

        calls = []
        for number, template in enumerate(self._templates):
            total = len(points) * len(template.terms)
            size = self._max_circuits or total
            if self._one_job:
                size = max(len(points), _MAX_VALUES // (template.circuit.num_parameters + 1))
            for start in range(0, total, size):
                stop = min(start + size, total)
                calls.append((number, partial(call, template, start, stop), stop - start))

        if self._one_job and len(calls) > 1:
            work = partial(_call_all, [work for _, work, _ in calls])
            answers = runner.run(work, self.quote(len(points), None, runner))
        else:
            answers = [runner.run(work, Usage(1, rows)) for _, work, rows in calls]
        by_template: list[list[Any]] = [[] for _ in self._templates]
        for (number, _, rows), answer in zip(calls, answers, strict=True):
            if np.shape(answer)[:1] != (rows,):
                raise BackendError(f"The backend gave {answer!r} for {rows} points.")
            by_template[number].append(answer)
        return by_template


def _call_all(calls: Sequence[Callable[[Job], Any]], job: Job) -> list[Any]:
    # Each call has a token and ids of its own, or a service would take it for a repeat.
    return [
        call(Job(job.seed ^ number, f"{number:08x}{job.token[8:]}", job.timeout))
        for number, call in enumerate(calls)
    ]


def _table(answers: list[Any], template: Template, count: int, *width: int) -> Floats:
    """The answers with their weights, indexed by point, cost term and column."""
    answer = np.asarray(answers[0] if len(answers) == 1 else np.concatenate(answers), np.float64)
    if answer.shape[1:] != width or not np.isfinite(answer).all():
        raise BackendError(f"The backend gave {answer!r} for {len(answer)} points.")
    return answer.reshape(count, len(template.terms), -1) * template.weights[:, None]


def _offers(backend: object, member: str) -> bool:
    """Whether to use an optional member. One that would bypass a wrapper's `expectation` is not."""
    for owner in (backend, *type(backend).__mro__):
        defined = getattr(owner, "__dict__", ())
        if member in defined:
            break
        if "expectation" in defined:
            return False
    return callable(getattr(backend, member, None))
