import csv
from dataclasses import fields
from pathlib import Path

import pytest

import smo
from tests import oracle

H2 = -0.80489906561


def test_json_is_the_library_s_result(command):
    answer = command("run h2 --shots 256 --max-evals 1e2 --seed 3 --method single --json").json
    ansatz, hamiltonian = smo.ansatz.hardware_efficient(2, 4), smo.read_hamiltonian("h2")
    cost = smo.Expectation(ansatz, hamiltonian, shots=256, seed=3)
    result = smo.minimize(cost, method="single", max_evals=100, seed=3)
    for name in {field.name for field in fields(result)} - {"x", "history"}:
        assert answer[name] == getattr(result, name)
    assert answer["x"] == result.x.tolist()
    assert answer["history"] == [record._asdict() for record in result.history]
    assert answer["ground_energy"] == pytest.approx(H2)


def test_text_gives_energy_error_exact_value_and_spending(command):
    line = "run h2 --depth 1 --shots 1024 --max-evals 200 --seed 1"
    ran, answer = command(line), command(line + " --json").json
    energy, error = ran.out.partition("Energy")[2].splitlines()[0].split("±")
    assert float(error) == pytest.approx(answer["stderr"], rel=0.06)
    assert float(energy) == pytest.approx(answer["fun"], abs=answer["stderr"] / 10)
    assert "-0.8048990656" in ran.out
    assert f"{answer['nfev']} evaluations, {answer['shots']:,} shots" in ran.out
    assert ran.err == ""


def test_json_stands_alone_beside_progress_and_a_chatty_backend(command, jobs):
    ran = command("run h2 --backend meter --shots 16 --max-evals 30 --progress --json")
    assert ran.json["jobs"] == len(jobs())
    assert "chatter\n" in ran.err
    assert "chatter from C" in ran.err
    assert "%|" in ran.err


def test_options_reach_the_backend(command, jobs):
    line = "run h2 --backend meter --shots 16 --device 007 --timeout 2.5"
    assert "--max-evals" in command(line + " --option paid=true", status=2).err
    assert jobs() == []
    command(line + " --option paid=False --option at=1 --depth 0 --method single")
    assert {(job["device"], job["wait"]) for job in jobs()} == {("007", 2.5)}


def test_a_limit_on_shots_implies_sampling(command):
    answer = command("run h2 --max-shots 1e5 --json").json
    assert 50_000 < answer["shots"] <= 100_000


@pytest.mark.parametrize(
    ("flag", "end", "energy"), [("", "left", -1.5), ("--qubit-order right", "right", 0.5)]
)
def test_the_qubit_order_is_said_with_a_user_s_circuit(command, flag, end, energy):
    ran = command(f"run field.txt --circuit turn.qasm {flag} --json")
    assert f"{end}most letter of each label as qubit 0" in ran.err
    assert ran.json["fun"] == pytest.approx(energy)
    assert list(ran.json["parameters"]) == ["θ"]


def test_freed_angles_are_optimised_and_written(command):
    command("run field.txt --circuit fixed.qasm --free-angles --save-circuit best.qasm")
    best = smo.read_circuit("best.qasm")
    assert best.parameter_names == ()
    assert oracle.expectation(best, (), smo.read_hamiltonian("field.txt")) == pytest.approx(-1.5)


def test_history_is_csv(command):
    answer = command("run h2 --shots 64 --max-evals 40 --history steps.csv --json").json
    rows = csv.DictReader(Path("steps.csv").read_text().splitlines())
    found = [{key: float(cell) if cell else None for key, cell in row.items()} for row in rows]
    assert found == answer["history"] != []


def test_uccsd_is_compared_with_its_own_number_of_electrons(command):
    # One electron hops between two orbitals; two would have a lower energy.
    terms = [f"0.5 {p}{q} Z{q + 1} {p}{q + 2}" for q in (0, 1) for p in "XY"]
    Path("hop.txt").write_text("\n".join(terms))
    answer = command("run hop.txt --ansatz uccsd --electrons 1 --json").json
    found = answer["fun"], answer["sector_energy"], answer["ground_energy"]
    assert found == pytest.approx((-1, -1, -2))
    out = command("run hop.txt --ansatz uccsd --electrons 1").out
    (exact,) = (line for line in out.splitlines() if line.startswith("Exact"))
    assert "-1 (the lowest with 1 electron" in exact


def test_qaoa_lists_the_best_bit_strings(command):
    line = "run cut.txt --ansatz qaoa --depth 1 --seed 1"
    answer = command(line + " --json").json
    assert list(answer["parameters"]) == ["gamma_0", "beta_0"]
    assert [(one["bits"], one["value"]) for one in answer["bitstrings"][:2]] == [
        ("010", -2.5),
        ("101", -1.5),
    ]
    assert "010  energy -2.5" in command(line).out


@pytest.mark.parametrize("limit", ["--max-shots 3000", "--max-jobs 7"])
@pytest.mark.parametrize("more", ["", "--starts 2 --workers 1 --checkpoint kept"])
@pytest.mark.needs("matplotlib")
def test_bit_strings_and_plots_stay_within_the_budget(command, jobs, limit, more):
    line = f"run cut.txt --depth 0 --backend meter --option paid=true --shots 100 {limit} {more}"
    line += " --bitstrings 2 --json"
    bound = command(line + " --dry-run").json
    assert jobs() == []
    answer = command(line + ("" if more else " --plot run.svg")).json
    assert answer["bitstrings"]
    spent = {name: sum(job[name] for job in jobs()) for name in ("shots", "circuits")}
    assert (answer["shots"], answer["jobs"]) == (spent["shots"], len(jobs()))
    assert spent["circuits"] <= bound["circuits"]
    assert all(answer[name] <= bound[name] for name in ("nfev", "shots", "jobs"))
    name, most = limit.removeprefix("--max-").split()
    assert bound[name] <= int(most) * (2 if more else 1)


