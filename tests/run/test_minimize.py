import io
import pickle
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import smo
from tests.doubles import OBSERVABLE, Counted, coupled, small_cost

X0 = np.array([1.0, 2.0, 3.0, 4.0])


def single(cost, x0=None, **options):
    return smo.minimize(cost, x0, method="single", **options)


def test_lih_from_shots():
    ansatz, lih = smo.ansatz.hardware_efficient(4, depth=4), smo.read_hamiltonian("lih")
    result = single(
        smo.Expectation(ansatz, lih, backend="numpy", shots=1024), max_evals=512, seed=1
    )
    energy = smo.Expectation(ansatz, lih, backend="numpy")(result.x)
    assert -0.884903 < energy < -0.884902 + 0.03
    assert abs(result.fun - energy) < 4 * result.stderr
    assert result.shots == result.nfev * 25 * 1024
    assert result.parameters == dict(zip(ansatz.parameter_names, result.x, strict=True))


@pytest.mark.parametrize("method", ["auto", "single", "multi", "shared"])
def test_x0_is_neither_overwritten_nor_truncated(method):
    whole, real = np.array([1, 2, 3, 4]), X0.copy()
    results = [
        smo.minimize(coupled, x0, method=method, max_evals=40, seed=0) for x0 in (whole, real)
    ]
    assert whole.tolist() == real.tolist() == [1, 2, 3, 4]
    assert results[0].x.tolist() == results[1].x.tolist()


def test_the_start_is_the_ansatzs_own_or_else_uniform():
    ansatz = smo.ansatz.hardware_efficient(2, 1)
    cost = smo.Expectation(replace(ansatz, start=range(8)), OBSERVABLE, backend="numpy")
    assert smo.Optimizer(cost).progress().x.tolist() == list(range(8))
    start = smo.Optimizer(None, frequencies=[1] * 300, method="single", seed=0).progress().x
    assert 0 <= start.min() < 0.2 < 6 < start.max() < 2 * np.pi


def test_an_exact_cost_stops_when_it_has_converged():
    result = single(coupled, X0, max_evals=5000)
    assert (result.stop_reason, result.success, result.stderr) == ("converged", True, 0)
    assert result.fun == coupled(result.x)
    slopes = [coupled(result.x + step) - coupled(result.x - step) for step in np.eye(4) * np.pi / 2]
    assert np.abs(slopes).max() < 1e-4
    assert single(coupled, X0, tol=1e-2).nfev < result.nfev < 1000


@pytest.mark.parametrize("plain", [False, True])
def test_fun_is_unbiased_and_its_error_bar_true(plain):
    exact, scores = small_cost(), []
    for seed in range(100):
        cost = Counted(coupled, 0.3, seed) if plain else small_cost(shots=30)
        result = single(cost, np.ones(8), max_evals=200 if plain else 14, seed=seed)
        scores.append((result.fun - (coupled if plain else exact)(result.x)) / result.stderr)
    assert abs(np.mean(scores)) < 0.4
    assert np.mean(np.abs(scores) < 2) >= 0.88
    assert np.mean(np.abs(scores) < 0.5) < 0.65


def test_the_same_seed_gives_the_same_run_and_leaves_global_state_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    cost = small_cost(shots=50)

    def run(cost, seed):
        result = smo.minimize(cost, max_evals=40, seed=seed)
        return [*result.x, result.fun]

    assert run(cost, 1) == run(cost, 1) != run(cost, 2)
    assert run(cost, None) != run(cost, None)
    assert run(small_cost(shots=50, seed=1), 1) != run(small_cost(shots=50, seed=2), 1)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_the_callback_and_history_follow_the_best_point():
    seen = []
    result = single(coupled, X0, max_steps=6, callback=seen.append)
    assert [step.nit for step in seen] == [1, 2, 3, 4, 5, 6]
    assert (
        [step.nfev for step in seen]
        == [record.nfev for record in result.history]
        == [3, 5, 7, 9, 11, 13]
    )
    assert [step.fun for step in seen] == [record.fun for record in result.history]
    assert [step.fun for step in seen] == pytest.approx([coupled(step.x) for step in seen])
    assert seen[-1].x.tolist() == result.x.tolist()
    assert result.stop_reason == "max_steps"


def test_a_callback_cannot_disturb_the_run():
    def meddle(progress):
        progress.x[:] = 0
        return "a truthy value that is not True"

    disturbed = single(coupled, X0, max_steps=6, callback=meddle)
    assert disturbed.x.tolist() == single(coupled, X0, max_steps=6).x.tolist()


def raise_stop(progress):
    if progress.nit == 5:
        raise StopIteration


@pytest.mark.parametrize(
    "callback", [lambda p: p.nit == 5, lambda p: np.int64(p.nit) == 5, raise_stop]
)
def test_a_callback_can_stop_the_run_and_fun_is_still_measured(callback):
    result = single(coupled, X0, callback=callback)
    assert (result.nit, result.stop_reason, result.fun) == (5, "callback", coupled(result.x))


@pytest.mark.parametrize("method", ["auto", "single", "shared"])
def test_no_point_leaves_the_bounds(method):
    function = Counted(lambda x: np.cos(x).sum())
    bounds = [(0, 1), (None, 2.5), (2, 2), (3.5, None)]
    result = smo.minimize(function, [5, 2, 0, 4], method=method, bounds=bounds, frequencies=1)
    assert (np.min(function.points, axis=0) >= [0, -np.inf, 2, 3.5]).all()
    assert (np.max(function.points, axis=0) <= [1, 2.5, 2, np.inf]).all()
    assert result.fun == pytest.approx(np.cos(1) - 1 + np.cos(2) - 1)


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal


@pytest.mark.parametrize(
    ("terminal", "wanted", "shown"),
    [(True, None, True), (True, False, False), (False, None, False), (False, True, True)],
)
def test_the_progress_bar_shows_on_terminals_or_on_request(monkeypatch, terminal, wanted, shown):
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    single(coupled, X0, max_evals=20, progress=wanted)
    assert ("%|" in screen.getvalue()) == bool(screen.getvalue()) == shown


def test_the_progress_bar_shows_in_notebooks(monkeypatch):
    import tqdm.auto  # noqa: F401  # Before the stand-in, which it would take for the real one.

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal=False))
    single(coupled, X0, max_evals=20)
    assert "%|" in screen.getvalue()


def test_a_result_pickles():
    result = single(small_cost(shots=10), max_evals=20, seed=0)
    twin = pickle.loads(pickle.dumps(result))
    assert (twin.parameters, twin.history, twin.fun) == (
        result.parameters,
        result.history,
        result.fun,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": np.zeros(7)}, "x0 must hold 8 values, one for each parameter; got 7"),
        ({"x0": np.zeros((2, 3))}, "must hold 8 values"),
        ({"x0": [np.nan] * 8}, "x0 must be finite, but one is nan"),
        ({"x0": [1j] * 8}, "x0 must be real"),
        ({"seed": -1}, "seed must be .* got -1"),
        ({"tol": -1}, "tol must be 0 or more; got -1"),
        ({"bounds": [(0, 1)]}, "a pair for each of 8 parameters; got 1"),
        ({"bounds": [(1, 0)] * 8}, r"'rx_0_0', \(1.0, 0.0\), hold no number"),
        ({"bounds": [1] * 8}, r"must be \(low, high\) pairs"),
        ({"cost": coupled}, "A plain function needs x0"),
        ({"cost": None}, "minimize needs a cost"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(smo.SMOError, match=message):
        smo.minimize(**{"cost": small_cost(), **options})
