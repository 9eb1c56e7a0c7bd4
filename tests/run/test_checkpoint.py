"""Resuming, carrying on, and refusing."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import smo
from smo.checkpoint.run_file import RunFile
from smo.errors import CheckpointError, InputError
from smo.methods.by_name import METHODS
from tests.doubles import OBSERVABLE, Counted, Watched, coupled, small_cost
from tests.run.service import Raise, Service, assert_same_run

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


def contents(path):
    return {f.name: f.read_bytes() for f in path.parent.glob("run.json*") if f.suffix != ".lock"}


def rewrite(path, change):
    with closing(RunFile(path)) as file:
        saved = file.read()
        change(saved)
        file.write(saved)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_run_killed_at_twenty_random_moments_ends_as_if_it_had_not_been(method, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.run.killer", method, tmp_path],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.stderr, done.stdout.split()) == ("", ["paid", "free", "function"])


class Forgetful(Watched):
    """The simulator's rounding depends on its earlier calls, and `auto` can amplify that."""

    def expectation(self, *arguments):
        self.inner = smo.get_backend("numpy")
        return super().expectation(*arguments)


@pytest.mark.parametrize("method", [*METHODS, smo.Multi(3, order="random")])
@pytest.mark.parametrize("shots", [None, 20])
def test_a_run_interrupted_after_every_step_is_the_same_run(method, shots, path):
    options = {"method": method, "max_evals": 90, "seed": 3}
    cost = small_cost(Forgetful(), shots=shots)
    expected = smo.minimize(cost, **options)
    for _ in range(expected.nit):
        with pytest.raises(KeyboardInterrupt):
            hook = Raise(KeyboardInterrupt, 1)
            smo.minimize(cost, checkpoint=path, callback=hook, **options)
    assert_same_run(smo.minimize(cost, checkpoint=path, **options), expected)


def test_a_run_with_no_seed_resumes_with_its_own_start_and_noise(path, tmp_path):
    options = {"method": smo.Single(order="random"), "max_evals": 80}
    with pytest.raises(KeyboardInterrupt):
        hook = Raise(KeyboardInterrupt, 3)
        smo.minimize(small_cost(shots=20), checkpoint=path, callback=hook, **options)
    for suffix in ("", ".history"):
        shutil.copy(f"{path}{suffix}", tmp_path / f"copy.json{suffix}")
    first, second = (
        smo.minimize(small_cost(shots=20), checkpoint=file, **options)
        for file in (path, tmp_path / "copy.json")
    )
    assert_same_run(first, second)


@pytest.mark.parametrize("method", METHODS)
def test_no_finished_call_of_a_function_is_made_again(method, path):
    hook, counted = Raise(OSError("The lab is closed."), 2, 9, 10, 30), Counted(coupled)

    def fragile(x):
        hook()
        return counted(x)

    options = {"method": method, "max_evals": 60, "seed": 0}
    for _ in hook.calls:
        with pytest.raises(OSError) as caught:
            smo.minimize(fragile, np.ones(4), checkpoint=path, **options)
        assert caught.value.result.nfev == len(counted.points)
    result = smo.minimize(fragile, np.ones(4), checkpoint=path, **options)
    assert result.nfev == len(counted.points)
    assert_same_run(result, smo.minimize(coupled, np.ones(4), **options))


def test_an_unusable_answer_is_asked_for_again(path):
    calls = iter(range(1000))

    def function(x):
        return np.nan if next(calls) == 6 else coupled(x)

    options = {"method": "multi", "max_evals": 60}
    with pytest.raises(InputError, match="finite"):
        smo.minimize(function, np.ones(4), checkpoint=path, **options)
    result = smo.minimize(function, np.ones(4), checkpoint=path, **options)
    assert_same_run(result, smo.minimize(coupled, np.ones(4), **options))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "count", "limit"),
    [("max_evals", "nfev", 50), ("max_shots", "shots", 4000), ("max_jobs", "jobs", 10)],
)
def test_the_same_budget_spends_nothing_and_a_larger_one_carries_on(
    method, name, count, limit, path
):
    backend = Watched()
    cost, options = small_cost(backend, shots=20), {"method": method, "checkpoint": path}
    first = smo.minimize(cost, **options, **{name: limit})
    before = contents(path)
    assert_same_run(smo.minimize(cost, **options, **{name: limit}), first)
    assert (backend.shots, contents(path)) == (first.shots, before)

    second = smo.minimize(cost, **options, **{name: 3 * limit})
    assert 2 * limit < getattr(second, count) <= 3 * limit
    assert (second.shots, second.jobs) == (backend.shots, len(backend.jobs))
    assert len({job.seed for job in backend.jobs}) == second.jobs
    np.testing.assert_array_equal(second.history[: first.nit], first.history)
    with pytest.raises(InputError, match=f"{name} is {limit}, but .* already committed"):
        smo.minimize(cost, **options, **{name: limit})


