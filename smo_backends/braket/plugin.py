"""Registers the `braket` backend and the translations. The SDK is imported only on use."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from smo.circuits import Circuit, PauliSum
from smo.plugins import BackendSpec, hookimpl
from smo.protocols import Backend


def create(
    device: Any = None,
    *,
    noise_model: Any = None,
    physical_qubits: bool | Sequence[int] | str = False,
    program_sets: bool | str = True,
    poll_interval: float | str | None = None,
    s3_uri: str | None = None,
    debias: bool | str = False,
    max_shots: int | None = None,
) -> Backend:
    """The backend for a Braket device.

    Args:
        device: A `Device`, the name of a local simulator, or an ARN. By default the local
            state-vector simulator, or the density-matrix one if there is a noise model.
        noise_model: A `NoiseModel`, or its `to_dict()`. A device's own is used too.
        physical_qubits: True runs each qubit on the device's qubit of the same number; a list
            runs qubit q on `physical_qubits[q]`.
        program_sets: False submits one task per circuit even where program sets are offered.
        poll_interval: Seconds between looks at a task; by default what the device asks for.
        s3_uri: Where AWS writes results; by default where the SDK would put them.
        debias: True asks an IonQ device for its debiasing.
        max_shots: The most shots for one circuit, if that is less than the device declares.

    Raises:
        InputError: If an option is not valid, or the device cannot honour it.
    """
    from smo_backends.braket.options import make_backend, with_max_shots

    backend = make_backend(
        device, noise_model, physical_qubits, program_sets, poll_interval, s3_uri, debias
    )
    return backend if max_shots is None else with_max_shots(backend, max_shots)


@hookimpl
def smo_backends() -> list[BackendSpec]:
    description = "Amazon Braket: its local simulators, or an AWS device"
    return [BackendSpec("braket", create, description, ("braket",), 'pip install "smo[braket]"')]


@hookimpl
def smo_import_circuit(source: object) -> Circuit | None:
    if not _is_a(source, "braket.circuits", "Circuit"):
        return None
    from smo_backends.braket.circuits import from_braket

    return from_braket(source)


@hookimpl
def smo_import_observable(source: object) -> PauliSum | None:
    if not (
        _is_a(source, "braket.circuits", "Observable")
        or _is_a(source, "braket.quantum_information", "PauliString", "PauliSum")
    ):
        return None
    from smo_backends.braket.observables import from_braket

    return from_braket(source)


@hookimpl
def smo_export_circuit(circuit: Circuit, sdk: str) -> object | None:
    if sdk != "braket":
        return None
    from smo_backends.braket.export import export

    return export(circuit)


@hookimpl
def smo_bind_circuit(source: object, parameters: Mapping[str, float]) -> object | None:
    if not _is_a(source, "braket.circuits", "Circuit"):
        return None
    from smo_backends.braket.circuits import bind

    return bind(source, parameters)


def _is_a(source: object, module: str, *classes: str) -> bool:
    return any(isinstance(source, getattr(sys.modules.get(module), name, ())) for name in classes)
