"""QNodes and tapes as ansatzes, against PennyLane's own matrices and simulator."""

import math

import numpy as np
import pennylane as qml
import pytest

import smo
from smo.errors import InputError
from smo_backends.pennylane import QNodeAnsatz
from tests import oracle

H = 0.7 * qml.Z(0) @ qml.X(2) - qml.Y(1) + 0.3 * qml.X(0) + 2 * qml.I(0)
ZZ = qml.Hamiltonian([0.5, 1.3], [qml.Z(0) @ qml.Z(1), qml.Z(2)])
UNITARY = qml.matrix(qml.prod(qml.CRot(0.1, 0.7, 1.9, [0, 1]), qml.IsingXY(0.4, [1, 0]), qml.T(0)))


def qnode(body, observable=H, **device):
    @qml.qnode(qml.device("default.qubit", **device))
    def energy(x):
        body(x)
        return qml.expval(observable)

    return energy


def gates_with_plain_angles():
    """Every gate of PennyLane's that takes only numbers and a fixed number of wires."""
    for name in sorted(qml.ops.qubit.__ops__):
        gate = getattr(qml, name, None)
        plain = isinstance(getattr(gate, "num_wires", None), int) and gate.num_wires > 0
        if plain and isinstance(gate.num_params, int) and issubclass(gate, qml.operation.Operation):
            yield pytest.param(
                lambda x, g=gate: g(*x[: g.num_params], wires=[2, 0, 3, 1][: g.num_wires]), id=name
            )


@pytest.mark.parametrize(
    "gate",
    [
        *gates_with_plain_angles(),
        lambda x: qml.CRot(*x, wires=[2, 0]),
        lambda x: qml.CRY(2 * x[0] - x[2] / 3 + 1, wires=[2, 0]),
        lambda x: qml.ControlledPhaseShift(x[1], wires=[2, 0]),
        lambda x: qml.MultiControlledX([2, 0, 1], control_values=[0, 1]),
        lambda x: qml.CSWAP([2, 0, 1]),
        lambda x: qml.CH([2, 0]),
        lambda x: qml.CY([2, 0]),
        lambda x: qml.PauliRot(x[0], "XIY", wires=[3, 0, 1]),
        lambda x: qml.PauliRot(x[0], "II", wires=[3, 0]),
        lambda x: qml.MultiRZ(x[0], wires=[3, 0, 1]),
        lambda x: qml.PCPhase(x[0], 3, wires=[3, 0]),
        lambda x: qml.GlobalPhase(x[0], wires=0),
        lambda x: qml.adjoint(qml.U3(*x, wires=1)),
        lambda x: qml.pow(qml.RX(x[0], 0), 3),
        lambda x: qml.pow(qml.X(0), 0.3),
        lambda x: qml.prod(qml.RX(x[0], 0), qml.CZ([0, 1]), qml.RY(x[1], 0)),
        lambda x: qml.QubitUnitary(UNITARY, [3, 1]),
        lambda x: qml.evolve(ZZ, x[0]),
        lambda x: qml.exp(qml.X(0) @ qml.Y(2), 0.5j * x[1]),
        lambda x: qml.qaoa.cost_layer(x[0], ZZ),
        lambda x: qml.TrotterProduct(H, x[0], n=2, order=2),
        lambda x: qml.QFT([2, 0, 1]),
        lambda x: qml.FermionicDoubleExcitation(x[0], [0, 1], [2, 3]),
    ],
)
def test_gates_match_their_matrices_also_under_a_control(gate):
    def body(x):
        qml.ctrl(gate, control=4)(x)
        gate(x)

    x = np.array([0.4, -1.1, 2.3])
    circuit = smo.import_circuit(QNodeAnsatz(qnode(body), np.zeros(3)))
    found = oracle.unitary(circuit.operations, 5, x)
    wanted = qml.matrix(qml.tape.make_qscript(body)(x), wire_order=range(5))
    assert abs(np.vdot(found, wanted)) == pytest.approx(32, abs=1e-9)


