"""The cost ⟨H⟩."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import parameter_vector, whole_number
from smo.costs import wiring
from smo.costs.circuit_cost import CircuitCost
from smo.costs.part import make_part
from smo.errors import BackendError, InputError
from smo.jobs.packing import Order, pack, usage
from smo.jobs.validation import check_samples, read_answer
from smo.plugins.convert import import_circuit, import_observable
from smo.protocols import Backend, Batch


@dataclass(frozen=True)
class Bitstring:
    """A measured outcome (leftmost is qubit 0), its cost, and the share of shots that gave it."""

    bits: str
    value: float
    probability: float


class Expectation(CircuitCost):
    """⟨observable⟩ in the state that `ansatz` makes.

    Args:
        ansatz: An `smo.Ansatz`, or a Qiskit, Cirq or Braket circuit.
        observable: A `PauliSum`, an SDK's operator, or a dict such as `{"X0 X1": 0.5}`.
        initial_state: A circuit with no parameters, run before the ansatz.
        backend: A name or an instance. `None` is the fastest built-in simulator installed.
        shots: For each group of qubit-wise commuting terms. `None` is exact.
        seed: Makes the shot noise repeatable, where the backend can be seeded.
    """

    def __init__(
        self,
        ansatz: object,
        observable: object,
        *,
        initial_state: object | None = None,
        backend: str | Backend | None = None,
        shots: int | None = None,
        seed: int | None = None,
    ) -> None:
        circuit = import_circuit(ansatz)
        if initial_state is not None:
            circuit, before = wiring.fixed_circuit_on(circuit, initial_state, "The initial state")
            circuit = replace(circuit, operations=(*before, *circuit.operations))
        whole = import_observable(observable, circuit.wires)
        circuit, measured = wiring.fit_observable(circuit, whole)
        self._width = circuit.num_qubits
        self._qubits = wiring.used_qubits(circuit, measured)
        self._part = make_part(
            1.0,
            wiring.keep_qubits(circuit, self._qubits),
            wiring.keep_observable_qubits(measured, self._qubits),
            backend,
            shots,
        )
        super().__init__([self._part], whole.constant, circuit.parameter_names, circuit.start, seed)

    def best_bitstrings(self, x: ArrayLike, shots: int = 1024, count: int = 5) -> list[Bitstring]:
        """Sample the state at `x`, and return the `count` outcomes of lowest cost.

        The observable must be diagonal. These shots are outside any run's budget.
        """
        part, limits = self._part, self._part.backend.limits
        if any(basis.strip("Z") for basis in part.readout.bases):
            raise InputError("Bit strings have a cost only if the observable has no X or Y terms.")
        point = parameter_vector(x, len(self.parameter_names), "x")
        shots = whole_number(shots, "shots", least=limits.min_shots)
        count = whole_number(count, "count")

        seen: Counter[bytes] = Counter()
        for orders in pack([Order(0, [0], [0], [shots])], limits):
            sizes = tuple(size for order in orders for size in order.shots)
            bases = ("Z" * len(self._qubits),) * len(sizes)
            batch = Batch(part.circuit, np.array([point]), bases, sizes)
            answer = self._runner.run(partial(part.backend.sample, [batch]), usage(orders))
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
        if part.readout.bases:
            values += part.readout.values(np.zeros(len(seen), np.int64), outcomes)
        whole = np.zeros((len(seen), self._width), dtype=np.uint8)
        whole[:, self._qubits] = outcomes
        total = seen.total()
        found = [
            Bitstring("".join(map(str, bits)), float(value), times / total)
            for bits, value, times in zip(whole.tolist(), values, seen.values(), strict=True)
        ]
        return sorted(found, key=lambda one: (one.value, -one.probability, one.bits))[:count]
