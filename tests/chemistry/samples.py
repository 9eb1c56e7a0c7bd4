"""Small molecules, with PySCF's answers."""

from functools import cache

import numpy as np

import smo

WATER = "O 0 0 0.12\nH 0 0.76 -0.47\nH 0 -0.76 -0.47"
METHYLENE = "C 0 0 0\nH 0 0.99 0.42\nH 0 -0.99 0.42"
LITHIUM_HYDRIDE = "Li 0 0 0\nH 0.3 0.9 1.3"
HYDROGEN = "H 0 0 0\nH 0 0 0.74"
CHAIN = "H 0 0 0\nH 0 0 0.9\nH 0 0 1.9\nH 0 0 2.8"


def made_up_fcidump(orbitals=2, electrons=2, spin=0):
    """An FCIDUMP file of a made-up molecule, whose orbitals are in turn even and odd."""
    lines = [f"&FCI NORB={orbitals}, NELEC={electrons}, MS2={spin} &END"]
    for p in range(1, orbitals + 1):
        lines += [f"0.65 {p} {p} {q} {q}" for q in range(1, p + 1)]
        lines += [f"{0.18 / (p - q)} {p} {q} {p} {q}" for q in range(1, p)]
        lines += [f"{0.7 * p - 2} {p} {p} 0 0"] + [f"0.06 {p} {p - 2} 0 0"] * (p > 2)
    return "\n".join([*lines, "0.7 0 0 0 0\n"])


def made_up(folder, *size, **options):
    path = folder / "made_up.fcidump"
    path.write_text(made_up_fcidump(*size))
    return smo.read_molecule(path, **options)


def write_xyz(folder, atoms, comment="a comment"):
    path = folder / "molecule.xyz"
    path.write_text(f"{len(atoms.splitlines())}\n{comment}\n{atoms}\n")
    return path


@cache
def hartree_fock(atoms, **options):
    from pyscf import gto, scf

    solution = scf.RHF(gto.M(atom=atoms, verbose=0, **options))
    return solution.run(conv_tol=1e-13, conv_tol_grad=1e-9, max_cycle=200, chkfile=None)


def casci(solution, active=None):
    from pyscf import mcscf

    electrons, orbitals = active or (solution.mol.nelectron, solution.mol.nao)
    return mcscf.CASCI(solution, orbitals, electrons).kernel()[0]


def lowest_energy(molecule):
    """Among the states with the molecule's electrons of each spin, from a dense matrix."""
    states = np.arange(2**molecule.qubits)
    up, down = (np.bitwise_count(states & mask) for mask in (0x55555, 0xAAAAA))
    states = states[(up == molecule.electrons.up) & (down == molecule.electrons.down)]
    matrix = np.zeros((2**molecule.qubits, len(states)), complex)
    for (x, z), weight in molecule.hamiltonian.terms:
        entries = weight * 1j ** (x & z).bit_count() * (-1.0) ** np.bitwise_count(states & z)
        matrix[states ^ x, range(len(states))] += entries
    return np.linalg.eigvalsh(matrix[states])[0]
