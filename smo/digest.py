"""Short digests of a problem's inputs. Checkpoints store them, so they must never change."""

import hashlib
import json
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from smo.circuits import Circuit, Gate, PauliSum


def digest(fact: object) -> str:
    """Of any nest of text, numbers, arrays, circuits and Pauli sums. Floats count to ten digits."""
    return hashlib.sha256(json.dumps(plain(fact)).encode()).hexdigest()[:16]


def plain(fact: Any) -> Any:
    """`fact` as what JSON can hold. Any other object stands as the name of its type."""
    if fact is None or isinstance(fact, str):
        return fact
    if isinstance(fact, float) or (isinstance(fact, Real) and not isinstance(fact, Integral)):
        # A Hamiltonian that is computed again may differ in its last bits.
        return float(f"{float(fact) + 0.0:.10g}")
    if isinstance(fact, Circuit):
        return plain([fact.num_qubits, fact.parameter_names, _operations(fact)])
    if isinstance(fact, PauliSum):
        return plain([(hex(word.x), hex(word.z), weight) for word, weight in sorted(fact.terms)])
    if isinstance(fact, Iterable):
        return [item if type(item) is int else plain(item) for item in fact]
    return int(fact) if isinstance(fact, Integral) else type(fact).__name__


def _operations(circuit: Circuit) -> list[object]:
    return [
        (op.name, op.qubits)
        if isinstance(op, Gate)
        else (hex(op.pauli.x), hex(op.pauli.z), float(op.angle.offset), op.angle.slopes)
        for op in circuit.operations
    ]
