"""One PennyLane operation with numeric arguments, as smo's gates and Pauli rotations."""

from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

import pennylane as qml

from smo.circuits import (
    Angle,
    Operation,
    Pauli,
    Rotation,
    controlled,
    global_phase,
    inverse,
    standard_gate,
)
from smo.errors import InputError
from smo_backends.pennylane.observables import pauli_terms

Qubits = Mapping[Hashable, int]

_STANDARD = {
    **{qml.X: "x", qml.Y: "y", qml.Z: "z", qml.Hadamard: "h", qml.S: "s", qml.T: "t", qml.SX: "sx"},
    **{qml.RX: "rx", qml.RY: "ry", qml.RZ: "rz", qml.PhaseShift: "p", qml.U3: "u"},
    **{qml.CNOT: "cx", qml.CY: "cy", qml.CZ: "cz", qml.CH: "ch", qml.SWAP: "swap"},
    **{qml.IsingXX: "rxx", qml.IsingYY: "ryy", qml.IsingZZ: "rzz"},
}
_WITHOUT_EFFECT = (qml.Identity, qml.Barrier, qml.Snapshot, qml.WireCut)
# Each control doubles the number of rotations.
_MAX_CONTROLS = 12
# A generator on more wires may be a matrix, which is expensive to expand.
_MAX_GENERATOR_WIRES = 4


def lower(op: Any, qubits: Qubits) -> list[Operation]:
    """The same unitary, with its global phase, which a control would make visible."""
    if name := _STANDARD.get(type(op)):
        return standard_gate(name, [qubits[wire] for wire in op.wires], [*map(_real, op.data)])
    if isinstance(op, _WITHOUT_EFFECT):
        return []
    if isinstance(op, qml.GlobalPhase):
        return global_phase(-_real(op.data[0]))
    if isinstance(op, qml.ops.Adjoint):
        return inverse(lower(op.base, qubits))
    if isinstance(op, qml.ops.Controlled):
        if len(op.control_wires) > _MAX_CONTROLS:
            raise InputError(f"It has more than {_MAX_CONTROLS} controls.")
        operations = lower(op.base, qubits)
        for wire, state in zip(op.control_wires, op.control_values, strict=True):
            operations = controlled(operations, qubits[wire], int(state))
        return operations
    if isinstance(op, qml.ops.Exp):
        if (rotations := _exponential(op.base, op.coeff, qubits)) is None:
            raise InputError("Its terms do not commute. Use pennylane.TrotterProduct instead.")
        return rotations
    # A generator gives fewer rotations than a decomposition, and so a tighter set of frequencies.
    if _has_short_generator(op):
        rotations = _exponential(op.generator(), 1j * _real(op.data[0]), qubits)
        if rotations is not None:
            return rotations
    if isinstance(op, qml.ops.Pow) and not op.has_decomposition and len(op.wires) <= 2:
        op = qml.QubitUnitary(op.matrix(), op.wires, unitary_check=True)
    if isinstance(op, qml.ops.Conditional) or not getattr(op, "has_decomposition", False):
        raise InputError(
            f"{op.name} has no decomposition into unitary gates. Noise channels, resets and "
            f"mid-circuit measurements are not supported."
        )
    return [lowered for part in op.decomposition() for lowered in lower(part, qubits)]


def _has_short_generator(op: Any) -> bool:
    is_gate = isinstance(op, qml.operation.Operation) and not isinstance(op, qml.ops.SymbolicOp)
    is_word = isinstance(op, qml.PauliRot | qml.MultiRZ)
    if not (is_gate and (is_word or len(op.wires) <= _MAX_GENERATOR_WIRES)):
        return False
    return bool(op.has_generator and len(op.data) == 1 and qml.math.ndim(op.data[0]) == 0)


def _exponential(exponent: Any, factor: complex, qubits: Qubits) -> list[Operation] | None:
    """exp(factor Σ c P) = Π exp(factor c P), or `None` unless all the words P commute."""
    rotations = [
        Rotation(
            Pauli.on(word.values(), (qubits[wire] for wire in word)),
            Angle(_real(2j * factor * coefficient)),
        )
        for word, coefficient in pauli_terms(exponent)
    ]
    if all(a.pauli.commutes(b.pauli) for a, b in combinations(rotations, 2)):
        return [*rotations]
    return None


def _real(value: Any) -> float:
    if not isinstance(value, float | complex) and qml.math.ndim(value):
        raise InputError("It is given an array in place of one angle; broadcasting is not read.")
    number = complex(value)
    if abs(number.imag) > 1e-12 * abs(number.real):
        raise InputError("It is not unitary, since its angle is not real.")
    return number.real
