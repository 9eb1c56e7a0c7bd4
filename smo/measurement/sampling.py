"""Estimates the sampled cost terms: runs their jobs, and adds up the counts."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats, Ints
from smo.errors import BackendError
from smo.jobs.packing import CircuitRequest, usage
from smo.jobs.runner import ATTEMPTS, JobRunner, Usage
from smo.jobs.submit import sample
from smo.measurement.mitigation import Calibration, find_calibrators
from smo.measurement.planning import ShotPlanner
from smo.measurement.readout import Readout, Weights
from smo.measurement.sampled_terms import (
    GroupShots,
    Outcomes,
    estimate_terms,
    variance_of_one_shot,
    variance_of_sum,
)
from smo.measurement.templates import Template
from smo.protocols import Backend, Batch, Estimates, Samples, Terms

# How many evaluations a learnt variance remembers, and how much of the first guess always stays:
# a group with little noise at one probe can have much at the next.
_MEMORY = 40
_GUESS_KEPT = 0.02


class _Lines(NamedTuple):
    """The answer to one batch, with the point, the cost term and its group for each line."""

    samples: Samples
    rows: Ints
    owners: Ints
    groups: Ints


class Sampler:
    """All the sampled cost terms of a sum, numbered template by template."""

    def __init__(self, templates: Sequence[Template]) -> None:
        self._terms = [term for template in templates for term in template.terms]
        self._templates = [template for template in templates for _ in template.terms]
        self._places = np.concatenate([np.arange(len(template.terms)) for template in templates])
        self._scales = np.concatenate([template.weights for template in templates])
        self._readouts: list[Readout] = [template.terms[0].readout for template in self._templates]
        self._overlaps = any(readout.overlaps for readout in self._readouts)
        self._sizes = [len(readout.bases) for readout in self._readouts]

        self._planner = planner = ShotPlanner(self._terms, self._sizes)
        self._first = np.array(planner.first)
        self.shots_per_evaluation, self.min_shots = planner.shots_per_evaluation, planner.min_shots
        self._guess = self._scaled([readout.variances for readout in self._readouts])
        self._calibrators = find_calibrators(templates)
        usages = [calibrator.usage for calibrator in set(self._calibrators.values())]
        self.calibration = Usage(*map(sum, zip(*usages, strict=True)))

    def _scaled(self, variances: Sequence[Floats]) -> Floats:
        # Never zero, as the square of a tiny weight would be: shots are shared in proportion.
        scaled = np.repeat(self._scales**2, self._sizes) * np.concatenate(variances)
        return np.asarray(np.maximum(scaled, np.finfo(float).tiny))

    def _expected_variances(self, runner: JobRunner) -> Floats:
        learnt = runner.recall("shot_variances")
        return self._guess if learnt is None else learnt + _GUESS_KEPT * self._guess

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return self._planner.quote(count, shots, self._expected_variances(runner))

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        return self._planner.max_usage(evals, shots, max_shots_per_point)

    def parameters_by_term(self) -> list[Ints]:
        return [own for term in self._terms for own in term.parameters_by_term(split=True)]

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        """The weighted sum of the cost terms at each point, and its variance."""
        jobs, planned = self._planner.plan(len(points), shots, self._expected_variances(runner))
        weights, guess = self._weights(planned)
        calibrations = self._calibrate(runner)
        if calibrations:
            weights = self._mitigated(weights, calibrations)
        # For each point and group: the number of shots, their sum, and their sum of squares.
        moments = np.zeros((3, len(points), len(guess)))
        kept = []
        for _ in range(ATTEMPTS):
            for backend, requests in jobs:
                for lines in self._run(backend, requests, points, weights, runner):
                    self._add(moments, lines, weights)
                    kept += [lines] if by_term or calibrations else []
            if moments[0].all():
                break
            jobs = self._planner.still_missing(jobs, moments[0])
        else:
            raise BackendError(f"Some circuits still had no results after {ATTEMPTS} attempts.")

        taken, total, squares = moments
        per_shot = variance_of_one_shot(taken, total, squares)
        if shots is not None:
            # A group's variance grows with its share of the terms. Were that learnt too, the groups
            # that have most shots would get ever more, so only the ratio to the guess is learnt.
            seen = per_shot.sum(axis=0) / len(points) * (self._guess / guess)
            learnt = runner.recall("shot_variances")
            known = self._guess if learnt is None else learnt
            rate = len(points) / (len(points) + _MEMORY)
            runner.remember("shot_variances", known + rate * (seen - known))
        variances = variance_of_sum(per_shot, taken, guess)
        if calibrations:
            variances += self._calibration_variances(kept, weights, taken, calibrations)
        return Estimates(
            (total / taken).sum(axis=1),
            variances,
            self._by_term(kept, weights, taken) if by_term else None,
        )

    def _weights(self, planned: Ints) -> tuple[list[Weights], Floats]:
        """For each cost term, how its groups share its Pauli terms; and the guessed variances."""
        if not self._overlaps:
            return [readout.equal_weights for readout in self._readouts], self._guess
        weights = [
            readout.weights(planned[first:end])
            for readout, (first, end) in zip(self._readouts, pairwise(self._first), strict=True)
        ]
        return weights, self._scaled([own.variances for own in weights])

    def _calibrate(self, runner: JobRunner) -> dict[Template, Calibration]:
        found = {one: one.calibration(runner) for one in dict.fromkeys(self._calibrators.values())}
        return {template: found[one] for template, one in self._calibrators.items()}

    def _mitigated(
        self, weights: Sequence[Weights], calibrations: dict[Template, Calibration]
    ) -> list[Weights]:
        """Cost terms that shared their weights still do, so that they still share a batch."""
        keys = [(template, id(own)) for template, own in zip(self._templates, weights, strict=True)]
        distinct = dict(zip(keys, weights, strict=True))
        for (template, key), own in distinct.items():
            if template in calibrations:
                factors = calibrations[template].factors(*template.terms[0].readout.factors)
                distinct[template, key] = own._replace(factors=factors)
        return [distinct[key] for key in keys]

    def _calibration_variances(
        self,
        kept: Sequence[_Lines],
        weights: Sequence[Weights],
        taken: Floats,
        calibrations: dict[Template, Calibration],
    ) -> Floats:
        """For each point, Σ (∂value/∂e)² var(e) over the error rates e that were measured."""
        slopes = {one: np.zeros((len(taken), *one.wrong.shape)) for one in calibrations.values()}
        for samples, rows, owners, groups in kept:
            term = owners.item(0)
            if (calibration := calibrations.get(self._templates[term])) is None:
                continue
            readout, own = self._readouts[term], weights[term]
            of_zero, of_one = calibration.log_derivatives(*readout.factors).swapaxes(0, 1)
            shares = (
                self._scales[owners] * samples.count / taken[rows, self._first[owners] + groups]
            )
            for block in readout.blocks(groups, samples.bits, np.argsort(groups), own):
                sums = shares[block.lines, None] * readout.sums_by_qubit(block, own)
                derivatives = np.where(samples.bits[block.lines, None], of_one, of_zero)
                np.add.at(slopes[calibration], rows[block.lines], sums[:, None] * derivatives)
        parts = [(slope**2 * one.variances).sum(axis=(1, 2)) for one, slope in slopes.items()]
        return np.asarray(np.sum(parts, axis=0))

    def _run(
        self,
        backend: Backend,
        requests: Sequence[CircuitRequest],
        points: Floats,
        weights: Sequence[Weights],
        runner: JobRunner,
    ) -> Iterator[_Lines]:
        """One job. The requests of a template that are measured alike become one batch."""
        alike: defaultdict[Hashable, list[CircuitRequest]] = defaultdict(list)
        for key, request in enumerate(requests):
            template = self._templates[request.term]
            how = (template, id(weights[request.term]), *request.groups, *request.shots)
            alike[how if len(template.terms) > 1 else key].append(request)
        batches, sources = [], []
        for merged in alike.values():
            term, _, groups, shots = merged[0]
            rows = np.array([row for request in merged for row in request.rows])
            owners = np.array([request.term for request in merged for _ in request.rows])
            template, bases = self._templates[term], self._readouts[term].bases
            values = template.values(points, rows, self._places[owners])
            batches.append(
                Batch(template.circuit, values, tuple(map(bases.__getitem__, groups)), tuple(shots))
            )
            sources.append((rows, owners, np.array(groups)))

        results = sample(backend, batches, usage(requests), runner)
        for samples, (rows, owners, local) in zip(results, sources, strict=True):
            if len(samples.count):
                yield _Lines(samples, rows[samples.row], owners[samples.row], local[samples.basis])

    def _add(self, moments: Floats, lines: _Lines, weights: Sequence[Weights]) -> None:
        samples, rows, owners, groups = lines
        term = owners.item(0)
        values = self._readouts[term].values(groups, samples.bits, weights[term])
        worth = self._scales[owners] * values
        cells = rows * moments.shape[2] + self._first[owners] + groups
        weighted = samples.count * worth
        for moment, added in zip(moments, (samples.count, weighted, weighted * worth), strict=True):
            np.add.at(moment.reshape(-1), cells, added.astype(np.float64, copy=False))

    def _by_term(self, kept: Sequence[_Lines], weights: Sequence[Weights], taken: Floats) -> Terms:
        groups, size = [], 0
        for readout, scale, own in zip(self._readouts, self._scales, weights, strict=True):
            scaled = scale * own.of_members
            for members, span in zip(readout.members, readout.spans, strict=True):
                groups.append(GroupShots(size + members, scaled[span]))
            size += readout.size
        for samples, rows, owners, local in kept:
            order = np.lexsort((rows, local, owners))
            for own_lines in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
                term = owners.item(own_lines[0])
                blocks = self._readouts[term].blocks(local, samples.bits, own_lines, weights[term])
                for group, lines, values in blocks:
                    outcomes = Outcomes(values, rows[lines], samples.count[lines])
                    groups[self._first[term] + group].outcomes.append(outcomes)
        return estimate_terms(groups, taken, size)
