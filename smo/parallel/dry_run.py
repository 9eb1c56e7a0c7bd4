"""`dry_run`: what a run could cost, found without submitting anything."""

import math
import warnings
from numbers import Real
from typing import Any

from smo.budget.quote import Quote
from smo.costs.points import Point
from smo.errors import InputError
from smo.parallel.starts import plan_starts


def dry_run(
    cost: object,
    x0: Point | None = None,
    *,
    per_job: float | None = None,
    per_circuit: float | None = None,
    per_shot: float | None = None,
    starts: int = 1,
    **options: Any,
) -> Quote:
    """The most that `minimize`, or `multistart` with `starts`, would spend with these arguments.

    Nothing is submitted. A checkpoint is not read, so the bounds are for the whole run.

    Args:
        cost: As for `minimize`.
        x0: As for `minimize`.
        per_job: The price of a job, in any currency.
        per_circuit: The price of a circuit.
        per_shot: The price of a shot.
        starts: As for `multistart`.
        **options: Those of `minimize`.

    Returns:
        Upper bounds on the evaluations, jobs, circuits and shots, and on their price.

    Raises:
        InputError: An argument cannot be used, or the limits set no bound on spending.

    Examples:
        >>> import smo
        >>> cost = smo.Expectation(smo.ansatz.hardware_efficient(2, 1), {"ZZ": 1}, shots=100)
        >>> quote = smo.dry_run(cost, max_jobs=20, max_shots=50_000, per_job=0.5)
        >>> quote.jobs, quote.shots, quote.price
        (20, 50000, 10.0)
    """
    rates = {"per_job": per_job, "per_circuit": per_circuit, "per_shot": per_shot}
    for name, rate in rates.items():
        if rate is not None and not (isinstance(rate, Real) and 0 <= rate < math.inf):
            raise InputError(f"{name} must be a price of 0 or more; got {rate!r}.")
    for name in ("checkpoint", "progress", "workers", "executor"):
        options.pop(name, None)
    plan = plan_starts(cost, x0, starts, options)
    bound = plan.max_spending()
    if max(bound) == math.inf:
        raise InputError(
            "max_steps alone sets no bound on spending: give max_evals, max_shots or max_jobs."
        )
    nfev, *usage = map(int, bound)
    if (per_circuit and not usage[1]) or (per_shot and not any(usage[1:])):
        warnings.warn(
            "smo cannot count this cost's circuits or shots, so the price leaves them out.",
            stacklevel=2,
        )
    prices = [float(r) * n for r, n in zip(rates.values(), usage, strict=True) if r is not None]
    price, gates = sum(prices) if prices else None, plan.whole.cost.two_qubit_gates()
    return Quote(nfev, usage[0], usage[1], usage[2], price, gates)
