"""Checkpoints and results outlive the release that stored them."""

import json
import pickle
import shutil
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import smo
from smo.errors import CheckpointError
from smo.methods.by_name import METHODS
from tests.doubles import Counted, coupled, small_cost
from tests.run import make_format1
from tests.run.make_format1 import Wrapper
from tests.run.service import Raise, Service, assert_same_run

AUTO = ["auto", "lbfgs", "qaoa", "no-ids", "detection", "ask-tell"]
FINISHED = ["finished", "wrong-model"]
WRAPPED = ["wrapped", "wrapped-single"]
PUBLISHED = [n for n in make_format1.CALLS if n not in [*AUTO, *FINISHED, *WRAPPED, "final"]]


def raise_versions(monkeypatch):
    for method in METHODS.values():
        monkeypatch.setattr(type(method), "state_version", 99)


@pytest.fixture(params=["this release", "a later release"])
def release(request, monkeypatch):
    if request.param == "a later release":
        raise_versions(monkeypatch)


def copy_of(name, tmp_path):
    directory = shutil.copytree(make_format1.FOLDER / name, tmp_path / "copy")
    stored = json.loads((directory / "run.json").read_text())
    assert stored["format"] == 1
    lines = (directory / "run.json.history").read_text().splitlines()
    return directory, stored["run"], np.array([*map(json.loads, lines)], dtype=float)


@pytest.mark.parametrize(
    ("name", "release"),
    [(name, "this release") for name in [*AUTO, *PUBLISHED, "final"]]
    + [(name, "a later release") for name in ("single", "no-ids-single", "function")],
    indirect=["release"],
)
def test_format_1_resumes_with_its_history_and_spending_whole(name, release, tmp_path):
    directory, stored, history = copy_of(name, tmp_path)
    seen, in_flight = [], stored["step"]["jobs"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = make_format1.run(name, directory, seen.append)
    np.testing.assert_array_equal(result.history[: len(history)], history)
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    assert result.success
    assert result.fun < history[-1, 4] + 4 * np.nan_to_num(history[-1, 5] + result.stderr) + 1e-6
    if not in_flight:
        return
    # The service has kept the bills of the jobs in flight that have ids, and checks their work.
    before = [stored["ledger"]["spent"]] + [job["usage"] for job in in_flight if not job["ids"]]
    before = [sum(usage[count] for usage in before) for count in ("jobs", "circuits", "shots")]
    billed = np.add(before, Service(directory / "service").bills())
    assert billed.tolist() == [result.jobs, result.circuits, result.shots]
    said = " ".join(str(warning.message) for warning in caught)
    for job in in_flight:
        collected = job["token"] in [one.token for one in seen]
        assert collected or all(name in said for name in job["ids"])
        assert collected or name != "final"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.slow
def test_the_published_methods_resume_format_1_exactly(name, tmp_path):
    result = make_format1.run(name, copy_of(name, tmp_path)[0])
    (tmp_path / "new").mkdir()
    expected = make_format1.run(name, tmp_path / "new")
    # Without ids, the job in flight is paid for again, and that leaves fewer steps.
    steps = min(result.nit, expected.nit)
    assert steps >= expected.nit - (name == "no-ids-single")
    funs = [[record.fun for record in run.history[:steps]] for run in (result, expected)]
    if name in ("function", "ask-tell-shared"):
        np.testing.assert_allclose(*funs, atol=1e-9)
    else:  # A simulator may draw other shots than it did in that release, but only by chance.
        np.testing.assert_allclose(*(fun[-1] for fun in funs), atol=10 * result.history[-1].stderr)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "reason"), [("finished", "max_jobs"), ("wrong-model",) * 2])
