from pathlib import Path

import pytest

import smo
from tests.chemistry import samples
from tests.chemistry.samples import HYDROGEN, WATER, lowest_energy, made_up, write_xyz


def write_terms(*size, **options):
    molecule = made_up(Path(), *size, **options)
    smo.write_hamiltonian(molecule.hamiltonian, "terms.txt")
    return molecule


@pytest.mark.needs("pyscf")
@pytest.mark.parametrize(
    ("atoms", "flags", "options", "active"),
    [
        (HYDROGEN, "", {}, None),
        (HYDROGEN, "--basis 6-31g --spin 2 --spins blocked", {"basis": "6-31g", "spin": 2}, None),
        (WATER, "--charge 1 --spin 1 --active 3,3", {"charge": 1, "spin": 1}, (3, 3)),
    ],
)
def test_a_geometry_gives_its_energies(command, atoms, flags, options, active):
    answer = command(f"run {write_xyz(Path(), atoms)} {flags} --backend numpy --json").json
    solution = samples.hartree_fock(atoms, **options)
    assert answer["hartree_fock_energy"] == pytest.approx(solution.e_tot, abs=1e-9)
    assert answer["sector_energy"] == pytest.approx(samples.casci(solution, active), abs=1e-8)
    assert answer["fun"] == pytest.approx(answer["sector_energy"], abs=1e-5)


def test_the_report_names_the_three_energies(command):
    molecule = made_up(Path(), 3, 2, 2)
    ran = command("run made_up.fcidump")
    assert [line.split()[0] for line in ran.out.splitlines()[:3]] == [
        "Energy",
        "Exact",
        "Hartree-Fock",
    ]
    assert f"{lowest_energy(molecule):.10g} (the lowest with 2 electrons and spin 2" in ran.out
    assert f"{molecule.hartree_fock_energy:.10g}" in ran.out
    assert "2 electrons (2 up, 0 down) in 3 orbitals" in ran.out
    assert not ran.err
    answer = command("inspect made_up.fcidump --json").json
    assert answer["sector_energy"] == pytest.approx(lowest_energy(molecule))


@pytest.mark.parametrize("ansatz", ["uccsd", "adapt"])
@pytest.mark.parametrize("spins", ["interleaved", "blocked"])
def test_the_spin_order_is_detected_and_named(command, ansatz, spins):
    write_terms(2, 2, spins=spins)
    ran = command(f"run terms.txt --ansatz {ansatz} --electrons 2 --json")
    assert ran.json["fun"] == pytest.approx(lowest_energy(made_up(Path(), 2, 2)))
    assert f"show {spins} spins" in ran.err


def test_mistaken_conventions_are_pointed_out(command):
    molecule = write_terms(2, 2, spins="blocked")
    line = "run terms.txt --ansatz uccsd --electrons 2"
    assert "--spins blocked" in command(f"{line} --spins interleaved").err
    assert "reverse order" not in command(line).err
    labels = molecule.hamiltonian.to_labels().items()
    Path("terms.txt").write_text("".join(f"{label[::-1]} {weight}\n" for label, weight in labels))
    assert "reverse order" in command(line).err
    assert "Jordan-Wigner" in command("run lih --ansatz uccsd --electrons 2").err


def test_only_a_hamiltonian_that_suits_uccsd_draws_the_hint(command):
    write_terms(2, 2)
    (hint,) = command("run terms.txt --dry-run").err.splitlines()
    assert "--ansatz uccsd --electrons N" in hint
    for line in ("lih", "cut.txt", "terms.txt --ansatz hardware-efficient"):
        assert not command(f"run {line} --dry-run").err


def test_adapt_saves_its_circuit_and_resumes(command):
    molecule = made_up(Path(), 3, 2)
    line = "run made_up.fcidump --ansatz adapt --checkpoint run.json --save-circuit best.qasm"
    assert (
        "adapt, 2 electrons, interleaved spins: 1 parameter"
        in command(f"{line} --max-excitations 1").out
    )
    answer = command(f"{line} --tol 1e-9 --json").json
    assert answer["fun"] == pytest.approx(lowest_energy(molecule), abs=1e-7)
    saved = smo.Expectation(smo.read_circuit("best.qasm"), molecule.hamiltonian, backend="numpy")
    assert saved([]) == pytest.approx(answer["fun"])


@pytest.mark.parametrize(
    "limits",
    ["--max-shots 1e5", "--max-evals 150", "--max-shots 1e5 --max-jobs 40"],
)
@pytest.mark.slow
def test_adapt_stays_within_its_quote(command, jobs, limits):
    made_up(Path(), 3, 2)
    line = f"run made_up.fcidump --ansatz adapt --backend meter --shots 50 {limits} --json"
    quote = command(f"{line} --dry-run").json
    assert not jobs()
    answer = command(line).json
    assert answer["shots"] == sum(job["shots"] for job in jobs())
    assert all(answer[name] <= quote[name] for name in ("nfev", "jobs", "circuits", "shots"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("made_up.fcidump --active 2", "ELECTRONS,ORBITALS"),
        ("made_up.fcidump --active 4,3", "only 2 electrons"),
        ("made_up.fcidump --electrons 4", "--charge or --active"),
        ("made_up.fcidump --depth 2", "no depth"),
        ("made_up.fcidump --qubit-order left", "--spins"),
        ("made_up.fcidump --max-excitations 2", "--ansatz adapt"),
        ("made_up.fcidump --ansatz adapt --starts 2", "--starts does not go"),
        ("made_up.fcidump --ansatz adapt --method single", "--method does not go"),
        ("made_up.fcidump --ansatz adapt --dry-run", "needs a limit"),
        ("large.fcidump", "needs 26 qubits, which is too large"),
        ("cut.txt --basis 6-31g", "XYZ or FCIDUMP"),
        ("cut.txt --spins blocked", "--ansatz uccsd or adapt"),
        ("lih --ansatz adapt", "--electrons N"),
        ("lih --ansatz uccsd --electrons 2 --spin 1", "cannot have spin 1"),
        ("missing.xyz", "missing.xyz"),
    ],
)
def test_refusals(command, line, message):
    made_up(Path(), 3, 2)
    Path("large.fcidump").write_text(samples.made_up_fcidump(13))
    (said,) = command(f"run {line}", status=2).err.splitlines()
    assert message in said
