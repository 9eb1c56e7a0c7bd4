"""The cost ⟨H⟩."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import parameter_vector, whole_number
from smo.chemistry.sectors import warn_of_wrong_spin_order
from smo.costs import alignment
from smo.costs.backend_choice import make_term
from smo.costs.summands import Summands
from smo.costs.weighted_sum import WeightedSum
from smo.errors import BackendError, InputError
from smo.jobs.packing import CircuitRequest, pack, usage
from smo.jobs.runner import JobRunner
from smo.jobs.validation import check_samples, read_answer
from smo.measurement.allocation import check_total
from smo.plugins.convert import import_circuit, import_observable
from smo.protocols import Backend, Batch


@dataclass(frozen=True)
class Bitstring:
    """A measured outcome (leftmost is qubit 0), its cost, and the share of shots that gave it."""

    bits: str
    value: float
    probability: float


class Expectation(WeightedSum):
    """⟨observable⟩ in the state that `ansatz` makes.

    Args:
        ansatz: An `smo.Ansatz`, a Qiskit, Cirq or Braket circuit, or a PennyLane QNode or tape.
        observable: Whatever `import_observable` takes, such as an SDK's operator or the dict
            `{"X0 X1": 0.5}`. For a QNode or a tape, the default is the one that it measures.
        initial_state: A circuit with no parameters, run before the ansatz.
        backend: A name or an instance. `None` is the fastest built-in simulator installed.
        shots: For each group of qubit-wise commuting terms. `None` is exact.
        seed: Makes the shot noise repeatable, where the backend can be seeded.
        mitigate: "readout" corrects readout errors, from a calibration that each run measures once
            on the same physical qubits. It needs `shots`.

    Raises:
        InputError: The circuit or observable cannot be imported, their qubits do not match, or
            the backend cannot run them with these shots.
        PluginError: No backend of that name can be loaded.

    Example:
        >>> import smo
        >>> energy = smo.Expectation(smo.ansatz.hardware_efficient(2, 0), {"IZ": 1, "ZI": 0.5})
        >>> round(energy([0, 0, 0, 0]), 6)
        1.5
        >>> round(smo.minimize(energy, seed=0).fun, 6)
        -1.5
    """

    def __init__(
        self,
        ansatz: object,
        observable: object = None,
        *,
        initial_state: object | None = None,
        backend: str | Backend | None = None,
        shots: int | None = None,
        seed: int | None = None,
        mitigate: str | None = None,
    ) -> None:
        circuit = import_circuit(ansatz)
        if initial_state is not None:
            circuit, before = alignment.fixed_circuit_on(
                circuit, initial_state, "The initial state"
            )
            circuit = replace(circuit, operations=(*before, *circuit.operations))
        whole = import_observable(ansatz if observable is None else observable, circuit.wires)
        circuit, measured = alignment.fit_observable(circuit, whole)
        warn_of_wrong_spin_order(circuit, measured)
        self._width = circuit.num_qubits
        self._qubits = alignment.used_qubits(circuit, measured)
        self._term = make_term(
            1.0,
            alignment.keep_qubits(circuit, self._qubits),
            alignment.keep_observable_qubits(measured, self._qubits),
            backend,
            shots,
            mitigate,
        )
        summands = Summands([self._term], [], circuit.parameter_names, circuit.start)
        super().__init__(summands, whole.constant, seed)

    def best_bitstrings(self, x: ArrayLike, shots: int = 1024, count: int = 5) -> list[Bitstring]:
        """Sample the state at `x`, and return the outcomes of lowest cost.

        Args:
            x: A value for each parameter.
            shots: How many to take. They are outside any run's budget.
            count: The most outcomes to return.

        Returns:
            The outcomes, lowest first, each with its `bits`, `value` and `probability`.

        Raises:
            InputError: The observable has X or Y terms, or an argument is out of range.
            BackendError: The backend failed.
        """
        return self.sample_best(x, shots, count, self._runner)

    def sample_best(
        self, x: ArrayLike, shots: int, count: int, runner: JobRunner
    ) -> list[Bitstring]:
        """`best_bitstrings`, with its jobs submitted by `runner`. It is for smo's own use."""
        term, limits = self._term, self._term.backend.limits
        if any(basis.strip("Z") for basis in term.readout.bases):
            raise InputError("Bit strings have a cost only if the observable has no X or Y terms.")
        point = parameter_vector(x, len(self.parameter_names), "x")
        shots = check_total(whole_number(shots, "shots", least=limits.min_shots))
        count = whole_number(count, "count")

        seen: Counter[bytes] = Counter()
        for requests in pack([CircuitRequest(0, [0], [0], [shots])], limits):
            sizes = tuple(size for request in requests for size in request.shots)
            bases = ("Z" * len(self._qubits),) * len(sizes)
            batch = Batch(term.circuit, np.array([point]), bases, sizes)
            answer = runner.run(partial(term.backend.sample, [batch]), usage(requests))
            (samples,) = read_answer(answer, [batch])
            if len(samples.count):
                check_samples(samples, batch)
            for bits, times in zip(samples.bits.astype(np.uint8), samples.count, strict=True):
                seen[bits.tobytes()] += int(times)
        seen = +seen
        if not seen:
            raise BackendError("The backend returned no shots.")

        outcomes = np.array([list(key) for key in seen], dtype=np.uint8)
        values = np.full(len(seen), self.constant)
        if term.readout.bases:
            groups = np.zeros(len(seen), np.int64)
            values += term.readout.values(groups, outcomes, term.readout.equal_weights)
        whole = np.zeros((len(seen), self._width), dtype=np.uint8)
        whole[:, self._qubits] = outcomes
        total = seen.total()
        found = [
            Bitstring("".join(map(str, bits)), float(value), times / total)
            for bits, value, times in zip(whole.tolist(), values, seen.values(), strict=True)
        ]
        return sorted(found, key=lambda one: (one.value, -one.probability, one.bits))[:count]