def test_a_finished_format_1_run_is_only_read(name, reason, release, tmp_path):
    directory, stored, history = copy_of(name, tmp_path)
    before = (directory / "run.json").read_bytes()
    result = make_format1.run(name, directory, pytest.fail)
    assert [result.fun, result.stderr] == stored["final"]
    assert (result.nfev, result.jobs) == (stored["nfev"], stored["ledger"]["spent"]["jobs"])
    assert (result.stop_reason, result.success) == (reason.replace("-", "_"), name == "finished")
    np.testing.assert_array_equal(result.history, history)
    assert (directory / "run.json").read_bytes() == before
    if name == "finished":
        assert abs(small_cost()(result.x) - result.fun) < 4 * result.stderr


@pytest.mark.filterwarnings("ignore:.*(not used|begins again)")
def test_values_measured_for_a_format_1_ask_can_still_be_told(release, tmp_path):
    directory, stored, _ = copy_of("ask-tell", tmp_path)
    call = make_format1.ask_tell("auto", directory, None)
    with smo.Optimizer(**call, checkpoint=directory / "run.json") as optimizer:
        optimizer.tell(np.zeros(stored["step"]["points"]))
        assert optimizer.progress().nfev == stored["nfev"] + stored["step"]["points"]
        assert np.isfinite(optimizer.ask()).all()


def test_a_format_1_directory_of_starts_is_only_read(release, tmp_path):
    directory = shutil.copytree(make_format1.FOLDER / "starts", tmp_path / "copy")
    stored = {file.name: file.read_bytes() for file in directory.iterdir()}
    result = make_format1.run_starts(directory)
    (winner,) = directory.glob("0-winner-*.json")
    assert [result.fun, result.stderr] == json.loads(winner.read_text())["run"]["final"]
    assert stored == {name: (directory / name).read_bytes() for name in stored}


def call_of(name, directory, cost):
    call = make_format1.CALLS[name][0](directory, None)
    return call | {"cost": cost, "checkpoint": directory / "run.json"}


def shots_before(stored):
    return stored["ledger"]["spent"]["shots"]


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("name", WRAPPED)
def test_an_estimator_around_a_regrouped_cost_resumes_with_its_old_shots(name, hidden, tmp_path):
    directory, stored, history = copy_of(name, tmp_path)
    cost = Wrapper()
    assert cost.shots_per_evaluation == 1500  # It was 1000.
    if hidden:
        cost.inner = SimpleNamespace(estimate=cost.inner.estimate)
    call = call_of(name, directory, cost)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(KeyboardInterrupt):
            smo.minimize(**call, callback=Raise(KeyboardInterrupt, 3))
        result = smo.minimize(**call)
    assert any("carries on with 1000" in str(one.message) for one in caught) == hidden
    np.testing.assert_array_equal(result.history[: len(history)], history)
    assert result.success and result.nit > len(history) + 3
    assert result.shots == shots_before(stored) + cost.backend.shots <= call["max_shots"]
    if name == "wrapped-single":
        assert cost.backend.shots == 1000 * (result.nfev - stored["nfev"])
        assert hidden or not caught


def test_an_estimator_whose_shots_the_user_has_changed_is_still_refused(tmp_path):
    call = call_of("wrapped-single", copy_of("wrapped-single", tmp_path)[0], Wrapper(shots=400))
    with pytest.raises(CheckpointError, match="shots for an evaluation was 1000"):
        smo.minimize(**call)


def test_ask_names_the_old_shots_of_a_regrouped_cost(tmp_path):
    directory, stored, _ = copy_of("wrapped-single", tmp_path)
    cost = Wrapper()
    with smo.Optimizer(**call_of("wrapped-single", directory, cost)) as optimizer:
        optimizer.tell(cost.estimate(optimizer.ask(), optimizer.shots).values)
        assert optimizer.progress().shots == shots_before(stored) + cost.backend.shots


