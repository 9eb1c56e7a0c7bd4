"""The textbook circuits for Pauli rotations, which gather a word's parity on one qubit."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from math import pi

from smo.circuits import Angle, Gate, Operation, Pauli, Rotation, controlled, inverse
from smo.circuits.clifford import bits
from smo.synthesis.tableau import turned

# Up to this many controls, splitting them in two saves no gates.
_MAX_UNSPLIT_CONTROLS = 4


def with_ladders(rotations: Sequence[Rotation]) -> list[Operation]:
    """Each rotation on three or more qubits as a Z rotation between two ladders of CNOTs."""
    operations: list[Operation] = []
    for rotation in rotations:
        qubits = rotation.qubits
        if len(qubits) < 3:
            operations.append(rotation)
            continue
        ladder = _to_z(rotation.pauli) + [Gate("cx", pair) for pair in pairwise(qubits)]
        operations += [*ladder, Rotation(Pauli(0, 1 << qubits[-1]), rotation.angle)]
        operations += inverse(ladder)
    return operations


def with_gray_code(rotations: Sequence[Rotation]) -> list[Operation] | None:
    """The rotations in the order of a Gray code, or `None` if a qubit has two different letters.

    A rotation with k controls then takes at most 2^k CNOTs, and a Toffoli gate takes its usual six.
    """
    if (letters := _common_letters(rotations)) is None:
        return None
    operations: list[Operation] = []
    left = list(rotations)
    while left:
        uses = Counter(qubit for op in left for qubit in op.qubits)
        target = max(uses, key=lambda qubit: (uses[qubit], letters.x >> qubit & 1, qubit))
        chosen = [op for op in left if target in op.qubits]
        operations += _with_split_controls(chosen, target) or _walk(chosen, target)
        left = [op for op in left if target not in op.qubits]
    outer = _to_z(letters)
    return [*outer, *operations, *inverse(outer)]


def along_a_line(rotations: Sequence[Rotation]) -> list[Operation] | None:
    """Rotations on three qubits with eight CNOTs between neighbours, as for a Toffoli gate.

    The result is `None` if there are more qubits, or if a qubit has two different letters.
    """
    left = [op for op in rotations if len(op.qubits) > 1]
    letters = _common_letters(left)
    if letters is None or len(letters.qubits) != 3:
        return None
    parities = {qubit: 1 << qubit for qubit in letters.qubits}
    operations: list[Operation] = []
    # These pass through every parity of two or three of the qubits, and end where they began.
    for control, target in 4 * list(pairwise(letters.qubits)):
        parities[target] ^= parities[control]
        operations.append(Gate("cx", (control, target)))
        here = [op for op in left if op.pauli.support == parities[target]]
        operations += [Rotation(Pauli(0, 1 << target), op.angle) for op in here]
        left = [op for op in left if op not in here]
    outer = _to_z(letters)
    return [*(op for op in rotations if len(op.qubits) == 1), *outer, *operations, *inverse(outer)]


def _common_letters(rotations: Sequence[Rotation]) -> Pauli | None:
    """The word of which each rotation's word is a part, if there is one."""
    x = z = 0
    for rotation in rotations:
        x, z = x | rotation.pauli.x, z | rotation.pauli.z
    agree = all(op.pauli == Pauli(x & op.pauli.support, z & op.pauli.support) for op in rotations)
    return Pauli(x, z) if agree else None


def _walk(rotations: Sequence[Rotation], target: int) -> list[Operation]:
    """Rotations about words of Z that all hold the target, where their parities are gathered."""
    # The control nearest to the target changes most often.
    controls = {qubit for op in rotations for qubit in op.qubits} - {target}
    farthest_first = sorted(controls, key=lambda qubit: -abs(qubit - target))

    def gray_rank(rotation: Rotation) -> int:
        rank = 0
        for qubit in farthest_first:
            rank = 2 * rank + ((rank ^ rotation.pauli.support >> qubit) & 1)
        return rank

    operations: list[Operation] = []
    gathered = 1 << target
    for rotation in sorted(rotations, key=gray_rank):
        operations += [Gate("cx", (q, target)) for q in bits(gathered ^ rotation.pauli.support)]
        operations.append(Rotation(Pauli(0, 1 << target), rotation.angle))
        gathered = rotation.pauli.support
    return operations + [Gate("cx", (q, target)) for q in bits(gathered ^ 1 << target)]


def _with_split_controls(rotations: Sequence[Rotation], target: int) -> list[Operation] | None:
    """Words of Z that are one Z rotation with many controls, as four flips with half as many each.

    The rotation is a quarter as large, and stands between the flips. Only if both halves of the
    controls are set does it turn the same way all four times.
    """
    z = Pauli(0, 1 << target)
    alone = [Rotation(z, op.angle) for op in rotations if op.qubits == (target,)]
    angles = {op.pauli.support ^ z.z: op.angle for op in rotations if op.qubits != (target,)}
    controls = list(bits(max(angles, default=0)))
    count = 2 ** len(controls)
    if len(controls) <= _MAX_UNSPLIT_CONTROLS or len(rotations) - len(alone) != count - 1:
        return None
    # Each word has the same share of the angle, with a minus sign for each control on 1.
    first, second = 1 << controls[0], 1 << controls[1]
    share = angles.get(first, Angle()) * (
        1 if angles.get(first | second) == angles.get(second) else -1
    )
    states = {qubit: int(angles.get(1 << qubit) != share) for qubit in controls}

    def with_controls(angle: Angle, qubits: Sequence[int]) -> list[Rotation]:
        lowered: Sequence[Operation] = [Rotation(z, angle)]
        for qubit in qubits:
            lowered = controlled(lowered, qubit, states[qubit])
        return [op for op in lowered if isinstance(op, Rotation)]

    expected = with_controls(share * count, controls)[1:]
    if angles != {op.pauli.support ^ z.z: op.angle for op in expected}:
        return None
    middle, h = len(controls) // 2, Gate("h", (target,))
    one, other = (
        [h, *_walk(with_controls(Angle(pi), half), target), h]
        for half in (controls[:middle], controls[middle:])
    )
    back, forth = Rotation(z, -share * count / 4), Rotation(z, share * count / 4)
    flips = [*one, back, *other, forth, *inverse(one), back, *inverse(other), forth]
    return [*alone, Rotation(z, -share), *flips]


def _to_z(word: Pauli) -> list[Operation]:
    pairs = zip(word.letters, word.qubits, strict=True)
    return [gate for letter, qubit in pairs for gate in turned(letter, "Z", qubit)]
