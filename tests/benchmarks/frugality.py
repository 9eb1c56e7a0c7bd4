"""`auto` on a fraction of NFT's shots or jobs: python -m tests.benchmarks.frugality

NFT has a cell's evaluations, and takes one job for each step. `auto` gets one of smo's costs, with
`max_shots` and `max_jobs` as its only limits.
"""

import argparse
from pathlib import Path

import smo
from tests.benchmarks.suite import FOLDER, cases, kept
from tests.benchmarks.suite_report import ratio
from tests.benchmarks.tables import print_table

#: Title → how many times fewer shots and jobs than NFT; `None` is no limit.
CUTS = {"A sixth of the shots": (6, None), "A tenth of the jobs": (1, 10)}


def run(cell, start, fewer_shots, fewer_jobs):
    task, minimum = cell.instance(start)
    result = smo.minimize(
        task.cost(cell.shots, "numba", start),
        task.x0,
        max_shots=cell.evals * cell.shots * task.groups // fewer_shots,
        # Qiskit's NFT takes 65 evaluations for every 32 steps.
        max_jobs=fewer_jobs and cell.evals * 32 // 65 // fewer_jobs,
        seed=start,
        progress=False,
    )
    return {"error": task.ideal(result.x) - minimum}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--starts", type=int, default=8)
    parser.add_argument("--quick", dest="starts", action="store_const", const=2)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    options = parser.parse_args()
    cells, starts = cases("reporting", options.folder, cells=True), options.starts
    nft = kept(options.folder / "reporting-cells-published.json", "published", cells, starts)
    columns = [
        {cell.name: [run(cell, start, *cut) for start in range(starts)] for cell in cells}
        for cut in CUTS.values()
    ]
    rows = [[name, *(ratio(ours, nft, [name]) for ours in columns)] for name in nft]
    print("NFT's error ÷ that of auto.\n")
    print_table(["Cell", *CUTS], [*rows, ["All", *(ratio(ours, nft) for ours in columns)]])


if __name__ == "__main__":
    main()
