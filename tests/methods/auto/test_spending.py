"""Jobs on a paid device, what a gradient is charged, and the history."""

import numpy as np
import pytest

import smo
from smo.ansatz import hardware_efficient
from smo.protocols import Limits
from tests.doubles import Watched
from tests.methods.auto.problems import chain, ground_energy

CIRCUIT, CHAIN = hardware_efficient(3, 1), chain(3)
EXACT = smo.Expectation(CIRCUIT, CHAIN, backend="numpy")
DEVICES = {
    "large jobs": {"max_job_shots": 10**7},
    "small jobs": {"max_circuits": 100, "max_shots": 20_000, "max_job_shots": 200_000},
}
RATES = {"per_job": 0.3, "per_shot": 0.0005}


def paid(device):
    backend = Watched(paid=True, equal_shots=True, **DEVICES[device])
    return smo.Expectation(CIRCUIT, CHAIN, backend=backend, shots=500), backend


def bill(backend):
    return RATES["per_job"] * len(backend.jobs) + RATES["per_shot"] * backend.shots


@pytest.mark.parametrize("device", DEVICES)
def test_a_paid_run_with_max_shots_alone_takes_few_jobs_and_is_quoted_closely(device):
    cost, backend = paid(device)
    quote = smo.dry_run(cost, max_shots=150_000, **RATES)
    result = smo.minimize(cost, max_shots=150_000, seed=0)
    assert result.jobs == len(backend.jobs) <= min(60, quote.jobs)
    assert result.nfev <= quote.nfev and result.circuits <= quote.circuits
    assert 0.9 * 150_000 < backend.shots <= 150_000 and result.stop_reason == "max_shots"
    assert bill(backend) <= quote.price <= 2 * bill(backend)
    assert EXACT(result.x) < 0.85 * ground_energy(CHAIN)


@pytest.mark.parametrize("more", [1.3, 8])
def test_a_paid_run_that_is_resumed_with_more_shots_spends_them_in_few_jobs(more, tmp_path):
    (cost, backend), shots = paid("large jobs"), int(more * 30_000)
    options = {"seed": 0, "checkpoint": tmp_path / "run.json"}
    first = smo.minimize(cost, max_shots=30_000, **options)
    result = smo.minimize(cost, max_shots=shots, **options)
    quote = smo.dry_run(cost, max_shots=shots, **RATES)
    assert first.jobs < result.jobs == len(backend.jobs) <= first.jobs + quote.jobs
    assert 0.9 * shots < backend.shots <= shots and result.stop_reason == "max_shots"
    assert bill(backend) / 1.25 <= quote.price <= 2 * bill(backend)


def test_a_limit_on_jobs_replaces_the_planned_one():
    cost, _ = paid("large jobs")
    planned = smo.dry_run(cost, max_shots=30_000).jobs
    assert planned < smo.minimize(cost, max_shots=30_000, max_jobs=4 * planned, seed=0).jobs


@pytest.mark.parametrize(
    "options", [{"max_evals": 400}, {"max_shots": 40_000, "max_evals": 400}], ids=str
)
def test_the_history_does_not_drift_below_the_true_cost(options):
    cost, seen = smo.Expectation(CIRCUIT, CHAIN, backend="numpy", shots=50), []
    for seed in range(2):
        smo.minimize(cost, callback=seen.append, seed=seed, **options)
    seen = [now for now in seen if now.nit > 1]
    funs, errors = np.array([(now.fun, now.stderr) for now in seen]).T
    truth = EXACT.estimate([now.x for now in seen]).values
    assert np.mean(funs < ground_energy(CHAIN) - 3 * errors) < 0.05
    assert np.mean((funs - truth) / errors) > -1


def test_every_record_of_a_sampled_cost_has_a_standard_error():
    cost = smo.Expectation(CIRCUIT, CHAIN, backend="numpy", shots=50)
    history = smo.minimize(cost, max_shots=40_000, max_steps=3, seed=0).history
    assert all(record.stderr > 0 for record in history)


class Differentiable:
    """An exact backend that counts the points of its values and of its gradients."""

    limits = Limits(exact=True)

    def __init__(self):
        self.inner, self.values, self.gradients, self.jobs = smo.get_backend("numpy"), 0, 0, 0

    def sample(self, batches, job):
        raise NotImplementedError

    def zero_probability(self, circuit, values, job):
        raise NotImplementedError

    def expectation(self, circuit, values, *more):
        self.values, self.jobs = self.values + len(values), self.jobs + 1
        return self.inner.expectation(circuit, values, *more)

    def gradient(self, circuit, values, *more):
        self.gradients, self.jobs = self.gradients + len(values), self.jobs + 1
        return self.inner.gradient(circuit, values, *more)


def differentiated(circuit=CIRCUIT, **options):
    backend = Differentiable()
    cost = smo.Expectation(circuit, CHAIN, backend=backend)
    return smo.minimize(cost, seed=0, **options), backend


@pytest.mark.parametrize("evals", range(100, 128, 4))
def test_a_gradient_is_charged_as_finite_differences_and_stays_within_max_evals(evals):
    result, backend = differentiated(max_evals=evals)
    charged = backend.values + (1 + CIRCUIT.num_parameters) * backend.gradients
    assert backend.gradients and evals - 4 <= result.nfev == charged <= evals


@pytest.mark.parametrize("jobs", [8, 9, 10, 21])
def test_a_gradient_is_one_job_and_stays_within_max_jobs(jobs):
    result, backend = differentiated(max_jobs=jobs)
    assert backend.gradients and result.jobs == backend.jobs <= jobs


def test_gradients_get_a_larger_default_budget_and_the_dry_run_knows_it():
    def default(backend):
        return smo.dry_run(smo.Expectation(CIRCUIT, CHAIN, backend=backend)).nfev

    assert default(Watched()) == 100 * CIRCUIT.num_parameters
    assert default(Differentiable()) > 5 * default(Watched())
    result, _ = differentiated(hardware_efficient(3, 3))
    assert result.stop_reason == "converged"
    assert result.fun == pytest.approx(ground_energy(CHAIN), abs=1e-8)
