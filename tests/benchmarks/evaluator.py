"""A simulator for tiny circuits that takes microseconds a point, so that millions are affordable.

Every operation has one form, ψ[i] ← cos(θ/2) ψ[i] + sin(θ/2) phase[i] ψ[source[i]]. A Pauli
rotation is that as it stands, and a gate that only permutes and rephases is that at θ = π.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from smo.circuits import Angle, Pauli, Rotation

HALF_TURN = Angle(math.pi)
_AS_ROTATIONS = {name: (name.upper(), math.pi) for name in "xyz"}
_AS_ROTATIONS |= {"s": ("Z", math.pi / 2), "sdg": ("Z", -math.pi / 2)}


class Step(NamedTuple):
    angle: Angle
    source: np.ndarray
    phase: np.ndarray


class Program:
    """A circuit, measured in each of `bases`. Bit q of an outcome's index is qubit q."""

    def __init__(self, circuit, bases):
        width = circuit.num_qubits
        body = _merged(s for op in circuit.operations for s in _steps(op, width))
        turns = [
            [step for op in _towards_z(basis) for step in _steps(op, width)] for basis in bases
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

    def probabilities(self, points):
        """By point, basis and outcome."""
        out = np.empty((len(points), *self._shape))
        _run(points, *self._tables, out)
        return out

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


def _towards_z(basis):
    turns = {"X": ("Y", -math.pi / 2), "Y": ("X", math.pi / 2)}
    return [
        Rotation(Pauli.on(turns[letter][0], [qubit]), Angle(turns[letter][1]))
        for qubit, letter in enumerate(basis)
        if letter != "Z"
    ]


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
                chance = states[at, i].real ** 2 + states[at, i].imag ** 2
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
