import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import smo
from smo.budget import tracker
from smo.budget.bound import Spending
from smo.errors import InputError
from smo.methods.by_name import METHODS
from tests.doubles import Counted, Watched, coupled, small_cost

LIMITS = st.fixed_dictionaries(
    {},
    optional={
        "equal_shots": st.just(True),
        "max_circuits": st.integers(1, 30),
        "max_shots": st.integers(6, 60),
        "max_job_shots": st.integers(30, 600),
        "min_shots": st.integers(2, 6),
    },
)
BUDGETS = st.fixed_dictionaries(
    {},
    optional={
        "max_evals": st.integers(5, 80),
        "max_shots": st.integers(300, 5000),
        "max_jobs": st.integers(4, 20),
    },
).filter(bool)


def weighted_sum(backend):
    ansatz = smo.ansatz.hardware_efficient(2, depth=1)
    fidelity = smo.Fidelity(ansatz, np.ones(8), backend=backend, shots=31)
    return small_cost(backend, shots=20) + 0.5 * fidelity


def qaoa(backend):
    cut = {"Z0 Z1": 1.0, "Z1 Z2": 1.0, "Z0 Z2": 1.0, "X0": 0.1}
    ansatz = smo.ansatz.qaoa({k: v for k, v in cut.items() if "Z" in k}, 2)
    return smo.Expectation(ansatz, cut, backend=backend, shots=20)


def only_the_users_limits(cost, setting, budget, final):
    return Spending(budget.evals, budget.jobs, math.inf, min(budget.shots, 1e15))


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=settings().max_examples * 2 // 3, phases=[Phase.generate])
@given(st.sampled_from([lambda b: small_cost(b, shots=20), weighted_sum, qaoa]), LIMITS, BUDGETS)
@pytest.mark.slow
def test_the_bounds_hold_even_for_a_run_that_is_not_held_to_them(method, make, limits, budget):
    assume(make is not qaoa or method != "single")
    backend = Watched(**limits)
    try:
        quote = smo.dry_run(make(backend), method=method, **budget)
    except InputError as error:
        assume("too small" not in str(error))
        raise
    assert not backend.jobs
    with mock.patch.object(tracker, "max_spending", only_the_users_limits):
        result = smo.minimize(make(backend), method=method, seed=0, **budget)
    circuits = sum(len(batch.values) * len(batch.bases) for batch in backend.batches)
    assert result.nfev <= quote.nfev <= budget.get("max_evals", math.inf)
    assert len(backend.jobs) <= quote.jobs <= budget.get("max_jobs", math.inf)
    assert backend.shots <= quote.shots <= budget.get("max_shots", math.inf)
    assert circuits <= quote.circuits


@pytest.mark.parametrize("method", ["single", "multi", "shared"])
@pytest.mark.parametrize("budget", [{"max_evals": 300}, {"max_shots": 20_000}, {"max_jobs": 50}])
def test_the_bounds_of_the_published_methods_are_close(method, budget):
    quote = smo.dry_run(small_cost(shots=20), method=method, **budget)
    result = smo.minimize(small_cost(shots=20), method=method, seed=0, **budget)
    assert quote.jobs <= 1.05 * result.jobs
    assert quote.shots <= 1.05 * result.shots


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [{"max_evals": 60}, {"max_shots": 4000}, {"max_jobs": 9}])
def test_the_bounds_of_many_starts(method, budget):
    backend = Watched()
    cost, options = small_cost(backend, shots=20), {"method": method, "starts": 3, "workers": 1}
    quote = smo.dry_run(cost, **options, **budget)
    result = smo.multistart(cost, **options, **budget)
    assert result.jobs == len(backend.jobs) <= quote.jobs <= 3 * budget.get("max_jobs", math.inf)
    assert result.shots == backend.shots <= quote.shots <= 3 * budget.get("max_shots", math.inf)
    assert result.nfev <= quote.nfev <= 3 * budget.get("max_evals", math.inf)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [{"max_evals": 70}, {"max_jobs": 70}, {}])
def test_a_plain_function_and_an_exact_cost(method, budget):
    function, backend = Counted(coupled, 0.1), Watched(max_circuits=2)
    for cost, x0 in ((function, np.ones(3)), (small_cost(backend), None)):
        quote = smo.dry_run(cost, x0, method=method, **budget)
        assert not (function.points and cost is function) and not backend.jobs
        result = smo.minimize(cost, x0, method=method, seed=0, **budget)
        assert (result.nfev <= quote.nfev, result.jobs <= quote.jobs, quote.shots) == (1, 1, 0)


@pytest.mark.parametrize("frequencies", [None, 1, 40])
def test_a_batched_function_with_more_frequencies_than_were_stated(frequencies):
    def function(points):
        return sum(np.cos(k * points[:, 0] + k * k) for k in (1, 2, 3, 7, 16, 41))

    options = {"batched": True, "frequencies": frequencies}
    for jobs in (2, 4, 8, 30):
        quote = smo.dry_run(function, [0.3], max_jobs=jobs, **options)
        assert smo.minimize(function, [0.3], max_jobs=jobs, seed=0, **options).nfev <= quote.nfev


def test_the_price_and_that_nothing_is_touched(tmp_path):
    cost, options = small_cost(shots=100, seed=1), {"method": "single", "max_evals": 100}
    assert smo.dry_run(cost, **options).price is None
    rates = {"per_job": 0.3, "per_circuit": 0.01, "per_shot": 0.001}
    quote = smo.dry_run(cost, checkpoint=tmp_path / "run.json", **options, **rates)
    assert (quote.jobs, quote.circuits, quote.shots) == (50, 400, 40_000)
    assert quote.price == pytest.approx(15 + 4 + 40)
    assert not list(tmp_path.iterdir())
    fresh = small_cost(shots=100, seed=1)
    assert (
        smo.minimize(cost, np.ones(8), **options).fun
        == smo.minimize(fresh, np.ones(8), **options).fun
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "costs money, so the run needs an explicit budget"),
        ({"max_steps": 5}, "needs an explicit budget"),
        ({"max_jobs": 5, "per_shot": -1}, "per_shot must be a price of 0 or more; got -1"),
        ({"max_jobs": 5, "max_eval": 5}, "max_eval= is no argument"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        smo.dry_run(small_cost(Watched(paid=True), shots=20), **options)
