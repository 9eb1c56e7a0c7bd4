"""Plain functions as costs."""

import numpy as np
import pytest

import smo
from tests.doubles import coupled, small_cost


@pytest.mark.parametrize(
    ("last", "message"), [(np.float64("nan"), "one is nan"), (None, "returned None"), (1j, "real")]
)
def test_a_bad_value_after_good_ones_in_the_same_step_is_refused(last, message):
    answers = iter([1.0, np.float64(2.0), last])
    with pytest.raises(smo.SMOError, match=message):
        smo.minimize(lambda x: next(answers), [0.0], method="single")


@pytest.mark.parametrize("wrap", [np.float64, complex, np.array, lambda value: np.array([value])])
def test_any_kind_of_single_number_will_do(wrap):
    result = smo.minimize(lambda x: wrap(np.cos(x[0])), [1.0], method="single")
    assert result.fun == pytest.approx(-1)


def test_a_batched_function_gets_each_step_in_one_call():
    sizes = []

    def batched(points):
        sizes.append(len(points))
        return [coupled(x) for x in points]

    options = {"method": "single", "max_steps": 4}
    result = smo.minimize(batched, np.ones(3), batched=True, **options)
    assert sizes[:4] == [3, 2, 2, 2]
    assert (result.jobs, result.nfev) == (5, sum(sizes))
    assert result.x.tolist() == smo.minimize(coupled, np.ones(3), **options).x.tolist()


def test_a_function_may_overwrite_its_argument():
    def careless(x):
        value = coupled(x)
        x[:] = 0
        return value

    results = [smo.minimize(f, np.ones(3), max_evals=50, seed=0) for f in (careless, coupled)]
    assert results[0].x.tolist() == results[1].x.tolist()


@pytest.mark.parametrize("frequencies", [[2, 1], np.array([2, 1]), [[1, 2], smo.Spectrum.of([1])]])
def test_frequencies_say_how_many_parameters_there_are(frequencies):
    def cost(x):
        return np.cos(2 * x[0]) + np.sin(x[1])

    result = smo.minimize(cost, frequencies=frequencies, method="shared", seed=0)
    assert result.fun == pytest.approx(-2)
    assert [record.nfev for record in result.history[:2]] == [5, 7]


@pytest.mark.parametrize(
    ("cost", "options", "message"),
    [
        (lambda x: np.nan, {}, "values must be finite, but one is nan"),
        (lambda x: np.inf, {}, "one is inf"),
        (lambda x: x, {}, "gave 6 values for 3 points; it must give one for each"),
        (lambda x: (1.0, x), {}, "must give one number for each point"),
        (lambda x: None, {}, "returned None"),
        (lambda x: 1j, {}, "must be real numbers"),
        (lambda x: "low", {}, "must be real numbers"),
        (lambda x: 1.0, {"batched": True}, "gave 1 values for 3 points"),
        (lambda x: [1.0, 2.0], {"batched": True}, "gave 2 values for 3 points"),
        (3.0, {}, "must be a function f\\(x\\) or a CostEstimator.*got a float"),
        (coupled, {"frequencies": [1]}, "each of 2 parameters; got 1"),
        (coupled, {"frequencies": {0: 2, 1: 1}}, "or a list with one entry for each"),
        (coupled, {"frequencies": {1, 2}}, "or a list with one entry for each"),
        (coupled, {"frequencies": "12"}, "or a list with one entry for each"),
        (coupled, {"frequencies": [0.5, 1]}, r"\[\[0.5\]\].*got 0.5"),
        (coupled, {"frequencies": [[np.nan], 1]}, "Frequencies must be finite"),
        (small_cost(), {"frequencies": 1}, "is for plain functions"),
    ],
)
def test_bad_costs(cost, options, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.minimize(cost, [0.0, 1.0], method="single", **options)


@pytest.mark.parametrize("buffer", [np.zeros(1), np.zeros(()), [0.0]])
def test_a_function_may_return_the_same_buffer_at_every_call(buffer):
    def filling(x):
        buffer[0 if np.ndim(buffer) else ()] = coupled(x)
        return buffer

    result, expected = (smo.minimize(f, [0.1, 0.2, 0.3], seed=1) for f in (filling, coupled))
    assert (result.fun, result.nfev) == (expected.fun, expected.nfev)


@pytest.mark.parametrize(("scale", "imaginary"), [(1, 5e-8j), (1e9, 1e-7j)])
def test_an_imaginary_part_that_is_only_rounding_is_dropped(scale, imaginary):
    result = smo.minimize(lambda x: scale * np.cos(x[0]) + imaginary, [1.0], method="single")
    assert result.fun == pytest.approx(-scale)


@pytest.mark.parametrize("method", ["auto", "single"])
@pytest.mark.parametrize("factor", [9e-6j, 1e-20j, 1e-7 + 1e-8j])
def test_a_small_cost_that_is_not_real_is_refused(factor, method):
    with pytest.raises(smo.SMOError, match="imaginary parts reach"):
        smo.minimize(lambda x: factor * coupled(x), np.ones(3), method=method)


def test_values_that_are_told_are_judged_at_their_own_scale_too():
    optimizer = smo.Optimizer(None, [1.0], method="single")
    with pytest.raises(smo.SMOError, match="imaginary parts reach"):
        optimizer.tell(9e-6j * np.cos(optimizer.ask()[:, 0]))


@pytest.mark.parametrize("method", ["auto", "single"])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_rounding_is_judged_by_the_whole_cost_not_by_values_near_zero(scale, method):
    def cost(x):  # Zero all along the first slice, and at the minimum.
        return scale * (np.sin(x[1] / 2) ** 2 * (2 + np.cos(x[0])) + 1e-16j)

    assert smo.minimize(cost, [1.0, 0.0], method=method).fun == pytest.approx(0, abs=1e-9 * scale)
