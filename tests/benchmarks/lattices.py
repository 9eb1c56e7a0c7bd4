"""What shared probes save on wide circuits: python -m tests.benchmarks.lattices [PART ...]

Every run's outcome is kept in a file. The peers' are reused, and smo's too with `--stored`.
"""

import argparse
import itertools
import json
import time
from pathlib import Path

import numpy as np

import smo
from tests.benchmarks import chain
from tests.benchmarks.figures import draw_scaling
from tests.benchmarks.peers import Meter, OutOfEvaluationsError, run_peer
from tests.benchmarks.tables import column, median, print_table, print_target
from tests.benchmarks.tasks import FIRST_SEED, spectrum

ROOT = Path(__file__).parents[2]
#: The error per site that `scaling` asks for. About 0.02 of it is the ansatz's own.
TARGET = 0.05
#: A peer is given up after this many evaluations for each parameter.
PATIENCE = 100
#: The runs' limits, but in `scaling`.
BUDGET = {"max_shots": 1_000_000, "max_evals": 2500}
SHARED, SCALAR = "smo", "smo, given only the total"
PEERS = ("NFT", "SPSA")
WIDTHS = (10, 20, 50, 100)


class Total:
    """A cost with its terms hidden: it shows the optimiser one number for each point."""

    def __init__(self, cost):
        self.parameter_names, self.spectra = cost.parameter_names, cost.spectra
        self.shots_per_evaluation, self.min_shots = cost.shots_per_evaluation, cost.min_shots
        self._cost = cost

    def estimate(self, points, shots=None):
        found = self._cost.estimate(points, shots)
        return smo.Estimates(found.values, found.variances)


class GaussianChain:
    """The chain's total energy with Gaussian noise of the true variance, for too many shots."""

    shots_per_evaluation, min_shots = 2048, 2

    def __init__(self, width, seed):
        self.parameter_names = chain.problem(width)[0].parameter_names
        self.spectra = (smo.Spectrum.of([1]),) * len(self.parameter_names)
        self._rng = np.random.default_rng([seed, 1])

    def estimate(self, points, shots=None):
        means, variances = np.transpose([chain.energy(x) for x in points])
        variances = variances / (shots or self.shots_per_evaluation)
        return smo.Estimates(self._rng.normal(means, np.sqrt(variances)), variances)


class UntilTarget(Meter):
    """Stops a peer as soon as its true error meets the target, which no real run could know."""

    checked, reached = 0, False

    def note(self, x):
        if self.count > 1.03 * self.checked:
            self.checked, self.reached = self.count, chain.error_per_site(x) <= TARGET
            if self.reached:
                raise OutOfEvaluationsError


def _start(size, seed):
    return np.random.default_rng([seed, 0]).uniform(0, 2 * np.pi, size)


def _minimize(cost, error, seed, limits):
    x0, began = _start(len(cost.parameter_names), seed), time.process_time()
    result = smo.minimize(cost, x0, seed=seed, progress=False, **limits)
    spent = {"evals": result.nfev, "shots": result.shots, "jobs": result.jobs}
    return spent | {"error": error(result.x), "seconds": time.process_time() - began}


def ours_on_chain(width, way, limits, seed):
    if way == SCALAR:
        return _minimize(GaussianChain(width, seed), chain.error_per_site, seed, limits)
    backend = chain.ChainSampler()
    if way == "Aer":
        backend = smo.get_backend("qiskit", device="matrix_product_state")
    cost = smo.Expectation(*chain.problem(width), backend=backend, shots=1024, seed=seed)
    return _minimize(cost, chain.error_per_site, seed, limits)


def peer_on_chain(width, name, shots, seed):
    """The evaluations of `shots` each that it takes to meet the target; infinite if it does not."""
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed, cost = seed, GaussianChain(width, seed)
    size = len(cost.parameter_names)
    meter = UntilTarget(lambda x: cost.estimate([x], shots).values[0], PATIENCE * size, False)
    run_peer(name, meter, _start(size, seed), step=1.0)
    return {"evals": meter.count if meter.reached else np.inf}


