"""The calls that made the format-1 checkpoints: python -m tests.run.make_format1 NAME ...

Only release 0.1.0 (commit 8c9e20b) writes that format, so it must be the `smo` that is imported.
The files stand for those on users' disks. If a change breaks one, mend the change.
"""

import json
import shutil
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import smo
from tests.doubles import Watched, coupled, small_cost
from tests.run.service import Raise, Service

FOLDER = Path(__file__).parent / "format1"
REGROUPED = {"ZI": 1, "IZ": 1, "ZX": 0.1, "XZ": 0.1}
RING = {"Z0 Z1": 1.0, "Z1 Z2": 1.0, "Z2 Z3": 1.0, "Z0 Z3": 1.0, "Z0 Z2": 1.0}


def sampled(method, directory, hook):
    cost = small_cost(Service(directory / "service", after=hook), shots=200)
    return {"cost": cost, "method": method, "max_shots": 120_000, "max_jobs": 80, "seed": 1}


def final(directory, hook):
    return sampled("auto", directory, hook) | {"max_jobs": 12}


def lbfgs(directory, hook):
    cost = small_cost(Service(directory / "service", after=hook))
    return {"cost": cost, "max_evals": 600, "seed": 1}


def qaoa(method, directory, hook):
    service = Service(directory / "service", after=hook, max_circuits=6)
    cost = smo.Expectation(smo.ansatz.qaoa(RING, 2), RING, backend=service, shots=300)
    return {"cost": cost, "method": method, "max_shots": 90_000, "max_jobs": 90, "seed": 1}


def regrouped(directory, hook):
    """A sum that later releases put in other groups and batches."""
    service, ansatz = (
        Service(directory / "service", after=hook),
        smo.ansatz.hardware_efficient(2, 1),
    )
    cost = sum(
        smo.Expectation(ansatz, REGROUPED, initial_state=state, backend=service, shots=500)
        for state in (ansatz.bind([0.1] * 8), ansatz.bind([0.2] * 8))
    )
    return {"cost": cost, "method": "single", "max_jobs": 40, "seed": 1}


class Wrapper:
    """A user's estimator around a cost whose number of groups later releases changed."""

    def __init__(self, hook=lambda points: None, shots=500):
        self.backend, self.hook = Watched(), hook
        ansatz = smo.ansatz.hardware_efficient(2, 1)
        self.inner = smo.Expectation(ansatz, REGROUPED, backend=self.backend, shots=shots, seed=1)
        self.parameter_names, self.spectra = self.inner.parameter_names, self.inner.spectra
        self.shots_per_evaluation = self.inner.shots_per_evaluation

    def estimate(self, points, shots=None):
        self.hook(points)
        return self.inner.estimate(points, shots)


def wrapped(method, directory, hook):
    return {"cost": Wrapper(hook), "method": method, "max_shots": 100_000, "seed": 1}


def no_ids(method, directory, hook):
    service = Service(directory / "service", with_ids=False, after=hook, max_circuits=4)
    return {"cost": small_cost(service, shots=20), "method": method, "max_evals": 120, "seed": 1}


def plain(function, options, directory, hook):
    def cost(x):
        hook(x)
        return function(x)

    return {"cost": cost, "x0": np.ones(4), "seed": 1} | options


def doubled(x):
    return coupled(x) + 0.7 * np.cos(2 * x[0] + 0.3)


def ask_tell(method, directory, hook):
    return {"cost": None, "x0": np.ones(4), "method": method, "max_evals": 150, "seed": 1}


#: Name → the arguments of the call, and the job, call or `ask` at which it was interrupted.
CALLS = {
    **{name: (partial(sampled, name), 10) for name in ("auto", "single", "multi", "shared")},
    "final": (final, 12),
    "finished": (final, None),
    "lbfgs": (lbfgs, 30),
    "qaoa": (partial(qaoa, "auto"), 9),
    "qaoa-shared": (partial(qaoa, "shared"), 9),
    "regrouped": (regrouped, 10),
    "wrapped": (partial(wrapped, "auto"), 10),
    "wrapped-single": (partial(wrapped, "single"), 10),
    "no-ids": (partial(no_ids, "auto"), 12),
    "no-ids-single": (partial(no_ids, "single"), 13),
    "detection": (partial(plain, doubled, {"max_evals": 600}), 12),
    "wrong-model": (partial(plain, doubled, {"max_evals": 16}), None),
    "function": (partial(plain, coupled, {"method": smo.Multi(order="random")}), 21),
    "ask-tell": (partial(ask_tell, "auto"), 6),
    "ask-tell-shared": (partial(ask_tell, "shared"), 6),
}


def run(name, directory, hook=lambda job: None):
    call = CALLS[name][0](directory, hook) | {"checkpoint": directory / "run.json"}
    if call["cost"] is not None:
        return smo.minimize(**call)
    with smo.Optimizer(**call) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            hook(points)
            optimizer.tell([coupled(x) for x in points])
    return optimizer.result()


def run_starts(directory, **more):
    options = {"method": "single", "max_evals": 60, "starts": 2, "workers": 1} | more
    return smo.multistart(small_cost(shots=200), checkpoint=directory, **options)


def run_wrapped_starts(directory, cost, evals=20):
    options = {"method": "single", "max_evals": evals, "starts": 2, "workers": 1}
    return smo.multistart(cost, checkpoint=directory, **options)


def make(name):
    directory = FOLDER / name
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir(parents=True)
    if name == "starts":
        run_starts(directory)
    elif name == "wrapped-starts":
        run_wrapped_starts(directory, Wrapper())
    else:
        with suppress(KeyboardInterrupt):
            run(name, directory, Raise(KeyboardInterrupt, CALLS[name][1]))
        text = (directory / "run.json").read_text()
        assert json.loads(text)["format"] == 1
        # The service need only remember the jobs in flight.
        for bill in directory.glob("service/*"):
            if bill.stem not in text:
                bill.unlink()
    for lock in directory.glob("*.lock"):
        lock.unlink()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        make(name)
