"""The problems that optimisers are compared on.

Starts are uniform in [0, 2π). An error is the exact, noise-free cost at the returned point minus
the true minimum. `fidelity` and `lih` are tasks 1 and 2 of Nakanishi, Fujii and Todo
(arXiv:1903.12166), and `ising5` is that of Nicoli et al. (arXiv:2406.06150).
"""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.optimize
import scipy.sparse.linalg

import smo
from smo.ansatz import hardware_efficient
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from tests import oracle
from tests.benchmarks.evaluator import Backend, Noise, Program
from tests.benchmarks.spectra import maxcut, regular_graph

#: Smaller seeds are for development, so that nothing is tuned on what is reported.
FIRST_SEED = 1_000_000
SHOTS = 1024
#: (task, evaluations)
CELLS = (
    ("fidelity", 2048),
    ("fidelity", 8192),
    ("lih", 512),
    ("lih", 2048),
    ("ising5", 600),
    ("ising5", 6000),
    ("ising4", 2048),
)
LARGEST_CELLS = tuple(dict(CELLS).items())
#: (task, what it is, shots a group, evaluations)
OUTSIDE = (
    ("pair", "2 qubits, 4 parameters", 1000, 200),
    ("h2", "H2, 12 parameters", 100, 400),
    ("h2", "H2, 12 parameters", 10_000, 400),
    ("random3", "random 3-qubit observable, ring of CX, 24 parameters", 100, 1000),
    ("random3", "random 3-qubit observable, ring of CX, 24 parameters", 10_000, 1000),
    ("fidelity3", "3-qubit fidelity, 24 parameters", 100, 1000),
    ("heisenberg4", "Heisenberg ring of 4, RY and a chain of CX, 20 parameters", 1000, 600),
    ("ising6", "Ising chain of 6, RZZ entanglers, 63 parameters", 300, 1500),
    ("maxcut8", "MaxCut on 8 nodes, RY and a chain of CZ, 16 parameters", 100, 400),
    ("ising10", "Ising chain of 10, 200 parameters", 1000, 1500),
    ("device", "Ising chain of 3 with gate and readout errors, 18 parameters", 1000, 800),
    ("lih-near", "LiH, starting within about 0.05 rad of a minimum", 1000, 500),
    ("fidelity-near", "5-qubit fidelity, starting within about 0.05 rad of it", 1000, 1000),
)


@dataclass(frozen=True, eq=False)
class Task:
    """One start of one problem: ⟨observable⟩, or minus the fidelity with the state at `target`."""

    circuit: Circuit
    x0: np.ndarray
    observable: PauliSum | None = None
    target: np.ndarray | None = None
    noise: Noise | None = None

    @property
    def groups(self):
        return 1 if self.observable is None else len(_groups(self.observable))

    def function(self, shots=None, rng=None):
        """The cost as a plain f(x), from `shots` for each group, or exact."""
        if self.observable is None:
            return _fidelity_function(self.circuit, self.target, shots, rng)
        return _energy_function(self.circuit, self.observable, self.noise, shots, rng)

    def cost(self, shots, backend, seed=None):
        """The same as one of smo's costs."""
        if self.observable is None:
            return smo.Fidelity(self.circuit, self.target, backend=backend, shots=shots, seed=seed)
        return smo.Expectation(
            self.circuit, self.observable, backend=backend, shots=shots, seed=seed
        )

    @cached_property
    def ideal(self):
        return Task(self.circuit, self.x0, self.observable, self.target).function()

    @cached_property
    def minimum(self):
        return -1.0 if self.observable is None else _ground(self.observable)[0]

    def fidelity(self, x):
        """With the target, or with the ground state."""
        if self.observable is None:
            return -self.ideal(x)
        state = _program(self.circuit, (), None).state(x)
        return abs(np.vdot(_ground(self.observable)[1], state)) ** 2


_program = lru_cache(maxsize=16)(Program)


def _fidelity_function(circuit, target, shots, rng):
    program = _program(circuit, (), None)
    wanted = program.state(target).copy()

    def function(x):
        chance = min(abs(np.vdot(wanted, program.state(x))) ** 2, 1.0)
        return -rng.binomial(shots, chance) / shots if shots else -chance

    return function


@lru_cache(maxsize=16)
def _groups(observable):
    """(qubit → letter, terms) by sorted insertion. Budgets must not depend on smo's own rule."""
    groups = []
    for word, coefficient in sorted(observable.terms, key=lambda term: -abs(term[1])):
        if letters := dict(zip(word.qubits, word.letters, strict=True)):
            fitting = (g for g in groups if all(g[0].get(q, p) == p for q, p in letters.items()))
            if (group := next(fitting, None)) is None:
                groups.append(group := ({}, []))
            group[0].update(letters)
            group[1].append((word, coefficient))
    return groups