def _lattice(name):
    """Its edges and its Hamiltonian."""
    if name == "Heisenberg ring of 16":
        edges = [(site, (site + 1) % 16) for site in range(16)]
        return edges, {f"{p}{a} {p}{b}": 1.0 for a, b in edges for p in "XYZ"}
    edges = [(k, k + 1) for k in range(16) if k % 4 < 3] + [(k, k + 4) for k in range(12)]
    return edges, chain.ising(edges)


def on_lattice(name, depth, way, seed):
    edges, terms = _lattice(name)
    circuit = smo.ansatz.hardware_efficient(16, depth, edges=edges)
    exact = smo.Expectation(circuit, terms)
    groups = len({word[0] for word in terms})
    shots = BUDGET["max_shots"] // BUDGET["max_evals"] // groups
    cost = smo.Expectation(circuit, terms, shots=shots, seed=seed)
    if way != "NFT":
        return _minimize(Total(cost) if way == SCALAR else cost, exact, seed, BUDGET)
    meter = Meter(cost, BUDGET["max_evals"], exact=False)
    run_peer(way, meter, _start(circuit.num_parameters, seed), step=1.0)
    return {"error": exact(meter.path[max(meter.path)])}


def heavy_hex_edges():
    """127 sites, as on IBM's Eagle processors: 7 rows, each joined to the next by 4 bridges."""
    sites = [(r, c) for r in range(7) for c in range(15) if (r, c) not in ((0, 14), (6, 0))]
    edges = [((r, c), (r, c + 1)) for r, c in sites if (r, c + 1) in sites]
    for r, c in itertools.product(range(6), range(15)):
        if c % 4 == 2 * (r % 2):
            edges += [((r, c), (r + 0.5, c)), ((r + 0.5, c), (r + 1, c))]
    number = {site: k for k, site in enumerate(sorted({site for edge in edges for site in edge}))}
    return [(number[a], number[b]) for a, b in edges]


def on_heavy_hex(depth, seed):
    edges = heavy_hex_edges()
    circuit = smo.ansatz.hardware_efficient(127, depth, edges=edges)
    cost = smo.Expectation(circuit, chain.ising(edges))
    return _minimize(cost, cost, seed, {"max_evals": 10_000})


class Bench:
    """Runs what is not stored yet."""

    def __init__(self, options):
        self.options, self._path = options, options.folder / "lattices.json"
        self._stored = json.loads(self._path.read_text()) if self._path.exists() else {}
        self._fresh = set()

    def outcomes(self, function, *arguments, starts):
        first = FIRST_SEED if self.options.seeds == "reporting" else 0
        seeds = range(first, first + (self.options.starts or starts))
        return [self._outcome(function, (*arguments, seed)) for seed in seeds]

    def _outcome(self, function, arguments):
        key = repr((function.__name__, *arguments))
        is_peer = any(argument in PEERS for argument in arguments)
        if not (key in self._stored and (is_peer or self.options.stored or key in self._fresh)):
            self._stored[key] = function(*arguments)
            self._fresh.add(key)
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.write_text(json.dumps(self._stored))
        return self._stored[key]


def budget(bench):
    """The chain with a million shots, as sampled bits"""
    rows, way = [], "Aer" if bench.options.aer else SHARED
    widths = bench.options.widths or WIDTHS[1:]
    for width, jobs in itertools.product(widths, ({}, {"max_jobs": 200})):
        found = bench.outcomes(ours_on_chain, width, way, BUDGET | jobs, starts=5)
        spent = [*(column(found, n).max() for n in ("evals", "jobs")), median(found, "seconds")]
        rows.append([width, jobs.get("max_jobs", ""), median(found), column(found).max(), *spent])
    header = ["Qubits", "`max_jobs`", "Median error per site", "Worst", "Evaluations", "Jobs"]
    print_table([*header, "CPU seconds"], rows)
    print_target("at most 0.045 without `max_jobs`", all(row[2] <= 0.045 for row in rows[::2]))


