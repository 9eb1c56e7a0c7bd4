"""The main benchmark, `auto` against its peers on many problems: python -m tests.benchmarks.suite

Each method's outcomes are kept in a file, so the peers run once. Only smo's public names are used:
to compare with another version, put that first on the path and store its run with `--as`.
"""

import argparse
import json
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

import smo
from smo.errors import InputError
from tests.benchmarks.peers import PEERS, Meter, run_peer
from tests.benchmarks.suite_problems import SEEDS, Combination, problems
from tests.benchmarks.suite_report import report
from tests.benchmarks.tasks import CELLS, FIRST_SEED, SHOTS, check_evaluator, make_task

BASELINES = ("published", "COBYLA", "SPSA")
#: Any of these can be a baseline.
OTHERS = ("published", *PEERS)
#: For those whose own time is far above that of the cost.
MAX_STARTS = {"COBYLA": 6, "Rotosolve": 6}
FOLDER = Path(__file__).parents[2] / ".benchmarks" / "suite"
#: Errors below this share of the cost's range count as equal.
ERROR_FLOOR = 1e-8


@dataclass(frozen=True)
class Cell:
    """One of the seven cells, with the members of a suite's problem: a plain noisy function."""

    task: str
    evals: int
    first_seed: int

    combination = Combination("", 0, 0, "evals", str(SHOTS), "random", "function")
    shots, span, frequencies = SHOTS, 1.0, ()

    @property
    def name(self):
        return f"{self.task} {self.evals}"

    @property
    def seed(self):
        return self.first_seed, self.evals

    def instance(self, start):
        task = make_task(self.task, self.first_seed + start)
        return task, task.minimum


class FixedSeed:
    """Draws as a sampler does that is given the same seed at every call."""

    def __init__(self, shots, rng):
        self._uniforms = np.sort(rng.random(shots))

    def binomial(self, shots, chance):
        return np.searchsorted(self._uniforms, chance)

    def multinomial(self, shots, chances):
        return np.diff(np.searchsorted(self._uniforms, chances.cumsum(axis=1)), prepend=0)


def cases(seeds, folder, cells=False, only=()):
    """The suite's problems or the seven cells; with `only`, those that have one of its phrases."""

    def wanted(name):
        return not only or any({*phrase.split()} <= {*name.split()} for phrase in only)

    if not cells:
        return list(problems(SEEDS[seeds], folder, wanted))
    every = [Cell(*cell, FIRST_SEED * (seeds == "reporting")) for cell in CELLS]
    return [cell for cell in every if wanted(cell.name)]


