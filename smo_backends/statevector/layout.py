"""Groups of Pauli words that one pass over a state can handle together.

A word takes the amplitude at i ^ x to i, with the sign (−1)^|i & z|. So words with one x mask pair
up the same amplitudes, and anything made of them depends on i only through a few parities. We
tabulate it: a row for each value of those parities, a column for each place in a block of 8.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smo.circuits import Pauli
from smo.protocols import Ints

Complexes = NDArray[np.complex128]

BLOCK_QUBITS = 3
BLOCK = 1 << BLOCK_QUBITS
# Tables of up to 2**5 rows stay in the first-level cache.
MAX_PARITIES = 5


@dataclass(frozen=True)
class Layout:
    """Which amplitudes a group pairs, and which row of its table each block uses.

    Attributes:
        x: The qubits that it flips.
        masks: Bit k of the row for index i is the parity of i & masks[k]. The highest bit of each
            mask is in no other, and no mask has a bit inside the block.
    """

    x: int
    masks: tuple[int, ...] = ()

    def including(self, word: Pauli) -> "Layout | None":
        """The layout that also suits `word`, or `None` if that needs a pass of its own."""
        if self.x and word.x and self.x != word.x:
            return None
        new = word.z & -BLOCK
        for mask in self.masks:
            new = min(new, new ^ mask)
        if not new:
            return Layout(self.x | word.x, self.masks)
        if len(self.masks) == MAX_PARITIES:
            return None
        return Layout(self.x | word.x, (*(min(mask, mask ^ new) for mask in self.masks), new))

    def origins(self) -> list[int]:
        """For each row of the table, the first index of a block that uses it."""
        found = [0]
        for mask in self.masks:
            found += [origin | 1 << mask.bit_length() - 1 for origin in found]
        return found

    def indices(self) -> Ints:
        """For each entry of the table, an index that uses it."""
        return np.add.outer(self.origins(), np.arange(BLOCK), dtype=np.int64)


def alone(word: Pauli) -> Layout:
    """The layout of a group of one word."""
    return Layout(word.x, (word.z & -BLOCK,) if word.z >= BLOCK else ())


def phase(word: Pauli) -> complex:
    """⟨0|word|x⟩."""
    return (1 + 0j, -1j, -1 + 0j, 1j)[(word.x & word.z).bit_count() % 4]


def elements(words: list[Pauli], indices: Ints) -> Complexes:
    """⟨i|word|i ^ x⟩ for each word (the first axis) and each index i."""
    shape = (-1,) + (1,) * indices.ndim
    masks = np.array([word.z for word in words], dtype=np.int64).reshape(shape)
    phases = np.array([phase(word) for word in words], dtype=np.complex128).reshape(shape)
    return np.where(np.bitwise_count(masks & indices) & 1, -phases, phases)


def aligned_zeros(size: int) -> Complexes:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(16 * size + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + 16 * size].view(np.complex128)
