"""Circuits and observables, and the pieces that importers and backends build them from."""

from smo.circuits.circuit import Circuit
from smo.circuits.gates import STANDARD_GATES, controlled, gate_power, global_phase, standard_gate
from smo.circuits.operations import Angle, Gate, Operation, Rotation, basis_change, inverse, moved
from smo.circuits.pauli import Pauli, PauliSum
from smo.circuits.subcircuits import Subcircuit, split_by_light_cones

__all__ = [
    "STANDARD_GATES",
    "Angle",
    "Circuit",
    "Gate",
    "Operation",
    "Pauli",
    "PauliSum",
    "Rotation",
    "Subcircuit",
    "basis_change",
    "controlled",
    "gate_power",
    "global_phase",
    "inverse",
    "moved",
    "split_by_light_cones",
    "standard_gate",
]
