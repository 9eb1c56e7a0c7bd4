import sys

import numpy as np
import pytest

import smo
from smo.errors import InputError
from tests.chemistry import samples
from tests.chemistry.samples import CHAIN, METHYLENE, WATER

# Two electrons on two Hubbard sites, with hopping 1 and repulsion 4.
HEADER = "&FCI NORB=2,NELEC=2,MS2=0,\n ORBSYM=1,1,\n ISYM=1,\n&END\n"
BODY = "4.0 1 1 1 1\n4.0 2 2 2 2\n-1.0 2 1 0 0\n0.5 0 0 0 0\n"
MOLECULES = [
    (WATER, {}, (8, 6)),
    (WATER, {"charge": 1, "spin": 1}, (5, 5)),
    (METHYLENE, {"spin": 2}, (4, 4)),
    (CHAIN, {}, None),
]


def read(tmp_path, text, **options):
    (tmp_path / "dump").write_text(text)
    return smo.read_molecule(tmp_path / "dump", **options)


def records(array, *offsets, step=1):
    """The entries that are not zero; index i along an axis is written as step × i + its offset."""
    places = np.argwhere(abs(array) > 1e-13)
    indices = np.pad(step * places + offsets, ((0, 0), (0, 4 - array.ndim)))
    rows = zip(array[tuple(places.T)], indices, strict=True)
    return "".join(
        f"{value:28.20E}" + "".join(f"{i:4d}" for i in row) + "\n" for value, row in rows
    )


def integrals(solution, left, right):
    two_body = solution.mol.intor("int2e")
    two_body = np.einsum("pqrs,pi,qj,rk,sl", two_body, left, left, right, right, optimize=True)
    return left.T @ solution.get_hcore() @ left, two_body


@pytest.mark.parametrize(("atoms", "options", "active"), MOLECULES)
@pytest.mark.parametrize("writer", ["PySCF", "Molpro", "Psi4"])
def test_energies_match_casci(tmp_path, writer, atoms, options, active):
    fcidump = pytest.importorskip("pyscf.tools.fcidump")
    solution = samples.hartree_fock(atoms, **options)
    if writer == "PySCF":
        fcidump.from_scf(solution, tmp_path / "dump")
        text = (tmp_path / "dump").read_text()
    else:
        # These two list the orbitals by symmetry, so the first are not the occupied ones.
        adapted = samples.hartree_fock(atoms, symmetry=True, **options)
        order = np.argsort(adapted.get_orbsym(), kind="stable")
        orbitals = np.asarray(adapted.mo_coeff)[:, order]
        one_body, two_body = integrals(adapted, orbitals, orbitals)
        keys = f"NORB={len(order)},\nNELEC={adapted.mol.nelectron},\nMS2={adapted.mol.spin},\n"
        keys += f"ORBSYM={','.join(str(n + 1) for n in adapted.get_orbsym()[order])},\n"
        body = records(two_body, 1, 1, 1, 1) + records(one_body, 1, 1)
        if writer == "Psi4":
            text = f"&FCI\n{keys}UHF=.FALSE.,\n&END\n{body}{records(adapted.mo_energy[order], 1)}"
        else:
            text = f" &FCI {keys} /\n{body.replace('E', 'D')}"
        text += f"{adapted.energy_nuc()} 0 0 0 0\n"
    molecule = read(tmp_path, text, active=active)
    assert molecule.electrons.spin == solution.mol.spin
    assert molecule.hartree_fock_energy == pytest.approx(solution.e_tot, abs=1e-9)
    exact = samples.casci(solution, active)
    assert samples.lowest_energy(molecule) == pytest.approx(exact, abs=1e-8)


def test_a_files_own_order_is_kept(tmp_path):
    # Stretched N₂ has a determinant below its Hartree-Fock one, and these virtuals are not sorted.
    fcidump = pytest.importorskip("pyscf.tools.fcidump")
    solution = samples.hartree_fock("N 0 0 0\nN 0 0 2.2").copy()
    solution.mo_coeff = solution.mo_coeff[:, [0, 1, 2, 3, 4, 5, 6, 9, 8, 7]]
    fcidump.from_scf(solution, tmp_path / "dump")
    molecule = smo.read_molecule(tmp_path / "dump", active=(6, 4))
    assert molecule.hartree_fock_energy == pytest.approx(solution.e_tot, abs=1e-9)
    assert samples.lowest_energy(molecule) == pytest.approx(
        samples.casci(solution, (6, 4)), abs=1e-8
    )


