"""The problems that optimisers are compared on.

Starts are uniform in [0, 2π). An error is the exact, noise-free cost at the returned point minus
the true minimum. `fidelity` and `lih` are tasks 1 and 2 of Nakanishi, Fujii and Todo
(arXiv:1903.12166), and `ising5` is that of Nicoli et al. (arXiv:2406.06150).
"""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse.linalg

import smo
from smo.ansatz import hardware_efficient
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from tests import oracle
from tests.benchmarks.evaluator import Program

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


@dataclass(frozen=True, eq=False)
class Task:
    """One start of one problem: ⟨observable⟩, or minus the fidelity with the state at `target`."""

    circuit: Circuit
    x0: np.ndarray
    observable: PauliSum | None = None
    target: np.ndarray | None = None

    @property
    def groups(self):
        return 1 if self.observable is None else len(_groups(self.observable))

    def function(self, shots=None, rng=None):
        """The cost as a plain f(x), from `shots` for each group, or exact."""
        if self.observable is None:
            return _fidelity_function(self.circuit, self.target, shots, rng)
        return _energy_function(self.circuit, self.observable, shots, rng)

    def cost(self, shots, backend, seed=None):
        """The same as one of smo's costs."""
        if self.observable is None:
            return smo.Fidelity(self.circuit, self.target, backend=backend, shots=shots, seed=seed)
        return smo.Expectation(
            self.circuit, self.observable, backend=backend, shots=shots, seed=seed
        )

    @cached_property
    def ideal(self):
        return self.function()

    @cached_property
    def minimum(self):
        return -1.0 if self.observable is None else _ground(self.observable)[0]

    def fidelity(self, x):
        """With the target, or with the ground state."""
        if self.observable is None:
            return -self.ideal(x)
        state = _program(self.circuit, ()).state(x)
        return abs(np.vdot(_ground(self.observable)[1], state)) ** 2


_program = lru_cache(maxsize=16)(Program)


def _fidelity_function(circuit, target, shots, rng):
    program = _program(circuit, ())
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


def _energy_function(circuit, observable, shots, rng):
    width, constant = circuit.num_qubits, observable.constant
    bases = ("".join(basis.get(q, "Z") for q in range(width)) for basis, _ in _groups(observable))
    program = _program(circuit, tuple(bases))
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


def _efficient_su2(width, depth):
    """As Qiskit's, with `entanglement="full"`."""
    operations, count = [], itertools.count()
    for layer in range(depth + 1):
        if layer:
            operations += [Gate("cx", pair) for pair in itertools.combinations(range(width), 2)]
        for letter, qubit in itertools.product("YZ", range(width)):
            operations.append(Rotation(Pauli.on(letter, [qubit]), Angle.parameter(next(count))))
    return Circuit(width, operations, [f"t{index}" for index in range(next(count))])


def _ising(width, sign):
    terms = [f"X{q} X{q + 1}" for q in range(width - 1)] + [f"Z{q}" for q in range(width)]
    return PauliSum.from_labels(dict.fromkeys(terms, sign))


#: Name → its circuit and observable. With no observable the cost is a fidelity.
_PROBLEMS = {
    "fidelity": lambda: (hardware_efficient(5, 9), None),
    "lih": lambda: (hardware_efficient(4, 4), smo.read_hamiltonian("lih")),
    "ising5": lambda: (_efficient_su2(5, 3), _ising(5, -1)),
    "ising4": lambda: (hardware_efficient(4, 5), _ising(4, 1)),
}


@lru_cache(maxsize=256)
def make_task(name, seed):
    circuit, observable = _PROBLEMS[name]()
    x0, target = np.random.default_rng([seed, 0]).uniform(0, 2 * np.pi, (2, circuit.num_parameters))
    return Task(circuit, x0, observable, target if observable is None else None)


def check_evaluator(task):
    """Fail unless the fast simulator agrees with smo's own."""
    x = task.x0
    points = np.array([x, x, np.append(x[:-1], 1.0), x[::-1], x])
    expected = task.cost(None, "numpy").estimate(points).values
    found = [task.ideal(point) for point in points]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
