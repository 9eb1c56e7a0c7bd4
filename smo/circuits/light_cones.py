"""Which rotations must stay in order, and which of them a term of the observable can see."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

import numpy as np

from smo.arrays import Ints
from smo.circuits.circuit import Circuit
from smo.circuits.clifford import Frame, WordTable, bit_array, bits, without_cliffords
from smo.circuits.pauli import Pauli, PauliSum

# Ordering two large blocks that clash everywhere takes a step for each pair of their rotations.
_MAX_STEPS = 1_000_000
#: Sets of rotations are bit masks, which take up to 200 MB in all for this many.
MAX_ROTATIONS = 30_000
#: Cones with more entries than this, in all, overlap too much to be worth their memory.
MAX_CONE_ENTRIES = 5_000_000


def parameters_by_term(circuit: Circuit, observable: PauliSum) -> list[Ints] | None:
    """For each term, the parameters that can affect it; `None` if they are too many to list."""
    rewritten = without_cliffords(circuit.operations, circuit.num_qubits, MAX_ROTATIONS)
    if rewritten is None:
        return None
    turns, frame = rewritten
    cones = LightCones([turn.word for turn in turns], frame)
    uses = [(number, index) for number, turn in enumerate(turns) for index in turn.slopes]
    rotations, parameters = np.array(uses, np.int64).reshape(-1, 2).T
    found, entries = [], 0
    for word, _ in observable.terms:
        seen = bit_array(cones.cone(cones.clashes_with_term(word)), len(turns))
        found.append(np.unique(parameters[seen[rotations]]))
        entries += len(found[-1])
        if entries > MAX_CONE_ENTRIES:
            return None
    return found


class _Masks:
    """A list of bit masks. One with few bits is kept as their positions.

    A wide, shallow circuit has only such masks, so its memory grows linearly with its width.
    """

    def __init__(self, masks: Iterable[int] = ()) -> None:
        self._kept: list[int | array[int]] = []
        for mask in masks:
            self.append(mask)

    def append(self, mask: int) -> None:
        is_sparse = mask.bit_length() > 1024 + 64 * mask.bit_count()
        self._kept.append(array("i", bits(mask)) if is_sparse else mask)

    def __getitem__(self, index: int) -> int:
        kept = self._kept[index]
        return kept if isinstance(kept, int) else reduce(or_, map((1).__lshift__, kept))


class LightCones:
    """The order that anticommutation forces on a list of rotations. Sets of them are bit masks.

    A term sees the rotations that anticommute with it, then the earlier ones that anticommute
    with those, and so on. Every other rotation can be moved past the term, where it cancels.
    """

    def __init__(self, words: Sequence[Pauli], frame: Frame) -> None:
        self.words = words
        table = WordTable(len(frame.x))
        for number, word in enumerate(words):
            table.toggle(number, word)
        #: For each rotation, those that anticommute with it.
        self.clashes = _Masks(table.anticommuting(word) for word in words)
        self._with_x = _Masks(table.anticommuting(image.word) for image in frame.x)
        self._with_z = _Masks(table.anticommuting(image.word) for image in frame.z)
        #: The work done by `cone` so far.
        self.steps = 0
        self._pasts = _Masks()
        for number in range(len(words)):
            before = self.clashes_before(number)
            # Past the limit, all that precedes the last clash is taken to have to come first.
            past = self.cone(before) if self.steps < _MAX_STEPS else (1 << before.bit_length()) - 1
            self._pasts.append(past | 1 << number)

    def clashes_before(self, number: int) -> int:
        return self.clashes[number] & ((1 << number) - 1)

    def clashes_after(self, number: int) -> int:
        return self.clashes[number] >> number << number

    def clashes_with_term(self, term: Pauli) -> int:
        """The rotations that anticommute with a word measured at the end of the circuit."""
        mask = 0
        for qubit in bits(term.x):
            mask ^= self._with_x[qubit]
        for qubit in bits(term.z):
            mask ^= self._with_z[qubit]
        return mask

    def cone(self, rotations: int) -> int:
        """These rotations and all that must come before them."""
        found = 0
        while rotations:
            found |= self._pasts[rotations.bit_length() - 1]
            rotations &= ~found
            self.steps += 1
        return found

    def seen_by_any(self, terms: Iterable[Pauli]) -> int:
        """The union of the terms' cones."""
        # Once the rotations that nothing has to follow are seen, all are.
        last = sum(1 << n for n in range(len(self.words)) if not self.clashes[n] >> n)
        seen = 0
        for term in terms:
            seen |= self.clashes_with_term(term)
            if seen & last == last:
                break
        return self.cone(seen)

    def layers(self, numbers: Iterable[int]) -> list[int]:
        """These rotations (ascending) in the fewest sets that can each be applied at one moment."""
        layers: list[int] = []
        for number in numbers:
            # What must follow one layer must follow all the earlier ones too.
            past = self._pasts[number]
            depth = bisect_left(layers, True, key=lambda layer: not layer & past)
            if depth == len(layers):
                layers.append(0)
            layers[depth] |= 1 << number
        return layers


def independent_sets(order: Sequence[int], cones: Sequence[Ints]) -> list[list[int]]:
    """Greedy colouring: each parameter joins the first set with which it shares no term."""
    sets: list[list[int]] = []
    # For each term, a bit for every set that affects it.
    used = np.zeros(1 + int(np.concatenate([[0], *cones]).max()), dtype=object)
    for j in order:
        affected = used[cones[j]]
        taken = reduce(or_, affected.tolist(), 0)
        bit = ~taken & (taken + 1)
        if bit >> len(sets):
            sets.append([])
        sets[bit.bit_length() - 1].append(j)
        used[cones[j]] = affected | bit
    return sets
