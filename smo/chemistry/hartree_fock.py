"""Computes a geometry's Hartree-Fock orbitals and their integrals, with PySCF."""

import warnings
from typing import Any

import numpy as np

from smo.arrays import Floats
from smo.chemistry.electrons import with_spin
from smo.chemistry.integrals import DEGENERATE, Integrals, choose_active_space, restricted
from smo.chemistry.xyz import Atom
from smo.errors import InputError
from smo.formats.text import LineError, printable

_MAX_CYCLES = 200
# An active space's energy is linear in the error of the orbitals, so PySCF's default is too loose.
_TARGET_GRADIENT = 1e-9
_MAX_GRADIENT = 1e-6


def compute_integrals(
    atoms: tuple[Atom, ...],
    basis: str,
    charge: int,
    spin: int,
    active: tuple[int, int] | None,
    max_qubits: int,
) -> Integrals:
    """In restricted Hartree-Fock orbitals (open-shell if need be). All checks come first."""
    try:
        from pyscf import ao2mo, lib, mcscf
    except ImportError as error:
        raise InputError(
            "An XYZ file needs PySCF: pip install 'smo[chem]'. An FCIDUMP file needs nothing more."
        ) from error

    molecule = _neutral_molecule(atoms, basis)
    total = int(molecule.nelectron) - charge
    if total < 1:
        raise InputError(f"A charge of {charge} leaves none of the {total + charge} electrons.")
    space = choose_active_space(active, with_spin(total, spin), molecule.nao, max_qubits)
    molecule.set(charge=charge, spin=spin).build(dump_input=False, parse_arg=False)

    # Threads add numbers up in an order that varies, and a checkpoint needs the same last bit.
    with lib.with_omp_threads(1):
        solution = _solve(molecule)
        order = np.argsort(-solution.mo_occ, kind="stable")
        energies = solution.mo_energy[order]
        orbitals = _standard_form(
            molecule, solution.mo_coeff[:, order], energies, solution.mo_occ[order]
        )
        cas = mcscf.CASCI(solution, space.orbitals, (space.electrons.up, space.electrons.down))
        one_body, constant = cas.get_h1eff(orbitals)
        two_body = ao2mo.restore(1, cas.get_h2eff(orbitals), space.orbitals)
    space.warn_if_it_splits_a_shell(energies)
    return restricted(float(constant), one_body, two_body, space.electrons)


def _neutral_molecule(atoms: tuple[Atom, ...], basis: str) -> Any:
    from pyscf import gto

    symbols = [_symbol(atom) for atom in atoms]
    functions, potentials = {}, {}
    for symbol in dict.fromkeys(symbols):
        functions[symbol] = _load(gto.basis.load, basis, symbol)
        if not functions[symbol]:
            raise InputError(
                f"PySCF has no basis '{printable(basis)}' for {symbol}. Common ones are sto-3g, "
                f"6-31g, cc-pvdz and def2-svp."
            )
        # A basis made for an effective core potential has no functions for the core electrons.
        if potential := _load(gto.basis.load_ecp, basis, symbol):
            potentials[symbol] = potential
    placed = [(symbol, atom.position) for symbol, atom in zip(symbols, atoms, strict=True)]
    return gto.M(
        atom=placed, basis=functions, ecp=potentials, unit="angstrom", spin=None, verbose=0
    )


def _load(loader: Any, name: str, symbol: str) -> Any:
    """What PySCF has under this name, or None. It reports an unknown name in many ways."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return loader(name, symbol)
        except (RuntimeError, LookupError, ValueError, OSError, AssertionError, TypeError):
            return None


def _symbol(atom: Atom) -> str:
    from pyscf.data.elements import ELEMENTS

    known = {name: s for z, s in enumerate(ELEMENTS) if z for name in (s.upper(), str(z))}
    known |= {"D": "H", "T": "H"}
    if atom.element.upper() not in known:
        raise LineError(f"'{atom.element}' is not a chemical element.", atom.line)
    return str(known[atom.element.upper()])


def _solve(molecule: Any) -> Any:
    from pyscf import scf

    def gradient(run: Any) -> float:
        return float(np.linalg.norm(run.get_grad(run.mo_coeff, run.mo_occ)))

    solution = scf.RHF(molecule)
    solution.set(chkfile=None, conv_tol=1e-12, conv_tol_grad=_TARGET_GRADIENT)
    try:
        solution.run(max_cycle=_MAX_CYCLES)
        if not gradient(solution) < _MAX_GRADIENT:
            # The usual iteration can oscillate on stretched bonds, where Newton's method does not.
            solution = solution.newton().run(solution.mo_coeff, solution.mo_occ)
        if gradient(solution) < _MAX_GRADIENT:
            return solution
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "The Hartree-Fock calculation did not converge. Check the geometry (in ångström), the "
        "charge and the spin, or compute the orbitals yourself and give an FCIDUMP file."
    )


def _standard_form(molecule: Any, orbitals: Floats, energies: Floats, filling: Floats) -> Floats:
    """The orbitals without the arbitrary choices of an eigensolver: signs, and mixing in a shell.

    Orbitals of equal energy are turned to diagonalise x² + 2y² + 4z² about the centre of charge.
    That aligns them with the mirror planes, which then become Pauli symmetries.
    """
    charges = molecule.atom_charges()
    with molecule.with_common_orig(charges @ molecule.atom_coords() / charges.sum()):
        xx, yy, zz = molecule.intor("int1e_rr")[[0, 4, 8]]
    moment = xx + 2 * yy + 4 * zz
    edges = np.flatnonzero((abs(np.diff(energies)) > DEGENERATE) | (np.diff(filling) != 0)) + 1
    shells = np.split(orbitals, edges, axis=1)
    turned = np.hstack([shell @ np.linalg.eigh(shell.T @ moment @ shell)[1] for shell in shells])
    # Irregular weights, so that no symmetry makes an orbital's weighted sum zero.
    weights = np.sqrt(np.arange(len(turned)) + np.pi)
    return np.where(weights @ turned < 0, -turned, turned)
