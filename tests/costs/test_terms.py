"""Values term by term, light cones, gradients and pinned parameters."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Pauli, PauliSum, Rotation
from smo.costs.function import as_cost
from smo.errors import BackendError, InputError
from smo.jobs.runner import JobRunner
from smo.protocols import Terms
from tests import oracle
from tests.doubles import Watched, small_cost
from tests.strategies import angles, general_costs, points, weights

X = np.linspace(0.3, 2.9, 8)
ANSATZ = smo.ansatz.hardware_efficient(2, depth=1)


def chain(width):
    return {f"Z{q}": 1 for q in range(width)} | {f"X{q} X{q + 1}": 1 for q in range(width - 1)}


def circuit_of(width, size, *rotations):
    operations = [Rotation(Pauli.parse(word), Angle.parameter(j)) for word, j in rotations]
    return Circuit(width, operations, [f"t{j}" for j in range(size)])


@st.composite
def local_problems(draw):
    """Few gates, on neighbours only, so that the cones differ. Parameters may be shared."""
    width, size = draw(st.integers(3, 5)), draw(st.integers(2, 6))
    word = st.builds(
        lambda letters, q: Pauli.on(letters, range(q, q + len(letters))),
        st.text("XYZ", min_size=1, max_size=2),
        st.integers(0, width - 2),
    )
    turn = st.builds(lambda j, a: Angle.parameter(j) + a, st.integers(0, size - 1), angles)
    gate = st.builds(
        lambda name, q: smo.circuits.Gate(name, (q, q + 1)),
        st.sampled_from(["cx", "cz", "swap"]),
        st.integers(0, width - 2),
    )
    operations = draw(st.lists(st.builds(Rotation, word, turn) | gate, min_size=4, max_size=12))
    terms = draw(st.dictionaries(word, weights, min_size=2, max_size=6))
    circuit = Circuit(width, operations, [f"t{j}" for j in range(size)])
    return circuit, PauliSum.from_terms(terms.items(), width)


@given(local_problems(), st.data())
def test_a_slice_from_shared_probes_is_the_slice_that_the_oracle_gives_alone(problem, data):
    circuit, observable = problem
    x, shifts = (data.draw(points(circuit.num_parameters)) for _ in range(2))
    cost = smo.Expectation(circuit, observable, backend="numpy")
    cones, together, taken = cost.light_cones, [], set()
    for j in data.draw(st.permutations(range(len(x)))):
        if taken.isdisjoint(cones[j]):
            together.append(j)
            taken.update(cones[j])
    probe = x + shifts * np.isin(range(len(x)), together)
    centre, shifted = cost.estimate([x, probe], by_term=True).terms.values
    here = oracle.expectation(circuit, x, observable)
    assert centre.sum() == pytest.approx(here)
    for j in together:
        alone = oracle.expectation(circuit, x + shifts * np.eye(len(x))[j], observable)
        assert (shifted - centre)[cones[j]].sum() == pytest.approx(alone - here, abs=1e-9)


def test_gates_that_commute_do_not_widen_a_cone():
    ladder = [(f"Z{q} Z{q + 1}", 6) for q in range(5)]
    circuit = circuit_of(6, 7, *((f"Y{q}", q) for q in range(6)), *ladder)
    cones = smo.Expectation(circuit, {"X0": 1, "Z3": 1, "X5": 1}).light_cones
    assert [cone.tolist() for cone in cones] == [[0], [0], [], [1], [2], [2], [0, 2]]


def test_cones_do_not_grow_with_the_width():
    def sizes(width):
        """By layer and gate, at both ends of the chain. A wide circuit has sparse masks."""
        cost = smo.Expectation(smo.ansatz.hardware_efficient(width, 2), chain(width))
        return np.reshape(list(map(len, cost.light_cones)), (3, width, 2))[:, range(-6, 6)]

    np.testing.assert_array_equal(narrow := sizes(12), sizes(400))
    assert narrow.max() == 11


@pytest.mark.parametrize("limits", [{}, {"max_shots": 7, "max_circuits": 900}])
@pytest.mark.parametrize("total", [None, 90])
def test_sampled_terms_are_unbiased_and_any_subset_has_its_true_variance(limits, total):
    # The qubits always agree, so Z0 + Z1 has twice the variance of unrelated terms.
    circuit, count = circuit_of(2, 1, ("XY", 0)), 1500
    observable = {"II": 5, "ZI": 1, "IZ": 1, "XX": -0.5, "XI": 0.3}
    cost = smo.Expectation(circuit, observable, backend=Watched(**limits), shots=20, seed=0)
    found = (2 * cost).estimate(np.full((count, 1), 1.1), total, by_term=True)
    exact = 2 * smo.Expectation(circuit, observable).estimate([[1.1]], by_term=True).terms.values[0]
    subsets = [[0], [0, 1], [1, 2], [3], [0, 1, 2, 3]]
    variances = found.terms.variances([*subsets, []])
    for subset, variance in zip(subsets, variances.mean(axis=0), strict=False):
        sums = found.terms.values[:, subset].sum(axis=1)
        assert abs(sums.mean() - exact[subset].sum()) < 4.5 * (variance / count) ** 0.5
        assert sums.var(ddof=1) / variance == pytest.approx(1, abs=4.5 * (2 / count) ** 0.5)
    np.testing.assert_allclose(found.terms.values.sum(axis=1) + 10, found.values)
    np.testing.assert_allclose(variances[:, -2], found.variances)
    assert not variances[:, -1].any()


class Cosines:
    """Σ cos(x[j] − x[j + 1]), term by term."""

    parameter_names, spectra, shots_per_evaluation = ("a", "b", "c"), (1, 1, 1), 0
    light_cones = ([0], [1, 0], [1])
    calls = 0

    def estimate(self, points, shots=None, by_term=False):
        self.calls += 1
        terms = np.cos(np.diff(points))
        return smo.Estimates(
            terms.sum(axis=1), np.full(len(points), 0.3), Terms.independent(terms, [0.1, 0.2])
        )


class Scalar:
    parameter_names, spectra, shots_per_evaluation = ("c", "d"), (1, 1), 0

    def estimate(self, points, shots=None):
        return smo.Estimates(np.sin(points).prod(axis=1), np.full(len(points), 0.5))


def test_a_sum_of_every_kind_of_cost_has_terms_and_cones():
    rows = np.random.default_rng(0).uniform(0, 6, (1, 12)) + np.vstack([np.zeros(12), np.eye(12)])
    cost = (
        2 * small_cost()
        + small_cost(Watched())
        - smo.Fidelity(ANSATZ, X)
        + smo.weighted_sum([Cosines(), Scalar()], [3, -2])
    )
    found = cost.estimate(rows, by_term=True)
    terms = found.terms.values
    assert terms.shape == (13, 5 + 1 + 1 + 2 + 1)
    np.testing.assert_allclose(terms.sum(axis=1) + cost.constant, cost.estimate(rows).values)
    for row, cone in zip(terms[1:], cost.light_cones, strict=True):
        assert set(np.flatnonzero(abs(row - terms[0]) > 1e-12)) <= set(cone)
    assert [cone.tolist() for cone in cost.light_cones[8:]] == [[7], [7, 8], [8, 9], [9]]
    np.testing.assert_allclose(
        found.terms.variances(cost.light_cones[7:])[0], [0, 0.9, 2.7, 3.8, 2]
    )


def test_a_used_cost_can_still_be_pickled():
    cost = small_cost(shots=10) + small_cost()
    cost.estimate([X], by_term=True)
    assert len(pickle.loads(pickle.dumps(cost)).light_cones) == 8


def test_one_term_has_no_cones():
    assert smo.Fidelity(ANSATZ, X).light_cones is None
    assert small_cost(Watched()).light_cones is None


def test_the_terms_of_a_paid_estimator_are_not_bought_twice():
    estimator, runner = Cosines(), JobRunner(0, paid=True)
    cost = as_cost(estimator, None, None, False)
    first = cost.measure(np.eye(3), None, runner, by_term=True).terms
    runner.begin_step(runner.limit, None, 0)
    again = cost.measure(np.eye(3), None, runner, by_term=True).terms
    assert estimator.calls == 1
    np.testing.assert_array_equal(again.values, first.values)
    np.testing.assert_allclose(again.variances(cost.light_cones), [[0.1, 0.3, 0.2]] * 3)


def test_a_wrapper_that_changes_the_values_is_not_bypassed():
    class Penalised:
        def __getattr__(self, name):
            return getattr(small_cost(), name)

        def estimate(self, points, shots=None, **options):
            return smo.Estimates(small_cost().estimate(points).values + np.cos(points[:, 0]))

    class Biased(type(smo.get_backend("numpy"))):
        def expectation(self, *arguments):
            return 0.5 * super().expectation(*arguments)

    assert as_cost(Penalised(), None, None, False).light_cones is None
    assert small_cost(Biased()).light_cones is None
    assert small_cost().has_gradient and not small_cost(Biased()).has_gradient


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"light_cones": [[0], [1]]}, "for each of 3 parameters"),
        ({"light_cones": [[0], [-1], [1]]}, "list of term indices"),
        ({"light_cones": [[True, False]] * 3}, "list of term indices"),
        ({"light_cones": [0, 1, 1]}, "list of term indices"),
        ({"light_cones": [[0], [1], [2]]}, r"each of the 3 terms .* shape \(1, 2\)"),
        ({"estimate": lambda points, shots, by_term: smo.Estimates([0.0])}, "must give an smo"),
    ],
)
def test_wrong_terms_from_an_estimator_are_refused(members, message):
    estimator = Cosines()
    vars(estimator).update(members)
    with pytest.raises(InputError, match=message):
        smo.weighted_sum([estimator]).estimate([[0, 1, 2]], by_term=True)


def test_wrong_terms_from_a_backend_are_refused():
    class Short(Watched):
        def term_expectations(self, circuit, values, observable, job):
            return np.ones((len(values), 1))

    with pytest.raises(BackendError, match="for 1 points"):
        small_cost(Short()).estimate([X], by_term=True)


@settings(max_examples=settings().max_examples * 5 // 6)
@given(general_costs(3))
def test_the_gradient_of_a_sum_is_the_oracles(problem):
    cost, exact, x = problem
    runner = JobRunner(0)
    found = cost.gradient(np.array([x, -x]), runner)
    slopes = [(exact(-x + step) - exact(-x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(found.values, [exact(x), exact(-x)], atol=1e-9)
    np.testing.assert_allclose(found.gradients[1], slopes, atol=1e-6)
    assert runner.spent == cost.quote(2, None, runner)


def test_a_gradient_follows_the_names_of_the_parameters():
    other = Circuit(2, ANSATZ.operations, ("new", *ANSATZ.parameter_names[:0:-1]))
    cost, x = small_cost() - 2 * smo.Fidelity(other, X), np.linspace(-1, 2, 9)
    slopes = [(cost(x + step) - cost(x - step)) / 2 for step in np.pi / 2 * np.eye(9)]
    np.testing.assert_allclose(cost.gradient(x[None], JobRunner(0)).gradients, [slopes], atol=1e-12)
    assert not (cost + small_cost(shots=10)).has_gradient
    assert not (cost + Scalar()).has_gradient


def test_a_sum_pins_only_what_stays_pinned_when_the_rest_moves():
    circuit, x = circuit_of(3, 3, ("Y0", 0), ("X0 Y1", 1), ("Y2", 2)), np.zeros(3)
    first = smo.Expectation(circuit, {"X1": 1, "Z2": 1})
    assert first.pinned(x) == [0, 1, 2]
    # The second term moves t0, and then t1 has a slope in the first, though it has none at x.
    second = smo.Expectation(circuit_of(1, 1, ("Y0", 0)), {"X": 1})
    assert (first + second).pinned(x) == [2]
    assert first([0.5, 0.1, 0]) != pytest.approx(first([0.5, -0.1, 0]))
    assert (first + smo.Fidelity(circuit, [1, 2, 3])).pinned(x) == []