def scaling(bench):
    """Shots and evaluations to a fixed error per site"""
    needs, widths = {}, bench.options.widths or WIDTHS
    for name in bench.options.methods:
        find = _peer_needs if name in PEERS else _ours_need
        needs[name] = {width: find(bench, width, name) for width in widths}

    def cell(need):
        return "not reached" if need is None else "{:.2g} ({:,.0f})".format(*need)

    print(f"Shots (and evaluations) to a median error of {TARGET} per site.\n")
    print_table(["Qubits", *needs], [[w, *(cell(n[w]) for n in needs.values())] for w in widths])
    whole = widths == WIDTHS and len(needs) == 4 and bench.options.seeds == "reporting"
    folder = ROOT / "docs" if whole else bench.options.folder
    title = f"Cost of reaching an error of {TARGET} per site on an Ising chain"
    draw_scaling(folder / "figures" / "lattices.png", title, needs)


def _ours_need(bench, width, way):
    """Interpolated between the two budgets, a factor of √10 apart, that bracket the target."""

    def rung(k):
        found = bench.outcomes(
            ours_on_chain, width, way, {"max_shots": round(10 ** (k / 2))}, starts=3
        )
        return np.log([median(found, name) for name in ("error", "shots", "evals")])

    # Only the time taken depends on this first guess.
    k = 10 if way == SHARED else round(2 * np.log10(3e3 * width**2))
    while rung(k)[0] <= np.log(TARGET):
        k -= 1
    while rung(k + 1)[0] > np.log(TARGET):
        if (k := k + 1) == (14 if way == SHARED else 20):
            return None
    above, below = rung(k), rung(k + 1)
    share = (above[0] - np.log(TARGET)) / (above[0] - below[0])
    return tuple(np.exp(above + share * (below - above))[1:])


def _peer_needs(bench, width, name):
    """With whichever number of shots for each evaluation, a power of 4, needs the fewest in all."""
    needs = []
    for shots in 4 ** np.arange(8, 0, -1):
        evals = median(bench.outcomes(peer_on_chain, width, name, int(shots), starts=3), "evals")
        if evals == np.inf or (needs and shots * evals > needs[-1][0]):
            break
        needs.append((shots * evals, evals))
    return min(needs, default=None)


def others(bench):
    """A ring and a grid, with a million shots as sampled bits"""
    rows, ways = [], [way for way in (SHARED, SCALAR, "NFT") if way in bench.options.methods]
    for name, depth in itertools.product(("Heisenberg ring of 16", "4×4 Ising grid"), (1, 2)):
        ground = spectrum(smo.PauliSum.from_labels(_lattice(name)[1]), 16)[0]
        energies = [median(bench.outcomes(on_lattice, name, depth, w, starts=3)) for w in ways]
        rows.append([name, depth, *((energy - ground) / 16 for energy in energies)])
    print("Median error per site.\n")
    print_table(["Lattice", "Depth", *ways], rows)


def heavy_hex(bench):
    """ΣXX + ΣZ on a heavy-hex lattice of 127 qubits, exact"""
    rows = []
    for depth in (0, 1, 2):
        (found,) = bench.outcomes(on_heavy_hex, depth, starts=1)
        rows.append([depth, f"{found['error'] / 127:.4f}", found["evals"], found["seconds"]])
    print_table(["Depth", "Energy per site", "Evaluations", "CPU seconds"], rows)


PARTS = {part.__name__: part for part in (budget, scaling, others, heavy_hex)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, methods = parser.add_argument, (SHARED, SCALAR, *PEERS)
    add("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    add("--quick", action="store_true", help="one start, and a chain of 20 qubits")
    add("--widths", nargs="+", type=int, help="of the chains")
    add("--starts", type=int)
    add("--seeds", choices=("tuning", "reporting"), default="reporting")
    add("--methods", nargs="+", choices=methods, default=methods)
    add("--aer", action="store_true", help="in `budget`, let Aer sample the bits")
    add("--stored", action="store_true", help="reuse smo's stored outcomes too")
    add("--folder", type=Path, default=ROOT / ".benchmarks")
    options = parser.parse_args()
    if unknown := {*options.parts} - {*PARTS}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    if options.quick:
        options.starts, options.widths = 1, (20,)
    chain.check()
    bench = Bench(options)
    for name in options.parts or PARTS:
        print(f"## {PARTS[name].__doc__}\n", flush=True)
        PARTS[name](bench)


if __name__ == "__main__":
    main()
