"""Turns a run into what a checkpoint stores, and back."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from smo.budget.bound import Spending
from smo.checkpoint.captured import captured_values
from smo.checkpoint.codec import decode, encode
from smo.checkpoint.identity import difference
from smo.checkpoint.run_file import RunFile
from smo.checkpoint.schema import Best, MethodState, Pending, Points, RunState, Saved, signature
from smo.jobs.runner import JobRunner
from smo.methods.search import Search, State
from smo.run.loop import Run
from smo.run.result import Record, StopReason
from smo.run.resume_checks import check_destination, committed, other_function, warn
from smo.run.setup import Setup


def snapshot(run: Run) -> Saved:
    setup, runner, state, pending = run.setup, run.runner, run.state, None
    if request := run.pending:
        pending = Pending(
            points=Points.of(request.points),
            signature=signature(request.points),
            shots=request.shots,
            remaining=run.remaining,
            jobs=runner.jobs,
            answers=run.usable_answers(),
            by_term=request.by_term,
            gradient_evals=request.gradient_evals,
        )
    sweeps = state.sweeps + run.earlier_sweeps
    best = Best(
        run.best(), state.exact, state.value, state.stderr, sweeps, state.converged, state.fault
    )
    stable = RunState(
        entropy=setup.entropy,
        budget=setup.budget,
        steps=run.steps,
        best=best,
        totals=runner.totals,
        records_ids=runner.records_ids,
        stop_reason=run.reason and run.reason.value,
        final=run.final,
        reopen=run.may_reopen,
        pending=pending,
        earlier=run.earlier,
    )
    own = None if run.inherited else encode(state)
    method = MethodState(setup.method.name, setup.method.state_version, setup.spectra_digest, own)
    identity = setup.identity
    if identity.captured:
        unchanged = identity.captured.items() & captured_values(run.cost.user_code).items()
        identity = replace(identity, captured=dict(sorted(unchanged)))
    return Saved(identity, stable, method)


def resume(setup: Setup, saved: Saved, file: RunFile, bound: Spending | None) -> Run:
    """The run where the saved one stood, with the budget of `setup`."""
    stored, was = saved.run, saved.problem
    cost = setup.cost.with_measurement_version(was.measurement_version, was.shots)
    setup = replace(setup, cost=cost)
    if cause := difference(was, setup.identity, setup.x0_given):
        raise file.other_problem(cause)
    setup = replace(setup, x0=was.x0, seed=was.seed, entropy=stored.entropy)
    if stored.budget == setup.default_budget:  # It has not grown, whatever the default is now.
        setup = replace(setup, budget=stored.budget)
    if cause := other_function(setup, saved, file.path):
        raise file.other_problem(cause)
    same_jobs = check_destination(setup, saved, file)
    search, inherited = _restore_search(setup, saved, file)

    pending, final = stored.pending, stored.final
    runner = JobRunner(
        stored.entropy[1],
        stored.totals if same_jobs else stored.totals._replace(learnt={}),
        paid=cost.paid,
        timeout=setup.timeout,
        records_ids=stored.records_ids,
        jobs=pending.jobs if pending else [],
        answers=pending.answers if pending else [],
    )
    if final and not (final.fault or inherited or final.start is not None or math.isnan(final.fun)):
        # Format 1 did not store what a published method made of its final measurement.
        final = replace(final, fault=search.review(final.fun, final.stderr))
    request = remaining = None
    if pending:
        # Ask what was asked before, whatever the budget is now: its jobs may be paid for.
        if pending.remaining and not search.state.converged:
            request = search.ask(pending.remaining)
        if request and pending.is_for(request):
            remaining = pending.remaining
        else:
            request = pending.request()
    reason = StopReason(stored.stop_reason) if stored.stop_reason else None
    grown = any(now > before for now, before in zip(setup.budget, stored.budget, strict=True))
    was_stopped = reason is StopReason.CALLBACK and final is not None
    run = Run(
        setup,
        search,
        runner,
        bound,
        steps=stored.steps,
        history=_read_history(file, stored),
        inherited=inherited,
        earlier_sweeps=stored.best.sweeps - (0 if inherited else search.state.sweeps),
        earlier=_spent(stored) if inherited and saved.method.state else stored.earlier,
        pending=request,
        remaining=remaining,
        reason=reason,
        final=final,
        may_reopen=reason is not None and (grown or was_stopped or stored.reopen),
    )
    committed(stored, run.tracker, file.path)
    if not (stored.totals.evals or pending or reason or any(stored.totals.spent)):
        run.tracker.check_enough()
    if pending is None:
        run.reopen()
    else:
        _review_pending(run, same_jobs, file.path)
    if inherited and saved.method.state is not None and run.reason is None:
        warn(
            f"The checkpoint {file.path} was made by another version of the method "
            f"{setup.method.name!r}, or with other frequencies. The search begins again from its "
            f"best point, with its history and what is left of its budget."
        )
    return run


def _spent(stored: RunState) -> Spending:
    """With the jobs of the pending step."""
    bills = [job.bill for job in stored.pending.jobs] if stored.pending else []
    return Spending(stored.totals.evals, *map(sum, zip(stored.totals.spent, *bills, strict=True)))


def _restore_search(setup: Setup, saved: Saved, file: RunFile) -> tuple[Search, State | None]:
    """The stored search if this release still runs it; else a new one, and where that one ended."""
    method, stored, best = setup.method, saved.method, saved.run.best
    runnable = (stored.version, stored.spectra) == (method.state_version, setup.spectra_digest)
    if stored.state is None or not runnable:
        ended = replace(State(**vars(best)), sweeps=0)  # Its sweeps count as earlier ones.
        return method.start(replace(setup.problem, start_given=True), best.x), ended
    search = method.start(setup.problem, setup.x0)
    try:
        search.restore(decode(type(search.state), stored.state))
    except ValueError as error:
        raise file.damage(f"its method cannot read its state ({error})") from error
    return search, None


def _review_pending(run: Run, same_jobs: bool, path: Path) -> None:
    """Drop the pending request if its jobs cannot be collected, and say what will go unused."""
    runner = run.runner
    assert run.pending is not None
    ids = ", ".join(name for job in runner.jobs for name in job.ids)
    if not run.is_obsolete:
        if runner.jobs and not same_jobs:
            run.drop_request()  # Its stored samples could be read in the wrong bases.
        return
    message = f"The method now asks for other points than the unfinished step of {path}."
    if not (runner.jobs or runner.answers):
        if not run.cost.user_code and not run.cost.layout():
            warn(f"{message} Values told for the earlier points are counted but not used.")
    elif ids and not np.isnan(run.pending.points).any():
        warn(f"{message} Its jobs are collected and counted but not used: {ids}")
    else:
        warn(f"{message} That step is counted but not used. Its job ids: {ids or 'none'}")
        run.drop_request()


def _read_history(file: RunFile, stored: RunState) -> list[Record]:
    history = [Record(*line) for line in file.history.read(stored.steps, stored.totals.evals)]
    if stored.steps and not (history and history[-1].nit == stored.steps):
        warn(
            f"{file.path}.history is missing or cut short, so the result's history will have a "
            f"gap. Nothing else depends on it."
        )
    return history
