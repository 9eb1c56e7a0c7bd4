"""The circuit with which readout errors are calibrated, for the adapters of all SDKs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from smo.circuits import Angle, Circuit, Pauli, Rotation


@dataclass(frozen=True)
class Pinned:
    """A wire that names one of the device's qubits. Options that place circuits do not move it."""

    qubit: Hashable


def calibration_on(wires: Sequence[Hashable]) -> Circuit:
    """The circuit with rx(θ_q) on each wire q: an angle of 0 prepares |0⟩, and π prepares |1⟩."""
    qubits = range(len(wires))
    flips = tuple(Rotation(Pauli.on("X", [q]), Angle.parameter(q)) for q in qubits)
    return Circuit(len(wires), flips, tuple(f"flip{q}" for q in qubits), wires=tuple(wires))


def pinned_qubits(wires: Sequence[Hashable]) -> list[Any] | None:
    """The device's qubits that the wires name, or `None` unless all of them are `Pinned`."""
    qubits = [wire.qubit for wire in wires if isinstance(wire, Pinned)]
    return qubits if len(qubits) == len(wires) else None
