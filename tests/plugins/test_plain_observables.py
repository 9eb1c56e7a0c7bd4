"""Matrices and lists of pairs as observables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import smo
from tests import oracle

TERMS = {"III": -1.5, "ZII": 0.375, "XYI": -0.25, "IZX": 1e-9, "YYZ": 0.012}
MATRIX = oracle.observable_matrix(smo.PauliSum.from_labels(TERMS))


@given(st.integers(1, 4), st.integers(0, 99), st.sampled_from([1e-20, 1, 1e20]))
def test_any_hermitian_matrix_comes_back(width, seed, unit):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 2**width, 2**width)) * unit
    matrix = real + real.T + 1j * (imaginary - imaginary.T)
    found = oracle.observable_matrix(smo.import_observable(matrix))
    assert found == pytest.approx(matrix, abs=1e-13 * unit)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
def test_a_matrix_has_its_own_terms_and_no_others(form):
    assert smo.import_observable(form(MATRIX)).to_labels() == pytest.approx(TERMS, abs=1e-15)


def test_a_wide_sparse_matrix_is_never_made_dense():
    field = sparse.kron(np.array([[0, 2], [2, 0]]), sparse.eye_array(2**15))
    assert smo.import_observable(field).to_labels() == {"X" + "I" * 15: 2}


def test_a_npy_file_in_either_order(tmp_path):
    from qiskit.quantum_info import SparsePauliOp

    operator, path = SparsePauliOp(list(TERMS), list(TERMS.values())), tmp_path / "h.npy"
    np.save(path, operator.to_matrix())
    assert smo.read_hamiltonian(path).to_labels() == pytest.approx(TERMS)
    expected = smo.import_observable(operator).to_labels()
    assert smo.read_hamiltonian(path, qubit_order="right").to_labels() == pytest.approx(expected)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(smo.SMOError, match="could not load"):
        smo.read_hamiltonian(path)


def test_pairs_in_either_order():
    expected = smo.PauliSum.from_labels(TERMS)
    for pairs in (list(TERMS.items()), TERMS.items(), zip(TERMS.values(), TERMS, strict=True)):
        assert smo.import_observable(pairs) == expected
    assert smo.import_observable([["Z0", 1], ["Z0", 2]]).to_labels() == {"Z": 3}
    with pytest.warns(UserWarning, match="Qiskit's to_list"):
        assert smo.import_observable([("ZI", 1 + 0j)]).to_labels() == {"ZI": 1}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.array([[0, 1], [0, 0]]), "not Hermitian"),
        (np.diag([1j, 1]), "not Hermitian"),
        (np.eye(3), r"\(3, 3\)"),
        (np.ones(4), "numpy.diag"),
        (np.diag([np.nan, 1]), "not finite"),
        (sparse.coo_array(([1], ([0], [0])), shape=(2**40, 2**40)), "too many"),
        ([(0, 1), (1, 2)], "NetworkX"),
        ([("ZZ", [0, 1], 1.0)], "pairs"),
        ([], "no terms"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.import_observable(source)
