"""The paper's results: python -m tests.benchmarks.paper

Nakanishi, Fujii and Todo, arXiv:1903.12166. The table runs `single` as a user would, on smo's own
costs. The figure repeats the paper's comparison on plain functions, with `auto` added.
"""

import argparse
from pathlib import Path

import numpy as np

import smo
from tests.benchmarks.figures import draw_distributions
from tests.benchmarks.suite import FOLDER, OTHERS, Cell, kept
from tests.benchmarks.tables import column, print_table, print_target
from tests.benchmarks.tasks import FIRST_SEED, SHOTS, make_task

#: (title, task, evaluations, shots, the fidelity that the paper reports nearly all starts to pass)
CLAIMS = (
    ("Task 1: a random 5-qubit state", "fidelity", 8192, 1024, 0.98),
    ("Task 1: a random 5-qubit state", "fidelity", 8192, 256, 0.9),
    ("Task 2: the ground state of LiH", "lih", 512, 1024, 0.95),
)
PANELS = {
    ("A random 5-qubit state, 8192 evaluations", "1 − fidelity"): ("fidelity", 8192),
    ("LiH, 512 evaluations", "energy error (Ha)"): ("lih", 512),
}
OPTIMISERS = ("auto", "single", "SPSA", "Powell", "Nelder-Mead", "CG", "BFGS")


def fidelity(name, evals, shots, seed):
    task = make_task(name, seed)
    options = {"method": "single", "max_evals": evals, "seed": seed, "progress": False}
    return task.fidelity(smo.minimize(task.cost(shots, None, seed), task.x0, **options).x)


def table(options):
    rows, shares = [], []
    seeds = range(FIRST_SEED, FIRST_SEED + options.starts)
    for title, task, evals, shots, bar in CLAIMS:
        found = np.array([fidelity(task, evals, shots, seed) for seed in seeds])
        shares.append(np.mean(found > bar))
        passed = f"{np.sum(found > bar)} of {len(found)} above {bar}"
        rows.append([title, evals, shots, f"{np.median(found):.4f}", passed])
    print_table(["Task", "Evaluations", "Shots", "Median fidelity", "Starts"], rows)
    print_target("at least 95% of starts pass in every row", min(shares) >= 0.95)


def figure(options):
    cells = {panel: Cell(*cell, FIRST_SEED) for panel, cell in PANELS.items()}
    starts, panels = min(options.starts, 16), {panel: {} for panel in PANELS}
    for name in OPTIMISERS:
        path = options.folder / f"reporting-cells-{name}.json"
        found = kept(path, name, list(cells.values()), starts, again=name not in OTHERS)
        for panel, cell in cells.items():
            panels[panel][name] = column(found[cell.name])
    folder = Path(__file__).parents[2] / "docs" if starts == 16 else options.folder
    title = f"The paper's two tasks ({SHOTS} shots for each circuit, {starts} starts)"
    draw_distributions(folder / "figures" / "paper.png", title, panels)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--quick", dest="starts", action="store_const", const=2)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    options = parser.parse_args()
    table(options)
    figure(options)


if __name__ == "__main__":
    main()
