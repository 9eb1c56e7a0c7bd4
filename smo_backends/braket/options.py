"""Checks the backend's options, and picks the backend for the kind of device."""

import copy
import math
import re
from dataclasses import replace
from typing import Any, cast

from braket.aws import AwsDevice
from braket.circuits.noise_model import CriteriaKey, NoiseModel
from braket.device_schema import DeviceActionType, GateModelParameters
from braket.device_schema.error_mitigation import Debias
from braket.device_schema.ionq import IonqDeviceParameters
from braket.devices import Device, LocalSimulator
from braket.emulation.emulator import Emulator
from braket.emulation.local_emulator import LocalEmulator

from smo.errors import InputError
from smo.plugins import whole_number
from smo.protocols import Backend, Limits
from smo_backends.braket.aws import AwsBackend
from smo_backends.braket.calls import call
from smo_backends.braket.device import DeviceBackend
from smo_backends.braket.gates import OPTIONAL_GATES
from smo_backends.braket.local import LocalBackend
from smo_backends.braket.programs import Target
from smo_backends.braket.service import Service

_FLAGS = {"true": True, "false": False}
# Seconds; the SDK's own default.
_POLL_INTERVAL = 1.0
# What we assume of a device that does not list its gates.
_USUAL_GATES = frozenset({"i", "cz", "swap", "xx", "yy", "zz"})
# A gate that we may submit → those that the user may have written in its place.
_REPLACES = {
    "xy": {"xx", "yy"},
    "iswap": {"xx", "yy", "xy"},
    "pswap": {"zz", "swap"},
    "zz": {"cphaseshift"},
}


def make_backend(
    device: Any,
    noise_model: Any,
    physical_qubits: Any,
    program_sets: Any,
    poll_interval: Any,
    s3_uri: Any,
    debias: Any,
) -> Backend:
    """See `plugin.create`."""
    placement = _placement(physical_qubits)
    interval = None if poll_interval is None else _seconds(poll_interval)
    use_sets, debias = _flag(program_sets, "program_sets"), _flag(debias, "debias")
    if s3_uri is not None and not re.fullmatch(r"s3://[^/]{3,63}(/.*)?", str(s3_uri)):
        raise InputError(f"s3_uri must look like 's3://bucket/folder'; got {s3_uri!r}.")
    if device is None:
        device = "default" if noise_model is None else "braket_dm"
    device = _device(device, interval or _POLL_INTERVAL)
    min_shots = _min_debias_shots(device) if debias else 1
    if not isinstance(device, LocalSimulator | AwsDevice):
        target = Target(_USUAL_GATES, placement, _model(noise_model))
        return _other_backend(device, target, interval or _POLL_INTERVAL)

    action = device.properties.action.get(DeviceActionType.OPENQASM) if device.properties else None
    if action is None:
        raise InputError(f"{device.name} does not run gate circuits, as far as this SDK can tell.")
    gates = OPTIONAL_GATES.intersection(name.lower() for name in action.supportedOperations)
    model = _noise_for(device, _model(noise_model))
    target = Target(gates - _escaping_noise(model), placement, model)
    if isinstance(device, LocalSimulator):
        # The noise is written into our programs, so the simulator must not try to add it again.
        quiet = copy.copy(device)
        quiet._noise_model = None
        return LocalBackend(quiet, target, action)
    if device.status == "RETIRED":
        raise InputError(f"{device.arn} is retired; AwsDevice.get_devices() lists the others.")
    if placement is not False and not action.supportPhysicalQubits:
        raise InputError(f"{device.name} has no physical qubits to choose; drop physical_qubits.")
    if placement is not False and not action.disabledQubitRewiringSupported:
        raise InputError(
            f"{device.name} cannot turn off qubit rewiring, so it may move the qubits that you "
            f"chose; drop physical_qubits."
        )
    if interval is None:
        asked = device.properties.service.getTaskPollIntervalMillis
        interval = asked / 1000 if asked else _POLL_INTERVAL
    service = Service(device, interval, s3_uri, _debias_parameters() if debias else None)
    # A program set takes no device parameters.
    return AwsBackend(service, target, device.properties, use_sets and not debias, min_shots)


def with_max_shots(backend: Any, max_shots: Any) -> Backend:
    """The backend, with a limit on the shots of one circuit that its device does not declare."""
    limits = backend.limits
    limit = whole_number(max_shots, "max_shots", least=limits.min_shots)
    backend.limits = replace(limits, max_shots=min(limit, limits.max_shots or limit))
    return cast(Backend, backend)


