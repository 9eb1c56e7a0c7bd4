"""One weighted term of a circuit cost: a circuit, what is measured on it, and where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smo.arrays import Floats, Ints, whole_number
from smo.circuits import Circuit, PauliSum
from smo.circuits.spectra import find_spectra
from smo.errors import BackendError, InputError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.readout import Readout
from smo.plugins.default import default_backend_name
from smo.plugins.registry import get_backend
from smo.protocols import Backend, ExactBackend, Job, Limits
from smo.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Part:
    """weight × ⟨observable⟩ or, where `observable` is `None`, × the probability of all zeros.

    Attributes:
        observable: Without its identity term.
        backend_name: What the backend was asked for by; `None` if the user gave an instance.
        shots: For each group; `None` is exact.
        columns: Where the circuit's parameters stand among the cost's; `None` if they are the same.
    """

    weight: float
    circuit: Circuit
    observable: PauliSum | None
    backend: Backend
    backend_name: str | None
    shots: int | None
    columns: Ints | None = None

    @cached_property
    def readout(self) -> Readout:
        return Readout(self.observable, self.circuit.num_qubits)

    @cached_property
    def spectra(self) -> tuple[Spectrum, ...]:
        return find_spectra(self.circuit, self.observable)

    def own_values(self, points: Floats) -> Floats:
        return points if self.columns is None else points[:, self.columns]

    def exact_usage(self, count: int) -> Usage:
        return Usage(-(-count // (self.backend.limits.max_circuits or count)), count)

    def exact_values(self, points: Floats, runner: JobRunner) -> Floats:
        values = self.own_values(points)
        size = self.backend.limits.max_circuits or len(values)
        chunks = [
            self._exact_job(values[i : i + size], runner) for i in range(0, len(values), size)
        ]
        return self.weight * (chunks[0] if len(chunks) == 1 else np.concatenate(chunks))

    def _exact_job(self, values: Floats, runner: JobRunner) -> Floats:
        backend: ExactBackend = self.backend  # type: ignore[assignment]  # make_part checked

        def work(job: Job) -> Floats:
            rows = values.copy()  # The backend may convert them in place.
            if self.observable is None:
                return backend.zero_probability(self.circuit, rows, job)
            return backend.expectation(self.circuit, rows, self.observable, job)

        answer = np.asarray(runner.run(work, Usage(1, len(values))), dtype=np.float64)
        if answer.shape != (len(values),) or not np.isfinite(answer).all():
            raise BackendError(f"The backend gave {answer!r} for {len(values)} points.")
        return answer


def make_part(
    weight: float,
    circuit: Circuit,
    observable: PauliSum | None,
    backend: str | Backend | None,
    shots: int | None,
) -> Part:
    """A part on the backend that the user chose, refused now if it could not be run later."""
    if backend is None:
        backend = default_backend_name(circuit)
    name = backend if isinstance(backend, str) else None
    if isinstance(backend, str):
        backend = get_backend(backend)
    if not isinstance(backend, Backend):
        raise InputError(
            f"backend must be a name or an smo.Backend, which has `limits` and `sample`; got a "
            f"{type(backend).__name__}. For an SDK's device, use smo.get_backend(name, device=...)."
        )
    limits = backend.limits
    if not isinstance(limits, Limits):
        raise InputError(f"A backend's limits must be an smo.protocols.Limits; got {limits!r}.")
    if shots is None and limits.exact and not isinstance(backend, ExactBackend):
        raise InputError(
            "This backend cannot compute exact values: it needs both `expectation` and "
            "`zero_probability`. Add them, or give a number of shots."
        )
    if shots is None and not limits.exact:
        raise InputError("This backend cannot compute exact values; give a number of shots.")
    if shots is not None:
        shots = whole_number(shots, "shots", least=limits.min_shots)
    if limits.max_qubits is not None and circuit.num_qubits > limits.max_qubits:
        raise InputError(
            f"The circuit uses {circuit.num_qubits} qubits, but the backend has room for "
            f"{limits.max_qubits}."
        )
    return Part(weight, circuit, observable, backend, name, shots)
