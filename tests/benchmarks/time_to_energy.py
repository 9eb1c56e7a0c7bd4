"""How long each tool takes to reach the same energy: python -m tests.benchmarks.time_to_energy

Ours is `smo.minimize` with its defaults, on the `numba` simulator. The peers are Qulacs with
`backprop` and Lightning with adjoint gradients, both under SciPy's L-BFGS-B. The target is the
energy that L-BFGS-B has reached after a stated number of gradients, or at its end, plus a
tolerance. Times are CPU times on one thread. They include building the cost from the circuit and
the observable, but not imports or loading compiled code.
"""

import argparse
import gc
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openfermion
import scipy.optimize

import smo
from smo.circuits.clifford import without_cliffords
from smo.circuits.spectra import find_spectra
from smo.protocols import Job
from tests.backends.simulators.helpers import ising
from tests.benchmarks.simulator_peers import GRADIENT_PEERS
from tests.benchmarks.tables import print_table

FIRST_SEED = 1000


def chain(qubits, far_couplings=False):
    terms = ising(qubits).terms
    if far_couplings:  # They make the light cones as wide as the circuit.
        far = {f"Z{q} Z{q + qubits // 2}": -0.5 for q in range(qubits // 2)}
        terms += smo.PauliSum.from_labels(far).terms
    return smo.ansatz.hardware_efficient(qubits, 4), smo.PauliSum.from_terms(terms)


def lithium_hydride():
    path = Path(openfermion.config.DATA_DIRECTORY, "H1-Li1_sto-3g_singlet_1.45")
    molecule = openfermion.MolecularData(filename=str(path))
    operator = openfermion.jordan_wigner(molecule.get_molecular_hamiltonian())
    return smo.ansatz.uccsd(12, 4), smo.import_observable(operator)


class Race(NamedTuple):
    """A problem, the gradients that set its target energy, and the ratio of times that we want."""

    name: str
    make: Callable
    gradients: int
    starts: int
    wanted: float
    tolerance: float = 1e-3


RACES = [
    Race("6 qubits", partial(chain, 6), 30, 15, 4),
    Race("6 qubits", partial(chain, 6), 300, 15, 4),
    Race("10 qubits", partial(chain, 10), 30, 7, 4),
    Race("10 qubits", partial(chain, 10), 300, 7, 4),
    Race("14 qubits", partial(chain, 14), 100, 3, 4),
    Race("18 qubits", partial(chain, 18), 100, 3, 2.5),
    Race("14 qubits, far couplings", partial(chain, 14, True), 100, 3, 4),
    Race("18 qubits, far couplings", partial(chain, 18, True), 15, 1, 2.5),
    Race("UCCSD on LiH, 12 qubits", lithium_hydride, 100, 1, 4, 1e-6),
]


class Finished(Exception):
    pass


def ours(circuit, observable, x0, target):
    """The lowest energy reached."""
    cost = smo.Expectation(circuit, observable, backend=smo.get_backend("numba", threads=1))
    return smo.minimize(cost, x0, seed=1, progress=False, callback=lambda p: p.fun <= target).fun


def under_scipy(make_cost, circuit, observable, x0, is_finished):
    """The energy at each gradient."""
    cost, energies = make_cost(circuit, observable), []

    def watched(x):
        value, gradient = cost(x)
        energies.append(value)
        if is_finished(energies):
            raise Finished
        return value, gradient

    with suppress(Finished):
        scipy.optimize.minimize(watched, x0, jac=True, method="L-BFGS-B")
    return energies


def our_gradient(circuit, observable):
    """It finds the target sooner than a peer could."""
    backend = smo.get_backend("numba")
    return lambda x: [part[0] for part in backend.gradient(circuit, x[None], observable, Job())]


def seconds(race, start, cutoff):
    """Ours, which is infinite if we missed the target, and then each peer's."""
    circuit, observable = race.make()
    x0 = np.random.default_rng(FIRST_SEED + start).uniform(0, 2 * np.pi, circuit.num_parameters)
    x0 = x0 if circuit.start is None else np.array(circuit.start)
    path = under_scipy(our_gradient, circuit, observable, x0, lambda e: len(e) == race.gradients)
    target = min(path) + race.tolerance
    find_spectra.cache_clear()
    without_cliffords.cache_clear()
    began = time.process_time()
    reached = ours(circuit, observable, x0, target) <= target + 1e-12
    found = [time.process_time() - began if reached else math.inf]
    for make_cost in GRADIENT_PEERS.values():
        # A peer that has lost to another, or to us by the factor `cutoff`, need not finish.
        began = time.process_time()
        end = began + min(cutoff * found[0], *found[1:], math.inf)

        def is_finished(energies, end=end):
            return energies[-1] <= target or time.process_time() > end

        under_scipy(make_cost, circuit, observable, x0, is_finished)
        found.append(time.process_time() - began)
    return found


def row(race, cutoff):
    times = np.array([seconds(race, start, cutoff) for start in range(race.starts)])
    own, best = times[:, 0], times[:, 1:].min(axis=1)
    ratios = best / own
    ratio, peer = np.median(ratios), [*GRADIENT_PEERS][np.median(times[:, 1:], axis=0).argmin()]
    return [
        *(race.name, race.gradients, race.starts, float(np.median(own)), float(np.median(best))),
        *(("both stopped", f"over {cutoff:g}") if ratio >= cutoff else (peer, float(ratio))),
        f"{ratios.min():.2g} to {ratios.max():.2g}",
        f"{race.wanted:g}: {'met' if ratio >= race.wanted else 'NOT MET'}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", default=[""], help="beginnings of names, such as 6")
    parser.add_argument("--cutoff", type=float, default=20, help="stop peers at this ratio")
    parser.add_argument("--quick", action="store_true", help="6 and 10 qubits")
    options = parser.parse_args()
    only = ("6", "10") if options.quick else tuple(options.only)
    seconds(Race("warm-up", partial(chain, 4), 50, 1, 0), 0, math.inf)
    # Or a collection that walks every SDK's objects would be charged to whichever run it hit.
    gc.freeze()
    header = ["Problem", "Gradients", "Starts", "smo (s)", "Best peer (s)", "Which"]
    header += ["Median ratio", "Range", "Target"]
    print_table(header, [row(r, options.cutoff) for r in RACES if r.name.startswith(only)])


if __name__ == "__main__":
    main()
