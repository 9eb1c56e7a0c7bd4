"""QNodes and tapes in smo's form.

PennyLane has no symbolic parameters. So the circuit is built at a few trial points, and each angle
is fitted as offset + Σ slope × x. Further points check the fit. Nothing is run on a device.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qml

from smo.circuits import Angle, Circuit, Gate, Operation, PauliSum, Rotation
from smo.errors import InputError
from smo_backends.pennylane.lowering import lower
from smo_backends.pennylane.observables import import_observable
from smo_backends.pennylane.tapes import TapeFunction, Vector, tape_function, warn_of_surprises

# Beside a step this long, any offset is rounded away, so slopes come out exact.
_STEP = 2.0**80
_TOLERANCE = 1e-11
_VARYING_GATES = "Which gates the circuit has depends on its parameters' values, or on chance."


def import_circuit(source: Any) -> Circuit:
    function = tape_function(source)
    warn_of_surprises(source)
    trials = _Trials(function)
    angles = iter(_fit(trials, function.names))
    operations = tuple(
        op if isinstance(op, Gate) else Rotation(op.pauli, next(angles))
        for lowered in trials.lowered
        for op in lowered
    )
    wires = tuple(trials.qubits)
    return Circuit(len(wires), operations, function.names, function.start, wires, open_width=True)


def measured_observable(source: Any, wires: tuple[Hashable, ...]) -> PauliSum:
    """The observable of a QNode's or a tape's one `expval`."""
    function = tape_function(source)
    found = []
    for x in _base_point(function), -3 * _base_point(function) ** 2:
        tape = function(x)
        match tape.measurements:
            case [qml.measurements.ExpectationMP(obs=observable)] if observable is not None:
                found.append(import_observable(observable, wires or _wires(function, tape)))
            case _:
                raise InputError(
                    f"The circuit returns {tape.measurements!r:.80}, and not one expval of an "
                    f"observable. Pass the observable as well."
                )
    if found[0] != found[1]:
        raise InputError("The QNode's observable depends on its parameters. Pass a fixed one.")
    return found[0]


class _Trials:
    """The circuit at a base point, and the angles of its rotations at any other."""

    def __init__(self, function: TapeFunction) -> None:
        self._function = function
        self.base = _base_point(function)
        tape = function(self.base)
        self.qubits = {wire: qubit for qubit, wire in enumerate(_wires(function, tape))}
        self.gates = tape.operations
        self.lowered = [self._lower(gate) for gate in self.gates]
        #: For each rotation, the gate that it comes from.
        self.sources = [
            gate
            for gate, lowered in zip(self.gates, self.lowered, strict=True)
            for _ in _angles(lowered)
        ]

    def angles(self, x: Vector) -> Vector:
        """NaN for a gate that cannot be lowered at `x` as it was at the base point."""
        gates = self._function(x).operations
        if [_label(gate) for gate in gates] != [_label(gate) for gate in self.gates]:
            raise InputError(_VARYING_GATES)
        angles: list[float] = []
        for gate, expected in zip(gates, self.lowered, strict=True):
            lowered = []
            with suppress(InputError):
                lowered = self._lower(gate)
            if _form(lowered) == _form(expected):
                angles += _angles(lowered)
            elif count := len(_angles(expected)):
                angles += [np.nan] * count
            else:
                raise InputError(_VARYING_GATES)
        return np.array(angles)

    def _lower(self, gate: Any) -> list[Operation]:
        try:
            with qml.QueuingManager.stop_recording(), np.errstate(all="ignore"):
                return [op for op in lower(gate, self.qubits) if op.qubits]
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"Cannot import {_label(gate)}. {cause}") from error


@np.errstate(all="ignore")
def _fit(trials: _Trials, names: Sequence[str]) -> list[Angle]:
    base, size = trials.base, len(names)
    at_base = np.array([angle for lowered in trials.lowered for angle in _angles(lowered)])
    if not size:
        return [Angle(angle) for angle in at_base.tolist()]
    # Each parameter is tried with both signs, near zero and far from it.
    rng = np.random.default_rng(0)
    near, far = rng.choice([-1, 1], (2, size)) * rng.uniform(0.1, 1, (2, size))
    checks = [(x, trials.angles(x)) for x in (near, -near, 100 * far, -100 * far)]

    def fitted(slopes: list[list[tuple[int, float]]]) -> list[Angle | None]:
        return [
            _through(row, [(base, at_base[k]), *((x, angles[k]) for x, angles in checks)])
            for k, row in enumerate(slopes)
        ]

    # Most angles have one parameter. Moving parameter i by (i + 1) steps then tells which it is.
    along, weighted = (
        (trials.angles(base + _STEP * steps) - at_base) / _STEP
        for steps in (np.ones(size), np.arange(1, size + 1))
    )
    owners = np.rint(weighted / along) - 1
    pairs = zip(owners.tolist(), along.tolist(), strict=True)
    angles = fitted([[(int(i), slope)] if 0 <= i < size else [] for i, slope in pairs])
    if None in angles:
        slopes = _each_slope(trials, at_base)
        angles = fitted(slopes)
    if None in angles:
        k = angles.index(None)
        involved = ", ".join(names[index] for index, _ in slopes[k][:5]) or "its parameters"
        raise InputError(
            f"The angle of {_label(trials.sources[k])} is not affine in {involved}. An angle must "
            f"be a constant plus multiples of parameters. For any other, pass the QNode itself to "
            f"smo.minimize, as a plain function."
        )
    return [angle for angle in angles if angle is not None]


def _each_slope(trials: _Trials, at_base: Vector) -> list[list[tuple[int, float]]]:
    """For each rotation, its (parameter, slope) pairs, from one trial for each parameter."""
    slopes: list[list[tuple[int, float]]] = [[] for _ in at_base]
    for index in range(len(trials.base)):
        x = trials.base.copy()
        x[index] += _STEP
        change = (trials.angles(x) - at_base) / _STEP
        for k in np.flatnonzero(change):
            slopes[k].append((index, float(change[k])))
    return slopes


def _through(slopes: list[tuple[int, float]], samples: list[tuple[Vector, float]]) -> Angle | None:
    """The angle with these slopes, if one offset gives all the (point, angle) samples."""
    offsets = []
    for x, angle in samples:
        parts = [slope * x[index] for index, slope in slopes]
        offsets.append(angle - sum(parts))
        size = 1 + abs(angle) + sum(map(abs, parts))
        if not abs(offsets[-1] - offsets[0]) <= _TOLERANCE * size < np.inf:
            return None
    return Angle.affine(offsets[0], slopes)


def _base_point(function: TapeFunction) -> Vector:
    """Generic, within the domain of functions such as arcsin, and exact in binary."""
    return np.random.default_rng(1).integers(2**18, 3 * 2**18, len(function.names)) / 2**20


def _wires(function: TapeFunction, tape: Any) -> tuple[Hashable, ...]:
    """Wire i is qubit i. Named wires follow, in the device's order or else as they appear."""
    labels = dict.fromkeys([*function.device_wires, *tape.wires]) or {0: None}
    numbers = {int(label) for label in labels if isinstance(label, Integral) and int(label) >= 0}
    return (*range(max(numbers, default=-1) + 1), *(one for one in labels if one not in numbers))


def _label(gate: Any) -> str:
    return f"{gate.name} on wires {list(gate.wires)}"


def _form(operations: list[Operation]) -> list[object]:
    return [op if isinstance(op, Gate) else op.pauli for op in operations]


def _angles(operations: list[Operation]) -> list[float]:
    return [op.angle.offset for op in operations if isinstance(op, Rotation)]
