"""The cost terms of a sum, and how those of two sums are joined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smo.arrays import Ints
from smo.costs.estimator import EstimatorTerm
from smo.measurement.circuit_term import CircuitTerm
from smo.protocols import Backend


class Summands(NamedTuple):
    """The cost terms of a sum, and the parameters that they share."""

    circuits: Sequence[CircuitTerm]
    estimators: Sequence[EstimatorTerm]
    names: tuple[str, ...]
    start: tuple[float, ...] | None


#: Summands, or two trees that are yet to be joined. Joining at each `+` would take quadratic time.
Tree = Summands | list["Tree"]


def joined(tree: Tree) -> Summands:
    """All over one list of names, with one instance of each named backend, to share its jobs."""
    if isinstance(tree, Summands):
        return tree
    leaves: list[Summands] = []
    pending: list[Tree] = [tree]
    while pending:
        if isinstance(node := pending.pop(), Summands):
            leaves.append(node)
        else:
            pending += reversed(node)
    names = tuple(dict.fromkeys(name for leaf in leaves for name in leaf.names))
    position = {name: index for index, name in enumerate(names)}

    def columns(own: Sequence[str]) -> Ints:
        return np.array([position[name] for name in own], np.int64)

    named: dict[str, Backend] = {}
    circuits, estimators = [], []
    start: dict[str, float] = {}
    for leaf in leaves:
        for term in leaf.circuits:
            own, backend = term.circuit.parameter_names, term.backend
            if term.backend_name is not None:
                backend = named.setdefault(term.backend_name, backend)
            circuits.append(
                replace(term, columns=None if own == names else columns(own), backend=backend)
            )
        estimators += [replace(t, columns=columns(t.cost.parameter_names)) for t in leaf.estimators]
        for name, value in zip(leaf.names, leaf.start or (), strict=False):
            start.setdefault(name, value)
    whole = len(start) == len(names)
    return Summands(
        circuits, estimators, names, tuple(map(start.__getitem__, names)) if whole else None
    )
