"""Single and double excitations of the Hartree-Fock state, and circuits made of them."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from smo.chemistry.electrons import Electrons, occupied_qubits, spin_orbital_qubits
from smo.chemistry.jordan_wigner import jordan_wigner
from smo.circuits import Angle, Circuit, Gate, Operation, Rotation
from smo.errors import InputError


class Excitation(NamedTuple):
    """The operator T that moves electrons from the qubits `emptied` to the qubits `filled`."""

    emptied: tuple[int, ...]
    filled: tuple[int, ...]

    @property
    def name(self) -> str:
        kind = "single" if len(self.emptied) == 1 else "double"
        return "_".join([kind, *map(str, self.emptied + self.filled)])

    def rotations(self, angle: Angle) -> list[Rotation]:
        """exp(θ(T − T†)), exactly: the Pauli words of one excitation commute."""
        # T − T† = 2i Σ Im(weight) × word, and a rotation is exp(−i angle × word / 2).
        weights = jordan_wigner(self.filled, self.emptied).items()
        return [Rotation(word, -4 * weight.imag * angle) for word, weight in weights if weight.imag]


def singles_and_doubles(qubits: int, electrons: Electrons, spins: str) -> list[Excitation]:
    """All that conserve spin: doubles, then singles, each with the usually largest first.

    The highest occupied orbitals hold most of the correlation energy, above all through pairs
    that move together from one orbital to another.
    """
    if qubits % 2:
        raise InputError(
            f"Excitations take two qubits for each orbital, so an even number; got {qubits}. They "
            f"do not fit a Hamiltonian whose qubits were tapered."
        )
    qubit_of = spin_orbital_qubits(qubits, spins)
    occupied = occupied_qubits(qubits, electrons, "interleaved")
    empty = sorted(set(range(qubits)) - set(occupied))
    found = [
        Excitation(emptied, filled)
        for moved in (2, 1)
        for emptied in combinations(occupied, moved)
        for filled in combinations(empty, moved)
        if sum(m % 2 for m in emptied) == sum(m % 2 for m in filled)
    ]
    if not found or len(occupied) < electrons:
        split = f" ({electrons.up} up, {electrons.down} down)" if abs(electrons.spin) > 1 else ""
        raise InputError(
            f"With {electrons} electrons{split} on {qubits} qubits there is no empty orbital of "
            f"the same spin to excite one into. Check both numbers; the qubits come first."
        )

    def priority(excitation: Excitation) -> tuple[int, int, int, int]:
        sources, targets = ([m // 2 for m in side] for side in excitation)
        return -len(sources), -sum(sources), len({*sources, *targets}), sum(targets)

    return [
        Excitation(*(tuple(sorted(qubit_of[m] for m in side)) for side in excitation))
        for excitation in sorted(found, key=priority)
    ]


def excitation_circuit(
    qubits: int, occupied: Sequence[int], excitations: Sequence[Excitation]
) -> Circuit:
    """The state with these qubits set, then each excitation with its own angle, starting at zero.

    An excitation that is used again has "_v2", "_v3" and so on after its name.
    """
    operations: list[Operation] = [Gate("x", (qubit,)) for qubit in occupied]
    uses: dict[Excitation, int] = {}
    names = []
    for index, excitation in enumerate(excitations):
        operations += excitation.rotations(Angle.parameter(index))
        use = uses[excitation] = uses.get(excitation, 0) + 1
        names.append(excitation.name if use == 1 else f"{excitation.name}_v{use}")
    return Circuit(qubits, tuple(operations), tuple(names), (0.0,) * len(names))
