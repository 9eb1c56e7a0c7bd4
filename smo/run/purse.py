"""Keeps a run within its budget, with enough held back for the final measurement."""

import math

from smo.costs.base import Cost
from smo.jobs.runner import JobRunner, Usage
from smo.methods.search import Budget, FinalMeasurement, RemainingBudget, Search
from smo.run.budget import TooSmallError
from smo.run.ceiling import Ceiling, find_ceiling
from smo.run.final import plan_final
from smo.run.result import StopReason

_MOST_POINTS_A_JOB = 4096
# The final job can fail too. How many repeats of it are held back and what share of the budget
# they may take: on a paid device, and once a job has been lost.
_SPARES_IF_PAID, _SPARES_IF_LOSING = (1, 0.05), (3, 0.25)
_NOTHING = Usage()


class Purse:
    """Says what still fits. It reads the runner and the search, and changes neither's counts."""

    def __init__(
        self,
        cost: Cost,
        budget: Budget,
        runner: JobRunner,
        search: Search,
    ) -> None:
        self.budget = budget
        self._cost, self._runner, self._search = cost, runner, search
        self._setting = search.spending_bound()
        self._points_per_job = self._count_points_per_job()
        self._reserved_for: object = None
        self._blank = JobRunner(0)
        self.ceiling = Ceiling(budget.evals, budget.jobs, math.inf, budget.shots)
        if cost.paid or cost.shots_per_evaluation:
            # So that retries cannot spend more shots than `max_evals` stands for, and so on.
            self.ceiling = self.find_ceiling()

    def find_ceiling(self) -> Ceiling:
        return find_ceiling(self._cost, self._setting, self.budget, self.plan())

    def plan(self) -> FinalMeasurement:
        return plan_final(self._cost, self._search, self.budget, self._points_per_job)

    def quote(self, count: int, shots: int | None) -> Usage:
        usage = self._cost.quote(count, shots, self._runner)
        return self._rounded_up(usage) if self._runner.surplus else usage

    def _rounded_up(self, usage: Usage) -> Usage:
        """A service that has added shots to those asked for will do so again."""
        taken, surplus = self._runner.spent.shots, self._runner.surplus
        return usage._replace(shots=-(-usage.shots * taken // max(taken - surplus, 1)))

    def check_enough(self) -> None:
        """Refuse a new run that could do no more than measure its start."""
        final, needed = self._reserve()
        evals, work = final.repeats, "measuring the result takes"
        if not self._search.state.converged:  # It has, if no parameter is free.
            step = self._search.ask(self.allowance(0))
            evals += len(step.points)
            needed = needed.plus(self.quote(len(step.points), step.shots))
            work = "one step and measuring the result take"
        if short := self.forbids(evals, needed):
            limit = getattr(self.budget, short.removeprefix("max_"))
            counts = {"evaluation": evals, "shot": needed.shots, "job": needed.jobs}
            takes = ", ".join(f"{n} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n)
            raise TooSmallError(
                f"{short} is {limit}, which is too small: {work} {takes}. Give a larger budget; "
                f"a useful run needs several evaluations for each parameter."
            )

    def allowance(self, nfev: int) -> RemainingBudget:
        budget, spent = self.budget, self._runner.spent
        final, kept = self._reserve()
        evals = budget.evals - nfev - final.repeats
        each = self._cost.shots_per_evaluation
        if each and budget.shots == math.inf and evals < math.inf:
            evals = min(evals, int(self.ceiling.shots - spent.shots - kept.shots) // each)
        return RemainingBudget(
            evals,
            budget.shots - spent.shots - kept.shots,
            budget.jobs - spent.jobs - kept.jobs,
            self.fraction_spent(nfev),
            self._points_per_job,
        )

    def fraction_spent(self, nfev: int) -> float:
        budget, spent = self.budget, self._runner.spent
        return max(
            nfev / budget.evals,
            spent.shots / (self.ceiling.shots or math.inf),
            spent.jobs / budget.jobs,
            self._search.state.steps / budget.steps,
        )

    def forbids_step(self, nfev: int, count: int, shots: int | None) -> StopReason | None:
        final, kept = self._reserve()
        return self.forbids(nfev + count + final.repeats, kept.plus(self.quote(count, shots)))

    def forbids(self, evals: int, more: Usage) -> StopReason | None:
        """Which limit, if any, forbids `evals` in all and spending `more`."""
        budget, ceiling = self.budget, self.ceiling
        jobs, circuits, shots = self._runner.spent.plus(more)
        if evals > budget.evals:
            return StopReason.MAX_EVALS
        if shots > budget.shots:
            return StopReason.MAX_SHOTS
        if jobs > budget.jobs:
            return StopReason.MAX_JOBS
        if jobs > ceiling.jobs or circuits > ceiling.circuits or shots > ceiling.shots:
            return self.nearest_limit(evals)
        return None

    def nearest_limit(self, nfev: int) -> StopReason:
        budget, spent = self.budget, self._runner.spent
        used = {
            StopReason.MAX_EVALS: (nfev + 1) / budget.evals,
            StopReason.MAX_SHOTS: (spent.shots + 1) / budget.shots,
            StopReason.MAX_JOBS: (spent.jobs + 1) / budget.jobs,
        }
        return max(used, key=used.__getitem__)

    def final(self, nfev: int) -> FinalMeasurement | None:
        """The final measurement, or as much of it as failed jobs have left room for."""
        repeats, shots = self._reserve()[0]
        plans = [FinalMeasurement(count, shots) for count in range(repeats, 0, -1)]
        left = self.budget.shots - self._runner.spent.shots
        if self._cost.min_shots <= left < math.inf:
            plans.append(
                FinalMeasurement(1, int(min(left, shots or self._cost.shots_per_evaluation)))
            )
            plans.append(FinalMeasurement(1, self._cost.min_shots))
        fitting = (p for p in plans if not self.forbids(nfev + p.repeats, self.quote(*p)))
        return next(fitting, None)

    def limit_ledger(self, final: bool) -> None:
        """Tell the runner how far retries may go."""
        runner, ceiling = self._runner, self.ceiling
        kept = _NOTHING if final else self._reserve()[1]
        runner.max_jobs = ceiling.jobs - kept.jobs
        runner.max_circuits = ceiling.circuits - kept.circuits
        runner.max_shots = ceiling.shots - kept.shots

    def _reserve(self) -> tuple[FinalMeasurement, Usage]:
        """What is held back. It shrinks once a cost proves exact, and grows once jobs fail."""
        runner, search = self._runner, self._search
        # A resumed run must hold back the same, so the answer depends on nothing but this.
        situation = (search.state.exact, self.plan(), runner.lost > 0, runner.surplus)
        if situation != self._reserved_for:
            final = self.plan()
            usage, spares = self._cost.quote(*final, self._blank), 0
            if runner.surplus:
                usage = self._rounded_up(usage)
            if runner.lost or runner.paid:
                spares, share = _SPARES_IF_LOSING if runner.lost else _SPARES_IF_PAID
                for limit, each in zip(self.ceiling[1:], usage, strict=True):
                    spares = int(min(spares, share * limit / each)) if each else spares
            self._reserved_for, self._reserved = situation, (final, usage.times(1 + spares))
        return self._reserved

    def _count_points_per_job(self) -> int:
        """The most points that take no more jobs than one point does."""
        jobs = self.quote(1, None).jobs
        fits, too_many = 1, _MOST_POINTS_A_JOB + 1
        while too_many - fits > 1:
            trial = 2 * fits if 2 * fits < too_many else (fits + too_many) // 2
            fits, too_many = (
                (trial, too_many) if self.quote(trial, None).jobs <= jobs else (fits, trial)
            )
        return fits
