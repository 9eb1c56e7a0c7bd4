"""Large sums and measurement: python -m tests.benchmarks.costs {sums,classifier,cones,groups}

sums:       Building a sum over many input states, and evaluating it.
classifier: Training a one-qubit classifier on 200 points. It also runs with release 0.1.0.
cones:      Finding the light cones of a wide circuit.
groups:     The shots that a molecule's energy takes, by how its terms are grouped.

All times are CPU times.
"""

import argparse
import time
import tracemalloc

import numpy as np

import smo
from smo.circuits import Angle, Circuit, Pauli, Rotation
from tests.benchmarks.tables import print_table


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def classifier_loss(size, **options):
    """−mean(label × ⟨Z⟩) for points in a square, labelled by a circle, and uploaded three times."""
    data = np.random.default_rng(0).uniform(-1, 1, (size, 2))
    labels = np.where(np.square(data).sum(axis=1) < 2 / np.pi, 1, -1)
    y, z, names = Pauli.parse("Y"), Pauli.parse("Z"), [f"t{k}" for k in range(6)]

    def output(point):
        operations = []
        for layer in range(3):
            operations += [Rotation(y, Angle(np.pi * point[0])), Rotation(z, Angle(point[1]))]
            operations += [
                Rotation(w, Angle.parameter(2 * layer + k)) for k, w in enumerate([z, y])
            ]
        return smo.Expectation(Circuit(1, operations, names), {"Z": 1}, **options)

    return sum(-label / size * output(point) for point, label in zip(data, labels, strict=True))


def sums():
    rows = []
    for size in (64, 65, 1000, 10_000):
        row = [size]
        for options in ({}, {"shots": 100}):
            cost, building = timed(classifier_loss, size, **options)
            _, first = timed(lambda cost=cost: (cost.spectra, cost(np.ones(6))))
            points = np.random.default_rng(1).uniform(0, 6, (3, 3, 6))
            each = min(timed(cost.estimate, three)[1] for three in points) / 3
            row += [1e6 * each / size] if options else [building, first, 1e6 * each / size]
        rows.append(row)
    header = ["Terms", "Building (s)", "Analysis and first value (s)"]
    print_table([*header, "Exact (µs a term)", "100 shots (µs a term)"], rows)


def classifier():
    rows = []
    for label, options in (("Exact", {}), ("100 shots", {"shots": 100, "seed": 0})):

        def train(options=options):
            loss = classifier_loss(200, **options)
            return smo.minimize(loss, method="single", max_evals=189, tol=0, seed=0)

        result, seconds = timed(train)
        rows.append([label, result.nfev, result.jobs, result.fun, seconds])
    print_table(["Cost", "Evaluations", "Jobs", "Loss", "Time (s)"], rows)


def cones():
    def plan(width):
        chain = {f"X{q} X{q + 1}": 1 for q in range(width - 1)} | {f"Z{q}": 1 for q in range(width)}
        cost = smo.Expectation(smo.ansatz.hardware_efficient(width, 2), chain)
        return cost.spectra, cost.light_cones

    rows = []
    for width in (250, 500, 1000, 2000):
        _, seconds = timed(plan, width)
        tracemalloc.start()
        plan(width + 1)
        rows.append([width, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    print_table(["Qubits", "Time (s)", "Peak memory (MB)"], rows)


def groups():
    """Variance × shots, one quarter turn from the Hartree-Fock state along random excitations."""
    from smo.jobs.runner import JobRunner
    from tests.benchmarks.molecules import GEOMETRIES, from_geometry

    rows = []
    for name, geometry in GEOMETRIES.items():
        molecule = from_geometry(name, *geometry)
        cost = smo.Expectation(molecule.uccsd, molecule.hamiltonian, shots=100)
        size = len(cost.parameter_names)
        free = np.setdiff1d(range(size), cost.pinned(np.zeros(size)))
        probes = np.pi / 4 * np.eye(size)[np.random.default_rng(0).choice(free, 10, replace=False)]
        for label, version in (("Fewest groups", 1), ("smo", cost.measurement_version)):
            own, runner, total = cost.with_measurement_version(version), JobRunner(0), 10_000
            equal = own.measure(probes, None, runner).variances.mean() * own.shots_per_evaluation
            # The first calls learn how to share the shots.
            found, seconds = timed(list, (own.measure(probes, total, runner) for _ in range(12)))
            shared = total * np.mean([estimates.variances for estimates in found[8:]])
            rows.append([name, label, own.min_shots // 2, equal, shared, seconds / 0.12])
    header = ["Molecule", "Grouping", "Groups", "Equal shots", "Shared shots", "ms a point"]
    print_table(header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sums, classifier, cones, groups)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()
