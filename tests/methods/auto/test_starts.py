"""Good starts are kept, saddles are left, and circuits choose their default starts."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize

import smo
from smo.ansatz import hardware_efficient, uccsd
from tests.methods.auto.problems import chain, ground_energy, most_misses, own_qaoa, ry_layer
from tests.run.service import Raise, assert_same_run

CUT = {"Z0 Z1": 2.3, "Z1 Z2": 4.1, "Z2 Z3": 0.9, "Z3 Z4": 3.7, "Z0 Z4": 1.6, "Z1 Z3": 2.9}
# Two electrons in three orbitals, whose pairs can hop.
PAIRS = {f"Z{q}": 1 - 0.6 * (q // 2) for q in range(6)} | {"X0 X1 Y2 Y3": 0.2, "X0 X1 Y4 Y5": 0.15}


def both(circuit, observable, shots):
    """The exact cost and the sampled one."""
    return (smo.Expectation(circuit, observable, backend="numpy", shots=n) for n in (None, shots))


@pytest.mark.parametrize(
    ("circuit", "observable", "budget"),
    [
        (hardware_efficient(2, 1), chain(2), {"max_evals": 25}),
        (hardware_efficient(2, 1), chain(2), {"max_jobs": 4}),
        (hardware_efficient(2, 1), chain(2), {"max_shots": 3000, "max_evals": 50}),
        (uccsd(6, 2), PAIRS, {"max_shots": 20_000, "max_evals": 50}),
    ],
    ids=["evaluations", "jobs", "shots", "uccsd"],
)
def test_a_good_start_is_not_made_worse(circuit, observable, budget):
    exact, sampled = both(circuit, observable, 200)
    x0 = smo.minimize(exact, seed=0).x + 0.02
    runs = [smo.minimize(sampled, x0, seed=seed, **budget) for seed in range(12)]
    worse = sum(exact(run.x) > exact(x0) + 2 * run.stderr for run in runs)
    assert worse <= most_misses(len(runs), 0.05)


def test_few_shots_are_not_spread_so_thin_that_a_minimum_is_lost():
    hops = dict.fromkeys(["X0 Z1 X2", "Y0 Z1 Y2", "X1 Z2 X3", "Y1 Z2 Y3"], 0.05)
    exact, sampled = both(uccsd(6, 2), PAIRS | hops, 200)
    minimum = smo.minimize(exact, tol=1e-6, seed=0)
    runs = [smo.minimize(sampled, minimum.x, max_shots=10_000, seed=seed) for seed in range(5)]
    correlation_energy = exact(np.zeros(8)) - minimum.fun
    assert np.median([exact(run.x) for run in runs]) - minimum.fun < correlation_energy / 4


class Drifting:
    """A device whose values all rise by `drift` after the start has been measured."""

    parameter_names, shots_per_evaluation = ("a", "b"), 100
    spectra = (smo.Spectrum.of([1]),) * 2

    def __init__(self, drift, calls=0):
        self.drift, self.calls = drift, calls

    def estimate(self, points, shots=None):
        values = np.cos(points).sum(axis=1) + self.drift * bool(self.calls)
        self.calls += 1
        return smo.Estimates(values, np.full(len(points), 0.01 / (shots or 100)))


def test_a_run_that_ends_measurably_above_its_start_returns_the_start():
    kept, left = (smo.minimize(Drifting(d), [2, 4], max_shots=9000, seed=0) for d in (3, 0.5))
    assert kept.x.tolist() == [2, 4] and kept.parameters == {"a": 2, "b": 4}
    assert kept.fun == pytest.approx(np.cos(2) + np.cos(4)) and 0 < kept.stderr < 0.1
    assert "the result is the start" in kept.message
    assert np.cos(left.x).sum() < -1.99 and "start" not in left.message


@pytest.mark.filterwarnings("ignore:In the function")
def test_a_checkpoint_remembers_the_start_and_that_it_was_returned(tmp_path):
    options = {"x0": [2, 4], "max_shots": 9000, "seed": 0}
    whole = smo.minimize(Drifting(3), **options)
    options["checkpoint"] = tmp_path / "run.json"
    with pytest.raises(KeyboardInterrupt):
        smo.minimize(Drifting(3), callback=Raise(KeyboardInterrupt, 4), **options)
    assert_same_run(smo.minimize(Drifting(3, calls=4), **options), whole)
    finished = Drifting(3)
    assert_same_run(smo.minimize(finished, **options), whole)
    assert not finished.calls and "the result is the start" in whole.message


# At zero each angle alone is at its minimum, but the cost falls if both turn.
SADDLE = {"Z0": -1.0, "Z1": -1.0, "X0 X1": -2.0}
SADDLE_MINIMUM = -2.5  # At cos θ = 1/2 for both.


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("options", [{}, {"tol": 1e-9}, {"max_jobs": 100}], ids=str)
def test_a_saddle_is_not_called_converged(plain, options):
    exact = smo.Expectation(ry_layer(2), SADDLE, backend="numpy")
    cost = (lambda points: exact.estimate(points).values) if plain else exact
    result = smo.minimize(cost, [0, 0], batched=plain, seed=0, **options)
    assert result.fun == pytest.approx(SADDLE_MINIMUM, abs=1e-6)


@pytest.mark.parametrize("shots", [None, 1000])
def test_an_excited_state_at_zero_is_left(shots):
    observable = {"Z0": 0.5, "Z1": -0.3, "Z0 Z1": -0.6, "X0 X1": 0.25}
    exact, cost = both(hardware_efficient(2, 1), observable, shots)
    runs = [smo.minimize(cost, np.zeros(8), max_evals=200, seed=seed) for seed in range(3)]
    assert np.median([exact(run.x) for run in runs]) < ground_energy(observable) + 0.05


@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("layers", [1, 2])
def test_a_users_own_qaoa_circuit_finds_the_valley_at_small_angles(layers, shots):
    exact, cost = both(own_qaoa(CUT, 5, layers), CUT, shots)
    ramp = [0.05, -0.4, 0.1, -0.2][: 2 * layers]
    valley = scipy.optimize.minimize(exact, ramp).fun
    for seed in range(2):
        assert exact(smo.minimize(cost, max_evals=100, seed=seed).x) < 0.95 * valley


@pytest.mark.parametrize("shots", [None, 2000])
def test_a_users_own_uccsd_circuit_starts_from_hartree_fock(shots):
    exact, cost = both(replace(uccsd(6, 2), start=None), PAIRS, shots)
    assert cost.start is None
    for seed in range(2):
        assert exact(smo.minimize(cost, max_evals=50, seed=seed).x) < exact(np.zeros(8)) - 0.02


def test_a_given_start_is_where_the_run_begins():
    exact, seen = smo.Expectation(own_qaoa(CUT, 5), CUT, backend="numpy"), []
    smo.minimize(exact, [1.0, 2.0], max_steps=1, callback=seen.append, seed=0)
    assert np.isclose(seen[0].x, [1.0, 2.0]).any()


@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("x0", [None, [0.3, 0.3]])
def test_nearly_equal_weights_keep_gamma_small(x0, shots):
    cut = {"Z0 Z1": 1.0, "Z1 Z2": 1.001, "Z0 Z2": 1.002}
    exact, cost = both(own_qaoa(cut, 3), cut, shots)
    result = smo.minimize(cost, x0, max_evals=200, seed=0)
    # One layer cuts a triangle perfectly, which gives −1.
    assert abs(result.x[0]) < 10 and exact(result.x) < -0.95


@pytest.mark.parametrize(("lower_by", "is_kept"), [(0.2, True), (2.0, False)])
def test_a_suggested_start_replaces_the_users_only_if_it_is_clearly_lower(lower_by, is_kept):
    cost = smo.Expectation(smo.ansatz.uccsd(4, 2), {"X0 X1 Y2 Y3": 1, "X0 Z1 X2": 1}, shots=100)
    x0 = np.full(3, 0.2)
    optimizer = smo.Optimizer(cost, x0, max_evals=200, seed=0)
    while not optimizer.done:
        points = optimizer.ask()
        # Flat with a standard error of 0.1, but for the circuit's own start.
        optimizer.tell(-lower_by * (points == 0).all(axis=1), np.full(len(points), 0.01))
    np.testing.assert_allclose(optimizer.result().x, x0 if is_kept else 0, atol=1e-9)
