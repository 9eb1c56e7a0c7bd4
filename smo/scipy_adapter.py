"""`scipy_method`: smo as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import finite_array, whole_number
from smo.budget.limits import TooSmallError
from smo.errors import InputError
from smo.protocols import CostEstimator
from smo.run.minimize import check_callback, minimize
from smo.run.result import Progress, Result, StopReason

# 99 is SciPy's own code for a run that a callback stopped.
_STATUS_SUCCESS, _STATUS_CUT_SHORT, _STATUS_WRONG_MODEL, _STATUS_CALLBACK = 0, 1, 2, 99


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """For `scipy.optimize.minimize(f, x0, method=smo.scipy_method, options={"maxfev": 2048})`.

    SciPy calls it with these arguments. Derivatives (`jac`, `hess`, `hessp`) are not used.

    Args:
        fun: The function to minimise, or a cost.
        x0: The start.
        args: Further arguments of `fun`.
        bounds: Pairs, or a `scipy.optimize.Bounds`.
        constraints: There must be none.
        callback: In either of SciPy's styles.
        maxfev: A hard limit on evaluations.
        maxiter: A hard limit on steps.
        disp: Whether to show progress and print the outcome.
        **options: Keywords of `smo.minimize`, such as `frequencies` or `method`.

    Returns:
        An `OptimizeResult` that also holds the fields of `smo.Result`, except its history.

    Raises:
        InputError: There are constraints, or an argument cannot be used.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if constraints is not None and (not isinstance(constraints, list | tuple) or constraints):
        raise InputError("smo cannot honour constraints. Use bounds, or a method such as COBYLA.")
    known = inspect.signature(minimize).parameters
    if unknown := [name for name in options if name not in known]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
    keywords = {name: value for name, value in options.items() if name in known}
    for ours, theirs, limit in (("max_evals", "maxfev", maxfev), ("max_steps", "maxiter", maxiter)):
        if limit is not None and limit != np.inf:
            if keywords.get(ours) is not None:
                raise InputError(f"{theirs} and {ours} are the same limit; give only one.")
            keywords[ours] = whole_number(limit, theirs)
    if not isinstance(fun, CostEstimator):
        # SciPy's local methods repeat themselves. A cost of ours keeps its own fresh noise.
        keywords.setdefault("seed", 0)
    keywords.setdefault("progress", None if disp else False)

    check_callback(callback)
    args = args if isinstance(args, tuple) else (args,)
    try:
        result = minimize(
            (lambda x: fun(x, *args)) if args else fun,
            x0,
            bounds=_as_pairs(bounds, finite_array(x0, "x0").size),
            callback=None if callback is None else _in_either_style(callback),
            **keywords,
        )
    except TooSmallError as error:
        if error.limit == "max_evals" and "max_evals" not in options:
            raise TooSmallError("maxfev", error.cause) from None
        raise
    if disp:
        print(f"{result.message} Cost {result.fun:.8g} after {result.nfev} evaluations.")
    status = _status(result)
    # The history would fill the screen when the result is printed.
    fields = {name: value for name, value in vars(result).items() if name != "history"}
    return OptimizeResult(fields, status=status, success=status == _STATUS_SUCCESS)


def _as_pairs(bounds: Any, size: int) -> Any:
    from scipy.optimize import Bounds

    if not isinstance(bounds, Bounds):
        return bounds
    pairs = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
    return pairs * size if len(pairs) == 1 else pairs


def _in_either_style(callback: Callable[..., object]) -> Callable[[Progress], None]:
    """As in SciPy, the name of its argument picks the style, and only StopIteration stops."""
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # Some built-in functions have no signature.
        wants_result = False

    def call(progress: Progress) -> None:
        if wants_result:
            callback(intermediate_result=OptimizeResult(asdict(progress)))
        else:
            callback(progress.x)

    return call


def _status(result: Result) -> int:
    if result.stop_reason is StopReason.CALLBACK:
        return _STATUS_CALLBACK
    if result.stop_reason is StopReason.WRONG_MODEL:
        return _STATUS_WRONG_MODEL
    return _STATUS_SUCCESS if result.success else _STATUS_CUT_SHORT
