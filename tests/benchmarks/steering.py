"""What steering away from gimbal lock gains and costs: python -m tests.benchmarks.steering

`auto` runs with and without it, from the same starts, on a plain noisy function.
"""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

import smo
from smo.circuits import PauliSum
from smo.methods.auto import steering
from tests.benchmarks.runs import make_parser
from tests.benchmarks.tables import print_table
from tests.benchmarks.tasks import SHOTS, Task, layered

QUBITS, SWEEPS = 4, 20
CHAIN = [(0, 1), (1, 2), (2, 3)]
ISING = PauliSum.from_labels(
    {f"X{a} X{b}": -1 for a, b in CHAIN} | {f"Z{qubit}": -0.9 for qubit in range(QUBITS)}
)
#: (rotations, entangler, depth)
CIRCUITS = [("XZ", "cz", 4), ("Y", "cz", 6), ("XY", "rzz", 3), ("YZ", "cx", 4), ("Y", "cx", 6)]
COSTS = {"Fidelity": None, "Ising chain": ISING}


def error(shape, cost, seed, steered):
    letters, gate, depth = shape
    circuit, rng = layered(QUBITS, depth, letters, gate, CHAIN), np.random.default_rng(seed)
    x0, target = rng.uniform(0, 2 * math.pi, (2, circuit.num_parameters))
    task = Task(circuit, x0, COSTS[cost], target)
    with patch.object(steering, "turn", steering.turn if steered else lambda *_: 0.0):
        function = task.function(SHOTS, rng)
        x = smo.minimize(function, x0, max_evals=2 * SWEEPS * len(x0), seed=seed).x
    return task.ideal(x) - task.minimum


def gain(pool, shape, cost, seeds):
    without, steered = (
        [pool.submit(error, shape, cost, seed, on) for seed in seeds] for on in (False, True)
    )
    return np.median([e.result() for e in without]) / np.median([e.result() for e in steered])


def main():
    options = make_parser(__doc__, starts=100).parse_args()
    starts = options.starts or (3 if options.quick else options.full_starts)
    seeds = range(options.first_seed, options.first_seed + starts)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        gains = [[gain(pool, shape, cost, seeds) for cost in COSTS] for shape in CIRCUITS]
    print(f"Median error without steering over that with it: {starts} starts, {SWEEPS} sweeps.\n")
    rows = [
        [", ".join(f"R{letter}" for letter in letters), gate.upper(), depth, *row]
        for (letters, gate, depth), row in zip(CIRCUITS, gains, strict=True)
    ]
    print_table(["Rotations", "Entangler", "Depth", *COSTS], rows)
    print(f"Geometric mean: {gmean(gains, axis=None):.2f}.")


if __name__ == "__main__":
    main()
