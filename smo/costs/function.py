"""A plain function as a cost."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smo.arrays import Floats
from smo.costs.base import Cost
from smo.costs.estimator import UserEstimator, is_estimator
from smo.costs.frequencies import Frequencies as Frequencies
from smo.costs.frequencies import read_frequencies
from smo.costs.points import Point, names_and_shape
from smo.errors import InputError
from smo.jobs.runner import JobRunner, Usage
from smo.protocols import Estimates


def as_cost(cost: object, x0: Point | None, frequencies: Frequencies | None, batched: bool) -> Cost:
    """Any cost that `minimize` accepts. `None` stands for one that the user will measure."""
    if isinstance(cost, Cost) or is_estimator(cost):
        if frequencies is not None:
            raise InputError("frequencies= is for plain functions; this cost states its own.")
        return cost if isinstance(cost, Cost) else UserEstimator(cost)
    if cost is not None and not callable(cost):
        raise InputError(
            f"The cost must be a function f(x) or a CostEstimator such as smo.Expectation; "
            f"got a {type(cost).__name__}."
        )
    if x0 is None:
        if not isinstance(frequencies, Sequence | np.ndarray):
            raise InputError("A plain function needs x0, which says how many parameters it takes.")
        x0 = np.zeros(len(frequencies))
    return FunctionCost(cost, x0, frequencies, batched or cost is None)


class FunctionCost(Cost):
    """f(x) -> float or, if `batched`, f(points) -> values. Each call counts as a job."""

    def __init__(
        self,
        function: Callable[[Floats], Any] | None,
        x0: Point,
        frequencies: Frequencies | None,
        batched: bool,
    ) -> None:
        self.function = function
        self.batched = batched
        self.parameter_names, self.shape = names_and_shape(x0)
        size = len(self.parameter_names)
        self.spectra = None if frequencies is None else read_frequencies(frequencies, size)
        self.source = getattr(function, "__qualname__", type(function).__qualname__)
        self.user_code = () if function is None else (function,)

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(1 if self.batched else count)

    def measure(
        self, points: Floats, shots: int | None, runner: JobRunner, by_term: bool = False
    ) -> Estimates:
        function = self.function
        if function is None:
            raise InputError("This optimiser was given no cost, so use ask() and tell().")
        points = points.reshape(len(points), *self.shape)
        if not self.batched:
            answers = runner.call_each(function, points)
        else:
            # A copy, as the function may keep or change what it is given.
            answers = runner.run(lambda job: function(points.copy()), Usage(1))
        return self.checked(answers, None, len(points))
