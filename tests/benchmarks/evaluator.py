"""A simulator for tiny circuits that takes microseconds a point, so that millions are affordable.

Every operation has one form, ψ[i] ← cos(θ/2) ψ[i] + sin(θ/2) phase[i] ψ[source[i]]. A Pauli
rotation is that as it stands, and a gate that only permutes and rephases is that at θ = π. A noisy
circuit acts on its density matrix, held as a state of twice the qubits.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numba
import numpy as np

from smo.circuits import Angle, Pauli, Rotation
from smo.protocols import Limits, Samples

HALF_TURN = Angle(math.pi)
_AS_ROTATIONS = {name: (name.upper(), math.pi) for name in "xyz"}
_AS_ROTATIONS |= {"s": ("Z", math.pi / 2), "sdg": ("Z", -math.pi / 2)}


@dataclass(frozen=True)
class Noise:
    """A device model.

    Attributes:
        flip: The chance of each of X, Y and Z on each qubit of a two-qubit gate.
        misread: The chances that a 0 is read as 1, and a 1 as 0.
    """

    flip: float
    misread: tuple[float, float]


class Step(NamedTuple):
    angle: Angle
    source: np.ndarray
    phase: np.ndarray


class Program:
    """A circuit, measured in each of `bases`. Bit q of an outcome's index is qubit q."""

    def __init__(self, circuit, bases, noise=None):
        width = circuit.num_qubits
        body = _merged(s for op in circuit.operations for s in _lowered(op, width, noise))
        turns = [
            [step for op in _towards_z(basis) for step in _lowered(op, width, noise)]
            for basis in bases
        ]
        steps = [*body, *(step for turn in turns for step in turn)]
        slopes = [(step.angle.slopes or ((0, 0.0),)) for step in steps]
        assert all(len(found) == 1 for found in slopes), "An angle may use one parameter only."
        self._states = np.zeros((len(body) + 3, len(steps[0].source)), complex)
        self._states[0, 0] = 1
        self._tables = (
            np.array(
                [(s.angle.offset, *f[0], np.nan, 0, 0) for s, f in zip(steps, slopes, strict=True)]
            ),
            np.array([step.source for step in steps], np.uint32),
            np.array([step.phase for step in steps], complex),
            np.cumsum([len(body), *map(len, turns)]),
            self._states,
        )
        self._shape = (len(bases), 2**width)
        self._misreading = None
        if noise:
            up, down = noise.misread
            self._misreading = reduce(np.kron, [np.array([[1 - up, up], [down, 1 - down]])] * width)

    def probabilities(self, points):
        """By point, basis and outcome."""
        out = np.empty((len(points), *self._shape))
        _run(points, *self._tables, out)
        return out if self._misreading is None else out @ self._misreading

    def state(self, x):
        """The amplitudes, which the next call overwrites."""
        self.probabilities(x[None])
        return self._states[-3]

    def value_and_gradient(self, x, operator):
        """Of ⟨ψ|A|ψ⟩, by the adjoint method. `operator` takes ψ to Aψ."""
        state = self.state(x)
        adjoint, gradient = operator(state), np.zeros(len(x))
        value = np.vdot(state, adjoint).real
        _backwards(*self._tables, adjoint, gradient)
        return value, gradient


class Backend:
    """The simulator as an `smo.Backend`. It counts what it is asked for."""

    limits = Limits()

    def __init__(self, noise=None):
        self.noise, self.programs, self.rng = noise, {}, None
        self.evals = self.shots = self.jobs = 0

    def sample(self, batches, job):
        (batch,) = batches
        key = (batch.circuit, batch.bases)
        if key not in self.programs:
            self.programs[key] = Program(*key, self.noise), bits_of(batch.circuit.num_qubits)
        program, bits = self.programs[key]
        chances = program.probabilities(batch.values)
        # Seeding takes longer than sampling, so the first job's seed serves the whole run.
        self.rng = self.rng or np.random.default_rng(job.seed)
        counts = self.rng.multinomial(batch.shots, chances)
        self.evals += len(batch.values)
        self.shots += len(batch.values) * sum(batch.shots)
        self.jobs += 1
        row, basis, outcome = seen = counts.nonzero()
        return [Samples(row, basis, bits.take(outcome, axis=0), counts[seen])]


