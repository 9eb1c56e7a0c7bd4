"""From a molecule's file to its qubit Hamiltonian."""

import re
import warnings
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from smo.arrays import whole_number
from smo.chemistry.electrons import Electrons, check_spin_order, occupied_qubits
from smo.chemistry.fcidump import looks_like_fcidump, read_fcidump
from smo.chemistry.hartree_fock import compute_integrals
from smo.chemistry.integrals import qubit_hamiltonian
from smo.chemistry.sectors import determinant_energy
from smo.chemistry.xyz import looks_like_xyz, read_xyz
from smo.circuits import PauliSum
from smo.errors import InputError
from smo.formats import limits
from smo.formats.text import FilePath, naming, read_text

DEFAULT_BASIS = "sto-3g"
#: A Hamiltonian has up to 1.5 n⁴ terms for n orbitals: a quarter of a million on this many qubits.
MAX_QUBITS = 40


@dataclass(frozen=True, repr=False)
class Molecule:
    """A molecule's active space on qubits. Energies are total energies, in hartree.

    Attributes:
        hamiltonian: In the Jordan-Wigner mapping. Its constant term holds the nuclear repulsion
            and the energy of any frozen orbitals.
        electrons: How many are in the active space. This `int` also has the attributes `up` and
            `down`, through which `uccsd` and `adapt` start with the right spin.
        spins: The order of the spin orbitals on the qubits, "interleaved" or "blocked".
    """

    hamiltonian: PauliSum
    electrons: Electrons
    spins: str = "interleaved"

    @property
    def qubits(self) -> int:
        """Two for each active orbital."""
        return self.hamiltonian.num_qubits

    @property
    def hartree_fock_energy(self) -> float:
        """The energy of the state in which the lowest orbitals are occupied."""
        occupied = occupied_qubits(self.qubits, self.electrons, self.spins)
        return determinant_energy(self.hamiltonian, occupied)

    def __repr__(self) -> str:
        return (
            f"<Molecule: {self.electrons} electrons with spin {self.electrons.spin}, "
            f"{self.qubits} qubits, {len(self.hamiltonian)} terms>"
        )


def read_molecule(
    path: FilePath,
    *,
    basis: str = DEFAULT_BASIS,
    charge: int = 0,
    spin: int = 0,
    active: tuple[int, int] | None = None,
    spins: str = "interleaved",
    max_qubits: int = MAX_QUBITS,
) -> Molecule:
    """Read a molecule from an XYZ or FCIDUMP file, whatever its name.

    An XYZ file needs PySCF, from the extra `chem`, to compute restricted Hartree-Fock orbitals.
    An FCIDUMP file already fixes the basis, the charge and the spin.

    Args:
        path: The file. XYZ coordinates are in ångström.
        basis: The name of one of PySCF's basis sets.
        charge: The net charge, such as 1 for a cation.
        spin: The number of unpaired electrons, 2S: 1 for a doublet and 2 for a triplet.
        active: (electrons, orbitals) of the active space. The orbitals below it stay doubly
            occupied and those above it stay empty. By default all are active.
        spins: The order of the spin orbitals on the qubits, as for `uccsd`.
        max_qubits: A larger active space is refused before anything is computed.

    Returns:
        The `hamiltonian`, `qubits`, `electrons` and `hartree_fock_energy` of the active space.

    Raises:
        InputError: For a damaged file, an unknown element or basis, an impossible charge, spin or
            active space, or a Hartree-Fock calculation that does not converge.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "h2.xyz")
        ...     _ = path.write_text("2\\nhydrogen\\nH 0 0 0\\nH 0 0 0.74\\n")
        ...     molecule = read_molecule(path)
        >>> molecule.qubits, molecule.electrons, round(molecule.hartree_fock_energy, 4)
        (4, 2, -1.1168)
    """
    if not isinstance(basis, str) or "\n" in basis:
        raise InputError(f"basis must be a name, such as 'sto-3g'; got {basis!r}.")
    for name, value in ("charge", charge), ("spin", spin):
        if not isinstance(value, Integral) or isinstance(value, bool):
            raise InputError(f"The {name} must be a whole number; got {value!r}.")
    if spin < 0:
        raise InputError(f"The spin is the number of unpaired electrons, so it cannot be {spin}.")
    check_spin_order(spins)
    max_qubits = whole_number(max_qubits, "max_qubits")
    with naming(path):
        text = read_text(path, limits.MAX_HAMILTONIAN_BYTES, fallback="cp1252")
        if looks_like_fcidump(text) or _is_named(path, "fcidump"):
            if charge or basis.lower() != DEFAULT_BASIS:
                raise InputError(
                    "An FCIDUMP file fixes the basis and the number of electrons (NELEC), so it "
                    "takes no basis or charge."
                )
            integrals = read_fcidump(text, int(spin), active, max_qubits)
        else:
            geometry = read_xyz(text)
            _compare_with_comment(geometry.comment, charge, spin)
            integrals = compute_integrals(
                geometry.atoms, basis, int(charge), int(spin), active, max_qubits
            )
    return Molecule(qubit_hamiltonian(integrals, spins), integrals.electrons, spins)


def is_molecule_file(path: FilePath) -> bool:
    """Whether the name or the first lines are those of an XYZ or FCIDUMP file."""
    if _is_named(path, "xyz") or _is_named(path, "fcidump"):
        return True
    try:
        # A pipe can be read only once, so it is never looked into.
        if not (file := Path(path).expanduser()).is_file():
            return False
        with file.open(encoding="utf-8-sig", errors="replace") as stream:
            head = stream.read(10_000)
    except (OSError, ValueError, RuntimeError):
        return False
    return looks_like_fcidump(head) or looks_like_xyz(head)


def _is_named(path: FilePath, extension: str) -> bool:
    return f".{Path(path).name.lower()}".endswith(f".{extension}")


def _compare_with_comment(comment: str, charge: int, spin: int) -> None:
    """Many programs put the charge and the multiplicity in the comment, in no standard way."""
    stated = dict(
        re.findall(r"\b(charge|mult)[a-z]*\s*[=:]?\s*([-+]?[0-9]{1,3})\b", comment.lower())
    )
    if pair := re.fullmatch(r"([-+]?[0-9])[ \t,]+([1-9])", comment):
        stated = {"charge": pair[1], "mult": pair[2]}
    if int(stated.get("charge", charge)) != charge or int(stated.get("mult", spin + 1)) != spin + 1:
        warnings.warn(
            f"The file's comment seems to give another charge or multiplicity than the charge "
            f"{charge} and spin {spin} (multiplicity {spin + 1}) that are used.",
            stacklevel=3,
        )