@lru_cache(maxsize=16)
def _levels(observable, width):
    """Outcomes of equal value are drawn as one, which is quicker and has the same distribution."""
    found = [np.unique(_values_of(t, width), return_inverse=True) for _, t in _groups(observable)]
    most = max(len(levels) for levels, _ in found)
    worth = np.concatenate([np.pad(levels, (most - len(levels), 0)) for levels, _ in found])
    places = np.concatenate([(g + 1) * most - len(v) + at for g, (v, at) in enumerate(found)])
    return most, worth, places


def _energy_function(circuit, observable, noise, shots, rng):
    width, constant = circuit.num_qubits, observable.constant
    bases = ("".join(basis.get(q, "Z") for q in range(width)) for basis, _ in _groups(observable))
    program = _program(circuit, tuple(bases), noise)
    most, worth, places = _levels(observable, width)

    def function(x):
        chances = np.bincount(places, program.probabilities(x[None]).ravel())
        if shots:
            counts = rng.multinomial(shots, np.minimum(chances, 1).reshape(-1, most))
            return constant + float(worth.dot(counts.ravel())) / shots
        return constant + float(worth.dot(chances))

    return function


def _values_of(terms, width):
    """Of each outcome, when every term is measured in its own basis."""
    outcomes = np.arange(2**width)
    return sum(c * (-1.0) ** np.bitwise_count(outcomes & word.support) for word, c in terms)


@lru_cache(maxsize=64)
def _ground(observable):
    width = observable.num_qubits
    if not any(word.x for word, _ in observable.terms):
        values = _values_of(observable.terms, width)
        return values.min(), np.arange(2**width) == values.argmin()
    matrix = oracle.observable_matrix(observable)
    values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    # The oracle numbers bits the other way round.
    return values[0], vectors[:, 0].reshape([2] * width).T.ravel()


def spectrum(observable, width):
    """The lowest and highest eigenvalues, and the sparse matrix."""
    index, matrix = np.arange(2**width), 0
    for word, coefficient in observable.terms:
        signs = (-1.0) ** np.bitwise_count(index & word.z) * 1j ** (word.x & word.z).bit_count()
        matrix += scipy.sparse.csr_array((coefficient * signs, (index ^ word.x, index)))
    if not any(word.x for word, _ in observable.terms):
        values = matrix.diagonal().real
    elif width <= 8:
        values = np.linalg.eigvalsh(matrix.toarray())
    else:
        start = np.random.default_rng(0).normal(size=2**width)
        values = scipy.sparse.linalg.eigsh(matrix.real, 2, which="BE", v0=start)[0]
    return values.min(), values.max(), matrix


def layered(width, depth, letters, gate, pairs):
    """Rotations about each of `letters` on every qubit, with `gate` on `pairs` between layers."""
    operations, count = [], itertools.count()

    def turn(word, qubits):
        return Rotation(Pauli.on(word, qubits), Angle.parameter(next(count)))

    for layer in range(depth + 1):
        if layer:
            operations += [turn("ZZ", p) if gate == "rzz" else Gate(gate, p) for p in pairs]
        operations += [turn(letter, [qubit]) for letter in letters for qubit in range(width)]
    return Circuit(width, operations, [f"t{index}" for index in range(next(count))])


def _chain(width):
    return list(itertools.pairwise(range(width)))


def _ring(width):
    return [*_chain(width), (width - 1, 0)]


def _ising(width, sign):
    terms = [f"X{a} X{b}" for a, b in _chain(width)] + [f"Z{qubit}" for qubit in range(width)]
    return PauliSum.from_labels(dict.fromkeys(terms, sign))


def _random_observable(width, rng):
    words = ("".join(letters) for letters in rng.choice(list("IXYZ"), (12, width)))
    return PauliSum.from_labels({word: rng.normal() for word in words})


