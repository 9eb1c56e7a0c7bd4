"""The gates that a file may use without defining them, and the `pow` modifier."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from math import pi
from typing import NamedTuple

from smo.circuits import (
    STANDARD_GATES,
    Angle,
    Gate,
    Operation,
    Pauli,
    Rotation,
    controlled,
    gate_power,
    global_phase,
    inverse,
    moved,
    standard_gate,
)
from smo.errors import InputError
from smo.formats import limits

Operations = list[Operation]
Qubits = Sequence[int]

#: What a file that includes stdgates.inc may not use as a name of its own.
STDGATES = frozenset(
    {"U", "CX", "p", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "cx", "cy"}
    | {"cz", "cp", "crx", "cry", "crz", "ch", "swap", "ccx", "cswap", "cu", "phase", "cphase", "id"}
    | {"u1", "u2", "u3"}
)
_INVOLUTIONS = {"x", "y", "z", "h", "swap", "cx", "cy", "cz", "ch", "ccx", "ccz", "cswap"}
# The longest list of rotations that is searched for a pair that does not commute.
_MAX_COMPARED = 64


class KnownGate(NamedTuple):
    width: int
    num_angles: int
    lower: Callable[..., Operations]  # (qubits, *angles)
    involution: str | None = None  # Its standard name, if it squares to one.


def within_limit(count: int) -> None:
    if count > limits.MAX_GATES:
        raise InputError(f"The circuit expands beyond the limit of {limits.MAX_GATES:,} gates.")


def with_control(operations: Operations, control: int, state: int, later: int) -> Operations:
    """Add one control, of which `later` more will follow. Each about doubles the operations."""
    within_limit(len(operations) << later + 1)
    return controlled(operations, control, state)


def power(
    operations: Operations, exponent: Angle, involution: str | None, qubits: Qubits
) -> Operations:
    """The principal power of a gate. `involution` names the gate, if it is one."""
    if not exponent.slopes and exponent.offset.is_integer():
        times = int(exponent.offset)
        if len(operations) == 1 and isinstance(only := operations[0], Rotation):
            return [Rotation(only.pauli, only.angle * times)]
        within_limit(max(len(operations), 1) * abs(times))
        return (operations if times > 0 else inverse(operations)) * abs(times)
    if involution:
        return gate_power(involution, qubits, exponent)
    match operations:
        case [Gate(name="s" | "sdg" as name)]:
            return gate_power("z", operations[0].qubits, exponent * (0.5 if name == "s" else -0.5))
    rotations = [op for op in operations if isinstance(op, Rotation) and not op.angle.slopes]
    if len(operations) == len(rotations) <= _MAX_COMPARED and _scales(rotations):
        return [Rotation(op.pauli, exponent * op.angle.offset) for op in rotations]
    raise InputError(
        "A fractional or variable power of this gate is not supported. "
        "Write it as rotations with the angles that you mean."
    )


def _scales(rotations: list[Rotation]) -> bool:
    """Whether scaling the angles gives the principal power: no eigenphase may leave (−π, π]."""
    centre = -sum(op.angle.offset for op in rotations if not op.pauli.support) / 2
    spread = sum(abs(op.angle.offset) for op in rotations if op.pauli.support) / 2
    return (
        centre - spread > -pi + 1e-12
        and centre + spread < pi + 1e-12
        and all(a.pauli.commutes(b.pauli) for a, b in combinations(rotations, 2))
    )


def _gate(name: str, qubits: Qubits, *angles: Angle | float) -> Operations:
    return standard_gate(name, qubits, angles)


def _turn(letters: str, qubits: Qubits, angle: Angle) -> Operations:
    return [Rotation(Pauli.on(letters, qubits), angle)]


def _controlled_x(exponent: float, qubits: Qubits) -> Operations:
    return gate_power("c" * (len(qubits) - 1) + "x", qubits, exponent)


def _relative_phase_x(qubits: Qubits) -> Operations:
    """rccx and rc3x, which are Toffoli gates up to phases."""
    *controls, target = qubits
    if len(controls) == 2:
        on_one, on_both = _gate("z", [target]), _gate("y", [target])
    else:
        on_one, on_both = (_turn(letter, [target], Angle(-pi)) for letter in "ZY")
    operations = controlled(on_one, controls[-1], 0) + controlled(on_both, controls[-1])
    for control in controls[:-1]:
        operations = controlled(operations, control)
    return operations


def _phase_on(bits: tuple[int, int], qubits: Qubits, angle: Angle) -> Operations:
    return controlled(controlled(global_phase(angle), qubits[1], bits[1]), qubits[0], bits[0])


def _molmer_sorensen(qubits: Qubits, first: Angle, second: Angle, angle: Angle) -> Operations:
    frame = _turn("Z", [0], -first) + _turn("Z", [1], -second)
    return moved(frame + _turn("XX", [0, 1], angle) + inverse(frame), qubits)


_STANDARD = {
    name: KnownGate(*shape, partial(_gate, name), name if name in _INVOLUTIONS else None)
    for name, shape in STANDARD_GATES.items()
}
_OTHER_NAMES = {
    **{"CX": "cx", "phase": "p", "cphase": "cp"},
    # Braket's.
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "cv": "csx", "prx": "r"},
    **{"cnot": "cx", "ccnot": "ccx", "phaseshift": "p", "cphaseshift": "cp", "U": "u"},
    **{"xx": "rxx", "yy": "ryy", "zz": "rzz"},
}

#: With U, u2 and u3 as the SDKs have them.
SDK_GATES = {
    **_STANDARD,
    **{name: _STANDARD[standard] for name, standard in _OTHER_NAMES.items()},
    "gphase": KnownGate(0, 1, lambda _, angle: global_phase(angle)),
    # The rest of qelib1.inc.
    "u0": KnownGate(1, 1, lambda *_: []),
    "delay": KnownGate(1, 1, lambda *_: []),
    "c3x": KnownGate(4, 0, partial(_controlled_x, 1.0)),
    "c4x": KnownGate(5, 0, partial(_controlled_x, 1.0)),
    "c3sqrtx": KnownGate(4, 0, partial(_controlled_x, 0.5)),
    "rccx": KnownGate(3, 0, _relative_phase_x),
    "rc3x": KnownGate(4, 0, _relative_phase_x),
    # The rest of Braket's.
    "xy": KnownGate(2, 1, lambda q, a: _turn("XX", q, -a / 2) + _turn("YY", q, -a / 2)),
    "pswap": KnownGate(
        2, 1, lambda q, a: global_phase(a / 2) + _turn("ZZ", q, a) + _gate("swap", q)
    ),
    "cphaseshift00": KnownGate(2, 1, partial(_phase_on, (0, 0))),
    "cphaseshift01": KnownGate(2, 1, partial(_phase_on, (0, 1))),
    "cphaseshift10": KnownGate(2, 1, partial(_phase_on, (1, 0))),
    "gpi": KnownGate(1, 1, lambda q, a: global_phase(pi / 2) + _gate("r", q, pi, a)),
    "gpi2": KnownGate(1, 1, lambda q, a: _gate("r", q, pi / 2, a)),
    "ms": KnownGate(2, 3, _molmer_sorensen),
}

#: With U, u2 and u3 as OpenQASM 3 and stdgates.inc have them. The phases show under a control.
SPECIFIED_GATES = SDK_GATES | {
    "U": KnownGate(1, 3, lambda q, *a: global_phase(a[0] / 2) + _gate("u", q, *a)),
    "u2": KnownGate(1, 2, lambda q, *a: global_phase(-(a[0] + a[1]) / 2) + _gate("u2", q, *a)),
    "u3": KnownGate(1, 3, lambda q, *a: global_phase(-(a[1] + a[2]) / 2) + _gate("u", q, *a)),
}
