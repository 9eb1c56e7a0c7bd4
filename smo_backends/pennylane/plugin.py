"""Registers the importers of PennyLane's circuits and observables, without importing PennyLane."""

import sys
from collections.abc import Hashable, Mapping

import numpy as np

from smo.circuits import Circuit, PauliSum
from smo.errors import InputError
from smo.plugins import hookimpl
from smo_backends.pennylane.ansatz import QNodeAnsatz


@hookimpl
def smo_import_circuit(source: object) -> Circuit | None:
    if not _is_circuit(source):
        return None
    from smo_backends.pennylane.importing import import_circuit

    return import_circuit(source)


@hookimpl
def smo_bind_circuit(source: object, parameters: Mapping[str, float]) -> object | None:
    if not _is_circuit(source):
        return None
    from smo_backends.pennylane.tapes import tape_function

    function = tape_function(source)
    tape: object = function(np.array([parameters[name] for name in function.names]))
    return tape


@hookimpl
def smo_import_observable(source: object, wires: tuple[Hashable, ...]) -> PauliSum | None:
    qml = sys.modules.get("pennylane")
    if qml is None:
        return None
    if _is_circuit(source):
        from smo_backends.pennylane.importing import measured_observable

        return measured_observable(source, wires)
    if isinstance(source, qml.FermiWord | qml.FermiSentence):
        raise InputError(
            f"A {type(source).__name__} acts on fermions. Map it to qubits first, for instance "
            f"with pennylane.jordan_wigner."
        )
    if not isinstance(
        source, qml.operation.Operator | qml.pauli.PauliSentence | qml.pauli.PauliWord
    ):
        return None
    from smo_backends.pennylane.observables import import_observable

    return import_observable(source, wires)


def _is_circuit(source: object) -> bool:
    qml = sys.modules.get("pennylane")
    return qml is not None and isinstance(source, qml.QNode | qml.tape.QuantumScript | QNodeAnsatz)
