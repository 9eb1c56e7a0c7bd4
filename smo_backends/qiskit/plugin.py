"""Registers the `qiskit` backend and the translations, importing Qiskit only on use."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from smo import Backend, Circuit, PauliSum
from smo.plugins import BackendSpec, hookimpl


def create(
    *,
    device: Any = None,
    noise_model: Any = None,
    layout: Sequence[int] | Mapping[Hashable, int] | None = None,
    optimization_level: int | None = None,
    paid: bool | None = None,
    max_shots: int | None = None,
) -> Backend:
    """Make the backend, as `smo.get_backend("qiskit", ...)` does.

    Args:
        device: A `BackendV2`, a V2 sampler, a Runtime `Session` or `Batch`, or a device's name.
            The default is Aer.
        noise_model: An Aer `NoiseModel`, for Aer or one of IBM's fake backends.
        layout: The device's qubit for each of the circuit's. By default the transpiler chooses.
        optimization_level: The transpiler's, from 0 to 3.
        paid: Whether jobs cost money. By default they do, except on a known simulator.
        max_shots: The most shots of one circuit. Larger numbers are split over several circuits.

    Returns:
        The backend.

    Raises:
        InputError: An option is invalid, or does not suit the device.
        BackendError: An IBM device cannot be opened with the saved account.
    """
    from smo_backends.qiskit.compiling import Compiler
    from smo_backends.qiskit.devices import backend_for

    return backend_for(device, noise_model, Compiler(layout, optimization_level), paid, max_shots)


@hookimpl
def smo_backends() -> list[BackendSpec]:
    return [
        BackendSpec(
            "qiskit",
            create,
            "Qiskit Aer, or any Qiskit backend, sampler or IBM Runtime session (device=)",
            requires=("qiskit", "qiskit_aer"),
            install='pip install "smo[qiskit]"',
        )
    ]


@hookimpl
def smo_import_circuit(source: object) -> Circuit | None:
    if not _is_circuit(source):
        return None
    from smo_backends.qiskit.importing import import_circuit

    return import_circuit(source)


@hookimpl
def smo_import_observable(source: object) -> PauliSum | None:
    if "qiskit" not in sys.modules:
        return None
    from smo_backends.qiskit.observables import import_observable

    return import_observable(source)


@hookimpl
def smo_export_circuit(circuit: Circuit, sdk: str) -> object | None:
    if sdk != "qiskit":
        return None
    from smo_backends.qiskit.exporting import export_circuit

    exported: object = export_circuit(circuit)
    return exported


@hookimpl
def smo_bind_circuit(source: object, parameters: Mapping[str, float]) -> object | None:
    if not _is_circuit(source):
        return None
    from smo_backends.qiskit.binding import bind_circuit

    bound: object = bind_circuit(source, parameters)
    return bound


def _is_circuit(source: object) -> bool:
    return isinstance(source, getattr(sys.modules.get("qiskit"), "QuantumCircuit", ()))
