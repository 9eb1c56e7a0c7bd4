"""Other simulators as cost functions, each set up once and then used the quickest way it offers.

Every function takes a circuit and an observable, and returns f(x) -> float, or with a gradient
f(x) -> (float, array). Rotations must have one parameter each, and no offset.
"""

from functools import partial

import numpy as np
import pennylane as qml
import qulacs
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2

import smo
from smo.circuits import Gate


def _uses(circuit):
    """The parameter and the slope of each rotation."""
    angles = [op.angle for op in circuit.operations if not isinstance(op, Gate)]
    assert all(len(angle.slopes) == 1 and not angle.offset for angle in angles)
    return map(np.array, zip(*(angle.slopes[0] for angle in angles), strict=True))


def _qulacs_state(circuit):
    """Qulacs's circuit, and the function from x to the final state."""
    program = qulacs.ParametricQuantumCircuit(circuit.num_qubits)
    for op in circuit.operations:
        if isinstance(op, Gate):
            getattr(program, f"add_{op.name.upper()}_gate")(*op.qubits)
            continue
        letters = op.pauli.letters
        if len(letters) == 1:
            getattr(program, f"add_parametric_R{letters}_gate")(*op.qubits, 0.0)
        else:
            codes = ["IXYZ".index(letter) for letter in letters]
            program.add_parametric_multi_Pauli_rotation_gate(list(op.qubits), codes, 0.0)
    indices, slopes = _uses(circuit)
    state = qulacs.QuantumState(circuit.num_qubits)

    def prepare(x):
        # Qulacs rotates the other way.
        for position, angle in enumerate((-slopes * x[indices]).tolist()):
            program.set_parameter(position, angle)
        state.set_zero_state()
        program.update_quantum_state(state)
        return state

    return program, prepare


def _qulacs_observable(observable, width):
    operator = qulacs.Observable(width)
    for word, weight in observable.terms:
        factors = zip(word.letters, word.qubits, strict=True)
        operator.add_operator(weight, " ".join(f"{letter} {qubit}" for letter, qubit in factors))
    return operator


def with_qulacs(circuit, observable):
    _, prepare = _qulacs_state(circuit)
    operator = _qulacs_observable(observable, circuit.num_qubits)
    return lambda x: operator.get_expectation_value(prepare(x))


def qulacs_backprop(circuit, observable):
    program, prepare = _qulacs_state(circuit)
    operator = _qulacs_observable(observable, circuit.num_qubits)
    indices, slopes = _uses(circuit)

    def cost(x):
        value = operator.get_expectation_value(prepare(x))
        return value, np.bincount(indices, -slopes * program.backprop(operator), len(x))

    return cost


def lightning_adjoint(circuit, observable):
    """The device is called directly, which saves the overhead of a QNode and of Autograd."""
    indices, slopes = _uses(circuit)
    device = qml.device("lightning.qubit", wires=circuit.num_qubits)
    config = device.setup_execution_config(qml.devices.ExecutionConfig(gradient_method="adjoint"))
    measurements = [qml.expval(_pennylane_observable(observable))]

    # Lightning differentiates no long Pauli rotation but MultiRZ, so the others change basis.
    steps = []
    for op in circuit.operations:
        if isinstance(op, Gate):
            steps.append(getattr(qml, op.name.upper())(wires=op.qubits))
        elif len(op.qubits) == 1:
            steps.append(partial(getattr(qml, f"R{op.pauli.letters}"), wires=op.qubits))
        else:
            letters = zip(op.pauli.letters, op.qubits, strict=True)
            turns = [{"X": qml.H, "Y": qml.SX}[p](wires=q) for p, q in letters if p != "Z"]
            undone = [turn if turn.name == "Hadamard" else qml.adjoint(turn) for turn in turns]
            steps += [*turns, partial(qml.MultiRZ, wires=op.qubits), *undone]

    def cost(x):
        angles = iter((slopes * x[indices]).tolist())
        gates = [step(next(angles)) if isinstance(step, partial) else step for step in steps]
        tape = qml.tape.QuantumScript(gates, measurements, trainable_params=range(len(slopes)))
        (value,), (by_angle,) = device.execute_and_compute_derivatives([tape], config)
        return float(value), np.bincount(indices, slopes * np.array(by_angle), len(x))

    return cost


def _pennylane_observable(observable):
    return qml.Hamiltonian(
        [weight for _, weight in observable.terms],
        [qml.pauli.string_to_pauli_word(label) for label in observable.to_labels()],
    )


def sampling_qulacs(circuit, observable, shots):
    """For an observable whose every term is all Z or all X."""
    (_, prepare), rng = _qulacs_state(circuit), np.random.default_rng(0)
    turn = qulacs.QuantumCircuit(circuit.num_qubits)
    for qubit in range(circuit.num_qubits):
        turn.add_H_gate(qubit)
    masks = np.array([word.support for word, _ in observable.terms])
    weights = np.array([weight for _, weight in observable.terms])
    flips = np.array([bool(word.x) for word, _ in observable.terms])

    def mean(state, chosen):
        outcomes = np.array(state.sampling(shots, int(rng.integers(2**31))))
        odd = np.bitwise_count(masks[chosen, None] & outcomes) & 1
        return weights[chosen] @ (1 - 2 * odd.mean(axis=1))

    def cost(x):
        state = prepare(x)
        diagonal = mean(state, ~flips)
        turn.update_quantum_state(state)
        return diagonal + mean(state, flips)

    return cost


def with_lightning(circuit, observable):
    operator = _pennylane_observable(observable)
    gates = [
        (qml.CZ, None, op.qubits)
        if isinstance(op, Gate)
        else (getattr(qml, f"R{op.pauli.letters}"), op.angle.slopes[0][0], op.qubits)
        for op in circuit.operations
    ]

    @qml.qnode(qml.device("lightning.qubit", wires=circuit.num_qubits), diff_method=None)
    def cost(x):
        for gate, index, wires in gates:
            gate(*(() if index is None else (x[index],)), wires=wires)
        return qml.expval(operator)

    return lambda x: float(cost(x))


def in_qiskit(circuit, observable):
    """The circuit, the operator, and where each of Qiskit's parameters stands among ours."""
    exported = smo.export_circuit(circuit, to="qiskit")
    order = [circuit.parameter_names.index(parameter.name) for parameter in exported.parameters]
    terms = [(word.letters, word.qubits, weight) for word, weight in observable.terms]
    return exported, SparsePauliOp.from_sparse_list(terms, circuit.num_qubits), order


def with_aer(circuit, observable):
    exported, operator, order = in_qiskit(circuit, observable)
    estimator = EstimatorV2(options={"backend_options": {"method": "statevector"}})
    return lambda x: float(estimator.run([(exported, operator, x[order])]).result()[0].data.evs)


PEERS = {"Qulacs": with_qulacs, "Lightning": with_lightning, "Aer": with_aer}
GRADIENT_PEERS = {"Qulacs": qulacs_backprop, "Lightning": lightning_adjoint}
