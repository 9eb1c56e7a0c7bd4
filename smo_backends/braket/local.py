"""Braket's local simulators.

They cannot be seeded, so they are asked for exact results and the shots are drawn here.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from braket.ir.openqasm import Program
from numpy.typing import NDArray

from smo.circuits import Circuit, Pauli, PauliSum
from smo.errors import BackendError
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.braket import programs

_EIGENBRAS = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
}


class LocalBackend(programs.TranslatingBackend):
    """With noise, an exact value is the limit of many shots, readout error included."""

    def __init__(self, simulator: Any, target: programs.Target, action: Any) -> None:
        self._simulator = simulator
        self._translator = programs.Translator(target)
        results = {result.name for result in action.supportedResultTypes}
        self._pure = target.noise_model is None and "StateVector" in results
        self.limits = Limits(exact=True, max_qubits=simulator.properties.paradigm.qubitCount)
        self.device_id = f"braket:{simulator.name}"

    def __repr__(self) -> str:
        noise = "" if self._translator.target.noise_model is None else " with noise"
        return f"<braket backend: {self._simulator.name}{noise}>"

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        rng = np.random.default_rng(job.seed)
        return [self._sample(batch, rng) for batch in batches]

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        weights = np.array([weight for _, weight in observable.terms])
        total: Floats = self.term_expectations(circuit, values, observable, job) @ weights
        return total

    def term_expectations(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        groups = _groups(observable, circuit.num_qubits)
        means = np.ones((len(values), len(observable.terms)))
        outcomes = np.arange(2**circuit.num_qubits)
        for row, basis, chances in self._distributions(circuit, values, [b for b, _ in groups]):
            for mask, term in groups[basis][1]:
                means[row, term] = chances @ (1.0 - 2 * (np.bitwise_count(outcomes & mask) & 1))
        return means

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        found = self._distributions(circuit, values, ["Z" * circuit.num_qubits])
        return np.array([chances[0] for _, _, chances in found])

    def _sample(self, batch: Batch, rng: np.random.Generator) -> Samples:
        lines = [np.zeros((4, 0), dtype=np.int64)]
        for row, basis, chances in self._distributions(batch.circuit, batch.values, batch.bases):
            counts = rng.multinomial(batch.shots[basis], chances)
            seen = np.flatnonzero(counts)
            lines.append(np.stack(np.broadcast_arrays(row, basis, seen, counts[seen])))
        rows, bases, outcomes, counts = np.concatenate(lines, axis=1)
        bits = outcomes[:, None] >> np.arange(batch.circuit.num_qubits)[::-1] & 1
        return Samples(rows, bases, bits.astype(np.uint8), counts)

    def _distributions(
        self, circuit: Circuit, values: Floats, bases: Sequence[str]
    ) -> Iterator[tuple[int, int, Floats]]:
        """(row, basis, the probability of each outcome); qubit 0 is the most significant bit."""
        source = self._translator.source
        for row, inputs in enumerate(self._translator.translation(circuit).inputs(values)):
            # Parsing dominates a run, so a pure state is simulated once for all the bases.
            if self._pure:
                state = self._run(source(circuit, "", programs.state_vector), inputs)
            for position, basis in enumerate(bases):
                if self._pure:
                    chances = abs(_in_basis(state, basis)) ** 2
                else:
                    chances = self._run(source(circuit, basis, programs.probabilities), inputs)
                    chances = chances.clip(min=0)
                yield row, position, chances / chances.sum()

    def _run(self, source: str, inputs: dict[str, float]) -> NDArray[Any]:
        try:
            result = self._simulator.run(Program(source=source, inputs=inputs), shots=0).result()
        except Exception as error:
            raise BackendError(f"Braket's {self._simulator.name} failed: {error}") from error
        return np.asarray(result.values[0])


def _in_basis(state: NDArray[Any], basis: str) -> NDArray[Any]:
    for qubit, letter in enumerate(basis):
        if letter != "Z":
            state = _EIGENBRAS[letter] @ state.reshape(2**qubit, 2, -1)
    return state.ravel()


@lru_cache(16)
def _groups(observable: PauliSum, width: int) -> list[tuple[str, list[tuple[int, int]]]]:
    """Bases that cover the terms, each with its terms as (mask over outcomes, index)."""
    covers: list[Pauli] = []
    members: list[list[tuple[int, int]]] = []
    for term, (word, _) in enumerate(observable.terms):
        if not word.support:
            continue
        fits = (i for i, cover in enumerate(covers) if _agree(word, cover))
        position = next(fits, len(covers))
        if position == len(covers):
            covers.append(word)
            members.append([])
        covers[position] = Pauli(covers[position].x | word.x, covers[position].z | word.z)
        members[position].append((sum(1 << width - 1 - qubit for qubit in word.qubits), term))
    bases = [cover.label(width).replace("I", "Z") for cover in covers]
    return list(zip(bases, members, strict=True))


def _agree(one: Pauli, other: Pauli) -> bool:
    return not ((one.x ^ other.x) | (one.z ^ other.z)) & one.support & other.support
