"""Circuits and devices on which our gate counts are compared with Cirq's."""

from functools import partial

import cirq
import cirq_google
import cirq_ionq
import numpy as np
import sympy

import smo
from smo.protocols import Batch, Job

ROW = cirq.GridQubit.rect(1, 4, top=4, left=4)


def brickwork(make):
    """A layer of one-qubit gates, and then the gates of `make(symbol)` on neighbouring qubits."""
    t = sympy.symbols("t0:11")
    circuit = cirq.Circuit(
        cirq.PhasedXZGate(x_exponent=t[i], z_exponent=t[i + 4], axis_phase_exponent=0).on(qubit)
        for i, qubit in enumerate(ROW)
    )
    for symbol, first in zip(t[8:], (0, 2, 1), strict=True):
        for gate in gates if isinstance(gates := make(symbol), list) else [gates]:
            if len(qubits := ROW[first : first + cirq.num_qubits(gate)]) == cirq.num_qubits(gate):
                circuit.append(gate.on(*qubits))
    return circuit


GATES = {
    "`CZ`": lambda t: cirq.CZ,
    "`SYC`": lambda t: cirq_google.SYC,
    "`SQRT_ISWAP`": lambda t: cirq.SQRT_ISWAP,
    "`CZ**t`": lambda t: cirq.CZ**t,
    "`ISWAP**t`": lambda t: cirq.ISWAP**t,
    "`givens`": cirq.givens,
    "`FSimGate`": lambda t: cirq.FSimGate(t, t / 2),
    "`ZZ**t` and `SWAP`": lambda t: [cirq.ZZ**t, cirq.SWAP],
    "Controlled `PhasedXZGate`": lambda t: cirq.PhasedXZGate(
        x_exponent=t, z_exponent=2 * t, axis_phase_exponent=0.3
    ).controlled(),
    "`TOFFOLI`": lambda t: cirq.TOFFOLI,
    "`CSWAP`": lambda t: cirq.CSWAP,
    "`ry`, 2 controls": lambda t: cirq.ry(t).controlled(2),
}
CIRCUITS = {name: partial(brickwork, make) for name, make in GATES.items()}


def google(name, gateset=None):
    device = cirq_google.engine.create_device_from_processor_id(name)
    return device, gateset or device.metadata.compilation_target_gatesets[0]


DEVICES = {
    "Willow": partial(google, "willow_pink"),
    "Weber": partial(google, "weber"),
    "Weber, √iSWAP only": partial(google, "weber", cirq.SqrtIswapTargetGateset()),
    "IonQ": lambda: (cirq_ionq.IonQAPIDevice(ROW), cirq_ionq.IonQTargetGateset()),
}


class Recorder(cirq.ZerosSampler):
    """Keeps the circuits that it is sent, bound."""

    def __init__(self):
        super().__init__()
        self.circuits = []

    def run_sweep(self, program, params, repetitions=1):
        self.circuits += [cirq.resolve_parameters(program, p) for p in cirq.to_resolvers(params)]
        return super().run_sweep(program, params, repetitions)


def submitted(source, device):
    """The source at one point, and what smo submits for that point."""
    circuit = smo.import_circuit(source)
    x = 0.1 + 0.07 * np.arange(circuit.num_parameters)
    sampler = Recorder()
    backend = smo.get_backend("cirq", sampler=sampler, device=device[0], gateset=device[1])
    backend.sample([Batch(circuit, x[None], ("Z" * circuit.num_qubits,), (1,))], Job())
    return smo.export_circuit(source, x), sampler.circuits[0]


def compare(source, device):
    return sizes(*submitted(source, device), device)


def sizes(own, ours, device):
    """(two-qubit gates, moments) from Cirq for the bound circuit, and from us."""
    if not device[1].validate(own):
        own = cirq.optimize_for_target_gateset(own, gateset=device[1])
    return [
        (sum(len(op.qubits) == 2 for op in circuit.all_operations()), len(circuit))
        for circuit in (own, ours[:-1])
    ]