_EVERY_PAIR = list(itertools.combinations(range(5), 2))
_HEISENBERG = {f"{p}{a} {p}{b}": 1 for a, b in _ring(4) for p in "XYZ"}
#: Name → its circuit and observable, from a source of randomness. No observable is a fidelity.
_PROBLEMS = {
    "fidelity": lambda rng: (hardware_efficient(5, 9), None),
    "lih": lambda rng: (hardware_efficient(4, 4), smo.read_hamiltonian("lih")),
    # Qiskit's efficient_su2(5, reps=3, entanglement="full").
    "ising5": lambda rng: (layered(5, 3, "YZ", "cx", _EVERY_PAIR), _ising(5, -1)),
    "ising4": lambda rng: (hardware_efficient(4, 5), _ising(4, 1)),
    "pair": lambda rng: (layered(2, 1, "Y", "cx", _chain(2)), _ising(2, -1)),
    "h2": lambda rng: (hardware_efficient(2, 2), smo.read_hamiltonian("h2")),
    "random3": lambda rng: (layered(3, 3, "YZ", "cx", _ring(3)), _random_observable(3, rng)),
    "fidelity3": lambda rng: (hardware_efficient(3, 3), None),
    "heisenberg4": lambda rng: (
        layered(4, 4, "Y", "cx", _chain(4)),
        PauliSum.from_labels(_HEISENBERG),
    ),
    "ising6": lambda rng: (layered(6, 3, "XY", "rzz", _chain(6)), _ising(6, -1)),
    "maxcut8": lambda rng: (
        layered(8, 1, "Y", "cz", _chain(8)),
        maxcut(regular_graph(8, rng), rng.uniform(0.1, 1, 12)),
    ),
    "ising10": lambda rng: (hardware_efficient(10, 9), _ising(10, -1)),
    "device": lambda rng: (hardware_efficient(3, 2), _ising(3, -1)),
}
_DEVICE = Noise(flip=0.005, misread=(0.01, 0.04))


@lru_cache(maxsize=256)
def make_task(name, seed):
    """Besides those above: any of them + "-near", "qaoa" and "qaoa-weighted"."""
    rng = np.random.default_rng([seed, 0])
    if name.startswith("qaoa"):
        weights = rng.uniform(0.1, 1, 15) if name == "qaoa-weighted" else None
        cut = maxcut(regular_graph(10, seed), weights)
        circuit = smo.ansatz.qaoa(cut, 3)
        return Task(circuit, np.array(circuit.start) + rng.normal(0, 0.1, 6), cut)
    if name.endswith("-near"):
        task = make_task(name.removesuffix("-near"), seed)
        best = task.target
        if best is None:
            best = scipy.optimize.minimize(task.ideal, task.x0, method="SLSQP", tol=1e-8).x
        x0 = best + np.random.default_rng([seed, 2]).normal(0, 0.05, len(best))
        return Task(task.circuit, x0, task.observable, task.target)
    circuit, observable = _PROBLEMS[name](rng)
    x0, target = rng.uniform(0, 2 * np.pi, (2, circuit.num_parameters))
    noise = _DEVICE if name == "device" else None
    return Task(circuit, x0, observable, target if observable is None else None, noise)


def check_evaluator(names):
    """Fail unless the fast simulator agrees with smo's own, in values and in shot noise."""
    for name in names:
        task, rng = make_task(name, 0), np.random.default_rng(0)
        x = task.x0 if task.target is None else task.target + 0.03 * task.x0
        points = np.array([x, x, np.append(x[:-1], 1.0), x[::-1], x])
        expected = task.cost(None, "numpy").estimate(points).values
        np.testing.assert_allclose([task.ideal(point) for point in points], expected, atol=1e-10)
        mean = task.function()(x)
        if task.noise:
            np.testing.assert_allclose(mean, _noisy_energy(task, x), atol=1e-10)

        repeats, function = 400, task.function(SHOTS, rng)
        through_smo = task.cost(SHOTS, Backend(task.noise), seed=0).estimate(
            np.tile(x, (repeats, 1))
        )
        variance = through_smo.variances.mean()
        for values in (through_smo.values, np.array([function(x) for _ in range(repeats)])):
            assert abs(values.mean() - mean) < 5 * np.sqrt(variance / repeats), name
            assert abs(values.var() / variance - 1) < 5 * np.sqrt(2 / repeats), name


def _noisy_energy(task, x):
    """By dense matrices."""
    width, noise = task.circuit.num_qubits, task.noise
    rho = np.diag(np.eye(2**width)[0])
    for op in task.circuit.operations:
        matrix = oracle.operation_matrix(op, width, x)
        rho = matrix @ rho @ matrix.conj().T
        for qubit, letter in itertools.product(op.qubits if len(op.qubits) == 2 else (), "XYZ"):
            flip = oracle.word_matrix(letter, [qubit], width)
            rho = (1 - noise.flip) * rho + noise.flip * flip @ rho @ flip
    up, down = noise.misread
    energy = 0.0
    for word, coefficient in task.observable.terms:
        seen = np.eye(2**width)
        for letter, qubit in zip(word.letters, word.qubits, strict=True):
            pauli = oracle.word_matrix(letter, [qubit], width)
            seen = seen @ ((1 - up - down) * pauli + (down - up) * np.eye(2**width))
        energy += coefficient * np.trace(seen @ rho).real
    return energy
