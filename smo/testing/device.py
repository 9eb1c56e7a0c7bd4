"""The checks of what a backend says about its device, and of its copies."""

import pickle
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from smo.circuits import Circuit
from smo.errors import InputError
from smo.protocols import Batch
from smo.testing.probes import COINS, ENTANGLED, PARAMETERS
from smo.testing.runner import Check, Mismatch, Runner
from smo.testing.sampled import is_shot_noise


def checks(runner: Runner, first_id: object) -> Iterator[Check]:
    """`first_id` is the backend's `device_id` from before any job."""
    yield (
        "pickling",
        "a backend travels to worker processes by pickle. Define its class at the top of a module, "
        "and drop caches and connections in __getstate__",
        partial(_check_pickling, runner),
    )
    if first_id is not None:
        yield (
            "device id",
            "it must be a string that names the device, and is the same in every process",
            partial(_check_device_id, runner, first_id),
        )
    if runner.offers("two_qubit_gates"):
        yield (
            "two-qubit gates",
            "it must count the two-qubit gates that the device gets for the circuit",
            partial(_check_two_qubit_gates, runner),
        )
    if runner.offers("calibration_circuit"):
        yield (
            "calibration circuit",
            "it must be as wide as the circuit, and turn qubit q about X by parameter q",
            partial(_check_calibration, runner),
        )


def _check_pickling(runner: Runner) -> None:
    copy = pickle.loads(pickle.dumps(runner.backend))
    for name in ("limits", "device_id"):
        copied, own = getattr(copy, name, None), getattr(runner.backend, name, None)
        if copied != own:
            raise Mismatch(f"the {name} of a copy is {copied!r}, not {own!r}")
    # Only that the copy runs is checked: wrong answers have been reported under their own names.
    runner_of_copy = Runner(copy, runner.shots, runner.noise)
    runner_of_copy.submit([runner.batch(COINS)], runner.job())


def _check_device_id(runner: Runner, first_id: object) -> None:
    if not isinstance(first_id, str) or not first_id:
        raise Mismatch(f"it is {first_id!r:.80}")
    if re.search(r" at 0x[0-9a-fA-F]+>", first_id):
        raise Mismatch(f"{first_id!r} holds an address in memory")
    if (later := getattr(runner.backend, "device_id", None)) != first_id:
        raise Mismatch(f"it changed from {first_id!r} to {later!r}")


def _check_two_qubit_gates(runner: Runner) -> None:
    backend: Any = runner.backend
    for probe, entangles in ((COINS, False), (ENTANGLED, runner.width > 1)):
        count = backend.two_qubit_gates(probe.circuit(runner.width))
        if not isinstance(count, Integral) or np.sign(int(count)) != entangles:
            kind = "entangles its qubits" if entangles else "has none"
            raise Mismatch(f"it returned {count!r:.80} for a circuit that {kind}")


def _check_calibration(runner: Runner) -> None:
    backend: Any = runner.backend
    circuit, width = PARAMETERS.circuit(runner.width), runner.width
    try:
        found = backend.calibration_circuit(circuit)
    except InputError:
        return  # The documented way to say that these settings allow no calibration.
    if not isinstance(found, Circuit) or (found.num_qubits, found.num_parameters) != (width, width):
        raise Mismatch(f"it returned {found!r:.80} for {width} qubits")
    if backend.calibration_circuit(replace(circuit)) != found:
        raise Mismatch("two calls gave unequal circuits", "they could not share a calibration")
    # No two qubits have the same column, and each is both 0 and 1.
    prepared = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1]])[:, :width]
    (table,) = runner.counts([Batch(found, np.pi * prepared, ("Z" * width,), (runner.shots,))])
    outcomes = np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1
    for bits, (counts,) in zip(prepared, table, strict=True):
        for qubit, mean in enumerate(counts @ (1 - 2 * outcomes) / counts.sum()):
            if not is_shot_noise(mean, 1 - 2 * bits[qubit], int(counts.sum()), runner.noise):
                raise Mismatch(f"⟨Z{qubit}⟩ was {mean:.3f} where the angles were π × {bits}")
