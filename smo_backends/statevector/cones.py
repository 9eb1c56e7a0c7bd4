"""Exact values of a wide, shallow circuit, from one small state for each light cone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smo.circuits import Circuit, PauliSum, Subcircuit
from smo.protocols import Floats, Ints
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.program import Program
from smo_backends.statevector.session import Session


@dataclass(frozen=True)
class _Part:
    """A subcircuit, with its share of the observable both as a sum and word by word."""

    session: Session
    parameters: Ints
    observable: PauliSum
    terms: Ints
    words: PauliSum
    signs: Ints


class ConeSession:
    """Answers a `Session`'s questions about one circuit and observable, for one thread at a time.

    The methods take the observable only to match those of `Session`.
    """

    def __init__(
        self,
        subcircuits: list[Subcircuit],
        observable: PauliSum,
        make_kernels: Callable[[Program], Kernels],
    ) -> None:
        # On a regular lattice most cones are the same circuit. States kept for each of many cones
        # could exhaust memory.
        sessions = {
            circuit: Session(circuit, make_kernels, keep_states=len(subcircuits) == 1)
            for circuit in {sub.circuit for sub in subcircuits}
        }
        self.memory = sum(session.memory for session in sessions.values())
        self._parts = [_part(sub, sessions[sub.circuit], observable) for sub in subcircuits]
        # Each use of a parameter: the part that uses it, and its index.
        uses = [(number, i) for number, sub in enumerate(subcircuits) for i in sub.parameters]
        self._users, self._uses = np.array(uses, dtype=np.int64).reshape(-1, 2).T
        # The last point, and each part's share of the value there.
        self._last: Floats | None = None
        self._shares = np.zeros(len(subcircuits))

    def expectation(self, values: Floats, observable: PauliSum) -> Floats:
        # A slice changes only the few cones that hold its parameter.
        changed = np.full((len(values), len(self._parts)), self._last is None)
        if self._last is not None:
            rows, uses = (values != self._last)[:, self._uses].nonzero()
            changed[rows, self._users[uses]] = True
        shares = np.tile(self._shares, (len(values), 1))
        for number in np.flatnonzero(changed.any(axis=0)).tolist():
            part, rows = self._parts[number], changed[:, number]
            own = values[rows].take(part.parameters, axis=1)
            shares[rows, number] = part.session.expectation(own, part.observable)
        if len(values):
            self._last, self._shares = values[-1].copy(), shares[-1].copy()
        return np.asarray(shares.sum(axis=1))

    def term_expectations(self, values: Floats, observable: PauliSum) -> Floats:
        found = np.empty((len(values), len(observable)))
        for part in self._parts:
            own = values.take(part.parameters, axis=1)
            found[:, part.terms] = part.signs * part.session.term_expectations(own, part.words)
        return found

    def gradient(self, values: Floats, observable: PauliSum | None) -> tuple[Floats, Floats]:
        shares, gradients = np.empty((len(values), len(self._parts))), np.zeros(values.shape)
        for number, part in enumerate(self._parts):
            own = values.take(part.parameters, axis=1)
            shares[:, number], gradient = part.session.gradient(own, part.observable)
            gradients[:, part.parameters] += gradient
        return shares.sum(axis=1), gradients


def _part(sub: Subcircuit, session: Session, whole: PauliSum) -> _Part:
    width = sub.circuit.num_qubits
    weights = [sign * whole.terms[term][1] for term, sign in zip(sub.terms, sub.signs, strict=True)]
    return _Part(
        session,
        np.array(sub.parameters, dtype=np.int64),
        PauliSum.from_terms(zip(sub.words, weights, strict=True), width),
        np.array(sub.terms),
        PauliSum(tuple((word, 1.0) for word in sub.words), width),
        np.array(sub.signs),
    )


def work(circuit: Circuit, terms: int) -> int:
    """Roughly the time of one evaluation, in updates of an amplitude."""
    return (len(circuit.operations) + terms) * ((1 << circuit.num_qubits) + 1024)
