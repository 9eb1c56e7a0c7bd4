"""What Qiskit's providers need but do not declare. None of their packages is imported."""

import copy
from typing import Any

from qiskit.providers import BackendV2

AER = "qiskit_aer"
AQT = "qiskit_aqt_provider"
IBM = "qiskit_ibm_runtime"
IONQ = "qiskit_ionq"
IQM = "iqm"

_SIMULATORS = (
    ("qiskit", "BasicSimulator"),
    ("qiskit", "GenericBackendV2"),
    (AER, "AerBackend"),
    (AQT, "OfflineSimulatorResource"),
    (IBM, "FakeBackendV2"),
    (IQM, "IQMFakeBackend"),
)


def is_from(thing: object, package: str, name: str | None = None) -> bool:
    """Like `isinstance`, for any class of the package or for the one with this name.

    Packages are optional and slow to import, and their classes move from version to version.
    """
    return any(
        kind.__module__.partition(".")[0] == package and name in (None, kind.__name__)
        for kind in type(thing).__mro__
    )


def is_simulator(device: Any) -> bool:
    """Whether the `BackendV2` is known to run on this computer, for free."""
    return any(is_from(device, package, name) for package, name in _SIMULATORS)


def shot_range(device: Any) -> tuple[int, int | None]:
    """The lowest and highest number of shots that one circuit may have."""
    if is_from(device, AQT):
        return 1, getattr(device, "MAX_SHOTS", None)
    if is_from(device, IONQ, "IonQQPUBackend"):
        return 1, getattr(device, "_max_shots", None)
    span = getattr(getattr(device, "options", None), "validator", {}).get("shots")
    return (max(1, int(span[0])), int(span[1])) if isinstance(span, tuple) else (1, None)


def device_of(primitive: Any) -> Any:
    """The `BackendV2` that a sampler or estimator runs on, or `None`. Aer's keep it private."""
    device = getattr(primitive, "backend", None) or getattr(primitive, "_backend", None)
    if callable(device) and not isinstance(device, BackendV2):
        device = device()
    return device if isinstance(device, BackendV2) else None


def describe(primitive: Any) -> str:
    """A name for messages. The primitive's own repr could show credentials."""
    device = device_of(primitive)
    return type(primitive).__name__ if device is None else str(device.name)


def with_own_options(primitive: Any) -> Any:
    """A copy of a Runtime primitive, whose options can be changed without changing the user's."""
    twin = copy.copy(primitive)
    name = "_options" if hasattr(primitive, "_options") else "options"
    setattr(twin, name, copy.deepcopy(primitive.options))
    return twin
