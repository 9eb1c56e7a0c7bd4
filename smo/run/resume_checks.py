"""Checks that a call may resume a checkpoint: its budget, its function and its device."""

import math
import warnings
from pathlib import Path

from smo.budget.tracker import BudgetTracker
from smo.checkpoint import format1
from smo.checkpoint.captured import ARGUMENT
from smo.checkpoint.identity import same_destination
from smo.checkpoint.run_file import RunFile
from smo.checkpoint.schema import RunState, Saved
from smo.errors import InputError
from smo.jobs.runner import JobRunner
from smo.run.setup import Setup


def committed(stored: RunState, tracker: BudgetTracker, path: Path) -> dict[str, int]:
    """The lowest "evals", "shots" and "jobs" that a run resumes with, which `tracker` must have."""
    evals, usage = stored.totals.evals, stored.totals.spent
    if pending := stored.pending:
        evals += pending.gradient_evals or pending.points.count
        usage = usage.plus(tracker.quote(pending.points.count, pending.shots))
    lowest = {}
    for name, used in (("evals", evals), ("shots", usage.shots), ("jobs", usage.jobs)):
        lowest[name] = int(min(used, getattr(stored.budget, name)))
        if (limit := getattr(tracker.budget, name)) < lowest[name]:
            raise InputError(
                f"max_{name} is {limit}, but the run in {path} has already committed "
                f"{used}. The budget is for the whole run, so give at least that."
            )
    return lowest


def other_function(setup: Setup, saved: Saved, path: Path) -> str | None:
    """Why the stored result is not that of this function. It warns where that is not certain.

    An unfinished run goes on, since its function may have been mended.
    """
    was, final = saved.problem.captured, saved.run.final
    changed = [key for key, now in setup.identity.captured.items() if was.get(key, now) != now]
    if not changed:
        return None
    name = min(changed, key=lambda key: not key.startswith(ARGUMENT))
    if final and name.startswith(ARGUMENT):
        return f"{name} of the function differs"
    if final and final.stderr == 0 and not setup.cost.paid:
        x = saved.run.best.x if final.start is None else final.start
        (value,) = setup.cost.measure(x[None], None, JobRunner(0)).values
        if math.isclose(value, final.fun, rel_tol=1e-9, abs_tol=1e-15):
            return None
        return f"{name} differs, and the cost at the stored point is {value}, not {final.fun}"
    warn(
        f"In the function, {name} has changed since the checkpoint {path} was made. The run "
        f"carries on as if the cost were the same; if it is not, give another path."
    )
    return None


def check_destination(setup: Setup, saved: Saved, file: RunFile) -> bool:
    """Whether jobs go to the same place as before, with the same bases and packing."""
    was, now, pending = saved.problem, setup.identity, saved.run.pending
    named, unnamed = format1.layouts(setup.cost.layout())
    if was.layout == named != unnamed:
        return True
    if same_destination(was, now) and was.layout in (now.layout, unnamed):
        return True
    if pending and any(job.ids for job in pending.jobs):
        raise file.refusal(
            f"has a job in flight on another device ({was.device or was.source}), or on one with "
            f"other limits",
            "Resume it there.",
        )
    warn(
        f"The checkpoint {file.path} was made with another function or backend "
        f"({was.device or was.source}). The run carries on as if the cost were the same."
    )
    return False


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=6)
