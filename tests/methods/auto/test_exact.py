import numpy as np
import pytest
import scipy.optimize

import smo
from smo.ansatz import hardware_efficient, qaoa, uccsd

ISING = {"X0 X1": 1, "X1 X2": 1, "Z0": 1, "Z1": 1, "Z2": 1}
# Free fermions: minus the sum of the singular values of the chain's matrix.
ISING_GROUND = -np.linalg.svd(np.eye(3) + np.eye(3, k=1), compute_uv=False).sum()
CUT = {"Z0 Z1": 0.7, "Z1 Z2": 0.31, "Z2 Z3": 0.93, "Z0 Z3": 0.48, "Z0 Z2": 0.22, "Z3 Z4": 0.59}


def ising(backend="numpy"):
    return smo.Expectation(hardware_efficient(3, 3), ISING, backend=backend)


def start(size, seed=0):
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, size)


@pytest.mark.parametrize("plain", [False, True])
def test_it_converges_to_the_ground_energy_and_says_so(plain):
    cost = ising()
    result = smo.minimize((lambda x: cost(x)) if plain else cost, start(24), max_evals=9000, seed=0)
    assert result.fun == pytest.approx(ISING_GROUND, abs=1e-9)
    assert (result.stop_reason, result.success, result.stderr) == ("converged", True, 0)


@pytest.mark.parametrize("budget", [{"max_evals": 400}, {"max_jobs": 12}])
@pytest.mark.parametrize("circuit", [hardware_efficient(5, 1), qaoa(CUT, 2)])
def test_no_step_raises_the_cost(circuit, budget):
    cost, seen = smo.Expectation(circuit, CUT, backend="numpy"), []
    x0 = start(circuit.num_parameters)
    smo.minimize(cost, x0, callback=lambda now: seen.append(cost(now.x)), seed=0, **budget)
    assert np.diff([cost(x0), *seen]).max() < 1e-12
    assert seen[-1] < cost(x0) - 0.5


def test_a_separable_function_takes_one_sweep():
    result = smo.minimize(lambda x: np.cos(x - 1).sum(), np.zeros(10), frequencies=1)
    assert result.fun == pytest.approx(-10, abs=1e-12)
    assert result.history[9].fun == pytest.approx(-10, abs=1e-12)


def test_single_precision_counts_as_exact():
    cost = ising()
    result = smo.minimize(lambda x: np.float32(cost(x)), start(24), max_evals=4000, seed=0)
    assert result.stderr == 0
    assert cost(result.x) == pytest.approx(ISING_GROUND, abs=1e-3)


def test_qaoa_stays_in_the_valley_of_its_start_or_finds_a_lower_one():
    circuit = qaoa(CUT, 2)
    cost = smo.Expectation(circuit, CUT, backend="numpy")
    local = scipy.optimize.minimize(cost, circuit.start).fun
    assert smo.minimize(cost, seed=0).fun <= local + 1e-8


def test_uccsd_takes_four_points_a_parameter_in_order_and_skips_pinned_ones():
    circuit, asked = uccsd(6, 2), []
    terms = {"X0 X1 Y4 Y5": 0.2, "Y0 X1 X2 Y3": 0.1, "X0 Z1 X2": 0.1, "Z0": 1, "Z1": 1, "Z4": -1}
    cost = smo.Expectation(circuit, terms, backend="numpy")
    unpinned = sorted(set(range(8)) - set(cost.pinned(np.zeros(8))))
    optimizer = smo.Optimizer(cost, seed=0)
    while len(asked) < 4:
        asked.append(optimizer.ask())
        optimizer.step()
    assert [len(points) for points in asked[1:]] == [4, 4, 4]
    assert [np.ptp(points, axis=0).argmax() for points in asked] == unpinned[:4]


@pytest.mark.parametrize("seed", range(5))
def test_a_poor_start_finds_the_lowest_point_of_a_rich_slice(seed):
    weights = np.random.default_rng(seed).normal(size=(2, 7))
    orders = np.arange(1, 8)

    def wave(t):
        phases = np.multiply.outer(t, orders)
        return np.cos(phases) @ weights[0] + np.sin(phases) @ weights[1]

    result = smo.minimize(lambda x: wave(x[0]) + wave(x[1]), start(2, seed), frequencies=7, seed=0)
    assert result.fun <= 2 * wave(np.linspace(0, 2 * np.pi, 20_000)).min() + 1e-9


def test_the_finish_honours_bounds():
    cost, asked = ising(), []
    bounds = [(0.0, 1.5)] * 24

    def watched(x):
        asked.append(x)
        return cost(x)

    result = smo.minimize(
        watched, np.full(24, 0.7), bounds=bounds, max_evals=6000, tol=1e-11, seed=0
    )
    assert np.min(asked) >= 0 and np.max(asked) <= 1.5
    refined = scipy.optimize.minimize(cost, result.x, bounds=bounds)
    assert result.fun == pytest.approx(refined.fun, abs=1e-6)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("seed", range(3))
def test_a_resumed_run_takes_the_same_path_although_the_simulator_lost_its_cache(
    backend, seed, tmp_path
):
    whole = smo.minimize(ising(backend), max_evals=900, seed=seed)

    def interrupt(now):
        if now.nit % 7 == 0:
            raise KeyboardInterrupt

    options = {"max_evals": 900, "seed": seed, "checkpoint": tmp_path / "run.json"}
    for _ in range(whole.nit // 7):
        with pytest.raises(KeyboardInterrupt):
            smo.minimize(ising(backend), callback=interrupt, **options)
    resumed = smo.minimize(ising(backend), **options)
    assert (resumed.nfev, resumed.nit) == (whole.nfev, whole.nit)
    np.testing.assert_allclose(resumed.x, whole.x, atol=1e-9)
