"""Rewrites a circuit as bare Pauli rotations on |0…0⟩, by pushing its Clifford gates to the end.

A ladder of CNOTs around an RZ becomes one rotation, so the way an SDK spelt a circuit does not
hide which of its rotations commute.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smo.circuits.operations import Gate, Operation
from smo.circuits.pauli import Pauli

#: Numbers that differ by this little, relatively, differ only by rounding.
ROUNDING = 1e-12


def bits(mask: int) -> Iterator[int]:
    """The positions of the set bits, ascending."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def bit_array(mask: int, size: int) -> NDArray[np.bool_]:
    """The lowest `size` bits."""
    octets = np.frombuffer(mask.to_bytes(size // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, count=size, bitorder="little").view(np.bool_)


class Product(NamedTuple):
    """A product of Pauli words, with its phase: i^power X^x Z^z."""

    x: int = 0
    z: int = 0
    power: int = 0

    @staticmethod
    def of(word: Pauli) -> "Product":
        return Product(word.x, word.z, (word.x & word.z).bit_count() % 4)

    @property
    def word(self) -> Pauli:
        return Pauli(self.x, self.z)

    @property
    def phase(self) -> complex:
        """The product is `phase` × `word`."""
        return (1, 1j, -1, -1j)[(self.power - (self.x & self.z).bit_count()) % 4]

    def times(self, other: "Product") -> "Product":
        power = self.power + other.power + 2 * (self.z & other.x).bit_count()
        return Product(self.x ^ other.x, self.z ^ other.z, power % 4)

    def times_i(self, power: int) -> "Product":
        return Product(self.x, self.z, (self.power + power) % 4)


class Frame:
    """The Clifford gates C met so far, as C†XC and C†ZC for each qubit."""

    def __init__(self, num_qubits: int) -> None:
        self.x = [Product(1 << qubit, 0) for qubit in range(num_qubits)]
        self.z = [Product(0, 1 << qubit) for qubit in range(num_qubits)]

    def image(self, word: Pauli) -> Product:
        """C† word C."""
        product = Product(0, 0, Product.of(word).power)
        for qubit in bits(word.x):
            product = product.times(self.x[qubit])
        for qubit in bits(word.z):
            product = product.times(self.z[qubit])
        return product

    def apply(self, gate: Gate) -> None:
        x, z, a, b = self.x, self.z, gate.qubits[0], gate.qubits[-1]
        match gate.name:
            case "h":
                x[a], z[a] = z[a], x[a]
            case "cx":
                x[a], z[b] = x[a].times(x[b]), z[a].times(z[b])
            case "cz":
                x[a], x[b] = x[a].times(z[b]), x[b].times(z[a])
            case "swap":
                x[a], z[a], x[b], z[b] = x[b], z[b], x[a], z[a]
            case "s" | "sdg":
                self.rotate(Pauli(0, 1 << a), 1 if gate.name == "s" else 3)
            case _:
                self.rotate(Pauli.on(gate.name.upper(), [a]), 2)

    def rotate(self, word: Pauli, quarter_turns: int) -> None:
        """A rotation by θ about P turns each Q that anticommutes with P into exp(iθP) Q."""
        if quarter_turns % 4:
            factor = (self.image(word) if quarter_turns % 2 else Product()).times_i(quarter_turns)
            for qubit in bits(word.z):
                self.x[qubit] = factor.times(self.x[qubit])
            for qubit in bits(word.x):
                self.z[qubit] = factor.times(self.z[qubit])


class WordTable:
    """Numbered Pauli words, stored by qubit so that a word is compared with all of them at once."""

    def __init__(self, num_qubits: int) -> None:
        self._with_x = [0] * num_qubits
        self._with_z = [0] * num_qubits

    def toggle(self, number: int, word: Pauli) -> None:
        """Add the word, or remove it if it is there."""
        bit = 1 << number
        for qubit in bits(word.x):
            self._with_x[qubit] ^= bit
        for qubit in bits(word.z):
            self._with_z[qubit] ^= bit

    def anticommuting(self, word: Pauli) -> int:
        """The mask of the numbers of the words that anticommute with this one."""
        mask = 0
        for qubit in bits(word.x):
            mask ^= self._with_z[qubit]
        for qubit in bits(word.z):
            mask ^= self._with_x[qubit]
        return mask


class Turn(NamedTuple):
    """A rotation about `word` by offset + Σ slopes[index] × x[index]."""

    word: Pauli
    offset: float
    slopes: dict[int, float]


@lru_cache(maxsize=1)  # A cost's spectra and its light cones both start from it.
def without_cliffords(
    operations: tuple[Operation, ...], num_qubits: int, most: int
) -> tuple[list[Turn], Frame] | None:
    """Rotations, then a Clifford, that make the same state; `None` past `most` rotations.

    Rotations about one word that can be brought together are added up. Those that then cancel,
    or only give the state a phase, are left out.
    """
    frame, table = Frame(num_qubits), WordTable(num_qubits)
    turns: dict[int, Turn] = {}
    count = 0
    numbers: defaultdict[Pauli, list[int]] = defaultdict(list)
    for op in operations:
        if isinstance(op, Gate):
            frame.apply(op)
            continue
        if not op.angle.slopes and (quarters := _quarter_turns(op.angle.offset)) is not None:
            frame.rotate(op.pauli, quarters)
            continue
        image = frame.image(op.pauli)
        word, sign = image.word, int(image.phase.real)
        obstacles = table.anticommuting(word)
        if not word.x and not obstacles:
            continue
        turn = Turn(word, sign * op.angle.offset, {i: sign * s for i, s in op.angle.slopes})
        if numbers[word] and not obstacles >> numbers[word][-1]:
            number = numbers[word].pop()
            turn = _added(turn, turns.pop(number))
            table.toggle(number, word)
        if (quarters := _quarter_turns(turn.offset)) is not None:
            frame.rotate(op.pauli, sign * quarters)
            turn = Turn(word, 0.0, turn.slopes)
        if turn.slopes or turn.offset:
            table.toggle(count, word)
            numbers[word].append(count)
            turns[count] = turn
            count += 1
            if count > most:
                return None
    return list(turns.values()), frame


def _quarter_turns(angle: float) -> int | None:
    """The angle in units of π/2, if that is a whole number."""
    quarters = round(angle / (math.pi / 2))
    # Far from zero, floats are too coarse to tell.
    whole = abs(angle) < 1000 and abs(angle - quarters * math.pi / 2) < ROUNDING
    return quarters if whole else None


def _added(turn: Turn, other: Turn) -> Turn:
    """Their sum, which takes over the slopes of `other`: copies would take quadratic time."""
    slopes = other.slopes
    for index, slope in turn.slopes.items():
        slopes[index] = slopes.get(index, 0.0) + slope
        if abs(slopes[index]) <= ROUNDING * abs(slope):
            del slopes[index]
    return Turn(turn.word, turn.offset + other.offset, slopes)
