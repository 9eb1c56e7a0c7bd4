"""Computes the cost terms that need no shots."""

from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats
from smo.errors import BackendError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.circuit_term import CircuitTerm
from smo.protocols import Estimates, ExactBackend, Job


@dataclass(frozen=True)
class ExactEvaluator:
    """One cost term on an `ExactBackend`."""

    term: CircuitTerm
    shots_per_evaluation = min_shots = 0

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(-(-count // (self.term.backend.limits.max_circuits or count)), count)

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        return evals, evals

    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates:
        values = self.term.own_values(points)
        size = self.term.backend.limits.max_circuits or len(values)
        chunks = [self._job(values[i : i + size], runner) for i in range(0, len(values), size)]
        return Estimates(self.term.weight * np.concatenate(chunks), np.zeros(len(points)))

    def _job(self, values: Floats, runner: JobRunner) -> Floats:
        circuit, observable = self.term.circuit, self.term.observable
        backend: ExactBackend = self.term.backend  # type: ignore[assignment]  # make_term checked

        def work(job: Job) -> Floats:
            rows = values.copy()  # The backend may convert them in place.
            if observable is None:
                return backend.zero_probability(circuit, rows, job)
            return backend.expectation(circuit, rows, observable, job)

        answer = np.asarray(runner.run(work, Usage(1, len(values))), dtype=np.float64)
        if answer.shape != (len(values),) or not np.isfinite(answer).all():
            raise BackendError(f"The backend gave {answer!r} for {len(values)} points.")
        return answer
