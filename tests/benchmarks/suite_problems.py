"""The problems of the suite: a sample of circuits, costs, sizes, budgets, noise and starts.

A seed gives both the combinations and their coefficients, so two seeds share no problem. Whatever
is slow to compute, or must not change with smo, is kept in a file for each combination: the
Hamiltonian, the frequencies, and the reference from which errors are measured.
"""

import itertools
import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.optimize

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from tests.benchmarks.evaluator import Program
from tests.benchmarks.tasks import Task, spectrum

SEEDS = {"tuning": 1, "reporting": 2}
COMBINATIONS = 60
#: Circuit → the costs that it is used with.
CIRCUITS = {
    "efficient_su2": ("ising", "heisenberg", "fidelity"),
    "real_amplitudes": ("ising", "heisenberg", "cut", "fidelity"),
    "excitation_preserving": ("heisenberg", "fidelity"),
    "hardware_efficient": ("ising", "heisenberg", "fidelity"),
    "hva": ("ising", "heisenberg"),
    "qaoa": ("cut",),
    "uccsd": ("molecule",),
}
_GENERAL = ("efficient_su2", "real_amplitudes", "hardware_efficient")
#: The other axes. A value that is listed twice is drawn twice as often.
AXES = {
    "qubits": (2, 3, 3, 4, 4, 4, 5, 6, 6, 8, 10, 12),
    "sweeps": (1, 2, 5, 20, 80),
    "limit": ("evals", "evals", "evals", "evals", "shots", "jobs"),
    "noise": ("exact", "exact", "100", "1000", "1000", "10000", "10000", "seeded"),
    "start": ("random", "random", "zeros", "near", "default"),
    "interface": ("cost", "cost", "function", "dropin"),
}
#: The largest weight of a cut, in turn.
CUT_SCALES = (0.01, 1000, 1, 0.1, 30)
SEEDED_SHOTS = 1024
#: In radians of the gate that a parameter turns fastest.
NEAR = 0.05
#: A sweep counts no more than this many frequencies of a parameter.
MAX_SWEEP_FREQUENCIES = 8


class Combination(NamedTuple):
    """One value of each axis.

    Attributes:
        limit: The budget is given as "evals", as "shots", or as shots and "jobs".
        noise: "exact", the shots for each group, or a sampler "seeded" alike at every call.
        interface: smo gets one of its "cost"s, a plain "function", or is Qiskit's "dropin".
    """

    circuit: str
    qubits: int
    sweeps: int
    limit: str
    noise: str
    start: str
    interface: str
    cost: str = ""


def combinations(seed):
    """Balanced columns, shuffled, with values swapped between rows until every row is usable."""
    rng = np.random.default_rng([seed, 0])
    axes = {"circuit": tuple(CIRCUITS)} | AXES
    columns = [
        rng.permutation(np.resize(values, COMBINATIONS)).tolist() for values in axes.values()
    ]
    rows = [Combination(*row) for row in zip(*columns, strict=True)]
    while unusable := [k for k, row in enumerate(rows) if _objections(row)]:
        i, j, axis = rng.choice(unusable), rng.integers(len(rows)), str(rng.choice(list(axes)))
        first = rows[i]._replace(**{axis: getattr(rows[j], axis)})
        second = rows[j]._replace(**{axis: getattr(rows[i], axis)})
        if _objections(first) + _objections(second) <= _objections(rows[i]) + _objections(rows[j]):
            rows[i], rows[j] = first, second
    turns = {name: itertools.cycle(rng.permutation(costs)) for name, costs in CIRCUITS.items()}
    is_molecule = itertools.cycle((True, False))
    for k, row in enumerate(rows):
        # The general-purpose circuits also take the built-in molecules, of 2 and 4 qubits.
        fits = row.circuit in _GENERAL and row.qubits in (2, 4)
        cost = "molecule" if fits and next(is_molecule) else next(turns[row.circuit])
        rows[k] = row._replace(cost=str(cost))
    return sorted(rows, key=lambda row: (row.circuit, row.cost, row.qubits))


