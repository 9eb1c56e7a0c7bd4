"""AWS devices: a job is one program set if the device offers them, else one task per circuit."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

import numpy as np
from braket.device_schema import DeviceActionType
from braket.ir.openqasm import Program, ProgramSet

from smo.circuits import Circuit, Pauli, PauliSum
from smo.errors import InputError
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.braket import programs, tracking
from smo_backends.braket.calls import each
from smo_backends.braket.observables import pauli_word
from smo_backends.braket.results import (
    Failure,
    SecondChance,
    program_set_results,
    shot_table,
    task_result,
)
from smo_backends.braket.service import Request, Service

_BLANK_SET = ProgramSet(programs=[Program(source="")]).dict()


def _program(source: str, inputs: dict[str, Any] | None) -> dict[str, Any]:
    # The schema checks inputs one number at a time, which would double our time for a job.
    return dict(Program(source=source).dict(), inputs=inputs)


@dataclass(frozen=True)
class _Executable:
    """One circuit at one point."""

    source: str
    inputs: dict[str, float]
    shots: int = 0
    qubits: Sequence[int] = ()

    def request(self) -> Request:
        return Request(json.dumps(_program(self.source, self.inputs)), self.shots)


@dataclass(frozen=True)
class _Expectations:
    """Ends a program with bare Pauli words, since weights are not supported everywhere."""

    words: tuple[Pauli, ...]

    def __call__(self, built: Any, qubits: Sequence[int]) -> Any:
        for word in self.words:
            built.expectation(pauli_word(word, qubits))
        return built


def _zero_amplitude(built: Any, qubits: Sequence[int]) -> Any:
    return built.amplitude(["0" * len(qubits)])


class AwsBackend(programs.TranslatingBackend):
    """A QPU or an on-demand simulator; only the simulators can be exact."""

    def __init__(
        self,
        service: Service,
        target: programs.Target,
        properties: Any,
        program_sets: bool,
        min_shots: int = 1,
    ) -> None:
        action = properties.action[DeviceActionType.OPENQASM]
        sets = (
            properties.action.get(DeviceActionType.OPENQASM_PROGRAM_SET) if program_sets else None
        )
        exact_results = {r.name for r in action.supportedResultTypes or () if r.minShots == 0}
        fewest, most = properties.service.shotsRange
        self._service = service
        self._second_chance = SecondChance()
        self.device_id = f"braket:{service.arn}"
        self._connectivity = getattr(properties.paradigm, "connectivity", None)
        self._translator = programs.Translator(target, physical=target.placement is not False)
        self._program_sets = sets is not None
        self._has_amplitudes = "Amplitude" in exact_results
        self.limits = Limits(
            # An expectation has no readout, so with noise it would not be the limit of many shots.
            exact=fewest == 0 and "Expectation" in exact_results and target.noise_model is None,
            paid=True,
            max_qubits=properties.paradigm.qubitCount,
            max_circuits=sets.maximumExecutables if sets else None,
            # A set may hold a single circuit, which must then reach the set's minimum alone.
            min_shots=max(min_shots, fewest, (sets.minimumTotalShots or 0) if sets else 0),
            max_shots=min(most, sets.maximumTotalShots) if sets else most,
            max_job_shots=sets.maximumTotalShots if sets else None,
            equal_shots=sets is not None,
        )

    def __repr__(self) -> str:
        return f"<braket backend: {self._service.arn}>"

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        work = [executable for batch in batches for executable in self._executables(batch)]
        run = self._run_program_set if self._program_sets else self._run_tasks
        outcomes = run(work, job) if work else []
        tables = [
            None if isinstance(result, Failure) else shot_table(result, executable.qubits, shots)
            for executable, (result, shots) in zip(work, outcomes, strict=True)
        ]
        if work and not any(table is not None and len(table) for table in tables):
            failures = [result for result, _ in outcomes if isinstance(result, Failure)]
            empty = Failure("it holds no measurements.")
            raise self._second_chance.error(failures or [empty], job.ids[0])
        self._second_chance.succeeded()
        remaining = iter(tables)
        samples = []
        for batch in batches:
            by_basis = [list(islice(remaining, len(batch.values))) for _ in batch.bases]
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
        words = {term: word for term, (word, _) in enumerate(observable.terms) if word.support}
        means = np.ones((len(values), len(observable.terms)))
        if words and len(values):
            ending = _Expectations(tuple(words.values()))
            means[:, list(words)] = self._exact(circuit, values, ending, job)
        return means

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        if not self._has_amplitudes:
            return np.array(
                [p[0] for (p,) in self._exact(circuit, values, programs.probabilities, job)]
            )
        found = self._exact(circuit, values, _zero_amplitude, job)
        return np.array([abs(complex(*a["0" * circuit.num_qubits])) ** 2 for (a,) in found])

    def calibration_circuit(self, circuit: Circuit) -> Circuit:
        """A rotation about X on each of the circuit's qubits, which are placed as its own are.

        Raises:
            InputError: If Braket's compiler would place and route each circuit anew.
        """
        if self._connectivity is not None and self._translator.target.placement is False:
            problem = (
                f"Braket chooses the qubits of {self._service.arn} anew for each circuit, so a "
                f"calibration may read other qubits than the circuit does."
            )
            if not self._connectivity.fullyConnected:
                raise InputError(f"{problem} Fix them with the option physical_qubits.")
            warnings.warn(f"{problem} Only errors that all qubits share are removed.", stacklevel=2)
        return super().calibration_circuit(circuit)

    def _executables(self, batch: Batch) -> list[_Executable]:
        """Basis by basis, so that neighbours share a program."""
        translation = self._translator.translation(batch.circuit)
        rows = translation.inputs(batch.values)
        return [
            _Executable(
                self._translator.source(batch.circuit, basis, programs.measurements),
                inputs,
                int(shots),
                translation.qubits,
            )
            for basis, shots in zip(batch.bases, batch.shots, strict=True)
            for inputs in rows
        ]

    def _run_tasks(self, work: Sequence[_Executable], job: Job) -> list[tuple[Any, int]]:
        """Each executable's result or `Failure`, and the shots that it took."""
        tasks = self._service.run([executable.request() for executable in work], job)
        results = each(lambda task: task_result(task, self._service.download), tasks)
        for task, result in zip(tasks, results, strict=True):
            tracking.report(task, result)
        taken = [task.get("numSuccessfulShots") or task["shots"] for task in tasks]
        return list(zip(results, taken, strict=True))

    def _run_program_set(self, work: Sequence[_Executable], job: Job) -> list[tuple[Any, int]]:
        shots = work[0].shots
        if others := {executable.shots for executable in work} - {shots}:
            raise InputError(
                f"The circuits of a program set take equal shots; got {shots} and {min(others)}."
            )
        listed, sizes = [], []
        for source, group in groupby(work, lambda executable: executable.source):
            rows = [executable.inputs for executable in group]
            if columns := {name: [row[name] for row in rows] for name in rows[0]}:
                listed.append(_program(source, columns))
                sizes.append(len(rows))
            else:
                # A program without inputs runs once.
                listed += [_program(source, None)] * len(rows)
                sizes += [1] * len(rows)
        action = json.dumps(_BLANK_SET | {"programs": listed})
        (task,) = self._service.run([Request(action, shots * len(work))], job)
        tracking.report(task)
        results, taken = program_set_results(task, sizes, self._service.download)
        return [(result, taken) for result in results]

    def _exact(self, circuit: Circuit, values: Floats, ending: Any, job: Job) -> list[list[Any]]:
        """For each row, the values of the result types that `ending` adds."""
        if not self.limits.exact:
            raise InputError(f"{self._service.arn} cannot give exact values here; pass shots.")
        source = self._translator.source(circuit, "", ending)
        rows = self._translator.translation(circuit).inputs(values)
        outcomes = self._run_tasks([_Executable(source, inputs) for inputs in rows], job)
        if all(isinstance(result, Failure) for result, _ in outcomes) and outcomes:
            raise self._second_chance.error([result for result, _ in outcomes], job.ids[0])
        self._second_chance.succeeded()
        for arn, (result, _) in zip(job.ids, outcomes, strict=True):
            if isinstance(result, Failure):
                raise result.error(arn)
        return [[entry["value"] for entry in result["resultTypes"]] for result, _ in outcomes]
