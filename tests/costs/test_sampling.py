"""Sampled values: unbiased, with true variances, however the shots are shared or split."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Pauli, Rotation
from smo.errors import BackendError
from smo.jobs.packing import CircuitRequest, pack
from smo.jobs.runner import JobRunner
from smo.measurement.allocation import MEAN_REPEATS, equal_circuits
from smo.protocols import Limits, Samples
from tests import oracle
from tests.doubles import GROUPS, Watched, small_cost
from tests.strategies import circuits, observables, points

X = np.linspace(0.3, 2.9, 8)
ANSATZ = smo.ansatz.hardware_efficient(2, depth=1)


def assert_calibrated(estimates, exact):
    """Within 4.5 standard errors, the mean is `exact` and the spread is what was reported."""
    count, variance = len(estimates.values), estimates.variances.mean()
    assert abs(estimates.values.mean() - exact) < 4.5 * (variance / count) ** 0.5
    assert estimates.values.var(ddof=1) / variance == pytest.approx(1, abs=4.5 * (2 / count) ** 0.5)


@given(circuits(), st.data())
def test_many_shots_give_the_oracles_value(circuit, data):
    observable = data.draw(observables(circuit.num_qubits))
    x = data.draw(points(circuit.num_parameters))
    found = smo.Expectation(circuit, observable, backend="numpy", shots=10**6, seed=0).estimate([x])
    error = abs(found.values[0] - oracle.expectation(circuit, x, observable))
    assert error <= 6 * found.variances[0] ** 0.5 + 2e-5


@pytest.mark.parametrize("total", [None, 40])
@pytest.mark.parametrize("limits", [{}, {"equal_shots": True}, {"max_shots": 4}])
def test_an_expectation_is_unbiased_with_its_true_variance(limits, total):
    cost = small_cost(Watched(**limits), shots=10, seed=1)
    assert_calibrated(cost.estimate(np.tile(X, (2000, 1)), total), small_cost()(X))


def test_a_weighted_sum_of_sampled_and_exact_parts_is_unbiased_with_its_true_variance():
    def total(few, many):
        fidelity = smo.Fidelity(ANSATZ, X + 0.5, backend="numpy", shots=many)
        return 0.3 * small_cost(shots=few, seed=2) - 2 * fidelity + small_cost()

    assert_calibrated(total(10, 50).estimate(np.tile(X, (2000, 1))), total(None, None)(X))


def test_shares_learnt_from_earlier_shots_add_no_bias():
    cost = small_cost(shots=10, seed=4)
    found = [cost.estimate(np.tile(X, (4, 1)), 24) for _ in range(250)]
    values, variances = np.concatenate([(e.values, e.variances) for e in found], axis=1)
    assert_calibrated(smo.Estimates(values, variances), small_cost()(X))


def test_an_observable_too_wide_to_tabulate():
    angles = np.linspace(0.2, 1.2, 16)
    turns = [Rotation(Pauli.on("Y", [q]), Angle(angle)) for q, angle in enumerate(angles)]
    observable = {"Z0 Z15": 1.0, "Z3": -0.5, "X0 X14": 2.0}
    cost = smo.Expectation(Circuit(16, turns), observable, backend="numpy", shots=5000, seed=0)
    cos, sin = np.cos(angles), np.sin(angles)
    found = cost.estimate(np.empty((1, 0)))
    exact = cos[0] * cos[15] - 0.5 * cos[3] + 2 * sin[0] * sin[14]
    assert abs(found.values[0] - exact) < 4.5 * found.variances[0] ** 0.5 < 0.2


def test_each_group_gets_the_shots_asked_for_and_the_identity_none():
    backend = Watched()
    cost = small_cost(backend, shots=100)
    cost.estimate([X, -X])
    assert [batch.shots for batch in backend.batches] == [(100,) * GROUPS]
    assert backend.shots == 2 * cost.shots_per_evaluation == 2 * 100 * GROUPS


def test_a_total_is_shared_so_as_to_lower_the_variance():
    backend = Watched()
    cost, rows = small_cost(backend, shots=250, seed=0), np.tile(X, (50, 1))
    even, shared = cost.estimate(rows), cost.estimate(rows, 1000)
    shots = dict(zip(backend.batches[1].bases, backend.batches[1].shots, strict=True))
    assert sum(shots.values()) == 1000
    assert shots["ZZ"] > shots["XX"] > shots["YX"] > shots["XY"] >= 2
    assert shared.variances.mean() < 0.7 * even.variances.mean()


def test_where_shots_must_be_equal_a_loud_group_is_repeated():
    backend = Watched(equal_shots=True)
    small_cost(backend, shots=300).estimate([X], 1200)
    (batch,) = backend.batches
    repeats = Counter(batch.bases)
    assert repeats["ZZ"] > repeats["XX"] > repeats["XY"] == 1
    assert 1200 - len(batch.bases) < backend.shots <= 1200


def test_groups_that_are_about_as_loud_are_not_repeated():
    backend = Watched(equal_shots=True)
    cost = smo.Expectation(ANSATZ, {"ZZ": 1, "XX": 0.8, "YY": 0.7}, backend=backend, shots=100)
    cost.estimate([X], 300)
    assert backend.batches[0].shots == (100, 100, 100)


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=3), st.integers(20, 2000))
def test_the_fewest_circuits_are_used_that_lose_a_tenth_at_most(weights, total):
    def variance(repeats):
        return np.sum(np.square(weights) / repeats) / (total // sum(repeats))

    most, best = MEAN_REPEATS * len(weights), {}
    for repeats in product(range(1, most), repeat=len(weights)):
        best[sum(repeats)] = min(best.get(sum(repeats), np.inf), variance(repeats))
    groups, shots = equal_circuits(total, np.array(weights), 1, Limits(equal_shots=True))
    assert shots == [total // len(groups)] * len(groups)
    assert variance(np.bincount(groups)) == pytest.approx(best[len(groups)])
    assert best[len(groups)] <= 1.1001 * best[most]
    assert all(best[n] > 1.0999 * best[most] for n in range(len(weights), len(groups)))


@pytest.mark.parametrize("total", range(100, 400, 37))
def test_what_is_learnt_changes_the_circuits_but_not_the_number_of_jobs(total):
    def jobs(weights):
        groups, shots = equal_circuits(total, np.array(weights), 3, limits)
        return len(pack([CircuitRequest(0, range(3), groups, shots)], limits))

    limits = Limits(equal_shots=True, max_job_shots=150)
    assert jobs([1, 1, 1]) == jobs([2, 1, 1]) == jobs([50, 1, 1])


def test_a_weight_whose_square_underflows_still_gets_its_shots():
    found = (1e-170 * small_cost(shots=10, seed=0)).estimate([X], 10**6)
    assert found.values[0] * 1e170 == pytest.approx(small_cost()(X), abs=0.02)


def test_the_most_shots_are_counted_exactly():
    backend, runner = Watched(), JobRunner(0)
    found = small_cost(backend, shots=10).measure(np.tile(X, (20, 1)), 10**18 - 1, runner)
    assert runner.spent.shots == backend.shots == 20 * (10**18 - 1)
    np.testing.assert_allclose(found.values, small_cost()(X), atol=1e-7)


def test_shots_that_all_agree_do_not_claim_to_be_exact():
    found = smo.Fidelity(ANSATZ, X, backend="numpy", shots=100).estimate([X])
    assert found.values[0] == -1
    assert 0 < found.variances[0] < 1e-4


def test_one_shot_a_group_can_be_asked_for_as_a_total():
    backend = Watched()
    cost = small_cost(backend, shots=1)
    assert cost.estimate([X], cost.shots_per_evaluation).variances[0] > 0
    assert backend.shots == GROUPS


def test_noise_is_fresh_each_call_and_fixed_by_the_seed():
    def draws(seed):
        cost = small_cost(shots=1000, seed=seed)
        return [cost(X) for _ in range(3)]

    assert len(set(draws(1))) == 3
    assert draws(1) == draws(1) != draws(2)
    assert draws(None) != draws(None)


@pytest.mark.parametrize(
    "combine", [lambda a: 2 * a, lambda a: 1 - a / 2, lambda a: small_cost() + a, lambda a: a + a]
)
def test_a_sum_that_is_built_anew_for_each_call_has_fresh_noise_too(combine):
    def draws():
        cost = small_cost(shots=10**6, seed=1)
        return [combine(cost)(X) for _ in range(3)]

    assert len(set(draws())) == 3
    assert draws() == draws()


def test_building_a_sum_changes_no_other_noise_and_no_run():
    used, unused = small_cost(shots=1000, seed=1), small_cost(shots=1000, seed=1)
    first, second = (smo.minimize(2 * used, max_evals=20, seed=0).fun for _ in range(2))
    assert first == second
    assert used(X) == unused(X)


def test_parts_on_one_named_backend_share_a_job():
    cost = small_cost(shots=10) + smo.Fidelity(ANSATZ, X, backend="numpy", shots=30)
    result = smo.minimize(cost, method="single", max_steps=3, seed=0)
    assert (result.jobs, result.shots) == (4, result.nfev * (10 * GROUPS + 30))


@st.composite
def any_limits(draw):
    least = draw(st.sampled_from([1, 1, 10]))
    return {
        "min_shots": least,
        "max_circuits": draw(st.none() | st.integers(1, 20)),
        "max_shots": draw(st.none() | st.integers(least, 60)),
        "max_job_shots": draw(st.none() | st.integers(least, 500)),
        "equal_shots": draw(st.booleans()),
    }


@given(any_limits(), st.integers(1, 4), st.integers(10, 90), st.none() | st.integers(60, 400))
def test_work_fits_the_limits_and_costs_what_was_quoted(limits, count, shots, total):
    backend = Watched(**limits)
    cost = small_cost(backend, shots=shots) + smo.Fidelity(ANSATZ, X, backend=backend, shots=21)
    runner = JobRunner(0)
    for _ in range(2):  # The second time, shots are shared by learnt variances.
        expected = runner.spent.plus(cost.quote(count, total, runner))
        cost.measure(np.tile(X, (count, 1)), total, runner)
        assert runner.spent == expected
    circuits_run = sum(len(batch.values) * len(batch.bases) for batch in backend.batches)
    assert runner.spent == (len(backend.jobs), circuits_run, backend.shots)
    asked = 2 * count * (total or cost.shots_per_evaluation)
    assert asked / 2 <= backend.shots <= asked
    if total is None and limits["min_shots"] == 1:
        assert backend.shots == asked


@pytest.mark.parametrize(("shots", "pieces"), [(21, [11, 10]), (17, [15]), (30, [15, 15])])
def test_no_piece_falls_below_the_least_shots(shots, pieces):
    backend = Watched(min_shots=10, max_shots=15)
    smo.Fidelity(ANSATZ, X, backend=backend, shots=shots)(X)
    assert list(backend.batches[0].shots) == pieces


@given(any_limits())
def test_split_work_comes_back_to_the_right_point_and_group(limits):
    # At multiples of π every outcome is certain.
    turns = [Rotation(Pauli.on("Y", [q]), Angle.parameter(q) + q * np.pi / 2) for q in range(2)]
    circuit, rows = (
        Circuit(2, turns, ["a", "b"]),
        np.pi * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]),
    )
    backend = Watched(**limits)
    cost = sum(
        smo.Expectation(circuit, observable, backend=backend, shots=shots)
        for observable, shots in (({"ZI": 1, "IX": 2}, 25), ({"ZX": 4}, 70))
    )
    np.testing.assert_allclose(cost.estimate(rows).values, [7, -5, -3, 1])


def test_exact_work_fits_the_limits_too():
    backend, rows, runner = Watched(max_circuits=3), np.outer(range(7), X), JobRunner(0)
    cost = small_cost(backend)
    values = cost.measure(rows, None, runner).values
    np.testing.assert_allclose(values, small_cost().estimate(rows).values)
    assert runner.spent == cost.quote(7, None, runner) == (len(backend.jobs), 7, 0) == (3, 7, 0)


class Altered(Watched):
    def __init__(self, alter):
        super().__init__()
        self.alter = alter

    def sample(self, batches, job):
        return [self.alter(samples, len(self.jobs)) for samples in super().sample(batches, job)]


def lines(samples, chosen):
    return Samples(*(column[chosen] for column in vars(samples).values()))


def test_the_order_of_lines_does_not_matter():
    backend = Altered(lambda samples, _: lines(samples, slice(None, None, -1)))
    plain = small_cost(shots=50, seed=0).estimate([X, -X]).values
    np.testing.assert_allclose(
        small_cost(backend, shots=50, seed=0).estimate([X, -X]).values, plain
    )


def test_shots_beyond_those_asked_for_are_averaged_and_counted():
    backend = Altered(lambda samples, _: replace(samples, count=2 * samples.count))
    options = {"method": "single", "max_steps": 2, "seed": 0}
    result = smo.minimize(small_cost(backend, shots=50), **options)
    assert result.shots == 2 * backend.shots
    assert result.fun == pytest.approx(smo.minimize(small_cost(shots=50), **options).fun)


def test_only_the_circuits_that_came_back_empty_are_asked_for_again():
    backend = Altered(lambda s, job: lines(s, (s.row != 1) | (s.basis != 2)) if job == 1 else s)
    found = small_cost(backend, shots=10**6, seed=0).estimate([X, -X])
    first, again = backend.batches
    assert (again.values.tolist(), again.bases) == ([(-X).tolist()], first.bases[2:3])
    assert found.values[1] == pytest.approx(small_cost()(-X), abs=4.5 * found.variances[1] ** 0.5)


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda s, _: replace(s, bits=s.bits[:, :1]), "must give 2 bits"),
        (lambda s, _: replace(s, bits=2 * s.bits), "each 0 or 1; it gave 2"),
        (lambda s, _: replace(s, bits=1 - 2 * s.bits.astype(int)), "each 0 or 1; it gave -1"),
        (lambda s, _: replace(s, count=-s.count), r"came up -\d+ times"),
        (lambda s, _: replace(s, row=s.row + 1), "row or basis not asked for"),
        (lambda s, _: replace(s, basis=s.basis - 1), "row or basis not asked for"),
        (lambda s, _: replace(s, count=s.count / 50), "count must be a whole number; got 0.[0-9]"),
        (lambda s, _: {"00": 50}, "gave a dict for a batch"),
        (lambda s, _: lines(s, slice(0)), "still had no results"),
    ],
)
def test_a_wrong_answer_from_a_backend_is_refused(alter, message):
    with pytest.raises(BackendError, match=message):
        small_cost(Altered(alter), shots=50, seed=0)(X)


@pytest.mark.parametrize("convert", [np.ndarray.tolist, lambda column: column.astype(float)])
def test_columns_may_be_lists_or_whole_floats(convert):
    backend = Altered(lambda samples, _: Samples(*map(convert, vars(samples).values())))
    assert small_cost(backend, shots=50, seed=0)(X) == small_cost(shots=50, seed=0)(X)


def test_a_table_that_is_not_in_a_list_is_refused():
    class Bare(Watched):
        def sample(self, batches, job):
            return super().sample(batches, job)[0]

    with pytest.raises(BackendError, match=r"must return a list .* returned a Samples"):
        small_cost(Bare(), shots=50)(X)
