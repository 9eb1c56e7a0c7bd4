"""How many electrons there are of each spin, and which qubits hold them."""

from numbers import Integral
from typing import Self

from smo.arrays import whole_number
from smo.errors import InputError

SPIN_ORDERS = ("interleaved", "blocked")


class Electrons(int):
    """A number of electrons that also records how many have each spin.

    It is an `int`, so that `uccsd(molecule.qubits, molecule.electrons)` is right for a triplet too.
    """

    up: int
    down: int

    def __new__(cls, up: int, down: int) -> Self:
        total = super().__new__(cls, up + down)
        total.up, total.down = up, down
        return total

    def __reduce__(self) -> tuple[type[Self], tuple[int, int]]:
        return type(self), (self.up, self.down)

    @property
    def spin(self) -> int:
        """2S_z, the number of unpaired electrons."""
        return self.up - self.down


def as_electrons(electrons: int | tuple[int, int]) -> Electrons:
    """From a pair (up, down), or from a total, which is given the lowest possible spin."""
    if isinstance(electrons, Electrons):
        return electrons
    if isinstance(electrons, tuple | list) and len(electrons) == 2:
        up, down = (whole_number(n, "The electrons of each spin", least=0) for n in electrons)
        return Electrons(up, down)
    total = whole_number(electrons, "The number of electrons")
    return with_spin(total, total % 2)


def with_spin(total: int, spin: int) -> Electrons:
    """`total` electrons, of which `spin` more are up than down."""
    if not isinstance(spin, Integral) or abs(spin) > total or (total - spin) % 2:
        usual = "1 for a doublet" if total % 2 else "0 for a singlet and 2 for a triplet"
        raise InputError(
            f"{total} electrons cannot have spin {spin!r}. The spin is the number of unpaired "
            f"electrons, 2S: {usual}. Check the charge and the spin."
        )
    return Electrons((total + spin) // 2, (total - spin) // 2)


def check_spin_order(spins: object) -> None:
    if not isinstance(spins, str) or spins not in SPIN_ORDERS:
        raise InputError(f"spins must be 'interleaved' or 'blocked'; got {spins!r}.")


def spin_qubits(qubits: int, spins: str) -> tuple[range, range]:
    """The qubits of the spin-up orbitals and those of the spin-down ones, lowest orbital first."""
    check_spin_order(spins)
    if spins == "interleaved":
        return range(0, qubits, 2), range(1, qubits, 2)
    return range(qubits // 2), range(qubits // 2, qubits)


def spin_orbital_qubits(qubits: int, spins: str) -> list[int]:
    """The qubit of each spin orbital m, which is orbital m // 2 with spin m % 2 (0 is up)."""
    return [qubit for pair in zip(*spin_qubits(qubits, spins), strict=True) for qubit in pair]


def occupied_qubits(qubits: int, electrons: Electrons, spins: str) -> list[int]:
    """The qubits that are set in the Hartree-Fock state, ascending."""
    up, down = spin_qubits(qubits, spins)
    return sorted([*up[: electrons.up], *down[: electrons.down]])
