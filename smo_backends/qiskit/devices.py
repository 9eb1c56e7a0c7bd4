"""Works out what `device=` is, and which of our backends runs it."""

import copy
import difflib
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from smo.errors import InputError, PluginError
from smo.plugins import whole_number
from smo.protocols import Backend, Limits
from smo_backends.qiskit.aer import MPS, AerBackend, check_binding, max_qubits
from smo_backends.qiskit.compiling import Compiler
from smo_backends.qiskit.counts import CountsSampler, with_readable_memory
from smo_backends.qiskit.primitives import is_local, is_paid, prepared, remote_jobs
from smo_backends.qiskit.providers import AQT, IBM, device_of, is_from, shot_range
from smo_backends.qiskit.samplers import LocalSamplerBackend, RemoteSamplerBackend

# IBM's documented cap on circuits × shots in one sampler job.
_IBM_JOB_SHOTS = 10_000_000
_NOT_BITS = ("kerneled", "avg_kerneled")


def backend_for(
    device: Any, noise_model: Any, compiler: Compiler, paid: bool | None, max_shots: int | None
) -> Backend:
    """The backend for the options of `get_backend("qiskit")`."""
    if noise_model is not None and not isinstance(noise_model, NoiseModel):
        raise InputError(
            f"noise_model must be a qiskit_aer NoiseModel; got a {type(noise_model).__name__}. "
            f"For a ready-made one, name a fake device such as device='fake_manila'."
        )
    if isinstance(device, str):
        device = _named(device)
    if device is None or isinstance(device, AerSimulator) or is_from(device, IBM, "FakeBackendV2"):
        simulator = _simulator(device, noise_model)
        limits = Limits(paid=is_paid(paid, default=False), max_qubits=max_qubits(simulator))
        return AerBackend(simulator, compiler, _with_max_shots(limits, max_shots))
    if noise_model is not None:
        raise InputError(
            f"noise_model needs an AerSimulator or one of IBM's fake backends as the device, or "
            f"no device; got a {type(device).__name__}."
        )
    sampler = _sampler(device, compiler)
    limits = _with_max_shots(_limits(sampler, paid), max_shots)
    if is_local(sampler):
        return LocalSamplerBackend(sampler, compiler, limits)
    return RemoteSamplerBackend(remote_jobs(sampler, limits.paid), compiler, limits)


def _simulator(device: Any, noise_model: Any) -> Any:
    if device is None:
        simulator = AerSimulator(method="statevector" if noise_model is None else "automatic")
    elif isinstance(device, AerSimulator):
        check_binding(device)
        simulator = copy.deepcopy(device)
    else:
        simulator = AerSimulator.from_backend(device)
    if noise_model is not None:
        simulator.set_options(noise_model=noise_model)
    return simulator


def _sampler(device: Any, compiler: Compiler) -> Any:
    if isinstance(device, BaseEstimatorV2):
        raise InputError(
            "An Estimator gives no bit strings, so it cannot be a backend. Make the cost with "
            "smo_backends.qiskit.EstimatorCost(ansatz, observable, estimator)."
        )
    if is_from(device, IBM, "IBMBackend") or is_from(device, IBM, "Session"):
        from qiskit_ibm_runtime import Sampler

        return Sampler(mode=device)
    if isinstance(device, BackendV2):
        return CountsSampler(device)
    if not isinstance(device, BaseSamplerV2):
        raise InputError(
            f"device must be a Qiskit BackendV2, a V2 sampler, a Runtime Session or Batch, or the "
            f"name of a device; got a {type(device).__name__}."
        )
    sampler = prepared(device, compiler)
    if is_from(sampler, IBM) and (kind := sampler.options.execution.meas_type) in _NOT_BITS:
        raise InputError(f"The sampler must return bits, but its meas_type is {kind!r}.")
    # These two only wrap their device.
    if type(sampler) is BackendSamplerV2:
        return CountsSampler(sampler.backend, sampler.options.run_options or {})
    if type(sampler).__name__ == "AQTSampler" and is_from(sampler, AQT):
        return CountsSampler(sampler.backend)
    return with_readable_memory(sampler)


def _limits(sampler: Any, paid: bool | None) -> Limits:
    device, local, runtime = device_of(sampler), is_local(sampler), is_from(sampler, IBM)
    min_shots, max_shots = (1, None) if runtime else shot_range(device)
    return Limits(
        paid=is_paid(paid, default=not local),
        max_qubits=max_qubits(device),
        max_circuits=getattr(device, "max_circuits", None),
        min_shots=min_shots,
        max_shots=max_shots,
        max_job_shots=_IBM_JOB_SHOTS if runtime else None,
        # Runtime refuses unequal shots, and a device's `run` takes one number for all circuits.
        equal_shots=runtime or not local,
    )


def _with_max_shots(limits: Limits, max_shots: int | None) -> Limits:
    if max_shots is None:
        return limits
    return replace(limits, max_shots=whole_number(max_shots, "max_shots", least=limits.min_shots))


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
