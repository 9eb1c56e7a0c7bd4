"""Splits an observable into groups of terms that one measurement basis serves."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from smo.circuits import Pauli, PauliSum

_Term = tuple[Pauli, float]

# Fewer circuits are worth an error that is higher by this factor.
_TOLERANCE = 1.05


@dataclass(frozen=True)
class Group:
    """Terms that agree on every qubit they share. `word` has all their letters."""

    word: Pauli
    terms: tuple[_Term, ...]


@lru_cache(maxsize=8)
def group_terms(observable: PauliSum) -> tuple[Group, ...]:
    """Qubit-wise commuting groups of all terms but the identity, which needs no measurement.

    Sorted insertion (Crawford et al., arXiv:1908.06942) puts large coefficients together, which
    keeps the variance low.
    """
    terms = _largest_first(observable)
    groups = _first_fit(terms)
    # On a lattice it can mix the letters needlessly, where one group for each letter would do.
    by_letter: defaultdict[tuple[bool, bool], list[_Term]] = defaultdict(list)
    for word, coefficient in terms:
        if word.x and word.z and word.x != word.z:
            return groups
        by_letter[bool(word.x), bool(word.z)].append((word, coefficient))
    plain = tuple(group for own in by_letter.values() for group in _first_fit(own))
    is_better = len(plain) < len(groups) and _deviation(plain) <= _TOLERANCE * _deviation(groups)
    return plain if is_better else groups


def fewest_groups(observable: PauliSum) -> tuple[Group, ...]:
    """The groups of measurement version 1, which a run that began with them keeps."""
    by_size = _largest_first(observable)
    by_length = sorted(by_size, key=lambda term: -term[0].support.bit_count())
    return min(_first_fit(by_size), _first_fit(by_length), key=len)


def _largest_first(observable: PauliSum) -> list[_Term]:
    return sorted((t for t in observable.terms if t[0].support), key=lambda term: -abs(term[1]))


def _deviation(groups: Sequence[Group]) -> float:
    """Σ_groups √(Σ c²): the error of one shot, for unrelated terms and well shared shots."""
    return sum(math.hypot(*(coefficient for _, coefficient in group.terms)) for group in groups)


def _first_fit(terms: Sequence[_Term]) -> tuple[Group, ...]:
    members: list[list[_Term]] = []
    words: list[Pauli] = []
    # Bit g of closed[qubit, letter] says that group g has another letter there, so a term is
    # tested against all groups with a few big-integer operations.
    closed: defaultdict[tuple[int, str], int] = defaultdict(int)
    for word, coefficient in terms:
        factors = list(zip(word.qubits, word.letters, strict=True))
        refusing = 0
        for factor in factors:
            refusing |= closed[factor]
        first_open = ~refusing & (refusing + 1)
        index = first_open.bit_length() - 1
        if index == len(words):
            members.append([])
            words.append(Pauli())
        taken = words[index].support
        for qubit, letter in factors:
            if not taken >> qubit & 1:
                for other in "XYZ".replace(letter, ""):
                    closed[qubit, other] |= first_open
        members[index].append((word, coefficient))
        words[index] = Pauli(words[index].x | word.x, words[index].z | word.z)
    return tuple(Group(word, tuple(terms)) for word, terms in zip(words, members, strict=True))
