"""Circuits made ready for a device: translated once, with every varying angle as an input."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import braket.circuits as bk
from braket.circuits.measure import Measure
from braket.circuits.noise_model import ObservableCriteria
from braket.circuits.serialization import OpenQASMSerializationProperties, QubitReferenceType

from smo.circuits import Circuit, basis_change
from smo.errors import InputError
from smo.plugins import finite_array
from smo.protocols import Floats
from smo_backends.braket.export import keep_idle, to_braket
from smo_backends.braket.gates import OPTIONAL_GATES, Step, fewest_steps, plain_steps
from smo_backends.calibration import calibration_on

_CACHED_CIRCUITS = 32
_CACHED_PROGRAMS = 4096


@dataclass(frozen=True)
class Target:
    """How circuits must be written for a device.

    Attributes:
        gates: Those of `OPTIONAL_GATES` that it has.
        placement: False leaves the choice of qubits to the device, True keeps the circuit's own
            numbers, and a tuple puts qubit q on `placement[q]`.
        pads: A qubit that no gate touches needs an identity, or it could not be measured.
    """

    gates: frozenset[str] = OPTIONAL_GATES
    placement: bool | tuple[int, ...] = False
    noise_model: Any = None
    pads: bool = True


class Translation:
    """One circuit for one target.

    Inputs are named p0, p1, … and hold whole angles. The user's names could be OpenQASM constants
    such as `pi`, and a device need not support arithmetic on its inputs.

    Attributes:
        qubits: What the programs call each of the circuit's qubits.
    """

    def __init__(self, circuit: Circuit, target: Target, *, physical: bool) -> None:
        steps = fewest_steps(circuit.operations, target.gates)
        angles = list(
            dict.fromkeys(step.angle for step in steps if step.angle and step.angle.slopes)
        )
        self._angles = angles
        self._names = [f"p{position}" for position in range(len(angles))]
        self._symbols = dict(zip(angles, map(bk.FreeParameter, self._names), strict=True))
        self._target = target
        self._physical = physical
        self._labels = _labels(circuit.wires, target.placement)
        self.qubits = self._labels if physical else list(range(circuit.num_qubits))
        self._body = list(self._translate(steps).instructions)
        self.two_qubit_gates = sum(len(step.target) == 2 for step in self._body)

    def inputs(self, values: Floats) -> list[dict[str, float]]:
        """For each row of `values`, as the Python floats that Braket insists on."""
        rows = finite_array(values, "The circuit's values").tolist()
        pairs = list(zip(self._names, self._angles, strict=True))
        return [{name: angle.value(row) for name, angle in pairs} for row in rows]

    def gates(self, basis: str = "") -> Any:
        """A new circuit with the change to `basis` and any noise, but no measurement."""
        change = self._translate(plain_steps(basis_change(basis)))
        built = bk.Circuit([*self._body, *change.instructions])
        if self._target.noise_model is not None:
            built = _with_noise(built, self._labels, self._target.noise_model)
        if self._target.pads:
            # After the noise, which must not fall on gates that the user's circuit does not have.
            built = keep_idle(built, self._labels, self._target.gates)
        if self.qubits == self._labels:
            return built
        renamed = dict(zip(self._labels, self.qubits, strict=True))
        return bk.Circuit([step.copy(target_mapping=renamed) for step in built.instructions])

    def source(self, built: Any) -> str:
        """The OpenQASM of a circuit made from `gates`."""
        kind = QubitReferenceType.PHYSICAL if self._physical else QubitReferenceType.VIRTUAL
        properties = OpenQASMSerializationProperties(qubit_reference_type=kind)
        lines = built.to_ir(serialization_properties=properties).source.split("\n")
        # Inputs are declared in a set's order. A request that is repeated by another process,
        # under the same client token, must not differ.
        declared = slice(1, 1 + len(self._names))
        lines[declared] = sorted(lines[declared])
        return "\n".join(lines)

    def _translate(self, steps: Iterable[Step]) -> Any:
        return to_braket(steps, self._labels, self._symbols.get)


class Translator:
    """Remembers translations and programs. It pickles without them."""

    def __init__(self, target: Target, physical: bool = False) -> None:
        self.target = target
        self._physical = physical
        self.translation = lru_cache(_CACHED_CIRCUITS)(self._translation)
        self.source = lru_cache(_CACHED_PROGRAMS)(self._source)
        self.measured = lru_cache(_CACHED_PROGRAMS)(self._measured)

    def __reduce__(self) -> tuple[Any, ...]:
        return Translator, (self.target, self._physical)

    def _translation(self, circuit: Circuit) -> Translation:
        return Translation(circuit, self.target, physical=self._physical)

    def _measured(self, circuit: Circuit, basis: str) -> Any:
        translation = self.translation(circuit)
        return measurements(translation.gates(basis), translation.qubits)

    def _source(self, circuit: Circuit, basis: str, ending: Any) -> str:
        """The OpenQASM of the circuit in `basis`, finished by `ending(built, qubits)`."""
        translation = self.translation(circuit)
        return translation.source(ending(translation.gates(basis), translation.qubits))


class TranslatingBackend:
    """What every Braket backend can say about the circuits that it submits."""

    _translator: Translator

    def two_qubit_gates(self, circuit: Circuit) -> int:
        """How many two-qubit gates Braket gets for the circuit. Its own compiler may add more."""
        return self._translator.translation(circuit).two_qubit_gates

    def calibration_circuit(self, circuit: Circuit) -> Circuit:
        """A rotation about X on each of the circuit's qubits, which are placed as its own are."""
        return calibration_on(circuit.wires)


def measurements(built: Any, qubits: Sequence[int]) -> Any:
    return built.measure(qubits)


def probabilities(built: Any, qubits: Sequence[int]) -> Any:
    return built.probability(qubits)


def state_vector(built: Any, qubits: Sequence[int]) -> Any:
    return built.state_vector()


def _labels(wires: Sequence[Hashable], placement: bool | tuple[int, ...]) -> list[int]:
    """The device's number for each qubit. Noise models go by these too."""
    numbers = _numbers(wires)
    if placement is False:
        return numbers or list(range(len(wires)))
    if numbers is None:
        raise InputError(
            f"physical_qubits needs a circuit whose qubits are numbered; this one has {wires[0]!r}."
        )
    if placement is True:
        return numbers
    if max(numbers) >= len(placement):
        raise InputError(
            f"physical_qubits lists {len(placement)} qubits, but qubit {max(numbers)} is used."
        )
    return [placement[number] for number in numbers]


def _numbers(wires: Sequence[Any]) -> list[int] | None:
    try:
        numbers = [int(wire) for wire in wires]
    except (TypeError, ValueError):
        return None
    return numbers if min(numbers) >= 0 and len(set(numbers)) == len(numbers) else None


def _with_noise(built: Any, qubits: Sequence[int], model: Any) -> Any:
    """The model's noise, readout noise included, on a circuit about to be measured in Z."""
    noisy = model.apply(built.measure(qubits))
    steps = [step for step in noisy.instructions if not isinstance(step.operator, Measure)]
    # The SDK applies this kind of readout noise only to result types, never to `measure`.
    for item in model.instructions:
        if isinstance(item.criteria, ObservableCriteria):
            for qubit in qubits:
                if item.criteria.result_type_matches(
                    bk.ResultType.Sample(bk.Observable.Z(), qubit)
                ):
                    steps.append(bk.Instruction(item.noise, qubit))
    return bk.Circuit(steps)
