"""Finds the cost terms that can run as one circuit, such as one ansatz on many input states."""

from dataclasses import dataclass

import numpy as np

from smo.arrays import Floats, Ints
from smo.circuits import Circuit, PauliSum
from smo.measurement.circuit_term import CircuitTerm


@dataclass(frozen=True, eq=False)
class Template:
    """Cost terms that differ only in their weights and in some fixed angles.

    Attributes:
        circuit: It has the terms' parameters, and then one more for each angle that differs.
        weights: Of ⟨observable⟩ in each term.
        inputs: A row for each term, with its values of the added parameters.
    """

    terms: list[CircuitTerm]
    circuit: Circuit
    observable: PauliSum | None
    weights: Floats
    inputs: Floats

    @staticmethod
    def of(term: CircuitTerm) -> "Template":
        weights = np.array([term.weight])
        return Template([term], term.circuit, term.observable, weights, np.empty((1, 0)))

    def values(self, points: Floats, rows: Ints, members: Ints) -> Floats:
        """The circuit's parameters for term `members[i]` at the point `rows[i]`, as a new array."""
        own = self.terms[0].own_values(points).take(rows, axis=0)
        return np.hstack([own, self.inputs[members]]) if self.inputs.size else own
