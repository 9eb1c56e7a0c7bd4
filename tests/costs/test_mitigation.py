"""Readout mitigation on a backend of our own. tests/backends has the SDKs."""

from dataclasses import replace

import numpy as np
import pytest

import smo
from smo.errors import BackendError, CheckpointError, InputError
from smo.jobs.runner import JobRunner
from smo.methods.by_name import METHODS
from smo.protocols import Samples
from tests.doubles import OBSERVABLE, Watched, small_cost
from tests.run.service import Raise, Service, assert_same_run

ANSATZ = smo.ansatz.hardware_efficient(2, depth=1)
X = np.linspace(0.1, 0.9, 8)
#: How often each qubit misreads a 0 (first row) and a 1.
ERRORS = np.array([[0.02, 0.08], [0.15, 0.05]])


class Misreads:
    """The NumPy simulator with readout errors."""

    def __init__(self, errors=ERRORS):
        self.errors, self.inner = errors, smo.get_backend("numpy")
        self.limits = replace(self.inner.limits, exact=False)

    def sample(self, batches, job):
        rng = np.random.default_rng([job.seed, 1])
        return [self._misread(samples, rng) for samples in self.inner.sample(batches, job)]

    def _misread(self, samples, rng):
        row, basis, bits = (
            np.repeat(column, samples.count, axis=0)
            for column in (samples.row, samples.basis, samples.bits)
        )
        flips = rng.random(bits.shape) < self.errors[bits, np.arange(bits.shape[1])]
        return Samples(row, basis, bits ^ flips, np.ones(len(row), int))


def noisy(kind=Watched, *arguments, **options):
    backend = kind(*arguments, **options)
    backend.inner = Misreads()
    return backend


def energy(**options):
    return smo.Expectation(ANSATZ, OBSERVABLE, **options)


def fidelity(**options):
    return smo.Fidelity(ANSATZ, X + 0.1, **options)


def over_inputs(**options):
    def state(angle):
        return smo.ansatz.hardware_efficient(2, depth=0).bind([angle] * 4)

    costs = [energy(initial_state=state(angle), **options) for angle in (0.1, 0.2, 0.3)]
    return smo.weighted_sum(costs, [1, 2, -0.5]) + fidelity(**options)


@pytest.mark.parametrize("make", [energy, fidelity, over_inputs])
@pytest.mark.parametrize("boost", [1, 8], ids=["shot noise", "calibration noise"])
@pytest.mark.slow
def test_values_are_unbiased_and_their_variances_true(make, boost):
    trials, ideal, backend = 120, make(backend="numpy")(X), Misreads()
    cost = make(backend=backend, shots=100, mitigate="readout")
    # Each runner calibrates afresh, as a run does.
    shots = boost * cost.shots_per_evaluation
    found = [cost.measure(X[None], shots, JobRunner(seed)) for seed in range(trials)]
    errors = np.array([one.values[0] for one in found]) - ideal
    stderr = np.sqrt(np.mean([one.variances[0] for one in found]))
    assert abs(errors.mean()) < 3.5 * stderr / np.sqrt(trials)
    assert errors.std() / stderr == pytest.approx(1, abs=3.5 / np.sqrt(2 * trials))
    raw = make(backend=backend, shots=60_000, seed=0).estimate([X])
    assert abs(raw.values[0] - ideal) > 6 * np.sqrt(raw.variances[0])


def test_terms_are_mitigated_one_by_one():
    cost = energy(backend=Misreads(), shots=20_000, seed=0, mitigate="readout")
    found = cost.estimate([X, -X], by_term=True)
    ideal = energy(backend="numpy").estimate([X, -X], by_term=True)
    np.testing.assert_allclose(found.terms.values, ideal.terms.values, atol=5 / np.sqrt(20_000))
    np.testing.assert_allclose(found.terms.values.sum(axis=1) + cost.constant, found.values)
    shot_noise = found.terms.variances([np.arange(found.terms.values.shape[1])])[:, 0]
    assert (0.5 * found.variances < shot_noise).all() and (shot_noise < found.variances).all()


def test_the_error_bar_of_a_result_includes_the_calibration():
    """At an eigenstate all the noise is the readout's, and many final shots remove little of it."""
    circuit = smo.ansatz.hardware_efficient(1, depth=0)
    cost = smo.Expectation(circuit, {"Z": 1}, backend=Misreads(), shots=250, mitigate="readout")
    call = {"x0": [np.pi, 0], "method": "single", "max_evals": 1600, "callback": lambda _: True}
    ideal, scores = smo.Expectation(circuit, {"Z": 1}, backend="numpy"), []
    for seed in range(80):
        result = smo.minimize(cost, seed=seed, **call)
        scores.append((result.fun - ideal(result.x)) / result.stderr)
    assert np.std(scores) == pytest.approx(1, abs=3.5 / np.sqrt(2 * 80))


