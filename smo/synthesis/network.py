"""A greedy search for a Pauli network: Clifford gates that bring each word down to one qubit.

A ladder of CNOTs is undone after every rotation. A network goes straight on from one word to the
next, and undoes all its gates once, at the end. Each step takes a two-qubit gate that shortens one
of the shortest words, and among those the gate that most shortens the words to come. See Schmitz
et al., arXiv:2103.08602, and Goubault de Brugière and Martiel, arXiv:2404.03280. The final Clifford
gate is undone qubit by qubit, as in Bravyi et al., arXiv:2105.02291.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smo.circuits import Gate, Operation, Pauli
from smo.circuits.clifford import WordTable
from smo.synthesis.tableau import LETTERS, Codes, Tableau, turned

# How many words a step looks at.
_WINDOW = 48
_MAX_TARGETS = 8


class Slot(NamedTuple):
    """The place in a network for the rotation about a word, which is now `sign` × Z on `qubit`."""

    word: int
    qubit: int
    sign: int


Network = list[Operation | Slot]


@dataclass(frozen=True)
class Weights:
    """How a step scores a gate.

    Attributes:
        discount: Each word counts this much less than the one before.
        distance: The penalty for each qubit that lies between the gate's two.
    """

    discount: float
    distance: float


def search(words: Sequence[Pauli], width: int, weights: Weights, seed: int) -> Network:
    """A network for rotations about the words, which keeps the order of those that anticommute."""
    return _Search(words, width, weights, seed).run()


# A word on one qubit has a code: its position in LETTERS. The images of X and Z of one qubit, which
# together say how to undo the network there, have the code first + 4 × second on each qubit, plus
# 16 on that qubit itself. Up to a constant, the codes' costs add up to the CNOTs still needed.
def _code_cost(code: int) -> float:
    letters = len({code & 3, code >> 2 & 3} - {0})
    return ((3, 2, 1.5) if code & 16 else (0, 1, 1.5))[letters]


def _changes() -> NDArray[np.float32]:
    """[first code, second code, gate] → how the gate changes their cost."""
    first, second = np.indices((32, 32))
    changes = []
    for p, q in _GATES:
        after = [first.copy(), second.copy()]
        for shift in (0, 2):
            # A letter that anticommutes with the gate's on one qubit multiplies the other qubit.
            after[0] ^= ~np.isin(second >> shift & 3, (0, q)) * (p << shift)
            after[1] ^= ~np.isin(first >> shift & 3, (0, p)) * (q << shift)
        changes.append(_COSTS[after[0]] + _COSTS[after[1]] - _COSTS[first] - _COSTS[second])
    return np.stack(changes, axis=-1).astype(np.float32)


# Gate (P, Q) applies Q to the second qubit where P on the first is −1. A CNOT is (Z, X).
_GATES = list(product((1, 2, 3), repeat=2))
_COSTS = np.array([_code_cost(code) for code in range(32)])
_CHANGES = _changes()


class _Search:
    def __init__(self, words: Sequence[Pauli], width: int, weights: Weights, seed: int) -> None:
        self._size, self._width, self._weights = len(words), width, weights
        self._random = np.random.default_rng(seed)
        generators = [Pauli(1 << q, 0) for q in range(width)]
        generators += [Pauli(0, 1 << q) for q in range(width)]
        self._tableau = Tableau([*words, *generators], width)
        self._own_qubit = 16 * np.eye(width, dtype=np.uint8)
        self._network: Network = []
        # For each word, the mask of the earlier words that it must wait for.
        self._blockers = []
        table = WordTable(width)
        for index, word in enumerate(words):
            self._blockers.append(table.anticommuting(word))
            table.toggle(index, word)

    def run(self) -> Network:
        self._place_words()
        while (left := _COSTS[codes := self._undoing_codes()].sum(axis=0) - 1.5).any():
            nearest = np.flatnonzero(left == left[left > 0].min())
            self._step(codes, np.ones(self._width), nearest)
        for qubit in range(self._width):
            self._restore(qubit)
        return self._network

    def _place_words(self) -> None:
        waiting, mask = list(range(self._size)), (1 << self._size) - 1
        discounts = self._weights.discount ** np.arange(_WINDOW)
        while window := waiting[:_WINDOW]:
            codes = self._tableau.letters(window)
            lengths = (codes > 0).sum(axis=0)
            ready = np.array([k for k, w in enumerate(window) if not self._blockers[w] & mask])
            shortest = ready[lengths[ready] == lengths[ready].min()]
            if lengths[shortest[0]] == 1:
                for k in shortest:
                    self._place(window[k], int(codes[:, k].argmax()))
                    waiting.remove(window[k])
                    mask ^= 1 << window[k]
                continue
            # Undoing the network comes after the last word, so it counts for more near the end.
            undoing = self._weights.discount ** len(waiting)
            importance = np.append(discounts[: len(window)], np.full(self._width, undoing))
            self._step(np.hstack([codes, self._undoing_codes()]), importance, shortest)

    def _undoing_codes(self) -> Codes:
        images = self._tableau.letters(slice(self._size, None))
        return images[:, : self._width] | images[:, self._width :] << 2 | self._own_qubit

    def _step(
        self, codes: Codes, importance: NDArray[np.float64], targets: NDArray[np.intp]
    ) -> None:
        """Of the gates that lower the cost of a target column, apply the best for all columns."""
        targets = targets[:_MAX_TARGETS]
        supports = (np.flatnonzero(codes[:, target]).tolist() for target in targets)
        pairs = sorted({pair for support in supports for pair in combinations(support, 2)})
        first, second = np.array(pairs).T
        changes = _CHANGES[codes[first], codes[second]]
        scores = importance @ changes + self._weights.distance * (second - first)[:, None]
        scores += 0.1 * self._random.random(scores.shape)
        scores[changes[:, targets].min(axis=1) >= 0] = np.inf
        pair, gate = divmod(int(scores.argmin()), len(_GATES))
        (a, b), (p, q) = pairs[pair], (LETTERS[letter] for letter in _GATES[gate])
        one_way = [*turned(p, "Z", a), *turned(q, "X", b), Gate("cx", (a, b))]
        other_way = [*turned(q, "Z", b), *turned(p, "X", a), Gate("cx", (b, a))]
        self._apply(min(one_way, other_way, key=len))

    def _place(self, word: int, qubit: int) -> None:
        self._apply(turned(self._tableau.letter(qubit, word), "Z", qubit))
        self._network.append(Slot(word, qubit, self._tableau.sign(word)))

    def _restore(self, qubit: int) -> None:
        """Undo the one-qubit Clifford gate that is left."""
        x_image, z_image = self._size + qubit, self._size + self._width + qubit
        self._apply(turned(self._tableau.letter(qubit, z_image), "Z", qubit))
        self._apply(turned(self._tableau.letter(qubit, x_image), "X", qubit))
        for name, image in (("x", z_image), ("z", x_image)):
            if self._tableau.sign(image) < 0:
                self._apply([Gate(name, (qubit,))])

    def _apply(self, gates: Sequence[Operation]) -> None:
        self._tableau.apply(gates)
        self._network += gates