@pytest.mark.parametrize("writer", ["Molpro", "Psi4"])
def test_unrestricted_orbitals(tmp_path, writer):
    mcscf = pytest.importorskip("pyscf.mcscf")
    solution = samples.hartree_fock(METHYLENE, spin=2).to_uhf().run()
    up, down = solution.mo_coeff[0][:, ::-1], solution.mo_coeff[1]
    (h_up, same_up), (h_down, same_down) = (integrals(solution, c, c) for c in (up, down))
    blocks = [same_up, same_down, integrals(solution, up, down)[1], h_up, h_down]
    if writer == "Molpro":
        body = "".join(records(block, *[1] * block.ndim) + "0.0 0 0 0 0\n" for block in blocks)
        text = f"&FCI NORB=7,NELEC=8,MS2=2,IUHF=1,\n/\n{body}"
    else:
        offsets = [(1, 1, 1, 1), (2, 2, 2, 2), (1, 1, 2, 2), (1, 1), (2, 2)]
        body = "".join(records(b, *own, step=2) for b, own in zip(blocks, offsets, strict=True))
        text = f"&FCI NORB=14,NELEC=8,MS2=2,UHF=.TRUE.,\n&END\n{body}"
    molecule = read(tmp_path, f"{text}{solution.energy_nuc()} 0 0 0 0\n", active=(4, 4))
    assert molecule.hartree_fock_energy == pytest.approx(solution.e_tot, abs=1e-9)
    exact = mcscf.UCASCI(solution, 4, (3, 1)).kernel()[0]
    assert samples.lowest_energy(molecule) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    "text", [HEADER + BODY, f"$fci norb = 2 nelec = 2 $end\r\n\r\n{BODY}", f"Title\n{HEADER}{BODY}"]
)
def test_it_needs_no_pyscf(tmp_path, monkeypatch, text):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    assert samples.lowest_energy(read(tmp_path, text)) == pytest.approx(0.5 + 2 - 8**0.5)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEADER + BODY[: BODY.rindex("0.5")], {}, "may be cut short"),
        (HEADER + BODY[:-4], {}, "line 8: Expected a real number and four indices"),
        (HEADER + "(4.0,0.1) 1 1 1 1\n" + BODY, {}, "line 5: Expected a real number"),
        (HEADER + "#DIV/0! 1 1 2 2\n" + BODY, {}, "line 5: Expected a real number"),
        (HEADER + "1.0 3 1 1 1\n" + BODY, {}, "line 5: .* no integral of orbitals 1 to 2"),
        (HEADER + "1.0 0 1 1 0\n" + BODY, {}, "line 5: .* no integral"),
        (HEADER + "1e999 1 1 2 2\n" + BODY, {}, "line 5: .* not a finite number"),
        (HEADER + "-0.9 1 2 0 0\n" + BODY, {}, "line 5: A later line gives another value"),
        (HEADER, {}, "no integrals"),
        (HEADER.replace("&END", "") + BODY, {}, "end with &END"),
        (HEADER.replace("NELEC=2,", "") + BODY, {}, "must give NELEC"),
        (HEADER.replace("NORB=2", "NORB=99999") + BODY, {}, "1 to 128 spatial orbitals"),
        (HEADER.replace("MS2=0", "MS2=1") + BODY, {}, "2 electrons cannot have spin 1"),
        (HEADER.replace("ISYM", "IUHF") + BODY, {}, "five blocks"),
        (HEADER.replace("ISYM=1", "TREL=.TRUE.") + BODY, {}, "only real orbitals"),
        (HEADER + BODY, {"spin": 2}, "the file's MS2 is 0"),
        (HEADER + BODY, {"charge": 1}, "takes no basis or charge"),
        (HEADER + BODY, {"basis": "6-31g"}, "takes no basis or charge"),
        (HEADER + BODY, {"active": (2, 3)}, "only 2 orbitals"),
    ],
)
def test_bad_input(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)
