"""Groups, and terms that are estimated from every group that can measure them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.circuits import PauliSum
from smo.jobs.runner import JobRunner
from smo.measurement.grouping import fewest_groups, group_terms
from smo.measurement.readout import MEASUREMENT_VERSION, Readout
from tests import oracle
from tests.doubles import Watched
from tests.strategies import observables

ANSATZ = smo.ansatz.hardware_efficient(4, depth=1)
X = np.linspace(0.3, 2.9, 16)
LIH = smo.read_hamiltonian("lih")
#: Long words first give two groups. Large coefficients first give three, and less variance.
UNEVEN = PauliSum.from_labels({"ZIII": 1, "IZII": 1, "ZXII": 0.01, "XZII": 0.01})


@given(st.integers(1, 5).flatmap(observables), st.sampled_from([group_terms, fewest_groups]))
def test_groups_hold_each_term_once_in_a_basis_that_measures_it(observable, grouping):
    groups = grouping(observable)
    wanted = [term for term in observable.terms if term[0].support]
    assert sorted(term for group in groups for term in group.terms) == sorted(wanted)
    for group in groups:
        basis = group.word.label(observable.num_qubits)
        for word, _ in group.terms:
            assert "".join(basis[qubit] for qubit in word.qubits) == word.letters


def test_lih_has_25_groups():
    assert len(group_terms(LIH)) == 25


def test_large_coefficients_stay_together_even_if_that_takes_more_groups():
    assert [len(group.terms) for group in group_terms(UNEVEN)] == [2, 1, 1]
    assert [len(group.terms) for group in fewest_groups(UNEVEN)] == [2, 2]


def test_a_chain_with_random_couplings_has_one_group_for_each_letter():
    words = [f"{a}{q} {a}{q + 1}" for a in "XYZ" for q in range(20)] + [f"Z{q}" for q in range(21)]
    sizes = np.random.default_rng(0).uniform(0.5, 1.5, len(words))
    assert len(group_terms(PauliSum.from_labels(zip(words, sizes, strict=True)))) == 3


@given(st.integers(1, 4).flatmap(observables), st.data())
def test_a_group_takes_every_term_that_it_can_and_a_terms_weights_add_up(observable, data):
    width = observable.num_qubits
    terms = [(word, c) for word, c in observable.terms if word.support]
    readout = Readout(PauliSum(tuple(terms), width), width, MEASUREMENT_VERSION)
    shots = np.array([data.draw(st.integers(1, 1000)) for _ in readout.bases])
    weights, totals = readout.weights(shots).of_members, np.zeros(len(terms))
    for basis, members, span in zip(readout.bases, readout.members, readout.spans, strict=True):
        letters = ["".join(basis[q] for q in word.qubits) == word.letters for word, _ in terms]
        assert sorted(members) == np.flatnonzero(letters).tolist()
        totals[members] += weights[span]
    np.testing.assert_allclose(totals, [c for _, c in terms])


@pytest.mark.parametrize(
    ("limits", "total"), [({}, None), ({}, 50), ({}, 400), ({"equal_shots": True}, 400)]
)
def test_shared_terms_are_unbiased_with_their_true_variance(limits, total):
    cost = smo.Expectation(ANSATZ, LIH, backend=Watched(**limits), shots=2, seed=0)
    found = [cost.estimate(np.tile(X, (200, 1)), total) for _ in range(10)]
    values, variances = np.concatenate([(e.values, e.variances) for e in found], axis=1)
    variance = variances.mean()
    assert abs(values.mean() - oracle.expectation(ANSATZ, X, LIH)) < 4.5 * (variance / 2000) ** 0.5
    assert values.var(ddof=1) / variance == pytest.approx(1, abs=4.5 * (2 / 2000) ** 0.5)


def test_a_term_has_the_variance_of_all_the_shots_that_measure_it():
    # Z0 is 0 on average, and the three groups that the small terms need all measure it.
    observable = {"ZIII": 1, "IXII": 1e-6, "IYII": 1e-6, "IZII": 1e-6}
    x = np.pi / 2 * np.eye(16)[0]
    cost = smo.Expectation(ANSATZ, observable, shots=10**6, seed=0)
    assert cost.shots_per_evaluation == 3 * 10**6
    assert cost.estimate([x]).variances[0] == pytest.approx(1 / 3e6, rel=0.01)


def test_an_older_measurement_version_submits_the_jobs_that_it_did():
    backend = Watched()
    cost = smo.Expectation(ANSATZ, UNEVEN, backend=backend, shots=10**6)
    old = cost.with_measurement_version(1)
    found = old.measure(X[None], None, JobRunner(0))
    assert backend.batches[0].bases == old.layout()[0][1] == ("ZXZZ", "XZZZ")
    assert (old.shots_per_evaluation, cost.shots_per_evaluation) == (2 * 10**6, 3 * 10**6)
    assert old.fingerprint() == cost.fingerprint()
    assert found.values[0] == pytest.approx(oracle.expectation(ANSATZ, X, UNEVEN), abs=0.007)
