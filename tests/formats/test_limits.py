import tracemalloc

import pytest

import smo
from smo.formats import limits
from smo.formats.qasm import syntax
from tests.formats.samples import CIRCUITS

DOUBLING = "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(40))
CHAIN = "".join(f"gate g{i + 1} a {{ g{i} a; }}" for i in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 Z4096", "4,096 qubits"),
        ("1 Z" + "9" * 5000, "4,096 qubits"),
        ("1 " + "X" * 4097, "4,096 qubits"),
        ("2 * " + "(" * 51 + "Z0 + Z1" + ")" * 51, "limit of 50"),
        ("[" * 100_000, "limit of 50"),
        ('{"a": ' * 60 + "1" + "}" * 60, "limit of 50"),
    ],
    ids=lambda value: value[:12],
)
def test_hamiltonian_limits(saved, text, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.read_hamiltonian(saved(text))


@pytest.mark.parametrize(
    "text", ["1 Z0\n" * 9, str([("Z", 1)] * 9), "Z,1,0\n" * 9, "(X0+Y0+Z0) * (X1+Y1+Z1)"]
)
def test_the_term_limit_is_exact(saved, monkeypatch, text):
    monkeypatch.setattr(limits, "MAX_TERMS", 9)
    assert sum(c for _, c in smo.read_hamiltonian(saved(text)).terms) == 9
    monkeypatch.setattr(limits, "MAX_TERMS", 8)
    with pytest.raises(smo.SMOError, match="limit of 8 terms"):
        smo.read_hamiltonian(saved(text))


def test_the_highest_qubit_is_allowed(saved):
    assert smo.read_hamiltonian(saved("1 Z4095")).num_qubits == 4096
    assert smo.read_circuit(saved("x $4095;")).num_qubits == 4096


@pytest.mark.parametrize(
    ("read", "megabytes"), [(smo.read_hamiltonian, 100), (smo.read_circuit, 5)]
)
def test_file_size_limits(tmp_path, read, megabytes):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(megabytes * 10**6 + 1)
    with pytest.raises(smo.SMOError, match=f"limit of {megabytes} MB"):
        read(tmp_path / "large")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("qubit[100000000000] r;", "4,096 qubits"),
        ("input array[float, 100001] a;", "100,000 parameters"),
        (f"gate g0 a {{ x a; }} {DOUBLING} g40 q[0];", "1,000,000 gates"),
        (f"gate g0 a {{ x a; }} {CHAIN}", "limit of 50"),
        ("gate g a { g a; }", "'g' is not known"),
        ("for int i in [0:1000000000000] x q[0];", "1,000,000 gates"),
        ("for int i in [0:2000] { for int j in [0:2000] { } }", "1,000,000 gates"),
        ("pow(1000000000) @ h q[0];", "1,000,000 gates"),
        (f"ctrl(39) @ x {', '.join(f'q[{i}]' for i in range(40))};", "1,000,000 gates"),
        (f"rx({'(' * 51}1{')' * 51}) q[0];", "limit of 50"),
        (f"rx({'+'.join('1' * 3000)}) q[0];", "too long"),
        ("rx(9**9**9**9) q[0];", "cannot be worked out"),
    ],
    ids=lambda value: value[:20],
)
def test_circuit_limits(saved, body, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.read_circuit(saved("qubit[40] q;" + body))


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("MAX_LINES", "1 Z0" + "\n" * 21),
        ("MAX_VALUES", "1 Z0 + " * 7 + "1 Z1"),
        ("MAX_VALUES", "1 Z0\n" * 11),
        ("MAX_VALUES", str({"terms": {"Z": 1}, "grid": [0] * 20})),
    ],
)
def test_what_stands_beside_the_terms_is_limited_too(saved, monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(smo.SMOError, match=r"limit of 20 (lines|values)"):
        smo.read_hamiltonian(saved(text))


@pytest.mark.slow
def test_the_memory_for_a_circuit_grows_slowly_with_its_size(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CIRCUIT_BYTES", 10_000)  # The buffer would hide the rest.

    def peak(gates):
        path = saved("qubit[2] q;\n" + "cx q[0], q[1];\n" * gates)
        tracemalloc.start()
        try:
            assert len(smo.read_circuit(path).operations) == gates
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    # The parser's whole tree takes 9 kB for such a gate.
    assert (peak(600) - peak(200)) / 400 < 4000


KEYWORD_AS_NAME = "OPENQASM 2.0; qreg angle[1]; gate delay(t) a { rx(t) a; } opaque o a;;"


@pytest.mark.parametrize("text", [*CIRCUITS, KEYWORD_AS_NAME + "delay(2^2) angle; opaque p a;"])
def test_a_circuit_is_the_same_wherever_its_parsing_is_split(saved, monkeypatch, text):
    whole = smo.read_circuit(saved(text))
    monkeypatch.setattr(syntax, "_PIECE_TOKENS", 1)
    assert smo.read_circuit(saved(text)) == whole
    with pytest.raises(smo.SMOError, match="'OPENQASM' is not valid"):
        smo.read_circuit(saved(text + "OPENQASM 3;"))
    monkeypatch.setattr(limits, "MAX_STATEMENT_TOKENS", 8)
    with pytest.raises(smo.SMOError, match="limit of 8 names"):
        smo.read_circuit(saved(text))
