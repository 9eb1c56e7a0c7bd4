"""Decides which circuits the sampled cost terms need, with how many shots, and in which jobs."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from smo.arrays import Floats, Ints
from smo.jobs.packing import CircuitRequest, pack, usage
from smo.jobs.runner import Usage
from smo.measurement import allocation
from smo.measurement.circuit_term import CircuitTerm
from smo.protocols import Backend, Limits

Jobs = list[tuple[Backend, Sequence[CircuitRequest]]]


class ShotPlanner:
    """The groups of all the cost terms, numbered in one run.

    Attributes:
        first: The number of each cost term's first group, and then how many there are in all.
    """

    def __init__(self, terms: Sequence[CircuitTerm], sizes: Sequence[int]) -> None:
        self.first: list[int] = np.cumsum([0, *sizes]).tolist()
        self._owner = np.repeat(np.arange(len(terms)), sizes)
        self._local = np.arange(len(self._owner)) - np.repeat(self.first[:-1], sizes)
        self._default = np.repeat([term.shots or 0 for term in terms], sizes)
        least = np.repeat([allocation.min_group_shots(t.backend.limits) for t in terms], sizes)
        self._least = np.minimum(least, self._default)
        self.shots_per_evaluation = allocation.check_total(sum(self._default.tolist()))
        self.min_shots = int(self._least.sum())
        # The groups that each backend measures, which can share a job.
        backends = {id(term.backend): term.backend for term in terms}
        ids = np.repeat([id(term.backend) for term in terms], sizes)
        self._routes = [(backend, np.flatnonzero(ids == key)) for key, backend in backends.items()]
        self._unlimited = all(_is_unlimited(backend.limits) for backend in backends.values())

    def quote(self, count: int, total: int | None, variances: Floats) -> Usage:
        if self._unlimited:
            total = min(total or self.shots_per_evaluation, allocation.MAX_SHOTS)
            return Usage(len(self._routes), count * len(self._owner), count * total)
        jobs, _ = self.plan(count, total, variances)
        return Usage(*map(sum, zip(*(usage(requests) for _, requests in jobs), strict=True)))

    def max_usage(
        self, evals: float, shots: float, max_shots_per_point: float
    ) -> tuple[float, float]:
        jobs = circuits = 0.0
        for backend, served in self._routes:
            limits = backend.limits
            own = evals * len(served) * (allocation.MEAN_REPEATS if limits.equal_shots else 1)
            largest = min(limits.max_shots or math.inf, limits.max_job_shots or math.inf)
            cut = max_shots_per_point > largest
            if cut:  # A group of s shots becomes fewer than 4 s / largest circuits.
                own += 4 * shots // largest
            own = min(own, shots // limits.min_shots)
            # Each request starts a job for each size of circuit. Any further job follows a full
            # one, or two neighbours hold more shots than one may.
            sizes = len(np.unique(self._default[served])) * (2 if cut else 1)
            own_jobs = evals * (sizes if limits.equal_shots else 1)
            if limits.max_circuits:
                own_jobs += (own - evals) // limits.max_circuits
            if limits.max_job_shots:
                own_jobs += 2 * shots // limits.max_job_shots
            jobs, circuits = jobs + min(own_jobs, own), circuits + own
        return jobs, circuits

    def plan(self, count: int, total: int | None, variances: Floats) -> tuple[Jobs, Ints]:
        """The jobs for `count` points with `total` shots each, and the shots of each group.

        `variances` are those expected of one shot of each group.
        """
        shots, weights = self._default, np.sqrt(variances)
        if total is not None:
            shots = allocation.share(min(total, allocation.MAX_SHOTS), weights, self._least)
        jobs: Jobs = []
        for backend, served in self._routes:
            limits = backend.limits
            groups, sizes = served, shots[served]
            if total is not None and limits.equal_shots:
                repeats, equal = allocation.equal_circuits(
                    int(sizes.sum()), weights[served], count, limits
                )
                groups, sizes = served[repeats], np.array(equal)
                shots[served] = np.bincount(repeats) * equal[0]
            jobs += [(backend, job) for job in pack(self._requests(count, groups, sizes), limits)]
        return jobs, shots

    def _requests(self, count: int, groups: Ints, shots: Ints) -> list[CircuitRequest]:
        """One for each cost term among `groups`, which are ascending."""
        owners = self._owner[groups]
        local, sizes = self._local[groups].tolist(), shots.tolist()
        edges = [0, *((owners[1:] != owners[:-1]).nonzero()[0] + 1).tolist(), len(groups)]
        return [
            CircuitRequest(owners.item(start), range(count), local[start:end], sizes[start:end])
            for start, end in pairwise(edges)
        ]

    def still_missing(self, jobs: Jobs, taken: Floats) -> Jobs:
        """The circuits of `jobs` whose point and group have no shots at all, packed again."""
        missing: dict[int, tuple[Backend, list[CircuitRequest]]] = {}
        for backend, requests in jobs:
            for request in requests:
                for row in request.rows:
                    for group, shots in zip(request.groups, request.shots, strict=True):
                        if not taken[row, self.first[request.term] + group]:
                            wanted = missing.setdefault(id(backend), (backend, []))[1]
                            wanted.append(CircuitRequest(request.term, [row], [group], [shots]))
        return [
            (backend, job)
            for backend, requests in missing.values()
            for job in pack(requests, backend.limits)
        ]


def _is_unlimited(limits: Limits) -> bool:
    return not (
        limits.equal_shots or limits.max_circuits or limits.max_shots or limits.max_job_shots
    )