def bits_of(width):
    """The bits of every outcome, one a row."""
    return (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


def _towards_z(basis):
    turns = {"X": ("Y", -math.pi / 2), "Y": ("X", math.pi / 2)}
    return [
        Rotation(Pauli.on(turns[letter][0], [qubit]), Angle(turns[letter][1]))
        for qubit, letter in enumerate(basis)
        if letter != "Z"
    ]


def _lowered(op, width, noise):
    steps = _steps(op, width)
    if noise is None:
        return steps
    same = Step(HALF_TURN, np.arange(2**width), np.ones(2**width))
    mixed = [
        _on_both_sides(step.angle, *sides)
        for step in steps
        for sides in ((step, same), (same, step))
    ]
    if len(op.qubits) == 2:
        # (1 − p) ρ + p PρP, up to a factor that goes when probabilities are normalised.
        angle = Angle(2 * math.atan2(noise.flip, 1 - noise.flip))
        flips = [_rotation(Pauli.on(p, [q]), angle, width) for q in op.qubits for p in "XYZ"]
        mixed += [_on_both_sides(angle, flip, flip) for flip in flips]
    return mixed


def _on_both_sides(angle, ket, bra):
    source = np.add.outer(bra.source * len(ket.source), ket.source)
    return Step(angle, source.ravel(), np.outer(bra.phase.conj(), ket.phase).ravel())


def _steps(op, width):
    if isinstance(op, Rotation):
        return [_rotation(op.pauli, op.angle, width)]
    if op.name == "h":
        z, y = (Pauli.on(letter, op.qubits) for letter in "ZY")
        return [_rotation(z, HALF_TURN, width), _rotation(y, Angle(math.pi / 2), width)]
    if op.name in _AS_ROTATIONS:
        letter, angle = _AS_ROTATIONS[op.name]
        return [_rotation(Pauli.on(letter, op.qubits), Angle(angle), width)]
    index, (first, second) = np.arange(2**width), op.qubits
    control = index >> first & 1
    if op.name == "cx":
        return [Step(HALF_TURN, index ^ control << second, np.ones(len(index)))]
    assert op.name == "cz", op
    return [Step(HALF_TURN, index, 1.0 - 2 * (control & index >> second))]


def _rotation(pauli, angle, width):
    source = np.arange(2**width) ^ pauli.x
    signs = (-1.0) ** np.bitwise_count(source & pauli.z)
    return Step(angle, source, -1j * 1j ** (pauli.x & pauli.z).bit_count() * signs)


def _merged(steps):
    """With each run of permutations made one."""
    merged = []
    for step in steps:
        if merged and step.angle == merged[-1].angle == HALF_TURN:
            last = merged.pop()
            step = Step(HALF_TURN, last.source[step.source], step.phase * last.phase[step.source])
        merged.append(step)
    return merged


@numba.njit(cache=True)
def _run(points, angles, sources, phases, ends, states, out):
    """A row of `angles` is offset, parameter, slope, and the last angle with its cosine and sine.

    `states` keeps the state before each step, so a point starts from the first angle that changed.
    Its last two rows are scratch.
    """
    body, size = ends[0], out.shape[2]
    for row in range(len(points)):
        first = body
        for k in range(len(angles)):
            angle = angles[k, 0] + angles[k, 2] * points[row, int(angles[k, 1])]
            if angle != angles[k, 3]:
                first = min(first, k)
                angles[k, 3] = angle
                angles[k, 4], angles[k, 5] = math.cos(angle / 2), math.sin(angle / 2)
        for k in range(first, body):
            _apply(angles, sources, phases, k, states, k, k + 1)
        for basis in range(len(ends) - 1):
            at = body
            for k in range(ends[basis], ends[basis + 1]):
                to = body + 1 + k % 2
                _apply(angles, sources, phases, k, states, at, to)
                at = to
            total = 0.0
            for i in range(size):
                if states.shape[1] == size:
                    chance = states[at, i].real ** 2 + states[at, i].imag ** 2
                else:
                    chance = max(states[at, i * (size + 1)].real, 0.0)
                out[row, basis, i] = chance
                total += chance
            for i in range(size):
                out[row, basis, i] /= total


@numba.njit(cache=True, fastmath=True, inline="always")
def _apply(angles, sources, phases, k, states, at, to):
    cos, sin = angles[k, 4], angles[k, 5]
    for i in range(states.shape[1]):
        own, other = states[at, i], phases[k, i] * states[at, sources[k, i]]
        states[to, i] = complex(
            cos * own.real + sin * other.real, cos * own.imag + sin * other.imag
        )


@numba.njit(cache=True, fastmath=True)
def _backwards(angles, sources, phases, ends, states, adjoint, gradient):
    before = np.empty_like(adjoint)
    for k in range(ends[0] - 1, -1, -1):
        cos, sin, slope = angles[k, 4], angles[k, 5], 0.0
        for i in range(len(adjoint)):
            source, phase = sources[k, i], phases[k, i]
            change = cos * phase * states[k, source] - sin * states[k, i]
            slope += (adjoint[i].conjugate() * change).real
            before[source] = cos * adjoint[source] + sin * phase.conjugate() * adjoint[i]
        gradient[int(angles[k, 1])] += angles[k, 2] * slope
        adjoint, before = before, adjoint
