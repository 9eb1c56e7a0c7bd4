"""Exact values of expectations, fidelities and their sums."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, Rotation
from smo.protocols import Limits
from tests import oracle
from tests.doubles import OBSERVABLE, Watched, small_cost
from tests.strategies import circuits, observables, points

X = np.linspace(0.3, 2.9, 8)


def turning(*names, width=1, qubit=0, start=None):
    operations = [Rotation(Pauli.on("Y", [qubit]), Angle.parameter(i)) for i in range(len(names))]
    return Circuit(width, operations, names, start)


@given(circuits(), st.data())
def test_an_expectation_from_an_input_state_equals_the_oracle(circuit, data):
    observable = data.draw(observables(circuit.num_qubits))
    before = data.draw(circuits(circuit.num_qubits, 0))
    x = data.draw(points(circuit.num_parameters))
    cost = smo.Expectation(circuit, observable, initial_state=before, backend="numpy")
    estimates = cost.estimate([x, -x])
    expected = [oracle.expectation(circuit, p, observable, oracle.state(before)) for p in (x, -x)]
    np.testing.assert_allclose(estimates.values, expected, atol=1e-12)
    assert estimates.variances.tolist() == [0, 0]
    assert type(cost(x)) is float


@given(circuits(), st.data())
def test_a_fidelity_equals_the_oracle(circuit, data):
    x, angles = (data.draw(points(circuit.num_parameters)) for _ in range(2))
    other = data.draw(circuits(circuit.num_qubits, 0))
    for target, state in ((angles, oracle.state(circuit, angles)), (other, oracle.state(other))):
        overlap = abs(np.vdot(state, oracle.state(circuit, x))) ** 2
        assert smo.Fidelity(circuit, target, backend="numpy")(x) == pytest.approx(
            -overlap, abs=1e-12
        )


def test_a_fidelity_is_minimised_at_its_target():
    cost = smo.Fidelity(smo.ansatz.hardware_efficient(2, 1), X, backend="numpy")
    assert smo.minimize(cost, X + 0.2, method="single").fun == pytest.approx(-1, abs=1e-4)


def test_costs_add_and_scale():
    a, b = small_cost(), smo.Fidelity(smo.ansatz.hardware_efficient(2, 1), -X, backend="numpy")
    u, v = a(X), b(X)
    for cost, expected in [
        (0.7 * a + b * 0.3, 0.7 * u + 0.3 * v),
        (np.float64(2) * a - b / 4, 2 * u - v / 4),
        (1 - a + 2, 3 - u),
        (sum([a, -b, a]), 2 * u - v),
        (0 * a + b, v),
    ]:
        assert cost(X) == pytest.approx(expected)
    assert a(X) == u


@pytest.mark.parametrize("combine", [lambda a: a * a, lambda a: (a - 1) ** 2, lambda a: a / a])
def test_a_product_of_costs_points_to_the_recipe(combine):
    with pytest.raises(smo.SMOError, match="Squared losses") as caught:
        combine(small_cost())
    assert isinstance(caught.value, TypeError)


def test_a_long_sum_is_joined_once_and_can_be_pickled():
    total = sum([small_cost()] * 2000)
    assert len(pickle.loads(pickle.dumps(total)).cost_terms) == 2000


def test_a_sum_shares_parameters_by_name():
    first = smo.Expectation(turning("a", "b", start=[1, 2]), {"Z": 1}, backend="numpy")
    second = smo.Expectation(turning("c", "a", start=[3, 4]), {"X": 1}, backend="numpy")
    cost = first + 2 * second
    assert (cost.parameter_names, cost.start) == (("a", "b", "c"), (1, 2, 3))
    assert cost([0.1, 0.2, 0.7]) == pytest.approx(np.cos(0.3) + 2 * np.sin(0.8))
    assert (second + cost)([0.7, 0.1, 0.2]) == pytest.approx(np.cos(0.3) + 3 * np.sin(0.8))


def test_a_sum_has_the_frequencies_of_all_its_parts():
    fast = Circuit(1, [Rotation(Pauli.parse("X"), 3 * Angle.parameter(0))], ["b"])
    cost = sum(smo.Expectation(c, {"Z": 1}, backend="numpy") for c in (turning("a", "b"), fast))
    assert [spectrum.frequencies for spectrum in cost.spectra] == [(1,), (1, 3)]


def test_idle_qubits_never_reach_the_backend():
    backend = Watched(max_qubits=2)
    circuit = turning("t", width=60, qubit=41)
    cost = smo.Expectation(circuit, {"Z41 Z7": 2.0, "X41": 1.0}, backend=backend)
    assert cost([0.4]) == pytest.approx(2 * np.cos(0.4) + np.sin(0.4))
    assert smo.Fidelity(circuit, [0.1], backend=backend)([0.4]) == pytest.approx(
        -(np.cos(0.15) ** 2)
    )
    assert [seen.wires for seen in backend.circuits] == [(7, 41), (41,)]


@pytest.mark.parametrize("shots", [None, 100])
def test_a_constant_costs_nothing(shots):
    backend = Watched()
    result = smo.minimize(smo.Expectation(turning("t"), {"I": 2.5}, backend=backend, shots=shots))
    assert (result.fun, result.stderr, result.shots, result.jobs) == (2.5, 0, 0, 0)
    assert result.success
    assert not backend.jobs


def test_a_users_own_ansatz():
    class Flip:
        def to_circuit(self):
            return turning("t")

    assert isinstance(Flip(), smo.Ansatz)
    assert smo.minimize(smo.Expectation(Flip(), {"X": 1}), seed=0).fun == pytest.approx(-1)


def test_best_bitstrings_are_the_lowest_sampled_with_qubit_0_leftmost():
    operations = [Gate("x", [0]), Gate("h", [3]), Rotation(Pauli.parse("Y1"), Angle.parameter(0))]
    backend = Watched(max_shots=1500)
    observable = {"IIII": 10, "ZIII": 4, "IZII": 2, "IIIZ": -1}
    cost = smo.Expectation(Circuit(4, operations, ["t"]), observable, backend=backend)
    found = cost.best_bitstrings([np.pi / 3], shots=4000, count=3)
    assert [(one.bits, one.value) for one in found] == [("1100", 3), ("1101", 5), ("1000", 7)]
    probabilities = [one.probability for one in found]
    np.testing.assert_allclose(probabilities, [1 / 8, 1 / 8, 3 / 8], atol=4 * 0.5 / 4000**0.5)
    assert backend.shots == 4000


def test_a_seeded_cost_pickles_with_its_place_in_the_noise():
    cost = 0.5 * small_cost(shots=50, seed=3) + small_cost()
    cost(X)
    twin = pickle.loads(pickle.dumps(cost))
    assert [twin(X), twin(X)] == [cost(X), cost(X)]


@pytest.mark.parametrize("seed", [None, 3])
def test_copies_share_no_job_token_and_no_noise_unless_seeded(seed):
    cost = small_cost(Watched(), shots=1000, seed=seed)
    copies = [cost, copy.deepcopy(cost), pickle.loads(pickle.dumps(cost))]
    values = {tuple(one.estimate([X, -X]).values) for one in copies}
    assert len(values) == (3 if seed is None else 1)
    assert len({one.cost_terms[0].backend.jobs[0].token for one in copies}) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: smo.Expectation(turning("t"), {"ZZ": 1}), "spans 2 qubits but the ansatz has 1"),
        (lambda: smo.Expectation(turning("t"), {"Z3": 1}), "spans 4 qubits but the ansatz has 1"),
        (lambda: smo.Expectation(turning("t", width=2), {"Z": 1}), "use indexed labels"),
        (lambda: smo.Expectation(turning("t"), {"Z": 1j}), "not Hermitian: Z0"),
        (lambda: smo.Expectation(turning("t"), "Z"), "Cannot use a str as an observable"),
        (lambda: smo.Expectation(3, {"Z": 1}), "Cannot use a int as a circuit"),
        (lambda: smo.Fidelity(smo.ansatz.hardware_efficient(60, 0), [1] * 120), "60 qubits"),
        (lambda: smo.Fidelity(turning("t"), turning("u")), "no free parameters, but it has 'u'"),
        (lambda: smo.Fidelity(turning("t"), [1, 2]), "target must hold 1 values.*got 2"),
        (lambda: smo.Fidelity(turning("t"), Circuit(2, [])), "target spans 2 qubits"),
        (lambda: small_cost(initial_state=turning("u")), "initial state must have no free"),
        (lambda: small_cost("qiskt"), "'qiskt'.*numpy"),
        (lambda: small_cost(object()), "name or an smo.Backend.*; got a object"),
        (lambda: small_cost(Watched(exact=False)), "cannot compute exact values; give .* shots"),
        (lambda: small_cost(Watched(min_shots=10), shots=9), "at least 10; got 9"),
        (lambda: small_cost(shots=0), "shots must be .* got 0"),
        (lambda: small_cost(shots=10**19), r"at most 1e\+18 shots .* would take 4.00e\+19"),
        (lambda: small_cost(shots=1e18), "at most 1e"),
        (lambda: small_cost(shots=10**400), "at most 1e"),
        (lambda: sum([small_cost(shots=1e17)] * 30)(X), "at most 1e"),
        (lambda: small_cost(shots=10).estimate([X], 10**19), "at most 1e"),
        (lambda: smo.Fidelity(turning("t"), [1], shots=10**19), "at most 1e"),
        (lambda: smo.Expectation(turning("t"), {"Z": 1}).best_bitstrings([0], 1e19), "at most 1e"),
        (lambda: smo.weighted_sum([]), "at least one cost"),
        (lambda: smo.weighted_sum([np.sum]), "Only costs and CostEstimators"),
        (lambda: smo.weighted_sum([small_cost()], [1, 2]), "one weight for each of 1"),
        (lambda: small_cost(seed=-1), "seed must be .* got -1"),
        (lambda: small_cost()([1.0]), "must hold 8 values.*got 1"),
        (lambda: small_cost()(X * np.nan), "must be finite"),
        (lambda: small_cost().estimate(X), r"shape \(N, 8\); got \(8,\)"),
        (lambda: small_cost().estimate([X], 100), "exact, so it takes no shots"),
        (lambda: small_cost(shots=10).estimate([X], 7), "at least 8; got 7"),
        (lambda: small_cost() * np.inf, "finite numbers; got inf"),
        (lambda: small_cost().best_bitstrings(X), "no X or Y terms"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(smo.SMOError, match=message):
        make()


def test_the_observable_given_is_not_modified():
    given_terms = dict(OBSERVABLE)
    smo.Expectation(smo.ansatz.hardware_efficient(2, 1), given_terms, backend="numpy")(X)
    assert given_terms == OBSERVABLE


def test_a_backend_that_changes_its_values_in_place_harms_no_other_part():
    class InDegrees(Watched):
        def expectation(self, circuit, values, observable, job):
            values *= 180 / np.pi
            return super().expectation(circuit, np.radians(values), observable, job)

    assert (small_cost(InDegrees()) + small_cost())(X) == pytest.approx(2 * small_cost()(X))


def test_a_parameter_listed_twice_in_one_angle_has_both_slopes():
    circuit = Circuit(1, [Rotation(Pauli.parse("Y"), Angle(0.0, ((0, 1.0), (0, 1.0))))], ["t"])
    assert smo.minimize(smo.Expectation(circuit, {"Z": 1}), [0.3]).fun == pytest.approx(-1)


class LimitsAsMethod:
    def limits(self): ...

    def sample(self, batches, job): ...


class OnlySamples(LimitsAsMethod):
    limits = Limits(exact=True)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: small_cost() / 0, "divided by zero"),
        (lambda: small_cost(LimitsAsMethod()), "limits must be an smo.protocols.Limits"),
        (lambda: small_cost(OnlySamples()), "both `expectation` and `zero_probability`"),
        (lambda: smo.Fidelity(turning("t"), [0.6, 0.8]), "not amplitudes"),
        (lambda: Circuit(1, [], "phi"), "must list the names"),
        (lambda: Gate("h", 0), "tuple of qubit numbers"),
        (lambda: Gate("h", (1.5,)), "tuple of qubit numbers"),
        (lambda: Angle.parameter(0) * Angle.parameter(1), "not affine"),
    ],
)
def test_slips_in_hand_made_pieces_are_explained(mistake, message):
    with pytest.raises(smo.SMOError, match=message):
        mistake()
