"""Kills a run at random moments: python -m tests.run.killer METHOD DIRECTORY

A program of its own, so that each life of the run is a cheap fork of a process with no threads.
"""

import json
import os
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import smo
from smo.checkpoint import run_file
from smo.jobs import runner
from tests.doubles import coupled, small_cost
from tests.run.service import Service, assert_same_run

KILLS = 20


def paid(directory, watch):
    """Several jobs a step, of which some are lost."""
    service = Service(directory, lose_one_in=9, before=lambda job: watch(job.seed), max_circuits=6)
    return {"cost": small_cost(service, shots=30), "max_shots": 12_000, "max_jobs": 150}


def free(directory, watch):
    """Nothing is recorded, so whatever came after the last save is done again."""
    service = Service(directory, with_ids=False, before=lambda job: watch(job.seed), paid=False)
    return {"cost": small_cost(service, shots=30), "max_evals": 400}


def function(directory, watch):
    def noisy(x):
        watch(x.tobytes())
        return coupled(x) + 0.05 * np.sin(1e6 * x.sum())

    return {"cost": noisy, "x0": np.ones(5), "max_evals": 150}


def live_until_killed(run, delay):
    """`run` gets a function to call when its end should be near."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            run(lambda: os.write(writer, b"!"))
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    os.close(writer)
    os.read(reader, 1)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    os.close(reader)


def check(method, setting, directory):
    def run(name, watch, **options):
        call = setting(directory / name, watch)
        return smo.minimize(**call, method=method, seed=5, **options), call["cost"]

    calls = []
    expected, _ = run("uninterrupted", calls.append)
    order = {key: index for index, key in reversed(list(enumerate(calls)))}
    path, rng, steps_kept = directory / "run.json", np.random.default_rng(0), set()
    for moment in np.sort(rng.integers(0, max(order.values()) - 1, KILLS)):

        def life(ready, moment=moment):
            def watch(key):
                if order[key] >= moment:
                    ready()
                if order[key] >= moment + 2:  # However late the kill comes, it finds a live run.
                    time.sleep(60)

            run("killed", watch, checkpoint=path)

        live_until_killed(life, rng.uniform(0, 0.004))
        steps_kept.add(json.loads(path.read_text())["run"]["steps"])
    result, cost = run("killed", lambda key: None, checkpoint=path)
    assert_same_run(result, expected)
    assert len(steps_kept) > 2, "The lives must build on one another."
    if setting is paid:
        jobs, _, shots = cost.cost_terms[0].backend.bills()
        assert (jobs, shots) == (result.jobs, result.shots)


if __name__ == "__main__":
    # No backing off, and saves so frequent that many kills land inside one.
    runner._FIRST_WAIT, run_file._WORK_PER_SAVE = 0, 1
    warnings.filterwarnings("ignore", "In the function, moment has changed")  # It times the kill.
    for setting in (paid, free, function):
        (directory := Path(sys.argv[2], setting.__name__)).mkdir()
        check(sys.argv[1], setting, directory)
        print(setting.__name__)
