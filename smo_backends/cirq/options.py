"""Checks the backend's options, which may come from the command line, and builds it."""

import re
import sys
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import cirq
import numpy as np

from smo.errors import InputError, PluginError
from smo.plugins import whole_number
from smo.protocols import Limits
from smo_backends.cirq.backend import CirqBackend
from smo_backends.cirq.importing import line_index
from smo_backends.cirq.running import Runner, translated
from smo_backends.cirq.samplers import SamplerRunner, google_processor, is_local
from smo_backends.cirq.target import Target

# A density matrix of this many qubits takes 268 MB, and Cirq keeps four.
_MAX_NOISY_QUBITS = 12
# What cirq-google's own validator allows in one job.
_MAX_ENGINE_SHOTS = 5_000_000


def make_backend(
    noise: Any,
    sampler: Any,
    device: Any,
    qubits: Any,
    gateset: Any,
    paid: Any,
    max_shots: Any,
    max_circuits: Any,
) -> CirqBackend:
    """The backend for the options that `plugin.create` describes."""
    _require(sampler, cirq.Sampler, "sampler", "a cirq.Sampler")
    _require(device, cirq.Device | str, "device", "a cirq.Device or a virtual machine's id")
    _require(gateset, cirq.CompilationTargetGateset, "gateset", "a cirq.CompilationTargetGateset")
    _require(paid, bool, "paid", "true or false")
    if sampler is not None and noise is not None:
        raise InputError("`noise` is for the built-in simulator; a `sampler` brings its own.")
    if isinstance(device, str):
        device, own_noise = _virtual_machine(device, noisy=sampler is None and noise is None)
        noise = own_noise or noise
    processor = google_processor(sampler)
    if device is None and processor is not None:
        try:
            device = _google_device(sampler)
        except Exception as error:
            raise translated(error, can_collect=True) from error

    model = _noise_model(noise)
    if sampler is None and device is None and model is None:
        # Compiling would change nothing here, except that it rounds at about 1e-8.
        gateset = None
    gateset = gateset or _own_gateset(device)
    if on_ionq := _is_ionq(sampler):
        from cirq_ionq import IonQTargetGateset

        from smo_backends.cirq.ionq import MAX_SHOTS

        gateset = gateset or IonQTargetGateset()
        max_shots, max_circuits = MAX_SHOTS if max_shots is None else max_shots, 1
    target = Target(device, _places(qubits), gateset, line_qubits=on_ionq)
    _require_on_device(target)
    widths = [len(known) for known in (target.graph, target.qubits) if known]
    limits = Limits(
        exact=sampler is None and device is None,
        paid=sampler is not None and not is_local(sampler) if paid is None else paid,
        max_qubits=min(widths + ([_MAX_NOISY_QUBITS] if model is not None else []), default=None),
        max_circuits=None if max_circuits is None else whole_number(max_circuits, "max_circuits"),
        max_shots=None if max_shots is None else whole_number(max_shots, "max_shots"),
        max_job_shots=_MAX_ENGINE_SHOTS if processor is not None else None,
    )
    return CirqBackend(limits, model, None if sampler is None else _runner(sampler), target)


def _runner(sampler: cirq.Sampler) -> Runner:
    # A subclass may submit in a way of its own.
    if _is_ionq(sampler) and type(sampler).__module__.startswith("cirq_ionq."):
        from smo_backends.cirq.ionq import IonQRunner

        return IonQRunner(sampler)
    if google_processor(sampler) is not None and not is_local(sampler):
        from smo_backends.cirq.engine import EngineRunner

        return EngineRunner(sampler)
    return SamplerRunner(sampler)


def _is_ionq(sampler: cirq.Sampler | None) -> bool:
    return isinstance(sampler, getattr(sys.modules.get("cirq_ionq"), "Sampler", ()))


