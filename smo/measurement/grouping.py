"""Splits an observable into groups of terms that one measurement basis serves."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from smo.circuits import Pauli, PauliSum

_Term = tuple[Pauli, float]


@dataclass(frozen=True)
class Group:
    """Terms that agree on every qubit they share. `word` has all their letters."""

    word: Pauli
    terms: tuple[_Term, ...]


@lru_cache(maxsize=8)
def group_terms(observable: PauliSum) -> tuple[Group, ...]:
    """Qubit-wise commuting groups of all terms but the identity, which needs no measurement."""
    terms = [term for term in observable.terms if term[0].support]
    # Large coefficients together give the least variance (Crawford et al., arXiv:1908.06942), but
    # long words first often give fewer groups, and each group is a circuit to pay for.
    by_size = sorted(terms, key=lambda term: -abs(term[1]))
    by_length = sorted(by_size, key=lambda term: -term[0].support.bit_count())
    return min(_first_fit(by_size), _first_fit(by_length), key=len)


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
