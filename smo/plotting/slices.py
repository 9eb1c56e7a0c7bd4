"""Measures a cost along one parameter, and fits the curve that its spectrum allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from smo.arrays import Floats, whole_number
from smo.costs.base import Cost
from smo.errors import InputError
from smo.fitting.fourier import basis_of
from smo.formats.text import printable
from smo.jobs.runner import JobRunner
from smo.spectrum import Spectrum

_MIN_DEFAULT_POINTS = 16
_CURVE_POINTS = 600
# A period of more cycles than this is too expensive to measure and too dense to read.
_MAX_CYCLES = 24
# Then two cycles of the top frequency are shown, which a polynomial of this degree follows to 1e-4.
_POLYNOMIAL_DEGREE = 14
# For a function of unknown spectrum, those two cycles span one turn of the angle.
_UNKNOWN = Spectrum.band(2.0)


@dataclass(frozen=True)
class MeasuredSlice:
    """Measured `values` at `angles`, with `errors` if known; and the fitted `curve` on `grid`."""

    name: str
    centre: float
    angles: Floats
    values: Floats
    errors: Floats | None
    grid: Floats
    curve: Floats
    model: str
    shots: int


@dataclass(frozen=True)
class _Model:
    """Functions of the offset from the centre, up to ±`reach`; and where N points should go."""

    name: str
    reach: float
    functions: Callable[[Floats], Floats]
    nodes: Callable[[int], Floats]
    needed: int


def choose_parameter(cost: Cost, parameter: str | int | None) -> int:
    """The index of `parameter`; by default, of the first that has an effect."""
    names = cost.parameter_names
    if parameter is None and names:
        return next((i for i, spectrum in enumerate(cost.spectra or ()) if spectrum.top), 0)
    if isinstance(parameter, str) and parameter in names:
        return names.index(parameter)
    if isinstance(parameter, Integral) and 0 <= int(parameter) < len(names):
        return int(parameter)
    raise InputError(
        f"No parameter {parameter!r} to slice along. There are {len(names)}: "
        f"{printable(', '.join(names), 120)}"
    )


def measure_slice(cost: Cost, x: Floats, index: int, evals: int | None) -> MeasuredSlice:
    """By default it takes twice the points that the fit needs, so that a wrong model shows."""
    model = _model(_UNKNOWN if cost.spectra is None else cost.spectra[index])
    default = max(_MIN_DEFAULT_POINTS, 2 * model.needed)
    if evals is None and cost.paid:
        raise InputError(
            f"This backend costs money, and a slice is measured anew. Allow that with evals="
            f"{default} (at least {model.needed}), or leave out the cost to plot convergence alone."
        )
    count = default if evals is None else whole_number(evals, "evals", least=model.needed)
    offsets = model.nodes(count)
    points = np.tile(x, (count, 1))
    points[:, index] += offsets
    # No room to repeat a failed job: that would spend more than was allowed.
    jobs = cost.quote(count, None, JobRunner(0)).jobs + cost.calibration.jobs
    runner = JobRunner(cost.fresh_entropy(), limit=(jobs, math.inf, math.inf))
    estimates = cost.measure(points, None, runner)

    grid = np.linspace(-model.reach, model.reach, _CURVE_POINTS)
    coefficients = np.linalg.lstsq(model.functions(offsets), estimates.values)[0]
    return MeasuredSlice(
        name=cost.parameter_names[index],
        centre=float(x[index]),
        angles=points[:, index],
        values=estimates.values,
        errors=None if estimates.variances is None else np.sqrt(estimates.variances),
        grid=x[index] + grid,
        curve=model.functions(grid) @ coefficients,
        model=model.name,
        shots=runner.spent.shots,
    )


def _model(spectrum: Spectrum) -> _Model:
    if not spectrum.top:
        spectrum = Spectrum.of([1.0])
    if spectrum.base is not None and (cycles := round(spectrum.top / spectrum.base)) <= _MAX_CYCLES:
        harmonics = tuple(spectrum.base * order for order in range(1, cycles + 1))
        basis = basis_of(spectrum.frequencies or harmonics, spectrum.base)
        half = math.pi / spectrum.base
        return _Model(
            "sinusoid" if cycles == 1 else "Fourier series",
            half,
            basis,
            lambda count: half * (2 * np.arange(count) + 1.0 - count) / count,
            # With fewer equally spaced points, two frequencies could look alike.
            2 * cycles + 1,
        )
    reach = 2 * math.pi / spectrum.top
    chebyshev = np.polynomial.chebyshev
    return _Model(
        "polynomial",
        reach,
        lambda offsets: np.asarray(
            chebyshev.chebvander(offsets / reach, _POLYNOMIAL_DEGREE), float
        ),
        lambda count: reach * chebyshev.chebpts1(count),
        _POLYNOMIAL_DEGREE + 1,
    )