def _google_device(sampler: Any) -> cirq.Device:
    from smo_backends.cirq.engine import configured_device

    configured = None if is_local(sampler) else configured_device(sampler)
    return configured or sampler.processor.get_device()


def _require(value: Any, kind: Any, option: str, wanted: str) -> None:
    if value is not None and not isinstance(value, kind):
        raise InputError(f"The option `{option}` must be {wanted}; got {value!r:.80}.")


def _virtual_machine(name: str, noisy: bool) -> tuple[cirq.Device, cirq.NoiseModel | None]:
    try:
        from cirq_google import NoiseModelFromGoogleNoiseProperties, engine
    except ImportError as error:
        raise PluginError(
            f"The virtual machine {name!r} needs cirq-google. Install it with: "
            f"pip install cirq-google"
        ) from error
    if name not in (known := engine.list_virtual_processors()):
        raise InputError(
            f"No virtual machine is named {name!r}; there are {', '.join(known)}. For a real "
            f"processor, pass its `sampler`."
        )
    device = engine.create_device_from_processor_id(name)
    if not noisy:
        return device, None
    return device, NoiseModelFromGoogleNoiseProperties(engine.load_device_noise_properties(name))


def _noise_model(noise: Any) -> cirq.NoiseModel | None:
    if noise is None:
        return None
    try:
        if isinstance(noise, Real) and not isinstance(noise, bool):
            if not 0 <= float(noise) <= 1:
                raise ValueError("a probability lies between 0 and 1")
            return (
                cirq.NoiseModel.from_noise_model_like(cirq.depolarize(float(noise)))
                if noise
                else None
            )
        return cirq.NoiseModel.from_noise_model_like(noise)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The option `noise` must be a cirq.NoiseModel, a one-qubit channel or a depolarising "
            f"probability; got {noise!r:.80}."
        ) from error


def _own_gateset(device: cirq.Device | None) -> cirq.CompilationTargetGateset | None:
    metadata = getattr(device, "metadata", None)
    offered = (
        *getattr(metadata, "compilation_target_gatesets", ()),
        getattr(metadata, "gateset", None),
        getattr(device, "gateset", None),
    )
    return next((one for one in offered if isinstance(one, cirq.CompilationTargetGateset)), None)


def _places(qubits: Any) -> dict[Hashable, cirq.Qid] | None:
    if qubits is None:
        return None
    if isinstance(qubits, str | set | frozenset) or not isinstance(qubits, Iterable):
        raise InputError(
            f"The option `qubits` must be a list such as [[4, 4], [4, 5]], or a mapping; "
            f"got {qubits!r:.80}."
        )
    places: dict[Hashable, cirq.Qid] = {}
    for wire, place in qubits.items() if isinstance(qubits, Mapping) else enumerate(qubits):
        if (qubit := _qubit(place)) in places.values():
            raise InputError(f"The option `qubits` holds {qubit!r} twice.")
        # The keys of a JSON object are strings.
        number = int(wire) if isinstance(wire, str) and re.fullmatch("[0-9]+", wire) else None
        number = line_index(wire) if number is None else number
        places[wire if number is None else number] = qubit
    return places


def _qubit(place: Any) -> cirq.Qid:
    match place.tolist() if isinstance(place, np.ndarray) else place:
        case cirq.Qid():
            return place
        case Integral():
            return cirq.LineQubit(int(place))
        case (Integral() as row, Integral() as column):
            return cirq.GridQubit(int(row), int(column))
    raise InputError(
        f"Each of `qubits` must be a Cirq qubit, a [row, column] pair or a number; got {place!r}."
    )


def _require_on_device(target: Target) -> None:
    if target.graph is None or target.qubits is None:
        return
    if off := [qubit for qubit in target.qubits.values() if qubit not in target.graph]:
        some = ", ".join(map(str, sorted(target.graph)[:6]))
        raise InputError(f"{off[0]!r} is not on the device, whose qubits begin {some}.")
