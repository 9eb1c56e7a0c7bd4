"""The integrals of an active space, and the qubit Hamiltonian that they define."""

import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from smo.arrays import Floats, whole_number
from smo.chemistry.electrons import Electrons, spin_orbital_qubits
from smo.chemistry.jordan_wigner import jordan_wigner
from smo.circuits import Pauli, PauliSum
from smo.errors import InputError

#: Orbital energies this close, in hartree, are taken as equal.
DEGENERATE = 1e-6
# Smaller integrals, in hartree, are what rounding leaves of those that symmetry makes zero.
_NOISE = 1e-10


@dataclass(frozen=True)
class Integrals:
    """H = constant + Σ h_pq a†_p a_q + ½ Σ (pq|rs) a†_p a†_r a_s a_q, with real orbitals.

    Attributes:
        constant: The nuclear repulsion and the energy of the frozen orbitals.
        one_body: h_pq at [spin, p, q], where spin 0 is up.
        two_body: (pq|rs) at [spin of p and q, spin of r and s, p, q, r, s].
        electrons: Those in the active space. They occupy its first orbitals.
    """

    constant: float
    one_body: Floats
    two_body: Floats
    electrons: Electrons


@dataclass(frozen=True)
class ActiveSpace:
    """`orbitals` orbitals that hold `electrons`, above `frozen` doubly occupied ones."""

    frozen: int
    orbitals: int
    electrons: Electrons

    def warn_if_it_splits_a_shell(self, energies: Floats) -> None:
        """`energies` are those of all the orbitals, in order."""
        for edge in (self.frozen, self.frozen + self.orbitals):
            if 0 < edge < len(energies) and abs(energies[edge] - energies[edge - 1]) < DEGENERATE:
                warnings.warn(
                    f"Orbitals {edge} and {edge + 1} have the same energy, but only one of them "
                    f"is active. The result may depend on which; include both or neither.",
                    stacklevel=4,
                )


def choose_active_space(
    active: tuple[int, int] | None, electrons: Electrons, orbitals: int, max_qubits: int
) -> ActiveSpace:
    """The space around the highest occupied orbital, in a molecule of this size; `None` is all."""
    if max(electrons.up, electrons.down) > orbitals:
        raise InputError(
            f"{electrons.up} spin-up and {electrons.down} spin-down electrons do not fit in "
            f"{orbitals} orbitals. Check the charge, the spin and the basis."
        )
    if active is None:
        active = (electrons, orbitals)
    if not isinstance(active, tuple | list) or len(active) != 2:
        raise InputError(f"active must be (electrons, orbitals), such as (2, 3); got {active!r}.")
    held = whole_number(active[0], "The number of active electrons")
    size = whole_number(active[1], "The number of active orbitals")
    frozen, odd = divmod(electrons - held, 2)
    inside = Electrons(electrons.up - frozen, electrons.down - frozen)
    if frozen < 0:
        problem = f"the molecule has only {electrons} electrons"
    elif odd or min(inside.up, inside.down) < 0:
        problem = (
            f"the molecule has {electrons} electrons, {abs(electrons.spin)} of them unpaired, and "
            f"those outside the active space must be in pairs"
        )
    elif max(inside.up, inside.down) > size:
        problem = f"they need at least {max(inside.up, inside.down)} orbitals"
    elif frozen + size > orbitals:
        problem = f"the molecule has only {orbitals} orbitals, and {frozen} would be frozen"
    elif 2 * size > max_qubits:
        raise InputError(
            f"An active space of {size} orbitals needs {2 * size} qubits, which is too large; "
            f"the limit is {max_qubits} qubits. Choose a smaller one with "
            f"active=(electrons, orbitals), or --active E,O in the command."
        )
    else:
        return ActiveSpace(frozen, size, inside)
    raise InputError(f"The active space cannot be {held} electrons in {size} orbitals: {problem}.")


def qubit_hamiltonian(integrals: Integrals, spins: str) -> PauliSum:
    """The Jordan-Wigner form, in this spin order."""
    h, g = integrals.one_body, integrals.two_body
    qubits = 2 * h.shape[1]
    qubit_of = spin_orbital_qubits(qubits, spins)
    parts: defaultdict[Pauli, list[float]] = defaultdict(list)
    parts[Pauli()].append(integrals.constant)

    def add(filled: tuple[int, ...], emptied: tuple[int, ...], integral: float) -> None:
        """Add integral × T, and its adjoint if that differs: T + T† = 2 Σ Re(weight) × word."""
        if abs(integral) > _NOISE:
            factor = integral if filled == emptied else 2 * integral
            sides = ([qubit_of[m] for m in side] for side in (filled, emptied))
            for word, weight in jordan_wigner(*sides).items():
                if weight.real:
                    parts[word].append(factor * weight.real)

    def repulsion(p: int, q: int, r: int, s: int) -> float:
        if (p - q) % 2 or (r - s) % 2:
            return 0.0
        return float(g[p % 2, r % 2, p // 2, q // 2, r // 2, s // 2])

    for p in range(qubits):
        for q in range(p, qubits, 2):
            add((p,), (q,), float(h[p % 2, p // 2, q // 2]))
    pairs = list(combinations(range(qubits), 2))
    for position, (p, r) in enumerate(pairs):
        for q, s in pairs[position:]:
            add((p, r), (q, s), repulsion(p, q, r, s) - repulsion(p, s, r, q))
    totals = ((word, math.fsum(values)) for word, values in parts.items())
    terms = [(word, total) for word, total in totals if abs(total) > _NOISE / 16]
    return PauliSum.from_terms(terms, qubits, open_width=False)


def restricted(
    constant: float, one_body: Floats, two_body: Floats, electrons: Electrons
) -> Integrals:
    """The integrals of orbitals that are the same for both spins."""
    one_body = np.broadcast_to(one_body, (2, *one_body.shape))
    two_body = np.broadcast_to(two_body, (2, 2, *two_body.shape))
    return Integrals(constant, one_body, two_body, electrons)
