"""Readout error mitigation, for errors that are independent from qubit to qubit.

A qubit reads 1 for 0 with the probability e₀, and 0 for 1 with the probability e₁. For the bit b
that was read, p = (b − e₀) / (1 − e₀ − e₁) is then an unbiased estimate of the true bit. A Pauli
word and the test for all zeros are products of one factor for each qubit, so p can stand for b in
each factor, shot by shot, and no matrix of size 2ⁿ is needed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smo.arrays import Floats
from smo.circuits import Angle, Circuit, Pauli, Rotation
from smo.digest import digest
from smo.errors import BackendError
from smo.jobs.packing import CircuitRequest, pack, usage
from smo.jobs.runner import ATTEMPTS, JobRunner, Usage
from smo.jobs.submit import sample
from smo.measurement.templates import Template
from smo.protocols import Backend, Batch

# Each of the two calibration circuits gets this many times the shots of one of the cost's, and
# enough to see errors of 1%.
_SHOTS_FACTOR, _MIN_SHOTS = 2, 500
# Below this 1 − e₀ − e₁, a qubit's bits say too little about its state.
_MIN_CONTRAST = 0.2
_PREFIX = "readout "


@dataclass(frozen=True, eq=False)
class Calibration:
    """Row s is for qubits that were prepared in |s⟩.

    Attributes:
        wrong: For each qubit, the shots that read the other bit.
        shots: A column with the number of all shots.
    """

    wrong: Floats
    shots: Floats

    @cached_property
    def errors(self) -> Floats:
        """e₀ and e₁. Never quite zero, since `log_derivatives` divides by the factors."""
        return np.asarray(np.maximum(self.wrong / self.shots, 1e-9))

    @cached_property
    def variances(self) -> Floats:
        """Of `errors`. Half a count is added, since to see no error proves nothing."""
        rates = (self.wrong + 0.5) / (self.shots + 1)
        return np.asarray(rates * (1 - rates) / self.shots)

    @cached_property
    def contrast(self) -> Floats:
        """1 − e₀ − e₁, for each qubit; kept from zero for those that the cost does not read."""
        contrast = 1 - self.errors.sum(axis=0)
        return np.where(contrast == 0, 1e-9, contrast)

    @cached_property
    def bits(self) -> Floats:
        """p, for the bit that was read (row) on each qubit."""
        return np.asarray((np.array([[0], [1]]) - self.errors[0]) / self.contrast)

    def factors(self, zero: int, one: int) -> Floats:
        """What replaces a factor that is `zero` or `one`, for the bit read (row) on each qubit."""
        return zero + (one - zero) * self.bits

    def log_derivatives(self, zero: int, one: int) -> Floats:
        """∂ ln(factor) / ∂eₛ, indexed by s, by the bit that was read, and by qubit."""
        slopes = np.stack([self.bits - 1, self.bits]) / self.contrast  # ∂p/∂e₀ and ∂p/∂e₁
        factors = self.factors(zero, one)
        return np.asarray((one - zero) * slopes / np.where(factors == 0, 1, factors))

    def check(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            if abs(self.contrast[qubit]) < _MIN_CONTRAST:
                zero, one = self.errors[:, qubit]
                raise BackendError(
                    f"Qubit {qubit} of the circuit misreads {zero:.0%} of its zeros and {one:.0%} "
                    f"of its ones, which mitigation cannot undo. Run on other qubits."
                )


class Calibrator:
    """Measures the errors of some physical qubits once in a run, with all of them 0 and all 1."""

    def __init__(self, circuit: Circuit, templates: Sequence[Template], number: int) -> None:
        terms = [template.terms[0] for template in templates]
        self._backend, self._circuit = terms[0].backend, circuit
        self._qubits = sorted({qubit for term in terms for qubit in term.readout.qubits})
        shots = max(_SHOTS_FACTOR * max(term.shots or 0 for term in terms), _MIN_SHOTS)
        self._name = f"{_PREFIX}{number} {digest([circuit.num_qubits, *map(str, circuit.wires)])}"
        request = CircuitRequest(0, [0, 1], [0], [shots])
        self._jobs = pack([request], self._backend.limits)
        self.usage = Usage(*map(sum, zip(*map(usage, self._jobs), strict=True)))

    def calibration(self, runner: JobRunner) -> Calibration:
        if (counts := runner.recall(self._name)) is None:
            if any(name.startswith(_PREFIX) for name in runner.totals.learnt):
                # The circuit has been placed on other qubits since the run's jobs were sent.
                runner.write_off()
            counts = self._measure(runner)
            Calibration(counts[:, :-1], counts[:, -1:]).check(self._qubits)
            runner.remember(self._name, counts)
        return Calibration(counts[:, :-1], counts[:, -1:])

    def _measure(self, runner: JobRunner) -> Floats:
        """`Calibration.wrong`, with `shots` as one more column."""
        width = self._circuit.num_qubits
        counts = np.zeros((2, width + 1))
        for _ in range(ATTEMPTS):
            for requests in self._jobs:
                batches = [
                    Batch(
                        self._circuit,
                        np.outer(request.rows, np.full(width, math.pi)),
                        ("Z" * width,) * len(request.shots),
                        tuple(request.shots),
                    )
                    for request in requests
                ]
                answers = sample(self._backend, batches, usage(requests), runner)
                for request, samples in zip(requests, answers, strict=True):
                    if len(samples.count):
                        prepared = np.array(request.rows)[samples.row]
                        wrong = samples.bits != prepared[:, None]
                        np.add.at(counts[:, :-1], prepared, wrong * samples.count[:, None])
                        np.add.at(counts[:, -1], prepared, samples.count)
            if counts[:, -1].all():
                return counts
        raise BackendError(f"The calibration still had no results after {ATTEMPTS} attempts.")


def find_calibrators(templates: Sequence[Template]) -> dict[Template, Calibrator]:
    """One for each template that is mitigated. Those that read the same qubits share one."""
    alike: dict[tuple[int, Circuit], list[Template]] = {}
    for template in templates:
        if (term := template.terms[0]).mitigate:
            circuit = _calibration_circuit(term.backend, template.circuit)
            alike.setdefault((id(term.backend), circuit), []).append(template)
    found: dict[Template, Calibrator] = {}
    for number, ((_, circuit), own) in enumerate(alike.items()):
        found |= dict.fromkeys(own, Calibrator(circuit, own, number))
    return found


def _calibration_circuit(backend: Backend, circuit: Circuit) -> Circuit:
    """A rotation about X on each of the physical qubits on which `circuit` is read out."""
    if (own := getattr(backend, "calibration_circuit", None)) is not None:
        found: Circuit = own(circuit)
        return found
    qubits = range(circuit.num_qubits)
    flips = tuple(Rotation(Pauli.on("X", [q]), Angle.parameter(q)) for q in qubits)
    return Circuit(len(flips), flips, tuple(f"flip{q}" for q in qubits), wires=circuit.wires)
