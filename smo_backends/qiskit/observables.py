"""Qiskit operators ↔ smo observables. Qiskit's labels have qubit 0 on the right."""

from typing import Any

from qiskit import quantum_info
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp

from smo.circuits import Pauli, PauliSum
from smo.errors import InputError


def import_observable(source: Any) -> PauliSum | None:
    """Our form of one of Qiskit's operators, or `None` for anything else."""
    if isinstance(source, quantum_info.Pauli):
        source = SparsePauliOp(source)
    elif isinstance(source, SparseObservable):
        source = source.as_paulis()
    elif isinstance(source, Operator):
        source = decomposed(source)
    elif not isinstance(source, SparsePauliOp):
        return None
    terms = ((Pauli.on(word, qubits), weight) for word, qubits, weight in source.to_sparse_list())
    return PauliSum.from_terms(terms, source.num_qubits, open_width=False)


def export_observable(observable: PauliSum, num_qubits: int) -> Any:
    terms = [(word.letters, word.qubits, weight) for word, weight in observable.terms]
    return SparsePauliOp.from_sparse_list(terms, num_qubits)


def decomposed(operator: Any) -> Any:
    # Qiskit's default tolerances would drop real terms; this one drops only rounding.
    rounding = 1e-14 * abs(operator.data).max()
    try:
        return SparsePauliOp.from_operator(operator, atol=rounding, rtol=0)
    except (QiskitError, ValueError) as error:
        raise InputError(f"The Operator is not an observable on qubits: {error}") from error
