"""Finds all the terms that each group's shots can measure, not only those that were put in it."""

from collections.abc import Sequence

import numpy as np

from smo.arrays import Floats, Ints
from smo.circuits import Pauli
from smo.circuits.clifford import WordTable, bit_array


def complete_bases(
    words: Sequence[Pauli], coefficients: Floats, groups: Sequence[Ints], width: int
) -> tuple[list[Pauli], list[Ints]]:
    """A basis for each group, and the terms that it measures. Terms are indices into `words`.

    The qubits that a group leaves free get the letters of the terms that gain most from its shots,
    and otherwise Z.
    """
    table = WordTable(width)
    for number, word in enumerate(words):
        table.toggle(number, word)

    def agreeing(basis: Pauli) -> Ints:
        """The terms with no other letter on any qubit of `basis`. Different letters anticommute."""
        clashing = 0
        for qubit in basis.qubits:
            clashing |= table.anticommuting(Pauli(basis.x & 1 << qubit, basis.z & 1 << qubit))
        return np.flatnonzero(~bit_array(clashing, len(words)))

    squares = np.square(coefficients / np.abs(coefficients).max(initial=0)) + 1e-100
    # A group gets shots in proportion to √(Σ c²), and a term with N shots adds the variance c² / N.
    shots = [np.sqrt(squares[own].sum()) for own in groups]
    term_shots = np.zeros(len(words))
    for own, share in zip(groups, shots, strict=True):
        term_shots[own] = share

    everywhere = (1 << width) - 1
    bases, members = [], []
    for own, share in zip(groups, shots, strict=True):
        x = z = 0
        for term in own.tolist():
            x, z = x | words[term].x, z | words[term].z
        others = agreeing(Pauli(x, z))
        gains = squares[others] * (1 / term_shots[others] - 1 / (term_shots[others] + share))
        for term in others[np.argsort(-gains, kind="stable")].tolist():
            word = words[term]
            if x | z == everywhere:
                break
            if not ((word.x ^ x) | (word.z ^ z)) & word.support & (x | z):
                x, z = x | word.x, z | word.z
        bases.append(Pauli(x, z | everywhere & ~x))
        members.append(agreeing(bases[-1]))
        term_shots[members[-1]] += share
        term_shots[own] -= share
    return bases, members
