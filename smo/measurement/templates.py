"""Finds the cost terms that can run as one circuit, such as one ansatz on many input states."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np

from smo.arrays import Floats, Ints
from smo.circuits import Angle, Circuit, Gate, PauliSum, Rotation
from smo.measurement.circuit_term import CircuitTerm

# An angle's offset is taken for the slope of one more parameter, whose value is always 1.
_ONE = -1


@dataclass(frozen=True, eq=False)
class Template:
    """Cost terms that differ only in their weights and in the offsets and slopes of their angles.

    Attributes:
        circuit: It has the terms' parameters, and then one more for each offset or slope that
            differs. In term m, the k-th of those has the value inputs[m, k] × x[sources[k]].
        weights: Of ⟨observable⟩ in each term.
    """

    terms: list[CircuitTerm]
    circuit: Circuit
    observable: PauliSum | None
    weights: Floats
    inputs: Floats
    sources: Ints

    def values(self, points: Floats, rows: Ints, members: Ints) -> Floats:
        """The circuit's parameters for term `members[i]` at the point `rows[i]`, as a new array."""
        own = self.terms[0].own_values(points)
        if not self.inputs.size:
            return own.take(rows, axis=0)
        factors = np.column_stack([own, np.ones(len(own))])[:, self.sources]
        return np.hstack([own[rows], self.inputs[members] * factors[rows]])

    def own_gradients(self, gradients: Floats) -> Floats:
        """The chain rule, summed over the terms. `gradients` go by point, term and parameter."""
        size = gradients.shape[2] - len(self.sources)
        own = np.zeros((len(gradients), size + 1))
        own[:, :size] = gradients[:, :, :size].sum(axis=1)
        np.add.at(own.T, self.sources, (gradients[:, :, size:] * self.inputs).sum(axis=1).T)
        return own[:, :size]


def find_templates(terms: Sequence[CircuitTerm]) -> list[Template]:
    """Templates that hold each cost term once, in the order of their first terms."""
    if len(terms) == 1:
        return [_template(list(terms))]
    alike: defaultdict[Hashable, list[CircuitTerm]] = defaultdict(list)
    for index, term in enumerate(terms):
        alike[index if term.measurement_version == 1 else _shape(term)].append(term)
    return [_template(own) for own in alike.values()]


def _shape(term: CircuitTerm) -> Hashable:
    """All but the term's weight, its observable's scale and its angles."""
    circuit, scale = term.circuit, _scale(term)
    words = term.observable and tuple((word, c / scale) for word, c in term.observable.terms)
    gates = tuple(op if isinstance(op, Gate) else op.pauli for op in circuit.operations)
    # The type of a wire says whether it is a device's own qubit.
    wires = circuit.wires, type(circuit.wires[0])
    return id(term.backend), term.shots, term.mitigate, circuit.parameter_names, wires, gates, words


def _scale(term: CircuitTerm) -> float:
    return 1.0 if term.observable is None else term.observable.terms[0][1]


def _template(terms: list[CircuitTerm]) -> Template:
    circuit, observable = terms[0].circuit, terms[0].observable
    weights = np.array([term.weight * (_scale(term) / _scale(terms[0])) for term in terms])
    operations, names = list(circuit.operations), circuit.parameter_names
    inputs: list[list[float]] = []
    sources: list[int] = []
    for place, op in enumerate(circuit.operations if len(terms) > 1 else ()):
        alike: list[Any] = [term.circuit.operations[place] for term in terms]
        if isinstance(op, Gate) or alike.count(op) == len(alike):
            continue
        angles = [dict([(_ONE, one.angle.offset), *one.angle.slopes]) for one in alike]
        slopes = {}
        for index in sorted(set().union(*angles)):
            column = [angle.get(index, 0.0) for angle in angles]
            if len(set(column)) == 1:
                slopes[index] = column[0]
            else:
                slopes[len(names) + len(inputs)] = 1.0
                inputs.append(column)
                sources.append(index)
        operations[place] = Rotation(op.pauli, Angle.affine(slopes.pop(_ONE, 0.0), slopes.items()))
    if inputs:
        unused = (name for name in map("input_{}".format, count()) if name not in names)
        all_names = (*names, *islice(unused, len(inputs)))
        circuit = replace(
            circuit, operations=tuple(operations), parameter_names=all_names, start=None
        )
    table = np.array(inputs).reshape(-1, len(terms)).T
    return Template(terms, circuit, observable, weights, table, np.array(sources, np.int64))
