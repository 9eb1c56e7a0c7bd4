"""Finds the cost terms that can run as one circuit, such as one ansatz on many input states."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np

from smo.arrays import Floats, Ints
from smo.circuits import Angle, Circuit, Gate, PauliSum, Rotation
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

    def values(self, points: Floats, rows: Ints, members: Ints) -> Floats:
        """The circuit's parameters for term `members[i]` at the point `rows[i]`, as a new array."""
        own = self.terms[0].own_values(points).take(rows, axis=0)
        return np.hstack([own, self.inputs[members]]) if self.inputs.size else own


def find_templates(terms: Sequence[CircuitTerm]) -> list[Template]:
    """Templates that hold each cost term once, in the order of their first terms."""
    if len(terms) == 1:
        return [_template(list(terms))]
    alike: defaultdict[Hashable, list[CircuitTerm]] = defaultdict(list)
    for index, term in enumerate(terms):
        alike[index if term.measurement_version == 1 else _shape(term)].append(term)
    return [_template(own) for own in alike.values()]


def _shape(term: CircuitTerm) -> Hashable:
    """All but the term's weight, its observable's scale and its fixed angles."""
    circuit, scale = term.circuit, _scale(term)
    words = term.observable and tuple((word, c / scale) for word, c in term.observable.terms)
    gates = tuple(
        op if isinstance(op, Gate) else (op.pauli, op.angle.slopes) for op in circuit.operations
    )
    # The type of a wire says whether it is a device's own qubit.
    wires = circuit.wires, type(circuit.wires[0])
    return id(term.backend), term.shots, term.mitigate, circuit.parameter_names, wires, gates, words


def _scale(term: CircuitTerm) -> float:
    return 1.0 if term.observable is None else term.observable.terms[0][1]


def _template(terms: list[CircuitTerm]) -> Template:
    circuit, observable = terms[0].circuit, terms[0].observable
    weights = np.array([term.weight * (_scale(term) / _scale(terms[0])) for term in terms])
    if len(terms) == 1:
        return Template(terms, circuit, observable, weights, np.empty((1, 0)))
    offsets = np.array(
        [
            [0.0 if isinstance(op, Gate) else op.angle.offset for op in term.circuit.operations]
            for term in terms
        ]
    )
    differing = np.flatnonzero((offsets != offsets[0]).any(axis=0))
    operations, names = list(circuit.operations), circuit.parameter_names
    for index, place in enumerate(differing, start=len(names)):
        op = operations[place]
        assert isinstance(op, Rotation)
        operations[place] = Rotation(op.pauli, Angle(0.0, (*op.angle.slopes, (index, 1.0))))
    unused = (name for name in map("input_{}".format, count()) if name not in names)
    added = tuple(islice(unused, len(differing)))
    names += added
    circuit = replace(circuit, operations=tuple(operations), parameter_names=names, start=None)
    return Template(terms, circuit, observable, weights, offsets[:, differing])
