"""Which numbers of electrons an operator conserves, and so which spin order it was written in."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from smo.chemistry.electrons import SPIN_ORDERS, spin_qubits
from smo.circuits import Circuit, Gate, Pauli, PauliSum
from smo.circuits.clifford import bits

# How large a commutator may be beside the terms that move electrons. A file's rounding stays
# below this, and the wrong spin order gives about 1.
_TOLERANCE = 1e-2

NO_SPIN_ORDER = (
    "The Hamiltonian does not conserve the electrons of each spin in either spin order, so "
    "excitations may miss its ground state. They need the Jordan-Wigner mapping, with no qubits "
    "tapered."
)

Terms = Collection[tuple[Pauli, float]]


@lru_cache(maxsize=4)
def spin_orders(hamiltonian: PauliSum) -> tuple[str, ...]:
    """The orders in which the Hamiltonian conserves the number of electrons of each spin.

    A molecule in the Jordan-Wigner mapping has one. A diagonal Hamiltonian has both.
    """
    terms, qubits = hamiltonian.terms, hamiltonian.num_qubits
    return tuple(spins for spins in SPIN_ORDERS if _conserves_spins(terms, qubits, spins))


def choose_spin_order(hamiltonian: PauliSum) -> str:
    """The Hamiltonian's own order; "interleaved" if both fit it, or neither."""
    return (spin_orders(hamiltonian) or SPIN_ORDERS)[0]


def may_be_a_molecule(hamiltonian: PauliSum) -> bool:
    """Whether it moves electrons, but keeps the number of each spin."""
    return any(word.x for word, _ in hamiltonian.terms) and bool(spin_orders(hamiltonian))


def warn_of_wrong_spin_order(circuit: Circuit, hamiltonian: PauliSum) -> None:
    """Warn if the circuit's excitations have one spin order and the Hamiltonian has the other.

    The circuit is judged by its gates, so it may come from any library.
    """
    generators: defaultdict[int, list[tuple[Pauli, float]]] = defaultdict(list)
    for op in circuit.operations:
        if not isinstance(op, Gate):
            for index, slope in op.angle.slopes:
                generators[index].append((op.pauli, slope))
        elif op.name != "x" or generators:
            return
    width = circuit.num_qubits
    own = [
        s for s in SPIN_ORDERS if all(_conserves_spins(g, width, s) for g in generators.values())
    ]
    if len(own) == 1 and len(right := spin_orders(hamiltonian)) == 1 and own[0] != right[0]:
        warnings.warn(
            f"The circuit's excitations have {own[0]} spins, but the Hamiltonian has {right[0]} "
            f"spins, so the energy will be wrong. Use "
            f"smo.ansatz.uccsd(qubits, electrons, spins={right[0]!r}), or --spins {right[0]} in "
            f"the command.",
            stacklevel=3,
        )


def determinant_energy(hamiltonian: PauliSum, occupied: Iterable[int]) -> float:
    """The energy of the basis state in which these qubits are set."""
    state = sum(1 << qubit for qubit in occupied)
    diagonal = ((word.z, weight) for word, weight in hamiltonian.terms if not word.x)
    return sum((weight * (-1) ** (z & state).bit_count() for z, weight in diagonal), 0.0)


def _conserves_spins(terms: Terms, qubits: int, spins: str) -> bool:
    return qubits % 2 == 0 and all(_conserves(terms, own) for own in spin_qubits(qubits, spins))


def _conserves(terms: Terms, qubits: Sequence[int]) -> bool:
    """Whether the operator commutes with Σ Z over these qubits.

    [Z_q, P] = 2 Z_q P if P has X or Y on qubit q, and ZX = iY, ZY = −iX.
    """
    mask = sum(1 << qubit for qubit in qubits)
    scale = max((abs(weight) for word, weight in terms if word.x), default=0.0)
    commutator: defaultdict[tuple[int, int], float] = defaultdict(float)
    for (x, z), weight in terms:
        for qubit in bits(x & mask):
            commutator[x, z ^ 1 << qubit] += -weight if z >> qubit & 1 else weight
    return all(abs(weight) <= _TOLERANCE * scale for weight in commutator.values())
