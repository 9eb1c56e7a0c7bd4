"""Sums of one ansatz over many input states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.jobs.runner import JobRunner
from smo.measurement import exact
from tests import oracle
from tests.doubles import Watched
from tests.strategies import angles, circuits, observables, points, weights

ANSATZ = smo.ansatz.hardware_efficient(1, depth=1)
X = np.array([0.3, 1.1, -0.7, 2.0])


def encoded(angle, width=1):
    return Circuit(width, [Rotation(Pauli.parse("Y0"), Angle(angle))])


def data_set(size, backend="numpy", **options):
    """A cost with a label as the coefficient of each input state, and its value at X."""
    data, labels = np.random.default_rng(0).uniform(-2, 2, (2, size))
    terms = [
        (encoded(a), PauliSum.from_labels({"Z": y})) for a, y in zip(data, labels, strict=True)
    ]
    cost = sum(
        smo.Expectation(ANSATZ, z, initial_state=state, backend=backend, **options)
        for state, z in terms
    )
    return cost, sum(oracle.expectation(ANSATZ, X, z, oracle.state(state)) for state, z in terms)


@settings(max_examples=settings().max_examples * 2 // 3)
@given(circuits(2, 2), observables(2), st.lists(st.tuples(weights, angles), min_size=2), points(2))
def test_terms_that_share_a_circuit_have_the_oracles_values(circuit, observable, data, x):
    def shifted(angle):
        """The data enter a fixed rotation, and the offset and a slope of a trained one."""
        last = Rotation(Pauli.parse("XY"), Angle.affine(2 * angle, [(0, angle), (1, 0.5)]))
        operations = (*encoded(angle, 2).operations, *circuit.operations, last)
        return Circuit(2, operations, ("input_0", "t"))

    def value(x):
        return sum(w * oracle.expectation(shifted(a), x, observable) for w, a in data)

    cost = sum(w * smo.Expectation(shifted(a), observable, backend="numpy") for w, a in data)
    assert cost.estimate([-x, x], by_term=True).values == pytest.approx([value(-x), value(x)])
    slopes = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(cost.gradient(x[None], JobRunner(0)).gradients[0], slopes, atol=1e-5)


@pytest.mark.parametrize("backend", ["numpy", "qiskit", "cirq", "braket"])
@pytest.mark.parametrize("shots", [None, 4000])
def test_every_backend_runs_data_that_multiply_a_parameter(backend, shots):
    def turned(datum):
        angle = Angle.affine(datum**2, [(0, 1), (1, datum)])
        return Circuit(1, [Rotation(Pauli.parse("Y"), angle)], ("bias", "weight"))

    data, options = np.array([-1, 0, 0.7]), {"backend": backend, "shots": shots, "seed": 0}
    cost = sum(smo.Expectation(turned(datum), {"Z": 1}, **options) for datum in data)
    found = cost.estimate([[0.4, 1.3]], by_term=True).terms.values[0]
    expected = np.cos(data**2 + 0.4 + 1.3 * data)
    np.testing.assert_allclose(found, expected, atol=5 / shots**0.5 if shots else 1e-5)


@pytest.mark.parametrize("options", [{}, {"shots": 10**8}])
def test_a_data_set_goes_to_a_device_as_one_circuit_in_one_job(options):
    backend = Watched(paid=True)
    cost, value = data_set(70, backend, **options)
    assert cost.estimate([-X, X]).values[1] == pytest.approx(value, abs=0.005)
    assert (len(backend.jobs), len(backend.circuits), backend.rows) == (1, 1, 140)


@pytest.mark.parametrize("limits", [{}, {"max_circuits": 7}, {"equal_shots": True}])
def test_each_input_state_gets_its_own_share_of_the_shots(limits):
    backend, runner = Watched(**limits), JobRunner(0)
    cost, value = data_set(20, backend, shots=10)
    quote = cost.quote(2, 10**8, runner)
    found = cost.measure(np.array([-X, X]), 10**8, runner, by_term=True)
    assert found.values[1] == pytest.approx(value, abs=4.5 * found.variances[1] ** 0.5)
    exact_terms = data_set(20)[0].estimate([-X, X], by_term=True).terms.values
    np.testing.assert_allclose(found.terms.values, exact_terms, atol=0.005)
    assert runner.spent == quote
    assert len(set(backend.circuits)) == 1


def test_an_exact_sum_is_one_job_whatever_its_circuits():
    flipped = smo.Expectation(
        ANSATZ, {"X": 1}, initial_state=Circuit(1, [Gate("x", (0,))]), backend="numpy"
    )
    cost = data_set(200)[0] + flipped + smo.Fidelity(ANSATZ, X, backend="numpy")
    result = smo.minimize(cost, method="single", max_jobs=10, seed=0)
    assert result.jobs == result.nit + 1 == 10
    assert result.fun == pytest.approx(cost(result.x))


@pytest.mark.parametrize(
    ("limits", "jobs"), [({"paid": True}, 2), ({"max_circuits": 4}, 5), ({}, 1)]
)
def test_jobs_that_a_service_would_count_are_counted(limits, jobs):
    backend, runner = Watched(**limits), JobRunner(0)
    cost, value = data_set(5, backend)
    cost -= smo.Fidelity(ANSATZ, X, backend=backend)
    assert cost.measure(np.array([X] * 3), None, runner).values == pytest.approx([value + 1] * 3)
    assert runner.spent == cost.quote(3, None, runner) == (jobs, 18, 0)
    assert len({job.token for job in backend.jobs}) == len(backend.jobs) == max(jobs, 2)


def test_a_large_sum_is_handed_over_in_pieces(monkeypatch):
    monkeypatch.setattr(exact, "_MAX_VALUES", 42)
    backend = Watched()
    cost, value = data_set(10, backend)
    assert cost.estimate([-X, X]).values[1] == pytest.approx(value)
    assert len(backend.circuits) == 3


def test_an_older_measurement_version_keeps_a_job_for_each_exact_term():
    cost, value = data_set(5)
    old, runner = cost.with_measurement_version(1), JobRunner(0)
    assert old.measure(X[None], None, runner).values[0] == pytest.approx(value)
    assert runner.spent.jobs == 5
