"""Whole runs on the real `AwsDevice`, checked against the stub's own runner."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import boto3
import braket.circuits as bk
import numpy as np
import pytest
from botocore.config import Config
from braket.aws import AwsDevice, AwsSession

import smo
from smo.cli import main
from smo.errors import BackendError, InputError, JobTimeoutError, SMOError
from tests import oracle
from tests.backends.braket.stub import QPU, QPU_WITHOUT_SETS, SECRET, Faults, JobRunner
from tests.backends.braket.tasks import REWIRING

both_kinds = pytest.mark.parametrize("arn", [QPU, QPU_WITHOUT_SETS])

H2 = smo.read_hamiltonian("h2")
GROUND = np.linalg.eigvalsh(oracle.observable_matrix(H2))[0]
ANSATZ = bk.Circuit().ry(0, bk.FreeParameter("a")).ry(1, bk.FreeParameter("c")).cnot(0, 1)
START = [1.0, 1.0]
SHOTS = 2000
CHEMICAL_ACCURACY = 0.0016
# A fifth of the calls, and a fifth of the tasks.
FAULTS = Faults(
    throttled=0.08,
    server_error=0.06,
    lost_response=0.06,
    failed=0.05,
    slow=0.05,
    partial=0.05,
    short=0.05,
    queue_seconds=0.01,
)


@pytest.fixture(autouse=True)
def short_backoff(monkeypatch):
    monkeypatch.setattr("smo.jobs.runner._FIRST_WAIT", 0.001)


def run(backend, **options):
    cost = smo.Expectation(ANSATZ, H2, backend=backend, shots=SHOTS)
    return smo.minimize(cost, START, method="single", seed=1, **options)


def error_at(x):
    return oracle.expectation(smo.import_circuit(ANSATZ), x, H2) - GROUND


def assert_ledgers_agree(stub, arn, result):
    assert stub.runner.shots == result.shots
    assert stub.runner.tasks == (result.jobs if arn == QPU else result.shots // SHOTS)


def assert_converged(result):
    assert error_at(START) > 0.5
    assert error_at(result.x) < CHEMICAL_ACCURACY
    assert result.fun == pytest.approx(GROUND + error_at(result.x), abs=5 * result.stderr)


@both_kinds
def test_vqe_on_h2_converges(stub, on, arn):
    result = run(on(arn), max_evals=30)
    assert_converged(result)
    assert_ledgers_agree(stub, arn, result)


def test_nothing_is_submitted_without_a_budget_or_in_a_dry_run(stub, on):
    with pytest.raises(InputError, match="max_shots"):
        run(on(QPU))
    cost = smo.Expectation(ANSATZ, H2, backend=on(QPU), shots=SHOTS)
    quote = smo.dry_run(cost, START, method="single", max_evals=30)
    assert stub.runner == JobRunner()
    run(on(QPU), max_evals=30)
    assert 0 < stub.runner.tasks <= quote.jobs and stub.runner.shots <= quote.shots


@both_kinds
def test_a_run_with_a_fifth_of_everything_failing_stays_within_budget(stub, on, arn):
    backend = on(arn)
    stub.reset(seed=1, faults=FAULTS)
    result = run(backend, max_shots=200_000)
    assert len(stub.injected) >= 6
    assert stub.runner.shots_returned < result.shots <= 200_000
    assert_converged(result)
    assert_ledgers_agree(stub, arn, result)


def test_a_run_that_outlasts_its_time_limit_collects_the_task_later(stub, on, tmp_path):
    options = {"max_jobs": 6, "checkpoint": tmp_path / "run.json"}
    stub.hold(after=2)
    with pytest.raises(JobTimeoutError, match="quantum-task/2 is still QUEUED"):
        run(on(QPU), timeout=0.01, **options)
    stub.release()
    assert_ledgers_agree(stub, QPU, run(on(QPU), **options))
    assert stub.runner.tasks == 6


def test_a_task_in_flight_is_not_collected_from_another_device(stub, on, tmp_path):
    options = {"max_jobs": 6, "checkpoint": tmp_path / "run.json"}
    stub.hold()
    with pytest.raises(JobTimeoutError):
        run(on(QPU_WITHOUT_SETS), timeout=0.01, **options)
    polls = stub.calls["poll"]
    with pytest.raises(SMOError, match="stub/plain"):
        run(on(REWIRING), **options)
    assert stub.calls["poll"] == polls


def test_tasks_that_fail_without_explanation_get_one_more_try(stub, on):
    stub.next_tasks(*["rejected"] * 100)
    with pytest.raises(BackendError, match="The job before it failed too") as caught:
        run(on(QPU_WITHOUT_SETS), max_jobs=20)
    assert len({task.request["action"] for task in stub.tasks}) == stub.runner.tasks / 2
    assert caught.type is BackendError


def test_the_command_reaches_a_device(stub, capsys):
    arguments = f"run h2 --backend braket --device {QPU} --method single --shots 100 --max-jobs 5"
    options = "--option poll_interval=0.001 --option physical_qubits=7,4 --json"
    assert main(f"{arguments} {options}".split()) == 0
    result = json.loads(capsys.readouterr().out)
    assert (stub.runner.tasks, stub.runner.shots) == (result["jobs"], result["shots"])
    assert "b[0] = measure $7;" in stub.tasks[0].sources[0]


def test_calls_that_time_out_are_not_paid_for_twice(stub):
    session = AwsSession(boto3.Session(), config=Config(read_timeout=0.5))
    backend = smo.get_backend("braket", device=AwsDevice(QPU, session), poll_interval=0.001)
    stub.next_calls("create", "no_response", None, "no_response")
    stub.next_calls("poll", "no_response")
    result = run(backend, max_jobs=3)
    assert stub.injected["no_response"] == 3
    assert_ledgers_agree(stub, QPU, result)


@both_kinds
def test_a_run_killed_while_a_task_is_queued_ends_as_if_it_had_not_been(stub, on, arn, tmp_path):
    backend, path = on(arn), tmp_path / "run.json"
    stub.reset(seed=2, faults=FAULTS)
    expected, spent = run(backend, max_shots=100_000), stub.runner

    stub.reset(seed=2, faults=FAULTS)
    before = spent.tasks // 2
    stub.hold(after=before)
    script = (
        f"import smo; from {__name__} import run; smo.jobs.runner._FIRST_WAIT = 0.001;"
        f"backend = smo.get_backend('braket', device={arn!r}, poll_interval=0.001);"
        f"run(backend, max_shots=100_000, checkpoint={str(path)!r})"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[3]) as child:
        try:
            stub.wait_for_held_poll()
        finally:
            child.kill()
    assert child.returncode == -signal.SIGKILL
    saved = "".join(file.read_text() for file in tmp_path.iterdir())
    assert stub.tasks[before].arn in saved and SECRET not in saved

    stub.release()
    result = run(backend, max_shots=100_000, checkpoint=path)
    assert stub.runner == spent
    assert_ledgers_agree(stub, arn, result)
    assert (result.nfev, result.fun) == (expected.nfev, pytest.approx(expected.fun))
    np.testing.assert_allclose(result.x, expected.x)
