"""Finds the fixed gates of Qiskit that an import turned into Pauli rotations."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

from smo.circuits import STANDARD_GATES, Operation, Rotation, standard_gate

# Qiskit compiles these best as they are, and a transpiled circuit may hold the last two.
_NAMES = ("ccx", "ccz", "cswap", "ecr", "iswap")
# A gate of three qubits becomes this many rotations.
_MAX_LENGTH = 7


class NamedGate(NamedTuple):
    """A gate by the name of its method on a `QuantumCircuit`."""

    name: str
    qubits: tuple[int, ...]


def recognised(operations: Sequence[Operation]) -> list[NamedGate | list[Operation]]:
    """Those gates, and the runs of other operations between them."""
    parts: list[NamedGate | list[Operation]] = []
    position = start = 0
    while position < len(operations):
        if (found := _gate_at(tuple(operations[position : position + _MAX_LENGTH]))) is None:
            position += 1
            continue
        parts += [list(operations[start:position]), found]
        position = start = position + len(_lowered(found))
    return [*parts, list(operations[start:])]


def _gate_at(window: tuple[Operation, ...]) -> NamedGate | None:
    first = window[0]
    if not isinstance(first, Rotation) or first.angle.slopes:
        return None
    # Each of these gates has a rotation of all its qubits, either first or last.
    for qubits in (first.qubits, window[-1].qubits):
        for name in _NAMES:
            for order in permutations(qubits) if len(qubits) == STANDARD_GATES[name][0] else ():
                lowered = _lowered(NamedGate(name, order))
                if window[: len(lowered)] == lowered:
                    return NamedGate(name, order)
    return None


@lru_cache(4096)
def _lowered(gate: NamedGate) -> tuple[Operation, ...]:
    """As a `Circuit` holds it, without the global phase."""
    return tuple(op for op in standard_gate(*gate) if op.qubits)
