"""Runs circuits on Cirq's simulators, or on any sampler."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import cirq
import numpy as np

from smo.circuits import Circuit, PauliSum
from smo.errors import InputError
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.cirq.program import Program, to_z, translate
from smo_backends.cirq.samplers import Request, SamplerRunner, random_stream
from smo_backends.cirq.target import Target


class CirqBackend:
    """Made by `smo.get_backend("cirq", ...)`. Without a sampler it simulates, with `noise`."""

    _program: Callable[[Circuit], Program]
    _measured: Callable[[Circuit, str], cirq.Circuit]
    _observable: Callable[[PauliSum], cirq.PauliSum]

    def __init__(
        self,
        limits: Limits,
        noise: cirq.NoiseModel | None,
        sampler: SamplerRunner | None,
        target: Target,
    ) -> None:
        self.limits, self.noise, self.sampler, self.target = limits, noise, sampler, target
        self._program = lru_cache(64)(self._make_program)
        self._measured = lru_cache(4096)(self._make_measured)
        self._observable = lru_cache(64)(_pauli_sum)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.limits, self.noise, self.sampler, self.target)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        requests = []
        for batch in batches:
            sweeps = self._program(batch.circuit).sweeps(batch.values)
            for basis, shots in zip(batch.bases, batch.shots, strict=True):
                measured = self._measured(batch.circuit, basis)
                requests += [Request(measured, sweep, int(shots)) for sweep in sweeps]
        if self.sampler is None:
            results = self._simulator(job).run_batch(*map(list, zip(*requests, strict=True)))
        else:
            results = self.sampler.run(requests, job)
        flat = (result for sweep in results for result in sweep)
        samples = []
        for batch in batches:
            keys = self._keys(batch.circuit.num_qubits)
            by_basis = [[_bits(next(flat), keys) for _ in batch.values] for _ in batch.bases]
            samples.append(Samples.from_shots(list(zip(*by_basis, strict=True))))
        return samples

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        operator = self._observable(observable)
        order = {cirq.LineQubit(place): place for place in range(circuit.num_qubits)}
        if self.noise is None:
            mean = operator.expectation_from_state_vector
        else:
            mean = operator.expectation_from_density_matrix
        states = self._final_states(circuit, values, job)
        means = [mean(state, order, check_preconditions=False).real for state in states]
        return np.array(means, dtype=np.float64) + observable.constant

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        corners = np.array([state.flat[0] for state in self._final_states(circuit, values, job)])
        return np.array(abs(corners) ** 2 if self.noise is None else corners.real)

    def _final_states(self, circuit: Circuit, values: Floats, job: Job) -> Any:
        """State vectors, or with noise density matrices, one at a time."""
        if not self.limits.exact:
            raise InputError("A Cirq sampler or device gives no exact values; pass `shots`.")
        program, simulator = self._program(circuit), self._simulator(job)
        for sweep in program.sweeps(values):
            if self.noise is None:
                for result in simulator.simulate_sweep_iter(program.body, sweep, program.qubits):
                    yield result.final_state_vector
                continue
            for point in sweep:
                # Bound first: a sweep splits moments at the symbols, and adds noise to both halves.
                bound = cirq.resolve_parameters(program.body, point)
                yield simulator.simulate(bound, qubit_order=program.qubits).final_density_matrix

    def _simulator(self, job: Job) -> Any:
        stream = random_stream(job.seed)
        if self.noise is None:
            return cirq.Simulator(dtype=np.complex128, seed=stream)
        return cirq.DensityMatrixSimulator(dtype=np.complex128, noise=self.noise, seed=stream)

    def _make_program(self, circuit: Circuit) -> Program:
        constrained = self.target.device is not None or self.target.gateset is not None
        return self.target.fit(translate(circuit, for_device=constrained), circuit.wires)

    def _make_measured(self, circuit: Circuit, basis: str) -> cirq.Circuit:
        program = self._program(circuit)
        change = self.target.compiled(cirq.Circuit(to_z(basis, program.qubits)))
        keys = self._keys(len(program.qubits))
        groups = [program.qubits] if len(keys) == 1 else [(qubit,) for qubit in program.qubits]
        readout = [cirq.measure(*group, key=key) for group, key in zip(groups, keys, strict=True)]
        measured = cirq.Circuit.from_moments(*program.body, *change, readout)
        self.target.validate(measured)
        return measured

    def _keys(self, width: int) -> list[str]:
        # Before it samples a joint measurement, Cirq applies the noise that should follow it.
        return ["m"] if self.noise is None else [f"m{qubit}" for qubit in range(width)]


def _bits(result: cirq.Result | None, keys: Sequence[str]) -> Any:
    if result is None or not result.measurements:
        return None
    return np.hstack([result.measurements[key] for key in keys])


def _pauli_sum(observable: PauliSum) -> cirq.PauliSum:
    """Without its constant."""
    strings = [
        cirq.DensePauliString(word.letters, coefficient=weight).on(
            *map(cirq.LineQubit, word.qubits)
        )
        for word, weight in observable.terms
        if word.support
    ]
    return cirq.PauliSum.from_pauli_strings(strings)
