"""Finds controlled one-qubit gates of several angles, which take two CNOTs in all.

The construction is Lemma 5.1 of Barenco et al., Phys. Rev. A 52, 3457 (1995).
"""

from collections.abc import Iterable, Sequence
from itertools import takewhile

from smo.circuits import Angle, Operation, Pauli, Rotation, standard_gate

# Enough for a controlled gate of four angles, with its phases.
_MAX_ROTATIONS = 14


def with_controlled_gates(operations: Sequence[Operation]) -> list[Operation]:
    """The operations, with CNOTs in place of each run of rotations that is such a gate."""
    result: list[Operation] = []
    position = 0
    while position < len(operations):
        length, replacement = _gate_at(operations[position : position + _MAX_ROTATIONS])
        result += replacement
        position += length
    return result


def _gate_at(operations: Sequence[Operation]) -> tuple[int, list[Operation]]:
    """How many of the first operations to replace, and by what."""
    first = operations[0]
    if isinstance(first, Rotation) and len(first.qubits) == 2:
        for control, target in (first.qubits, first.qubits[::-1]):
            run = _diagonal_on(control, first.pauli.support, operations)
            for length in range(len(run), 1, -1):
                words = {op.pauli for op in run[:length] if len(op.qubits) == 2}
                if len(words) > 1 and (gates := _with_two_cnots(run[:length], control, target)):
                    return length, gates
    return 1, [first]


def _diagonal_on(control: int, pair: int, operations: Iterable[Operation]) -> list[Rotation]:
    """The leading rotations that stay within the mask `pair`, and have I or Z on the control."""

    def fits(op: Operation) -> bool:
        return isinstance(op, Rotation) and not op.pauli.support & ~pair | op.pauli.x & 1 << control

    return [op for op in takewhile(fits, operations) if isinstance(op, Rotation)]


def _with_two_cnots(run: Sequence[Rotation], control: int, target: int) -> list[Operation] | None:
    bit = 1 << control
    phases = [op for op in run if op.qubits == (control,)]
    turns = [(op, Pauli(op.pauli.x, op.pauli.z & ~bit)) for op in run if target in op.qubits]
    # The target gets U₀ or U₁ by the control's state. That is U₀, and then a controlled U₁ U₀†.
    if_zero = _merged(Rotation(word, op.angle) for op, word in turns)
    if_one = [Rotation(word, -op.angle if op.pauli.z & bit else op.angle) for op, word in turns]
    difference = _merged([*(Rotation(op.pauli, -op.angle) for op in reversed(if_zero)), *if_one])
    if len(difference) == 2:
        difference.append(Rotation(difference[0].pauli, Angle()))
    if len(difference) != 3 or difference[0].pauli != difference[2].pauli:
        return None
    outer, inner = difference[0].pauli, difference[1].pauli
    lam, theta, phi = (op.angle for op in difference)
    # The third Pauli reverses rotations about both axes.
    third = Pauli(outer.x ^ inner.x, outer.z ^ inner.z).letters.lower()
    flip = standard_gate("c" + third, (control, target))
    before = _merged([*if_zero, Rotation(outer, (lam - phi) / 2)])
    between = _merged([Rotation(outer, -(lam + phi) / 2), Rotation(inner, -theta / 2)])
    after = _merged([Rotation(inner, theta / 2), Rotation(outer, phi)])
    return [*phases, *before, *flip, *between, *flip, *after]


def _merged(rotations: Iterable[Rotation]) -> list[Rotation]:
    """With neighbours about the same axis added up, and none by an angle of zero."""
    kept: list[Rotation] = []
    for rotation in rotations:
        if kept and kept[-1].pauli == rotation.pauli:
            rotation = Rotation(rotation.pauli, kept.pop().angle + rotation.angle)
        if rotation.angle != Angle():
            kept.append(rotation)
    return kept
