"""Draws a run's convergence, and a slice through its result."""

import math
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from smo.arrays import Floats, parameter_vector
from smo.costs.function import Frequencies, as_cost
from smo.errors import InputError, SMOError
from smo.formats.output import check_writable, write_file
from smo.formats.text import FilePath, naming, printable
from smo.plotting.slices import MeasuredSlice, choose_parameter, measure_slice
from smo.run.result import MultiResult, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_MAX_ERROR_BARS = 40
_PANEL_INCHES = (5.6, 4.0)


def plot(
    result: Result,
    cost: object | None = None,
    *,
    parameter: str | int | None = None,
    evals: int | None = None,
    frequencies: Frequencies | None = None,
    reference: float | None = None,
    path: FilePath | None = None,
) -> "Figure":
    """Plot a run's convergence, which costs nothing; and, given the `cost`, a slice.

    The slice is measured anew along one parameter through `result.x`, outside the run's budget.
    Its title says what it spent.

    Args:
        parameter: The slice's name or index. By default, the first that has an effect.
        evals: How many points the slice measures. A paid backend needs it; otherwise the default
            is twice what the fit needs, and at least 16.
        frequencies: For a plain function, as in `minimize`.
        reference: The true minimum. The convergence is then the distance to it, on a log scale.
        path: Where to save the figure. Without it, the figure is pyplot's, ready for `show()`.
    """
    if not isinstance(result, Result):
        raise InputError(f"plot takes an smo.Result first; got a {type(result).__name__}.")
    if cost is None and any(given is not None for given in (parameter, evals, frequencies)):
        raise InputError("A slice needs the cost: smo.plot(result, cost, ...).")
    if reference is not None:
        reference = float(parameter_vector(reference, 1, "reference")[0])
    check_can_plot(path)
    found = None
    if cost is not None:
        sliced = as_cost(cost, result.x, frequencies, False)
        x = parameter_vector(
            result.x.ravel(), len(sliced.parameter_names), "For this cost, result.x"
        )
        found = measure_slice(sliced, x, choose_parameter(sliced, parameter), evals)
    return draw(result, found, reference, path)


def check_can_plot(path: FilePath | None) -> None:
    """Refuse now what would otherwise fail after the measuring."""
    if find_spec("matplotlib") is None:
        raise SMOError('Plots need Matplotlib. Install it with: pip install "smo[plot]"')
    if path is not None:
        check_writable(path)
        with naming(path):
            if Path(path).suffix.lower() not in _SUFFIXES:
                raise InputError(f"A plot's name must end in one of {', '.join(_SUFFIXES)}.")


def draw(
    result: Result,
    found: MeasuredSlice | None,
    reference: float | None,
    path: FilePath | None,
    slice_title: str = "Slice",
) -> "Figure":
    panels = 1 if found is None else 2
    size = (panels * _PANEL_INCHES[0], _PANEL_INCHES[1])
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        # Without pyplot, no window system is needed and no figure stays open.
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
    _draw_convergence(figure.add_subplot(1, panels, 1), result, reference)
    if found is not None:
        _draw_slice(figure.add_subplot(1, panels, 2), found, result, slice_title)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.legend(fontsize="small")
    if path is not None:
        picture = BytesIO()
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150)
        write_file(path, picture.getvalue())
    return figure


def _draw_convergence(axes: "Axes", result: Result, reference: float | None) -> None:
    table = np.array([(r.nfev, r.fun, r.stderr) for r in result.history]).reshape(-1, 3)
    evals, values, errors = table.T
    zero = reference or 0.0
    noisy = bool((errors > 0).any())
    axes.errorbar(
        evals,
        values - zero,
        errors if noisy else None,
        errorevery=max(1, math.ceil(len(evals) / _MAX_ERROR_BARS)),
        marker="." if len(evals) <= _MAX_ERROR_BARS else None,
        linewidth=0.8 if noisy else 1.5,
        ecolor="0.2",
        elinewidth=0.8,
        capsize=2,
        barsabove=True,
        label="Running estimate" + (" ± error of one evaluation" if noisy else ""),
    )
    # The history of many starts is the winner's, while their `nfev` is the total.
    own = result
    if isinstance(result, MultiResult) and result.winner is not None:
        own = result.runs[result.winner] or result
    _mark_result(axes, own.nfev, result, zero)
    axes.set(title="Convergence", xlabel="Evaluations", ylabel="Cost")
    axes.set_xlim(left=0)
    if reference is not None:
        axes.axhline(0, color="0.3", linestyle="--", linewidth=1)
        axes.set_ylabel(f"Cost above {reference:.8g}")
        gaps = abs(np.append(values, result.fun) - reference)
        _scale_to_gaps(axes, gaps[gaps > 0], errors[errors > 0])


def _scale_to_gaps(axes: "Axes", gaps: Floats, errors: Floats) -> None:
    """Logarithmic, but linear within the noise or the rounding, where a gap may be negative."""
    if not len(gaps):
        return
    from matplotlib.ticker import SymmetricalLogLocator

    floor = np.median(errors) if len(errors) else max(gaps.min(), 1e-12 * gaps.max())
    linear = 10.0 ** math.ceil(math.log10(floor))
    if gaps.max() < 10 * max(linear, gaps.min()):
        return
    axes.set_yscale("symlog", linthresh=linear)
    axes.autoscale(axis="y")
    if gaps.max() < 1000 * linear:
        # Powers of ten alone would be too few to show that the scale is not linear.
        axes.yaxis.set_major_locator(SymmetricalLogLocator(None, (1, 2, 5), linear, 10))
        axes.yaxis.set_major_formatter("{x:g}")


def _draw_slice(axes: "Axes", found: MeasuredSlice, result: Result, title: str) -> None:
    axes.plot(found.grid, found.curve, label=f"Fitted {found.model}")
    errors = found.errors if found.errors is not None and found.errors.any() else None
    axes.errorbar(found.angles, found.values, errors, fmt=".k", capsize=2, label="Evaluations")
    axes.axvline(found.centre, color="0.3", linestyle=":", linewidth=1)
    _mark_result(axes, found.centre, result, 0.0)
    shots = f", {found.shots:,} shots" if found.shots else ""
    axes.set(title=f"{title}: {len(found.angles)} evaluations{shots}", ylabel="Cost")
    # The name may come from a file, so it is never read as mathematics or TeX.
    axes.set_xlabel(printable(found.name, 60), parse_math=False, usetex=False)


def _mark_result(axes: "Axes", at: float, result: Result, zero: float) -> None:
    if math.isfinite(result.fun):
        error = result.stderr if result.stderr > 0 else None
        axes.errorbar(at, result.fun - zero, error, fmt="oC3", capsize=3, zorder=5, label="Result")
