"""Cases that once gave a wrong number without an error, lost work, or overspent."""

import os
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.optimize

import smo
from smo.errors import BackendError, CheckpointError, InputError, JobLostError
from smo.methods.by_name import METHODS
from tests.doubles import Watched, coupled, small_cost
from tests.run.service import Raise, Service, assert_same_run

pytestmark = pytest.mark.filterwarnings("error")


def shifted(x, shift):
    return np.cos(x).sum() + shift


class Shifted:
    def __init__(self, shift):
        self.shift, self.calls = shift, 0

    def __call__(self, x):
        self.calls += 1
        return shifted(x, self.shift)


def with_global(shift):
    source = "lambda x: sum(shifted(x, SHIFT) for _ in range(1))"
    return eval(source, {"shifted": shifted, "SHIFT": shift})


def with_hamiltonian(shift):
    cost = smo.Expectation(smo.ansatz.hardware_efficient(1, 0), {"Z": 2, "I": shift})
    return lambda x: cost(x)


FUNCTIONS = {
    "partial": lambda s: partial(shifted, shift=s),
    "array": lambda s: partial(lambda matrix, x: shifted(x, matrix[1, 1]), np.diag([1, s])),
    "closure": lambda s: lambda x: shifted(x, s),
    "default": lambda s: lambda x, s=s: shifted(x, s),
    "constant": lambda s: eval(f"lambda x: shifted(x, {s})"),
    "global": with_global,
    "object": Shifted,
    "method": lambda s: Shifted(s).__call__,
    "cost": with_hamiltonian,
}