def _objections(row):
    """How many reasons there are that a row makes no sense, or would take too long."""
    sizes = {"uccsd": (4, 6, 8), "excitation_preserving": (2, 3, 4, 5, 6), "qaoa": range(4, 13)}
    # Given shots alone, a method may choose many sweeps of few shots.
    sweeps = row.sweeps if row.limit != "shots" else max(row.sweeps, 20)
    widest = {1: 12, 2: 12, 5: 10, 20: 6, 80: 4}[sweeps]
    if row.circuit in ("efficient_su2", "excitation_preserving"):
        widest = {20: 4, 80: 3 if row.circuit == "efficient_su2" else 2}.get(sweeps, widest)
    return (
        (row.qubits not in sizes.get(row.circuit, range(2, 13)))
        + (row.qubits > widest)
        + (row.interface != "cost" and (row.limit != "evals" or row.start == "default"))
        + (row.limit != "evals" and not row.noise.isdigit())
        + (row.noise == "seeded" and row.interface == "cost")
        # Nobody starts UCCSD at random, and three parameters need no short budget.
        + (row.circuit == "uccsd" and (row.start == "random" or (row.qubits == 4 and sweeps < 20)))
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """A combination, made concrete. `task.x0` is the lowest point known."""

    name: str
    combination: Combination
    task: Task
    seed: tuple[int, ...]
    frequencies: list[list[float] | None]
    reference: float
    span: float

    @property
    def shots(self):
        noise = self.combination.noise
        return {"exact": None, "seeded": SEEDED_SHOTS}[noise] if noise.isalpha() else int(noise)

    @cached_property
    def evals(self):
        """As many as the published method takes for the sweeps."""
        counts = [MAX_SWEEP_FREQUENCIES if f is None else len(f) for f in self.frequencies]
        points = 2 * int(np.clip(counts, 1, MAX_SWEEP_FREQUENCIES).sum())
        return self._with_margin(points)

    @property
    def jobs(self):
        """As many as the published method takes, at one for each step."""
        return self._with_margin(len(self.frequencies))

    def _with_margin(self, per_sweep):
        """With room to measure the start, the answer, and now and then the current point."""
        return round(1.02 * self.combination.sweeps * per_sweep) + 4

    def instance(self, start):
        """The task from its `start`-th starting point, and its reference."""
        rng, circuit = np.random.default_rng([*self.seed, 2, start]), self.task.circuit
        size = circuit.num_parameters
        x0 = {
            "random": (uniform := rng.uniform(0, 2 * np.pi, size)),
            "zeros": np.zeros(size),
            "near": self.task.x0 + rng.normal(0, NEAR, size) / _slopes(circuit),
            "default": uniform if circuit.start is None else np.array(circuit.start),
        }[self.combination.start]
        return replace(self.task, x0=x0), self.reference


def problems(seed, folder, wanted=lambda name: True):
    """Those whose names are wanted. What `folder` lacks is computed and stored there."""
    scales = itertools.cycle(CUT_SCALES)
    for index, row in enumerate(combinations(seed)):
        scale = next(scales) if row.cost == "cut" else 1
        name = (
            f"{index:02} {row.circuit} {row.cost}{f'×{scale}' * (row.cost == 'cut')} "
            f"{row.qubits}q {row.sweeps}sweeps {row.limit} noise={row.noise} {row.start} "
            f"{row.interface}"
        )
        if wanted(name):
            path = Path(folder, "problems", f"{seed}-{name.replace(' ', '-')}.json")
            yield _problem(name, row, scale, (seed, index), path)


def _problem(name, row, scale, seed, path):
    stored = json.loads(path.read_text()) if path.exists() else {}
    cost_rng, circuit_rng, search_rng = np.random.default_rng([*seed, 1]).spawn(3)
    labels = stored["labels"] if stored else _labels(row, scale, cost_rng)
    observable = labels and PauliSum.from_labels(labels)
    circuit = _circuit(row, observable, circuit_rng)
    target = None if labels else circuit_rng.uniform(0, 2 * np.pi, circuit.num_parameters)
    task = Task(circuit, target, observable, target)
    if not stored:
        spectra = task.cost(None, "numpy").spectra
        stored = {"labels": labels, "frequencies": [s.frequencies for s in spectra]}
        stored |= _reference(task, search_rng)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(stored))
        stored = json.loads(path.read_text())
    task = replace(task, x0=np.array(stored["x"]))
    return Problem(name, row, task, seed, stored["frequencies"], stored["lowest"], stored["span"])


