"""Problems, a reference for wide circuits, and ways to reach the code for large states cheaply."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.circuits.operations import FIXED_GATES
from tests import oracle
from tests.optional import MISSING

NAMES = ("numpy", "numba")

# Each backend as it is, and with its thresholds lowered so that six qubits count as a large state.
REGIMES = {
    "numpy": {"numpy.small._STACK_ELEMENTS": 1024},
    "numpy with reuse": {"numpy.small._MIN_REUSE_ROTATIONS": 0},
    "numpy in chunks": {
        "numpy.small._MAX_AMPLITUDES": 0,
        "numpy.operators._DENSE": 0,
        "numpy.chunks.SIZE": 16,
        "statevector.sampling.DENSE_QUBITS": 0,
    },
    "numba": {"statevector.session._STACK": 64},
    "numba with reuse": {"numba.kernels._REUSE_WORK": 0, "statevector.reuse._MAX_SLIDES": 2},
    "numba in tiles": {
        "numba.kernels._REUSE_WORK": 0,
        "numba.tiles.TILE_QUBITS": 4,
        "numba.tiles._LOW_QUBITS": 3,
        "statevector.sampling.DENSE_QUBITS": 0,
    },
}
REGIMES = {name: limits for name, limits in REGIMES.items() if name.split()[0] not in MISSING}


@contextmanager
def backend_in(regime):
    with ExitStack() as stack:
        for target, value in REGIMES[regime].items():
            stack.enter_context(patch(f"smo_backends.{target}", value))
        yield smo.get_backend(regime.split()[0])


def ising(width):
    bonds = {f"Z{q} Z{q + 1}": -1.0 for q in range(width - 1)}
    return PauliSum.from_labels(bonds | {f"X{q}": -0.7 for q in range(width)})


def random_word(width, rng, most=None):
    qubits = rng.permutation(width)[: rng.integers(1, (most or width) + 1)].tolist()
    return Pauli.on(rng.choice(list("XYZ"), len(qubits)).tolist(), qubits)


def random_problem(width, rng):
    """Every gate, long and short words, a dense diagonal layer and a shared parameter (0)."""
    operations = [Rotation(Pauli.on("Y", [q]), Angle(0.3 + 0.1 * q)) for q in range(width)]
    for name, arity in FIXED_GATES.items():
        operations.append(Gate(name, tuple(rng.permutation(width)[:arity])))
    for q in range(width):
        operations.append(Rotation(Pauli.on("ZZ", [q, (q + 3) % width]), Angle.parameter(0) * 0.5))
    words = [random_word(width, rng, most) for most in (1, 2, 3, width)]
    words.append(Pauli.parse("X" * width))
    operations += [Rotation(word, Angle.parameter(k)) for k, word in enumerate(words, start=1)]
    terms = [(random_word(width, rng, 3), rng.normal()) for _ in range(6)]
    terms += [(Pauli(0, int(rng.integers(2**width))), rng.normal()) for _ in range(8)]
    terms.append((Pauli.parse("Y" * width), 1.0))
    return Circuit(width, tuple(operations), tuple("abcdef")), PauliSum.from_terms(terms, width)


def _times(letters, qubits, tensor):
    for letter, qubit in zip(letters, qubits, strict=True):
        tensor = np.moveaxis(np.tensordot(oracle.LETTERS[letter], tensor, (1, qubit)), 0, qubit)
    return tensor


def wide_state(circuit, x):
    """The oracle's gates applied to a tensor with an axis for each qubit."""
    tensor = np.zeros((2,) * circuit.num_qubits, dtype=complex)
    tensor.flat[0] = 1
    for op in circuit.operations:
        if isinstance(op, Gate):
            tensor = sum(c * _times(w, op.qubits, tensor) for w, c in oracle.GATES[op.name].items())
        else:
            half = op.angle.value(x) / 2
            turned = _times(op.pauli.letters, op.qubits, tensor)
            tensor = np.cos(half) * tensor - 1j * np.sin(half) * turned
    return tensor


def wide_expectation(tensor, observable):
    return sum(
        weight * np.sum(tensor.conj() * _times(word.letters, word.qubits, tensor)).real
        for word, weight in observable.terms
    )


def exact_value(circuit, x, observable):
    """⟨observable⟩, or the probability of all zeros if that is `None`."""
    state = wide_state(circuit, x)
    return abs(state.flat[0]) ** 2 if observable is None else wide_expectation(state, observable)


def shift_rule(circuit, x, observable):
    """The gradient, from each rotation shifted by ±π/2 on its own."""
    gradient, ops = np.zeros(len(x)), circuit.operations
    for k, op in enumerate(ops):
        if isinstance(op, Rotation) and op.angle.slopes:
            for sign in (1, -1):
                shifted = Rotation(op.pauli, op.angle + sign * np.pi / 2)
                changed = replace(circuit, operations=(*ops[:k], shifted, *ops[k + 1 :]))
                value = exact_value(changed, x, observable)
                for index, slope in op.angle.slopes:
                    gradient[index] += sign * slope * value / 2
    return gradient


def along(x, axis, offsets):
    rows = np.tile(x, (len(offsets), 1))
    rows[:, axis] += offsets
    return rows


def table(samples):
    """The samples in a form that can be compared."""
    columns = (samples.row, samples.basis, samples.bits, samples.count)
    return sorted(map(tuple, np.column_stack(columns).tolist()))
