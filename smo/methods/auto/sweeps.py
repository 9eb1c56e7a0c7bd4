"""The sweeps of `auto`: which slices a job measures, and what follows from the answers."""

import math
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.methods.auto import checks, lbfgs, moves, pacing, restarts, signal
from smo.methods.auto.moves import Reading
from smo.methods.auto.parameters import Parameters
from smo.methods.auto.slices import Slice, dot
from smo.methods.auto.state import AutoState, Point
from smo.methods.auto.step import between
from smo.methods.search import RemainingBudget, Request
from smo.protocols import Estimates

# The carried centre is measured again in each sweep, and in any case after this many steps.
_MAX_CARRIED = 128
# So many extra probes, or so many sweeps, without a trace of noise make a function exact.
_PROOF = 2
# The first sweep measures expensive slices whole if that takes at most this part of the budget.
_SCAN_SHARE = 0.15
# The weight of other slices in a slice's variance, and the part of seeded noise that reaches b.
_POOLED, _SEEDED = 0.1, 0.03


class Probes(NamedTuple):
    """The slice of one parameter, the row of its first point, and the offset of an extra one."""

    parameter: int
    slice: Slice
    row: int
    extra: float | None


class SweepPlan(NamedTuple):
    """The points are the centre, if it is wanted, and then the probes of so many `steps`."""

    probes: list[Probes]
    steps: int
    with_centre: bool
    left: RemainingBudget


def ask(state: AutoState, p: Parameters, left: RemainingBudget) -> Request:
    descent = state.descent
    wanted = pacing.steps_per_job(state, p, left)
    rows = int(descent.centre is None or descent.carried >= _MAX_CARRIED)
    with_centre, room = bool(rows), pacing.max_points(p.problem, left)
    scan, repeated = _scans(state, p, left), pacing.repeats_probes(p.problem, left)

    probes: list[Probes] = []
    steps, age = 0, state.checks.age
    for together in p.sets(state)[descent.position : descent.position + wanted]:
        added = []
        for j in together:
            one = p.slice(state, j, scan, repeated)
            extra = checks.extra_probe(state, p, j, one, left, age := age + 1)
            age = age if extra is None else 0
            added.append(Probes(j, one, rows, extra))
        size = max(len(one.slice.offsets) + (one.extra is not None) for one in added)
        if steps and rows + size > room:
            break
        probes += added
        steps, rows = steps + 1, rows + size

    points = state.x[None].repeat(rows, axis=0)
    for j, one, first, extra in probes:
        for row, offset in enumerate(
            one.offsets if extra is None else (*one.offsets, extra), first
        ):
            points[row, j] += offset
    shots = pacing.shots_per_point(state, p, left, rows, wanted > 1)
    if shots and left.shots < math.inf and len(probes) == 1 and state.sweeps and not p.plain:
        shots = pacing.shots_for(state, p, probes[0].parameter, shots, left.shots / rows)
    plan = SweepPlan(probes, steps, with_centre, left)
    return Request(p.clip(points), shots, plan, by_term=state.by_term)


def tell(state: AutoState, p: Parameters, plan: SweepPlan, estimates: Estimates) -> None:
    descent, values = state.descent, estimates.values
    terms = estimates.terms.values if estimates.terms else values[:, None]
    state.lbfgs = None
    state.magnitude = max(state.magnitude, abs(values.item(0)))
    if plan.with_centre:
        if state.restarts.first is None:
            variance = 0.0 if estimates.variances is None else estimates.variances.item(0)
            state.restarts.first = Point(state.x.copy(), values.item(0), variance)
        if not moves.accept_centre(state, p, values.item(0), terms[0]):
            return
    readings = _read(state, p, plan, estimates, terms)
    if state.detection is not None:
        descent.gain = math.inf  # This sweep cannot prove convergence.
    else:
        if p.problem.exact is None:
            state.exact = None
            if not state.noiseless or max(state.checks.count, state.sweeps) >= _PROOF:
                state.exact = state.noiseless
        moves.along(state, p, readings, plan.steps, plan.left.fraction)
    descent.position += plan.steps
    moves.update_average(state, p, plan.steps)
    if descent.position == len(p.sets(state)):
        _finish_sweep(state, p, plan)


