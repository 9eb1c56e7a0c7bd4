"""Gradients and the values of single terms."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.protocols import Job
from tests import oracle, strategies
from tests.backends.simulators.helpers import (
    NAMES,
    REGIMES,
    backend_in,
    exact_value,
    ising,
    random_problem,
    shift_rule,
)


@st.composite
def problems(draw):
    width = draw(st.sampled_from([1, 2, 3, 4, 5, 6, 6]))
    circuit = draw(strategies.circuits(width))
    rows = draw(st.lists(strategies.points(circuit.num_parameters), min_size=1, max_size=2))
    return circuit, np.array(rows), draw(strategies.observables(width))


@given(problems(), st.booleans())
def test_gradients_equal_the_shift_rule(problem, of_zeros):
    circuit, rows, observable = problem
    observable = None if of_zeros else observable
    values = [exact_value(circuit, x, observable) for x in rows]
    gradients = [shift_rule(circuit, x, observable) for x in rows]
    for regime in REGIMES:
        with backend_in(regime) as backend:
            found = backend.gradient(circuit, rows, observable, Job())
        np.testing.assert_allclose(found[0], values, 0, 1e-12, err_msg=regime)
        np.testing.assert_allclose(found[1], gradients, 0, 1e-12, err_msg=regime)


@given(problems())
def test_each_term_equals_the_oracle(problem):
    circuit, rows, observable = problem
    words = [PauliSum(((word, 1.0),), circuit.num_qubits) for word, _ in observable.terms]
    answer = [[oracle.expectation(circuit, x, word) for word in words] for x in rows]
    for regime in REGIMES:
        with backend_in(regime) as backend:
            found = backend.term_expectations(circuit, rows, observable, Job())
        np.testing.assert_allclose(found, answer, 0, 1e-12, err_msg=regime)


@pytest.mark.parametrize(("name", "width"), list(product(NAMES, (8, 13, 16))))
def test_large_states_agree_with_their_own_values(name, width):
    rng = np.random.default_rng(width)
    circuit, observable = random_problem(width, rng)
    if width == 8:
        circuit = smo.ansatz.uccsd(8, 4)
    backend, (x, direction) = smo.get_backend(name), rng.normal(size=(2, circuit.num_parameters))
    rows = x + 1e-5 * np.outer([0, 1, -1], direction)
    centre, up, down = backend.expectation(circuit, rows, observable, Job())
    (value,), (gradient,) = backend.gradient(circuit, rows[:1], observable, Job())
    (terms,) = backend.term_expectations(circuit, rows[:1], observable, Job())
    assert value == pytest.approx(centre, abs=1e-13)
    assert terms @ [weight for _, weight in observable.terms] == pytest.approx(centre, abs=1e-13)
    assert gradient @ direction == pytest.approx((up - down) / 2e-5, abs=1e-7)


@pytest.mark.parametrize("regime", REGIMES)
def test_odd_circuits(regime):
    flip = Rotation(Pauli.parse("X"), Angle.affine(0.2, [(0, 1.0), (2, -3.0)]))
    circuits = [
        Circuit(2, (), ("unused",)),
        Circuit(2, (Gate("h", (1,)),)),
        Circuit(6, (flip,), ("a", "unused", "b")),
    ]
    observables = [None, PauliSum.from_labels({"II": 2.5}), PauliSum((), 2), ising(2)]
    with backend_in(regime) as backend:
        for circuit, observable, count in product(circuits, observables, (0, 1, 20)):
            x = np.linspace(0.3, 1.2, circuit.num_parameters)
            rows = np.tile(x, (count, 1))
            values, gradients = backend.gradient(circuit, rows, observable, Job())
            assert values == pytest.approx([exact_value(circuit, x, observable)] * count)
            answer = np.tile(shift_rule(circuit, x, observable), (count, 1))
            np.testing.assert_allclose(gradients, answer, 0, 1e-12, strict=True)
            if observable is not None:
                terms = backend.term_expectations(circuit, rows, observable, Job())
                assert terms.shape == (count, len(observable))
