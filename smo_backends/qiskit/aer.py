"""The backend on Aer, called directly because its primitives are slower."""

import copy
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import quantum_info
from qiskit.exceptions import QiskitError
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudesSquared, SaveExpectationValue

from smo.circuits import Circuit, Pauli, PauliSum
from smo.errors import BackendError, InputError, JobTimeoutError
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.qiskit.compiling import Compiler, CompilingBackend
from smo_backends.qiskit.observables import export_observable
from smo_backends.qiskit.templates import Rows, Template, gather, measured, seeds, split, unmeasured

MPS = "matrix_product_state"
_EXACT_METHODS = ("automatic", "statevector", "density_matrix", MPS)
# Aer seeds the rows of a run this far apart, and each noisy trajectory with the next number.
_SEED_STRIDE = 2113
# Aer's quick way to sample a matrix product state keeps the probability of the bits so far. At
# 2**-1074 that underflows, and all later bits come out as 1.
_MAX_QUICK_MPS_QUBITS = 900

# A save instruction, and the qubits to apply it to.
_Save = tuple[Any, Sequence[int]]


class AerBackend(CompilingBackend):
    """Runs on an `AerSimulator`. It is exact only without noise."""

    def __init__(self, simulator: Any, compiler: Compiler, limits: Limits) -> None:
        self._simulator = simulator
        self._compiler = compiler
        self._noisy = _is_noisy(simulator)
        self._ideal = is_ideal(simulator)
        self.limits = replace(limits, exact=self._ideal)
        self.device_id = f"qiskit:{simulator.name}"

    def __repr__(self) -> str:
        return f"<qiskit backend on {self._simulator.name}{', noisy' if self._noisy else ''}>"

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        # Without noise, extra gates do no harm, and one run for all the bases is quicker.
        whole = split(batches, together=self._ideal)
        parts = [piece for part in whole for piece in self._independent(part)]
        found = [
            self._sample(part, seed, job)
            for part, seed in zip(parts, seeds(job.seed, len(parts)), strict=True)
        ]
        return gather(batches, parts, found)

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        if not observable.terms:
            return np.zeros(len(values))
        if self._simulator.options.method == MPS:
            # Saved as one wide operator, every term would be contracted over all the qubits.
            weights = np.array([weight for _, weight in observable.terms])
            total: Floats = self.term_expectations(circuit, values, observable, job) @ weights
            return total

        def saves() -> list[_Save]:
            # Unlike Aer's estimator, this keeps terms below 1e-8.
            operator = export_observable(observable, circuit.num_qubits)
            return [(SaveExpectationValue(operator, label="0"), range(circuit.num_qubits))]

        return self._exact(circuit, values, ("sum", observable), saves, job).ravel()

    def term_expectations(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        words = tuple(word for word, _ in observable.terms)
        if not words:
            return np.zeros((len(values), 0))

        def saves() -> list[_Save]:
            return [_save_word(word, label=str(index)) for index, word in enumerate(words)]

        return self._exact(circuit, values, words, saves, job).reshape(len(values), len(words))

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        def saves() -> list[_Save]:
            width = circuit.num_qubits
            return [(SaveAmplitudesSquared(width, [0], label="0"), range(width))]

        return self._exact(circuit, values, "zeros", saves, job).ravel()

    def _exact(
        self,
        circuit: Circuit,
        values: Floats,
        key: Hashable,
        saves: Callable[[], list[_Save]],
        job: Job,
    ) -> Floats:
        """For each row, the numbers saved under the labels "0", "1" and so on."""
        if not self._ideal:
            raise BackendError(f"{self} cannot compute exact values; give the cost shots.")

        def build() -> Template:
            template = unmeasured(circuit)
            for instruction, qubits in saves():
                template.circuit.append(instruction, qubits)
            return template

        template = self._compiler.cached((circuit, key), build)
        results = self._run(template, values, job, shots=1) if len(values) else []
        saved = [data.to_dict() for data in results]
        found = np.array([[row[str(i)] for i in range(len(row))] for row in saved], np.float64)
        # With nothing to bind, Aer runs the circuit once.
        return found if template.parameters else np.repeat(found, len(values), axis=0)

    @property
    def _device(self) -> Any:
        return None if self._ideal else self._simulator

    def _template(self, part: Rows) -> Template:
        if part.label is None:
            return self._compiler.cached((part.circuit, "bases"), lambda: measured(part.circuit))
        return self._compiler.measured(part.circuit, self._device, part.label)

    def _independent(self, part: Rows) -> list[Rows]:
        """The part, cut up if Aer would otherwise give its rows overlapping random numbers."""
        if not self._noisy or part.shots <= _SEED_STRIDE:
            return [part]
        method = self._simulator.options.method
        if method in ("automatic", None):
            active = _active_qubits(self._template(part).circuit)
            method = "density_matrix" if 2 ** len(active) < part.shots else "statevector"
        return [part] if method == "density_matrix" else part.singly()

    def _sample(self, part: Rows, seed: int, job: Job) -> Samples:
        template = self._template(part)
        options: dict[str, Any] = {"shots": part.shots, "seed_simulator": seed}
        if self._simulator.options.method == MPS:
            # The quick way takes a fifth of the time at 100 qubits.
            quick = part.circuit.num_qubits <= _MAX_QUICK_MPS_QUBITS
            algorithm = "mps_probabilities" if quick else "mps_apply_measure"
            options["mps_sample_measure_algorithm"] = algorithm
        if self._noisy:
            noise = self._simulator.options.noise_model
            options["noise_model"] = _noise_on(noise, _active_qubits(template.circuit))
        results = self._run(template, part.values, job, **options)
        return part.counted([{int(k, 16): n for k, n in data.counts.items()} for data in results])

    def _run(self, template: Template, values: Floats, job: Job, **options: Any) -> list[Any]:
        """The data of each row's experiment."""
        columns = dict(zip(template.parameters, template.angles(values).T.tolist(), strict=True))
        try:
            running = self._simulator.run(
                template.circuit, parameter_binds=[columns] if columns else None, **options
            )
            result = running.result(timeout=job.timeout)
        except TimeoutError as error:
            raise JobTimeoutError(f"Aer took more than {job.timeout} s for one job.") from error
        except QiskitError as error:
            raise BackendError(f"Aer failed: {error}") from error
        if not result.success:
            # When only some rows fail, the job's own status gives no reason.
            reasons = (row.status for row in result.results if not row.success)
            raise BackendError(f"Aer failed: {next(reasons, result.status)}")
        return [experiment.data for experiment in result.results]


def is_ideal(simulator: Any) -> bool:
    """Whether it is exact. It then knows every gate that we write, so nothing is transpiled."""
    coupled = simulator.configuration().coupling_map is not None
    general = simulator.options.method in (*_EXACT_METHODS, None)
    return general and not coupled and not _is_noisy(simulator)


def _is_noisy(simulator: Any) -> bool:
    noise = simulator.options.noise_model
    return noise is not None and not noise.is_ideal()


def check_binding(device: Any, run_options: Any = ()) -> None:
    """Binding late, Aer picks its method for the first row alone.

    If that row's angles are Clifford, it rounds those of all the others to multiples of π/2.
    """
    if isinstance(device, AerSimulator):
        options = {**dict(device.options.items()), **dict(run_options)}
        if options.get("runtime_parameter_bind_enable") and options["method"] == "automatic":
            raise InputError(
                "With runtime_parameter_bind_enable and the automatic method, Aer can give wrong "
                "results. Name a method, as in method='statevector'."
            )


def max_qubits(device: Any) -> int | None:
    """The width of a device. Aer declares 63 for matrix product states, but has no such limit."""
    if isinstance(device, AerSimulator) and device.options.method == MPS:
        return None if device.configuration().coupling_map is None else int(device.num_qubits)
    return getattr(device, "num_qubits", None)


def _save_word(word: Pauli, label: str) -> _Save:
    operator = quantum_info.Pauli(word.letters[::-1] or "I")
    return SaveExpectationValue(operator, label=label), word.qubits or (0,)


def _active_qubits(native: Any) -> set[int]:
    return {native.find_bit(qubit).index for item in native.data for qubit in item.qubits}


def _noise_on(noise: Any, active: set[int]) -> Any:
    """The model without the gate errors of idle qubits.

    Aer serialises the whole model for every job, which for a large device dwarfs the simulation.
    It has no public way to take a part of one.
    """
    smaller = copy.copy(noise)
    smaller._local_quantum_errors = {
        gate: {qubits: error for qubits, error in errors.items() if active.issuperset(qubits)}
        for gate, errors in noise._local_quantum_errors.items()
    }
    return smaller
