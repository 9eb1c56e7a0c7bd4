"""Runs circuits on Cirq's simulators, or on any sampler."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import cirq
import numpy as np

from smo.circuits import Circuit, Pauli, PauliSum
from smo.errors import BackendError, InputError
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.calibration import Pinned, calibration_on
from smo_backends.cirq.exporting import padding
from smo_backends.cirq.program import Program, to_z
from smo_backends.cirq.running import Request, Runner, random_stream
from smo_backends.cirq.target import Target


class CirqBackend:
    """Made by `smo.get_backend("cirq", ...)`. Without a sampler it simulates, with `noise`."""

    _program: Callable[[Circuit], Program]
    _measured: Callable[[Circuit, str], cirq.Circuit]

    def __init__(
        self,
        limits: Limits,
        noise: cirq.NoiseModel | None,
        sampler: Runner | None,
        target: Target,
    ) -> None:
        self.limits, self.noise, self.sampler, self.target = limits, noise, sampler, target
        self._program = lru_cache(64)(target.fit)
        self._measured = lru_cache(4096)(self._make_measured)
        self.device_id = "cirq:simulator" if sampler is None else sampler.device_id

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.limits, self.noise, self.sampler, self.target)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        requests = [request for batch in batches for request in self._requests(batch)]
        if self.sampler is None:
            with _within_memory():
                results = self._simulator(job).run_batch(*map(list, zip(*requests, strict=True)))
        else:
            results = self.sampler.run(requests, job)
        flat = (result for sweep in results for result in sweep)
        samples = []
        for batch in batches:
            width = batch.circuit.num_qubits
            keys = self._keys(width)
            by_basis = [[_bits(next(flat), keys, width) for _ in batch.values] for _ in batch.bases]
            samples.append(Samples.from_shots(list(zip(*by_basis, strict=True))))
        return samples

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        weights = np.array([weight for _, weight in observable.terms])
        total: Floats = self.term_expectations(circuit, values, observable, job) @ weights
        return total

    def term_expectations(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        order = {cirq.LineQubit(place): place for place in range(circuit.num_qubits)}
        strings = [_pauli_string(word) for word, _ in observable.terms]
        if self.noise is None:
            mean = cirq.PauliString.expectation_from_state_vector
        else:
            mean = cirq.PauliString.expectation_from_density_matrix
        means = [
            [mean(string, state, order, check_preconditions=False).real for string in strings]
            for state in self._final_states(circuit, values, job)
        ]
        return np.array(means, dtype=np.float64).reshape(len(values), len(strings))

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        corners = np.array([state.flat[0] for state in self._final_states(circuit, values, job)])
        return np.array(abs(corners) ** 2 if self.noise is None else corners.real)

    def two_qubit_gates(self, circuit: Circuit) -> int:
        """How many two-qubit gates the sampler gets for the circuit."""
        return self.target.size(self._program(circuit))[0]

    def calibration_circuit(self, circuit: Circuit) -> Circuit:
        """A rotation about X on each of the device's qubits on which `circuit` is read out."""
        return calibration_on([Pinned(qubit) for qubit in self._program(circuit).qubits])

    def _final_states(self, circuit: Circuit, values: Floats, job: Job) -> Any:
        """State vectors, or with noise density matrices, one at a time."""
        if not self.limits.exact:
            raise InputError("A Cirq sampler or device gives no exact values; pass `shots`.")
        program, simulator = self._program(circuit), self._simulator(job)
        if self.noise is None:
            for sweep in program.sweeps(values):
                with _within_memory():
                    states = simulator.simulate_sweep_iter(program.body, sweep, program.qubits)
                    yield from (result.final_state_vector for result in states)
            return
        # Bound first: a sweep splits moments at the symbols, and adds noise to both halves.
        for bound in self.target.bound(program, values):
            if bound:
                # A noise model sees only the qubits that the circuit holds.
                bound[0] += padding(program.qubits, list(bound.all_operations()))
            yield simulator.simulate(bound, qubit_order=program.qubits).final_density_matrix

    def _simulator(self, job: Job) -> Any:
        stream = random_stream(job.seed)
        if self.noise is None:
            return cirq.Simulator(dtype=np.complex128, seed=stream)
        return cirq.DensityMatrixSimulator(dtype=np.complex128, noise=self.noise, seed=stream)

    def _requests(self, batch: Batch) -> list[Request]:
        """Basis by basis, and within a basis row by row."""
        program = self._program(batch.circuit)
        work = list(zip(batch.bases, map(int, batch.shots), strict=True))
        if program.bind_first:
            bodies = self.target.bound(program, batch.values)
            return [
                Request(self._with_ending(body, program.qubits, basis), cirq.UnitSweep, shots)
                for basis, shots in work
                for body in bodies
            ]
        sweeps = program.sweeps(batch.values)
        return [
            Request(self._measured(batch.circuit, basis), sweep, shots)
            for basis, shots in work
            for sweep in sweeps
        ]

    def _make_measured(self, circuit: Circuit, basis: str) -> cirq.Circuit:
        program = self._program(circuit)
        return self._with_ending(program.body, program.qubits, basis)

    def _with_ending(
        self, body: cirq.Circuit, qubits: Sequence[cirq.Qid], basis: str
    ) -> cirq.Circuit:
        change = self.target.compiled(cirq.Circuit(to_z(basis, qubits)))
        keys = self._keys(len(qubits))
        groups = [qubits] if len(keys) == 1 else [(qubit,) for qubit in qubits]
        readout = [cirq.measure(*group, key=key) for group, key in zip(groups, keys, strict=True)]
        measured = cirq.Circuit.from_moments(*body, *change, readout)
        self.target.validate(measured)
        return measured

    def _keys(self, width: int) -> list[str]:
        # Before it samples a joint measurement, Cirq applies the noise that should follow it.
        noise = self.noise or getattr(self.sampler and self.sampler.sampler, "noise", cirq.NO_NOISE)
        return ["m"] if noise == cirq.NO_NOISE else [f"m{qubit}" for qubit in range(width)]


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise BackendError(
            f"Cirq's simulator ran out of memory ({error}). It stores the whole state and every "
            f"shot, so use fewer qubits or shots."
        ) from error


def _bits(result: cirq.Result | None, keys: Sequence[str], width: int) -> Any:
    """One row for each shot and one column for each qubit, or `None` if there are no shots."""
    if result is None or not any(np.size(found) for found in result.records.values()):
        return None
    shapes = {key: np.shape(found) for key, found in result.records.items()}
    if any(shapes.get(key, ())[1:] != (1, width // len(keys)) for key in keys):
        raise BackendError(
            f"The sampler was asked to measure {width} qubits under the keys {list(keys)}, but "
            f"returned records of the shapes {shapes}."
        )
    bits = np.hstack([result.records[key][:, 0] for key in keys])
    if not np.isin(bits, (0, 1)).all():
        raise BackendError(f"The sampler returned the outcomes {np.unique(bits)}, not only bits.")
    return bits


@lru_cache(2**16)
def _pauli_string(word: Pauli) -> cirq.PauliString:
    return cirq.DensePauliString(word.letters).on(*map(cirq.LineQubit, word.qubits))
