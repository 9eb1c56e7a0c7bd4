"""A circuit in the form that Cirq runs fastest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import pi
from typing import Any

import cirq
import numpy as np
import sympy

from smo.circuits import Angle, Circuit, Gate, Operation, Rotation
from smo.protocols import Floats
from smo.synthesis import Interaction
from smo_backends.cirq.exporting import FIXED_GATES, POWER_GATES, padding
from smo_backends.cirq.fusing import FusedGate

# The gates after which Z stands for X or for Y.
_TO_Z = {"X": cirq.Y**-0.5, "Y": cirq.X**0.5}

#: A two-qubit gate → the same gate as the device knows it, or `None` if it has no such gate.
Native = Callable[[cirq.Gate], cirq.Gate | None]


@dataclass(frozen=True)
class Program:
    """A Cirq circuit with a bare symbol for each distinct angle.

    Cirq resolves an expression several times slower than a symbol, so NumPy computes the angles.

    Attributes:
        qubits: Where each of our qubits is at the end of `body`.
        offsets, slopes: The symbols' values, in half turns, are offsets + x @ slopes.
        fused: Gates of `body` whose own symbols are computed from those.
        bind_first: `body` is not compiled yet. That is done at each point, once it is bound.
    """

    body: cirq.Circuit
    qubits: tuple[cirq.Qid, ...]
    symbols: tuple[str, ...]
    offsets: Floats
    slopes: Floats
    fused: tuple[FusedGate, ...] = ()
    bind_first: bool = False

    @cached_property
    def used_symbols(self) -> list[str]:
        return sorted(cirq.parameter_names(self.body))

    def sweeps(self, values: Floats) -> list[cirq.Sweep]:
        """Sweeps with one point for each row. A circuit without symbols needs one for each."""
        columns = dict(zip(self.symbols, (self.offsets + values @ self.slopes).T, strict=True))
        for gate in self.fused:
            columns |= gate.exponents(columns)
        if not self.used_symbols:
            return [cirq.UnitSweep] * len(values)
        return [
            cirq.Zip(*(cirq.Points(name, columns[name].tolist()) for name in self.used_symbols))
        ]

    def bound(self, values: Floats) -> list[cirq.Circuit]:
        """The body at each row."""
        points = (point for sweep in self.sweeps(values) for point in sweep)
        return [cirq.resolve_parameters(self.body, point).unfreeze() for point in points]


def translate(
    circuit: Circuit, steps: Sequence[Operation | Interaction], native: Native
) -> Program:
    """A synthesis of the circuit, on `LineQubit`s."""
    writer = _Writer(cirq.LineQubit.range(circuit.num_qubits), native)
    ops = [op for step in steps for op in writer.written(step)]
    slopes = np.zeros((circuit.num_parameters, len(writer.symbols)))
    for column, angle in enumerate(writer.symbols):
        for index, slope in angle.slopes:
            slopes[index, column] = slope / pi
    offsets = np.array([angle.offset / pi for angle in writer.symbols])
    names = tuple(symbol.name for symbol in writer.symbols.values())
    body = cirq.Circuit(padding(writer.qubits, ops), ops)
    return Program(body, tuple(writer.qubits), names, offsets, slopes)


def to_z(letters: str, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    pairs = zip(letters, qubits, strict=True)
    return [_TO_Z[letter].on(qubit) for letter, qubit in pairs if letter != "Z"]


class _Writer:
    """Writes steps as Cirq's gates, and collects the symbols of their angles."""

    def __init__(self, qubits: Sequence[cirq.Qid], native: Native) -> None:
        self.qubits, self._native = qubits, native
        self.symbols: dict[Angle, sympy.Symbol] = {}

    def written(self, step: Operation | Interaction) -> list[cirq.Operation]:
        targets = [self.qubits[qubit] for qubit in step.qubits]
        if isinstance(step, Gate):
            return [FIXED_GATES[step.name].on(*targets)]
        if isinstance(step, Rotation):
            return [self._power(step.pauli.letters, step.angle).on(*targets)]
        if whole := self._exchange(step, targets):
            return whole
        parts = [next(self._ising(one, targets), None) for one in step.rotations()]
        if all(parts):
            return [op for part in parts for op in part or ()]
        return [op for gate in step.with_cnots() for op in self.written(gate)]

    def _exchange(self, step: Interaction, pair: list[cirq.Qid]) -> list[cirq.Operation] | None:
        """The interaction as one of the device's iSWAP or FSim gates, if it is one."""
        if step.xx != step.yy or step.xx == Angle():
            return None
        iswap = cirq.ISwapPowGate(exponent=self._half_turns(-2 * step.xx))
        if step.zz == Angle() and (gate := self._native(iswap)):
            return [gate.on(*pair)]
        fsim = cirq.FSimGate(self._half_turns(pi * step.xx), self._half_turns(2 * pi * step.zz))
        gate = self._native(fsim)
        return gate and [gate.on(*pair), *self._power("Z", step.zz).on_each(pair)]

    def _ising(self, rotation: Rotation, pair: list[cirq.Qid]) -> Iterator[list[cirq.Operation]]:
        """The ways to write the rotation with one of the device's gates."""
        letters, angle = rotation.pauli.letters, rotation.angle
        if gate := self._native(self._power(letters, angle)):
            yield [gate.on(*pair)]
        outer = to_z(letters, pair)
        if gate := self._native(cirq.CZPowGate(exponent=self._half_turns(-2 * angle))):
            phases = self._power("Z", angle).on_each(pair)
            yield [*outer, gate.on(*pair), *phases, *cirq.inverse(outer)]
        for word in ("ZZ", "XX"):
            if gate := self._native(self._power(word, angle)):
                turn = [*outer, *cirq.inverse(to_z(word, pair))]
                yield [*turn, gate.on(*pair), *cirq.inverse(turn)]

    def _power(self, letters: str, angle: Angle) -> cirq.Gate:
        return POWER_GATES[letters](exponent=self._half_turns(angle))

    def _half_turns(self, angle: Angle) -> Any:
        if not angle.slopes:
            return angle.offset / pi
        return self.symbols.setdefault(angle, sympy.Symbol(f"a{len(self.symbols)}"))