def test_a_qnode_brings_its_observable_its_frequencies_and_a_limit_on_shots():
    def body(x):
        qml.RY(x[0], 0)
        qml.CRX(x[1], [0, 1])
        qml.RY(2 * x[2] + 0.3, 2)
        qml.CNOT([1, 2])

    energy, x = qnode(body), [0.3, 1.2, -0.7]
    cost = smo.Expectation(energy)
    assert cost.parameter_names == ("x[0]", "x[1]", "x[2]")
    assert cost(x) == pytest.approx(energy(x))
    assert cost.spectra[2].frequencies == (2,)
    assert smo.Expectation(energy, {"Z2": 1})(x) == pytest.approx(qnode(body, qml.Z(2))(x))
    result = smo.minimize(smo.Expectation(energy, shots=500, seed=1), max_shots=100_000, seed=1)
    assert result.shots <= 100_000
    assert energy(result.x) == pytest.approx(result.fun, abs=5 * result.stderr)
    (value,) = qml.execute([smo.export_circuit(energy, result.x)], energy.device)
    assert value == pytest.approx(energy(result.x))


def test_shapes_are_read_from_the_indices_that_are_used():
    @qml.qnode(qml.device("default.qubit"))
    def energy(w, beta, layers=2):
        for layer in range(layers):
            qml.Rot(w[layer, 0], w[layer][1], w[layer][2] - beta, wires=layer)
            qml.IsingXY(beta, [0, 2])
        return qml.expval(H)

    cost, x = smo.Expectation(energy), np.linspace(-2, 3, 7)
    assert cost.parameter_names[-2:] == ("w[1,2]", "beta")
    assert cost(x) == pytest.approx(energy(x[:6].reshape(2, 3), x[6]))


def test_templates_take_example_arguments():
    @qml.qnode(qml.device("default.qubit"))
    def energy(data, weights, state):
        qml.StatePrep(state, wires=[2, 1])
        qml.AngleEmbedding(np.sin(data), wires=range(3))
        qml.StronglyEntanglingLayers(weights, wires=range(3))
        return qml.expval(H)

    with pytest.raises(InputError, match=r"QNodeAnsatz\(qnode, weights\)"):
        smo.Expectation(energy)
    data, state = qml.numpy.array([1, 2, 3.0], requires_grad=False), [0.6, 0, 0.8j, 0]
    start, other = np.random.default_rng(0).normal(size=(2, 2, 3, 3))
    ansatz = QNodeAnsatz(energy, data, start, state=state)
    assert smo.import_circuit(ansatz).start == tuple(start.ravel())
    assert smo.Expectation(ansatz)(other.ravel()) == pytest.approx(energy(data, other, state))
    result = smo.minimize(smo.Expectation(ansatz), other, max_evals=20, seed=1)
    assert result.fun == pytest.approx(energy(data, result.x.reshape(other.shape), state))


def test_an_excitation_has_its_own_two_frequencies():
    def body(x):
        qml.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
        qml.Hadamard(0)
        qml.DoubleExcitation(x[0], wires=range(4))

    energy = qnode(body)
    cost = smo.Expectation(energy)
    assert cost([0.8]) == pytest.approx(energy([0.8]))
    assert set(cost.spectra[0].frequencies) <= {0.5, 1}


def test_each_trainable_argument_of_a_tape_is_a_parameter():
    def tape(a, b, c):
        gates = [qml.BasisState(np.array([1]), 1), qml.RY(a, 0), qml.Rot(0.5, b, c, 1)]
        return qml.tape.QuantumScript([*gates, qml.CNOT([1, 2])], [qml.expval(H)])

    source, device = tape(0.1, 0.2, 0.3), qml.device("default.qubit")
    assert smo.import_circuit(source).start == (0.1, 0.5, 0.2, 0.3)
    source.trainable_params = [1, 3]
    assert smo.Expectation(source)([1.1, 2.2]) == pytest.approx(device.execute(tape(1.1, 2.2, 0.3)))


