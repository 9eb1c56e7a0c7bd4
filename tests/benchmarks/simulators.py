"""Speed and memory of the built-in simulators: python -m tests.benchmarks.simulators [--quick]

Whole optimisations of `hardware_efficient` on a transverse-field Ising chain. Ours use the method
`single`, and the peers Qiskit's NFT, which is the same algorithm, from the same start for as many
evaluations. Times include setting up the cost, but not imports or loading compiled code.
"""

import argparse
import gc
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import openfermion
from qiskit.primitives import StatevectorEstimator
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import NFT

import smo
from smo.plugins.convert import import_observable
from tests.backends.simulators.helpers import ising
from tests.benchmarks.simulator_peers import PEERS, in_qiskit, sampling_qulacs, with_qulacs

# Qubits → depth, evaluations (whole sweeps, since early parameters cost us most), target ratio.
SIZES = {5: (9, 1017, 2), 12: (4, 489, 5), 18: (2, 221, 4)}
SHOTS = 1024
clock = time.perf_counter


def timed(work):
    gc.collect()
    began = clock()
    answer = work()
    return clock() - began, answer


def table(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def line(*cells):
    print(
        f"| {' | '.join(f'{c:.3g}' if isinstance(c, float) else str(c) for c in cells)} |",
        flush=True,
    )


def verdict(holds):
    return "holds" if holds else "MISSED"


def problem(qubits, depth):
    circuit = smo.ansatz.hardware_efficient(qubits, depth)
    start = np.random.default_rng(0).uniform(0, 2 * np.pi, circuit.num_parameters)
    return circuit, ising(qubits), start


def ours(circuit, observable, start, evals, backend, method="single", shots=None):
    """Milliseconds an evaluation, and the result."""

    def run():
        cost = smo.Expectation(circuit, observable, backend=backend, shots=shots, seed=1)
        return smo.minimize(cost, start, method=method, max_evals=evals, seed=1, progress=False)

    seconds, result = timed(run)
    return 1000 * seconds / result.nfev, result


def nft(make_cost, circuit, observable, start, steps):
    """Milliseconds an evaluation, the evaluations, and the final energy."""
    # NFT leaves its last evaluation out of its count.
    optimiser = NFT(maxiter=steps, maxfev=None)
    seconds, result = timed(
        lambda: optimiser.minimize(make_cost(circuit, observable), start.copy())
    )
    return 1000 * seconds / (result.nfev + 1), result.nfev + 1, result.fun


def warm_up():
    for qubits in (2, 12):
        ours(*problem(qubits, 1), 10, "numba")
        ours(*problem(qubits, 1), 10, "numba", shots=SHOTS)
    for make_cost in PEERS.values():
        nft(make_cost, *problem(2, 1), 1)
    # Or a collection that walks every SDK's objects would be charged to whichever run it hit.
    gc.freeze()


def against_peers(sizes):
    table(
        "Exact optimisation, ms an evaluation",
        *("Qubits/parameters", "Evaluations", *PEERS, "numpy", "numba", "numba, `auto`"),
        *("Fastest peer ÷ numba", "Target", "Largest gap in final energy"),
    )
    for qubits, (depth, evals, target) in sizes.items():
        case = problem(qubits, depth)
        compiled, result = ours(*case, evals, "numba")
        plain = ours(*case, evals, "numpy")[0]
        auto = ours(*case, evals, "numba", "auto")[0]
        times, counts, energies = zip(
            *(nft(p, *case, result.nit) for p in PEERS.values()), strict=True
        )
        assert set(counts) == {result.nfev}, (counts, result.nfev)
        ratio = min(times) / compiled
        line(
            *(f"{qubits}/{len(result.x)}", result.nfev, *times, plain, compiled, auto, ratio),
            f"{target}: {verdict(ratio >= target)}",
            f"{max(abs(energy - result.fun) for energy in energies):.0e}",
        )


def against_vqe(evals):
    circuit, observable, start = problem(5, SIZES[5][0])
    plain, result = ours(circuit, observable, start, evals, "numpy")
    exported, operator, order = in_qiskit(circuit, observable)
    optimiser = NFT(maxiter=result.nit, maxfev=None)
    vqe = VQE(StatevectorEstimator(), exported, optimiser, initial_point=start[order])
    theirs = 1000 * timed(partial(vqe.compute_minimum_eigenvalue, operator))[0] / result.nfev
    table(
        "Without Numba, 5 qubits, ms an evaluation",
        *("Evaluations", "Qiskit's VQE with StatevectorEstimator", "numpy", "Ratio", "Target"),
    )
    line(result.nfev, theirs, plain, theirs / plain, f"10: {verdict(theirs >= 10 * plain)}")


def with_shots(sizes):
    table(
        f"{SHOTS} shots in each of two bases, ms an evaluation",
        "Qubits",
        "Qulacs",
        "numba",
    )
    for qubits, (depth, evals, _) in sizes.items():
        case = problem(qubits, depth)
        compiled, result = ours(*case, evals, "numba", shots=SHOTS)
        # Every evaluation costs Qulacs the same, so a shorter run times it as well.
        theirs = nft(partial(sampling_qulacs, shots=SHOTS), *case, result.nit // 10)[0]
        line(qubits, theirs, compiled)


def lithium_hydride(quick):
    path = Path(openfermion.config.DATA_DIRECTORY, "H1-Li1_sto-3g_singlet_1.45")
    molecule = openfermion.MolecularData(filename=str(path))
    operator = openfermion.jordan_wigner(molecule.get_molecular_hamiltonian())
    circuit = smo.ansatz.uccsd(12, 4)
    observable = import_observable(operator)
    case = circuit, observable, np.zeros(circuit.num_parameters)
    table(
        f"LiH from OpenFermion: 12 qubits, {len(observable)} terms, UCCSD, method `shared`",
        *("Backend", "Shots", "Evaluations", "ms an evaluation", "Above the ground state (mHa)"),
    )
    for backend in ("numba", "numpy"):
        each, result = ours(*case, 50 if quick else 400, backend, "shared")
        line(backend, "exact", result.nfev, each, 1000 * (result.fun - molecule.fci_energy))
    each, result = ours(*case, 30, "numba", "shared", SHOTS)
    line("numba", SHOTS, result.nfev, each, "")
    energy, x = with_qulacs(circuit, observable), np.full(circuit.num_parameters, 0.1)
    seconds, values = timed(lambda: [energy(x) for _ in range(20)])
    assert abs(values[0] - smo.Expectation(circuit, observable)(x)) < 1e-10
    line("Qulacs, with no optimiser", "exact", len(values), 1000 * seconds / len(values), "")


def scaling(quick):
    table(
        "Time a step over one sweep, at the usual size and at ten times it or more",
        *(
            "Backend",
            "Qubits",
            "Gates",
            "Gates × amplitudes, relative",
            "ms a step",
            "Time, relative",
        ),
    )
    series = [
        ("numba", [(12, 4), (12, 49), (12, 149), (16, 4)]),
        ("numpy", [(12, 4), (12, 49), (16, 4)]),
    ]
    for backend, sizes in series[:1] if quick else [*series, ("numba", [(18, 1), (22, 1)])]:
        usual = None
        for qubits, depth in sizes:
            circuit, observable, start = problem(qubits, depth)
            cost = smo.Expectation(circuit, observable, backend=backend)
            sweep = partial(smo.minimize, method="single", max_steps=len(start), progress=False)
            sweep(cost, start, max_steps=1)
            step = 1000 * timed(partial(sweep, cost, start))[0] / len(start)
            work = len(circuit.operations) << qubits
            usual = usual or (work, step)
            line(backend, qubits, len(circuit.operations), work / usual[0], step, step / usual[1])


def threads():
    table("Threads, ms an evaluation", "Qubits", "One", "One for each core")
    for qubits in (18, 20):
        case = problem(qubits, 1)
        backends = (smo.get_backend("numba", threads=count) for count in (1, os.cpu_count()))
        line(qubits, *(ours(*case, 100, backend)[0] for backend in backends))


def in_new_process(code, **variables):
    """The number that the code prints."""
    environment = os.environ | variables
    return float(subprocess.check_output([sys.executable, "-c", code], env=environment))


# Linux only. `getrusage` would report the parent's peak if that were higher.
MEMORY = """
import re, numpy as np, smo
from pathlib import Path
from tests.backends.simulators.helpers import random_word
rng = np.random.default_rng(0)
terms = [(random_word({qubits}, rng, 4), 1.0) for _ in range({terms})]
terms.append((smo.circuits.Pauli.parse("X" * {qubits}), 1.0))  # Its light cone is everything.
observable = smo.PauliSum.from_terms(terms, {qubits})
circuit = smo.ansatz.hardware_efficient({qubits}, {depth})
cost = smo.Expectation(circuit, observable, backend={backend!r}, shots={shots})
smo.minimize(cost, method="single", max_evals=4, progress=False)
if cost.has_gradient:
    smo.minimize(cost, max_steps=1, progress=False)
print(re.search(r"VmHWM:\\s*(\\d+) kB", Path("/proc/self/status").read_text())[1])
"""


def memory(quick):
    table(
        "Peak memory of the whole process at 24 qubits",
        *("Backend", "Depth", "Terms", "Shots", "State vectors", "Target"),
    )
    cases = [("numba", 1, 4, SHOTS), ("numba", 1, 4, None)]
    cases += [] if quick else [("numba", 10, 200, None), ("numpy", 0, 4, SHOTS)]
    for backend, depth, terms, shots in cases:
        code = MEMORY.format(qubits=24, depth=depth, terms=terms, backend=backend, shots=shots)
        states = 1024 * in_new_process(code) / (16 << 24)
        line(backend, depth, terms + 1, shots or "exact", states, f"6: {verdict(states <= 6)}")


FIRST_RUN = """
import smo, time
smo.list_backends()
began = time.{clock}()
for qubits in (4, 12):
    circuit = smo.ansatz.hardware_efficient(qubits, 1)
    cost = smo.Expectation(circuit, {{"Z0": 1.0}}, backend="numba")
    smo.minimize(cost, method="single", max_evals=8, progress=False)
print(time.{clock}() - began)
"""


def first_run():
    table("Starting the numba backend, with the import of Numba", "Compiled code", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("not yet on disk", "on disk"):
            line(
                state, in_new_process(FIRST_RUN.format(clock=clock.__name__), NUMBA_CACHE_DIR=cache)
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one sweep, and no 18-qubit runs")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    arguments = parser.parse_args()
    if arguments.cpu:
        clock = time.process_time
    chosen = {5: (9, 205, 2), 12: (4, 245, 5)} if arguments.quick else SIZES
    limit = os.environ.get("OMP_NUM_THREADS", "unset")
    print(f"{os.cpu_count()} cores, OMP_NUM_THREADS {limit}, timed with {clock.__name__}.")
    warm_up()
    against_peers(chosen)
    against_vqe(204 if arguments.quick else 407)
    with_shots(chosen)
    lithium_hydride(arguments.quick)
    scaling(arguments.quick)
    if not (arguments.quick or arguments.cpu):
        threads()
    memory(arguments.quick)
    first_run()