def _flag(value: Any, option: str) -> bool:
    if (flag := _FLAGS.get(str(value).lower())) is None:
        raise InputError(f"{option} must be true or false; got {value!r}.")
    return flag


def _min_debias_shots(device: Any) -> int:
    provider = (
        getattr(device.properties, "provider", None) if isinstance(device, AwsDevice) else None
    )
    if Debias not in (schemes := getattr(provider, "errorMitigation", None) or {}):
        raise InputError(f"{device.name} does not offer IonQ's debiasing; drop debias.")
    return int(schemes[Debias].minimumShots)


def _debias_parameters() -> str:
    # As the SDK does for an OpenQASM program, this leaves the number of qubits to the program.
    parameters = IonqDeviceParameters(
        paradigmParameters=GateModelParameters(qubitCount=0), errorMitigation=[Debias()]
    )
    return str(parameters.json(exclude_none=True))


def _device(device: Any, pause: float) -> Any:
    if isinstance(device, Device):
        return device
    if isinstance(device, str) and device.startswith("arn:"):
        # A member of the SDK's `Devices` is a string that prints as its name.
        arn = getattr(device, "value", device)
        try:
            return call(f"looking up {arn}", lambda: AwsDevice(arn), pause)
        except ValueError as error:
            raise InputError(f"Cannot use the Braket device {arn}: {error}") from error
    names = sorted(LocalSimulator.registered_backends())
    if isinstance(device, str) and device in names:
        return LocalSimulator(device)
    raise InputError(
        f"device must be a Braket Device, an ARN or one of {', '.join(names)}; got {device!r}."
    )


def _other_backend(device: Any, target: Target, poll_interval: float) -> Backend:
    if isinstance(device, LocalEmulator):
        raise InputError(
            "A LocalEmulator runs only verbatim boxes of native gates, which smo does not write. "
            "Use a local simulator with a noise_model instead."
        )
    emulated = isinstance(device, Emulator)
    # An emulator measures idle qubits as they are, and would add its noise to an identity.
    target = replace(target, pads=not emulated)
    return DeviceBackend(device, target, Limits(paid=not emulated), poll_interval)


def _model(noise_model: Any) -> Any:
    if noise_model is None or isinstance(noise_model, NoiseModel):
        return noise_model
    try:
        return NoiseModel.from_dict(noise_model)
    except (AttributeError, KeyError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"noise_model must be a Braket NoiseModel or its to_dict(); got {noise_model!r}."
        ) from error


def _noise_for(device: Any, given: Any) -> Any:
    """A copy of the one noise model in force. The SDK has no public way to read a device's."""
    if given is None:
        return copy.deepcopy(device._noise_model)
    if device._noise_model is not None:
        raise InputError(f"{device.name} already has a noise model; drop noise_model.")
    try:
        device._validate_device_noise_model_support(given)
    except ValueError as error:
        raise InputError(f"{error} The local simulator 'braket_dm' supports noise.") from error
    return copy.deepcopy(given)


def _escaping_noise(model: Any) -> set[str]:
    """Gates that have no noise in the model, but would stand in for gates that have."""
    items = model.instructions if model is not None else ()
    listed = [item.criteria.get_keys(CriteriaKey.GATE) for item in items]
    noisy = {gate.__name__.lower() for gates in listed if isinstance(gates, set) for gate in gates}
    return {gate for gate, others in _REPLACES.items() if gate not in noisy and noisy & others}


def _placement(value: Any) -> bool | tuple[int, ...]:
    if str(value).lower() in _FLAGS:
        return _FLAGS[str(value).lower()]
    problem = f"physical_qubits must be true, false or a list of distinct qubits; got {value!r}."
    try:
        if isinstance(value, dict | set | frozenset):
            raise TypeError("it has no order")
        listed = map(int, value.split(",")) if isinstance(value, str) else value
        qubits = tuple(whole_number(qubit, "A physical qubit", least=0) for qubit in listed)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error
    if not qubits or len(set(qubits)) != len(qubits):
        raise InputError(problem)
    return qubits


def _seconds(value: Any) -> float:
    try:
        seconds = float(value)
    except (TypeError, ValueError):
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"poll_interval must be a positive number of seconds; got {value!r}.")
    return seconds
