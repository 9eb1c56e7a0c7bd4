"""Molecules with shots, and ADAPT: python -m tests.benchmarks.molecules {shots,adapt}

shots: UCCSD from the Hartree-Fock state at a fixed total of shots, with really sampled bits.
adapt: ADAPT beside UCCSD, exact and with shots.

The molecules are made with PySCF, unless files are given. All optimisers measure through the same
cost, and an error is the exact energy at the returned point minus the lowest with those electrons.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import smo
from smo.circuits import Rotation
from smo.cli.ground import ground_energy
from smo.synthesis import count_cnots, synthesize
from tests.benchmarks.tables import print_table, print_target

CHEMICAL_ACCURACY = 1.6  # All errors are in mHa.
AIM = 10**6
# Atoms in ångström, the active space, and the shots in which `auto` must reach chemical accuracy.
GEOMETRIES = {
    "LiH": ("Li 0 0 0\nH 0 0 1.6", None, 10**7),
    "H4": ("H 0.707107 0 0\nH 0 0.707107 0\nH -1.007107 0 0\nH 0 -1.007107 0", None, 10**7),
    "Water": ("O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692", (8, 6), 2 * 10**7),
}
PILOT_SEED = 100


class Molecule(NamedTuple):
    name: str
    hamiltonian: smo.PauliSum
    electrons: int
    shots: int

    @property
    def uccsd(self):
        return smo.ansatz.uccsd(self.hamiltonian.num_qubits, self.electrons)

    def error_of(self, circuit):
        """A function of the circuit's parameters."""
        exact = smo.Expectation(circuit, self.hamiltonian)
        lowest = ground_energy(self.hamiltonian, self.electrons)
        return lambda x: 1000 * (exact(x) - lowest)


def from_geometry(name, atoms, active, shots):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "molecule.xyz").write_text(atoms)
        molecule = smo.read_molecule(Path(folder, "molecule.xyz"), active=active)
    return Molecule(name, molecule.hamiltonian, molecule.electrons, shots)


def from_file(path, electrons, shots):
    return Molecule(Path(path).stem, smo.read_hamiltonian(path), int(electrons), int(float(shots)))


# Each optimiser returns its point, and the standard error that it reports. The peers report none,
# and spend all their shots on the search.


def with_auto(cost, shots, seed):
    result = smo.minimize(cost, max_shots=shots, seed=seed, progress=False)
    assert result.shots <= shots
    return result.x, 1000 * result.stderr


def sampled(cost, shots):
    return lambda x: cost.estimate([x], shots).values[0]


