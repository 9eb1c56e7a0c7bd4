import numpy as np
import pytest

import smo

SIZE = 12


def first_sweep(x0, best, deviation=1e-3, sweeps=20, frequency=1):
    """Where one sweep ends, on a cost whose every slice is lowest at `best`."""
    rng = np.random.default_rng(0)

    def cost(points):
        waves = np.cos(frequency * (points - best))
        return -waves.sum(axis=1) + deviation * rng.normal(size=len(points))

    result = smo.minimize(
        cost,
        np.full(SIZE, x0),
        frequencies=[[frequency]] * SIZE,
        batched=True,
        max_evals=2 * SIZE * sweeps,
        callback=lambda progress: progress.nit == SIZE,
        seed=0,
    )
    return np.median(result.x)


@pytest.mark.parametrize("frequency", [1, 0.5, 2])
@pytest.mark.parametrize(("x0", "best"), [(-1.3, 0.1), (1.3, -0.1), (1.6, 3.3), (4.6, 3.0)])
def test_long_early_moves_end_well_away_from_gimbal_lock(x0, best, frequency):
    angle = frequency * first_sweep(x0 / frequency, best / frequency, frequency=frequency)
    # Over-relaxation alone would stop within 0.5 rad of a multiple of π.
    assert abs(np.sin(angle)) > np.sin(0.9)


@pytest.mark.parametrize(
    ("x0", "options"),
    [(0.05, {}), (-1.3, {"deviation": 0}), (-1.3, {"sweeps": 3})],
    ids=["near a minimum", "exact", "short"],
)
def test_some_runs_are_not_steered(x0, options):
    assert first_sweep(x0, 0.1, **options) == pytest.approx(0.1, abs=0.02)


def test_a_minimum_in_gimbal_lock_is_still_reached():
    rng, deviation = np.random.default_rng(0), 0.01
    x = smo.minimize(
        lambda x: -np.cos(x).sum() + deviation * rng.normal(),
        rng.uniform(0, 2 * np.pi, SIZE),
        max_evals=40 * SIZE,
        seed=0,
    ).x
    # One slice alone finds its minimum to within deviation / √2.
    assert abs(np.angle(np.exp(1j * x))).max() < 3 * deviation / np.sqrt(2)


@pytest.mark.parametrize("x0", np.arange(1.0, 1.6, 0.05))
def test_what_steering_gives_back_is_not_taken_for_convergence(x0):
    rng, tol = np.random.default_rng(0), 0.5
    result = smo.minimize(
        lambda x: -np.cos(x).sum() + 1e-3 * rng.normal(),
        np.full(SIZE, x0),
        max_evals=80 * SIZE,
        tol=tol,
        seed=0,
    )
    assert result.stop_reason == "converged" and result.fun < -SIZE + tol
