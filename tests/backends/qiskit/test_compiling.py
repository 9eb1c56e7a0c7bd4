import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PermutationGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

import smo
from smo.circuits import STANDARD_GATES, Circuit, standard_gate
from smo.protocols import Batch, Job
from smo_backends.qiskit.compiling import Compiler
from smo_backends.qiskit.recognising import recognised
from tests.backends.qiskit import gate_cases


def line(width):
    coupling = CouplingMap.from_line(width)
    gates = ["cz", "rz", "sx", "x"]
    return GenericBackendV2(width, gates, coupling_map=coupling, noise_info=False, seed=1)


@pytest.mark.parametrize("level", [None, 0])
@pytest.mark.parametrize("through_sampler", [False, True])
def test_a_noisy_gate_acts_once_on_a_qubit_measured_in_z(level, through_sampler):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 1), ["ry"])
    device = AerSimulator(noise_model=noise)
    if through_sampler:
        device = AerSampler.from_backend(device)
    source = QuantumCircuit(1)
    source.ry(Parameter("t"), 0)
    backend = smo.get_backend("qiskit", device=device, optimization_level=level)
    cost = smo.Expectation(source, {"Z": 1}, backend=backend, shots=10_000, seed=1)
    assert cost([0.5]) == pytest.approx(0.8 * np.cos(0.5), abs=4 / 100)


@pytest.mark.parametrize("gate", ["rxx", "rzz", "rzx"])
def test_noise_falls_on_the_users_own_two_qubit_rotation(gate):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.5, 2), [gate])
    source = QuantumCircuit(2)
    getattr(source, gate)(Parameter("t"), 0, 1)
    backend = smo.get_backend("qiskit", noise_model=noise)
    cost = smo.Expectation(source, {"ZZ": 1}, backend=backend, shots=2500, seed=1)
    assert cost([0.0]) == pytest.approx(0.5, abs=4 / 50)


def test_only_the_qubits_measured_in_x_or_y_get_a_pulse():
    template = Compiler([0, 1, 2]).measured(Circuit(3, ()), line(3), "XZY")
    pulses = [item for item in template.circuit.data if item.name not in ("rz", "measure")]
    assert sorted(template.circuit.find_bit(item.qubits[0]).index for item in pulses) == [0, 2]


def test_a_routed_circuit_is_calibrated_on_the_qubits_that_it_is_read_from():
    # Every qubit but 4 is read correctly, so the bits show which one ends there.
    noise = NoiseModel(["cz", "rz", "sx", "x"])
    noise.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [4])
    device = AerSimulator.from_backend(line(5), noise_model=noise)
    backend = smo.get_backend("qiskit", device=device, layout=[4, 3, 2])
    pairs = [(1, 2), (0, 2), (0, 1)]
    circuit = Circuit(3, tuple(op for pair in pairs for op in standard_gate("rzz", pair, [0.3])))
    calibration = backend.calibration_circuit(circuit)
    batches = [
        Batch(c, np.zeros((1, c.num_parameters)), ("ZZZ",), (1,)) for c in (circuit, calibration)
    ]
    own, calibrated = backend.sample(batches, Job(1))
    assert own.bits.sum() == 1
    assert calibrated.bits.tolist() == own.bits.tolist()
    assert backend.two_qubit_gates(circuit) > 6
    assert backend.two_qubit_gates(calibration) == 0


CASES = ["`excitation_preserving`", "Givens", "`cu`", "`ccx`", "`cswap`", "`ry`, 4 controls"]


@pytest.mark.parametrize("name", CASES)
def test_a_device_gets_the_same_unitary_with_no_more_gates_than_from_qiskit(name):
    source = gate_cases.CIRCUITS[name]()
    device = line(source.num_qubits)
    (own, own_depth), (ours, depth) = gate_cases.compare(source, device)
    assert ours <= own
    assert depth <= 1.2 * own_depth

    x = np.linspace(0.3, 2.9, source.num_parameters)
    starts = list(range(source.num_qubits))
    routed = Compiler(starts).routed(smo.import_circuit(source), device)
    angles = dict(zip(routed.body.parameters, routed.body.angles(x[None])[0], strict=True))
    found = routed.body.circuit.assign_parameters(angles)
    found.append(PermutationGate(routed.qubits), starts)
    assert Operator(found).equiv(source.assign_parameters(x))


@pytest.mark.parametrize("name", ["ccx", "ccz", "cswap", "ecr", "iswap"])
def test_a_fixed_gate_is_recognised_on_any_qubits(name):
    qubits = (2, 0, 1)[: STANDARD_GATES[name][0]]
    before = standard_gate("rz", [0], [0.3])
    circuit = Circuit(3, (*before, *standard_gate(name, qubits), *standard_gate(name, qubits)))
    first, (found, order), between, again, last = recognised(circuit.operations)
    assert (first, found, between, again, last) == (before, name, [], (name, order), [])
    assert order == qubits or name == "iswap"


def test_a_circuit_transpiled_for_ecr_gates_keeps_its_pulses():
    device = GenericBackendV2(4, ["ecr", "rz", "sx", "x"], noise_info=False, seed=1)
    isa = transpile(gate_cases.CIRCUITS["Givens"](), device, seed_transpiler=1)
    ours = Compiler().measured(smo.import_circuit(isa), device).circuit.count_ops()
    own = isa.count_ops()
    assert ours["ecr"] == own["ecr"]
    assert ours["sx"] + ours.get("x", 0) <= own["sx"] + own.get("x", 0)


def test_a_device_with_an_ising_gate_gets_one_for_each_rotation():
    device = GenericBackendV2(4, ["rxx", "rz", "rx", "ry"], noise_info=False, seed=1)
    circuit = smo.import_circuit(gate_cases.CIRCUITS["`cry`"]())
    assert smo.get_backend("qiskit", device=device).two_qubit_gates(circuit) == 3
