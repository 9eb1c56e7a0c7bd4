"""The figures, each a row of panels with one colour for each optimiser."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from PIL import Image

_COLOURS = {
    "auto": "#d55e00",
    "smo": "#d55e00",
    "smo, given only the total": "#e69f00",
    "single": "#000000",
    "NFT": "#000000",
    "SPSA": "#0072b2",
    "Powell": "#009e73",
    "Nelder-Mead": "#cc79a7",
    "CG": "#e69f00",
    "BFGS": "#56b4e9",
}


def draw_distributions(path, title, panels):
    """`panels`: (title, label of the x axis) → optimiser → errors. Equal labels share a scale."""
    figure, row = _row_of(panels, title, sharey=True)
    for axes, ((heading, label), errors) in zip(row, panels.items(), strict=True):
        for name, values in errors.items():
            axes.ecdf(values, **_style(name))
        alike = [v for key, panel in panels.items() if key[1] == label for v in panel.values()]
        decades = np.log10(np.concatenate(alike))
        limits = 10 ** np.floor(decades.min()), 10 ** np.ceil(decades.max())
        axes.set(title=heading, xlabel=label, xscale="log", xlim=limits, ylim=(0, 1.02))
    row[0].set_ylabel("share of starts below this error")
    _save(figure, path)


def draw_scaling(path, title, needs):
    """`needs`: optimiser → qubits → (shots, evaluations), or `None` where it did not get there."""
    figure, row = _row_of(("shots", "evaluations"), title, sharey=False)
    for place, (axes, label) in enumerate(zip(row, ("shots", "evaluations"), strict=True)):
        for name, curve in needs.items():
            reached = {width: need[place] for width, need in curve.items() if need}
            axes.plot(reached.keys(), reached.values(), marker="o", ms=4, **_style(name))
        axes.set(xlabel="qubits", ylabel=f"{label} in total", xscale="log", yscale="log")
        axes.set_xticks(list(curve), map(str, curve))
    _save(figure, path)


def _style(name):
    ours = name in ("auto", "smo")
    return {"label": name, "color": _COLOURS[name], "lw": 2.2 if ours else 1.3, "zorder": 2 + ours}


def _row_of(panels, title, sharey):
    figure = Figure(figsize=(9, 3.6), dpi=100, layout="constrained")
    figure.get_layout_engine().set(wspace=0.06)
    figure.suptitle(title)
    return figure, figure.subplots(1, len(panels), sharey=sharey)


def _save(figure, path):
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize("medium")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_minor_formatter(NullFormatter())
    lines, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, names, loc="outside lower center", ncols=len(names), frameon=False)
    figure.savefig(drawn := io.BytesIO())
    path.parent.mkdir(parents=True, exist_ok=True)
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(256).save(path, optimize=True)
    print(f"![{figure.get_suptitle()}](figures/{path.name})\n", flush=True)
