"""Shares one evaluation's shots among its groups.

The variance of a sum is least when shots are in proportion to standard deviations. Those come
from earlier evaluations only, so the share never depends on the samples it is used for, and the
estimate stays unbiased.
"""

import heapq
from decimal import Decimal

import numpy as np

from smo.arrays import Floats, Ints
from smo.errors import InputError
from smo.protocols import Limits

# Where shots must be equal, a group gets more by being repeated. Each repeat is a circuit to load.
MEAN_REPEATS = 3
# So fewer are used if the variance is then higher by no more than this share.
_VARIANCE_GIVEN_UP = 0.1
#: For one point, so that counts fit 64 bits.
MAX_SHOTS = 10**18


def check_total(shots: int) -> int:
    """The shots of one point, refused if they could not be counted."""
    if shots > MAX_SHOTS:
        raise InputError(
            f"One evaluation can take at most {MAX_SHOTS:.0e} shots over all its groups; this one "
            f"would take {Decimal(shots):.2e}. For exact values, leave out the shots."
        )
    return shots


def min_group_shots(limits: Limits) -> int:
    """For one group: two shots are the fewest that show a variance."""
    return max(2, limits.min_shots)


def share(total: int, weights: Floats, least: int | Ints) -> Ints:
    """Whole numbers that add up to `total`, each at least `least`, the rest split by weight."""
    spare = total - int(np.sum(least)) * (len(weights) if isinstance(least, int) else 1)
    running = weights.cumsum()
    # Rounding the running total, not each share, keeps the sum exact.
    edges: Ints = np.rint(running * (spare / running[-1])).astype(np.int64)
    edges[-1] = spare  # Past 2**53, floats miss it.
    edges = np.minimum(edges, spare)
    edges[1:] -= edges[:-1].copy()
    return edges + least


def equal_circuits(
    total: int, weights: Floats, count: int, limits: Limits
) -> tuple[list[int], list[int]]:
    """The group and shots of each circuit of one point, when shots must be equal.

    They add up to at most `total`. Repeats are dropped before `count` points need another job, and
    where they gain little. The number of jobs does not depend on `weights`, so a run can hold back
    the jobs of its last measurement from the start.
    """
    groups = len(weights)
    largest = min(limits.max_shots or total, limits.max_job_shots or total)
    fewest = max(groups, min(-(-total // largest), total // limits.min_shots))
    most = min(
        MEAN_REPEATS * groups,
        (limits.max_circuits or total * count) // count,
        total // min_group_shots(limits),
    )
    most = max(most, fewest) if groups > 1 else fewest
    extras, sums = _best_repeats(weights, most - groups)

    def jobs(circuits: int) -> int:
        by_shots = (limits.max_job_shots or total * count) // (total // circuits)
        return -(-count * circuits // max(1, min(by_shots, limits.max_circuits or by_shots)))

    variances = {
        circuits: sums[circuits - groups] / (total // circuits)
        for circuits in range(fewest, most + 1)
        if jobs(circuits) == jobs(most)
    }
    enough = (1 + _VARIANCE_GIVEN_UP) * variances[most]
    circuits = min(circuits for circuits, variance in variances.items() if variance <= enough)
    return sorted([*range(groups), *extras[: circuits - groups]]), [total // circuits] * circuits


def _best_repeats(weights: Floats, count: int) -> tuple[list[int], list[float]]:
    """Which group to repeat next, `count` times over, for the least Σ weight² / circuits.

    Also that sum, before any repeat and after each.
    """
    squares = ((weights / weights.max()) ** 2).tolist()
    # Going from n circuits to n + 1 changes a group's share of the sum by −weight² / n(n + 1).
    changes = [(-square / 2, group, 2) for group, square in enumerate(squares)]
    heapq.heapify(changes)
    extras, sums = [], [sum(squares)]
    for _ in range(count):
        change, group, n = changes[0]
        heapq.heapreplace(changes, (-squares[group] / (n * (n + 1)), group, n + 1))
        extras.append(group)
        sums.append(sums[-1] + change)
    return extras, sums
