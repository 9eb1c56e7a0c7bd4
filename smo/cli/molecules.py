"""The command's handling of molecules, and of other Hamiltonians that are given electrons."""

from dataclasses import dataclass
from typing import Any

from smo.chemistry.electrons import Electrons, occupied_qubits, spin_qubits, with_spin
from smo.chemistry.molecule import MAX_QUBITS, is_molecule_file, read_molecule
from smo.chemistry.sectors import (
    NO_SPIN_ORDER,
    choose_spin_order,
    determinant_energy,
    may_be_a_molecule,
    spin_orders,
)
from smo.cli.ground import ground_energy
from smo.cli.options import EXCITATION_ANSATZES, ProblemFlags
from smo.cli.terminal import Row, counted, note
from smo.errors import InputError
from smo.formats import HamiltonianFile, load_hamiltonian


@dataclass(frozen=True, kw_only=True)
class ElectronFile(HamiltonianFile):
    """A Hamiltonian whose electrons are known, from a molecule's file or from the flags."""

    electrons: Electrons
    spins: str
    is_molecule: bool

    @property
    def occupied(self) -> list[int]:
        return occupied_qubits(self.observable.num_qubits, self.electrons, self.spins)

    @property
    def hartree_fock_energy(self) -> float:
        return determinant_energy(self.observable, self.occupied)

    def sector_energy(self) -> float | None:
        """The lowest exact energy with these electrons, and with their spin if that is kept."""
        if self.spins not in spin_orders(self.observable):
            return ground_energy(self.observable, self.electrons)
        up, _ = spin_qubits(self.observable.num_qubits, self.spins)
        mask = sum(1 << qubit for qubit in up)
        return ground_energy(self.observable, self.electrons, (mask, self.electrons.up))

    def describe_electrons(self) -> str:
        spin = f" and spin {self.electrons.spin}" if self.electrons.spin > 1 else ""
        return counted(self.electrons, "electron") + spin

    def fields(self) -> dict[str, object]:
        """For --json."""
        return {
            "hartree_fock_energy": self.hartree_fock_energy,
            "electrons": int(self.electrons),
            "spin": self.electrons.spin,
            "spins": self.spins,
        }

    def rows(self) -> list[Row]:
        """What a molecule's file was turned into."""
        if not self.is_molecule:
            return []
        orbitals = counted(self.observable.num_qubits // 2, "orbital")
        split = f"{self.electrons.up} up, {self.electrons.down} down"
        electrons = f"{counted(self.electrons, 'electron')} ({split})"
        return [("Active space", f"{electrons} in {orbitals}; energies are in hartree")]


def load_problem(flags: ProblemFlags, max_qubits: int = MAX_QUBITS) -> HamiltonianFile:
    """The Hamiltonian of any kind of file. `max_qubits` limits only a molecule's active space."""
    path = str(flags.hamiltonian)
    if is_molecule_file(path):
        return _load_molecule(flags, max_qubits)
    unfit = {"--basis": flags.basis, "--charge": flags.charge, "--active": flags.active}
    for flag, value in unfit.items():
        if value is not None:
            raise InputError(f"{flag} is for an XYZ or FCIDUMP file, and {path} is neither.")
    if flags.ansatz not in EXCITATION_ANSATZES:
        given = {"--electrons": flags.electrons, "--spin": flags.spin, "--spins": flags.spins}
        for flag, number in given.items():
            if number is not None:
                raise InputError(f"{flag} is for --ansatz uccsd or adapt.")
        return load_hamiltonian(path, qubit_order=flags.qubit_order)
    if flags.electrons is None:
        raise InputError(f"--ansatz {flags.ansatz} needs the number of electrons: --electrons N.")
    spin = flags.electrons % 2 if flags.spin is None else flags.spin
    electrons = with_spin(flags.electrons, spin)
    loaded = load_hamiltonian(path, qubit_order=flags.qubit_order)
    spins = flags.spins or choose_spin_order(loaded.observable)
    return ElectronFile(**vars(loaded), electrons=electrons, spins=spins, is_molecule=False)


def _load_molecule(flags: ProblemFlags, max_qubits: int) -> ElectronFile:
    if flags.depth is not None and flags.ansatz is None:
        raise InputError("A molecule's circuit is UCCSD, which has no depth; leave out --depth.")
    if flags.qubit_order is not None:
        raise InputError("--qubit-order is for Pauli labels. A molecule takes --spins.")
    given = {name: getattr(flags, name) for name in ("basis", "charge", "spin", "active", "spins")}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    molecule = read_molecule(str(flags.hamiltonian), max_qubits=max_qubits, **options)
    if flags.electrons not in (None, molecule.electrons):
        raise InputError(
            f"The molecule has {counted(molecule.electrons, 'active electron')}. To change that, "
            f"give --charge or --active in place of --electrons."
        )
    return ElectronFile(
        molecule.hamiltonian,
        "a molecule",
        qubit_order=None,
        skipped=(),
        electrons=molecule.electrons,
        spins=molecule.spins,
        is_molecule=True,
    )


def note_electrons(loaded: HamiltonianFile, flags: ProblemFlags) -> None:
    """Say which spin order was taken, or that a Hamiltonian looks like one for UCCSD."""
    observable = loaded.observable
    if not isinstance(loaded, ElectronFile):
        if flags.ansatz is None and flags.circuit is None and may_be_a_molecule(observable):
            note(
                "This Hamiltonian conserves the number of particles. If it is a molecule, use "
                "UCCSD: --ansatz uccsd --electrons N."
            )
    elif not loaded.is_molecule:
        if not spin_orders(observable):
            note(NO_SPIN_ORDER)
        elif flags.spins is None and len(spin_orders(observable)) == 1:
            note(f"The Hamiltonian's symmetries show {loaded.spins} spins, so that order is used.")
        mirrored = [observable.num_qubits - 1 - qubit for qubit in loaded.occupied]
        gain = loaded.hartree_fock_energy - determinant_energy(observable, mirrored)
        if gain > 1e-6 * abs(loaded.hartree_fock_energy):
            note(
                f"The start would be {gain:.3g} lower with the last orbitals occupied instead of "
                f"the first, so the qubits are probably in reverse order."
            )
