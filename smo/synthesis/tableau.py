"""Follows Pauli words through Clifford gates, by the rules of Aaronson and Gottesman (2004)."""

from collections.abc import Iterable, Sequence
from math import pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.circuits import Angle, Gate, Operation, Pauli, Rotation

#: A letter's position here is its X bit plus twice its Z bit.
LETTERS = "IXZY"
Codes = NDArray[np.integer[Any]]


def turned(letter: str, into: str, qubit: int) -> list[Operation]:
    """At most one gate, which exchanges the two letters on the qubit, up to signs."""
    if letter == into:
        return []
    if "X" not in (letter, into):
        return [Rotation(Pauli(1 << qubit, 0), Angle(pi / 2))]
    return [Gate("s" if "Y" in (letter, into) else "h", (qubit,))]


class Tableau:
    """The signed words C P C†, where C is the product of the gates applied so far.

    Attributes:
        gates: Those gates.
        x, z: The words' bits, with a row for each qubit and a column for each word.
    """

    def __init__(self, words: Sequence[Pauli], width: int) -> None:
        self.gates: list[Operation] = []
        self.x = np.array([[word.x >> q & 1 for word in words] for q in range(width)], np.uint8)
        self.z = np.array([[word.z >> q & 1 for word in words] for q in range(width)], np.uint8)
        self._negative = np.zeros(len(words), np.uint8)

    def letters(self, columns: Sequence[int] | slice) -> Codes:
        """Positions in `LETTERS`, with a row for each qubit."""
        return self.x[:, columns] | self.z[:, columns] << 1

    def letter(self, qubit: int, column: int) -> str:
        return LETTERS[int(self.x[qubit, column] + 2 * self.z[qubit, column])]

    def sign(self, column: int) -> int:
        return -1 if self._negative[column] else 1

    def apply(self, gates: Iterable[Operation]) -> None:
        """Apply cx, x, z, or the gates of `turned`."""
        for gate in gates:
            self.gates.append(gate)
            x, z = self.x[gate.qubits[0]], self.z[gate.qubits[0]]
            match gate.name if isinstance(gate, Gate) else "sx":
                case "h":
                    self._negative ^= x & z
                    x[:], z[:] = z.copy(), x.copy()
                case "s":
                    self._negative ^= x & z
                    z ^= x
                case "sx":
                    self._negative ^= z & ~x
                    x ^= z
                case "x":
                    self._negative ^= z
                case "z":
                    self._negative ^= x
                case "cx":
                    target_x, target_z = self.x[gate.qubits[1]], self.z[gate.qubits[1]]
                    self._negative ^= x & target_z & ~(target_x ^ z)
                    target_x ^= x
                    z ^= target_z
