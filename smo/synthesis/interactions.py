"""Gathers the commuting rotations on a pair of qubits, which together take at most three CNOTs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from math import pi, remainder

from smo.circuits import Angle, Gate, Operation, Pauli, Rotation, inverse, moved, standard_gate
from smo.synthesis.tableau import Tableau, turned

_ZERO = Angle()
_CX = Gate("cx", (0, 1))
# One-qubit gates that put X, Y and Z in each of their six orders.
_EXCHANGES = ((), ("XZ",), ("YZ",), ("XY",), ("XZ", "XY"), ("XY", "XZ"))


@dataclass(frozen=True)
class Interaction:
    """The two-qubit gate exp(−i (xx XX + yy YY + zz ZZ) / 2), for three angles xx, yy and zz.

    A backend submits it as one gate if its device has a gate of this kind. Otherwise it submits
    `rotations()` or `with_cnots()`.
    """

    qubits: tuple[int, ...]
    xx: Angle = _ZERO
    yy: Angle = _ZERO
    zz: Angle = _ZERO

    def rotations(self) -> list[Rotation]:
        """The gate as one rotation for each angle that is not zero."""
        angles = {"XX": self.xx, "YY": self.yy, "ZZ": self.zz}.items()
        return [Rotation(Pauli.on(word, self.qubits), a) for word, a in angles if a != _ZERO]

    def with_cnots(self) -> list[Operation]:
        """The gate as one-qubit gates and CNOTs: three for three angles, and else at most two."""
        match [(one.pauli.letters[0], one.angle) for one in self.rotations()]:
            case [(letter, angle)]:
                outer, inner = _on_both(letter, "Z"), _zz(angle)
            case [(first, xx), (second, zz)]:
                outer = _on_both(first, "X") + _on_both(second, "Z")
                # A CNOT turns XX into X on its control, and ZZ into Z on its target.
                inner = [_CX, _rotation("XI", xx), _rotation("IZ", zz), _CX]
            case _:
                # It turns YY into −XZ, which a CZ turns into −X. The closing CZ and CNOT are one
                # controlled −iY.
                outer = []
                inner = [_CX, _rotation("XI", self.xx), _rotation("IZ", self.zz)]
                inner += [Gate("cz", (0, 1)), _rotation("XI", -self.yy)]
                inner += [Gate("sdg", (0,)), *standard_gate("cy", (0, 1))]
        return moved([*outer, *inner, *inverse(outer)], self.qubits)


@dataclass
class _Group:
    """Rotations on one pair, and the one-qubit words that a later one must commute with to join."""

    rotations: list[Rotation]
    passed: list[Pauli] = field(default_factory=list)

    def accepts(self, word: Pauli) -> bool:
        words = [rotation.pauli for rotation in self.rotations]
        return word not in words and all(word.commutes(other) for other in words + self.passed)


def with_interactions(operations: Iterable[Operation]) -> list[Operation | Interaction]:
    """The operations, with every rotation on two qubits made part of an `Interaction`."""
    gathered: list[Operation | _Group] = []
    latest: dict[int, _Group | None] = {}
    for op in operations:
        qubits = op.qubits
        group = latest.get(qubits[0])
        if isinstance(op, Gate):
            latest |= dict.fromkeys(qubits)
            gathered.append(op)
        elif len(qubits) == 1:
            if group and op.pauli not in group.passed:
                group.passed.append(op.pauli)
            gathered.append(op)
        elif group and group is latest.get(qubits[1]) and group.accepts(op.pauli):
            group.rotations.append(op)
        else:
            gathered.append(group := _Group([op]))
            latest |= dict.fromkeys(qubits, group)
    steps: list[Operation | Interaction] = []
    for item in gathered:
        steps += _as_interaction(item.rotations) if isinstance(item, _Group) else [item]
    return steps


def _as_interaction(rotations: Sequence[Rotation]) -> list[Operation | Interaction]:
    if all(rotation.angle == _ZERO for rotation in rotations):
        return []
    qubits = rotations[0].qubits
    gates, images = _matching_letters(tuple(rotation.pauli.letters for rotation in rotations))
    angles = {
        word.lower(): sign * rotation.angle
        for (word, sign), rotation in zip(images, rotations, strict=True)
    }
    outer = moved(gates, qubits)
    return [*outer, Interaction(qubits, **angles), *inverse(outer)]


@cache
def _matching_letters(words: tuple[str, ...]) -> tuple[list[Operation], list[tuple[str, int]]]:
    """The fewest one-qubit gates that turn each word into XX, YY or ZZ, and the signed results."""
    found = []
    for choice in product(_EXCHANGES, repeat=2):
        tableau = Tableau([Pauli.parse(word) for word in words], 2)
        for qubit, exchanges in enumerate(choice):
            for letters in exchanges:
                tableau.apply(turned(letters[0], letters[1], qubit))
        columns = range(len(words))
        images = [(tableau.letter(0, k) + tableau.letter(1, k), tableau.sign(k)) for k in columns]
        if all(word[0] == word[1] for word, _ in images):
            found.append((tableau.gates, images))
    return min(found, key=lambda one: (len(one[0]), one[1][0][0] != "ZZ"))


def _zz(angle: Angle) -> list[Operation]:
    if angle.slopes or abs(abs(remainder(angle.offset, pi)) - pi / 2) > 1e-12:
        return [_CX, _rotation("IZ", angle), _CX]
    # At an odd multiple of π/2, one CZ is enough.
    return [Gate("cz", (0, 1)), _rotation("ZI", angle), _rotation("IZ", angle)]


def _on_both(letter: str, into: str) -> list[Operation]:
    return turned(letter, into, 0) + turned(letter, into, 1)


def _rotation(label: str, angle: Angle) -> Rotation:
    return Rotation(Pauli.parse(label), angle)
