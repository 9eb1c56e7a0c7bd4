"""A circuit in the form that Cirq runs fastest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import pi
from typing import Any

import cirq
import numpy as np
import sympy

from smo.circuits import Angle, Circuit, Gate
from smo.protocols import Floats
from smo_backends.cirq.exporting import FIXED_GATES, POWER_GATES, padding

#: The gates after which Z stands for X or for Y.
TO_Z = {"X": cirq.Y**-0.5, "Y": cirq.X**0.5}


@dataclass(frozen=True)
class Program:
    """A Cirq circuit with a bare symbol for each distinct angle.

    Cirq resolves an expression several times slower than a symbol, so NumPy computes the angles.

    Attributes:
        qubits: Where each of our qubits is at the end of `body`.
        offsets, slopes: The symbols' values, in half turns, are offsets + x @ slopes.
    """

    body: cirq.Circuit
    qubits: tuple[cirq.Qid, ...]
    symbols: tuple[str, ...]
    offsets: Floats
    slopes: Floats

    def sweeps(self, values: Floats) -> list[cirq.Sweep]:
        """Sweeps with one point for each row. A circuit without symbols needs one for each."""
        if not self.symbols:
            return [cirq.UnitSweep] * len(values)
        columns = (self.offsets + values @ self.slopes).T.tolist()
        return [cirq.Zip(*map(cirq.Points, self.symbols, columns))]


def translate(circuit: Circuit, for_device: bool = False) -> Program:
    """The circuit on `LineQubit`s.

    With `for_device` only one-qubit gates are symbolic, as Cirq cannot compile any others.
    """
    qubits = cirq.LineQubit.range(circuit.num_qubits)
    symbols: dict[Angle, sympy.Symbol] = {}
    ops: list[cirq.Operation] = []
    for op in circuit.operations:
        targets = [qubits[q] for q in op.qubits]
        if isinstance(op, Gate):
            ops.append(FIXED_GATES[op.name].on(*targets))
            continue
        letters, exponent = op.pauli.letters, op.angle.offset / pi
        if op.angle.slopes:
            exponent = symbols.setdefault(op.angle, sympy.Symbol(f"a{len(symbols)}"))
        if letters in POWER_GATES and not (for_device and op.angle.slopes and len(letters) > 1):
            ops.append(POWER_GATES[letters](exponent=exponent).on(*targets))
        else:
            ops += _ladder(letters, targets, exponent)
    slopes = np.zeros((circuit.num_parameters, len(symbols)))
    for column, angle in enumerate(symbols):
        for index, slope in angle.slopes:
            slopes[index, column] = slope / pi
    offsets = np.array([angle.offset / pi for angle in symbols])
    names = tuple(symbol.name for symbol in symbols.values())
    return Program(cirq.Circuit(padding(qubits, ops), ops), tuple(qubits), names, offsets, slopes)


def to_z(letters: str, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    pairs = zip(letters, qubits, strict=True)
    return [TO_Z[letter].on(qubit) for letter, qubit in pairs if letter != "Z"]


def _ladder(letters: str, qubits: Sequence[cirq.Qid], exponent: Any) -> Iterator[cirq.Operation]:
    """A Pauli rotation: gather the word's parity on its last qubit, turn that, and undo."""
    gather = to_z(letters, qubits) + [cirq.CNOT(*pair) for pair in pairwise(qubits)]
    yield from gather
    yield cirq.ZPowGate(exponent=exponent).on(qubits[-1])
    yield from (op if op.gate == cirq.CNOT else op**-1 for op in reversed(gather))
