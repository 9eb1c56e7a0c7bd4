"""Fuses each run of one-qubit gates into one PhasedXZ gate, which Cirq cannot do with symbols."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import sympy

from smo.protocols import Floats


@dataclass(frozen=True)
class FusedGate:
    """A PhasedXZ gate with three symbols of its own.

    Attributes:
        factors: The gates of the run, each as a matrix and a symbol's name. With a name, the gate
            is the rotation about that Pauli matrix by the symbol's half turns.
    """

    names: tuple[str, ...]
    factors: tuple[tuple[Any, str | None], ...]

    def exponents(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values of its symbols, from those of the factors' symbols."""
        product = np.eye(2, dtype=complex)
        for matrix, name in self.factors:
            if name is not None:
                half = np.pi / 2 * values[name][:, None, None]
                matrix = np.cos(half) * np.eye(2) - 1j * np.sin(half) * matrix
            product = matrix @ product
        # With determinant 1, the gate's first column is
        # (cos(πx/2) exp(−iπz/2), −i sin(πx/2) exp(iπ(z + 2a)/2)).
        top, bottom = product[:, :, 0].T / np.sqrt(np.linalg.det(product))
        x = 2 / np.pi * np.arctan2(abs(bottom), abs(top))
        z = -2 / np.pi * np.angle(top)
        a = np.angle(1j * bottom) / np.pi - z / 2
        return dict(zip(self.names, (x, z, a), strict=True))


def can_fuse(circuit: cirq.Circuit) -> bool:
    """Whether each symbolic one-qubit gate is a power of X, Y or Z by a bare symbol."""
    gates = (op.gate for op in circuit.all_operations() if len(op.qubits) == 1)
    return all(
        type(gate) in (cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate)
        and isinstance(gate.exponent, sympy.Symbol)
        for gate in gates
        if cirq.is_parameterized(gate)
    )


def fuse(circuit: cirq.Circuit) -> tuple[cirq.Circuit, tuple[FusedGate, ...]]:
    """The circuit in alternating moments of one-qubit and two-qubit gates, and its fused gates."""
    fused: list[FusedGate] = []
    moments: defaultdict[int, list[cirq.Operation]] = defaultdict(list)
    runs: defaultdict[cirq.Qid, list[cirq.Operation]] = defaultdict(list)
    # The even moment in which each qubit's current run goes.
    free: defaultdict[cirq.Qid, int] = defaultdict(int)

    def end_run(qubit: cirq.Qid) -> None:
        run = runs.pop(qubit, [])
        if len(run) > 1 and any(map(cirq.is_parameterized, run)):
            names = tuple(f"{letter}_{len(fused)}" for letter in "xza")
            fused.append(FusedGate(names, tuple(map(_factor, run))))
            x, z, a = sympy.symbols(names)
            run = [cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a).on(qubit)]
        elif len(run) > 1:
            matrix = cirq.dot(*(cirq.unitary(op) for op in reversed(run)))
            gate = cirq.single_qubit_matrix_to_phxz(matrix, 1e-12)
            run = [gate.on(qubit)] if gate else []
        moments[free[qubit]] += run

    for op in circuit.all_operations():
        if len(op.qubits) == 1:
            runs[op.qubits[0]].append(op)
            continue
        for qubit in op.qubits:
            end_run(qubit)
        place = max(free[qubit] for qubit in op.qubits) + 1
        moments[place].append(op)
        free.update(dict.fromkeys(op.qubits, place + 1))
    for qubit in list(runs):
        end_run(qubit)
    filled = [ops for _, ops in sorted(moments.items()) if ops]
    return cirq.Circuit.from_moments(*filled), tuple(fused)


def _factor(op: cirq.Operation) -> tuple[Any, str | None]:
    if not cirq.is_parameterized(op):
        return cirq.unitary(op), None
    return cirq.unitary(type(op.gate)()), op.gate.exponent.name
