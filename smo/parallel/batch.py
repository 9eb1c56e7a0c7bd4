"""Runs the starts of one or more costs, and keeps track of how far they have come."""

import math
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from smo.arrays import whole_number
from smo.budget.bound import Spending
from smo.checkpoint.files import PathLike
from smo.checkpoint.identity import difference
from smo.checkpoint.multistart import MultistartCheckpoint
from smo.checkpoint.run_file import peek
from smo.digest import digest
from smo.errors import BackendError, InputError
from smo.parallel.starts import plan_starts
from smo.parallel.winner import measure_winner
from smo.parallel.workers import Task, TaskResult, run_all
from smo.run import partial_result
from smo.run.progress_bar import ProgressBar
from smo.run.result import MultiResult, Result, StopReason
from smo.run.resume_checks import committed, other_function

# The streams that are spawned from one seed, for each cost and start.
_X0, _RUN, _WINNER = range(3)
_MAX_FAILED_STARTS = 2


class StartsBatch:
    """The arguments are those of `scan`."""

    def __init__(
        self,
        costs: Sequence[object],
        x0: Any,
        starts: int | None,
        seed: int | None,
        options: dict[str, Any],
    ) -> None:
        self._plans = [plan_starts(cost, x0, starts, options) for cost in costs]
        self._x0, self._given_seed = x0, seed
        if seed is not None:
            self._seed = whole_number(seed, "seed", least=0)
        elif self._plans and self._plans[0].whole.cost.seed is not None:
            self._seed = self._plans[0].whole.cost.fresh_entropy()
        else:
            self._seed = secrets.randbits(63)
        self._checkpoint: MultistartCheckpoint | None = None
        self._results: dict[tuple[int, int], TaskResult] = {}
        self._finished: dict[int, MultiResult] = {}

    def run(
        self,
        workers: int | None,
        executor: object,
        checkpoint: PathLike | None,
        progress: bool | None,
    ) -> list[MultiResult]:
        places = [(c, s) for c, plan in enumerate(self._plans) for s in range(plan.count)]
        with ExitStack() as stack:
            if checkpoint is not None:
                opened = MultistartCheckpoint(checkpoint, self._seed)
                self._adopt(stack.enter_context(closing(opened)))
            elif any(plan.whole.cost.paid for plan in self._plans):
                raise InputError(
                    "This backend costs money, so many starts need checkpoint=: without it, a "
                    "start whose worker died would be paid for twice."
                )
            show = stack.enter_context(ProgressBar(progress))

            def report(index: int, result: TaskResult) -> None:
                self._results[places[index]] = result
                if show:
                    done = len(self._results)
                    show(done / len(places), f"{done} of {len(places)} starts")
                self._stop_if_no_job_passes(places[index][0])

            tasks = [task for cost in range(len(self._plans)) for task in self._tasks(cost)]
            run_all(tasks, workers, executor, report)
            for cost, plan in enumerate(self._plans):
                summary = self._summary(cost)
                if any(plan.again) and len(summary.failures) < plan.count:
                    seed = self._spawn(cost, int(digest(summary.x), 16) >> 32, _WINNER)
                    summary = measure_winner(plan, summary, seed, self._checkpoint, cost)
                self._finished[cost] = summary
        return list(self._finished.values())

    def so_far(self) -> list[MultiResult]:
        return [self._finished.get(c) or self._unfinished(c) for c in range(len(self._plans))]

    def attach_partial(self, error: BaseException, result: Result | Sequence[Result]) -> None:
        if self._results:
            path = self._checkpoint.directory if self._checkpoint else None
            partial_result.attach(error, result, path)

    def _adopt(self, checkpoint: MultistartCheckpoint) -> None:
        for index, was in enumerate(checkpoint.index.problems[: len(self._plans)]):
            plan = self._plans[index]
            if was.measurement_version != plan.whole.cost.measurement_version:
                cost = plan.whole.cost.with_measurement_version(was.measurement_version, was.shots)
                self._plans[index] = plan_starts(cost, self._x0, plan.count, plan.options)
        identities = [plan.whole.setup.identity for plan in self._plans]
        problems = [replace(one, seed=None, x0=np.zeros(0), captured={}) for one in identities]
        checkpoint.register(problems, self._given_seed)
        self._checkpoint, self._seed = checkpoint, checkpoint.index.seed

    def _stop_if_no_job_passes(self, cost: int) -> None:
        """Otherwise each start would pay for a job that the device cannot run."""
        if not self._plans[cost].whole.cost.paid or self._plans[cost].count <= _MAX_FAILED_STARTS:
            return
        so_far = self._summary(cost)
        if len(so_far.failures) == _MAX_FAILED_STARTS <= so_far.jobs and not so_far.nfev:
            raise BackendError(
                f"{_MAX_FAILED_STARTS} starts paid for jobs and got no result, so the others were "
                f"stopped. The first: {next(iter(so_far.failures.values()))}"
            )

    def _spawn(self, *key: int) -> int:
        sequence = np.random.SeedSequence(self._seed, spawn_key=key)
        return int(sequence.generate_state(1, np.uint64)[0])

    def _tasks(self, cost: int) -> list[Task]:
        plan, checkpoint = self._plans[cost], self._checkpoint
        own: list[dict[str, Any]] = []
        used: list[dict[str, int]] = []
        for start in range(plan.count):
            x0, seed = plan.x0(start, self._spawn(cost, start, _X0)), self._spawn(cost, start, _RUN)
            file = checkpoint.start(cost, start) if checkpoint else None
            saved = peek(file) if file else None
            if checkpoint and file and saved:
                # A call that does not fit is refused here. In a worker it would pass for a failed
                # start, and what the start had found and spent would drop out of the result.
                x0_given = self._x0 is not None and start < len(plan.given)
                now = replace(plan.whole.setup.identity, seed=None, x0=x0)
                cause = difference(saved.problem, now, x0_given)
                if cause := cause or other_function(plan.whole.setup, saved, file):
                    raise checkpoint.other_problem(cause)
                x0 = saved.problem.x0
            own.append({"x0": x0, "seed": seed, "checkpoint": file})
            used.append(committed(saved.run, plan.whole.tracker, file) if saved and file else {})
        limits = plan.limits(used, checkpoint.spent_on_winners(cost) if checkpoint else Spending())
        shared = {"cost": plan.whole.cost, **plan.options}
        return [Task(shared, one | more) for one, more in zip(own, limits, strict=True)]

    def _summary(self, cost: int) -> MultiResult:
        plan = self._plans[cost]
        results = [self._results.get((cost, s), TaskResult(None)) for s in range(plan.count)]
        failures = {s: one.failure for s, one in enumerate(results) if one.failure is not None}
        return plan.summary([one.result for one in results], failures)

    def _unfinished(self, cost: int) -> MultiResult:
        """With no `fun`, since the lowest of several noisy values is too low."""
        return replace(
            self._summary(cost),
            fun=math.nan,
            stderr=math.nan,
            success=False,
            stop_reason=StopReason.INTERRUPTED,
            message="Interrupted. x is the best of the starts so far.",
        )
