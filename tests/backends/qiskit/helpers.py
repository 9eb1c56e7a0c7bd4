import numpy as np
import pytest
from qiskit_ibm_runtime import Sampler

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, Rotation
from smo.protocols import Batch
from tests import oracle

needs_executor = pytest.mark.skipif(
    "executor" not in Sampler.__module__, reason="Older samplers leave this to IBM's servers"
)

ANSATZ = smo.ansatz.hardware_efficient(2, 1)
WORK = [Batch(ANSATZ, np.arange(16.0).reshape(2, 8) / 3, ("XY", "ZZ"), (500, 500))]
#: Each job on a fake device builds its noise model anew, and two parameters need few jobs.
SMALL_H2_ANSATZ = Circuit(
    2,
    (*(Rotation(Pauli.on("Y", [q]), Angle.parameter(q)) for q in range(2)), Gate("cx", (0, 1))),
    ("a", "b"),
)
TANGLED = Circuit(
    3,
    (
        Rotation(Pauli.parse("YII"), Angle.parameter(0)),
        Rotation(Pauli.parse("XIY"), 2 * Angle.parameter(1) + 0.3),
        Gate("swap", (0, 2)),
        Rotation(Pauli.parse("ZZI"), -Angle.parameter(0)),
        Rotation(Pauli.parse("IXZ"), Angle(0.8)),
        Gate("cx", (2, 0)),
    ),
    ("s", "t"),
)
TANGLED_BATCH = Batch(TANGLED, np.array([[0.7, 0.2], [2.1, -1.3]]), ("ZZZ", "XYZ"), (1000, 1000))


class RecordingSampler(Sampler):
    """Runtime's sampler, noting the circuits that it and its copies are given."""

    def __init__(self, mode):
        super().__init__(mode)
        self.circuits = []

    def run(self, pubs, **options):
        self.circuits.extend(pub[0] for pub in pubs)
        return super().run(pubs, **options)


def assert_fits(circuit, device):
    """Runtime's sampler does not check this on a fake backend."""
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        fits = item.name == "barrier" or device.target.instruction_supported(item.name, qubits)
        assert fits, (item.name, qubits)


def shots_of(samples, row=0, basis=0):
    """One circuit's outcomes, as indices into `oracle.probabilities`."""
    chosen = (samples.row == row) & (samples.basis == basis)
    indices = samples.bits[chosen] @ 2 ** np.arange(samples.bits.shape[1])[::-1]
    return np.repeat(indices, samples.count[chosen])


def assert_sampled(batch, samples):
    """Every outcome's count is within five standard deviations, plus three shots."""
    for row, x in enumerate(batch.values):
        for index, (basis, shots) in enumerate(zip(batch.bases, batch.shots, strict=True)):
            expected = shots * oracle.probabilities(batch.circuit, x, basis)
            counts = np.bincount(shots_of(samples, row, index), minlength=len(expected))
            assert counts.sum() == shots
            assert (abs(counts - expected) <= 5 * np.sqrt(expected) + 3).all()


def assert_h2_converges(backend, **budget):
    """The best product state is 0.02 above the ground state, so this needs entanglement."""
    hamiltonian = smo.read_hamiltonian("h2")
    cost = smo.Expectation(ANSATZ, hamiltonian, backend=backend, shots=4000, seed=1)
    result = smo.minimize(cost, seed=1, **budget)
    assert h2_error(result.x) < 0.015
    return result


def h2_error(x, ansatz=ANSATZ):
    hamiltonian = smo.read_hamiltonian("h2")
    ground = np.linalg.eigvalsh(oracle.observable_matrix(hamiltonian))[0]
    return oracle.expectation(ansatz, x, hamiltonian) - ground
