import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import (
    BackendEstimatorV2,
    BaseEstimatorV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_ibm_runtime import EstimatorV2 as Estimator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import smo
from smo.circuits import PauliSum
from smo.errors import BackendError, InputError
from smo_backends.qiskit import EstimatorCost
from tests import oracle
from tests.backends.qiskit.helpers import ANSATZ, SMALL_H2_ANSATZ, TANGLED, assert_fits, h2_error

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")

LINE = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), noise_info=False, seed=1)
OBSERVABLE = PauliSum.from_labels({"III": 2, "ZII": 1, "IIZ": -0.7, "XYZ": 0.5})
POINTS = np.array([[0.7, 0.2], [2.1, -1.3]])
EXACT = np.array([oracle.expectation(TANGLED, x, OBSERVABLE) for x in POINTS])


class OtherEstimator(BaseEstimatorV2):
    """One that we do not know. It records its PUBs, and lets `rewrite` change their values."""

    def __init__(self, rewrite=lambda values: None):
        self.pubs, self.rewrite = [], rewrite

    def run(self, pubs, *, precision=None):
        self.pubs += pubs
        job = StatevectorEstimator().run(pubs)
        self.rewrite(job.result()[0].data.evs)
        return job


NOISY = {
    "statevector": lambda: StatevectorEstimator(default_precision=0.02, seed=1),
    "aer": lambda: AerEstimator(
        options={"default_precision": 0.02, "run_options": {"seed_simulator": 1}}
    ),
    "backend": lambda: BackendEstimatorV2(backend=LINE, options={"seed_simulator": 1}),
    "runtime": lambda: Estimator(LINE, {"resilience_level": 0}),
}


@pytest.mark.parametrize("scale", [1, 1e-12])
@pytest.mark.parametrize("kind", [StatevectorEstimator, AerEstimator, OtherEstimator])
def test_exact_values_at_any_scale(kind, scale):
    observable = {label: scale * weight for label, weight in OBSERVABLE.to_labels().items()}
    cost = EstimatorCost(TANGLED, observable, kind())
    assert cost.estimate(POINTS).values / scale == pytest.approx(EXACT)
    assert (cost.exact, cost.paid) == ((None, True) if kind is OtherEstimator else (True, False))


@pytest.mark.parametrize("name", NOISY)
def test_noise_is_fresh_repeatable_and_as_large_as_stated(name):
    cost = EstimatorCost(TANGLED, OBSERVABLE, NOISY[name](), seed=1)
    twin = pickle.loads(pickle.dumps(cost))
    first, second = (cost.estimate(np.tile(POINTS, (10, 1))) for _ in range(2))
    assert not cost.exact
    assert not np.allclose(first.values, second.values)
    assert twin.estimate(np.tile(POINTS, (10, 1))).values == pytest.approx(first.values)
    scores = [(one.values - np.tile(EXACT, 10)) / one.variances**0.5 for one in (first, second)]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_shots_that_all_agree_do_not_claim_to_be_exact():
    found = EstimatorCost(ANSATZ, {"ZZ": 1}, NOISY["backend"]()).estimate(np.zeros((1, 8)))
    assert found.values[0] == 1
    assert 0 < found.variances[0] < 1e-6


def test_terms_light_cones_spectra_and_sums_are_those_of_an_expectation():
    cost = EstimatorCost(TANGLED, OBSERVABLE, AerEstimator())
    own = smo.Expectation(TANGLED, OBSERVABLE)
    assert cost.spectra == own.spectra
    assert list(map(list, cost.light_cones)) == list(map(list, own.light_cones))
    terms = [each.estimate(POINTS, by_term=True).terms.values for each in (cost, own)]
    assert terms[0] == pytest.approx(terms[1])
    assert (3 * cost - own + cost).estimate(POINTS).values == pytest.approx(3 * EXACT)


def test_a_symbolic_controlled_rotation_reaches_aer():
    source = QuantumCircuit(2)
    source.x(0)
    source.cry(Parameter("t"), 0, 1)
    assert EstimatorCost(source, {"Z1": 1}, AerEstimator())([1.1]) == pytest.approx(np.cos(1.1))


@pytest.mark.parametrize("name", NOISY)
def test_a_circuit_without_parameters(name):
    cost = EstimatorCost(TANGLED.bind(POINTS[0]), OBSERVABLE, NOISY[name](), seed=1)
    assert cost([]) == pytest.approx(EXACT[0], abs=0.1)


def test_a_transpiled_circuit_stays_on_its_qubits_and_needs_a_laid_out_observable():
    logical, x = real_amplitudes(3, entanglement="full", reps=1), np.arange(6) * 0.37 + 0.2
    isa = transpile(logical, LINE, initial_layout=[4, 2, 3], seed_transpiler=1)
    operator = SparsePauliOp(["ZIX", "IZI"], [1, 0.5])
    expected = Statevector(logical.assign_parameters(x)).expectation_value(operator).real
    estimator = OtherEstimator()
    estimator.backend = LINE
    assert EstimatorCost(isa, operator.apply_layout(isa.layout), estimator)(x) == pytest.approx(
        expected
    )
    ((circuit, _, _),) = estimator.pubs
    assert_fits(circuit, LINE)
    assert {circuit.find_bit(q).index for item in circuit.data for q in item.qubits} == {2, 3, 4}
    with pytest.raises(InputError, match="apply_layout"):
        EstimatorCost(isa, operator, estimator)


def test_a_step_is_one_job_and_shots_are_not_counted():
    estimator = OtherEstimator()
    cost = EstimatorCost(ANSATZ, {"ZZ": 1, "XI": 0.5}, estimator)
    result = smo.minimize(cost, method="single", max_jobs=6, seed=1)
    assert (result.jobs, len(estimator.pubs), result.shots) == (6, 6, 0)
    assert result.nfev > 10
    with pytest.raises(InputError, match="max_shots"):
        smo.minimize(cost, max_shots=10_000)
    with pytest.warns(UserWarning, match="cannot count"):
        assert smo.dry_run(cost, max_jobs=6, per_job=2, per_shot=1).price == 12


def test_h2_converges_through_runtime_on_a_fake_device_with_its_readout_mitigation():
    hamiltonian = smo.read_hamiltonian("h2")
    estimator = Estimator(FakeManilaV2(), {"twirling": {"num_randomizations": 2}})
    cost = EstimatorCost(SMALL_H2_ANSATZ, hamiltonian, estimator)
    result = smo.minimize(cost, max_jobs=8, seed=1)
    assert h2_error(result.x, SMALL_H2_ANSATZ) < 0.015
    assert not isinstance(estimator.options.simulator.seed_simulator, int)


def test_bad_input_and_bad_results():
    with pytest.raises(InputError, match=r"V2 Estimator.*get_backend"):
        EstimatorCost(ANSATZ, {"ZZ": 1}, StatevectorSampler())
    with pytest.raises(InputError, match="no bit strings"):
        EstimatorCost(ANSATZ, {"ZZ": 1}, StatevectorEstimator()).best_bitstrings(np.zeros(8))
    # An extrapolation that fails gives NaN.
    with pytest.raises(BackendError, match="nan"):
        EstimatorCost(ANSATZ, {"ZZ": 1}, OtherEstimator(lambda evs: evs.fill(np.nan)))(np.zeros(8))
