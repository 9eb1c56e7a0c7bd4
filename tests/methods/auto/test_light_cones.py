"""Independent parameters share their probes, and each slice is read from its own terms."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smo
from smo.ansatz import hardware_efficient
from smo.circuits import Angle, Gate, Pauli, PauliSum, Rotation
from smo.methods.auto import moves
from tests import oracle
from tests.costs.test_mitigation import Misreads
from tests.doubles import Watched
from tests.methods.auto.problems import chain, circuit_of, ry_layer
from tests.run.service import Raise, assert_same_run
from tests.strategies import angles, points, weights

# Six qubits in fields of their own: one step holds all the parameters.
FIELDS = {f"{p}{q}": w for q in range(6) for p, w in (("Z", 0.6), ("X", 0.8 * (-1) ** q))}


def chain_cost(width=6, backend="numpy", **options):
    return smo.Expectation(hardware_efficient(width, 1), chain(width), backend=backend, **options)


@st.composite
def local_problems(draw):
    """Each parameter turns a few gates on one pair of qubits, at rates that give any spectrum."""
    width, size = 5, draw(st.integers(3, 6))

    def words(first):
        letters = st.text("XYZ", min_size=1, max_size=2)
        return letters.map(lambda text: Pauli.on(text, range(first, first + len(text))))

    gates = st.builds(
        lambda name, q: Gate(name, (q, q + 1)), st.sampled_from(["cx", "cz"]), st.integers(0, 3)
    )
    operations = draw(st.lists(gates, max_size=2))
    for j in range(size):
        for slope in draw(st.lists(st.sampled_from([1, 2, -0.5, 1.37]), min_size=1, max_size=3)):
            operations.append(Rotation(draw(words(3 * j % 4)), Angle.parameter(j) * slope))
    tilt = [Rotation(Pauli.on(p, [q]), Angle(0.5 + 0.3 * q)) for q in range(width) for p in "YZ"]
    terms = {draw(words(first)): draw(weights) for first in (0, 1, 2, 3, 0, 3)}
    circuit = circuit_of(width, size, [*tilt, *draw(st.permutations(operations))])
    return circuit, PauliSum.from_terms(terms.items(), width), draw(points(size))


def test_each_slice_from_shared_probes_is_the_slice_that_the_oracle_gives_alone():
    shared, move = set(), moves.along

    @given(local_problems(), angles, st.sampled_from([None, 6]))
    def check(problem, t, max_jobs):
        circuit, observable, x0 = problem
        matrix = oracle.observable_matrix(observable)

        def exact(x):
            vector = oracle.state(circuit, x)
            return np.vdot(vector, matrix @ vector).real

        def compare(state, p, readings, steps, *more):
            here = exact(state.x)
            for reading in readings:
                # A local slice is a parabola, which holds only where it was measured.
                one = reading.slice
                offset = one.offsets[-1] if one.local else t
                alone = exact(state.x + offset * np.eye(len(x0))[reading.parameter])
                assert reading.at(offset) == pytest.approx(alone - here, abs=1e-7)
                if len(readings) > steps:
                    shared.add("local" if one.local else "fourier" if one.basis else "sinusoid")
            move(state, p, readings, steps, *more)

        cost = smo.Expectation(circuit, observable, backend="numpy")
        with patch.object(moves, "along", compare):
            smo.minimize(cost, x0, max_steps=3, max_jobs=max_jobs, seed=0)

    check()
    assert shared == {"local", "fourier", "sinusoid"}


def test_the_evaluations_of_a_sweep_do_not_grow_with_width():
    def evals_of_first_sweep(width):
        x0 = np.random.default_rng(0).uniform(0, 6, 4 * width)
        result = smo.minimize(
            chain_cost(width), x0, callback=lambda now: (now.x != x0).all(), seed=0
        )
        assert result.stop_reason == "callback"
        return result.nfev

    assert evals_of_first_sweep(40) == evals_of_first_sweep(10) < 2 * 20


def test_noise_from_other_terms_stays_out_of_a_slice():
    # Qubit 0 is weak beside the others, whose noise is thirty times its whole slice.
    terms = {word: weight * (1 if word[1] == "0" else 1000) for word, weight in FIELDS.items()}
    cost = smo.Expectation(ry_layer(6), terms, backend="numpy", shots=2000)
    angle = smo.minimize(cost, np.ones(6), max_evals=40, seed=0).x[0]
    assert 0.6 * np.cos(angle) + 0.8 * np.sin(angle) < -0.95


@pytest.mark.parametrize("shots", [None, 500])
@pytest.mark.parametrize("backend", ["numpy", "numba", "qiskit", "cirq", "braket"])
def test_every_backend_solves_six_parameters_in_fewer_evaluations_than_one_sweep(backend, shots):
    exact = smo.Expectation(ry_layer(6), FIELDS, backend="numpy")
    cost = smo.Expectation(ry_layer(6), FIELDS, backend=backend, shots=shots)
    result = smo.minimize(cost, np.ones(6), max_evals=10, seed=0)
    assert result.success and exact(result.x) < -6 + (0.3 if shots else 1e-8)


@pytest.mark.parametrize("shots", [None, 500])
def test_a_weighted_sum_shares_its_probes(shots):
    def total(shots):
        z, x = (
            smo.Expectation(ry_layer(6), part, backend="numpy", shots=shots)
            for part in ({f"{p}{q}": 1 for q in range(6)} for p in "ZX")
        )
        return 0.6 * z - 0.8 * x + 2

    result = smo.minimize(total(shots), np.ones(6), max_evals=10, seed=0)
    assert result.success and total(None)(result.x) < -4 + (0.3 if shots else 1e-8)


def test_mitigated_terms_share_their_probes():
    exact = smo.Expectation(ry_layer(6), FIELDS, backend="numpy")
    backend = Misreads(np.array([[0.02] * 6, [0.15] * 6]))
    cost = smo.Expectation(ry_layer(6), FIELDS, backend=backend, shots=2000, mitigate="readout")
    result = smo.minimize(cost, np.ones(6), max_evals=10, seed=0)
    assert result.success and exact(result.x) < -5.7
    assert abs(result.fun - exact(result.x)) < 4 * result.stderr < 0.8


@pytest.mark.parametrize(
    "budget",
    [{"max_jobs": 12}, {"max_shots": 40_000}, {"max_shots": 40_000, "max_jobs": 12}],
    ids=str,
)
def test_shared_probes_keep_to_bounds_and_to_the_dry_run(budget):
    backend, bounds = Watched(paid=True), [(0.2, 3.0)] * 24
    cost = chain_cost(backend=backend, shots=100)
    quote = smo.dry_run(cost, bounds=bounds, **budget)
    result = smo.minimize(cost, np.ones(24), bounds=bounds, seed=0, **budget)
    asked = np.vstack([batch.values for batch in backend.batches])
    assert asked.min() >= 0.2 and asked.max() <= 3.0
    assert result.jobs == len(backend.jobs) <= min(quote.jobs, budget.get("max_jobs", 60))
    assert result.shots == backend.shots <= quote.shots and result.nfev <= quote.nfev
    exact = chain_cost()
    assert exact(result.x) < min(exact(np.ones(24)) - 3, -4)


@pytest.mark.parametrize("budget", [{"max_evals": 90}, {"max_jobs": 12}], ids=str)
@pytest.mark.parametrize("shots", [None, 100])
def test_a_resumed_run_takes_the_same_path(shots, budget, tmp_path):
    cost, options = chain_cost(shots=shots), {"seed": 0, **budget}
    whole = smo.minimize(cost, **options)
    options["checkpoint"] = tmp_path / "run.json"
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            smo.minimize(cost, callback=Raise(KeyboardInterrupt, 3), **options)
    resumed = smo.minimize(cost, **options)
    if shots:
        assert_same_run(resumed, whole)
    assert resumed.nfev == whole.nfev and resumed.fun == pytest.approx(whole.fun, abs=1e-9)


@pytest.mark.parametrize("steps", [0, 3, 30])
@pytest.mark.parametrize("shots", [None, 500])
def test_one_checkpoint_passes_between_step_ask_and_minimize(shots, steps, tmp_path):
    cost, exact = chain_cost(4, shots=shots), chain_cost(4)
    options = {"max_evals": 300, "seed": 0, "checkpoint": tmp_path / "run.json"}
    with smo.Optimizer(cost, **options) as optimizer:
        for _ in range(steps):
            optimizer.step()
        for _ in range(4):
            found = cost.estimate(optimizer.ask(), optimizer.shots)
            optimizer.tell(found.values, found.variances)
            now = optimizer.progress()
            assert abs(now.fun - exact(now.x)) < (1.5 if shots else 1e-8)
        optimizer.step()
        asked = optimizer.ask()
    with smo.Optimizer(cost, **options) as optimizer:
        np.testing.assert_array_equal(optimizer.ask(), asked)
    result = smo.minimize(cost, **options)
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    assert result.success and result.nfev <= 300
    assert exact(result.x) < 0.8 * -4.76
    assert abs(result.fun - exact(result.x)) <= 4 * result.stderr + 1e-9


def test_ask_after_an_interrupted_step_with_shared_probes_asks_for_plain_values(tmp_path):
    backend, exact = Watched(), chain_cost()
    cost, options = chain_cost(backend=backend, shots=5000), {"max_evals": 200, "seed": 0}
    with smo.Optimizer(cost, checkpoint=tmp_path / "run.json", **options) as optimizer:
        optimizer.step()
        with patch.object(backend, "sample", side_effect=KeyboardInterrupt):  # noqa: SIM117
            with pytest.raises(KeyboardInterrupt):
                optimizer.step()
    with smo.Optimizer(cost, checkpoint=tmp_path / "run.json", **options) as optimizer:
        before, asked = optimizer.progress().x, optimizer.ask()
        assert np.count_nonzero(np.ptp(asked, axis=0)) == 1
        optimizer.tell(exact.estimate(asked).values, np.full(len(asked), 1e-6))
        assert exact(optimizer.progress().x) < exact(before) + 0.5
