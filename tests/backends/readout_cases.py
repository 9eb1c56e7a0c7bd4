"""A simulated device of each SDK, with an asymmetric readout error of 3% on average."""

import numpy as np

import smo
from smo.circuits import Angle, Circuit, standard_gate

#: For each physical qubit, how often it misreads a 0 and a 1. They differ, so that a calibration
#: on the wrong qubits would show.
ERRORS = [(0.005, 0.015), (0.01, 0.05), (0.02, 0.08)]
# START prepares nearly |111⟩, where the errors of all these terms add up.
OBSERVABLE = {"ZII": 2.0, "IZI": 0.5, "IIZ": 1.5, "ZZI": -0.5, "IZZ": -0.5, "XXI": 0.2}
START = [3.0, 0.2, 3.1]


def triangle():
    """It couples every pair of three qubits, so on a line it has to be routed."""
    gates = [("ry", [qubit], [Angle.parameter(qubit)]) for qubit in range(3)]
    gates += [("cx", pair, []) for pair in ([0, 1], [1, 2], [0, 2])]
    return Circuit(3, tuple(op for gate in gates for op in standard_gate(*gate)), ("a", "b", "c"))


def qiskit(routed):
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.transpiler import CouplingMap
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, ReadoutError

    gates = ["cz", "rz", "sx", "x"]
    noise, qubits = NoiseModel(gates), [4, 3, 2] if routed else [0, 1, 2]
    for qubit, (zero, one) in zip(qubits, ERRORS, strict=True):
        noise.add_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]), [qubit])
    if not routed:
        return smo.get_backend("qiskit", device=AerSimulator(noise_model=noise))
    line = GenericBackendV2(5, gates, coupling_map=CouplingMap.from_line(5), noise_info=False)
    device = AerSimulator.from_backend(line, noise_model=noise)
    return smo.get_backend("qiskit", device=device, layout=qubits)


def cirq(routed):
    import cirq
    import cirq_google

    qubits = cirq.GridQubit.rect(1, 3, 6, 4) if routed else cirq.LineQubit.range(3)
    channels = {
        qubit: cirq.generalized_amplitude_damp(one / (zero + one), zero + one)
        for qubit, (zero, one) in zip(qubits, ERRORS, strict=True)
    }

    class ReadoutNoise(cirq.NoiseModel):
        def noisy_moment(self, moment, system_qubits):
            read = [qubit for op in moment if cirq.is_measurement(op) for qubit in op.qubits]
            return [cirq.Moment(channels[qubit](qubit) for qubit in read), moment]

    if not routed:
        return smo.get_backend("cirq", noise=ReadoutNoise())
    device = cirq_google.engine.create_device_from_processor_id("willow_pink")
    # The noise is added first, so that the simulator can sample all the shots from one state.
    simulator = cirq.DensityMatrixSimulator(seed=np.random.RandomState(0))

    class Sampler(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            return simulator.run_sweep(program.with_noise(ReadoutNoise()), params, repetitions)

    return smo.get_backend("cirq", sampler=Sampler(), device=device, qubits=qubits)


def braket():
    from braket.circuits.noise_model import MeasureCriteria, NoiseModel
    from braket.circuits.noises import GeneralizedAmplitudeDamping

    noise = NoiseModel()
    for qubit, (zero, one) in enumerate(ERRORS):
        channel = GeneralizedAmplitudeDamping(zero + one, one / (zero + one))
        noise.add_noise(channel, MeasureCriteria(qubits=qubit))
    return smo.get_backend("braket", noise_model=noise)


DEVICES = {
    "qiskit": lambda: qiskit(routed=False),
    "qiskit routed": lambda: qiskit(routed=True),
    "cirq": lambda: cirq(routed=False),
    "cirq routed": lambda: cirq(routed=True),
    "braket": braket,
}


def ideal(x):
    return smo.Expectation(triangle(), OBSERVABLE, backend="numpy")(x)
