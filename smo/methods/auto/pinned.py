"""Checks, once in a noisy run, that a symmetry does not pin parameters on a saddle.

A saddle may show only when several of them move. So each slice is measured with the others
nudged. Had it a minimum farther out than the nudge, sweeps would move away from the symmetry.
"""

import math
from typing import NamedTuple

import numpy as np

from smo.arrays import Floats
from smo.methods.auto import pacing
from smo.methods.auto.parameters import Parameters
from smo.methods.auto.slices import Slice, dot
from smo.methods.auto.state import AutoState
from smo.methods.search import RemainingBudget, Request
from smo.protocols import Estimates

# The check comes this far into the run, and takes at most this part of what is left.
_DUE, _MAX_SHARE = 0.25, 0.2
# In radians: the largest nudge, and the length of all of them together.
_MAX_NUDGE, _LENGTH = 0.5, 1.0
_SIGNIFICANT = 5.0


class PinnedPlan(NamedTuple):
    """For each parameter, the points are the centre of its slice and then its probes."""

    slices: dict[int, Slice]
    nudge: float


def ask(state: AutoState, p: Parameters, left: RemainingBudget) -> Request | None:
    """`None` if no check is due, or the budget is too small to gain from one."""
    pinned, checked = state.symmetry.pinned, state.symmetry.checked
    if checked >= len(pinned) or state.noiseless or state.descent.position or left.fraction < _DUE:
        return None
    needed = sum(1 + 2 * p.pairs[j] for j in pinned[checked:])
    room, fewest = pacing.max_points(p.problem, left), pacing.min_shots(p.problem)
    if needed > _MAX_SHARE * min(left.evals, left.shots / fewest, left.jobs * room):
        return None
    nudge, nudged = min(_MAX_NUDGE, _LENGTH / math.sqrt(len(pinned))), state.x.copy()
    signs = np.random.default_rng(p.problem.entropy).choice([-1, 1], len(pinned))
    nudged[pinned] += nudge * signs / p.tops(state)[pinned]
    slices: dict[int, Slice] = {}
    points: list[Floats] = []
    for j in pinned[checked:]:
        one = p.slice(state, j, False)
        if points and len(points) + len(one.offsets) >= room:
            break
        slices[j] = one
        for offset in (0.0, *one.offsets):
            points.append(nudged.copy())
            points[-1][j] = state.x[j] + offset
    shots = pacing.shots_per_point(state, p, left, len(points))
    if shots and left.shots < math.inf:
        shots = max(fewest, min(shots, int(_MAX_SHARE / 3 * left.shots / needed)))
    return Request(p.clip(np.array(points)), shots, PinnedPlan(slices, nudge))


def tell(state: AutoState, p: Parameters, plan: PinnedPlan, estimates: Estimates) -> None:
    slices, nudge = plan
    state.symmetry.checked += len(slices)
    values, variances = estimates.values, estimates.variances
    if variances is None:
        variances = np.full(len(values), state.noise.variance)
    row = 0
    for j, one in slices.items():
        own = slice(row, row := row + 1 + len(one.offsets))
        differences = (values[own][1:] - values[own][0]).tolist()
        t = one.minimum(differences, *p.room(state, j))
        gain, variance = (
            -dot(one.weights(t), differences),
            max(variances[own].max(), variances.mean()),
        )
        if abs(t) * one.frequency > nudge and gain > _SIGNIFICANT * math.sqrt(variance):
            state.x[j] += t
            state.symmetry.pinned, state.descent = [], state.descent.at(state.x)
            return
