"""Draws the theory page's figure: python docs/figures/slice.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import smo

ORANGE, BLUE = "#d55e00", "#0072b2"


def draw(axes, cost, x, index, nodes, frequencies, half_width):
    """The true slice, and the curve through its values at `nodes`."""

    def along(offsets):
        return cost.estimate(x + np.outer(offsets, np.eye(len(x))[index])).values

    def features(offsets):
        phases = np.outer(offsets, frequencies)
        return np.column_stack([np.ones(len(offsets)), np.cos(phases), np.sin(phases)])

    fine, coarse = (np.linspace(-half_width, half_width, count) for count in (801, 41))
    measured = along(nodes)
    fitted = features(fine) @ np.linalg.solve(features(nodes), measured)
    axes.plot(fine, fitted, color=ORANGE, label="fitted curve")
    axes.plot(coarse, along(coarse), ".", color="grey", ms=5, label="true cost, for comparison")
    axes.plot(nodes[:1], measured[:1], "s", color="black", label="current point")
    axes.plot(nodes[1:], measured[1:], "o", color=BLUE, ms=7, label="new measurements")
    axes.plot(fine[fitted.argmin()], fitted.min(), "*", color=ORANGE, ms=15, label="next point")
    axes.set(xlabel="offset t of the parameter", ylabel="cost")
    axes.set_xticks(np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"])
    axes.spines[["top", "right"]].set_visible(False)


figure = Figure(figsize=(9, 3.5), dpi=110, layout="constrained")
left, right = figure.subplots(1, 2)

energy = smo.Expectation(smo.ansatz.hardware_efficient(2, 1), smo.read_hamiltonian("h2"))
start = np.random.default_rng(3).uniform(0, 2 * np.pi, 8)
draw(left, energy, start, 0, np.array([0, 1, -1]) * np.pi / 2, [1], np.pi)
left.set_title("A parameter in one gate: 3 values", fontsize="medium")

edges = {f"Z{a} Z{b}": 0.5 for a in range(4) for b in range(a)} | {"Z0": 0.5}
cut = smo.Expectation(smo.ansatz.qaoa(edges, layers=1), edges)
frequencies = cut.spectra[0].frequencies
count = 2 * len(frequencies) + 1
nodes = 2 * np.pi * np.fft.fftfreq(count)
draw(right, cut, np.array([1.4, -0.3]), 0, nodes, frequencies, np.pi)
right.set_title(f"QAOA's γ, with {len(frequencies)} frequencies: {count} values", fontsize="medium")

figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"))
