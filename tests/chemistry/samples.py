"""Small molecules, with PySCF's answers."""

from functools import cache

import numpy as np

WATER = "O 0 0 0.12\nH 0 0.76 -0.47\nH 0 -0.76 -0.47"
METHYLENE = "C 0 0 0\nH 0 0.99 0.42\nH 0 -0.99 0.42"
LITHIUM_HYDRIDE = "Li 0 0 0\nH 0.3 0.9 1.3"
HYDROGEN = "H 0 0 0\nH 0 0 0.74"
CHAIN = "H 0 0 0\nH 0 0 0.9\nH 0 0 1.9\nH 0 0 2.8"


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
