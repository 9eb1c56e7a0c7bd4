"""Signals, failures, checkpoints and many starts."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import smo

LINE = "run h2 --depth 1 --backend meter --shots 64 --max-evals 120 --seed 2 --method single"


@pytest.mark.parametrize(("then", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("fail", 1)])
def test_a_run_cut_short_gives_its_best_point(command, jobs, then, status):
    before = signal.getsignal(signal.SIGTERM)
    line = f"{LINE} --option at=20 --option then={then}"
    ran = command(f"{line} --json --save-circuit best.qasm --history h.csv", status)
    answer = ran.json
    assert answer["stop_reason"] == ("error" if then == "fail" else "interrupted")
    assert (answer["fun"], answer["success"], answer["nit"]) == (None, False, 19)
    assert smo.Expectation(smo.read_circuit("best.qasm"), smo.read_hamiltonian("h2"))([]) < -0.7
    assert len(Path("h.csv").read_text().splitlines()) == 20
    assert signal.getsignal(signal.SIGTERM) == before
    if then == "fail":
        assert "task-17" in ran.err
        assert ran.err.endswith("smo: error: The device went offline. Try later.\n")
    assert f"rx_0_0={answer['x'][0]:.7g}" in command(line, status).out


def test_a_failure_at_the_first_job_overwrites_no_file(command, jobs):
    Path("best.qasm").write_text("yesterday's")
    command(f"{LINE} --option then=fail --save-circuit best.qasm", status=1)
    assert Path("best.qasm").read_text() == "yesterday's"


def test_a_lost_job_of_bit_strings_is_not_repeated_and_loses_no_result(command, jobs):
    line = "run cut.txt --backend meter --shots 9 --max-jobs 6 --bitstrings 1 --seed 1 --json"
    whole = command(line).json
    cut = command(f"{line} --option at={whole['jobs']} --option then=lose", status=1).json
    assert (cut["fun"], cut["jobs"], cut["bitstrings"]) == (whole["fun"], whole["jobs"], None)


def test_resuming_ends_where_an_unbroken_run_does(command, jobs):
    line = f"{LINE} --checkpoint run.json --json"
    ran = command(f"{line} --option at=20 --option then=SIGTERM", status=143)
    assert "resumes from run.json" in ran.err
    resumed = command(line).json
    assert len(jobs()) == resumed["jobs"]
    assert resumed == command(f"{LINE} --json").json
    assert "another problem" in command(line.replace("h2", "lih"), status=2).err


def test_starts_agree_here_on_processes_and_on_dask(command):
    from distributed import LocalCluster

    line = "run h2 --depth 1 --shots 64 --max-evals 40 --seed 1 --starts 3 --json"
    here = command(f"{line} --workers 1").json
    assert len({run["fun"] for run in here["runs"]}) == 3
    assert 80 < here["nfev"] <= 120
    assert command(f"{line} --workers 2").json == here
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        assert command(f"{line} --scheduler {cluster.scheduler_address}").json == here


def test_starts_that_all_fail_are_a_failure_not_bad_input(command, jobs):
    ran = command(f"{LINE} --starts 2 --workers 1 --option then=fail", status=1)
    assert "Every start failed" in ran.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("kill", ["kill", "killpg"])
@pytest.mark.slow
def test_sigterm_from_outside_collects_the_workers_best_points(jobs, kill):
    line = f"{LINE} --starts 2 --workers 2 --option at=10 --option then=hang --json"
    paths = os.pathsep.join([str(Path("site").resolve()), str(Path(__file__).parents[2])])
    with subprocess.Popen(
        [sys.executable, "-m", "smo", *line.split()],
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        while len(list(Path().glob("hanging-*"))) < 2 and process.poll() is None:
            time.sleep(0.05)
        getattr(os, kill)(process.pid, signal.SIGTERM)
        out, err = process.communicate()
    assert process.returncode == 143, err
    assert "Traceback" not in err
    assert out, err
    answer = json.loads(out)
    assert (answer["stop_reason"], answer["nit"], answer["jobs"]) == ("interrupted", 9, 18)


def test_no_output_replaces_the_checkpoints_own_history(command):
    assert "own history" in command("run h2 --checkpoint run --history run.history", status=2).err
