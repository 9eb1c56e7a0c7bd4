"""Finds the parameters that a Pauli symmetry holds in place.

With its Clifford gates pushed to the end, a circuit is a list of Pauli rotations on |0…0⟩, and
the Pauli symmetries of that state are the strings of Z. Suppose that such a string S commutes
with every term of the observable H and with every rotation that is in use. A rotation about a
word P that anticommutes with S, and whose angle is zero, then has the slope ⟨i[P, H]⟩/2, with P
and H carried to the same place in the circuit. S reverses the sign of that operator and leaves
the state alone, so the slope is zero.

Such an S exists exactly when the X part of P lies outside the span, over GF(2), of the X parts
of the terms and of the rotations in use.
"""

import math
from collections.abc import Iterable

from numpy.typing import ArrayLike

from smo.arrays import parameter_vector
from smo.circuits.circuit import Circuit
from smo.circuits.clifford import ROUNDING, Frame, bits
from smo.circuits.operations import Gate, Rotation
from smo.circuits.pauli import Pauli, PauliSum

# A term this far below the largest is noise from the integrals. If it is real, it moves the
# minimum only at second order, which is below the precision of a float.
_NEGLIGIBLE = 1e-8


def pinned_parameters(circuit: Circuit, observable: PauliSum, x: ArrayLike) -> tuple[int, ...]:
    """The parameters whose slope is zero at `x`, and stays zero however the others move.

    The guarantee ends when one of these parameters is moved. It says nothing of curvature: `x`
    may be a saddle point, with lower states outside its symmetry sector.

    Args:
        circuit: Any circuit, acting on |0…0⟩.
        observable: What is measured after it.
        x: A value for each parameter.

    Returns:
        Their indices, ascending. A parameter that the circuit does not use is not listed.
    """
    values = parameter_vector(x, circuit.num_parameters, "The point").tolist()
    rotations = [op for op in circuit.operations if isinstance(op, Rotation)]
    quarter_turns = [_quarter_turns(op.angle.value(values)) for op in rotations]
    # Only a parameter whose rotations are all Clifford gates at x can be pinned.
    pinned = {index for op in rotations for index, _ in op.angle.slopes}
    for op, turns in zip(rotations, quarter_turns, strict=True):
        if turns is None:
            pinned.difference_update(index for index, _ in op.angle.slopes)
    if not pinned:
        return ()

    frame = Frame(max(circuit.num_qubits, observable.num_qubits))
    in_use: set[int] = set()
    flips: list[set[int]] = [set() for _ in values]  # The X parts of each parameter's rotations.
    remaining_turns = iter(quarter_turns)
    for operation in circuit.operations:
        if isinstance(operation, Gate):
            frame.apply(operation)
            continue
        flip = _x_part(operation.pauli, frame)
        for index, _ in operation.angle.slopes:
            flips[index].add(flip)
        if (turns := next(remaining_turns)) is None:
            in_use.add(flip)
        else:
            frame.rotate(operation.pauli, turns)

    span = _Span()
    span.add(_x_part(word, frame) for word in significant_words(observable))
    span.add(in_use.union(*(own for index, own in enumerate(flips) if index not in pinned)))
    # A parameter that is free to move brings its other rotations into use, which may free more.
    while True:
        rank = len(span)
        for index in sorted(pinned):
            flips[index] = {span.reduce(flip) for flip in flips[index]}
            if 0 in flips[index]:
                pinned.remove(index)
                span.add(flips[index])
        if len(span) == rank:
            return tuple(sorted(pinned))


def significant_words(observable: PauliSum) -> list[Pauli]:
    """The words of the observable, without the identity and those whose weight is only noise."""
    weights = [(word, abs(weight)) for word, weight in observable.terms if word.support]
    least = _NEGLIGIBLE * max((weight for _, weight in weights), default=0.0)
    return [word for word, weight in weights if weight > least]


def _quarter_turns(angle: float) -> int | None:
    """The angle in units of π/2, if that is a whole number."""
    turns = round(angle / (math.pi / 2))
    return turns if abs(angle) < 1000 and abs(angle - turns * math.pi / 2) < ROUNDING else None


def _x_part(word: Pauli, frame: Frame) -> int:
    """`frame.image(word).x`, without the work of finding the rest."""
    mask = 0
    for qubit in bits(word.x):
        mask ^= frame.x[qubit].x
    for qubit in bits(word.z):
        mask ^= frame.z[qubit].x
    return mask


class _Span:
    """A subspace of bit masks over GF(2), in reduced row echelon form."""

    def __init__(self) -> None:
        self._rows: dict[int, int] = {}  # By their leading bit, which no other row has.
        self._leading = 0

    def __len__(self) -> int:
        return len(self._rows)

    def reduce(self, mask: int) -> int:
        """The part of the mask that lies outside the span."""
        for position in bits(mask & self._leading):
            mask ^= self._rows[position]
        return mask

    def add(self, masks: Iterable[int]) -> None:
        # In ascending order a new leading bit is rarely in an older row.
        for mask in sorted(set(masks)):
            if rest := self.reduce(mask):
                position = rest.bit_length() - 1
                bit = 1 << position
                if self._leading > bit:
                    self._rows.update({p: row ^ rest for p, row in self._rows.items() if row & bit})
                self._rows[position] = rest
                self._leading |= bit
