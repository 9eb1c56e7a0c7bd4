"""Imports OpenFermion's operators, without importing OpenFermion."""

import sys
from collections.abc import Hashable
from typing import Any

from smo.circuits import Pauli, PauliSum
from smo.plugins import hookimpl


@hookimpl
def smo_import_observable(source: Any, wires: tuple[Hashable, ...]) -> PauliSum | None:
    """Index i is the circuit's qubit i. Fermions are mapped by Jordan-Wigner, as in `uccsd`."""
    openfermion = sys.modules.get("openfermion")
    if openfermion is None:
        return None
    width = 1
    if isinstance(source, openfermion.PolynomialTensor | openfermion.DiagonalCoulombHamiltonian):
        # OpenFermion's direct mapping of these takes for granted that they are Hermitian.
        width, source = openfermion.count_qubits(source), openfermion.get_fermion_operator(source)
    if isinstance(source, openfermion.FermionOperator | openfermion.MajoranaOperator):
        # Term by term, because OpenFermion's sums drop every coefficient below 1e-8.
        kind, mapped = type(source), openfermion.jordan_wigner
        parts = [(mapped(kind(term)), weight) for term, weight in source.terms.items()]
    elif isinstance(source, openfermion.QubitOperator | openfermion.IsingOperator):
        parts = [(source, 1)]
    else:
        return None
    terms = (
        (Pauli.on((letter for _, letter in word), (qubit for qubit, _ in word)), weight * factor)
        for operator, weight in parts
        for word, factor in operator.terms.items()
    )
    return PauliSum.from_terms(terms, width)
