import numpy as np
import pytest
from numpy import cos
from scipy.optimize import rosen

import smo
from smo.fitting import identify

GRID = np.linspace(0, 2 * np.pi, 200_000)


def mixed(x):
    rich = cos(3 * x[3]) + 0.5 * cos(x[3] + 1)
    return cos(x[0] - 1) + cos(2 * x[1] - 0.3) + cos(x[2] / 2) + rich + cos(x[4]) * cos(2 * x[5])


#: The function, its number of parameters and its minimum.
TRIGONOMETRIC = {
    "doubled": (lambda x: cos(2 * x[0] - 0.3), 1, -1),
    "halved": (lambda x: cos(x[0] / 2), 1, -1),
    "half turns": (lambda x: cos(np.pi * x[0] + 1), 1, -1),
    "irrational": (lambda x: cos(1.37 * x[0]), 1, -1),
    "slow": (lambda x: cos(x[0] / 8 + 1), 1, -1),
    "fast": (lambda x: cos(17 * x[0] + 1), 1, -1),
    "mixed": (mixed, 6, -4 + (cos(3 * GRID) + 0.5 * cos(GRID + 1)).min()),
    "one of many": (lambda x: cos(x[1:]).sum() + cos(2 * x[0]), 12, -12),
}
OTHERS = {
    "Rosenbrock": rosen,
    "quadratic": lambda x: x @ x,
    "linear": np.sum,
    "absolute": lambda x: abs(x).sum(),
    "penalised": lambda x: cos(x).sum() + 0.1 * x @ x,
}


def evals_to_reach(result, value):
    return next(record.nfev for record in result.history if record.fun < value + 1e-8)


def noisy(function, deviation, seed):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + deviation * rng.normal()


@pytest.mark.parametrize("at_zero", [True, False])
@pytest.mark.parametrize("name", TRIGONOMETRIC)
def test_an_exact_function_needs_no_hint(name, at_zero):
    function, size, minimum = TRIGONOMETRIC[name]
    x0 = np.zeros(size) if at_zero else np.random.default_rng(0).uniform(0, 6, size)
    result = smo.minimize(function, x0, seed=0)
    assert result.fun == pytest.approx(minimum, abs=1e-8)
    assert result.stop_reason == "converged"
    assert evals_to_reach(result, minimum) < 30 * (size + 1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", TRIGONOMETRIC)
def test_a_noisy_function_needs_no_hint(name, seed):
    function, size, minimum = TRIGONOMETRIC[name]
    result = smo.minimize(noisy(function, 0.02, seed), np.zeros(size), seed=seed)
    assert result.success and function(result.x) < minimum + 0.02


@pytest.mark.parametrize("seed", range(4))
def test_underrated_noise_is_not_taken_for_a_new_frequency(seed):
    rng = np.random.default_rng(seed)
    t = rng.uniform(-6, 6, 21)
    rises = cos(t - 1) + 0.05 * rng.normal(size=len(t))
    too_strict = 0.95 * identify.fit(t, rises, (1.0,)).misfit
    model = identify.simplest(t, rises, [(1.0,)], lambda fit: fit.misfit < too_strict, search=True)
    assert model.frequencies == (1.0,)


def test_parameters_that_are_alike_share_one_discovery():
    result = smo.minimize(lambda x: cos(2 * x - np.arange(30)).sum(), np.zeros(30), seed=0)
    assert result.fun == pytest.approx(-30)
    assert evals_to_reach(result, -30) < 30 * 4


def test_wrongly_stated_frequencies_are_corrected():
    result = smo.minimize(lambda x: cos(3 * x[0] - 1), [0.0], frequencies=2, seed=0)
    assert result.fun == pytest.approx(-1)


def test_countless_frequencies_get_local_steps():
    frequencies = np.random.default_rng(0).uniform(0.5, 6, 40)
    result = smo.minimize(lambda x: -cos(frequencies * x[0]).mean(), [0.3], seed=0)
    assert result.success and result.fun == pytest.approx(-1)


@pytest.mark.parametrize("deviation", [0, 0.02])
@pytest.mark.parametrize("name", OTHERS)
def test_other_functions_are_named_as_such(name, deviation):
    result = smo.minimize(noisy(OTHERS[name], deviation, 0), [-1.2, 1.0], seed=0)
    assert not result.success and result.stop_reason == "wrong_model"
    assert "not trigonometric along 'x" in result.message and result.nfev < 60


@pytest.mark.parametrize(
    ("function", "bounds", "cause"),
    [(rosen, [(-2, 2)] * 2, "polynomial"), (lambda x: -np.exp(-x @ x), None, "levels off")],
)
def test_the_message_gives_the_cause(function, bounds, cause):
    assert cause in smo.minimize(function, [-1.2, 1.0], bounds=bounds, seed=0).message


@pytest.mark.parametrize("evals", range(6, 45, 2))
def test_a_budget_that_ends_the_search_early_is_no_success(evals):
    result = smo.minimize(lambda x: cos(2 * x[0] - 0.3), [1.0], max_evals=evals, seed=0)
    assert not result.success or result.fun == pytest.approx(-1)


@pytest.mark.parametrize("seed", range(8))
def test_slow_waves_are_not_said_to_grow_without_bound(seed):
    rng = np.random.default_rng(seed)
    frequencies, phases = rng.uniform(0.002, 0.02, 3), rng.uniform(0, 6, 3)
    result = smo.minimize(lambda x: cos(frequencies * x[0] + phases).sum(), [0.0], seed=seed)
    assert "not trigonometric" not in result.message
