"""Estimates the sampled cost terms: plans the jobs, runs them, and adds up the counts."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from smo.arrays import Floats, Ints
from smo.errors import BackendError
from smo.jobs.packing import CircuitRequest, pack, usage
from smo.jobs.runner import ATTEMPTS, JobRunner, Usage
from smo.jobs.validation import check_samples, read_answer
from smo.measurement import allocation
from smo.measurement.circuit_term import CircuitTerm
from smo.measurement.sampled_terms import (
    GroupTerms,
    Outcomes,
    estimate_terms,
    variance_of_mean,
    variance_of_one_shot,
)
from smo.protocols import Backend, Batch, Estimates, Limits

_Jobs = list[tuple[Backend, Sequence[CircuitRequest]]]

# How many evaluations a learnt variance remembers, and how much of the first guess always stays:
# a group that is quiet at one probe can be loud at the next.
_MEMORY = 40
_GUESS_KEPT = 0.02


class Sampler:
    """The groups of all the terms, numbered in one run."""

    def __init__(self, terms: Sequence[CircuitTerm]) -> None:
        self.terms = terms
        sizes = [len(term.readout.bases) for term in terms]
        self._first = np.cumsum([0, *sizes]).tolist()
        self._owner = np.repeat(np.arange(len(terms)), sizes)
        guesses = [term.weight**2 * term.readout.variances for term in terms]
        # Never zero, as the square of a tiny weight would be: shots are shared in proportion.
        self._guess = np.maximum(np.concatenate(guesses), np.finfo(float).tiny)
        self._default = np.repeat([term.shots or 0 for term in terms], sizes)
        least = np.repeat([allocation.min_group_shots(p.backend.limits) for p in terms], sizes)
        self._least = np.minimum(least, self._default)
        self.shots_per_evaluation = allocation.check_total(sum(self._default.tolist()))
        self.min_shots = int(self._least.sum())
        # The groups that each backend measures, which can share a job.
        backends = {id(term.backend): term.backend for term in terms}.values()
        self._routes = [
            (backend, np.flatnonzero(np.repeat([p.backend is backend for p in terms], sizes)))
            for backend in backends
        ]
        self._unlimited = all(_is_unlimited(backend.limits) for backend in backends)

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        if self._unlimited:
            total = min(shots or self.shots_per_evaluation, allocation.MAX_SHOTS)
            return Usage(len(self._routes), count * len(self._guess), count * total)
        jobs = self._plan(count, shots, runner)
        return Usage(*map(sum, zip(*(usage(requests) for _, requests in jobs), strict=True)))

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        jobs = circuits = 0.0
        for term in self.terms:
            limits = term.backend.limits
            own = (
                evals
                * len(term.readout.bases)
                * (allocation.MEAN_REPEATS if limits.equal_shots else 1)
            )
            largest = min(limits.max_shots or math.inf, limits.max_job_shots or math.inf)
            cut = max_shots_per_point > largest
            if cut:  # A group of s shots becomes fewer than 4 s / largest circuits.
                own += 4 * shots // largest
            own = min(own, shots // limits.min_shots)
            # Each request starts a job for each size of circuit. Any further job follows a full
            # one, or two neighbours hold more shots than one may.
            own_jobs = evals * (2 if cut and limits.equal_shots else 1)
            if limits.max_circuits:
                own_jobs += (own - evals) // limits.max_circuits
            if limits.max_job_shots:
                own_jobs += 2 * shots // limits.max_job_shots
            jobs, circuits = jobs + min(own_jobs, own), circuits + own
        return jobs, circuits

    def parameters_by_term(self) -> list[Ints]:
        return [own for term in self.terms for own in term.parameters_by_term(split=True)]

    @cached_property
    def _group_terms(self) -> tuple[list[GroupTerms], int]:
        """The Pauli terms of each group, and how many there are in all."""
        groups, first = [], 0
        for term in self.terms:
            for number, (indices, coefficients) in enumerate(term.readout.members):
                signs = partial(term.readout.signs, number)
                groups.append(GroupTerms(first + indices, term.weight * coefficients, signs))
            first += 1 if term.observable is None else len(term.observable)
        return groups, first

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        """The weighted sum of the terms at each point, and its variance."""
        # For each point and group: the number of shots, their sum, and their sum of squares.
        moments = np.zeros((3, len(points), len(self._guess)))
        jobs = self._plan(len(points), shots, runner)
        kept: list[Outcomes] = []
        for _ in range(ATTEMPTS):
            for backend, requests in jobs:
                outcomes = self._run(backend, requests, points, moments, runner)
                kept += outcomes if by_term else []
            if moments[0].all():
                break
            jobs = _still_missing(jobs, moments[0], self._first)
        else:
            raise BackendError(f"Some circuits still had no results after {ATTEMPTS} attempts.")

        taken, total, squares = moments
        per_shot = variance_of_one_shot(taken, total, squares)
        if shots is not None:
            learnt = runner.recall("shot_variances")
            known = self._guess if learnt is None else learnt
            rate = len(points) / (len(points) + _MEMORY)
            latest = per_shot.sum(axis=0) / len(points)
            runner.remember("shot_variances", known + rate * (latest - known))
        terms = None
        if by_term:
            groups, size = self._group_terms
            terms = estimate_terms(kept, groups, taken, size)
        variances = variance_of_mean(per_shot, taken, self._guess).sum(axis=1)
        return Estimates((total / taken).sum(axis=1), variances, terms)

    def _plan(self, count: int, total: int | None, runner: JobRunner) -> _Jobs:
        weights = self._guess
        if total is None:
            shots = self._default
        else:
            if (learnt := runner.recall("shot_variances")) is not None:
                weights = learnt + _GUESS_KEPT * self._guess
            weights = np.sqrt(weights)
            shots = allocation.share(min(total, allocation.MAX_SHOTS), weights, self._least)
        jobs: _Jobs = []
        for backend, served in self._routes:
            limits = backend.limits
            groups, sizes = served, shots[served]
            if total is not None and limits.equal_shots:
                repeats, equal = allocation.equal_circuits(
                    int(sizes.sum()), weights[served], count, limits
                )
                groups, sizes = served[repeats], np.array(equal)
            requests = []
            for index, term in enumerate(self.terms):
                if term.backend is backend:
                    own = self._owner[groups] == index
                    local = groups[own] - self._first[index]
                    requests.append(
                        CircuitRequest(index, range(count), local.tolist(), sizes[own].tolist())
                    )
            jobs += [(backend, job) for job in pack(requests, limits)]
        return jobs

    def _run(
        self,
        backend: Backend,
        requests: Sequence[CircuitRequest],
        points: Floats,
        moments: Floats,
        runner: JobRunner,
    ) -> list[Outcomes]:
        batches, outcomes = [], []
        for request in requests:
            term = self.terms[request.term]
            bases = tuple(map(term.readout.bases.__getitem__, request.groups))
            values = term.own_values(points).take(request.rows, axis=0)
            batches.append(Batch(term.circuit, values, bases, tuple(request.shots)))
        asked = usage(requests)
        results = read_answer(runner.run(partial(backend.sample, batches), asked), batches)
        # Some services round shots up, and those are paid for too.
        received = sum(int(samples.count.sum()) for samples in results)
        if received > asked.shots:
            runner.charge(Usage(shots=received - asked.shots))

        for request, batch, samples in zip(requests, batches, results, strict=True):
            if not len(samples.count):
                continue
            check_samples(samples, batch)
            term = self.terms[request.term]
            groups = np.array(request.groups).take(samples.basis)
            rows = np.array(request.rows).take(samples.row)
            worth = term.weight * term.readout.values(groups, samples.bits)
            groups += self._first[request.term]
            outcomes.append(Outcomes(groups, rows, samples.bits, samples.count))
            cells = rows * len(self._guess) + groups
            weighted = samples.count * worth
            for moment, terms in zip(
                moments, (samples.count, weighted, weighted * worth), strict=True
            ):
                moment += np.bincount(cells, terms, moment.size).reshape(moment.shape)
        return outcomes


def _is_unlimited(limits: Limits) -> bool:
    return not (
        limits.equal_shots or limits.max_circuits or limits.max_shots or limits.max_job_shots
    )


def _still_missing(jobs: _Jobs, taken: Floats, first: Sequence[int]) -> _Jobs:
    """The circuits of `jobs` whose point and group have no shots at all, packed again."""
    missing: dict[int, tuple[Backend, list[CircuitRequest]]] = {}
    for backend, requests in jobs:
        for request in requests:
            for row in request.rows:
                for group, shots in zip(request.groups, request.shots, strict=True):
                    if not taken[row, first[request.term] + group]:
                        wanted = missing.setdefault(id(backend), (backend, []))[1]
                        wanted.append(CircuitRequest(request.term, [row], [group], [shots]))
    return [
        (backend, job)
        for backend, requests in missing.values()
        for job in pack(requests, backend.limits)
    ]