def run(method, case, start):
    """One start of one case. `method` is a baseline's name, or whatever `smo.minimize` takes."""
    began, (task, reference) = time.process_time(), case.instance(start)
    rng = np.random.default_rng([*case.seed, 3, start])
    seed = int(rng.integers(2**31))
    source = FixedSeed(case.shots, rng) if case.combination.noise == "seeded" else rng
    meter = Meter(task.function(case.shots, source), case.evals, exact=case.shots is None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        x, outcome = (_baseline if method in OTHERS else _ours)(method, case, task, meter, seed)
    outcome["seconds"] = time.process_time() - began
    outcome["error"] = max(task.ideal(x) - reference, ERROR_FLOOR * case.span)
    outcome["below_reference"] = bool(task.ideal(x) - reference < -ERROR_FLOOR * case.span)
    if "fun" in outcome and case.combination.noise.isdigit():
        outcome["deviation"] = outcome["fun"] - task.ideal(x)
    if case.combination.start == "near":
        outcome["rise"] = task.ideal(x) - task.ideal(task.x0) - ERROR_FLOOR * case.span
        noisy = task.function(case.shots, rng)
        outcome["noise"] = np.std([noisy(task.x0) for _ in range(200)])
    return outcome


def _baseline(name, case, task, meter, seed):
    """On the plain function. The published method is told the frequencies in the circuit."""
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed = seed
    if name == "published":
        name = "NFT"
        if None not in case.frequencies and any(f not in ([], [1]) for f in case.frequencies):
            options = {"frequencies": case.frequencies, "max_evals": case.evals, "progress": False}
            try:
                return smo.minimize(meter, task.x0, method="shared", **options).x, {"is": "shared"}
            except InputError:
                pass  # One slice has more points than the budget, so NFT is all that can run.
    good_start = case.combination.start == "near" or case.combination.circuit == "uccsd"
    run_peer(name, meter, task.x0, step=0.1 if good_start else 1.0)
    return meter.path[max(meter.path)], {"is": name}


def _ours(method, case, task, meter, seed):
    row, options = case.combination, {"method": method, "seed": seed}
    if row.interface == "dropin":
        from smo_backends.qiskit import NFT

        found = NFT(maxfev=case.evals, options=options).minimize(meter, task.x0)
        return found.x, {"evals": meter.count}
    limits = {"max_evals": case.evals}
    if row.limit != "evals":
        limits = {"max_shots": case.evals * case.shots * task.groups}
    if row.limit == "jobs":
        limits["max_jobs"] = case.jobs
    cost = task.cost(case.shots, "numba", seed) if row.interface == "cost" else meter
    x0 = None if row.start == "default" else task.x0
    try:
        result = smo.minimize(cost, x0, progress=False, **options, **limits)
    except InputError as error:
        return task.x0, {"stop": f"refused: {error}"}
    spent = {"evals": result.nfev, "shots": result.shots, "jobs": result.jobs}
    assert all(spent[key.removeprefix("max_")] <= most for key, most in limits.items()), case.name
    stop = result.stop_reason.value
    return result.x, spent | {"fun": result.fun, "stderr": result.stderr, "stop": stop}


def run_all(method, chosen, starts, workers=1):
    """Name of the case → the outcome of each start."""
    work = partial(_run_starts, method, starts)
    if workers == 1:
        found = list(tqdm(map(work, chosen), total=len(chosen), leave=False, disable=None))
    else:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            found = list(pool.map(work, chosen))
    return {case.name: outcomes for case, outcomes in zip(chosen, found, strict=True)}


def _run_starts(method, starts, case):
    return [run(method, case, start) for start in range(starts)]


def _options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--method", default="auto", help=f"a method of smo, or one of {', '.join(OTHERS)}")
    add("--as", dest="label", help="the name to store its outcomes under; default: the method")
    add("--against", nargs="*", default=BASELINES, help="baselines, or names of stored outcomes")
    add("--stored", action="store_true", help="report the stored outcomes; do not run it again")
    add("--seeds", choices=SEEDS, default="reporting", help="develop with 'tuning' only")
    add("--cells", action="store_true", help="the seven cells instead of the suite")
    add("--only", nargs="+", default=(), help="words of names, as in: 'qaoa function' near 07")
    add("--starts", type=int, default=16)
    add("--quick", action="store_true", help="2 starts, against the published method alone")
    add("--brief", action="store_true", help="leave out the table of every combination")
    add("--workers", type=int, default=1)
    add("--folder", type=Path, default=FOLDER)
    options = parser.parse_args()
    if options.quick:
        options.starts, options.against = 2, ["published"]
    return options


def kept(path, method, chosen, starts, again=False, workers=1):
    """As `run_all`, but reusing the outcomes in `path`, and adding the new ones to it."""
    stored = json.loads(path.read_text()) if path.exists() else {}
    due = [case for case in chosen if again or len(stored.get(case.name, ())) < starts]
    if method and due:
        stored |= run_all(method, due, starts, workers)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(stored))
    if any(case.name not in stored for case in chosen):
        raise SystemExit(f"{path} lacks some outcomes. Make them with --as.")
    return {case.name: stored[case.name][:starts] for case in chosen}


def main():
    options = _options()
    chosen = cases(options.seeds, options.folder, options.cells, options.only)
    for case in chosen:
        check_evaluator(case.instance(0)[0])

    def outcomes(label, method, again):
        path = options.folder / f"{options.seeds}{'-cells' * options.cells}-{label}.json"
        starts = min(options.starts, MAX_STARTS.get(method, options.starts))
        return kept(path, method, chosen, starts, again, options.workers)

    label = options.label or options.method
    ours = outcomes(label, not options.stored and options.method, again=True)
    others = {name: outcomes(name, name in OTHERS and name, False) for name in options.against}
    report(label, ours, others, chosen, options.brief)


if __name__ == "__main__":
    main()
