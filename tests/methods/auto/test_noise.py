import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.ansatz import hardware_efficient, qaoa

H2 = smo.read_hamiltonian("h2")
CIRCUIT = hardware_efficient(2, 2)
EXACT = smo.Expectation(CIRCUIT, H2, backend="numpy")
GROUND = smo.minimize(EXACT, seed=0).fun


def sampled(shots=256, seed=0):
    return smo.Expectation(CIRCUIT, H2, backend="numpy", shots=shots, seed=seed)


def chain(x):
    return np.cos(np.diff(x)).sum() + 0.3 * np.cos(x - 1).sum()


def noisy(function, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + deviation * rng.normal()


def error(seeds=range(5), shots=256, **options):
    runs = (smo.minimize(sampled(shots, seed), seed=seed, **options) for seed in seeds)
    return np.median([EXACT(run.x) for run in runs]) - GROUND


@pytest.mark.slow
def test_it_ends_below_the_noise_floor_of_the_published_method():
    assert error(max_evals=400) < error(max_evals=400, method="single") / 2


@pytest.mark.slow
def test_few_jobs_do_as_well_as_a_job_a_parameter():
    assert error(max_jobs=40, max_shots=400 * 512) < error(max_evals=400, method="single")


@pytest.mark.parametrize("jobs", [3, 6])
@pytest.mark.slow
def test_a_handful_of_jobs_gain_from_moving_every_parameter(jobs):
    def mean_error(method):
        runs = (
            smo.minimize(sampled(seed=s), method=method, max_jobs=jobs, seed=s) for s in range(30)
        )
        return np.mean([EXACT(run.x) for run in runs]) - GROUND

    assert mean_error("auto") < mean_error("single") / 2


@pytest.mark.parametrize("deviation", [0, 0.02])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (3, -1000)])
def test_scale_and_offset_change_no_step(deviation, scale, offset):
    def run(scale, offset):
        function = noisy(chain, deviation)
        return smo.minimize(
            lambda x: scale * function(x) + offset, np.arange(6.0), max_evals=150, seed=0
        )

    plain, changed = run(1, 0), run(scale, offset)
    if deviation:
        assert changed.nfev == plain.nfev
    np.testing.assert_allclose(changed.x, plain.x, atol=1e-6 if deviation else 1e-4)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.slow
def test_two_standard_errors_cover_the_true_value(plain):
    count, covered = 100, 0
    for seed in range(count):
        cost = noisy(chain, 0.05, seed) if plain else sampled(seed=seed)
        result = smo.minimize(cost, np.ones(3 if plain else 12), max_evals=50, seed=seed)
        covered += abs(result.fun - (chain if plain else EXACT)(result.x)) <= 2 * result.stderr
    assert covered >= count * 0.954 - 3 * math.sqrt(count * 0.954 * 0.046)


@pytest.mark.parametrize("steps", [40, 55, 90, 200])
@pytest.mark.slow
def test_a_run_stopped_early_returns_a_good_point(steps):
    assert error(shots=4096, max_evals=5000, callback=lambda p: p.nit == steps) < 0.02


def test_shots_grow_and_the_budget_is_used():
    result = smo.minimize(sampled(1024), max_shots=400_000, seed=0)
    _, evals, shots, *_ = np.array(result.history).T
    each = np.diff(shots) / np.diff(evals)
    assert each[-10] > 3 * each[10:].min() and each.min() >= 2048 // 32
    assert 0.98 * 400_000 < result.shots <= 400_000


def test_slices_that_all_pull_one_way_are_reined_in():
    # Thirty parameters with one effect: moving all by their own best step overshoots 30 times.
    rng = np.random.default_rng(0)
    result = smo.minimize(
        lambda points: np.cos(points.sum(axis=1)) + 0.01 * rng.normal(size=len(points)),
        np.full(30, 0.05),
        frequencies=1,
        batched=True,
        max_jobs=30,
        seed=0,
    )
    assert np.cos(result.x.sum()) < -0.995


def test_noise_with_a_fixed_seed_is_still_noise():
    def repeatable(x):
        chance = (1 + np.cos(x - 1).mean()) / 2
        return (np.random.default_rng(0).random(2000) < chance).mean()

    result = smo.minimize(repeatable, [0.3, 2.0, 5.0], seed=0)
    assert result.success and np.cos(result.x - 1).mean() < -0.98


def test_local_steps_lower_a_noisy_qaoa():
    cut = {f"Z{i} Z{(i + 1) % 5}": w for i, w in enumerate([0.7, 0.31, 0.93, 0.48, 0.22])}
    circuit = qaoa(cut, 2)
    exact = smo.Expectation(circuit, cut, backend="numpy")
    cost = smo.Expectation(circuit, cut, backend="numpy", shots=1024, seed=0)
    x0 = np.array(circuit.start) + 0.15
    deviation = math.sqrt(cost.estimate([x0]).variances[0])
    found = smo.minimize(cost, x0, seed=0).x
    assert exact(found) < smo.minimize(exact, found, max_evals=60, seed=0).fun + deviation
    assert exact(found) < exact(x0) - 5 * deviation


@given(
    tops=st.lists(st.sampled_from([0.5, 1, 2, 5.3]), min_size=1, max_size=5),
    waves=st.integers(1, 6),
    deviation=st.sampled_from([0, 1e-7, 0.01, 1]),
    width=st.sampled_from([math.inf, 9, 1, 1e-3]),
    stated=st.booleans(),
    evals=st.integers(20, 250),
    jobs=st.none() | st.integers(2, 60),
)
def test_any_run_keeps_its_bounds_and_budget(tops, waves, deviation, width, stated, evals, jobs):
    frequencies = np.outer(tops, np.arange(1, waves + 1))
    function = noisy(
        lambda x: np.cos(frequencies * x[:, None] + 1).sum(axis=1).prod(), deviation, evals
    )
    calls = []

    def batch(points):
        calls.append(points)
        return [function(x) for x in points]

    result = smo.minimize(
        batch,
        np.zeros(len(tops)),
        frequencies=frequencies.tolist() if stated else None,
        batched=True,
        bounds=[(-width / 3, width)] * len(tops),
        max_evals=evals,
        max_jobs=jobs,
        seed=0,
    )
    points = np.vstack(calls)
    assert result.nfev == len(points) <= evals and result.jobs == len(calls) <= (jobs or evals)
    assert -width / 3 <= points.min() and points.max() <= width
    measured_at = 0 if "the result is the start" in result.message else -1
    np.testing.assert_array_equal(points[measured_at], result.x)
    assert "not trigonometric" not in result.message
