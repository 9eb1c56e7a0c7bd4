import inspect

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import RealAmplitudes, real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_algorithms import QAOA, VQE, optimizers
from scipy.optimize import rosen

from smo.errors import InputError
from smo_backends.qiskit import NFT

pytestmark = pytest.mark.filterwarnings(
    "ignore:The class .* is deprecated", "ignore::scipy.sparse.SparseEfficiencyWarning"
)

HAMILTONIAN = SparsePauliOp(["ZI", "IZ", "XX"], [0.4, -0.4, 0.2])
GROUND = np.linalg.eigvalsh(HAMILTONIAN.to_matrix())[0]


class CountingEstimator(StatevectorEstimator):
    def __init__(self):
        super().__init__()
        self.sizes = []

    def run(self, pubs, **options):
        self.sizes.append(len(pubs[0][2]))
        return super().run(pubs, **options)


def run_vqe(optimizer):
    estimator, start = CountingEstimator(), np.array([0.1, 0.5, 0.9, 1.3])
    vqe = VQE(estimator, real_amplitudes(2, reps=1), optimizer, initial_point=start)
    result = vqe.compute_minimum_eigenvalue(HAMILTONIAN)
    assert start.tolist() == [0.1, 0.5, 0.9, 1.3]
    return result, estimator.sizes


def test_it_takes_the_arguments_of_qiskits_nft():
    def defaults(optimizer):
        return [(p.name, p.default) for p in inspect.signature(optimizer).parameters.values()][:5]

    assert defaults(NFT) == defaults(optimizers.NFT)
    settings = optimizers.NFT(7, 50, reset_interval=4, tol=0.1).settings
    assert NFT(**settings).settings == settings
    with pytest.raises(InputError, match="bounds"):
        NFT(bounds=[(0, 1)])


def test_vqe_runs_a_step_as_one_job_within_maxfev():
    result, sizes = run_vqe(NFT(maxfev=150))
    assert result.eigenvalue == pytest.approx(GROUND, abs=1e-5)
    assert len(sizes) < result.cost_function_evals == sum(sizes) <= 150


@pytest.mark.parametrize("options", [{"max_evals_grouped": 1}, {"options": {"batched": False}}])
def test_batches_can_be_turned_off(options):
    assert set(run_vqe(NFT(maxfev=20, **options))[1]) == {1}


def test_the_full_turn_that_library_circuits_declare_does_not_move_the_start():
    ansatz, start = RealAmplitudes(2, reps=1), [4.0, 5.0, 6.0, 1.0]
    # With no frequencies, no parameter moves.
    optimizer = NFT(options={"frequencies": 0})
    vqe = VQE(StatevectorEstimator(), ansatz, optimizer, initial_point=start)
    assert ansatz.parameter_bounds == [(-np.pi, np.pi)] * 4
    assert vqe.compute_minimum_eigenvalue(HAMILTONIAN).optimal_point.tolist() == start
    vqe.ansatz = real_amplitudes(2, reps=1)
    vqe.ansatz.parameter_bounds = [(0, 2)] * 4
    assert vqe.compute_minimum_eigenvalue(HAMILTONIAN).optimal_point.tolist() == [2, 2, 2, 1]


@pytest.mark.parametrize("seed", [np.random.default_rng(1), 42], ids=["fresh", "replayed"])
def test_qaoa(seed):
    ring = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "ZIIZ"])
    sampler = StatevectorSampler(default_shots=256, seed=seed)
    qaoa = QAOA(sampler, NFT(maxfev=150), initial_point=[0.1, 0.1])
    result = qaoa.compute_minimum_eigenvalue(ring)
    circuit = result.optimal_circuit.remove_final_measurements(inplace=False)
    state = Statevector(circuit.assign_parameters(result.optimal_point))
    # One layer on a ring can reach −1/2 an edge.
    assert state.expectation_value(ring).real < -1.9


def test_a_plain_function_gets_one_point_with_args_bounds_and_callback():
    seen = []
    optimizer = NFT(args=0.3, callback=seen.append)
    optimizer.set_options(maxfev=60)
    result = optimizer.minimize(lambda x, s: np.cos(x[0] - s), [1.0], bounds=[(0, 2)])
    assert result.x == pytest.approx([2]) == seen[-1]
    assert result.nfev <= 60


def test_the_callback_attribute_sees_every_point_of_a_batch():
    optimizer, seen = NFT(maxfev=30), []
    optimizer.callback = lambda x, value: seen.append((x, value))
    result, _ = run_vqe(optimizer)
    assert len(seen) == result.cost_function_evals
    for x, value in seen:
        state = Statevector(real_amplitudes(2, reps=1).assign_parameters(x))
        assert value == pytest.approx(state.expectation_value(HAMILTONIAN).real)


def test_a_classifier_of_qiskit_machine_learning_calls_its_callback():
    from qiskit_machine_learning.algorithms import VQC

    features = np.array([[0.1, 0.2], [0.3, 0.1], [2.9, 3.0], [3.1, 2.8]])
    labels, steps, seen = np.array([0, 0, 1, 1]), [], []
    encoding = QuantumCircuit(2)
    for qubit, feature in enumerate(ParameterVector("x", 2)):
        encoding.ry(feature, qubit)
    model = VQC(
        feature_map=encoding,
        ansatz=real_amplitudes(2, reps=1),
        loss="squared_error",
        optimizer=NFT(maxfev=40, callback=steps.append),
        callback=lambda weights, loss: seen.append((weights.tolist(), loss)),
        initial_point=np.array([0.4, 1.0, 2.0, 0.3]),
    )
    model.fit(features, labels)
    assert len(seen) == model.fit_result.nfev > len(steps) > 0
    assert {len(weights) for weights, _ in seen} == {4}
    assert min(loss for _, loss in seen) < seen[0][1]


def test_a_scaled_angle_that_defeats_qiskits_nft():
    def cost(t):
        return np.cos(2 * t[0] - 0.3)

    assert optimizers.NFT().minimize(cost, np.array([0.4])).fun > -0.99
    assert NFT().minimize(cost, [0.4]).fun == pytest.approx(-1)


def test_a_function_that_is_not_trigonometric_warns():
    with pytest.warns(RuntimeWarning, match="trigonometric"):
        NFT().minimize(rosen, [-1.2, 1.0])