def _read(
    state: AutoState, p: Parameters, plan: SweepPlan, estimates: Estimates, terms: Floats
) -> list[Reading]:
    """Each slice from its own terms only: the others would add nothing but noise."""
    centre, readings = state.descent.centre, []
    assert centre is not None
    cones = p.cones if estimates.terms else None
    reported = None if estimates.variances is None else estimates.variances[:, None]
    if cones is not None and estimates.terms and reported is not None and not state.exact:
        reported = estimates.terms.variances([cones[one.parameter] for one in plan.probes])
    for index, (j, one, first, extra) in enumerate(plan.probes):
        rows = slice(first, first + len(one.offsets) + (extra is not None))
        own = slice(None) if cones is None else cones[j]
        by_term = terms[rows, own] - centre[own]
        differences = by_term.sum(axis=1).tolist()
        state.peak = max(state.peak, (max(0, *differences) - min(0, *differences)) / 2)
        state.checks.age += 1
        if extra is not None:
            checks.judge(state, p, j, one, differences, extra)
            by_term = np.array(differences)[:, None] if cones is None else by_term[:-1]
        variance = 0.0 if state.noiseless else state.noise.variance
        if reported is not None and state.noise.reported:
            # Few shots can agree by chance, so some of the level of other slices is mixed in.
            mixed = 0.0 if cones else _POOLED
            variance = between(float(reported[rows, index if cones else 0].mean()), variance, mixed)
        a, b = dot(one.to_a, differences), dot(one.to_b, differences)
        # Noise with a fixed seed mostly cancels between the probes, and never averages out.
        of_b = variance * dot(one.to_b, one.to_b) * (_SEEDED if state.noise.seeded else 1)
        readings.append(Reading(j, one, differences, variance**0.5, own, by_term, a, b, of_b))
    return readings


def _scans(state: AutoState, p: Parameters, left: RemainingBudget) -> bool:
    """Whether this sweep measures expensive slices whole, to look for a lower valley."""
    if p.plain and not state.checks.found:
        return False
    if state.noiseless and state.stalled:
        return p.scan_points(state) + 4 * len(p.free) < left.evals
    points = min(left.evals, left.jobs * pacing.max_points(p.problem, left))
    if left.shots < math.inf:
        points = min(points, p.constants.strong_sweeps * p.sweep_points(state))
    return not state.descent.sweeps and p.scan_points(state) <= _SCAN_SHARE * points


def _finish_sweep(state: AutoState, p: Parameters, plan: SweepPlan) -> None:
    descent, tol, left = state.descent, p.problem.tol, plan.left
    gain = descent.gain
    signal.finish_sweep(state, p)
    state.sweeps += 1
    descent.sweeps, descent.position, descent.gain = descent.sweeps + 1, 0, 0.0
    # A symmetry that holds a far start is an accident, and the minimum is likely to break it.
    if state.signal.distance == 1:
        state.symmetry.pinned = []
    if state.detection is not None:
        return
    if state.noiseless:  # Checking each sweep's prediction shows the rounding error.
        descent.carried = _MAX_CARRIED
    if state.exact:
        # Local steps prove nothing, so for them only a stalled L-BFGS will do. Nor do slices that
        # have not been checked, which a stall makes the next sweep do.
        was_stalled, settled = state.stalled, gain <= lbfgs.tolerance(state, p)
        whole = not p.any_local(state)
        checked = p.problem.spectra is not None or all(state.checks.passed)
        state.stalled = settled and whole and not (checked or was_stalled)
        if settled and (was_stalled or (whole and checked)):
            restarts.after_minimum(state, p, left)
        elif not state.stalled and (descent.sweeps >= p.constants.exact_sweeps or plan.steps > 1):
            lbfgs.begin(state, p)
    elif not state.noiseless:
        state.converged = tol is not None and abs(gain) <= tol
        moves.add_momentum(state, p, left.fraction)
        restarts.after_noisy_sweep(state, left.fraction)
