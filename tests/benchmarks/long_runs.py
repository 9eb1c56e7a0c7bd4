"""What checkpoints cost, and how starts scale: python -m tests.benchmarks.long_runs [--quick]"""

import argparse
import math
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import smo
from smo.checkpoint.run_file import RunFile
from tests.doubles import Watched, small_cost


def verdict(met):
    return "met" if met else "NOT MET"


def lih(shots, depth=4):
    ansatz = smo.ansatz.hardware_efficient(4, depth)
    return smo.Expectation(ansatz, smo.read_hamiltonian("lih"), shots=shots)


def cheap_function():
    """Almost free, so that the loop and its checkpoint are all that is timed."""
    rng = np.random.default_rng(0)
    return lambda x: math.cos(x[0]) + rng.random()


def timed(clock, cost, x0=None, *, saving, **options):
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "run.json") if saving else None
        began = clock()
        result = smo.minimize(cost, x0, seed=0, checkpoint=path, progress=False, **options)
        return clock() - began, result


def share_in_saves(clock, cost, x0, **options):
    """Taken within one run, so it is steady on a machine whose speed drifts between runs."""
    save, times = RunFile.save, []

    def timed_save(*arguments):
        began = clock()
        save(*arguments)
        times.append(clock() - began)

    with mock.patch.object(RunFile, "save", timed_save):
        took, _ = timed(clock, cost, x0, saving=True, **options)
    return sum(times) / took


def slowdown_table(clock, quick):
    evals, pairs = (2_000, 3) if quick else (6_000, 7)
    print("| Run | Steps | Without, µs a step | With a checkpoint | Slowdown | Time in saves |")
    print("|---|---|---|---|---|---|")
    cases = [
        ("LiH, 40 parameters, shots, `auto`", lih(1024), None, "auto"),
        ("LiH, 104 parameters, shots, `auto`", lih(1024, 12), None, "auto"),
        ("LiH, 40 parameters, exact, `single`", lih(None), None, "single"),
        ("A free function of 100 parameters, `single`", cheap_function(), np.ones(100), "single"),
    ]
    slowdowns = []
    for name, cost, x0, method in cases:
        timed(clock, cost, x0, saving=True, method=method, max_evals=100)
        times = {False: [], True: []}
        for _ in range(pairs):
            for saving, found in times.items():
                took, result = timed(clock, cost, x0, saving=saving, method=method, max_evals=evals)
                found.append(1e6 * took / result.nit)
        without, saved = (statistics.median(found) for found in times.values())
        slowdown = statistics.median(np.divide(times[True], times[False])) - 1
        slowdowns += [slowdown] if x0 is None else []
        share = share_in_saves(clock, cost, x0, method=method, max_evals=evals)
        figures = f"{without:.0f} | {saved:.0f} | {slowdown:+.1%} | {share:.1%}"
        print(f"| {name} | {result.nit} | {figures} |")
    print(f"\nA simulated run slows by under 10%: {verdict(max(slowdowns) < 0.1)}\n")


def growth_table(clock, quick):
    """Through `Optimizer.step`, which always saves."""
    print("| After this many steps | A step and a save, ms | The checkpoint, bytes |")
    print("|---|---|---|")
    function, saves = cheap_function(), []
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "run.json")
        options = {"x0": np.ones(100), "method": "single", "checkpoint": path}
        for steps in (100, 10_000) if quick else (100, 10_000, 100_000):
            smo.minimize(function, max_steps=steps, progress=False, **options)
            times = []
            with smo.Optimizer(function, max_steps=steps + 100, **options) as optimizer:
                for _ in range(100):
                    began = clock()
                    optimizer.step()
                    times.append(clock() - began)
            saves.append(statistics.median(times))
            print(f"| {steps:,} | {1e3 * saves[-1]:.2f} | {path.stat().st_size} |")
    print(f"\nThe last takes under 1.5 times the first: {verdict(saves[-1] < 1.5 * saves[0])}")
    cost = small_cost(Watched(paid=True), shots=1024)
    free, paid = (timed(clock, cost, saving=saving, max_jobs=100) for saving in (False, True))
    extra = 1e3 * (paid[0] - free[0]) / paid[1].jobs
    print(f"\nOn a paid device, where every job is saved, that adds {extra:.1f} ms a job.\n")


def scaling_table(quick):
    cost, starts = lih(1024), 4
    options = {"method": "single", "seed": 0, "progress": False}
    took, result = timed(time.perf_counter, cost, saving=False, method="single", max_evals=4000)
    evals = int(result.nfev / took * (1 if quick else 6))
    print(f"| {starts} starts of {evals} evaluations | Seconds | Speed-up |")
    print("|---|---|---|")
    times, results = [], []
    for workers in (1, 2):
        began = time.perf_counter()
        results.append(
            smo.multistart(cost, starts=starts, workers=workers, max_evals=evals, **options)
        )
        times.append(time.perf_counter() - began)
        print(f"| workers={workers} | {times[-1]:.1f} | {times[0] / times[-1]:.2f} |")
    same = all(np.array_equal(a.x, b.x) for a, b in zip(*(r.runs for r in results), strict=True))
    print(f"\nTwo workers are at least 1.7 times faster: {verdict(times[0] / times[1] >= 1.7)}")
    print(f"\nTheir results are identical: {verdict(same and results[0].fun == results[1].fun)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument(
        "--cpu",
        action="store_true",
        help="for a busy machine: use CPU time, which omits the disk, and skip the workers",
    )
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    slowdown_table(clock, arguments.quick)
    growth_table(clock, arguments.quick)
    if not arguments.cpu:
        scaling_table(arguments.quick)


if __name__ == "__main__":
    main()