@pytest.mark.parametrize("make", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_scan_with_a_point_inserted_does_not_give_its_neighbours_result(make, tmp_path):
    def scan(shifts):
        call = {"workers": 1, "method": "single", "checkpoint": tmp_path}
        return [result.fun for result in smo.scan(map(make, shifts), [1, 2], **call)]

    assert scan([0.0, 1.0]) == pytest.approx([-2, -1])
    with pytest.raises(CheckpointError, match=r"another problem: .* differs"):
        scan([0.0, 0.5, 1.0])
    assert scan([0.0, 1.0, 0.5]) == pytest.approx([-2, -1, -1.5])


@pytest.mark.parametrize("noise", [0, 0.1])
def test_other_scipy_args_are_another_problem(noise, tmp_path):
    def run(shift):
        rng, options = np.random.default_rng(0), {"maxfev": 50, "checkpoint": tmp_path / "run"}
        return scipy.optimize.minimize(
            lambda x, shift, rng: shifted(x, shift) + noise * rng.normal(),
            [1, 2],
            (shift, rng),
            smo.scipy_method,
            options=options,
        ).fun

    assert run(0.0) == run(0.0)
    with pytest.raises(CheckpointError, match=r"the argument args\[0\] of the function differs"):
        run(1.0)


def test_values_that_do_not_define_the_function_refuse_nothing(tmp_path):
    def make(began, log):
        return partial(lambda log, x: log.append(began) or coupled(x), log)

    call, log = {"x0": np.ones(3), "checkpoint": tmp_path / "run", "method": "single"}, []
    first = smo.minimize(make(1.0, log), **call)
    assert_same_run(smo.minimize(make(1.0, log), **call), first)
    assert len(log) == first.nfev
    assert_same_run(smo.minimize(make(2.0, log), **call), first)
    assert len(log) == first.nfev + 1


def test_a_function_that_was_mended_resumes_with_a_warning(tmp_path):
    def function(x, broken):
        return 1 / (not broken) * coupled(x)

    call = {"x0": np.ones(3), "checkpoint": tmp_path / "run"}
    with pytest.raises(ZeroDivisionError):
        smo.minimize(partial(function, broken=True), **call)
    with pytest.warns(UserWarning, match="the argument broken has changed"):
        assert smo.minimize(partial(function, broken=False), **call).success


@pytest.mark.parametrize("member", ["device_id", "device", "_name"])
def test_a_job_in_flight_is_collected_only_on_its_own_device(member, tmp_path):
    def run(device, **behaviour):
        service = Service(tmp_path / device, **behaviour)
        setattr(service, member, device)
        cost = small_cost(service, shots=20)
        return smo.minimize(cost, max_jobs=9, checkpoint=tmp_path / "run"), service

    with pytest.raises(KeyboardInterrupt):
        run("a", after=Raise(KeyboardInterrupt, 2))
    with pytest.raises(CheckpointError, match="job in flight on another device"):
        run("b", before=pytest.fail)
    result, service = run("a")
    assert service.bills()[0] == result.jobs


@pytest.mark.parametrize(
    "call",
    [
        lambda: smo.minimize(coupled, [1e17, 0.0]),
        lambda: smo.minimize(small_cost(), [0] * 7 + [-1e13], method="single"),
        lambda: smo.minimize(small_cost(), bounds=[(1e17, None)] * 8),
        lambda: smo.minimize(coupled, [1e9], frequencies=[[1e8]]),
        lambda: smo.multistart(coupled, [[0, 0], [1e17, 0]], workers=1),
    ],
)
def test_a_start_too_large_to_step_from_is_refused(call):
    with pytest.raises(InputError, match="neighbouring floats are"):
        call()


def test_a_large_start_of_a_slow_parameter_is_fine():
    result = smo.minimize(lambda x: np.cos(1e-17 * x[0]), [1e17], frequencies=[[1e-17]])
    assert result.fun == pytest.approx(-1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", ["max_evals", "max_shots", "max_jobs"])
@pytest.mark.parametrize("size", [10**19, 10**400], ids=["1e19", "1e400"])
def test_a_huge_limit_overflows_no_count(method, limit, size, tmp_path):
    cost, call = small_cost(shots=20), {"method": method, limit: size, "max_steps": 3}
    result = smo.minimize(cost, checkpoint=tmp_path / "run", seed=0, **call)
    assert 0 < result.shots <= smo.dry_run(cost, **call).shots
    assert abs(result.fun - small_cost()(result.x)) < 6 * result.stderr + 1e-9


@pytest.mark.parametrize("many", [False, True])
def test_a_finished_checkpoint_opens_from_a_read_only_directory(many, tmp_path, monkeypatch):
    backend, folder = Watched(), tmp_path / "results"
    folder.mkdir()
    run = partial(smo.minimize, checkpoint=folder / "run.json")
    if many:
        run = partial(smo.multistart, starts=2, workers=1, checkpoint=folder)
    first = run(small_cost(backend, shots=20), max_evals=30)
    for lock in folder.glob("*.lock"):
        lock.unlink()
    files = sorted(folder.iterdir())
    folder.chmod(0o555)
    if os.access(folder, os.W_OK):  # Nothing is read-only to the superuser.
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    try:
        assert_same_run(run(small_cost(backend, shots=20), max_evals=30), first)
        with pytest.raises(smo.SMOError, match="read-only directory"):
            run(small_cost(backend, shots=20), max_evals=60)
        assert (sorted(folder.iterdir()), backend.shots) == (files, first.shots)
    finally:
        folder.chmod(0o755)


@pytest.mark.parametrize("method", ["auto", "single"])
@pytest.mark.parametrize(
    ("limit", "count", "unit"),
    [("max_evals", "nfev", 25), ("max_shots", "shots", 2000), ("max_jobs", "jobs", 5)],
)
def test_starts_that_are_carried_on_stay_within_their_limits(method, limit, count, unit, tmp_path):
    backend = Watched()
    call = {"method": method, "workers": 1, "seed": 2, "checkpoint": tmp_path}
    for starts, units in [(1, 1), (2, 1), (2, 2), (2, 3), (2, 4), (2, 4), (3, 4)]:
        cost = small_cost(backend, shots=20)
        result = smo.multistart(cost, starts=starts, **{limit: units * unit}, **call)
        assert getattr(result, count) <= starts * units * unit
        assert (result.shots, result.failures) == (backend.shots, {})
        assert np.isfinite(result.fun)


@pytest.mark.parametrize(
    ("error", "starts", "billed"),
    [(JobLostError, 1, 3), (BackendError, 1, 1), (BackendError, 8, 2)],
)
def test_jobs_that_never_pass_are_not_paid_for_again_and_again(
    error, starts, billed, tmp_path, monkeypatch
):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    service = Service(tmp_path / "service", after=Raise(error("invalid"), *range(99)))
    call = {"starts": starts, "workers": 1, "max_jobs": 50, "checkpoint": tmp_path / "starts"}
    with pytest.raises(smo.SMOError, match="invalid") as caught:
        smo.multistart(small_cost(service, shots=20), **call)
    assert service.bills()[0] == caught.value.result.jobs == billed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smo.multistart(small_cost(), starts=1e9), "more than the limit of 100,000"),
        (lambda: smo.Single(order=np.arange(3)), "order must be"),
        (lambda: smo.Single(reset_interval=np.arange(3)), "reset_interval must be"),
        (lambda: smo.minimize(small_cost(), method=np.arange(3)), "No method named"),
        (lambda: smo.minimize(small_cost(), method=smo.Multi([[np.arange(2)]])), "A block names"),
        (lambda: smo.minimize(coupled, np.ones(10**4), method=smo.Multi(9)), "smaller blocks"),
    ],
)
def test_arguments_that_gave_raw_exceptions(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_few_jobs_for_many_parameters_take_bounded_memory():
    call = {"frequencies": 1, "batched": True, "max_jobs": 3}
    tracemalloc.start()
    try:
        result = smo.minimize(lambda points: np.cos(points[:, 0]), np.ones(10_000), **call)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.jobs <= 3 and peak < 300e6
