"""Exact costs whose backend has gradients, with room for many of them."""

import numpy as np
import pytest

import smo
from tests import oracle
from tests.backends.simulators.helpers import ising

CIRCUIT, CHAIN = smo.ansatz.hardware_efficient(3, 2), ising(3)
SIZE = CIRCUIT.num_parameters
START = np.random.default_rng(1).uniform(0, 6, SIZE)
GROUND = np.linalg.eigvalsh(oracle.observable_matrix(CHAIN))[0]


def test_a_descent_takes_about_one_job_a_gradient_and_ends_at_the_minimum():
    result = smo.minimize(smo.Expectation(CIRCUIT, CHAIN), START, seed=1)
    assert result.success
    assert result.fun == pytest.approx(GROUND, abs=1e-8)
    charges = np.diff([0, *(record.nfev for record in result.history[:30])])
    assert charges[0] > SIZE / 2
    assert (charges == charges[0]).mean() > 0.7


def test_a_short_budget_begins_with_slices():
    result = smo.minimize(smo.Expectation(CIRCUIT, CHAIN), START, max_evals=40 * SIZE, seed=1)
    assert result.history[0].nfev == 3


def test_no_point_leaves_the_bounds():
    bounds, seen = [(x - 0.4, x + 0.4) for x in START[:-1]] + [(START[-1], START[-1])], []
    cost = smo.Expectation(CIRCUIT, CHAIN)
    result = smo.minimize(cost, START, bounds=bounds, seed=1, callback=lambda p: seen.append(p.x))
    assert np.abs(np.array(seen) - START).max() <= 0.4 + 1e-12
    assert result.x[-1] == START[-1]
    slices = smo.minimize(cost, result.x, bounds=bounds, method="single", max_evals=10 * SIZE)
    assert slices.fun == pytest.approx(result.fun, abs=1e-7)


def test_a_start_with_no_gradient_is_left_if_it_is_no_minimum():
    cost = smo.Expectation(CIRCUIT, CHAIN)
    maximum = smo.minimize(-cost, START, seed=1).x
    assert smo.minimize(cost, maximum, seed=1).fun == pytest.approx(GROUND, abs=1e-8)


def test_a_resumed_run_takes_the_same_steps(tmp_path):
    def run(**options):
        return smo.minimize(smo.Expectation(CIRCUIT, CHAIN), START, seed=1, **options)

    run(max_steps=12, checkpoint=tmp_path / "run.json")
    resumed, whole = run(max_steps=30, checkpoint=tmp_path / "run.json"), run(max_steps=30)
    assert whole.success
    np.testing.assert_allclose(resumed.x, whole.x, atol=1e-7)