@pytest.mark.parametrize("wires", [["b", "a", "c"], ["a", 2, 0], [7, 3, 1]])
@pytest.mark.parametrize("listed", [True, False])
def test_any_wire_labels(wires, listed):
    def body(x):
        qml.RY(x[0], wires[1])
        qml.CRX(x[1], [wires[1], wires[0]])

    for observable in qml.map_wires(H, dict(enumerate(wires))), qml.Z(wires[1]):
        energy = qnode(body, observable, wires=wires if listed else None)
        assert smo.Expectation(energy)([0.4, 1.3]) == pytest.approx(energy([0.4, 1.3]))


@pytest.mark.parametrize(
    "angle",
    [
        lambda x: x[1] ** 2,
        lambda x: x[1] * x[2],
        lambda x: x[1] / x[2],
        lambda x: x[0] + math.sin(x[1]),
        lambda x: np.arcsin(x[1]),
        lambda x: abs(x[1]),
        lambda x: np.clip(x[1], -np.pi, np.pi),
        lambda x: x[1] + 1e-6 * x[1] ** 3,
    ],
)
def test_an_angle_that_is_not_affine_is_refused_by_name(angle):
    energy = qnode(lambda x: (qml.RY(x[0], 0), qml.RX(angle(x), 2)))
    with pytest.raises(InputError, match=r"RX on wires \[2\] is not affine in .*x\[1\]"):
        smo.Expectation(QNodeAnsatz(energy, [0.1, 0.2, 0.3]))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (lambda x: qml.RX(x[0], 0) if x[0] > 0 else qml.RY(x[0], 0), "Which gates"),
        (lambda x: qml.BasisState((x > 0).astype(int), [0, 1]), "Which gates"),
        (lambda x: qml.AmplitudeEmbedding(x, 0, normalize=True), "AmplitudeEmbedding.*not affine"),
        (lambda x: qml.DepolarizingChannel(0.1, 0), "DepolarizingChannel.*Noise"),
        (lambda x: qml.cond(qml.measure(0), qml.X)(1), "mid-circuit"),
        (lambda x: qml.evolve(H, x[0]), "do not commute"),
        (lambda x: qml.exp(qml.X(0), x[0]), "not unitary"),
        (lambda x: qml.RX(x, 0), "broadcasting"),
        (lambda x: qml.RX(x[5], 0), "IndexError"),
    ],
)
def test_what_cannot_be_imported_says_why(body, words):
    with pytest.raises(InputError, match=words):
        smo.Expectation(QNodeAnsatz(qnode(body), [0.1, 0.2]))


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        (lambda x: qml.var(qml.Z(0)), "not one expval"),
        (lambda x: (qml.expval(qml.Z(0)), qml.expval(qml.X(0))), "not one expval"),
        (lambda x: qml.expval(x * qml.Z(0)), "depends on its parameters"),
    ],
)
def test_other_measurements_need_an_observable(measure, words):
    energy = qml.QNode(lambda x: (qml.RY(x, 0), measure(x))[1], qml.device("default.qubit"))
    with pytest.raises(InputError, match=words):
        smo.Expectation(energy)
    assert smo.Expectation(energy, qml.X(0))([0.3]) == pytest.approx(math.sin(0.3))


def test_a_device_that_may_be_noisy_is_said_to_be_unused():
    device = qml.device("default.mixed", wires=1, readout_prob=0.1)
    energy = qml.QNode(lambda x: (qml.RY(x, 0), qml.expval(qml.Z(0)))[1], device)
    with pytest.warns(UserWarning, match="default.mixed, is not used"):
        smo.Expectation(energy)


def test_a_tape_with_nothing_to_train_gets_a_warning():
    tape = qml.workflow.construct_tape(qnode(lambda x: qml.RY(x, 0)))(0.3)
    with pytest.warns(UserWarning, match="no trainable_params"):
        assert smo.import_circuit(tape).parameter_names == ()
