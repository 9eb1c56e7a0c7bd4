"""PennyLane's observables in smo's form."""

from collections.abc import Hashable, Iterator, Sequence
from numbers import Integral
from typing import Any

import pennylane as qml

from smo.circuits import Pauli, PauliSum
from smo.errors import InputError

# A matrix on more wires has over 65,536 Pauli terms.
_MAX_MATRIX_WIRES = 8


def import_observable(source: Any, wires: tuple[Hashable, ...]) -> PauliSum:
    """Wire i is qubit i, whatever order PennyLane lists it in; other labels must be in `wires`."""
    terms = list(pauli_terms(source))
    places = _places(list(dict.fromkeys(label for word, _ in terms for label in word)), wires)
    return PauliSum.from_terms(
        (Pauli.on(word.values(), (places[label] for label in word)), coefficient)
        for word, coefficient in terms
    )


def pauli_terms(op: Any) -> Iterator[tuple[Any, Any]]:
    """Pairs of a PauliWord and its coefficient."""
    if op.pauli_rep is not None:
        yield from op.pauli_rep.items()
    elif isinstance(op, qml.ops.Sum):
        for operand in op.operands:
            yield from pauli_terms(operand)
    elif isinstance(op, qml.ops.SProd):
        yield from ((word, op.scalar * weight) for word, weight in pauli_terms(op.base))
    else:
        yield from _from_matrix(op).items()


def _from_matrix(op: Any) -> Any:
    if len(op.wires) > _MAX_MATRIX_WIRES:
        raise InputError(
            f"{op.name} is a matrix on {len(op.wires)} wires, and at most {_MAX_MATRIX_WIRES} are "
            f"expanded into Pauli words. Write it as a sum of Pauli words."
        )
    try:
        matrix = qml.matrix(op, wire_order=op.wires)
    except (qml.exceptions.MatrixUndefinedError, qml.exceptions.TransformError) as error:
        raise InputError(f"{op.name} has neither Pauli terms nor a matrix.") from error
    # PennyLane drops terms below 1e-8 whatever the matrix's units, so it is given a large one.
    scale = 1e6 / (float(abs(matrix).max()) or 1.0)
    words = qml.pauli_decompose(
        matrix * scale, wire_order=op.wires, pauli=True, check_hermitian=False
    )
    return words / scale


def _places(labels: Sequence[Any], wires: tuple[Hashable, ...]) -> dict[Hashable, int]:
    if all(isinstance(label, Integral) for label in labels):
        return {label: int(label) for label in labels}
    # A string matches a named qubit, such as Cirq's.
    known = {getattr(wire, "name", wire): place for place, wire in enumerate(wires)}
    if strangers := [label for label in labels if label not in known]:
        raise InputError(
            f"The observable's wire {strangers[0]!r} is not a qubit of the circuit. Number the "
            f"wires from 0 with pennylane.map_wires."
        )
    return known
