"""A replacement for `qiskit_algorithms.optimizers.NFT`."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit_algorithms.optimizers import Optimizer, OptimizerResult, OptimizerSupportLevel

import smo
from smo.errors import InputError
from smo.plugins import whole_number
from smo.protocols import Floats

# The cost functions of VQE, and of SamplingVQE and QAOA, run an array of points as one job.
# Any other might read such an array as one point, and is given the points one by one.
_TAKES_BATCHES = {
    "qiskit_algorithms.minimum_eigensolvers.vqe",
    "qiskit_algorithms.minimum_eigensolvers.sampling_vqe",
}
_NAMED = ("maxiter", "maxfev", "disp", "reset_interval")


class NFT(Optimizer):  # type: ignore[misc]
    """`smo.minimize` as an optimiser for `qiskit_algorithms`, with the arguments of its NFT.

    Args:
        maxiter: The most steps.
        maxfev: The most evaluations, the final one included. It is never exceeded.
        disp: Show progress, and print the outcome.
        reset_interval: Has no effect: smo decides when to measure the current point again.
        options: Keywords of `smo.minimize`, such as `frequencies`, `method` and `seed`.
        max_evals_grouped: The most points in one of VQE's jobs; by default, a whole step.
        kwargs: `callback`, `tol` and `args`, as for `scipy.optimize.minimize`.

    Attributes:
        callback: If set, it is called with the point and the value of every evaluation. The
            models of `qiskit_machine_learning` put their own callback here. It is separate from
            the keyword `callback`, which is called after each step.

    Raises:
        InputError: If bounds are given here and not to `minimize`.

    Example:
        >>> result = NFT(maxfev=20).minimize(lambda x: np.cos(x[0]), [1.0])
        >>> round(result.fun, 6)
        -1.0
    """

    callback: Callable[[Floats, float], object] | None = None

    def __init__(
        self,
        maxiter: int | None = None,
        maxfev: int | None = 1024,
        disp: bool = False,
        reset_interval: int = 32,
        options: dict[str, Any] | None = None,
        max_evals_grouped: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__()
        if "bounds" in kwargs or "bounds" in (options or {}):
            raise InputError("Give bounds to minimize(), not to the constructor.")
        named = dict(zip(_NAMED, (maxiter, maxfev, disp, reset_interval), strict=True))
        self._options = {**(options or {}), **named}
        self._max_evals_grouped = max_evals_grouped
        self._kwargs = kwargs

    def get_support_level(self) -> dict[str, Any]:
        return {
            "gradient": OptimizerSupportLevel.ignored,
            "bounds": OptimizerSupportLevel.supported,
            "initial_point": OptimizerSupportLevel.required,
        }

    @property
    def settings(self) -> dict[str, Any]:
        options = dict(self._options)
        named = {name: options.pop(name) for name in _NAMED}
        grouped = self._max_evals_grouped
        return {**named, "options": options, "max_evals_grouped": grouped, **self._kwargs}

    def minimize(
        self, fun: Callable[..., Any], x0: Any, jac: object = None, bounds: Any = None
    ) -> Any:
        """Minimise `fun` from `x0` within `bounds`, and return an `OptimizerResult`."""
        options = {**self._options, **self._kwargs}
        del options["reset_interval"]
        module = getattr(fun, "__module__", None) or ""
        if module.startswith("qiskit_algorithms.") and bounds is not None:
            bounds = [(None, None) if _is_full_turn(*pair) else pair for pair in bounds]
        if module in _TAKES_BATCHES and options.get("batched", True):
            options["batched"] = True
            if self._max_evals_grouped is not None:
                fun = _in_groups(fun, whole_number(self._max_evals_grouped, "max_evals_grouped"))
        if self.callback is not None:
            fun = _reporting(fun, self.callback)
        args = options.pop("args", ())
        args = args if isinstance(args, tuple) else (args,)
        found = smo.scipy_method(fun, x0, args, bounds=bounds, **options)
        if found.stop_reason == "wrong_model":
            # Qiskit's result has no field that could say so.
            warnings.warn(found.message, RuntimeWarning, stacklevel=2)
        result = OptimizerResult()
        result.x, result.fun, result.nfev, result.nit = found.x, found.fun, found.nfev, found.nit
        return result


def _is_full_turn(low: float | None, high: float | None) -> bool:
    """Library circuits give such bounds to draw a start from, and Qiskit's NFT ignores them.

    Honoured, they would move a start that lies outside, and put a wall at QAOA's β = 0.
    """
    return low is not None and high is not None and high - low >= 2 * math.pi


def _in_groups(fun: Callable[..., Any], size: int) -> Callable[[Floats], Floats]:
    def grouped(points: Floats) -> Floats:
        return np.hstack([fun(points[i : i + size]) for i in range(0, len(points), size)])

    return grouped


def _reporting(
    fun: Callable[..., Any], callback: Callable[[Floats, float], object]
) -> Callable[..., Any]:
    def reported(x: Floats, *args: Any) -> Any:
        found = fun(x, *args)
        values = np.ravel(found)
        for point, value in zip(np.reshape(x, (len(values), -1)), values, strict=True):
            callback(point.copy(), float(value))
        return found

    return reported
