"""Chooses Braket's gates for our operations, among those that a device has."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from math import pi
from typing import NamedTuple

from smo.circuits import Angle, Gate, Operation, Rotation, basis_change, inverse, moved
from smo.synthesis import Interaction, count_cnots, synthesize

#: The gates that we use where a device has them.
OPTIONAL_GATES = frozenset(
    {"i", "cz", "swap", "xx", "yy", "zz", "xy", "iswap", "pswap", "cphaseshift"}
)
_FIXED = {"sdg": "si", "cx": "cnot"}
_ROTATIONS = {"X": "rx", "Y": "ry", "Z": "rz", "XX": "xx", "YY": "yy", "ZZ": "zz"}
# Gates that some devices lack, in terms of those that all have.
_STAND_INS: dict[str, list[Gate]] = {
    "cz": [Gate("h", (1,)), Gate("cx", (0, 1)), Gate("h", (1,))],
    "swap": [Gate("cx", (0, 1)), Gate("cx", (1, 0)), Gate("cx", (0, 1))],
}


class Step(NamedTuple):
    """One of Braket's gates, by the name of its method on a `Circuit`."""

    name: str
    qubits: tuple[int, ...]
    angle: Angle | None = None


def plain_steps(
    operations: Iterable[Operation], gates: Collection[str] = OPTIONAL_GATES
) -> Iterator[Step]:
    """The operations one by one, with a ladder of CNOTs where Braket has no such rotation."""
    for op in operations:
        if isinstance(op, Gate):
            if op.name in _STAND_INS and op.name not in gates:
                yield from plain_steps(moved(_STAND_INS[op.name], op.qubits), gates)
            else:
                yield Step(_FIXED.get(op.name, op.name), op.qubits)
        elif len(op.qubits) == 1 or _ROTATIONS.get(op.pauli.letters) in gates:
            yield Step(_ROTATIONS[op.pauli.letters], op.qubits, op.angle)
        else:
            gather = _gather_parity(op)
            yield from plain_steps(gather, gates)
            yield Step("rz", op.qubits[-1:], op.angle)
            yield from plain_steps(inverse(gather), gates)


def fewest_steps(operations: Sequence[Operation], gates: Collection[str]) -> list[Step]:
    """The same unitary with few two-qubit gates."""
    steps: list[Step] = []
    waiting = deque(synthesize(operations))
    while waiting:
        op = waiting.popleft()
        if not isinstance(op, Interaction):
            steps += plain_steps([op], gates)
        elif "pswap" in gates and waiting and _make_a_pswap(op, waiting[0]):
            steps.append(Step("pswap", waiting.popleft().qubits, op.zz))
        else:
            steps += _interaction(op, gates)
    return steps


def _make_a_pswap(first: Interaction, second: Operation | Interaction) -> bool:
    swaps = Gate("swap", first.qubits), Gate("swap", first.qubits[::-1])
    return first.xx == first.yy == Angle() and second in swaps


def _interaction(step: Interaction, gates: Collection[str]) -> list[Step]:
    found, rotations = [], step.rotations()
    if step.xx == step.yy != Angle():
        if step.xx == Angle(-pi / 2) and "iswap" in gates:
            found, rotations = [Step("iswap", step.qubits)], rotations[2:]
        elif "xy" in gates:
            found, rotations = [Step("xy", step.qubits, -2 * step.xx)], rotations[2:]
    found += [part for rotation in rotations for part in _ising(rotation, gates)]
    if sum(len(part.qubits) == 2 for part in found) <= count_cnots([step]):
        return found
    return list(plain_steps(step.with_cnots(), gates))


def _ising(rotation: Rotation, gates: Collection[str]) -> list[Step]:
    """A rotation about XX, YY or ZZ, with one two-qubit gate if the device has one that serves."""
    pair, angle = rotation.qubits, rotation.angle
    if _ROTATIONS[rotation.pauli.letters] in gates or not {"zz", "cphaseshift"} & set(gates):
        return list(plain_steps([rotation], gates))
    inner = [Step("zz", pair, angle)]
    if "zz" not in gates:
        inner = [Step("cphaseshift", pair, -2 * angle), *(Step("rz", (q,), angle) for q in pair)]
    outer = _to_z(rotation)
    return [*plain_steps(outer), *inner, *plain_steps(inverse(outer))]


def _to_z(rotation: Rotation) -> list[Gate]:
    return basis_change(rotation.pauli.label(rotation.qubits[-1] + 1).replace("I", "Z"))


def _gather_parity(rotation: Rotation) -> list[Operation]:
    """Gates that turn the rotation's word into Z on its last qubit."""
    return [*_to_z(rotation), *(Gate("cx", pair) for pair in pairwise(rotation.qubits))]
