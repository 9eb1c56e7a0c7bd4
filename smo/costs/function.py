"""Users' own costs: plain functions, and classes that satisfy `CostEstimator`."""

import math
from collections.abc import Callable, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats, finite_array, whole_number
from smo.costs.base import Cost
from smo.errors import InputError
from smo.jobs.runner import JobRunner, Usage
from smo.protocols import CostEstimator, Estimates
from smo.spectrum import Spectrum

Frequencies = int | Sequence[int | Sequence[float] | Spectrum]

_MOST_LISTED = 1024
# An imaginary part this small, outright or beside the real one, is rounding.
_IMAGINARY = 1e-5
_FLOATS = frozenset({float, np.float64})


def as_cost(
    cost: object, x0: ArrayLike | None, frequencies: Frequencies | None, batched: bool
) -> Cost:
    """Any cost that `minimize` accepts. `None` stands for one that the user will measure."""
    if isinstance(cost, Cost | CostEstimator):
        if frequencies is not None:
            raise InputError("frequencies= is for plain functions; this cost states its own.")
        return cost if isinstance(cost, Cost) else EstimatorCost(cost)
    if cost is not None and not callable(cost):
        raise InputError(
            f"The cost must be a function f(x) or a CostEstimator such as smo.Expectation; "
            f"got a {type(cost).__name__}."
        )
    if x0 is not None:
        size = finite_array(x0, "x0").size
    elif isinstance(frequencies, Sequence | np.ndarray):
        size = len(frequencies)
    else:
        raise InputError("A plain function needs x0, which says how many parameters it takes.")
    return FunctionCost(cost, size, frequencies, batched or cost is None)


def checked_estimates(values: ArrayLike, variances: ArrayLike | None, count: int) -> Estimates:
    """One finite value for each of `count` points, and likewise variances if there are any."""
    # The usual case, in a fraction of the time that the full check takes.
    if variances is None and _is_list_of_finite_floats(values, count):
        return Estimates(np.array(values))
    try:
        values = np.asarray(values)
    except ValueError as error:
        raise InputError(f"The cost must give one number for each point: {error}") from error
    # Some SDKs return expectations as complex numbers, and Cirq rounds them to single precision.
    if values.dtype.kind == "c" and np.allclose(values, values.real, _IMAGINARY, _IMAGINARY):
        values = values.real
    if values.dtype.kind == "O" and any(value is None for value in values.flat):
        raise InputError("The cost must return a number, but it returned None.")
    estimates = Estimates(
        finite_array(values, "The cost's values").ravel(),
        None if variances is None else finite_array(variances, "The variances").ravel(),
    )
    for what, array in (("values", estimates.values), ("variances", estimates.variances)):
        if array is not None and len(array) != count:
            raise InputError(
                f"The cost gave {len(array)} {what} for {count} points; it must give one for each."
            )
    if estimates.variances is not None and (estimates.variances < 0).any():
        raise InputError(f"A variance cannot be negative; got {estimates.variances.min()}.")
    return estimates


def _is_list_of_finite_floats(values: object, count: int) -> bool:
    return (
        type(values) is list
        and len(values) == count
        and _FLOATS.issuperset(map(type, values))
        and all(map(math.isfinite, values))
    )


class FunctionCost(Cost):
    """f(x) -> float or, if `batched`, f(points) -> values. Each call counts as a job."""

    def __init__(
        self,
        function: Callable[[Floats], Any] | None,
        size: int,
        frequencies: Frequencies | None,
        batched: bool,
    ) -> None:
        self.function = function
        self.batched = batched
        self.parameter_names = tuple(f"x{index}" for index in range(size))
        self._spectra = None if frequencies is None else _read_frequencies(frequencies, size)

    @property
    def spectra(self) -> Sequence[Spectrum] | None:
        return self._spectra

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(1 if self.batched else count)

    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates:
        function = self.function
        if function is None:
            raise InputError("This optimiser was given no cost, so use ask() and tell().")
        if self.batched:
            # A copy, as the function may keep or change what it is given.
            answers = runner.run(lambda job: function(points.copy()), Usage(1))
        else:
            answers = runner.call_each(function, points)
        return checked_estimates(answers, None, len(points))


class EstimatorCost(Cost):
    """A user's `CostEstimator`, taken at its word: one job a call, and the shots it was given."""

    def __init__(self, estimator: CostEstimator) -> None:
        self.estimator = estimator
        self.parameter_names = tuple(estimator.parameter_names)
        self.shots_per_evaluation = whole_number(
            estimator.shots_per_evaluation, "shots_per_evaluation", least=0
        )
        # We cannot see how many circuits share the shots, so we never go far below the default.
        self.min_shots = -(-self.shots_per_evaluation // 16)
        spectra, size = estimator.spectra, len(self.parameter_names)
        self._spectra = None if spectra is None else _read_frequencies(list(spectra), size)

    @property
    def spectra(self) -> Sequence[Spectrum] | None:
        return self._spectra

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        return Usage(1, 0, count * (shots or self.shots_per_evaluation))

    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates:
        estimates = runner.run(
            lambda job: self.estimator.estimate(points.copy(), shots),
            self.quote(len(points), shots, runner),
        )
        if not isinstance(estimates, Estimates):
            raise InputError(f"estimate() must return smo.Estimates; got {estimates!r}.")
        return checked_estimates(estimates.values, estimates.variances, len(points))


def _read_frequencies(frequencies: Frequencies, size: int) -> tuple[Spectrum, ...]:
    if isinstance(frequencies, np.ndarray):
        frequencies = frequencies.tolist()
    if isinstance(frequencies, Real | Spectrum):
        return (_read_entry(frequencies),) * size
    # A dict or a set would be read in an order that has nothing to do with the parameters.
    if not isinstance(frequencies, Sequence) or isinstance(frequencies, str):
        raise InputError(
            f"frequencies must be a whole number, or a list with one entry for each parameter; "
            f"got {frequencies!r}."
        )
    if len(frequencies) != size:
        raise InputError(
            f"frequencies needs one entry for each of {size} parameters; got {len(frequencies)}."
        )
    return tuple(_read_entry(entry) for entry in frequencies)


def _read_entry(entry: Any) -> Spectrum:
    if isinstance(entry, Spectrum):
        return entry
    if isinstance(entry, Real):
        what = "A count of frequencies (to list them, give each parameter a list, as in [[0.5]])"
        top = whole_number(entry, what, least=0)
        return Spectrum.of(range(1, top + 1)) if top <= _MOST_LISTED else Spectrum.band(top, 1.0)
    listed = finite_array(list(entry) if isinstance(entry, Set) else entry, "Frequencies")
    return Spectrum.of(listed.ravel())
