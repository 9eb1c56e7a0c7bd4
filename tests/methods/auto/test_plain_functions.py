"""What `auto` must find out about a plain function, without using up the budget."""

import numpy as np
import pytest

import smo
from tests.doubles import Counted, coupled
from tests.methods.auto.problems import most_misses


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("evals", [30, 60])
def test_a_short_budget_does_as_well_as_the_published_method(evals, noise):
    def ends(method):
        for seed, x0 in enumerate(np.random.default_rng(0).uniform(0, 6.28, (16, 12))):
            cost = Counted(coupled, noise, seed)
            yield coupled(smo.minimize(cost, x0, method=method, max_evals=evals, seed=seed).x)

    ours, published = np.array([*ends("auto")]), np.array([*ends("single")])
    error = np.std(ours - published, ddof=1) / np.sqrt(len(ours))
    # A random start is at 0 on average, so this is nine tenths of the gain.
    assert ours.mean() < 0.9 * published.mean() + 3 * error


def test_checks_leave_room_for_one_sweep():
    result = smo.minimize(lambda x: np.cos(x - 1).sum(), np.zeros(24), max_evals=54, seed=0)
    assert result.success and result.fun == pytest.approx(-24)


def qaoa_ring(x):
    """One layer on a ring, for each edge. Its minimum is −1/2."""
    return np.sin(4 * x[0]) * np.sin(4 * x[1]) / 2


def test_detection_on_a_short_budget_does_not_end_above_the_start():
    starts = np.random.default_rng(0).uniform(0, 3, (16, 2))
    worse = gain = 0
    for seed, x0 in enumerate(starts):
        end = smo.minimize(Counted(qaoa_ring, 0.02, seed), x0, max_evals=60, seed=seed).x
        worse += qaoa_ring(end) > qaoa_ring(x0) + 3 * 0.02
        gain += qaoa_ring(x0) - qaoa_ring(end)
    assert worse <= most_misses(len(starts), 0.02) and gain / len(starts) > 0.25


def test_a_sampler_with_a_fixed_seed_beside_an_exact_term_is_no_wrong_model():
    draws = np.random.default_rng(7).random(1000)

    def overlap(x):
        return np.prod(np.cos((x - 1) / 2) ** 2)

    def energy(x):
        return -np.cos(x - 1) @ [0.3, 0.6, 0.9]

    # The penalty makes the first excited state the lowest: the first angle turns by π.
    excess = []
    for seed, x0 in enumerate([np.ones(3), *np.random.default_rng(0).uniform(0, 6.28, (5, 3))]):
        result = smo.minimize(
            lambda x: energy(x) + 3 * np.mean(draws < overlap(x)), x0, max_evals=150, seed=seed
        )
        assert result.success, result.message
        x = result.x
        # No angle alone can lower the true cost by much.
        moved = x + np.linspace(0, 6.28, 60)[:, None, None] * np.eye(3)
        lowest = min(energy(y) + 3 * overlap(y) for y in moved.reshape(-1, 3))
        excess.append(energy(x) + 3 * overlap(x) - lowest)
    assert np.median(excess) < 0.03


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    "units", [(np.pi / 180,) * 2, (0.01, 1), (1000, 1)], ids=["degrees", "slow", "fast"]
)
def test_frequencies_far_from_one_are_found(units, noise):

    def function(x):
        a, b = x * units
        return np.cos(a - 1) + np.cos(b + 2) + 0.5 * np.cos(a - b - 3 + np.pi)

    x0, misses = np.array([0.3, 0.3]) / units, 0
    for seed in range(4 if noise else 1):
        result = smo.minimize(Counted(function, noise, seed), x0, max_evals=300, seed=seed)
        assert function(result.x) < function(x0) + 4 * noise or not result.success
        misses += function(result.x) > -2.5 + 0.05
    assert misses <= (most_misses(4, 0.05) if noise else 0)


@pytest.mark.parametrize("seed", range(6))
def test_wrong_first_slices_do_not_lose_the_valley_of_a_good_start(seed):
    cut = {"Z0 Z1": 1 / 3, "Z1 Z2": 1 / 6, "Z2 Z3": 1 / 2, "Z0 Z2": 1 / 3}
    cost = smo.Expectation(smo.ansatz.qaoa(cut, 2), cut, backend="numpy")
    best = smo.minimize(cost, seed=0)
    x0 = best.x + np.random.default_rng(seed).normal(0, 0.04, 4)
    assert smo.minimize(lambda x: cost(x), x0, max_evals=900, seed=seed).fun < best.fun + 1e-6
