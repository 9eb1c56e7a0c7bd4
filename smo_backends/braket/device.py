"""Any other Braket `Device`, driven through `run` alone: one task per circuit, no re-attaching."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.errors import BackendError, JobLostError, JobTimeoutError, SMOError
from smo.protocols import Batch, Job, Limits, Samples
from smo_backends.braket import programs
from smo_backends.braket.results import Failure, SecondChance, shot_table, task_failure
from smo_backends.braket.service import FINISHED


class DeviceBackend(programs.TranslatingBackend):
    """The device draws its own shots, so `job.seed` has no effect."""

    def __init__(
        self, device: Any, target: programs.Target, limits: Limits, poll_interval: float
    ) -> None:
        self._device = device
        self._translator = programs.Translator(target, physical=target.placement is not False)
        self._poll_interval = poll_interval
        self._second_chance = SecondChance()
        self.limits = limits
        self.device_id = f"braket:{getattr(device, 'arn', device.name)}"

    def __repr__(self) -> str:
        return f"<braket backend: {self._device.name}>"

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        if job.ids:
            raise JobLostError(
                f"The task {job.ids[0]} of an earlier run cannot be collected from "
                f"{self._device.name}, which is not an AWS device."
            )
        deadline = time.monotonic() + (math.inf if job.timeout is None else job.timeout)
        work = [self._circuits(batch) for batch in batches]
        try:
            tasks = [[self._submit(*circuit, job) for circuit in circuits] for circuits in work]
            if job.timeout is not None:
                for task in (task for submitted in tasks for task in submitted):
                    self._wait(task, deadline, job.timeout)
            results = [[task.result() for task in submitted] for submitted in tasks]
            if any(tasks) and all(result is None for found in results for result in found):
                failed = [task for submitted in tasks for task in submitted]
                raise self._second_chance.error([_failure(task) for task in failed], failed[0].id)
            self._second_chance.succeeded()
        except SMOError:
            raise
        except Exception as error:
            raise BackendError(f"The Braket device {self._device.name} failed: {error}") from error
        return [self._samples(*pair) for pair in zip(batches, results, strict=True)]

    def _circuits(self, batch: Batch) -> list[tuple[Any, int, dict[str, float]]]:
        """(circuit, shots, inputs), row by row."""
        return [
            (self._translator.measured(batch.circuit, basis), int(shots), inputs)
            for inputs in self._translator.translation(batch.circuit).inputs(batch.values)
            for basis, shots in zip(batch.bases, batch.shots, strict=True)
        ]

    def _submit(self, circuit: Any, shots: int, inputs: dict[str, float], job: Job) -> Any:
        task = self._device.run(circuit, shots=shots, inputs=inputs)
        if self.limits.paid:
            job.record(str(task.id))
        return task

    def _wait(self, task: Any, deadline: float, timeout: float) -> None:
        while (state := task.state()) not in FINISHED:
            left = deadline - time.monotonic()
            if left <= 0:
                raise JobTimeoutError(
                    f"The task {task.id} on {self._device.name} is still {state} after {timeout} s."
                )
            time.sleep(min(self._poll_interval, left))

    def _samples(self, batch: Batch, results: Sequence[Any]) -> Samples:
        qubits = self._translator.translation(batch.circuit).qubits
        tables = (_table(result, qubits) for result in results)
        return Samples.from_shots([list(islice(tables, len(batch.bases))) for _ in batch.values])


def _failure(task: Any) -> Failure:
    described = task.metadata() if hasattr(task, "metadata") else None
    reason = described.get("failureReason") if isinstance(described, dict) else None
    state = task.state()
    failure = task_failure({"status": state, "failureReason": reason})
    return replace(failure, may_pass=state != "CANCELLED")


def _table(result: Any, qubits: Sequence[int]) -> NDArray[np.uint8] | None:
    if result is None:
        return None
    found = {"measurements": result.measurements, "measuredQubits": result.measured_qubits}
    return shot_table(found, qubits, 0)
