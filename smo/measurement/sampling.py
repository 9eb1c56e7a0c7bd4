"""Estimates the sampled parts of a cost: plans the jobs, runs them, and adds up the counts."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from smo.arrays import Floats
from smo.costs.part import Part
from smo.errors import BackendError
from smo.jobs.packing import Order, pack, usage
from smo.jobs.runner import ATTEMPTS, JobRunner, Usage
from smo.jobs.validation import check_samples, read_answer
from smo.measurement import allocation
from smo.protocols import Backend, Batch, Limits

_Jobs = list[tuple[Backend, Sequence[Order]]]

# How many evaluations a learnt variance remembers, and how much of the first guess always stays:
# a group that is quiet at one probe can be loud at the next.
_MEMORY = 40
_GUESS_KEPT = 0.02


class Sampler:
    """The groups of all the parts, numbered in one run."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        sizes = [len(part.readout.bases) for part in parts]
        self._first = np.cumsum([0, *sizes]).tolist()
        self._owner = np.repeat(np.arange(len(parts)), sizes)
        guesses = [part.weight**2 * part.readout.variances for part in parts]
        # Never zero, as the square of a tiny weight would be: shots are shared in proportion.
        self._guess = np.maximum(np.concatenate(guesses), np.finfo(float).tiny)
        self._default = np.repeat([part.shots or 0 for part in parts], sizes)
        least = np.repeat([allocation.least_shots(p.backend.limits) for p in parts], sizes)
        self._least = np.minimum(least, self._default)
        self.default_shots = int(self._default.sum())
        self.min_shots = int(self._least.sum())
        # The groups that each backend measures, which can share a job.
        backends = {id(part.backend): part.backend for part in parts}.values()
        self._routes = [
            (backend, np.flatnonzero(np.repeat([p.backend is backend for p in parts], sizes)))
            for backend in backends
        ]
        self._unlimited = all(_is_unlimited(backend.limits) for backend in backends)

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        if self._unlimited:
            total = shots or self.default_shots
            return Usage(len(self._routes), count * len(self._guess), count * total)
        jobs = self._plan(count, shots, runner)
        return Usage(*map(sum, zip(*(usage(orders) for _, orders in jobs), strict=True)))

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner
    ) -> tuple[Floats, Floats]:
        """The weighted sum of the parts at each point, and its variance."""
        # For each point and group: the number of shots, their sum, and their sum of squares.
        moments = np.zeros((3, len(points), len(self._guess)))
        jobs = self._plan(len(points), shots, runner)
        for _ in range(ATTEMPTS):
            for backend, orders in jobs:
                self._run(backend, orders, points, moments, runner)
            if moments[0].all():
                break
            jobs = _still_missing(jobs, moments[0], self._first)
        else:
            raise BackendError(f"Some circuits still had no results after {ATTEMPTS} attempts.")

        taken, total, squares = moments
        means = total / taken
        per_shot = np.maximum(squares - total * means, 0) / np.maximum(taken - 1, 1)
        if shots is not None:
            known = self._guess if runner.shot_variances is None else runner.shot_variances
            rate = len(points) / (len(points) + _MEMORY)
            runner.shot_variances = known + rate * (per_shot.sum(axis=0) / len(points) - known)
        # Shots that all agree do not prove a zero variance: allow for one that would have differed.
        per_shot = np.where(per_shot > 1e-12 * self._guess, per_shot, self._guess / taken)
        return means.sum(axis=1), (per_shot / taken).sum(axis=1)

    def _plan(self, count: int, total: int | None, runner: JobRunner) -> _Jobs:
        weights = self._guess
        if total is None:
            shots = self._default
        else:
            if runner.shot_variances is not None:
                weights = runner.shot_variances + _GUESS_KEPT * self._guess
            weights = np.sqrt(weights)
            shots = allocation.share(total, weights, self._least)
        jobs: _Jobs = []
        for backend, served in self._routes:
            limits = backend.limits
            groups, sizes = served, shots[served]
            if total is not None and limits.equal_shots:
                repeats, equal = allocation.equal_circuits(
                    int(sizes.sum()), weights[served], count, limits
                )
                groups, sizes = served[repeats], np.array(equal)
            orders = []
            for index, part in enumerate(self.parts):
                if part.backend is backend:
                    own = self._owner[groups] == index
                    local = groups[own] - self._first[index]
                    orders.append(Order(index, range(count), local.tolist(), sizes[own].tolist()))
            jobs += [(backend, job) for job in pack(orders, limits)]
        return jobs

    def _run(
        self,
        backend: Backend,
        orders: Sequence[Order],
        points: Floats,
        moments: Floats,
        runner: JobRunner,
    ) -> None:
        batches = []
        for order in orders:
            part = self.parts[order.part]
            bases = tuple(map(part.readout.bases.__getitem__, order.groups))
            values = part.own_values(points).take(order.rows, axis=0)
            batches.append(Batch(part.circuit, values, bases, tuple(order.shots)))
        asked = usage(orders)
        results = read_answer(runner.run(partial(backend.sample, batches), asked), batches)
        # Some services round shots up, and those are paid for too.
        received = sum(int(samples.count.sum()) for samples in results)
        if received > asked.shots:
            runner.charge(Usage(shots=received - asked.shots))

        for order, batch, samples in zip(orders, batches, results, strict=True):
            if not len(samples.count):
                continue
            check_samples(samples, batch)
            part = self.parts[order.part]
            groups = np.array(order.groups).take(samples.basis)
            rows = np.array(order.rows).take(samples.row)
            worth = part.weight * part.readout.values(groups, samples.bits)
            cells = rows * len(self._guess) + (groups + self._first[order.part])
            weighted = samples.count * worth
            for moment, terms in zip(
                moments, (samples.count, weighted, weighted * worth), strict=True
            ):
                moment += np.bincount(cells, terms, moment.size).reshape(moment.shape)


def _is_unlimited(limits: Limits) -> bool:
    return not (
        limits.equal_shots or limits.max_circuits or limits.max_shots or limits.max_job_shots
    )


def _still_missing(jobs: _Jobs, taken: Floats, first: Sequence[int]) -> _Jobs:
    """The circuits of `jobs` whose point and group have no shots at all, packed again."""
    missing: dict[int, tuple[Backend, list[Order]]] = {}
    for backend, orders in jobs:
        for order in orders:
            for row in order.rows:
                for group, shots in zip(order.groups, order.shots, strict=True):
                    if not taken[row, first[order.part] + group]:
                        wanted = missing.setdefault(id(backend), (backend, []))[1]
                        wanted.append(Order(order.part, [row], [group], [shots]))
    return [
        (backend, job)
        for backend, orders in missing.values()
        for job in pack(orders, backend.limits)
    ]