def test_a_wide_register_takes_two_circuits():
    class AllZeros(Watched):
        def sample(self, batches, job):
            self.batches += batches
            (batch,) = batches
            bits = np.zeros((len(batch.values), 80), np.uint8) + (batch.values[:, :1] > 3)
            rows = np.arange(len(bits))
            return [Samples(rows, 0 * rows, bits, 0 * rows + batch.shots[0])]

    backend, circuit = AllZeros(), smo.ansatz.hardware_efficient(80, depth=0)
    cost = smo.Expectation(circuit, {"Z" * 80: 1}, backend=backend, shots=9, mitigate="readout")
    assert cost(np.zeros(160)) == cost(np.zeros(160)) == pytest.approx(1)
    assert [len(batch.values) for batch in backend.batches] == [2, 1, 1]


class Wrapper:
    def __init__(self, cost):
        self.cost = cost

    def __getattr__(self, name):
        return getattr(self.cost, name)


@pytest.mark.parametrize("method", ["auto", "single"])
@pytest.mark.parametrize("budget", [{"max_evals": 60}, {"max_shots": 9000}, {"max_jobs": 14}])
@pytest.mark.parametrize("way", ["plain", "limited", "starts", "wrapped", "ask and tell"])
def test_the_calibration_counts_in_budgets_and_quotes(method, budget, way):
    backend = noisy(**{"max_shots": 300, "equal_shots": True} if way == "limited" else {})
    cost = small_cost(backend, shots=20, mitigate="readout")
    cost, starts = Wrapper(cost) if way == "wrapped" else cost, 1 + (way == "starts")
    call = {"method": method, "seed": 0, **budget}
    quote = smo.dry_run(cost, starts=starts, **call)
    assert not backend.jobs
    if way == "ask and tell":
        optimizer = smo.Optimizer(cost, **call)
        while not optimizer.done:
            found = cost.estimate(optimizer.ask(), optimizer.shots)
            optimizer.tell(found.values, found.variances)
        result = optimizer.result()
    else:
        result = smo.multistart(cost, starts=starts, workers=1, **call)
    assert np.isfinite(result.fun)
    assert result.shots == backend.shots <= quote.shots <= starts * budget.get("max_shots", np.inf)
    assert result.jobs == len(backend.jobs) <= quote.jobs <= starts * budget.get("max_jobs", np.inf)
    calibrations = [one for one in backend.circuits if one.parameter_names[0] == "flip0"]
    assert len(calibrations) == (3 if way == "starts" else 1)


def test_a_budget_with_no_room_for_the_calibration_is_refused():
    with pytest.raises(InputError, match=r"max_shots is 900, which is too small.* 1\d\d\d shots"):
        smo.minimize(small_cost(noisy(), shots=20, mitigate="readout"), max_shots=900)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("with_ids", [True, False])
def test_a_checkpoint_keeps_the_calibration(method, with_ids, tmp_path):
    def run(name, mitigate="readout", **behaviour):
        service = noisy(Service, tmp_path / name, with_ids, **behaviour)
        cost = small_cost(service, shots=20, mitigate=mitigate)
        call = {"method": method, "max_jobs": 30, "max_steps": 4, "seed": 0}
        return smo.minimize(cost, checkpoint=tmp_path / f"{name}.json", **call), service.bills()

    # In the calibration's job, in the first step's, and later.
    hook = Raise(
        KeyboardInterrupt if with_ids else OSError, *((1, 3, 7) if with_ids else (1, 3, 6))
    )
    for _ in hook.calls:
        with pytest.raises(hook.error):
            run("cut", **{"after" if with_ids else "before": hook})
    (result, bills), (expected, expected_bills) = run("cut"), run("calm")
    assert_same_run(result, expected)
    assert bills == expected_bills == (result.jobs, result.circuits, result.shots)
    with pytest.raises(CheckpointError, match="choices of mitigation differ"):
        run("cut", mitigate=None)


def test_only_a_qubit_that_is_read_must_be_readable():
    backend = Misreads(np.array([[0.01, 0.0], [0.01, 1.0]]))
    options = {"backend": backend, "shots": 100, "seed": 0, "mitigate": "readout"}
    assert np.isfinite(smo.Expectation(ANSATZ, {"ZI": 1}, **options).estimate([X]).variances)
    with pytest.raises(BackendError, match=r"Qubit 1 .* 0% of its zeros and 100% of its ones"):
        smo.Expectation(ANSATZ, {"ZZ": 1}, **options)(X)


@pytest.mark.parametrize("make", [energy, fidelity])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 10, "mitigate": "zne"}, "must be 'readout' or None; got 'zne'"),
        ({"shots": 10, "mitigate": True}, "must be 'readout' or None; got True"),
        ({"mitigate": "readout"}, "give a number of shots"),
    ],
)
def test_bad_arguments(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options)
