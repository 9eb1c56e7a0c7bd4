"""Runs circuits on a `BackendV2`, and reads the counts of its result.

Qiskit's `BackendSamplerV2` reads the list of shots ("memory") instead. It takes every entry for
hexadecimal, and takes zeros if there is no list. IonQ, AQT and IQM write binary strings or none.
"""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import generate_preset_pass_manager

from smo.errors import BackendError, InputError
from smo.protocols import Samples
from smo_backends.qiskit.providers import AER, IBM, IQM, device_of, is_from
from smo_backends.qiskit.templates import Rows


@dataclass(frozen=True)
class CountsSampler:
    """Takes PUBs as a sampler does, but returns the device's own job.

    Attributes:
        run_options: Further keywords of the device's `run`.
    """

    backend: Any
    run_options: Mapping[str, Any] = field(default_factory=dict)

    def run(self, pubs: Sequence[tuple[Any, ...]]) -> Any:
        if len(shots := {shots for _, _, shots in pubs}) > 1:
            raise InputError(f"The circuits of one job need equal shots; got {sorted(shots)}.")
        circuits = [
            circuit.assign_parameters(dict(zip(parameters, row, strict=True)))
            for circuit, values, _ in pubs
            for parameters, rows in values.items()
            for row in rows.tolist()
        ]
        options: dict[str, Any] = {"memory": False, "seed_simulator": None}
        if is_from(self.backend, IQM):
            options = {}  # Its client warns of options that it does not know.
        options |= {**self.run_options, "shots": shots.pop()}
        return self.backend.run(_scheduled(circuits, self.backend), **options)

    @property
    def retrieve_job(self) -> Any:
        return getattr(self.backend, "retrieve_job", None)


def read_counts(parts: Sequence[Rows], result: Any) -> list[Samples]:
    """The outcomes in a device's `Result`. A circuit that failed has none."""
    experiments = result.results
    if not any(experiment.success for experiment in experiments):
        reasons = [getattr(one, "status", None) for one in (*experiments, result)]
        reason = next(filter(None, reasons), "the provider's record of the job may say why")
        raise BackendError(f"Job {result.job_id} on {result.backend_name} failed: {reason}")
    if len(experiments) != (expected := sum(len(part.row) for part in parts)):
        raise BackendError(f"The job returned {len(experiments)} results for {expected} circuits.")
    remaining = iter(experiments)
    found = []
    for part in parts:
        tables = [_counts(next(remaining)) for _ in part.row]
        width = part.circuit.num_qubits
        if any(outcome >> width for table in tables for outcome in table):
            raise BackendError(f"The job returned outcomes of more than the {width} bits measured.")
        found.append(part.counted(tables))
    return found


def with_readable_memory(sampler: Any) -> Any:
    """A sampler that we do not know, on a device whose memory `BackendSamplerV2` can read.

    It may be built on that class, and may also do more, so it cannot simply be left out.
    """
    device, replaced = device_of(sampler), {}
    for name, value in getattr(sampler, "__dict__", {}).items():
        if isinstance(value, BackendSamplerV2):
            twin = with_readable_memory(value)
        elif value is device and device is not None and not _writes_hex_memory(device):
            twin = copy.copy(device)
            twin.run = partial(_run_with_hex_memory, device)
        else:
            continue
        if twin is not value:
            replaced[name] = twin
    if replaced:
        sampler = copy.copy(sampler)
        vars(sampler).update(replaced)
    return sampler


def _writes_hex_memory(device: Any) -> bool:
    return type(device).run.__module__.partition(".")[0] in ("qiskit", AER, IBM)


def _run_with_hex_memory(device: Any, circuits: Any, **options: Any) -> Any:
    return _HexMemoryJob(device.run(_scheduled(circuits, device), **options))


class _HexMemoryJob:
    def __init__(self, running: Any) -> None:
        self._running = running

    def __getattr__(self, name: str) -> Any:
        return getattr(self._running, name)

    def result(self, *args: Any, **options: Any) -> Any:
        result = self._running.result(*args, **options)
        for experiment in result.results:
            if not (counts := Counter(_counts(experiment))):
                raise BackendError(f"A circuit failed on {result.backend_name}.")
            experiment.data.memory = [hex(outcome) for outcome in counts.elements()]
        return result


def _counts(experiment: Any) -> Mapping[int, int]:
    """How often each outcome came up. Bit q of an outcome is classical bit q."""
    if not experiment.success:
        return {}
    data = experiment.data
    counts: Counter[int] = Counter()
    try:
        for key, count in (
            data.counts if hasattr(data, "counts") else Counter(data.memory)
        ).items():
            is_hex = isinstance(key, str) and key.startswith("0x")
            counts[int(key, 16 if is_hex else 2) if isinstance(key, str) else int(key)] += count
    except (AttributeError, TypeError, ValueError) as error:
        raise BackendError(f"The device's result has no counts of bit strings: {error}") from error
    return counts


def _scheduled(circuits: Any, device: Any) -> Any:
    """After the provider's last stage of transpilation, which may need numbers for the angles.

    AQT's brings the angles into the device's range, and IQM's routes through resonators.
    """
    if not hasattr(device, "get_scheduling_stage_plugin"):
        return circuits
    passes = generate_preset_pass_manager(1, backend=device).scheduling
    # Starting processes would take longer than these passes do.
    return passes.run(circuits, num_processes=1)
