"""Gets a cost term from a backend that estimates expectation values by itself."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from smo.arrays import Floats, Ints
from smo.errors import BackendError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.circuit_term import CircuitTerm
from smo.protocols import Estimates, EstimatingBackend, Job, Terms


@dataclass(frozen=True)
class EstimatedTerm:
    """One job a call. The backend chooses the circuits and shots, so neither is counted."""

    term: CircuitTerm
    shots_per_evaluation = min_shots = 0

    @property
    def backend(self) -> EstimatingBackend:
        return cast(EstimatingBackend, self.term.backend)

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(1)

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        return evals, 0

    def parameters_by_term(self) -> list[Ints]:
        return self.term.parameters_by_term(self.backend.splits_terms)

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        term, observable = self.term, self.term.observable
        assert observable is not None
        shape = (len(points), len(observable) if self.backend.splits_terms else 1)

        def work(job: Job) -> Floats:
            """One array, which a checkpoint can keep. It has −1 for a variance that is unknown."""
            rows = term.own_values(points).copy()
            values, variances = self.backend.estimate(term.circuit, rows, observable, job)
            if not (np.shape(values) == np.shape(variances) == shape and np.isfinite(values).all()):
                raise BackendError(f"The backend estimated {values!r} for {len(points)} points.")
            return np.stack([values, np.where(np.isfinite(variances), variances, -1)])

        values, variances = runner.run(work, Usage(1))
        values = term.weight * values
        variances = np.where(variances < 0, np.nan, term.weight**2 * variances)
        return Estimates(
            values.sum(axis=1),
            None if np.isnan(variances).any() else variances.sum(axis=1),
            Terms.independent(values, variances) if by_term else None,
        )
