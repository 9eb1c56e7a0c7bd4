"""Parameters that a symmetry pins are left out, but only while that is safe."""

import numpy as np
import pytest

import smo
from tests.doubles import Watched
from tests.methods.auto.problems import ry_layer

# Qubits 0 and 1 start near their minimum. The others start in eigenstates of symmetries.
FREE = {"Z0": -1.0, "Z1": -1.0, "X0": 0.2, "X1": 0.15}
FREE_MINIMUM = -np.hypot(1, 0.2) - np.hypot(1, 0.15)
BUDGETS = {
    "exact": (None, {}),
    "evaluations": (2000, {"max_evals": 200}),
    "shots": (2000, {"max_shots": 400_000}),
    "jobs": (2000, {"max_jobs": 30}),
}


def excess(terms, minimum, budget, x0=(0, 0, 0, 0), pinned=(2, 3)):
    shots, options = BUDGETS[budget]
    exact, cost = (
        smo.Expectation(ry_layer(4), FREE | terms, backend="numpy", shots=n) for n in (None, shots)
    )
    assert tuple(cost.pinned(np.array(x0, float))) == pinned
    runs = [smo.minimize(cost, x0, seed=seed, **options) for seed in range(3)]
    return np.median([exact(run.x) for run in runs]) - FREE_MINIMUM - minimum


def test_pinned_parameters_get_few_shots_and_stay_in_place():
    backend = Watched()
    terms = FREE | {f"Z{q}": -1.0 for q in range(2, 6)} | {"Z0 Z1 Z2 Z3 Z4 Z5": -0.1}
    cost = smo.Expectation(ry_layer(6), terms, backend=backend, shots=1000)
    result = smo.minimize(cost, np.zeros(6), max_shots=300_000, seed=0)
    batches = backend.batches
    on_pinned = sum(sum(b.shots) * np.any(b.values[:, 2:], axis=1).sum() for b in batches)
    # Two parameters in three are pinned.
    assert on_pinned < 0.2 * result.shots
    assert result.x[:2].all() and not result.x[2:].any()


@pytest.mark.parametrize("budget", BUDGETS)
def test_a_lower_state_in_another_sector_is_reached(budget):
    assert excess({"Z2": 0.3, "Z3": -0.5}, -0.8, budget) < 0.05


@pytest.mark.parametrize("budget", BUDGETS)
def test_a_lower_state_that_takes_two_pinned_parameters_is_reached(budget):
    # Either alone is at its minimum. Together they reach −5/4, where cos θ = 1/2 for both.
    assert excess({"Z2": -0.5, "Z3": -0.5, "X2 X3": -1.0}, -1.25, budget) < 0.05


@pytest.mark.parametrize("budget", BUDGETS)
def test_a_start_that_breaks_the_symmetry_pins_nothing(budget):
    terms = {"Z2": -0.5, "Z3": -0.5, "X2 X3": -1.0}
    assert excess(terms, -1.25, budget, x0=(0, 0, 0.4, 0), pinned=()) < 0.05
