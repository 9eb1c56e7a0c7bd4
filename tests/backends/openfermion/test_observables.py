"""OpenFermion's operators, against OpenFermion's own matrices."""

import numpy as np
import openfermion as of
import pytest
import sympy
from hypothesis import given

import smo
from smo.errors import InputError
from tests import oracle, strategies


def assert_same_matrix(source, width):
    found = oracle.observable_matrix(smo.import_observable(source), width)
    np.testing.assert_allclose(found, of.get_sparse_operator(source, width).toarray(), atol=1e-12)


@given(strategies.observables(4))
def test_drawn_operators_match_openfermions_matrix(observable):
    source = of.QubitOperator()
    for word, weight in observable.terms:
        source += of.QubitOperator(list(zip(word.qubits, word.letters, strict=True)), weight)
    assert_same_matrix(source, 4)


@pytest.mark.parametrize("mapping", [of.jordan_wigner, of.bravyi_kitaev])
def test_mapped_fermions_have_complex_coefficients_that_are_real(mapping):
    hop = of.FermionOperator("0^ 3", 0.3 + 0.4j)
    assert_same_matrix(
        mapping(of.fermi_hubbard(2, 1, 1, 4) + hop + of.hermitian_conjugated(hop)), 4
    )


@pytest.mark.parametrize(
    "convert",
    [
        of.normal_ordered,
        of.get_majorana_operator,
        of.get_interaction_operator,
        of.get_diagonal_coulomb_hamiltonian,
    ],
)
def test_fermions_are_mapped_by_jordan_wigner(convert):
    hop = of.FermionOperator("0^ 3", 0.3 + 0.4j)
    fermions = of.fermi_hubbard(2, 1, 1, 4) + hop + of.hermitian_conjugated(hop) + 0.7
    found = oracle.observable_matrix(smo.import_observable(convert(fermions)))
    np.testing.assert_allclose(found, of.get_sparse_operator(fermions).toarray(), atol=1e-12)


def test_it_fits_a_wider_circuit_and_keeps_its_constant():
    ansatz = smo.ansatz.uccsd(4, 2)
    number = of.jordan_wigner(of.number_operator(3))
    assert smo.Expectation(ansatz, number)(np.zeros(ansatz.num_parameters)) == pytest.approx(2)


def test_ising_operators_and_tiny_terms():
    assert smo.import_observable(of.IsingOperator("Z0 Z2", 1e-12)).to_labels() == {"ZIZ": 1e-12}
    number = smo.import_observable(of.FermionOperator("0^ 0", 2e-12))
    assert number.to_labels() == {"I": 1e-12, "Z": -1e-12}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (of.FermionOperator("0^ 1"), "not Hermitian"),
        (of.MajoranaOperator((0, 1)), "not Hermitian"),
        (of.get_interaction_operator(of.FermionOperator("0^ 1")), "not Hermitian"),
        (of.FermionOperator("0^ 0", sympy.Symbol("g")), "not a number"),
        (of.BosonOperator("0^ 0"), "Cannot use a BosonOperator"),
        (of.QubitOperator("X0", 1j), "not Hermitian"),
        (of.QubitOperator("X0", sympy.Symbol("g")), "not a number"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_be_imported_says_why(source, words):
    with pytest.raises(InputError, match=words):
        smo.import_observable(source)
