"""Circuits and devices on which our gate counts are compared with what the SDK would submit.

Braket's SDK compiles nothing: it submits the user's gates, and the service compiles them.
"""

from functools import partial

import braket.circuits as bk

import smo
from smo_backends.braket.gates import OPTIONAL_GATES
from smo_backends.braket.programs import Target, Translator


def chain(name, angles):
    """A layer of ry, and then the gate on each pair of neighbours."""
    circuit = bk.Circuit()
    for qubit in range(4):
        circuit.ry(qubit, bk.FreeParameter(f"t{qubit}"))
    for qubit in range(3):
        getattr(circuit, name)(qubit, qubit + 1, *[bk.FreeParameter(f"g{qubit}")] * angles)
    return circuit


ANGLES = {"xy": 1, "iswap": 0, "pswap": 1, "cphaseshift": 1, "cphaseshift01": 1, "zz": 1, "ecr": 0}
CIRCUITS = {f"`{name}`": partial(chain, name, angles) for name, angles in ANGLES.items()}
DEVICES = {
    "All of Braket's gates": lambda: OPTIONAL_GATES,
    "Without `xx`, `yy` and `zz`": lambda: OPTIONAL_GATES - {"xx", "yy", "zz"},
}


def translation(source, gates):
    return Translator(Target(gates)).translation(smo.import_circuit(source))


def compare(source, gates):
    """(two-qubit gates, their depth) of the user's circuit, and of ours."""
    sizes = []
    for circuit in (source, translation(source, gates).gates()):
        pairs = [step for step in circuit.instructions if len(step.target) == 2]
        sizes.append((len(pairs), bk.Circuit(pairs).depth))
    return sizes
