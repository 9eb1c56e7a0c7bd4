"""smo circuits → Qiskit circuits.

Only gates that Aer binds correctly are written: it runs a symbolic crx, cry, crz or cp as if the
angle were 0.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import pi
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector

from smo.circuits import Angle, Circuit, Gate, Operation, Rotation
from smo_backends.qiskit.recognising import NamedGate

_NATIVE_ROTATIONS = {"X", "Y", "Z", "XX", "YY", "ZZ", "ZX"}
_QUARTER_TURN = Angle(pi / 2)
_VECTOR_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,5})\]")


def export_circuit(circuit: Circuit) -> Any:
    """The same circuit, with the same parameter names."""
    parameters = _parameters(circuit.parameter_names)

    def expression(angle: Angle) -> Any:
        terms = [parameters[i] if s == 1 else s * parameters[i] for i, s in angle.slopes]
        total = sum(terms[1:], terms[0])
        return total + angle.offset if angle.offset else total

    exported = QuantumCircuit(circuit.num_qubits)
    append_operations(exported, circuit.operations, expression)
    # A parameter that drives no gate must still be there to be bound.
    used = set(exported.parameters)
    exported.global_phase = sum(0 * parameter for parameter in parameters if parameter not in used)
    return exported


def append_operations(
    target: Any, operations: Iterable[Operation | NamedGate], symbol: Callable[[Angle], Any]
) -> None:
    """Append to a Qiskit circuit; `symbol` gives the expression for an angle that varies."""
    for op in operations:
        if isinstance(op, Gate | NamedGate):
            getattr(target, op.name)(*op.qubits)
        elif op.angle == _QUARTER_TURN and op.pauli.letters == "X":
            target.sx(*op.qubits)
        else:
            _append_rotation(target, op, symbol(op.angle) if op.angle.slopes else op.angle.offset)


def _append_rotation(target: Any, rotation: Rotation, angle: Any) -> None:
    letters, qubits = rotation.pauli.letters, rotation.qubits
    if letters == "XZ":
        letters, qubits = "ZX", qubits[::-1]
    if letters in _NATIVE_ROTATIONS:
        getattr(target, "r" + letters.lower())(angle, *qubits)
        return
    # Turn every letter into Z, gather the parity on the last qubit, rotate it, and undo.
    gather = QuantumCircuit(len(qubits))
    for position, letter in enumerate(letters):
        if letter != "Z":
            (gather.h if letter == "X" else gather.sx)(position)
    for pair in pairwise(range(len(qubits))):
        gather.cx(*pair)
    target.compose(gather, qubits, inplace=True)
    target.rz(angle, qubits[-1])
    target.compose(gather.inverse(), qubits, inplace=True)


def _parameters(names: Sequence[str]) -> list[Any]:
    """Names such as θ[10] become vector elements, which Qiskit sorts by number and not as text."""
    matches = [_VECTOR_ELEMENT.fullmatch(name) for name in names]
    lengths: dict[str, int] = {}
    for match in filter(None, matches):
        lengths[match[1]] = max(lengths.get(match[1], 0), int(match[2]) + 1)
    vectors = {name: ParameterVector(name, length) for name, length in lengths.items()}
    return [
        vectors[match[1]][int(match[2])] if match else Parameter(name)
        for name, match in zip(names, matches, strict=True)
    ]
