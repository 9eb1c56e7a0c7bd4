import pickle
import sys

import pytest

import smo
from smo.chemistry import hartree_fock as solver
from smo.circuits.symmetries import pinned_parameters
from smo.errors import InputError
from tests.chemistry import samples
from tests.chemistry.samples import HYDROGEN, LITHIUM_HYDRIDE, METHYLENE, WATER, write_xyz

pytest.importorskip("pyscf")


@pytest.mark.parametrize(
    ("atoms", "options", "active", "electrons"),
    [
        (WATER, {}, (8, 6), (4, 4)),
        (WATER, {"charge": 1, "spin": 1}, (5, 5), (3, 2)),
        (METHYLENE, {"spin": 2}, (6, 6), (4, 2)),
        ("O 0 0 0\nH 0 0 0.97", {"charge": -1}, None, (5, 5)),
        (HYDROGEN, {"charge": 1, "spin": 1, "basis": "6-31g"}, None, (1, 0)),
        ("Li 0 0 0", {"spin": 1}, None, (2, 1)),
    ],
)
def test_energies_match_pyscf(tmp_path, atoms, options, active, electrons):
    molecule = smo.read_molecule(write_xyz(tmp_path, atoms), active=active, **options)
    solution = samples.hartree_fock(atoms, **options)
    assert (molecule.electrons.up, molecule.electrons.down) == electrons
    assert molecule.electrons == sum(electrons)
    assert molecule.hartree_fock_energy == pytest.approx(solution.e_tot, abs=1e-9)
    exact = samples.casci(solution, active)
    assert samples.lowest_energy(molecule) == pytest.approx(exact, abs=1e-8)

    copy = pickle.loads(pickle.dumps(molecule))
    ansatz = smo.ansatz.uccsd(copy.qubits, copy.electrons)
    start = smo.Expectation(ansatz, copy.hamiltonian, backend="numpy")(ansatz.start)
    assert start == pytest.approx(solution.e_tot, abs=1e-9)


def test_a_basis_brings_its_core_potential(tmp_path):
    atoms = "Na 0 0 0\nH 0 0 1.9"
    molecule = smo.read_molecule(write_xyz(tmp_path, atoms), basis="lanl2dz", active=(2, 2))
    solution = samples.hartree_fock(atoms, basis="lanl2dz", ecp="lanl2dz")
    assert molecule.hartree_fock_energy == pytest.approx(solution.e_tot, abs=1e-9)


@pytest.mark.parametrize(
    ("atoms", "active", "free"),
    [(WATER, (8, 6), 30), (LITHIUM_HYDRIDE, None, 34), ("N 0 0 0\nN 0.4 0.7 0.75", (6, 6), 27)],
)
def test_orbitals_are_repeatable_and_keep_the_symmetries(tmp_path, atoms, active, free):
    molecule = smo.read_molecule(write_xyz(tmp_path, atoms), active=active)
    assert smo.read_molecule(write_xyz(tmp_path, atoms), active=active) == molecule
    ansatz = smo.ansatz.uccsd(molecule.qubits, molecule.electrons)
    pinned = pinned_parameters(ansatz, molecule.hamiltonian, ansatz.start)
    assert ansatz.num_parameters - len(pinned) == free


