"""Registers the `cirq` backend and the translations, without importing Cirq."""

import sys
from collections.abc import Hashable, Mapping
from typing import Any

from smo.circuits import Circuit, PauliSum
from smo.plugins import BackendSpec, hookimpl
from smo.protocols import Backend


def create(
    *,
    noise: Any = None,
    sampler: Any = None,
    device: Any = None,
    qubits: Any = None,
    gateset: Any = None,
    paid: bool | None = None,
    max_shots: int | None = None,
    max_circuits: int | None = None,
) -> Backend:
    """Cirq's simulator, or the user's sampler.

    Args:
        noise: A Cirq noise model or channel to simulate, or a depolarising probability.
        sampler: Any `cirq.Sampler`.
        device: A `cirq.Device` to compile for, or the id of one of Google's virtual machines.
        qubits: Where the circuit's qubits go: a list by index, or a mapping from its own qubits.
        gateset: A `cirq.CompilationTargetGateset`, instead of the device's first.
        paid: Whether jobs cost money. By default they do unless the sampler is known to be local.
        max_shots: The most shots that the sampler takes for one circuit; 10,000 for IonQ's.
        max_circuits: The most circuits in one job; 1 for a sampler that makes a job of each.

    Raises:
        InputError: If an option is not valid.
    """
    from smo_backends.cirq.options import make_backend

    return make_backend(noise, sampler, device, qubits, gateset, paid, max_shots, max_circuits)


@hookimpl
def smo_backends() -> list[BackendSpec]:
    description = "Cirq's simulator, a virtual machine, or any cirq.Sampler"
    return [BackendSpec("cirq", create, description, ("cirq",), 'pip install "smo[cirq]"')]


@hookimpl
def smo_import_circuit(source: object) -> Circuit | None:
    if not _is_cirq(source, "AbstractCircuit", "CircuitOperation"):
        return None
    from smo_backends.cirq.importing import import_circuit

    return import_circuit(source)


@hookimpl
def smo_import_observable(source: object, wires: tuple[Hashable, ...]) -> PauliSum | None:
    if not _is_cirq(
        source, "PauliSum", "PauliString", "MutablePauliString", "BaseDensePauliString"
    ):
        return None
    from smo_backends.cirq.observables import import_observable

    return import_observable(source, wires)


@hookimpl
def smo_export_circuit(circuit: Circuit, sdk: str) -> object | None:
    if sdk != "cirq":
        return None
    from smo_backends.cirq.exporting import export_circuit

    exported: object = export_circuit(circuit)
    return exported


@hookimpl
def smo_bind_circuit(source: object, parameters: Mapping[str, float]) -> object | None:
    if not _is_cirq(source, "AbstractCircuit", "CircuitOperation"):
        return None
    from smo_backends.cirq.exporting import bind_circuit

    bound: object = bind_circuit(source, parameters)
    return bound


def _is_cirq(source: object, *types: str) -> bool:
    cirq = sys.modules.get("cirq")
    return cirq is not None and isinstance(source, tuple(getattr(cirq, name) for name in types))