def test_a_run_that_converged_is_not_carried_on_but_one_that_was_stopped_is(path):
    options = {"method": "single", "checkpoint": path, "seed": 0, "tol": 1e-3}
    stopped = smo.minimize(small_cost(), callback=lambda progress: progress.nit == 3, **options)
    finished = smo.minimize(small_cost(), **options)
    assert (stopped.stop_reason, finished.stop_reason) == ("callback", "converged")
    assert_same_run(smo.minimize(small_cost(), max_evals=10**6, **options), finished)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("job", [3, 6])
def test_a_job_in_flight_is_collected_even_if_the_budget_has_grown(method, job, path, tmp_path):
    # The sixth is the final measurement.
    service = Service(tmp_path / "service", after=Raise(KeyboardInterrupt, job, job + 1))
    cost, options = small_cost(service, shots=20), {"method": method, "checkpoint": path}
    for limit in (6, 15):
        with pytest.raises(KeyboardInterrupt):
            smo.minimize(cost, max_jobs=limit, **options)
    result = smo.minimize(cost, max_jobs=15, **options)
    assert service.bills()[::2] == (result.jobs, result.shots)
    assert result.jobs >= 14


def test_ask_and_tell_can_each_be_another_process(path):
    options = {"method": "shared", "max_evals": 40, "seed": 0}
    while True:
        with smo.Optimizer(None, np.ones(3), checkpoint=path, **options) as asking:
            if asking.done:
                break
            values = [coupled(x) for x in asking.ask()]
        # Not even closed.
        smo.Optimizer(None, np.ones(3), checkpoint=path, **options).tell(values)
    batched = smo.minimize(lambda rows: [*map(coupled, rows)], np.ones(3), batched=True, **options)
    assert_same_run(asking.result(), batched)


def other_cost(observable=OBSERVABLE, depth=1, backend="numpy", **options):
    ansatz = smo.ansatz.hardware_efficient(2, depth=depth)
    return smo.Expectation(ansatz, observable, backend=backend, **{"shots": 20} | options)


def other_circuit():
    circuit = smo.ansatz.hardware_efficient(2, depth=1)
    flipped = smo.Circuit(2, (smo.circuits.Gate("x", (0,)),))
    return smo.Expectation(circuit, OBSERVABLE, initial_state=flipped, backend="numpy", shots=20)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cost": other_cost(depth=2)}, "number of parameters was 8 and is now 12"),
        ({"cost": other_cost(OBSERVABLE | {"XX": -0.40001})}, "the observables differ"),
        ({"cost": other_cost(OBSERVABLE | {"II": 0.0})}, "the observables differ"),
        ({"cost": -other_cost()}, "the observables differ"),
        ({"cost": other_circuit()}, "the circuits differ"),
        ({"cost": other_cost(shots=21)}, "shots for an evaluation was 80 and is now 84"),
        ({"cost": other_cost(seed=1)}, "seeds of the cost differ"),
        ({"cost": other_cost(backend=Watched(paid=True))}, "backend was free and is now paid"),
        ({"method": "multi"}, r"method was single and is now multi"),
        ({"method": smo.Single(reset_interval=4)}, r"now single\(reset_interval=4\)"),
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"x0": np.zeros(8)}, "x0 differs"),
        ({"bounds": [(-9, 9)] * 8}, "bounds differ"),
        ({"tol": 0.1}, "tol was None and is now 0.1"),
    ],
)
def test_another_problem_is_refused(change, cause, path):
    call = {"cost": other_cost(), "method": "single", "seed": 1, "checkpoint": path}
    first = smo.minimize(**call, max_evals=10)
    before = contents(path)
    with pytest.raises(CheckpointError, match=f"another problem: .*{cause}"):
        smo.minimize(**call | change, max_evals=20)
    assert contents(path) == before
    assert_same_run(smo.minimize(**call, max_evals=10), first)


def test_rounding_in_the_observable_and_numpy_arguments_are_the_same_problem(path):
    options = {"max_evals": np.int64(10), "seed": np.int64(1), "tol": np.float32(0.5)}
    first = smo.minimize(other_cost(), checkpoint=path, **options)
    nudged = other_cost({label: weight * (1 + 4e-16) for label, weight in OBSERVABLE.items()})
    assert_same_run(smo.minimize(nudged, checkpoint=path, **options), first)


def test_another_function_or_simulator_draws_a_warning(path):
    smo.minimize(coupled, np.ones(3), max_evals=20, checkpoint=path)
    with pytest.warns(UserWarning, match=r"another function or backend \(coupled\)"):
        smo.minimize(lambda x: coupled(x), np.ones(3), max_evals=20, checkpoint=path)


def test_a_job_in_flight_ties_the_run_to_its_device(path, tmp_path):
    service = Service(tmp_path / "service", after=Raise(KeyboardInterrupt, 2))
    with pytest.raises(KeyboardInterrupt):
        smo.minimize(small_cost(service, shots=20), max_jobs=9, checkpoint=path)
    other = Service(tmp_path / "other", max_circuits=5)
    with pytest.raises(CheckpointError, match="job in flight on another device"):
        smo.minimize(small_cost(other, shots=20), max_jobs=9, checkpoint=path)


