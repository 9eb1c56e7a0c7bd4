"""`x0` with a shape, and as a dict."""

import numpy as np
import pytest

import smo
from smo.errors import InputError
from smo.methods.by_name import METHODS
from tests.doubles import Counted, coupled, small_cost
from tests.run.service import assert_same_run

PHASES = np.arange(12).reshape(2, 2, 3) / 10


def layers(weights):
    assert weights.shape == PHASES.shape
    return np.cos(weights - PHASES).sum()


@pytest.mark.parametrize("method", METHODS)
def test_a_function_gets_its_points_in_the_shape_of_x0(method, tmp_path):
    seen = []
    call = {"method": method, "seed": 0, "callback": lambda progress: seen.append(progress.x)}
    result = smo.minimize(layers, np.zeros((2, 2, 3)), checkpoint=tmp_path / "run", **call)
    assert result.fun == pytest.approx(-12) == layers(result.x) == layers(seen[-1])
    assert result.parameters["x[1, 0, 2]"] == result.x[1, 0, 2]
    flat = smo.minimize(lambda x: layers(x.reshape(2, 2, 3)), np.zeros(12), **call)
    assert result.x.ravel().tolist() == flat.x.tolist()
    again = smo.minimize(layers, np.zeros((2, 2, 3)), checkpoint=tmp_path / "run", **call)
    assert_same_run(again, result)


def test_batches_asks_and_many_starts_keep_the_shape():
    x0, call = np.zeros((2, 2, 3)), {"method": "single", "max_evals": 80}
    batched = smo.minimize(lambda points: [*map(layers, points)], x0, batched=True, **call)
    optimizer = smo.Optimizer(None, x0, **call)
    while not optimizer.done:
        optimizer.tell([*map(layers, optimizer.ask())])
    best = smo.multistart(Counted(layers, 1e-9), x0, starts=2, workers=1, **call)
    for result in (batched, optimizer.result(), best, *best.runs):
        assert layers(result.x) == pytest.approx(-12)


@pytest.mark.parametrize(
    ("cost", "x0"), [(small_cost(), None), (coupled, np.ones(12)), (layers, PHASES + 1)]
)
def test_the_parameters_of_a_result_are_a_start_in_any_order(cost, x0):
    call = {"method": "single", "max_steps": 3, "seed": 0}
    first = smo.minimize(cost, x0, **call)
    expected = smo.minimize(cost, first.x, **call)
    reordered = dict(sorted(first.parameters.items(), reverse=True))
    np.testing.assert_allclose(smo.minimize(cost, reordered, **call).x, expected.x)
    for starts in (reordered, [reordered, reordered]):
        many = smo.multistart(cost, starts, starts=2, workers=1, **call)
        np.testing.assert_allclose(many.runs[0].x, expected.x)


def test_a_dict_names_the_parameters_of_a_function():
    result = smo.minimize(lambda x: np.cos(x[0]) + np.sin(x[1]), {"gamma": 3.0, "beta": -1.0})
    assert result.parameters == pytest.approx({"gamma": np.pi, "beta": -np.pi / 2}, abs=1e-5)


def test_a_circuit_cost_reads_a_shaped_start_row_by_row():
    x0, call = np.arange(8.0), {"method": "single", "max_steps": 1}
    expected = smo.minimize(small_cost(), x0, **call).x.tolist()
    assert smo.minimize(small_cost(), x0.reshape(2, 4), **call).x.tolist() == expected
    many = smo.multistart(small_cost(), x0.reshape(2, 4), starts=1, **call)
    assert many.x.tolist() == expected


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        ({"theta": 1.0}, "names 'theta', which is no parameter. They are rx_0_0"),
        ({"rx_0_0": 1.0}, "has no value for the parameter"),
        (dict.fromkeys(small_cost().parameter_names, "a"), "must be real numbers"),
        (np.zeros((3, 3)), "must hold 8 values"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(x0, message):
    with pytest.raises(InputError, match=message):
        smo.minimize(small_cost(), x0)