@pytest.mark.parametrize(
    "text",
    [
        "H 0 0 0\nH 0 0 0.74",
        "2\nH 0 0 0\nH 0 0 0.74\n\n",
        "\n 2\r\n\r\n h\t0 0 0\r\n 1 0 0 7.4D-1\r\n",
        "2\nH 9 9 9\nH1 0 0 0 # first\nD 0. -.0 +.74",
        "2\n\nH,0,0,0\nH, 0, 0, 0.74",
        '2\nProperties=species:S:1:pos:R:3:forces:R:3 pbc="F F F"\nH 0 0 0 1 2 3\nH 0 0 .74 1 2 3',
    ],
)
def test_other_spellings_are_the_same_molecule(tmp_path, text):
    (tmp_path / "any").write_text(text)
    assert smo.read_molecule(tmp_path / "any") == smo.read_molecule(write_xyz(tmp_path, HYDROGEN))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2\n\nH 0 0 0\nXx 0 0 1", {}, "line 4: 'Xx' is not a chemical element"),
        ("X 0 0 1", {}, "'X' is not a chemical element"),
        (f"3\n\n{HYDROGEN}", {}, "says 3 atoms, but the file lists 2"),
        (f"2\n\n{HYDROGEN}\n2\n\n{HYDROGEN}", {}, "line 5: A second geometry"),
        ("2\n", {}, "lists no atoms"),
        ("H 0 0 0\nH 0 0 0,74", {}, "line 2: Expected an element and three coordinates"),
        ("He 0 0 0\n#N/A 0 0 1", {}, "line 2: Expected"),
        ("H 0 0 0\nH 0 0 nan", {}, "line 2: Expected"),
        ("H 0 0 0\nH 0 0 1e999", {}, "line 2: A coordinate is too large"),
        ("H 1.0 0 0 0\nH 1.0 0 0 0.74", {}, "may be a nuclear charge"),
        ("H 0 0 0\nH 0 0 0", {}, "line 2: This atom is on top of the one on line 1"),
        (f"2\nin Bohr\n{HYDROGEN}", {}, "mentions bohr"),
        (f'2\nLattice="1 0 0 0 1 0 0 0 1" pbc="T T T"\n{HYDROGEN}', {}, "periodic"),
        (WATER, {"basis": "sto-99"}, "no basis 'sto-99' for O"),
        (WATER, {"basis": ""}, "no basis '' for O"),
        ("U 0 0 0", {"basis": "6-31g"}, "no basis '6-31g' for U"),
        (WATER, {"charge": 1}, "9 electrons cannot have spin 0.*1 for a doublet"),
        (WATER, {"spin": 3}, "10 electrons cannot have spin 3.*2 for a triplet"),
        (WATER, {"spin": -2}, "cannot be -2"),
        (WATER, {"charge": 0.5}, "charge must be a whole number"),
        (WATER, {"charge": 10}, "leaves none of the 10 electrons"),
        (WATER, {"charge": -6}, "8 spin-up and 8 spin-down electrons do not fit in 7 orbitals"),
        (WATER, {"active": (12, 7)}, "only 10 electrons"),
        (WATER, {"active": (7, 6)}, "must be in pairs"),
        (WATER, {"active": (8, 3)}, "at least 4 orbitals"),
        (WATER, {"active": (8, 7)}, "only 7 orbitals, and 1 would be frozen"),
        (WATER, {"active": 6}, r"must be \(electrons, orbitals\)"),
        (WATER, {"basis": "cc-pvdz"}, "24 orbitals needs 48 qubits, which is too large"),
    ],
)
def test_bad_input_is_refused_before_hartree_fock(tmp_path, monkeypatch, text, options, message):
    monkeypatch.delattr(solver, "_solve")
    (tmp_path / "bad.xyz").write_text(text)
    with pytest.raises(InputError, match=message):
        smo.read_molecule(tmp_path / "bad.xyz", **options)


def test_newtons_method_takes_over_and_failure_is_reported(tmp_path, monkeypatch):
    path = write_xyz(tmp_path, WATER)
    monkeypatch.setattr(solver, "_MAX_CYCLES", 4)
    energy = smo.read_molecule(path, active=(2, 2)).hartree_fock_energy
    assert energy == pytest.approx(samples.hartree_fock(WATER).e_tot, abs=1e-9)
    monkeypatch.setattr(solver, "_MAX_CYCLES", 1)
    with pytest.raises(InputError, match="did not converge"):
        smo.read_molecule(path)


@pytest.mark.parametrize("comment", ["charge=1", "0 3", "Multiplicity: 3"])
def test_a_comment_that_disagrees_draws_a_warning(tmp_path, comment):
    with pytest.warns(UserWarning, match="another charge or multiplicity"):
        smo.read_molecule(write_xyz(tmp_path, HYDROGEN, comment))


def test_half_of_a_degenerate_pair_draws_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="Orbitals 4 and 5 have the same energy"):
        smo.read_molecule(write_xyz(tmp_path, LITHIUM_HYDRIDE), active=(2, 3))


def test_without_pyscf_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(InputError, match=r"smo\[chem\]"):
        smo.read_molecule(write_xyz(tmp_path, HYDROGEN))
