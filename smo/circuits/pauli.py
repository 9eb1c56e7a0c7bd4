"""Pauli words and their real-weighted sums."""

import cmath
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from smo.errors import InputError

_DENSE = re.compile(r"[IXYZ]+")
_INDEXED = re.compile(r"(?:[IXYZ][0-9]{1,6}[\s,]*)*")
_FACTOR = re.compile(r"([IXYZ])([0-9]+)")
_X_BITS = str.maketrans("IXYZ", "0110")
_Z_BITS = str.maketrans("IXYZ", "0011")
# Imaginary parts this far below the largest coefficient are rounding left by a fermion mapping.
_IMAGINARY_TOLERANCE = 1e-8


class Pauli(NamedTuple):
    """A Pauli word as two masks: bit q of `x` and `z` says X (1, 0), Z (0, 1) or Y (1, 1)."""

    x: int = 0
    z: int = 0

    @staticmethod
    def on(letters: Iterable[str], qubits: Iterable[int]) -> "Pauli":
        """The word with each letter on its qubit: `Pauli.on("XZ", (0, 3))`."""
        x = z = seen = 0
        for letter, qubit in zip(letters, qubits, strict=True):
            if letter not in ("I", "X", "Y", "Z") or qubit < 0:
                raise InputError(f"{letter!r} on qubit {qubit} is not a Pauli operator.")
            bit = 1 << int(qubit)
            if seen & bit:
                raise InputError(f"Qubit {qubit} appears twice in one Pauli word.")
            seen |= bit
            x |= bit if letter in "XY" else 0
            z |= bit if letter in "ZY" else 0
        return Pauli(x, z)

    @staticmethod
    def parse(label: str) -> "Pauli":
        """Read a dense label ("XIZ", leftmost is qubit 0) or an indexed one ("X0 Z2")."""
        return _parse(label)[0]

    @property
    def support(self) -> int:
        """The mask of qubits on which the word is not the identity."""
        return self.x | self.z

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits on which the word is not the identity, ascending."""
        found, rest = [], self.x | self.z
        while rest:
            found.append((rest & -rest).bit_length() - 1)
            rest &= rest - 1
        return tuple(found)

    @property
    def letters(self) -> str:
        """One of X, Y, Z for each of `qubits`."""
        return "".join(self._letter(qubit) for qubit in self.qubits)

    def label(self, num_qubits: int) -> str:
        """The dense label; its leftmost letter is qubit 0."""
        return "".join(self._letter(qubit) for qubit in range(num_qubits))

    def commutes(self, other: "Pauli") -> bool:
        return ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2 == 0

    def _letter(self, qubit: int) -> str:
        return "IXZY"[(self.x >> qubit & 1) + 2 * (self.z >> qubit & 1)]

    def __str__(self) -> str:
        return " ".join(f"{self._letter(qubit)}{qubit}" for qubit in self.qubits) or "I"


def _parse(label: str) -> tuple[Pauli, int, bool]:
    """The word, how many qubits its label spans, and whether the label is dense."""
    text = label.strip().upper() if isinstance(label, str) else "?"
    if _DENSE.fullmatch(text):
        backwards = text[::-1]
        word = Pauli(int(backwards.translate(_X_BITS), 2), int(backwards.translate(_Z_BITS), 2))
        return word, len(text), text != "I"
    if not _INDEXED.fullmatch(text):
        raise InputError(f"{label!r} is not a Pauli label such as 'XXI' or 'X0 X1'.")
    factors = _FACTOR.findall(text)
    qubits = [int(index) for _, index in factors]
    return Pauli.on((letter for letter, _ in factors), qubits), max(qubits, default=0) + 1, False


@dataclass(frozen=True)
class PauliSum:
    """A Hermitian observable. Build one with `from_labels` or `from_terms`.

    Attributes:
        terms: Distinct words with their real, non-zero coefficients.
        num_qubits: How many qubits it spans.
        open_width: Its source named qubits one by one, so it also fits a wider circuit.
    """

    terms: tuple[tuple[Pauli, float], ...]
    num_qubits: int
    open_width: bool = False

    @staticmethod
    def from_terms(
        terms: Iterable[tuple[Pauli, complex]], num_qubits: int = 1, *, open_width: bool = True
    ) -> "PauliSum":
        """Add up repeated words. It spans `num_qubits`, or more if its words do."""
        # Python hashes integers modulo 2**61 − 1, so wide words collide unless their spans differ.
        keyed: dict[tuple[Pauli, int], complex] = {}
        for word, coefficient in terms:
            key = word, word.support.bit_length()
            keyed[key] = keyed.get(key, 0) + _number(coefficient, word)
            num_qubits = max(num_qubits, key[1])
        totals = [(word, total) for (word, _), total in keyed.items()]
        largest = max((abs(c) for word, c in totals if word.support), default=0.0)
        for word, total in totals:
            if abs(total.imag) > _IMAGINARY_TOLERANCE * max(largest, abs(total.real)):
                raise InputError(
                    f"The observable is not Hermitian: {word} has the coefficient {total}."
                )
        real = tuple((word, total.real) for word, total in totals if total.real != 0)
        return PauliSum(real, num_qubits, open_width)

    @staticmethod
    def from_labels(labels: Mapping[str, complex] | Iterable[tuple[str, complex]]) -> "PauliSum":
        """From `{"XXI": 0.5}` (leftmost is qubit 0) or `{"X0 X1": 0.5}`, or such pairs."""
        pairs = labels.items() if isinstance(labels, Mapping) else labels
        parsed = [(*_parse(label), coefficient) for label, coefficient in pairs]
        if not parsed:
            raise InputError("The observable has no terms.")
        dense_widths = {width for _, width, dense, _ in parsed if dense}
        width = max(width for _, width, _, _ in parsed)
        if dense_widths - {width}:
            raise InputError(
                f"Dense Pauli labels must all span the same qubits, but one has "
                f"{min(dense_widths)} letters and another term spans {width} qubits."
            )
        terms = ((word, coefficient) for word, _, _, coefficient in parsed)
        return PauliSum.from_terms(terms, width, open_width=not dense_widths)

    def to_labels(self) -> dict[str, float]:
        """Dense label → coefficient."""
        return {word.label(self.num_qubits): coefficient for word, coefficient in self.terms}

    @property
    def constant(self) -> float:
        """The coefficient of the identity."""
        return sum((coefficient for word, coefficient in self.terms if not word.support), 0.0)

    def __len__(self) -> int:
        return len(self.terms)

    def __hash__(self) -> int:
        # Backends look observables up on every call. Only numbers are hashed, so the cached
        # value is still right in another process.
        if "_hash" not in self.__dict__:
            self.__dict__["_hash"] = hash((self.terms, self.num_qubits))
        return int(self.__dict__["_hash"])


def _number(coefficient: complex, word: Pauli) -> complex:
    try:
        number = complex(coefficient)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The coefficient of {word} is not a number: {coefficient!r}.") from error
    if not cmath.isfinite(number):
        raise InputError(f"The coefficient of {word} is not finite: {coefficient!r}.")
    return number
