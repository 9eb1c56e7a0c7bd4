"""Finds the parts of a circuit that have rotations on many qubits."""

from collections.abc import Sequence
from dataclasses import dataclass

from smo.circuits import Gate, Operation, Rotation

# The search for a network grows with the cube of the width, and its memory with the length squared.
_MAX_QUBITS = 32
_MAX_ROTATIONS = 4000
_MAX_GROUP = 256


@dataclass(frozen=True)
class Segment:
    """Rotations in a row, as the parts that can be synthesised one by one.

    Each part is a group of commuting rotations around a wide one, or a narrow rotation alone.
    """

    parts: list[list[Rotation]]

    @property
    def rotations(self) -> list[Rotation]:
        return [rotation for part in self.parts for rotation in part]


def support(rotations: Sequence[Rotation]) -> int:
    mask = 0
    for rotation in rotations:
        mask |= rotation.pauli.support
    return mask


def segmented(operations: Sequence[Operation], wide: int) -> list[Operation | Segment]:
    """The same operations in the same order, where a rotation on `wide` qubits starts a group."""
    items: list[Operation | Segment] = []
    mask = size = done = 0
    for position, op in enumerate(operations):
        if position < done or isinstance(op, Gate) or op.pauli.support.bit_count() < wide:
            continue
        group = [op]
        after = _extend(group, operations[position + 1 : position + _MAX_GROUP], at_end=True)
        before = _extend(group, operations[done:position][::-1], at_end=False)
        between = operations[done : position - before]
        done = position + after + 1
        narrow = [other for other in between if isinstance(other, Rotation)]
        mask, size = mask | support(narrow + group), size + len(narrow + group)
        fits = len(narrow) == len(between) and mask.bit_count() <= _MAX_QUBITS
        if items and isinstance(last := items[-1], Segment) and fits and size <= _MAX_ROTATIONS:
            last.parts.extend([*([other] for other in narrow), group])
        else:
            items += [*between, Segment([group])]
            mask, size = support(group), len(group)
    return [*items, *operations[done:]]


def _extend(group: list[Rotation], candidates: Sequence[Operation], *, at_end: bool) -> int:
    """Add the leading candidates that belong to the group, and say how many they were."""
    mask = support(group)
    for taken, op in enumerate(candidates):
        if not isinstance(op, Rotation) or len(group) == _MAX_GROUP:
            return taken
        word = op.pauli
        near = word.support & mask or word.support.bit_count() == 1
        mask |= word.support
        if not near or mask.bit_count() > _MAX_QUBITS:
            return taken
        if not all(word.commutes(other.pauli) for other in group):
            return taken
        group.insert(len(group) if at_end else 0, op)
    return len(candidates)
