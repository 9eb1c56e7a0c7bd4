"""Users' own estimators: what they can declare, sums with ours, and wrappers around ours."""

import numpy as np
import pytest

import smo
from smo.circuits import Angle, Circuit, Pauli, Rotation
from tests.doubles import Watched, small_cost


class Estimator:
    """cos(2a − 0.3) + cos b, with the noise of `shots` and no base class."""

    parameter_names = ("a", "b")
    spectra = (smo.Spectrum.of([2]), smo.Spectrum.of([1]))

    def __init__(self, shots=0):
        self.shots_per_evaluation = shots
        self.rng = np.random.default_rng(0)
        self.spent = np.zeros(3, dtype=int)

    def estimate(self, points, shots=None):
        shots = shots or self.shots_per_evaluation
        self.spent += [len(points), len(points) * shots, 1]
        variances = np.full(len(points), 1 / shots if shots else 0.0)
        values = np.cos(2 * points[:, 0] - 0.3) + np.cos(points[:, 1])
        return smo.Estimates(self.rng.normal(values, variances**0.5), variances)


@pytest.mark.parametrize("method", ["auto", "single", "multi", "shared"])
@pytest.mark.parametrize("shots", [0, 10_000])
def test_a_users_own_estimator(method, shots):
    estimator = Estimator(shots)
    assert isinstance(estimator, smo.CostEstimator)
    result = smo.minimize(estimator, method=method, max_evals=60, seed=0)
    assert result.fun == pytest.approx(-2, abs=0.05 if shots else 1e-9)
    assert (result.stderr > 0) == (shots > 0)
    assert list(result.parameters) == ["a", "b"]
    assert [result.nfev, result.shots, result.jobs] == estimator.spent.tolist()


def test_an_estimator_whose_shots_show_no_slope_has_not_converged():
    class Barren(Estimator):
        def estimate(self, points, shots=None):
            return smo.Estimates(np.zeros(len(points)))

    assert smo.minimize(Barren(10), method="single", max_evals=40).stop_reason == "max_evals"


def test_an_estimator_must_return_estimates():
    class Bare(Estimator):
        def estimate(self, points, shots=None):
            return np.zeros(len(points))

    with pytest.raises(smo.SMOError, match=r"must return smo\.Estimates"):
        smo.minimize(Bare())


def declaring(shots=0, **members):
    estimator = Estimator(shots)
    vars(estimator).update(members)
    return estimator


def test_a_paid_estimator_needs_a_budget_and_resumes(tmp_path):
    estimator, path = declaring(100, paid=True), tmp_path / "run.json"
    with pytest.raises(smo.SMOError, match="explicit budget"):
        smo.minimize(estimator)
    smo.minimize(estimator, max_evals=20, checkpoint=path)
    result = smo.minimize(estimator, max_evals=40, checkpoint=path)
    assert [result.nfev, result.shots, result.jobs] == estimator.spent.tolist()


def test_a_declared_start_is_used():
    optimizer = smo.Optimizer(declaring(start=[0.25, 0.5]), method="single")
    assert optimizer.ask()[0].tolist() == [0.25, 0.5]


def test_an_estimator_declared_exact_is_measured_once_at_the_end():
    result = smo.minimize(declaring(exact=True), method="single", max_evals=6, seed=0)
    assert (result.nfev, result.stderr, result.fun) == (6, 0, pytest.approx(-2))


def test_no_evaluation_gets_fewer_shots_than_declared():
    class Picky(Estimator):
        min_shots = 700

        def estimate(self, points, shots=None):
            assert shots is None or shots >= 700
            return super().estimate(points, shots)

    assert smo.minimize(Picky(1000), max_shots=30_000, seed=0).fun < -1.8


