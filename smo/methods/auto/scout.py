"""Decides whether dear slices are first measured whole.

From a poor start their global minima are the quickest way down. From a good one, such as a QAOA
ramp, they lead out of the valley that the start was chosen for.
"""

import math
from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats
from smo.methods.auto import pacing
from smo.methods.auto.lines import Lines
from smo.methods.auto.state import AutoState
from smo.methods.search import RemainingBudget, Request

_RIVALS = 6


@dataclass(frozen=True)
class Plan:
    pass


def ask(state: AutoState, lines: Lines, left: RemainingBudget) -> Request | None:
    """The start and a few random points; `None` if their values could change nothing."""
    count = _RIVALS + 1
    if lines.scan_points(state) + count >= left.evals or left.jobs < 4 * count:
        return None
    rng = np.random.default_rng([lines.problem.entropy, 0])
    points = np.tile(state.x, (count, 1))
    for column in lines.order:
        reach = math.pi / (lines.spectrum(state, column).base or 1.0)
        low, high = lines.room(state, column)
        points[1:, column] += rng.uniform(max(low, -reach), min(high, reach), _RIVALS)
    shots = pacing.shots_a_point(lines.problem, left, len(lines.order), count)
    return Request(lines.clip(points), shots, Plan())


def tell(state: AutoState, values: Floats) -> None:
    start, rivals = float(values[0]), values[1:]
    state.value, state.measured, state.centre_age = start, start, 0
    # Leaving a good start's valley costs more than local steps from a poor one, so be lenient.
    good = start < rivals.mean() - rivals.std(ddof=1)
    # Along a single parameter there is no valley to lose.
    state.whole = not good or len(state.x) == 1