def test_a_job_is_never_read_as_the_answer_to_other_points(path, tmp_path):
    service = Service(tmp_path / "service", after=Raise(KeyboardInterrupt, 2))
    call = {"cost": small_cost(service, shots=20), "max_jobs": 9, "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        smo.minimize(**call, method="single")
    rewrite(path, lambda saved: saved.method.state.update(steps=0))
    with pytest.warns(UserWarning, match="counted but not used"):
        result = smo.minimize(**call, method="single")
    assert service.bills()[::2] == (result.jobs, result.shots)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "", "damaged: it is empty"),
        (lambda text: text[: len(text) // 2], "damaged: it is not JSON"),
        (lambda text: "\udcff" + text, "damaged: it is not JSON"),
        (lambda text: text.replace('"issued":', '"issued":1'), "damaged: its checksum"),
        (lambda text: text.replace('"format":2', '"format":3'), "newer format 3.*Upgrade"),
        (lambda text: text.replace('"format":2', '"format":"x"'), "damaged: its format is 'x'"),
        (lambda text: '{"XX": 0.5}', "some other file"),
        (lambda text: "[]", "some other file"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(damage, cause, path):
    function = Counted(coupled)
    first = smo.minimize(function, np.ones(3), max_evals=20, checkpoint=path)
    path.write_text(damage(path.read_text()), errors="surrogateescape")
    before = contents(path)
    with pytest.raises(CheckpointError, match=cause):
        smo.minimize(function, np.ones(3), max_evals=40, checkpoint=path)
    assert (contents(path), len(function.points)) == (before, first.nfev)


def test_a_state_that_its_own_version_cannot_read_is_refused(path):
    smo.minimize(coupled, np.ones(3), max_evals=20, checkpoint=path)
    rewrite(path, lambda saved: saved.method.state.update(novelty=1))
    with pytest.raises(CheckpointError, match=r"damaged.*novelty"):
        smo.minimize(coupled, np.ones(3), max_evals=20, checkpoint=path)


def test_the_file_is_strict_json_and_may_be_reindented(path):
    first = smo.minimize(coupled, np.ones(3), max_evals=20, checkpoint=path)
    for line in [path.read_text(), *Path(f"{path}.history").read_text().splitlines()]:
        json.loads(line, parse_constant=pytest.fail)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2))
    assert_same_run(smo.minimize(coupled, np.ones(3), max_evals=20, checkpoint=path), first)


def test_a_checkpoint_in_use_is_refused_by_any_name(path, tmp_path):
    (tmp_path / "link.json").symlink_to(path)
    with smo.Optimizer(small_cost(), checkpoint=path) as live:
        live.step()
        before = contents(path)
        for name in (path, tmp_path / "link.json"):
            with pytest.raises(CheckpointError, match="in use by a live run"):
                smo.minimize(small_cost(), checkpoint=name)
        assert contents(path) == before
    with pytest.raises(smo.SMOError, match="closed"):
        live.step()
    assert smo.Optimizer(small_cost(), checkpoint=path).progress().nit == 1


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "is a directory"), ("no/run.json", "directory that does not exist")]
)
def test_a_bad_path_is_refused_before_anything_is_spent(name, cause, tmp_path):
    backend = Watched()
    with pytest.raises(CheckpointError, match=cause):
        smo.minimize(small_cost(backend), checkpoint=tmp_path / name)
    with pytest.raises(InputError, match="must be a path"):
        smo.minimize(small_cost(backend), checkpoint=True)
    assert not backend.jobs


def test_a_disk_that_fills_stops_a_paid_run_and_loses_nothing(path, tmp_path, monkeypatch):
    service, replace = Service(tmp_path / "service"), os.replace
    call = {"cost": small_cost(service, shots=20), "max_jobs": 12, "checkpoint": path}

    def replace_while_there_is_room(old, new):
        if Path(new) == path and service.bills()[0] >= 4:
            raise OSError(28, "No space left on device")
        replace(old, new)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_while_there_is_room)
        with pytest.raises(CheckpointError, match=r"could not be written.*No space") as caught:
            smo.minimize(**call)
    assert caught.value.result.nit == 3
    result = smo.minimize(**call)
    assert service.bills()[::2] == (result.jobs, result.shots)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_run_outlives_the_loss_of_its_history(kept, path):
    options = {"method": "single", "seed": 0, "max_evals": 60}
    with pytest.raises(KeyboardInterrupt):
        hook = Raise(KeyboardInterrupt, 10)
        smo.minimize(small_cost(), checkpoint=path, callback=hook, **options)
    history = Path(f"{path}.history")
    history.write_bytes(history.read_bytes()[: int(kept * history.stat().st_size)])
    with pytest.warns(UserWarning, match="history will have a gap"):
        result = smo.minimize(small_cost(), checkpoint=path, **options)
    expected = smo.minimize(small_cost(), **options)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-9)
    np.testing.assert_allclose(result.history[-5:], expected.history[-5:])


def test_the_file_does_not_grow_with_the_run(path):
    sizes = []
    for steps in (20, 2000):
        function = Counted(coupled, 0.1)
        smo.minimize(function, np.ones(3), method="single", max_steps=steps, checkpoint=path)
        sizes.append(path.stat().st_size)
    assert sizes[1] < sizes[0] + 40