def with_excitation_solve(cost, shots, seed, sweeps):
    from excitationsolve import ExcitationSolveScipy

    evaluations = 4 * sweeps * len(cost.start) + 1
    optimiser = ExcitationSolveScipy(maxiter=sweeps, tol=0)
    result = optimiser.minimize(sampled(cost, shots // evaluations), np.array(cost.start))
    assert result.nfev == evaluations
    return result.x, np.nan


def with_spsa(cost, shots, seed, rate, steps=200, perturbation=0.15):
    """Spall's schedules. Qiskit's own calibration takes first steps far too long for UCCSD."""
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed = seed
    k = np.arange(steps + 1)
    optimiser = SPSA(
        maxiter=steps,
        learning_rate=rate / (1 + k / (1 + steps / 10)) ** 0.602,
        perturbation=perturbation / (1 + k) ** 0.101,
        last_avg=steps // 4,
    )
    return optimiser.minimize(sampled(cost, shots // (2 * steps)), np.array(cost.start)).x, np.nan


OPTIMISERS = ("auto", "ExcitationSolve", "SPSA")


def best_setting(name, molecule, shots):
    """A peer gets its best setting for each row, from pilot runs whose shots are not counted."""
    if name == "auto":
        return with_auto
    if name == "SPSA":
        settings = [partial(with_spsa, rate=rate) for rate in (0.0015, 0.005, 0.015, 0.05, 0.15)]
    else:
        # With many parameters its error is mostly noise, which further sweeps only increase.
        counts = (1, 2, 4) if molecule.uccsd.num_parameters < 50 else (1,)
        settings = [partial(with_excitation_solve, sweeps=sweeps) for sweeps in counts]
    best, lowest = settings[0], np.inf
    for setting in settings if len(settings) > 1 else ():
        (error,), _ = run_seeds(molecule, setting, shots, [PILOT_SEED])
        if error > lowest:
            break
        best, lowest = setting, error
    return best


def run_seeds(molecule, optimise, shots, seeds):
    """The errors, and the reported standard errors."""
    circuit = molecule.uccsd
    error_at = molecule.error_of(circuit)
    costs = (smo.Expectation(circuit, molecule.hamiltonian, shots=1024, seed=s) for s in seeds)
    runs = [optimise(cost, shots, seed) for cost, seed in zip(costs, seeds, strict=True)]
    return [error_at(x) for x, _ in runs], [stderr for _, stderr in runs]


def spread(errors):
    return f"{np.median(errors):.3g} ({min(errors):.3g} to {max(errors):.3g})"


def compare_shots(molecules, seeds, optimisers):
    rows, reached = [], []
    for molecule in molecules:
        start = molecule.error_of(molecule.uccsd)(molecule.uccsd.start)
        for shots in (AIM, molecule.shots):
            rows.append([molecule.name, f"{shots:.0e}", start])
            for name in optimisers:
                errors, stderrs = run_seeds(
                    molecule, best_setting(name, molecule, shots), shots, seeds
                )
                rows[-1].append(spread(errors))
                if name == "auto":
                    rows[-1].append(float(np.median(stderrs)))
                    reached += [np.median(errors) < CHEMICAL_ACCURACY] * (shots == molecule.shots)
    names = [cell for name in optimisers for cell in [name, "Its stderr"][: 1 + (name == "auto")]]
    print_table(["Molecule", "Shots", "Hartree-Fock", *names], rows)
    if reached:
        print_target("auto is within 1.6 mHa at each molecule's larger budget", all(reached))


def exact_rows(molecule):
    """Each circuit when it first reaches chemical accuracy, and when its run has converged."""
    hamiltonian, uccsd = molecule.hamiltonian, molecule.uccsd
    lowest = ground_energy(hamiltonian, molecule.electrons)
    runs = {
        "UCCSD": partial(smo.minimize, smo.Expectation(uccsd, hamiltonian)),
        "ADAPT": partial(smo.adapt, hamiltonian, molecule.electrons),
    }
    for name, run in runs.items():
        path = []
        result = run(seed=0, callback=path.append, progress=False)
        circuit = getattr(result, "circuit", uccsd)
        # On an exact cost, the running estimate is the energy of the point so far.
        accurate = [p for p in path if 1000 * (p.fun - lowest) < CHEMICAL_ACCURACY]
        for end, when in [*((p, "1.6 mHa") for p in accurate[:1]), (result, "converged")]:
            size = len(end.x)
            used = [
                op
                for op in circuit.operations
                if not isinstance(op, Rotation) or op.angle.slopes[0][0] < size
            ]
            cnots, error = count_cnots(synthesize(used)), 1000 * (end.fun - lowest)
            yield [molecule.name, f"{name}, {when}", size, cnots, end.nfev, error]


def compare_adapt(molecules, seeds):
    rows, reached = [], []
    for molecule in molecules:
        rows += (own := list(exact_rows(molecule)))
        sizes = {row[1]: row[2] for row in own}
        if molecule.hamiltonian.num_qubits >= 12:
            reached.append(4 * sizes.get("ADAPT, 1.6 mHa", np.inf) <= sizes["UCCSD, converged"])
    print_table(["Molecule", "Circuit", "Excitations", "CNOTs", "Evaluations", "Error"], rows)
    if reached:
        print_target("on 12 qubits, ADAPT needs a quarter of UCCSD's excitations", all(reached))
    if seeds:
        header = ["Molecule", "Shots", "Excitations", "Error"]
        print_table(header, [adapt_with_shots(molecule, seeds) for molecule in molecules])


def adapt_with_shots(molecule, seeds):
    options = {"shots": 1024, "max_shots": molecule.shots, "progress": False}
    runs = [smo.adapt(molecule.hamiltonian, molecule.electrons, seed=s, **options) for s in seeds]
    errors = [molecule.error_of(run.circuit)(run.x) for run in runs]
    return [
        molecule.name,
        f"{molecule.shots:.0e}",
        spread([len(r.x) for r in runs]),
        spread(errors),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["shots", "adapt"])
    parser.add_argument("--molecules", nargs="+", choices=list(GEOMETRIES), default=[])
    parser.add_argument(
        "--file",
        nargs=3,
        action="append",
        default=[],
        metavar=("PATH", "ELECTRONS", "SHOTS"),
        help="Pauli terms in hartree, with interleaved spins. May be repeated.",
    )
    parser.add_argument("--optimisers", nargs="+", choices=OPTIMISERS, default=OPTIMISERS)
    parser.add_argument("--seeds", type=int, default=7, help="How many.")
    arguments = parser.parse_args()
    names = arguments.molecules or ([] if arguments.file else GEOMETRIES)
    chosen = [from_file(*given) for given in arguments.file]
    chosen += [from_geometry(name, *GEOMETRIES[name]) for name in names]
    if arguments.part == "shots":
        compare_shots(chosen, range(arguments.seeds), arguments.optimisers)
    else:
        compare_adapt(chosen, range(arguments.seeds))