def _labels(row, scale, rng):
    width, chain = row.qubits, list(itertools.pairwise(range(row.qubits)))
    if row.cost == "fidelity":
        return None
    if row.circuit == "uccsd":
        return _hydrogen_chain(width // 2, rng.uniform(0.7, 1.5))
    if row.cost == "molecule":
        return smo.read_hamiltonian("h2" if width == 2 else "lih").to_labels()
    if row.cost == "cut":
        # A path and random chords. Whole multiples of a third of the scale, or any real weights.
        chords = [sorted(rng.choice(width, 2, replace=False)) for _ in range(width // 2 + 1)]
        edges = sorted({*chain, *map(tuple, chords)})
        whole, real = rng.integers(1, 4, len(edges)) / 3, rng.uniform(0.1, 1, len(edges))
        weights = scale * (whole if rng.random() < 0.5 else real)
        cut = {f"Z{a} Z{b}": w / 2 for (a, b), w in zip(edges, weights.tolist(), strict=True)}
        return cut | {"I": -weights.sum() / 2}
    if row.cost == "ising":
        fields = {f"X{q}": -rng.uniform(0.5, 1.5) for q in range(width)}
        return {f"Z{a} Z{b}": -1.0 for a, b in chain} | fields
    fields = {f"Z{q}": rng.uniform(-1, 1) for q in range(width)}
    return {f"{p}{a} {p}{b}": 1.0 for a, b in chain for p in "XYZ"} | fields


def _hydrogen_chain(atoms, spacing):
    """H2, H3+ or H4 in STO-3G, by PySCF and OpenFermion."""
    import openfermion
    from pyscf import ao2mo, gto, scf

    places = [("H", (0, 0, k * spacing)) for k in range(atoms)]
    molecule = gto.M(atom=places, basis="sto-3g", charge=atoms % 2, verbose=0)
    field = scf.RHF(molecule).run()
    orbitals = field.mo_coeff
    one = orbitals.T @ field.get_hcore() @ orbitals
    two = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), atoms).transpose(0, 2, 3, 1)
    one, two = openfermion.chem.molecular_data.spinorb_from_spatial(one, two)
    operator = openfermion.InteractionOperator(molecule.energy_nuc(), one, two / 2)
    return smo.import_observable(openfermion.jordan_wigner(operator)).to_labels()


def _circuit(row, observable, rng):
    width, layers = row.qubits, int(rng.integers(1, 4))
    if row.circuit == "uccsd":
        return smo.ansatz.uccsd(width, width // 4 * 2)
    if row.circuit == "qaoa":
        return smo.ansatz.qaoa(observable, layers)
    if row.circuit == "hardware_efficient":
        return smo.ansatz.hardware_efficient(width, layers)
    if row.circuit == "hva":
        return _hamiltonian_variational(row.cost, width, layers + 1)
    from qiskit.circuit import library

    circuit = smo.import_circuit(getattr(library, row.circuit)(width))
    if row.circuit == "excitation_preserving":
        half_filling = [Gate("x", (qubit,)) for qubit in range(0, width, 2)]
        circuit = replace(circuit, operations=(*half_filling, *circuit.operations))
    return circuit


def _hamiltonian_variational(cost, width, layers):
    """Each layer has one angle for each commuting family of the chain's terms."""
    chain, sites = list(itertools.pairwise(range(width))), [(qubit,) for qubit in range(width)]
    if cost == "ising":
        operations = [Gate("h", site) for site in sites]
        families = [[Pauli.on("ZZ", bond) for bond in chain], [Pauli.on("X", s) for s in sites]]
    else:
        operations = [Gate("x", site) for site in sites]
        for a, b in chain[::2]:  # singlets
            operations += [Gate("h", (a,)), Gate("cx", (a, b))]
        halves = [bonds for bonds in (chain[1::2], chain[::2]) if bonds]
        families = [[Pauli.on("Z", site) for site in sites[::2]]]
        families += [[Pauli.on(p + p, bond) for bond in bonds for p in "XYZ"] for bonds in halves]
    for index, family in enumerate(families * layers):
        operations += [Rotation(word, Angle.parameter(index)) for word in family]
    return Circuit(width, operations, [f"t{k}" for k in range(layers * len(families))])


def _slopes(circuit):
    """For each parameter, the most radians that it turns a gate by."""
    slopes = np.zeros(circuit.num_parameters)
    for op in circuit.operations:
        for index, slope in op.angle.slopes if isinstance(op, Rotation) else ():
            slopes[index] = max(slopes[index], abs(slope))
    return slopes


def _reference(task, rng):
    """The lowest cost that the circuit is known to reach, by L-BFGS-B on exact gradients."""
    if task.observable is None:
        return {"x": task.target.tolist(), "lowest": -1.0, "span": 1.0}
    circuit, slopes = task.circuit, _slopes(task.circuit)
    ground, top, matrix = spectrum(task.observable, circuit.num_qubits)
    program, span = Program(circuit, ()), top - ground

    def scaled(y):
        value, gradient = program.value_and_gradient(y / slopes, matrix.dot)
        return (value - ground) / span, gradient / slopes / span

    def descend(y, steps):
        options = {"maxiter": steps, "ftol": 1e-16, "gtol": 1e-10, "maxcor": 30}
        return scipy.optimize.minimize(scaled, y, jac=True, method="L-BFGS-B", options=options)

    # Few parameters have many local minima, but each descent is short.
    tries = (100 if circuit.num_qubits <= 6 else 16) * (6 if len(slopes) <= 12 else 1)
    centre, found = slopes * (circuit.start or 0), []
    for k in range(tries):
        found.append(descend(centre + rng.normal(0, (0.2, 3, 3, 30)[k % 4], len(slopes)), 150))
        if found[-1].fun < 1e-6:
            break
    best = descend(min(found, key=lambda result: result.fun).x, 1500)
    return {"x": (best.x / slopes).tolist(), "lowest": ground + span * best.fun, "span": span}
