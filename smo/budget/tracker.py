"""Keeps a run within its budget, with enough held back for the final measurement."""

import math

from smo.budget.bound import Spending, max_spending, planned_jobs
from smo.budget.final import plan_final
from smo.budget.limits import TooSmallError
from smo.costs.base import Cost
from smo.jobs.runner import JobRunner, Usage
from smo.methods.search import Budget, FinalMeasurement, RemainingBudget, Request, Search

_MAX_POINTS_PER_JOB = 4096
# The points of a job are one dense array, which is kept to this many numbers (64 MB).
_MAX_JOB_SIZE = 2**23
# The final job can fail too. How many repeats of it are held back and what share of the budget
# they may take: on a paid device, and once a job has been lost.
_SPARES_IF_PAID, _SPARES_IF_LOSING = (1, 0.05), (3, 0.25)


class BudgetTracker:
    """Says what still fits. It reads the job runner and the search, and changes neither.

    Where it names a limit, that is "max_evals", "max_shots" or "max_jobs".

    Attributes:
        bound: What the run is held to. By default, retries cannot spend more shots than
            `max_evals` stands for, and so on.
        earlier: What was spent before this search began, in steps that may have had other sizes.
    """

    def __init__(
        self,
        cost: Cost,
        budget: Budget,
        runner: JobRunner,
        search: Search,
        bound: Spending | None = None,
        earlier: Spending = Spending(),  # noqa: B008
    ) -> None:
        self.budget, self.earlier = budget, earlier
        self._cost, self._runner, self._search = cost, runner, search
        self._steps = search.spending_bound()
        self._points_per_job = self._count_points_per_job()
        self._jobs = min(budget.jobs, self._planned_jobs())
        self._reserved_for: object = None
        if bound is None and (cost.paid or cost.shots_per_evaluation):
            bound = self.max_spending()
        self.bound = bound or Spending(budget.evals, budget.jobs, math.inf, budget.shots)

    def max_spending(self) -> Spending:
        (evals, shots, _, steps), earlier = self.budget, self.earlier
        left = Budget(
            evals - earlier.evals, shots - earlier.shots, self._jobs - earlier.jobs, steps
        )
        more = max_spending(self._cost, self._steps, left, self.planned_final())
        return Spending(*(a + max(b, 0) for a, b in zip(earlier, more, strict=True)))

    def planned_final(self) -> FinalMeasurement:
        return plan_final(self._cost, self._search, self.budget, self._points_per_job)

    def quote(self, count: int, shots: int | None) -> Usage:
        """What the next request would spend, with any calibration that has to come first."""
        usage = self._with_surplus(self._cost.quote(count, shots, self._runner))
        return usage if self._runner.totals.evals else usage.plus(self._cost.calibration)

    def check_enough(self) -> None:
        """Refuse a new run that could do no more than measure its start."""
        final, needed = self._reserve()
        evals, work = final.repeats, "measuring the result takes"
        if not self._search.state.converged:  # It has, if no parameter is free.
            step = self._search.ask(self.remaining(0))
            evals += len(step.points)
            needed = needed.plus(self.quote(len(step.points), step.shots))
            work = "one step and measuring the result take"
        if limit := self._limit_passed(evals, needed):
            counts = {"evaluation": evals, "shot": needed.shots, "job": needed.jobs}
            takes = ", ".join(f"{n} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n)
            raise TooSmallError(
                limit,
                f"is {getattr(self.budget, limit.removeprefix('max_'))}, which is too small: "
                f"{work} {takes}. Give a larger budget; a useful run needs several evaluations "
                f"for each parameter.",
            )

    def remaining(self, steps: int) -> RemainingBudget:
        """What a method may still spend, after this many steps."""
        budget, spent = self.budget, self._runner.spent
        final, kept = self._reserve()
        if not self._runner.totals.evals:
            kept = kept.plus(self._cost.calibration)
        evals = budget.evals - self._runner.totals.evals - final.repeats
        each = self._cost.shots_per_evaluation
        if each and budget.shots == math.inf and evals < math.inf:
            evals = min(evals, int(self.bound.shots - spent.shots - kept.shots) // each)
        shots = budget.shots - kept.shots
        return RemainingBudget(
            evals,
            shots - spent.shots,
            self._jobs - spent.jobs - kept.jobs,
            # Of the shots, what counts is the part that the method itself can spend.
            max(self.fraction_spent(steps), min(spent.shots / max(shots, 1), 1.0)),
            self._points_per_job,
        )

    def fraction_spent(self, steps: int) -> float:
        budget, spent = self.budget, self._runner.spent
        return max(
            self._runner.totals.evals / budget.evals,
            spent.shots / (self.bound.shots or math.inf),
            spent.jobs / budget.jobs,
            steps / budget.steps,
        )

    def limit_passed_by_step(self, request: Request) -> str | None:
        """The limit, if any, that leaves no room for this step and the final measurement."""
        final, kept = self._reserve()
        usage = kept.plus(self.quote(len(request.points), request.shots))
        return self._limit_passed(request.evals + final.repeats, usage)

    def nearest_limit(self, more_evals: int = 0) -> str:
        budget, spent = self.budget, self._runner.spent
        used = {
            "max_evals": (self._runner.totals.evals + more_evals + 1) / budget.evals,
            "max_shots": (spent.shots + 1) / budget.shots,
            "max_jobs": (spent.jobs + 1) / budget.jobs,
        }
        return max(used, key=used.__getitem__)

    def affordable_final(self) -> FinalMeasurement | None:
        """The final measurement, or as much of it as failed jobs have left room for."""
        repeats, shots = self._reserve()[0]
        plans = [FinalMeasurement(count, shots) for count in range(repeats, 0, -1)]
        left = self.budget.shots - self._runner.spent.shots
        if self._cost.min_shots <= left < math.inf:
            fewer = int(min(left, shots or self._cost.shots_per_evaluation))
            plans += [FinalMeasurement(1, fewer), FinalMeasurement(1, self._cost.min_shots)]
        return next((p for p in plans if not self._limit_passed(p.repeats, self.quote(*p))), None)

    def retry_limit(self, final: bool) -> tuple[float, ...]:
        """The job runner's limit during a step, or during the final measurement."""
        bound, kept = self.bound, Usage() if final else self._reserve()[1]
        return bound.jobs - kept.jobs, bound.circuits - kept.circuits, bound.shots - kept.shots

    def _limit_passed(self, evals: int, usage: Usage) -> str | None:
        budget, bound = self.budget, self.bound
        jobs, circuits, shots = self._runner.spent.plus(usage)
        if self._runner.totals.evals + evals > budget.evals:
            return "max_evals"
        if shots > budget.shots:
            return "max_shots"
        if jobs > budget.jobs:
            return "max_jobs"
        if jobs > bound.jobs or circuits > bound.circuits or shots > bound.shots:
            return self.nearest_limit(evals)
        return None

    def _with_surplus(self, usage: Usage) -> Usage:
        """A service that has added shots to those asked for will do so again."""
        taken, surplus = self._runner.spent.shots, self._runner.surplus
        if not surplus:
            return usage
        return usage._replace(shots=-(-usage.shots * taken // max(taken - surplus, 1)))

    def _reserve(self) -> tuple[FinalMeasurement, Usage]:
        """What is held back. It shrinks once a cost proves exact, and grows once jobs fail."""
        runner, final = self._runner, self.planned_final()
        # A resumed run must hold back the same, so the answer depends on nothing but this.
        situation = (final, runner.lost > 0, runner.surplus)
        if situation != self._reserved_for:
            usage, spares = self._with_surplus(self._cost.quote(*final, JobRunner(0))), 0
            if runner.lost or runner.paid:
                spares, share = _SPARES_IF_LOSING if runner.lost else _SPARES_IF_PAID
                for limit, each in zip(self.bound[1:], usage, strict=True):
                    spares = int(min(spares, share * limit / each)) if each else spares
            self._reserved_for, self._reserved = situation, (final, usage.times(1 + spares))
        return self._reserved

    def _planned_jobs(self) -> float:
        planned = planned_jobs(self._cost, self._steps, self.budget, self._points_per_job)
        spent = self._runner.spent
        if planned == math.inf or not spent.jobs:
            return planned
        # A resumed run may have had another plan, and must still have jobs for the rest of its
        # shots. Had it followed this one, it would have more than these left.
        rest = 0.3 * planned * max(1 - spent.shots / self.budget.shots, 0)
        return max(planned, spent.jobs + 1 + int(rest))

    def _count_points_per_job(self) -> int:
        """The most points that take no more jobs than one point does."""

        def jobs(count: int) -> int:
            return self._cost.quote(count, None, JobRunner(0)).jobs

        in_memory = _MAX_JOB_SIZE // max(len(self._cost.parameter_names), 1)
        fits, too_many, one = 1, min(_MAX_POINTS_PER_JOB, in_memory) + 1, jobs(1)
        while too_many - fits > 1:
            trial = 2 * fits if 2 * fits < too_many else (fits + too_many) // 2
            fits, too_many = (trial, too_many) if jobs(trial) <= one else (fits, trial)
        return fits
