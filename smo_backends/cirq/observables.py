"""Cirq's Pauli operators in smo's form."""

from collections.abc import Hashable
from typing import Any

import cirq

from smo.circuits import Pauli, PauliSum
from smo.errors import InputError
from smo_backends.cirq.importing import line_index


def import_observable(source: Any, wires: tuple[Hashable, ...]) -> PauliSum:
    """The observable, with each qubit where the circuit with these `wires` has it."""
    if isinstance(source, cirq.BaseDensePauliString):
        letters = "".join("IXYZ"[letter] for letter in source.pauli_mask)
        return PauliSum.from_labels({letters: source.coefficient})
    if isinstance(source, cirq.MutablePauliString):
        source = source.frozen()
    terms = []
    for term in source if isinstance(source, cirq.PauliSum) else [source]:
        places = [_place(qubit, wires) for qubit in term.qubits]
        terms.append((Pauli.on((str(term[q]) for q in term.qubits), places), term.coefficient))
    return PauliSum.from_terms(terms)


def _place(qubit: cirq.Qid, wires: tuple[Hashable, ...]) -> int:
    index = line_index(qubit)
    for label in (qubit, index):
        if label is not None and label in wires:
            return wires.index(label)
    if index is not None and wires == tuple(range(len(wires))):
        return index
    # Numbering the observable's own qubits would shift them whenever it skips one of the circuit's.
    if not wires:
        raise InputError(
            f"The observable acts on {qubit!r}, which has no number without a circuit. Pass it "
            f"together with its circuit, or give `wires`, or use LineQubits."
        )
    shown = ", ".join(map(str, wires[:8])) + (", …" if len(wires) > 8 else "")
    raise InputError(
        f"The observable acts on {qubit!r}, which is not one of the circuit's qubits ({shown}). "
        f"If the circuit was placed or routed, move each of the observable's qubits to where it "
        f"ends: for `RouteCQC.route_circuit`, that is swap_map[initial_map[qubit]]. Only if the "
        f"qubit is really idle, add cirq.I on it to the circuit."
    )