def test_members_that_only_share_a_name_are_left_alone():
    estimator = declaring(start=12.5, exact=lambda x: 0.0, paid=0.3)
    assert smo.minimize(estimator, seed=0).fun == pytest.approx(-2)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"start": [1.0]}, "start must hold 2 values"),
        ({"min_shots": -1}, "min_shots must be a whole number"),
        ({"min_shots": 11}, "only 10"),
    ],
)
def test_a_wrong_declaration_is_refused(members, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.minimize(declaring(10, **members))


def ours(**options):
    """cos(b + c)."""
    turn = Rotation(Pauli.parse("Y"), Angle.parameter(0) + Angle.parameter(1))
    return smo.Expectation(Circuit(1, [turn], ["b", "c"]), {"Z": 1}, **options)


def test_an_estimator_is_scaled_and_summed_with_ours():
    theirs, x = Estimator(), {"a": 0.4, "b": 1.1, "c": -0.3}
    u, v = np.cos(0.5) + np.cos(1.1), np.cos(0.8)
    for cost, expected in [
        (ours() + theirs, v + u),
        (theirs + 2 * ours(), u + 2 * v),
        (theirs - ours(), u - v),
        (3 * (ours() - theirs) + 1, 3 * (v - u) + 1),
        (smo.weighted_sum([theirs], [0.5]), 0.5 * u),
    ]:
        assert cost([x[name] for name in cost.parameter_names]) == pytest.approx(expected)
    total = theirs + ours()
    assert [spectrum.frequencies for spectrum in total.spectra] == [(2,), (1,), (1,)]
    assert smo.minimize(total, seed=0).fun == pytest.approx(-3)


def test_a_sum_with_an_estimator_shares_its_shots_and_counts_them():
    theirs, backend = Estimator(1000), Watched()
    cost = smo.weighted_sum([theirs, ours(backend=backend, shots=500, seed=0)], [2, 1])
    assert cost.estimate([[0, 0, 0]]).variances[0] == pytest.approx(4 / 1000, rel=0.01)
    before = theirs.spent[1] + backend.shots
    result = smo.minimize(cost, max_shots=100_000, seed=0)
    assert result.shots == theirs.spent[1] + backend.shots - before <= 100_000
    assert result.fun == pytest.approx(-5, abs=5 * result.stderr + 0.05)


def test_a_sum_knows_no_more_than_its_estimator_does():
    class Vague(Estimator):
        spectra = None

        def estimate(self, points, shots=None):
            return smo.Estimates(super().estimate(points, shots).values)

    cost = ours() + Vague()
    assert cost.spectra is cost.exact is cost.estimate([[0, 0, 0]]).variances is None
    assert smo.minimize(cost, seed=0).fun == pytest.approx(-3)


class Wrapper:
    def __init__(self, inner):
        self.inner = inner
        self.parameter_names, self.spectra = inner.parameter_names, inner.spectra
        self.shots_per_evaluation = inner.shots_per_evaluation

    def estimate(self, points, shots=None):
        return self.inner.estimate(points, shots)


class Proxy:
    def __init__(self, inner):
        self.get = inner.__getattribute__

    def __getattr__(self, name):
        return self.get(name)


@pytest.mark.parametrize("wrap", [Wrapper, Proxy])
@pytest.mark.parametrize("shots", [8, 4096])
def test_a_wrapper_runs_under_max_shots_as_its_expectation_does(wrap, shots):
    def make():
        return small_cost(Watched(min_shots=8), shots=shots, seed=0)

    plain, wrapped = (smo.Optimizer(c, max_shots=20_000, seed=0) for c in (make(), wrap(make())))
    assert (plain.shots, plain.ask().tolist()) == (wrapped.shots, wrapped.ask().tolist())
    result = smo.minimize(wrap(make()), max_shots=20_000, seed=0)
    assert result.shots <= 20_000
    assert small_cost()(result.x) < -2


@pytest.mark.parametrize("wrap", [Wrapper, Proxy])
def test_a_wrapper_does_not_hide_that_jobs_cost_money(wrap):
    with pytest.raises(smo.SMOError, match="explicit budget"):
        smo.minimize(wrap(small_cost(Watched(paid=True), shots=10)))
