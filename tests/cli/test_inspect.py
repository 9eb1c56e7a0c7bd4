import math
from pathlib import Path

import pytest

from smo.methods.auto.parameters import Parameters


def test_a_hamiltonian(command):
    answer = command("inspect h2 --json").json
    assert (answer["qubits"], answer["terms"], answer["groups"]) == (2, 4, 2)
    assert answer["ground_energy"] == pytest.approx(0.01128 - math.hypot(0.795872, 0.180931))
    assert answer["parameters"] is None
    assert "-0.80489906561" in command("inspect h2").out


def test_frequencies_are_those_that_the_hamiltonian_sees(command):
    answer = command("inspect field.txt --circuit turn.qasm --json").json
    assert answer["parameters"] == {"θ": {"frequencies": [2], "top": 2, "period": math.pi}}
    assert "Frequency 2: θ" in command("inspect field.txt --circuit turn.qasm").out
    Path("other.txt").write_text("1 Z1")
    assert "No effect: θ" in command("inspect other.txt --circuit turn.qasm").out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("flag", ["", "--circuit"])
def test_a_circuit_alone(command, flag, encoding):
    Path("circuit.txt").write_text(Path("fixed.qasm").read_text(), encoding)
    answer = command(f"inspect {flag} circuit.txt --free-angles --json").json
    assert (answer["qubits"], len(answer["parameters"]), answer["terms"]) == (2, 1, None)


@pytest.mark.parametrize("register", ["qubit[2] q;", "qreg q[2];"])
def test_a_circuit_without_a_header(command, register):
    Path("bare.txt").write_text(f"{register}\nrx(0.3) q[0];\ncx q[0], q[1];")
    assert command("inspect bare.txt --json").json["operations"] == 2


def test_a_circuit_below_a_comment_with_carriage_returns(command):
    Path("mac.txt").write_bytes(b"// Title\rOPENQASM 3;\rqubit q;\rrx(0.3) q;\r")
    assert command("inspect mac.txt --json").json["operations"] == 1


def test_a_problem_too_large_to_simulate(command):
    Path("ring.txt").write_text("".join(f"1 Z{q} Z{(q + 1) % 60}\n" for q in range(60)))
    answer = command("inspect ring.txt --ansatz qaoa --depth 1 --json").json
    assert (answer["qubits"], answer["ground_energy"]) == (60, None)
    assert list(answer["parameters"]) == ["gamma_0", "beta_0"]


def test_skipped_lines_are_reported_as_plain_text(command):
    Path("a\x1b[2J.txt").write_text("My \x1b]0;title\x07 notes\nZZ 1\nXX 1\n")
    ran = command("inspect 'a\x1b[2J.txt'")
    assert "skipped line 1: My" in ran.err
    assert "a\\x1b[2J.txt" in ran.out
    assert all(c.isprintable() or c == "\n" for c in ran.out + ran.err)
    assert command("inspect 'a\x1b[2J.txt' --json").json["skipped_lines"] == [1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("line", ["inspect", "run field.txt", "run field.txt --dry-run"])
def test_a_circuit_that_may_have_been_misread_gets_a_note(command, line):
    Path("half.qasm").write_text("OPENQASM 3; input float a; qubit[2] q; ry(a + 1/2) q[0];")
    ran = command(f"{line} --circuit half.qasm --json")
    assert ran.err.count("smo: note: half.qasm: 1/2 in the circuit was read as 0.5.") == 1
    assert ran.json


@pytest.mark.slow
def test_a_chain_of_a_thousand_qubits_is_inspected_and_planned(command):
    Path("chain.txt").write_text("".join(f"1 X{q} X{q + 1}\n1 Z{q}\n" for q in range(999)))
    answer = command("inspect chain.txt --depth 1 --json").json
    assert (answer["qubits"], answer["groups"], len(answer["parameters"])) == (1000, 2, 4000)
    assert command("run chain.txt --depth 1 --max-evals 50 --dry-run --json").json["nfev"] <= 50


def test_two_qubit_gates_are_counted_as_cnots_without_a_device(command):
    assert command("inspect h2 --depth 3 --json").json["two_qubit_gates"] == 3
    assert "3 CNOTs, if all qubits are coupled" in command("inspect h2 --depth 3").out
    assert "--device needs --backend" in command("inspect h2 --device weber", status=2).err


@pytest.mark.needs("cirq")
def test_two_qubit_gates_are_counted_on_the_device(command, tmp_path):
    (tmp_path / "triangle.txt").write_text("1 ZZI\n1 IZZ\n1 ZIZ\n")
    line = "inspect triangle.txt --ansatz qaoa --depth 1 --backend cirq --json"
    assert command(line).json["two_qubit_gates"] == 3
    # A grid has no triangle, and Willow's only two-qubit gate is the CZ.
    assert command(f"{line} --device willow_pink --option noise=0").json["two_qubit_gates"] >= 6


def chain(qubits):
    terms = (f"1 X{q} X{q + 1}\n1 Z{q}\n" for q in range(qubits - 1))
    Path("chain.txt").write_text("".join(terms) + f"1 Z{qubits - 1}")


def test_a_sweep_takes_the_same_evaluations_at_any_width(command):
    sweeps = []
    for qubits in (20, 100):
        chain(qubits)
        sweeps.append(command("inspect chain.txt --depth 2 --json").json["sweep"])
    assert sweeps[0]["evaluations"] == sweeps[1]["evaluations"] == 2 * sweeps[1]["steps"] + 1 < 100
    assert (sweeps[1]["unshared"], sweeps[1]["reason"]) == (2 * 600 + 1, None)
    assert "without light cones it would be 1,201" in command("inspect chain.txt --depth 2").out


@pytest.mark.parametrize("problem", ["chain.txt --depth 1", "cut.txt --ansatz qaoa --depth 2"])
def test_a_sweep_is_the_one_that_auto_plans(command, monkeypatch, problem):
    planned, sweep_points = [], Parameters.sweep_points

    def record(self, state, *_, **__):
        planned.append(sweep_points(self, state))
        return planned[-1]

    chain(8)
    monkeypatch.setattr(Parameters, "sweep_points", record)
    command(f"run {problem} --backend numpy --shots 100 --max-shots 6000 --seed 1")
    assert command(f"inspect {problem} --json").json["sweep"]["evaluations"] == planned[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("chain.txt --circuit stairs.qasm", "staircase"),
        ("cut.txt --ansatz qaoa", "used in many gates"),
        ("lih --depth 1", "acts on most of the qubits"),
    ],
)
def test_the_reason_why_little_is_shared(command, line, cause):
    chain(8)
    layer = "for int i in [0:7] ry(a[8 * k + i]) q[i]; for int i in [0:6] cx q[i], q[i + 1];"
    head = "input array[float, 24] a; qubit[8] q;"
    Path("stairs.qasm").write_text(f"{head} for int k in [0:2] {{ {layer} }}")
    said = " ".join(command(f"inspect {line}").out.split())
    assert "Few probes are shared, because the term" in said
    assert cause in said
