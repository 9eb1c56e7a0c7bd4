"""Many starts and scans. What a worker runs is defined inside functions, as in a notebook."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import smo
from smo.errors import CheckpointError, InputError
from tests.doubles import Counted, Watched, coupled, small_cost
from tests.run.service import Raise, Service, assert_same_run

OPTIONS = {"starts": 4, "max_evals": 60, "seed": 7}
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(scope="module")
def serial():
    return smo.multistart(small_cost(shots=20), workers=1, **OPTIONS)


def assert_same_starts(result, expected):
    assert (result.winner, result.failures) == (expected.winner, expected.failures)
    for one, other in zip((result, *result.runs), (expected, *expected.runs), strict=True):
        assert_same_run(one, other)


def killing_once(marker):
    """A callback that kills the first process to come to its third step."""

    def callback(progress):
        if progress.nit == 3 and not os.path.exists(marker):
            open(marker, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)

    return callback


@posix
@pytest.mark.slow
def test_own_processes_agree_with_a_serial_run_though_one_is_killed(serial, tmp_path):
    kill = killing_once(tmp_path / "killed")
    result = smo.multistart(small_cost(shots=20), workers=2, callback=kill, **OPTIONS)
    assert (tmp_path / "killed").exists()
    assert_same_starts(result, serial)


@posix
@pytest.mark.slow
def test_the_users_process_pool_agrees_though_it_breaks(serial, tmp_path):
    kill = killing_once(tmp_path / "killed")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_starts(smo.multistart(small_cost(shots=20), executor=pool, **OPTIONS), serial)
        with pytest.warns(UserWarning, match="executor broke"):
            result = smo.multistart(small_cost(shots=20), executor=pool, callback=kill, **OPTIONS)
    assert_same_starts(result, serial)


@posix
def test_dask_agrees_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    kill, cost = killing_once(tmp_path / "killed"), small_cost(shots=20)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
        silence_logs=50,
    )
    with cluster:
        address, folder = cluster.scheduler_address, tmp_path / "starts"
        result = smo.multistart(cost, executor=address, callback=kill, checkpoint=folder, **OPTIONS)
        assert (tmp_path / "killed").exists()
        assert_same_starts(result, serial)
        with distributed.Client(cluster) as client:
            assert_same_starts(smo.multistart(cost, executor=client, **OPTIONS), serial)


def test_threads_agree_and_can_run_what_does_not_pickle(serial):
    lock = threading.Lock()
    locked = {"cost": small_cost(shots=20), "callback": lambda _: lock.locked(), **OPTIONS}
    with ThreadPoolExecutor(2) as pool:
        assert_same_starts(smo.multistart(small_cost(shots=20), executor=pool, **OPTIONS), serial)
        assert_same_starts(smo.multistart(**locked, executor=pool), serial)
    with pytest.raises(InputError, match=r"cannot be sent to another process.*workers=1"):
        smo.multistart(**locked, workers=2)


@posix
@pytest.mark.slow
def test_a_start_that_always_kills_its_process_sinks_no_other():
    def function(x):
        if x[0] > 50:
            os.kill(os.getpid(), signal.SIGKILL)
        return np.cos(x).sum()

    result = smo.multistart(function, [[100, 1], [1, 2], [2, 1]], workers=2, method="single")
    assert list(result.failures) == [0]
    assert "process died 3 times" in result.failures[0]
    assert (result.fun, result.runs[0]) == (pytest.approx(-2), None)


def test_a_failed_start_is_reported_and_counted():
    hook, function = Raise(ValueError("no light"), 25), Counted(coupled, 0.1)
    result = smo.multistart(lambda x: hook() or function(x), np.ones(3), workers=1, **OPTIONS)
    assert result.failures == {0: "ValueError: no light"}
    assert (result.success, result.runs[0].stop_reason) == (True, "error")
    assert "1 of 4 starts failed" in result.message
    assert result.nfev == len(function.points) <= 4 * 60


def test_if_every_start_fails_that_is_an_error():
    with pytest.raises(smo.SMOError, match=r"Every start failed.*ZeroDivision") as caught:
        smo.multistart(lambda x: 1 / 0, np.ones(3), workers=1, **OPTIONS)
    assert len(caught.value.result.failures) == 4


@pytest.mark.parametrize("where", ["here", "processes", "threads"])
def test_starts_that_are_all_interrupted_have_not_failed(where):
    def interrupt(progress):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt) as caught:
        options = {"executor": pool} if where == "threads" else {"workers": 1 + (where != "here")}
        smo.multistart(small_cost(), starts=2, callback=interrupt, **options)
    result = caught.value.result
    assert (result.stop_reason, result.failures, result.nit) == ("interrupted", {}, 1)
    assert result.message.startswith("Interrupted")


def test_starts_have_their_own_points_and_noise_whatever_their_number():
    def jobs_of(starts):
        backend = Watched()
        cost = small_cost(backend, shots=20, seed=1)
        return smo.multistart(cost, starts=starts, workers=1, max_evals=30), backend.jobs

    (few, _), (many, jobs) = jobs_of(2), jobs_of(5)
    assert len({job.seed for job in jobs}) == len(jobs) == many.jobs
    assert len({run.x.tobytes() for run in many.runs}) == 5
    assert_same_run(few.runs[1], many.runs[1])


def test_only_the_first_start_is_the_ansatzes_own():
    cost = smo.Expectation(
        smo.ansatz.uccsd(4, 2), {"Z0 Z2": 1.0, "X0 X1 Y2 Y3": 0.2}, backend="numpy"
    )
    options = {"bounds": [(-1, 1)] * len(cost.parameter_names), "max_steps": 1}
    runs = smo.multistart(cost, starts=3, workers=1, method="shared", **options).runs
    # The one step has moved only the first parameter.
    first, *others = (abs(run.x[1:]) for run in runs)
    assert not first.any()
    assert all(0 < x.min() <= x.max() <= 1 for x in others)


def test_the_winners_value_is_not_the_luckiest_draw():
    noise, trials = Counted(lambda x: 0.0, noise=1.0), 40
    options = {"method": "single", "starts": 12, "workers": 1, "max_evals": 6}
    results = [smo.multistart(noise, [0.0], seed=seed, **options) for seed in range(trials)]
    # Each value is the mean of two calls.
    spread = (2 * trials) ** -0.5
    assert np.mean([result.runs[result.winner].fun for result in results]) < -6 * spread
    assert abs(np.mean([result.fun for result in results])) < 3.5 * spread


def test_a_paid_batch_needs_a_checkpoint_and_then_pays_for_nothing_twice(tmp_path):
    def run(name, after=None, **options):
        service = Service(tmp_path / f"{name}-service", after=after)
        options = {
            "starts": 3,
            "workers": 1,
            "max_jobs": 6,
            "checkpoint": tmp_path / name,
        } | options
        return smo.multistart(small_cost(service, shots=20), **options), service.bills()[::2]

    with pytest.raises(InputError, match="many starts need checkpoint="):
        run("batch", checkpoint=None)
    hook = Raise(KeyboardInterrupt, 8, 17)  # In the second start, and measuring the winner.
    for _ in hook.calls:
        with pytest.raises(KeyboardInterrupt) as caught:
            run("batch", hook)
        so_far = caught.value.result
        assert (so_far.stop_reason, np.isnan(so_far.fun)) == ("interrupted", True)
        assert so_far.x.tolist() == so_far.runs[so_far.winner].x.tolist()
    result, bills = run("batch")
    assert bills == (result.jobs, result.shots) and result.jobs == 16
    assert_same_starts(run("batch")[0], result)
    longer, bills = run("batch", max_jobs=10)
    assert bills == (longer.jobs, longer.shots) and longer.jobs > 25
    assert longer.circuits == Service(tmp_path / "batch-service").bills()[1]
    with pytest.raises(CheckpointError, match="another problem: the method"):
        run("batch", method="multi")
    with pytest.raises(CheckpointError, match="another problem: the seed"):
        run("batch", seed=1)


@pytest.mark.slow
def test_a_scan_gives_each_cost_its_result_in_order(tmp_path):
    fields = [0.0, 0.5, 1.0]
    ansatz = smo.ansatz.hardware_efficient(2, depth=1)
    costs = [smo.Expectation(ansatz, {"ZI": 1, "XI": h}, backend="numpy") for h in fields]
    costs.insert(1, lambda x: 1 / 0)
    options = {"x0": np.ones(8), "starts": 2, "seed": 0}
    results = smo.scan(iter(costs), workers=2, checkpoint=tmp_path / "scan", **options)
    for result, expected in zip(results, smo.scan(costs, workers=1, **options), strict=True):
        assert_same_starts(result, expected)
    failed = results.pop(1)
    assert (failed.success, np.isnan(failed.fun), failed.stop_reason) == (False, True, "error")
    assert [result.fun for result in results] == pytest.approx(-np.hypot(1, fields))
    assert smo.scan([]) == []


ENDLESS = """
    import os, pathlib, time, numpy as np, smo

    def slow(x):
        time.sleep(0.01)
        return np.cos(x).sum() + np.random.default_rng().normal()

    def mark(progress):
        pathlib.Path(f"{os.getpid()}.pid").touch()

    try:
        smo.multistart(slow, [1, 2], starts=2, workers=2, max_evals=10**4, callback=mark,
                       method="single", checkpoint="starts")
    except KeyboardInterrupt as error:
        print(error.result.stop_reason, *(run.nit > 0 for run in error.result.runs))
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@posix
@pytest.mark.parametrize(
    ("name", "output"), [("SIGINT", "interrupted True True"), ("SIGTERM", ""), ("SIGKILL", "")]
)
@pytest.mark.slow
def test_no_worker_outlives_a_script_with_no_main_guard(name, output, tmp_path):
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    Path(tmp_path, "script.py").write_text(script + textwrap.dedent(ENDLESS))
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as parent:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            parent.send_signal(getattr(signal, name))
            # The workers share the pipe, so it ends only when they have.
            assert parent.communicate(timeout=120)[0].strip() == output
        finally:
            parent.kill()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": 0}, "starts must be a whole number of at least 1"),
        ({"workers": 0}, "workers must be a whole number of at least 1"),
        ({"workers": 2, "executor": "nowhere://"}, "workers or executor, not both"),
        ({"executor": 4}, "executor must be a concurrent.futures.Executor"),
        ({"x0": np.ones((3, 8)), "starts": 2}, "x0 holds 3 starts, but starts is 2"),
        ({"method": "best"}, "No method named 'best'"),
        ({"max_evals": 3}, "max_evals is 3, which is too small: one step"),
        ({"max_jobs": 2}, "max_jobs is 1, .* once room is kept to measure the winner"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(options, message):
    backend = Watched()
    with pytest.raises(InputError, match=message):
        smo.multistart(small_cost(backend, shots=20), **options)
    assert not backend.jobs


def resumable(folder, **options):
    options = {"starts": 3, "max_evals": 40, "seed": 1} | options
    return smo.multistart(small_cost(shots=20), workers=1, checkpoint=folder, **options)


def test_starts_resume_without_x0_and_refuse_another(tmp_path):
    options = {"bounds": [(0, 2)] * 8}
    first = resumable(tmp_path, x0=np.arange(16.0).reshape(2, 8), **options)
    assert_same_starts(resumable(tmp_path, **options), first)
    assert_same_starts(resumable(tmp_path, x0=np.arange(8.0), **options), first)
    with pytest.raises(CheckpointError, match="x0 differs"):
        resumable(tmp_path, x0=np.zeros(8), **options)


def test_starts_refuse_a_limit_below_what_one_has_spent(tmp_path):
    resumable(tmp_path)
    with pytest.raises(InputError, match="max_evals is 30, but"):
        resumable(tmp_path, max_evals=30)


@pytest.mark.parametrize(("before", "after"), [(1, 3), (4, 2)])
def test_another_number_of_starts_keeps_those_that_have_run(tmp_path, before, after):
    options = {"max_evals": None, "max_shots": 4000}
    first = resumable(tmp_path, starts=before, **options)
    second = resumable(tmp_path, starts=after, **options)
    assert not second.failures
    for one, other in zip(first.runs, second.runs, strict=False):
        assert_same_run(one, other)


def test_a_larger_budget_may_keep_the_same_winner(tmp_path):
    options = {"max_evals": None, "tol": 10}
    first = resumable(tmp_path, max_shots=3000, **options)
    second = resumable(tmp_path, max_shots=6000, **options)
    assert np.array_equal(first.x, second.x)
    assert second.success
    assert first.shots < second.shots <= 3 * 6000


def test_bounds_that_can_be_read_only_once_serve_every_start():
    bounds = zip([0] * 8, [1] * 8, strict=True)
    for result in smo.scan([small_cost()] * 2, bounds=bounds, starts=2, workers=1, max_evals=30):
        assert not result.failures
        assert 0 <= result.x.min() <= result.x.max() <= 1
