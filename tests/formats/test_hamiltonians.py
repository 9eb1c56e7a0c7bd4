import gc

import numpy as np
import pytest

import smo
from smo.formats import load_hamiltonian
from tests.formats.samples import EXPECTED, HAMILTONIANS, NESTED, TABLES, TEXT

KINDS = [TEXT["coefficient first"], TEXT["next line"], TABLES["header"], NESTED["mapping"]]


@pytest.mark.parametrize("name", HAMILTONIANS)
def test_every_spelling_gives_the_same_terms(saved, name):
    loaded = load_hamiltonian(saved(HAMILTONIANS[name]))
    assert loaded.observable.to_labels() == EXPECTED
    assert (loaded.skipped, loaded.cautions) == ((), ())


@pytest.mark.parametrize("text", KINDS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", " \n\n"])
def test_encodings_and_line_ends_change_nothing(saved, text, end):
    text = text.replace("\n", end).replace("-1.5", "–1.5")
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
        assert smo.read_hamiltonian(saved(text.encode(encoding))).to_labels() == EXPECTED


@pytest.mark.parametrize("text", KINDS)
@pytest.mark.parametrize(
    "title", ["LiH at 1.6 Å, STO-3G", "XXZ model, J = 1.0", "h2 bk 2", "3 qubits, 3 terms"]
)
def test_a_title_and_a_footer_are_skipped_and_reported(saved, text, title):
    text = f"{title}\n{text}\nGround energy: -1.75"
    loaded = load_hamiltonian(saved(text))
    assert loaded.observable.to_labels() == EXPECTED
    assert loaded.skipped == ((1, title), (text.count("\n") + 1, "Ground energy: -1.75"))
    with pytest.warns(UserWarning, match="Skipped lines 1 "):
        smo.read_hamiltonian(saved(text))


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize(
    "damage",
    [
        *("0.5 XQI", "0.5 XYIZ?", "O.5 XYI", "0.5.1 XYI", "0.5 0.1 XYI", "0.5", "XYI", "nan XYI"),
        *("theta XYI", "1e999 XYI", "0.5 X0 X0", "0.5 W0 W1", "0.5 * Hermitian(0)", "0.5 [0^ 1]"),
        *("0.5 CNOT(0, 1)", "0.5 X(q(0, 1))", "0.5 X0 Y0", "0.5 Z1X1", "..."),
        *("⋮", "⋯", ". . .", "   ..", "+ h.c."),
    ],
)
def test_a_damaged_term_is_an_error_with_its_line(saved, damage, position):
    lines = ["-1.5 III", "0.25 ZZI"]
    lines.insert(position, damage)
    with pytest.raises(smo.SMOError, match=f"sample, line {position + 1}: "):
        smo.read_hamiltonian(saved("\n".join(lines)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 XX\n0.2 Z\n", "line 2: 'Z' does not fit"),
        ("0.5 XX\nalpha beta ZZ\n0.2 ZI", "line 2: .* looks like a term"),
        ("label,coeff\nSomething else,0.5\nZI,0.2", "line 2: .* looks like a term"),
        ("label,coeff\nXX,#REF!\nZI,0.2", "line 2: .* looks like a term"),
        ("label,coeff\nX0,0.5\nZ1,0.2\n,0.7", "line 4: '0.7' has no Pauli label"),
        ("label,coeff\nXX,0,5\nZI,0,2", "line 2: .* both columns and decimals"),
        ("label,coeff\nXX,1\nZI,0,2", "line 3: .* more than the table's 2 columns"),
        ("label,coeff\nXX,(0.5)\nZI,0.2", "line 2: .* positive or negative"),
        ("XX\t1,234\nZI\t2.5", "could mean 1.234 or 1234"),
        ("r,label,coeff\n0.5,XX,1\n0.6,XX,2", "line 3: .* several Hamiltonians"),
        ("H_cost = 0.5 ZZ - 0.3 ZI\nH_mixer = XI + IX", "line 2: Another operator"),
        ("Hamiltonian:\n0.5 [Z0 Z1]\nTapered Hamiltonian:\n0.4 [Z0]", "line 3: Another operator"),
        ("QubitOperator:\n0.5 [Z0]\nQubitOperator:\n0.4 [Z0]", "line 3: Another operator"),
        ('[{"r": 1, "op": "XX", "c": 1}, {"r": 2, "op": "XX", "c": 3}]', "Term 2: .* several"),
        ('{"r": [0.5, 0.6], "op": ["XX", "XX"], "c": [1, 3]}', "Term 2: .* several"),
        (
            '[{"op": "ZZ", "i": 0, "j": 1, "c": 1}, {"op": "ZZ", "i": 1, "j": 2, "c": 1}]',
            "Term 2: .* put them in the label",
        ),
        ("r,ZI,XX\n0.5,1,2\n0.6,3,4", "line 2: .* column for each term"),
        ("pauli,qubits,coeff\nXX,0 2,0.5", "'qubits' is not understood"),
        ("sign,pauli,coeff\n-,XX,0.5", "column of signs"),
        ('[{"sign": -1, "pauli": "XX", "coeff": 0.5}]', "No Pauli terms"),
        ("X0,0.5\nQ2,0.2", "line 2: "),
        ("-1.5 iQi\n0.5 xyi", "line 1: "),
        ("0.5 xyi\n-0.2Qiiz", "line 2: "),
        ("Trm 1: Pauli: XX, coeff: 0.5\nPauli: ZI, coeff: 0.2", "line 1: "),
        ('"op": "XX", "c": 0.5}\n{"op": "ZI", "c": 0.2}', "line 1: "),
        ('{"QII": [1.5, 0], "XYI": [0.5, 0]}', "QII"),
        ('{"X0": 1.5, "Q2": 0.5}', "Term 2"),
        ("0.5 [X0] +\n0.2 [Z1] +", "line 2: .* cut short"),
        ("0.5 XX + ... + 0.2 ZI", "cut short with '...'"),
        ('{"XX": 0.5,\n"ZI": 0.2', "line 2: .* cut short"),
        ('{"XX": 0.5,\n"ZQ": 0.2}', "line 2: "),
        ('{"XX": 0.5,\n"ZI": null}', "line 2: "),
        ('[["XX", 0.5], ["", 0.2]]', "Term 2 has an empty label"),
        ('{"paulis": ["XX", "ZI"], "coeffs": [1, 2, 3]}', "differ in length"),
        ('{"a": {"XX": 1}, "b": {"XX": 2}}', "several operators, under a, b"),
        ('{"ZZ": 1, "terms": {"XX": 2}}', "both beside and under 'terms'"),
        ('{"XX": sqrt(2)}', "not worked out"),
        ('SparsePauliOp(["XX"], np.sqrt([2]))', "not worked out"),
        ('SparsePauliOp.from_list([("XX", 1)]) * 2', "arithmetic"),
        ('2 * SparsePauliOp.from_list([\n("XX", 1),\n])', "arithmetic"),
        ("- coeff: 0.5\n  pauli: XX", "YAML"),
        ("- [0.5, XX]\n- [0.2, ZI]", "YAML"),
        ("XY\t(0.5+0.1j)", "not Hermitian"),
        ("FermionOperator:\n0.5 [0^ 1]", "Map this operator to qubits"),
        ("OPENQASM 3.0;", "circuit, not a Hamiltonian"),
        ("label,coefficient\n", "No Pauli terms"),
        (" \n", "empty"),
        (b"\x7fELF\r\n\x1a\n\0\0\0\0\0\x08\x08\0", "not a text file"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08\0", "HDF5 file.*h5py"),
        (b"\x80\x04\x95\x0f\0\0", "pickle"),
        ("Minimize\n obj: 2 x0 + 3 x1\nSubject To\nBinaries\nEnd", "LP format"),
        ("Maximize\n obj: [ a^2 " + "+ 2 a * b " * 200 + "]/2\nEnd\n", "LP format"),
        ("c A problem\np qubo 0 2 0 1\n0 1 2.0\n", "QUBO"),
        ("{(0, 0): -1, (0, 1): 2}", "QUBO"),
        ('{"0,0": -1, "0,1": 2}', "QUBO"),
        ("-1,2,0\n0,-1,2\n0,0,-1\n", "numpy.save.*QUBO"),
        ("max: 3 x1 + 2 x2;\nc1: x1 + x2 <= 4;\n", "LP format"),
        ("# vartype=SPIN\n0 1 2.0\n", "Ising model"),
        ("graph [\n node [\n id 0\n ]\n]", "NetworkX"),
    ],
)
def test_refusals_name_their_cause(saved, text, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.read_hamiltonian(saved(text))


@pytest.mark.parametrize(
    "text", ["- 0.5 ZI\n+ 0.2 IX", "-0.5 Z 0\n0.2 X 1", "-0.5 [Z0] +\n0.2 [X1]"]
)
def test_a_title_is_not_taken_for_the_header_of_a_sum(saved, text):
    loaded = load_hamiltonian(saved("Qubit coefficient listing\n" + text))
    assert (loaded.observable.to_labels(), len(loaded.skipped)) == ({"ZI": -0.5, "IX": 0.2}, 1)


def test_thousands_separators_are_read_where_they_are_clear(saved):
    for text in ("XX;1.234,5", "XX;1 234,5", 'XX,"1,234.5"'):
        assert smo.read_hamiltonian(saved(text)).to_labels() == {"XX": 1234.5}


def test_labels_that_start_over_are_added_up_and_pointed_out(saved):
    with pytest.warns(UserWarning, match="start over at line 5"):
        total = smo.read_hamiltonian(saved("# R = 0.5\n1 XX\n2 ZI\n# R = 0.7\n3 XX\n4 ZI"))
    assert total.to_labels() == {"XX": 4, "ZI": 6}


@pytest.mark.parametrize(
    "text",
    [
        "Operator: XX, coefficient: 1\nOperator: XX, coefficient: 2",
        "Hamiltonian:\nH = 1 XX + 2 XX\nHamiltonian: done",
        '[{"id": 0, "op": "XX", "c": 1}, {"id": 1, "op": "XX", "c": 2}]',
        '[{"n": 2, "op": "XX", "c": 1}, {"n": 2, "op": "XX", "c": 2}]',
        '[{"op": "XX", "g": 1, "note": "a"}, {"op": "XX", "g": 2, "note": "b"}]',
    ],
)
def test_repeated_terms_of_one_operator_add_up(saved, text):
    loaded = load_hamiltonian(saved(text))
    assert (loaded.observable.to_labels(), loaded.cautions) == ({"XX": 3}, ())


@pytest.mark.parametrize(
    "text", ['{"terms": {"XI": 1}, "qubit_order": "right"}', "# little-endian\n1 XI"]
)
def test_a_remark_on_qubit_order_is_pointed_out_unless_the_order_is_given(saved, text):
    with pytest.warns(UserWarning, match="not read, and qubit 0 was taken to be on the left"):
        assert smo.read_hamiltonian(saved(text)).to_labels() == {"XI": 1}
    assert load_hamiltonian(saved(text), qubit_order="right").cautions == ()


@pytest.mark.parametrize(
    "text",
    [
        '{"identity_coefficient": -2.5, "terms": {"ZZ": 1}}',
        '{"terms": {"ZZ": 1}, "E0": -2.5, "n_qubits": 2}',
        '{"terms": {"ZZ": 1}, "identity": -2.5}',
        '{"terms": [["ZZ", 1]], "I": -2.5}',
        '{"terms": {"ZZ": 1}, "c": "-2.5"}',
        '{"terms": {"ZZ": 1}, "scalar": [-2.5, 0]}',
        '{"terms": {"ZZ": 1}, "energy": {"real": -2.5, "imag": 0}}',
        '{"hamiltonian": {"terms": {"ZZ": 1}}, "e_nuc": -2.5}',
        '{"hamiltonian": {"ZZ": 1}, "constant_term": {"II": -2.5}}',
        '{"hamiltonian": {"ZZ": 1}, "data": {"molecule": {"nuclearRepulsion": -2.5}}}',
        '{"paulis": ["ZZ", "XX"], "coeffs": [1, 0], "bias": -2.5}',
        '[{"op": "ZZ", "c": 1, "offset": -2.5}, {"op": "XX", "c": 0, "offset": -2.5}]',
        '{"ZZ": 1, "offset": -2.5}',
        "(SparsePauliOp(['ZZ'], coeffs=[1.+0.j]), np.float64(-2.5))",
        "label,coefficient,offset\nZZ,1,-2.5",
        "# Nuclear repulsion: -2.5\n1 ZZ",
        "1 ZZ\n// add a constant of -2.5",
    ],
)
def test_a_number_that_may_be_the_constant_term_gets_a_note(saved, text):
    with pytest.warns(UserWarning, match="-2.5") as caught:
        assert smo.read_hamiltonian(saved(text)).to_labels() == {"ZZ": 1}
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text",
    [
        '{"z": [0, 0.75], "hamiltonian": {"ZZ": 1, "XI": 0.5}}',
        '{"id": 7, "x": 0, "terms": {"ZZ": 1, "XI": 0.5}}',
        '{"numQubits": 2, "n_core": 1, "fci_energy": -1.1, "terms": {"zz": 1, "xi": 0.5}}',
        '{"data": {"score": 0.5, "z": 0.7}, "offset": 0, "hamiltonian": {"ZZ": 1, "XI": 0.5}}',
        "# The constant term is 0.0, as in Table 2\n1 ZZ\n0.5 XI",
    ],
)
def test_other_data_beside_the_terms_is_left_alone(saved, text):
    loaded = load_hamiltonian(saved(text))
    assert loaded.observable.to_labels() == {"ZZ": 1, "XI": 0.5}
    assert (loaded.skipped, loaded.cautions) == ((), ())


def test_a_first_row_without_a_label_is_the_constant_term(saved):
    with pytest.warns(UserWarning, match="Line 2 has no label"):
        assert smo.read_hamiltonian(saved("label,coeff\n,0.7\nZ0,1")).constant == 0.7


@pytest.mark.parametrize(
    ("text", "default"),
    [("1 XZ", "left"), ('{"XZ": 1}', "left"), ("SparsePauliOp(['XZ'], coeffs=[1.+0.j])", "right")],
)
def test_qubit_order_has_a_default_and_an_override(saved, text, default):
    for order in (None, "left", "right"):
        loaded = load_hamiltonian(saved(text), qubit_order=order)
        assert loaded.qubit_order == (order or default)
        assert loaded.observable.to_labels() == {"XZ" if loaded.qubit_order == "left" else "ZX": 1}


def test_qubit_order_leaves_indexed_labels_alone(saved):
    loaded = load_hamiltonian(saved("1 X0 Z1"), qubit_order="right")
    assert (loaded.observable.to_labels(), loaded.qubit_order) == ({"XZ": 1}, None)
    with pytest.raises(smo.SMOError, match="'left' or 'right'; got 'little'"):
        smo.read_hamiltonian(saved("1 XZ"), qubit_order="little")
    with pytest.raises(smo.SMOError, match="'left' or 'right'; got array"):
        smo.read_hamiltonian(saved("1 XZ"), qubit_order=np.array([1, 0]))


def test_text_from_the_file_is_safe_to_print(saved):
    loaded = load_hamiltonian(saved("A title \x1b]0;x\x07\n1 XX"))
    assert loaded.skipped == ((1, r"A title \x1b]0;x\x07"),)


def test_built_in_molecules_give_way_to_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [len(smo.read_hamiltonian(name)) for name in ("h2", "LiH")] == [4, 99]
    (tmp_path / "h2").write_text("1 Z")
    assert smo.read_hamiltonian("h2").to_labels() == {"Z": 1}


def test_a_bad_path_is_an_smo_error(tmp_path):
    for path in ("beh2", tmp_path / "none.txt", tmp_path, None, "a\0b"):
        with pytest.raises(smo.SMOError):
            smo.read_hamiltonian(path)
    assert gc.isenabled()