@pytest.mark.filterwarnings("error")
def test_the_starts_of_an_estimator_around_a_regrouped_cost_open_and_go_on(tmp_path):
    directory = shutil.copytree(make_format1.FOLDER / "wrapped-starts", tmp_path / "copy")
    cost = Wrapper()
    first = make_format1.run_wrapped_starts(directory, cost)
    assert first.success and not cost.backend.shots
    longer = make_format1.run_wrapped_starts(directory, cost, evals=40)
    assert longer.shots - first.shots == cost.backend.shots > 0


def with_more_frequencies(cost):
    """As if the frequency analysis had changed."""
    cost.spectra = tuple(spectrum | smo.Spectrum.of([2]) for spectrum in cost.spectra)
    return cost


@pytest.mark.parametrize("method", ["auto", "shared"])
@pytest.mark.parametrize(
    ("change", "max_circuits"), [("version", None), ("spectra", None), ("both", 3)]
)
@pytest.mark.slow
def test_format_2_resumes_after_the_method_has_changed(
    method, change, max_circuits, tmp_path, monkeypatch
):
    jobs, hook = [], Raise(KeyboardInterrupt, 14)
    service = Service(
        tmp_path / "service",
        after=lambda job: jobs.append(job) or hook(),
        max_circuits=max_circuits,
    )
    call = {"method": method, "max_evals": 100, "seed": 1, "checkpoint": tmp_path / "run.json"}
    with pytest.raises(KeyboardInterrupt) as caught:
        smo.minimize(small_cost(service, shots=200), **call)
    before, cost = caught.value.result, small_cost(service, shots=200)
    if change != "spectra":
        raise_versions(monkeypatch)
    if change != "version":
        cost = with_more_frequencies(cost)
    with pytest.warns(UserWarning) as said, smo.Optimizer(cost, **call) as optimizer:
        assert optimizer.progress().x.tolist() == before.x.tolist()
        optimizer.step()
    assert "begins again from its best point" in str(said[-1].message)
    # The job in flight is collected. The service asserts that it is for the same work.
    assert jobs[13].token in [job.token for job in jobs[14:]]
    result = smo.minimize(cost, **call)
    assert service.bills() == (result.jobs, result.circuits, result.shots)
    assert result.history[: before.nit] == before.history
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    assert result.success and 85 < result.nfev <= 100


@pytest.mark.parametrize("method", METHODS)
def test_a_finished_run_opens_from_the_stable_part_alone(method, tmp_path, monkeypatch):
    function = Counted(coupled, 0.05)
    call = {"x0": np.ones(3), "method": method, "seed": 1, "checkpoint": tmp_path / "run.json"}
    first = smo.minimize(function, max_evals=60, **call)
    raise_versions(monkeypatch)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_same_run(smo.minimize(function, max_evals=60, **call), first)
    with pytest.warns(UserWarning, match="begins again"):
        longer = smo.minimize(function, max_evals=120, **call)
    assert first.nfev < longer.nfev == len(function.points) <= 120


def test_samples_kept_in_a_checkpoint_are_not_read_with_another_packing(tmp_path):
    service = Service(tmp_path / "s", False, after=Raise(KeyboardInterrupt, 2), max_circuits=4)
    call = {"method": "single", "max_evals": 30, "checkpoint": tmp_path / "run.json"}
    with pytest.raises(KeyboardInterrupt):
        smo.minimize(small_cost(service, shots=20), **call)
    service.limits = replace(service.limits, equal_shots=True)
    with pytest.warns(UserWarning, match="another function or backend"):
        optimizer = smo.Optimizer(small_cost(service, shots=20), **call)
    optimizer.step()
    assert optimizer.result().jobs == service.bills()[0] == 2 + 3
    optimizer.close()


@pytest.mark.parametrize(
    ("module", "name"),
    [("result", "Result"), ("result", "Record"), ("starts", "MultiResult"), ("dry_run", "Quote")],
)
def test_pickles_of_release_0_1_find_their_classes(module, name):
    assert pickle.loads(f"csmo.run.{module}\n{name}\n.".encode()).__name__ == name
