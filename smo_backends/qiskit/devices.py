"""Works out what `device=` is, and which of our backends runs it."""

import copy
import difflib
import sys
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend as AnyAerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler

from smo.errors import InputError, PluginError
from smo.protocols import Backend, Limits
from smo_backends.qiskit.aer import MPS, AerBackend, max_qubits
from smo_backends.qiskit.compiling import Compiler
from smo_backends.qiskit.samplers import (
    LocalSamplerBackend,
    OtherSamplerBackend,
    device_of,
    is_runtime_sampler,
)

# IBM's documented cap on circuits × shots in one sampler job.
_IBM_JOB_SHOTS = 10_000_000


def backend_for(device: Any, noise_model: Any, compiler: Compiler, paid: bool | None) -> Backend:
    if paid is not None and not isinstance(paid, bool):
        raise InputError(f"paid must be true or false; got {paid!r}.")
    if noise_model is not None and not isinstance(noise_model, NoiseModel):
        raise InputError(
            f"noise_model must be a qiskit_aer NoiseModel; got a {type(noise_model).__name__}. "
            f"For a ready-made one, name a fake device such as device='fake_manila'."
        )
    if isinstance(device, str):
        device = _named(device)
    if device is None or isinstance(device, (AerSimulator, *_runtime_class("FakeBackendV2"))):
        return AerBackend(_simulator(device, noise_model), compiler, bool(paid))
    if noise_model is not None:
        raise InputError(
            f"noise_model needs an AerSimulator or one of IBM's fake backends as the device, or "
            f"no device; got a {type(device).__name__}."
        )
    return _sampler_backend(_sampler(device), compiler, paid)


def _simulator(device: Any, noise_model: Any) -> Any:
    if device is None:
        simulator = AerSimulator(method="statevector" if noise_model is None else "automatic")
    elif isinstance(device, AerSimulator):
        _check_binding(device)
        simulator = copy.deepcopy(device)
    else:
        simulator = AerSimulator.from_backend(device)
    if noise_model is not None:
        simulator.set_options(noise_model=noise_model)
    return simulator


def _check_binding(device: Any, run_options: Any = ()) -> None:
    """Binding late, Aer picks its method for the first row alone.

    If that row's angles are Clifford, it rounds those of all the others to multiples of π/2.
    """
    if isinstance(device, AerSimulator):
        options = {**dict(device.options.items()), **dict(run_options)}
        if options.get("runtime_parameter_bind_enable") and options["method"] == "automatic":
            raise InputError(
                "With runtime_parameter_bind_enable and the automatic method, Aer can give wrong "
                "results. Name a method, as in method='statevector'."
            )


def _sampler(device: Any) -> Any:
    if isinstance(device, BaseSamplerV2):
        return device
    if isinstance(device, _runtime_class("IBMBackend") + _runtime_class("Session")):
        return sys.modules["qiskit_ibm_runtime"].Sampler(mode=device)
    if isinstance(device, BackendV2):
        return BackendSamplerV2(backend=device)
    raise InputError(
        f"device must be a Qiskit BackendV2, a V2 sampler, a Runtime Session or Batch, or the name "
        f"of a device; got a {type(device).__name__}."
    )


def _sampler_backend(sampler: Any, compiler: Compiler, paid: bool | None) -> Backend:
    if isinstance(sampler, AerSampler) and sampler.options.run_options.get("noise_model"):
        # Circuits are transpiled for the simulator, so it must know which gates carry the noise.
        sampler = copy.deepcopy(sampler)
        device_of(sampler).set_options(noise_model=sampler.options.run_options["noise_model"])
    device = device_of(sampler)
    if device is None and compiler.layout is not None:
        raise InputError(f"A {type(sampler).__name__} has no device that a layout could refer to.")
    _check_binding(device, sampler.options.run_options if isinstance(sampler, AerSampler) else ())
    runtime = is_runtime_sampler(sampler)
    simulators = (AnyAerSimulator, BasicSimulator, GenericBackendV2)
    local = isinstance(sampler, StatevectorSampler | AerSampler) or (
        (runtime or isinstance(sampler, BackendSamplerV2))
        and isinstance(device, simulators + _runtime_class("FakeBackendV2"))
    )
    limits = Limits(
        paid=not local if paid is None else paid,
        max_qubits=max_qubits(device),
        max_circuits=getattr(device, "max_circuits", None),
        # Runtime refuses unequal shots, and BackendSamplerV2 would make several jobs of them.
        equal_shots=runtime or not local,
    )
    if runtime:
        if (kind := sampler.options.execution.meas_type) in ("kerneled", "avg_kerneled"):
            raise InputError(f"The sampler must return bits, but its meas_type is {kind!r}.")
        limits = replace(limits, max_job_shots=_IBM_JOB_SHOTS)
    elif device is not None and isinstance(span := device.options.validator.get("shots"), tuple):
        limits = replace(limits, min_shots=max(1, int(span[0])), max_shots=int(span[1]))
    if local:
        return LocalSamplerBackend(sampler, compiler, limits)
    if runtime and isinstance(device, _runtime_class("IBMBackend")):
        from smo_backends.qiskit.runtime import RuntimeBackend

        return RuntimeBackend(sampler, compiler, limits)
    return OtherSamplerBackend(sampler, compiler, limits)


def _runtime_class(name: str) -> tuple[type, ...]:
    """For `isinstance`, without the slow import of Runtime: unloaded, it has no instances."""
    module = "qiskit_ibm_runtime"
    if module not in sys.modules:
        return ()
    from qiskit_ibm_runtime import IBMBackend, Session
    from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

    return ({"IBMBackend": IBMBackend, "Session": Session, "FakeBackendV2": FakeBackendV2}[name],)


def _named(name: str) -> Any:
    if name == "aer_simulator":
        return None
    if name in (MPS, f"aer_simulator_{MPS}"):
        return AerSimulator(method=MPS)
    if find_spec("qiskit_ibm_runtime") is None:
        raise PluginError(
            f"The device {name!r} needs qiskit_ibm_runtime, which is not installed. "
            f'Install it with: pip install "smo[qiskit]"'
        )
    if name.startswith("ibm_"):
        from smo_backends.qiskit.runtime import Address

        return Address(name).connect()
    from qiskit_ibm_runtime import fake_provider

    fakes = {
        label: fake
        for class_name, fake in vars(fake_provider).items()
        if getattr(fake, "backend_name", None)
        for label in (class_name, fake.backend_name)
    }
    if name not in fakes:
        nearest = difflib.get_close_matches(name, fakes, n=1) or ["fake_manila"]
        raise InputError(
            f"No Qiskit device is named {name!r}. Name a fake backend such as {nearest[0]!r}, "
            f"one of IBM's, whose names start with 'ibm_', or {MPS!r}."
        )
    return fakes[name]()
