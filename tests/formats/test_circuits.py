from dataclasses import replace

import numpy as np
import pytest

import smo
from tests.formats.samples import CIRCUITS
from tests.oracle import unitary


@pytest.fixture
def read(saved):
    def from_body(body, version=3, **options):
        return smo.read_circuit(saved(f"OPENQASM {version}.0;\nqreg q[3];\n{body}"), **options)

    return from_body


def same(first, second, x=(), y=()):
    a, b = unitary(first.operations, 3, x), unitary(second.operations, 3, y)
    return abs(np.vdot(a, b)) == pytest.approx(8, abs=1e-10)


def test_inputs_definitions_loops_and_modifiers_together(saved, read):
    circuit = smo.read_circuit(saved(CIRCUITS[0]))
    assert circuit.parameter_names == ("θ", "w[0]", "w[1]")
    by_hand = """cx q[0], q[1]; rz(-0.3) q[1]; cx q[1], q[2]; rz(-0.8) q[2];
        x q[0]; cry(2*pi - 1.4) q[0], q[2]; x q[0]; h q[0]; h q[2];"""
    assert same(circuit, read(by_hand), [0.3, 9, 0.7])
    assert not same(circuit, read(by_hand), [0.3, 0.7, 9])


@pytest.mark.parametrize(
    ("body", "plain"),
    [
        ("rzz(0.3) q[0], q[2];", "cx q[0], q[2]; rz(0.3) q[2]; cx q[0], q[2];"),
        ("gate rzz(a) l, r { rx(a) l; } rzz(0.3) q[1], q[2];", "rx(0.3) q[1];"),
        ("pow(1/2) @ x q[0];", "h q[0]; s q[0]; h q[0];"),
        ("pow(-2) @ t q[0];", "sdg q[0];"),
        ("ctrl @ gphase(0.3) q[1];", "rz(0.3) q[1];"),
        ("ctrl(2) @ x q[2], q[0], q[1];", "ccx q[0], q[2], q[1];"),
        ("h q[0:2:2]; cx q[1], q[{0, 2}];", "h q[0]; h q[2]; cx q[1], q[0]; cx q[1], q[2];"),
        ("for int i in [2:-1:1] cx q[i], q[i - 1];", "cx q[2], q[1]; cx q[1], q[0];"),
        ("for float a in {0.1, 0.2} { ry(a) q[-1]; }", "ry(0.3) q[2];"),
        ("reset q; h q[0]; measure q[0]; x q[1]; barrier q;", "h q[0]; x q[1];"),
    ],
)
def test_statements_mean_what_the_specification_says(read, body, plain):
    assert same(read(body), read(plain))


def test_version_2_has_its_own_powers_and_names(read):
    assert same(read("rx(2*3^2) q[0];", 2), read("rx(18) q[0];"))
    assert same(read("opaque g a; gate box in { h in; } box q[1];", 2), read("h q[1];"))


def test_registers_follow_one_another_and_physical_qubits_keep_their_numbers(saved):
    assert smo.read_circuit(saved(CIRCUITS[1])).operations[-1].qubits == (0, 2)
    circuit = smo.read_circuit(saved("cx $4, $1;"))
    assert (circuit.num_qubits, circuit.operations[0].qubits) == (5, (4, 1))


def test_freed_angles_start_from_the_values_in_the_file(read):
    body = "gate g a { ry(0.4) a; } h q[0]; u3(0.1, 0.2, pi) q[0]; crx(-0.3) q[0], q[1]; g q[2];"
    freed = read(body, free_angles=True)
    assert freed.start == (0.1, 0.2, np.pi, -0.3, 0.4)
    assert same(freed, read(body), freed.start)
    with pytest.raises(smo.SMOError, match="already has the parameter 'a'"):
        read("input float a;", free_angles=True)
    with pytest.raises(smo.SMOError, match="no angles"):
        read("h q;", free_angles=True)


def test_a_quotient_of_integers_is_read_as_meant_with_a_warning(read):
    with pytest.warns(UserWarning, match="1/2 in the circuit was read as 0.5"):
        assert same(read("rx(1/2) q[0];"), read("rx(0.5) q[0];"))


def test_arguments_that_qiskit_reordered_are_pointed_out(read):
    gate = "input float a; input float b; gate g(a, b) _gate_q_0 { r(a, b) _gate_q_0; }"
    with pytest.warns(UserWarning, match="'g' is called with its own parameters reordered"):
        assert same(read(gate + "g(b, a) q[0];"), read("r(2, 1) q[0];"), [1, 2])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("foo q[0];", "'foo' is not known"),
        ("h r[0];", "Undeclared register 'r'"),
        ("h q[3];", "out of range"),
        ("h q[2:0];", "slice of 'q' is empty"),
        ("cx q[0], q[0];", "same qubit twice"),
        ("rx q[0];", "takes 1 angles"),
        ("rx(a) q[0];", "add 'input float a;'"),
        ("input float a; rx(a * a) q[0];", "multiples of parameters"),
        ("input float a; rx(sin(a)) q[0];", "multiples of parameters"),
        ("input float a; pow(0.5) @ rx(a) q[0];", "power of this gate"),
        ("rx(1 / 0) q[0];", "cannot be worked out"),
        ("measure q[0]; h q[0];", "line 3 measured"),
        ("h q[0]; reset q[0];", "not unitary"),
        ("bit c; if (c) x q[0];", "'if' is not supported"),
        ("x $0;", "cannot mix"),
        ("#pragma braket noise bit_flip(0.1) q[0]", "changes the state"),
        ("h q[0] h q[1];", "not valid OpenQASM"),
        ("h q[0]", "cut short"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, capsys, body, message):
    with pytest.raises(smo.SMOError, match=f"line 3: .*{message}"):
        read(body)
    assert capsys.readouterr() == ("", "")


def test_include_opens_no_file(tmp_path, monkeypatch, read):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.inc").write_text("gate mine a { x a; }")
    with pytest.raises(smo.SMOError, match="'include' opens no other file"):
        read('include "mine.inc"; mine q[0];')


def test_encodings_change_nothing_and_no_code_page_is_guessed(saved):
    clean = smo.read_circuit(saved(CIRCUITS[0]))
    for encoding in ("utf-8-sig", "utf-16"):
        assert smo.read_circuit(saved(CIRCUITS[0].replace("\n", "\r\n").encode(encoding))) == clean
    assert smo.read_circuit(saved("// θ\nx $0;".encode("cp1253"))).num_qubits == 1
    with pytest.raises(smo.SMOError, match=r"line 3: .* Save the file as UTF-8"):
        smo.read_circuit(saved(CIRCUITS[0].encode("cp1253")))


def test_parameters_named_by_integers_are_written(tmp_path):
    circuit = smo.ansatz.hardware_efficient(1, 1)
    smo.write_circuit(replace(circuit, parameter_names=(0, "p0", 2, "0")), tmp_path / "out")
    read = smo.read_circuit(tmp_path / "out")
    assert read == replace(circuit, parameter_names=("p0_1", "p0", "p2", "p0_2"))
