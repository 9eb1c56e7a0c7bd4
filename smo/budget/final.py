"""The measurement that ends a run, so that `fun` is no prediction and no lucky draw."""

import math

from smo.costs.base import Cost
from smo.methods.search import Budget, FinalMeasurement, Search, State
from smo.protocols import Estimates

# The share of the budget it takes, and the most repeats. Without variances from the cost, the
# repeats' own spread is all that the error bar can come from, so there are more of them.
_SHARE, _MAX_REPEATS = 0.01, 16
_SHARE_NO_VARIANCES, _MAX_REPEATS_NO_VARIANCES = 0.02, 32
_ONCE = FinalMeasurement(1, None)


def plan_final(
    cost: Cost, search: Search, budget: Budget, points_per_job: float
) -> FinalMeasurement:
    state = search.state
    if state.exact:
        return _ONCE
    each = cost.shots_per_evaluation or 1
    evals = min(
        budget.evals,
        budget.shots / each,
        budget.jobs * min(points_per_job, 2),
        budget.steps * 2,
    )
    if cost.exact is False:
        repeats = max(1, min(evals * _SHARE, _MAX_REPEATS, points_per_job))
    else:
        repeats = min(
            max(2, evals * _SHARE_NO_VARIANCES), _MAX_REPEATS_NO_VARIANCES, max(1, evals // 2)
        )
    final = search.final_measurement(FinalMeasurement(int(repeats), None), budget)
    if cost.calibration.shots:
        # Repeats would share the calibration's error, which their mean would seem to shrink.
        return FinalMeasurement(1, final.repeats * (final.shots or each))
    return final


def summarise(estimates: Estimates, state: State) -> tuple[float, float]:
    """The mean of the repeats and its standard error, which is NaN if nothing shows it."""
    values, count = estimates.values, len(estimates.values)
    deviations = values - values[0]
    mean = float(values[0] + deviations.mean())
    if estimates.variances is not None:
        return mean, math.sqrt(estimates.variances.sum()) / count
    if count == 1:
        return mean, 0.0 if state.exact else math.nan
    if not deviations.any():
        # Noise with a fixed seed, or with few outcomes, can repeat itself exactly.
        return mean, (state.stderr or 0.0) if state.exact is False else 0.0
    from scipy.special import ndtr, stdtrit

    # A spread taken from few repeats is itself uncertain. Student's factor makes ± 2 stderr
    # cover as often as it would with the spread known.
    widening = stdtrit(count - 1, ndtr(2.0)) / 2
    return mean, float(widening * deviations.std(ddof=1) / math.sqrt(count))
