"""What holds for every published method on random circuits."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from tests.doubles import Watched
from tests.strategies import circuits, general_costs, observables, points, weights

METHODS = ["single", "multi", "shared"]


def draw_problem(data, method, backend="numpy"):
    uses = {"single": 1, "multi": 2, "shared": 3}[method]
    return data.draw(general_costs(data.draw(st.integers(1, 4)), backend, max_uses=uses))


def path(cost, x0, **options):
    seen = []
    result = smo.minimize(cost, x0, callback=seen.append, **options)
    return seen, result


@pytest.mark.parametrize("method", METHODS)
@given(st.data())
def test_an_exact_step_never_raises_the_cost_and_lands_on_its_prediction(method, data):
    backend = Watched()
    cost, exact, x0 = draw_problem(data, method, backend)
    seen, result = path(cost, x0, method=method, max_steps=4)

    before = exact(x0)
    for step in seen:
        after = exact(step.x)
        assert after <= before + 1e-9
        assert step.fun == pytest.approx(after, abs=1e-9)
        before = after
    assert result.fun == pytest.approx(before, abs=1e-10)
    assert result.stop_reason != "wrong_model"
    assert result.jobs == (result.nit + 1 if cost.cost_terms else 0)  # A constant needs no job.
    assert backend.rows == result.nfev * len(cost.cost_terms)


@pytest.mark.parametrize(("method", "size"), [("single", 1), ("shared", 1), ("multi", 2)])
@given(st.data())
def test_one_step_is_no_higher_than_a_grid_of_the_cost(method, size, data):
    cost, exact, x0 = data.draw(general_costs(size, max_uses=1 if method == "single" else 2))
    # Slopes are multiples of 1/2, so 4π is a period.
    grid = [*itertools.product(np.linspace(0, 4 * np.pi, 200 if size == 1 else 23), repeat=size)]
    x = smo.minimize(cost, x0, method=method, max_steps=1).x
    assert exact(x) <= cost.estimate(grid).values.min() + 1e-8


@pytest.mark.parametrize("method", METHODS)
@given(st.data(), st.sampled_from([1e-9, 0.37, 1e9]), weights)
def test_scaling_or_shifting_the_cost_changes_no_step(method, data, scale, shift):
    cost, _, x0 = draw_problem(data, method)
    plain, _ = path(cost, x0, method=method, max_steps=3)
    changed, _ = path(scale * (cost + 10 * shift), x0, method=method, max_steps=3)
    assert len(plain) == len(changed)
    for one, other in zip(plain, changed, strict=True):
        np.testing.assert_allclose(one.x, other.x, atol=1e-5)


@pytest.mark.parametrize("method", ["single", "shared"])
@given(st.data())
def test_a_bounded_step_finds_the_lowest_point_within_its_bounds(method, data):
    circuit = data.draw(circuits(size=1, max_uses=1 if method == "single" else 3))
    cost = smo.Expectation(circuit, data.draw(observables(circuit.num_qubits)), backend="numpy")
    low = data.draw(points(1))[0]
    high = low + data.draw(st.sampled_from([1e-3, 0.5, 3.0, 20.0]))
    optimizer = smo.Optimizer(
        cost, data.draw(points(1)), method=method, bounds=[(low, high)], max_steps=1
    )
    while not optimizer.done:
        assert low <= optimizer.ask().min() <= optimizer.ask().max() <= high
        optimizer.step()
    grid = cost.estimate(np.linspace(low, high, 500)[:, None]).values
    assert optimizer.result().fun <= grid.min() + 1e-8
