"""Reads the result files of AWS tasks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from posixpath import dirname
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smo.errors import BackendError, JobLostError
from smo_backends.braket.calls import each

#: (bucket, key) → the file's JSON, or `None` if there is no such file.
Download = Callable[[str, str], Any]


@dataclass(frozen=True)
class Failure:
    """Why a circuit has no result.

    Attributes:
        unexplained: It failed, and Braket does not say whether another try could succeed. Only
            program sets say so.
    """

    reason: str
    may_pass: bool = True
    unexplained: bool = False

    def error(self, arn: str) -> BackendError:
        kind = JobLostError if self.may_pass else BackendError
        return kind(f"The Braket task {arn} gave no results: {self.reason}")


class SecondChance:
    """Lets a job whose tasks all failed without explanation be submitted once more, but no more."""

    def __init__(self) -> None:
        self._used = False

    def succeeded(self) -> None:
        self._used = False

    def error(self, failures: Sequence[Failure], arn: str) -> BackendError:
        """For a job that gave no result at all."""
        failure = min(failures, key=lambda one: one.may_pass)
        if failure.may_pass and all(one.unexplained for one in failures):
            # After a stop, a resumed run has its second chance again.
            self._used = not self._used
            if not self._used:
                reason = f"{failure.reason.rstrip('.')}. The job before it failed too."
                failure = Failure(reason, may_pass=False)
        return failure.error(arn)


def task_result(task: Mapping[str, Any], download: Download) -> dict[str, Any] | Failure:
    """The result of a task of one circuit."""
    result = _main_file(task, download) if task["status"] == "COMPLETED" else None
    return result or task_failure(task)


def program_set_results(
    task: Mapping[str, Any], sizes: Sequence[int], download: Download
) -> tuple[list[dict[str, Any] | Failure], int]:
    """Each executable's result, given how many each program has; and the shots that each took.

    A set that failed or was cancelled may still hold good results.
    """
    main = _main_file(task, download) or {}
    bucket, root = main.get("s3Location") or ("", "")

    def load(part: Any, folder: str = root) -> Any:
        """Each part is inline, or the path of a file relative to its parent's."""
        return (download(bucket, f"{folder}/{part}") if isinstance(part, str) else part) or {}

    listed = main.get("programResults", [])
    parts = [
        (position, part, dirname(f"{root}/{path}") if isinstance(path, str) else root)
        for position, (path, program) in enumerate(zip(listed, each(load, listed), strict=True))
        for part in program.get("executableResults", ())
    ]
    executables = each(lambda entry: load(*entry[1:]), parts)
    found: dict[tuple[int, int], dict[str, Any] | Failure] = {}
    for (program, _, _), executable in zip(parts, executables, strict=True):
        if executable:
            why = executable.get("failureMetadata")
            outcome = Failure(why["failureReason"], why["retryable"]) if why else executable
            found[program, executable["inputsIndex"]] = outcome

    shots = task["shots"] // sum(sizes)
    good = [outcome for outcome in found.values() if not isinstance(outcome, Failure)]
    if not all(outcome.get("measurements") for outcome in good):
        # Frequencies do not say how many shots they come from; only the set's total is known.
        total = load(main.get("taskMetadata")).get("successfulShots")
        shots = min(shots, total // len(good)) if total else shots
    places = [(program, row) for program, size in enumerate(sizes) for row in range(size)]
    return [found.get(place) or task_failure(task) for place in places], shots


def shot_table(result: Mapping[str, Any], qubits: Sequence[int], shots: int) -> NDArray[np.uint8]:
    """One row a shot, one column for each of `qubits`; no rows if nothing was measured."""
    if result.get("measurements") is not None and len(result["measurements"]):
        bits = np.array(result["measurements"], dtype=np.uint8)
    elif chances := result.get("measurementProbabilities"):
        outcomes = np.array([list(map(int, outcome)) for outcome in chances], dtype=np.uint8)
        bits = np.repeat(outcomes, _apportion(list(chances.values()), shots), axis=0)
    else:
        return np.zeros((0, len(qubits)), dtype=np.uint8)
    measured = list(result.get("measuredQubits") or qubits)
    if bits.shape[1] != len(measured) or not set(qubits) <= set(measured):
        raise BackendError(
            f"Braket was asked to measure qubits {list(qubits)}, but returned {bits.shape[1]} "
            f"bits a shot for qubits {measured}."
        )
    return bits[:, [measured.index(qubit) for qubit in qubits]]


def _apportion(chances: Sequence[float], shots: int) -> NDArray[np.int64]:
    """Whole counts that add up to `shots`, which rounding each one need not do."""
    shares = np.array(chances) * shots / sum(chances)
    counts: NDArray[np.int64] = shares.astype(np.int64)
    counts[np.argsort(counts - shares, kind="stable")[: shots - counts.sum()]] += 1
    return counts


def _main_file(task: Mapping[str, Any], download: Download) -> Any:
    return download(task["outputS3Bucket"], f"{task['outputS3Directory']}/results.json")


def task_failure(task: Mapping[str, Any]) -> Failure:
    """Why a task has no result, from its description."""
    reason = task.get("failureReason") or f"it is {task['status']}, and its result is missing."
    return Failure(reason, unexplained=task["status"] == "FAILED")