def test_a_paid_device_samples_no_bit_strings_unasked(command, jobs):
    ran = command("run cut.txt --backend meter --option paid=true --shots 9 --max-evals 20 --json")
    assert ran.json["bitstrings"] is None
    assert sum(job["shots"] for job in jobs()) <= 9 * 20
    assert "--bitstrings" in ran.err


def test_a_dry_run_gives_a_price_and_writes_nothing(command, jobs):
    before = set(Path().iterdir())
    line = (
        "run h2 --backend meter --shots 100 --max-evals 50 --dry-run --checkpoint run.json "
        "--history steps.csv --price-per-job 0.3 --price-per-circuit 0.02 --price-per-shot 0.001"
    )
    bound = command(line + " --json").json
    price = 0.3 * bound["jobs"] + 0.02 * bound["circuits"] + 0.001 * bound["shots"]
    assert bound["nfev"] <= 50
    assert bound["price"] == pytest.approx(price)
    assert f"at most {price:.2f}" in command(line).out
    assert set(Path().iterdir()) == before


@pytest.mark.needs("matplotlib")
def test_the_plot_has_both_panels_and_changes_no_result(command):
    line = "run h2 --depth 1 --shots 64 --max-evals 40 --seed 1 --json"
    assert command(line + " --plot run.svg --slice rz_1_0").json == command(line).json
    picture = Path("run.svg").read_text(encoding="utf-8")
    assert all(text in picture for text in ("Convergence", "Simulated slice", "rz_1_0"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_loses_neither_the_answer_nor_the_other_files(command):
    ran = command("run h2 --max-evals 20 --save-circuit /dev/full --history h.csv --json", status=1)
    assert ran.json["nfev"] > 0
    assert "/dev/full" in ran.err
    assert Path("h.csv").exists()


def test_the_energy_comes_first_and_long_parameter_lists_on_request(command):
    lines = command("run h2 --seed 1").out.splitlines()
    assert [line.split()[0] for line in lines[:2]] == ["Energy", "Exact"]
    assert "the difference is" in lines[1]
    assert lines[-1].endswith("20 values; --parameters or --json prints them")
    assert not any("Try" in line for line in lines)
    assert "rz_4_1=" in command("run h2 --max-evals 9 --parameters").out


def test_parameters_that_were_paid_for_are_printed_unless_they_are_saved(command, jobs):
    line = "run h2 --backend meter --option paid=true --shots 9 --max-evals 9"
    assert "rz_4_1=" in command(line).out
    assert "rz_4_1=" not in command(line + " --save-circuit best.qasm").out


def test_a_result_far_from_the_exact_energy_gets_advice(command):
    said = " ".join(command("run lih --depth 0 --max-evals 20 --seed 1").out.split())
    assert all(flag in said for flag in ("--depth 2", "--starts 8", "--max-evals"))
    assert "uccsd" not in said  # In its mapping, the qubits do not count electrons.
    Path("hop.txt").write_text("1 X0 Z1 X2\n1 Y0 Z1 Y2\n1 Z1 Z3\n")
    assert "--ansatz uccsd" in " ".join(command("run hop.txt --depth 0 --seed 1").out.split())


def test_a_gset_file_gives_its_cut(command):
    Path("G0").write_text("4 4\n1 2 1\n2 3 2\n3 4 1\n1 3 -1\n")
    line = "run G0 --depth 1 --seed 1"
    answer = command(line + " --json").json
    assert list(answer["parameters"]) == ["gamma_0", "beta_0"]
    cut = answer["cut"]
    assert (cut["best"], cut["maximum"], cut["expected"]) == (4, 4, -answer["fun"])
    assert sorted(cut["sides"]) == [[1, 3], [2, 4]]
    assert "4; the maximum cut is 4" in command(line).out
    assert "4 nodes, 4 edges; the maximum cut is 4" in command("inspect G0").out


def test_a_graph_too_wide_to_sample_gives_its_mean_cut(command):
    Path("ring.txt").write_text("".join(f"{q} {(q + 1) % 40}\n" for q in range(40)))
    line = "run ring.txt --depth 1 --backend numpy --seed 1 --json"
    ran = command(line)
    assert ran.json["cut"]["expected"] == pytest.approx(0.75 * 40)
    assert "--shots N" in ran.err
    assert "Add --shots" in command(line + " --bitstrings 1", status=2).err


def test_the_calibration_of_mitigate_is_quoted_and_counted(command):
    line = "run h2 --depth 1 --shots 100 --max-evals 30 --method single --seed 0 --json"
    raw, mitigated = command(line).json, command(f"{line} --mitigate readout").json
    assert (mitigated["shots"], mitigated["jobs"]) == (raw["shots"] + 1000, raw["jobs"] + 1)
    assert mitigated["shots"] <= command(f"{line} --mitigate readout --dry-run").json["shots"]


@pytest.mark.needs("qiskit")
def test_a_dry_run_shows_the_two_qubit_gates_of_the_device(command):
    line = "run h2 --depth 2 --backend qiskit --device fake_manila --shots 100 --dry-run"
    assert command(f"{line} --json").json["two_qubit_gates"] == 2
    assert "2 two-qubit gates in each circuit" in command(line).out
