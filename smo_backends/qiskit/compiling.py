"""Places a circuit on a device's qubits and transpiles it to the device's gates, once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit_aer.backends.aerbackend import AerBackend as AnyAerSimulator

from smo.circuits import Circuit, basis_change
from smo.errors import InputError
from smo.plugins import whole_number
from smo_backends.calibration import Pinned, calibration_on, pinned_qubits
from smo_backends.qiskit.templates import REGISTER, Template
from smo_backends.qiskit.transpiling import count_two_qubit_gates, shortest, synthesised
from smo_backends.qiskit.wires import PhysicalQubit

_T = TypeVar("_T")

_CACHE_SIZE = 256
# Aer runs these as if a symbolic angle were 0.
_MISBOUND_BY_AER = {"crx", "cry", "crz", "cp", "cu", "cu1", "cu3"}


@dataclass(frozen=True)
class Routed:
    """A circuit on a device's qubits, to which each basis adds an ending of its own.

    The gates before the ending are the same in all bases, and so are the qubits that are read.

    Attributes:
        qubits: The device's qubit on which each of the circuit's qubits ends.
        passes: Translates an ending to the device's gates; `None` if there is no device.
        barrier: Put one before the measurements, to keep the provider's passes from moving them.
    """

    body: Template
    qubits: Sequence[int]
    passes: Any = None
    barrier: bool = False
    _by_basis: dict[str, Template] = field(default_factory=dict)

    def measured(self, basis: str) -> Template:
        if basis not in self._by_basis:
            self._by_basis[basis] = self.body.compiled_to(self._with_ending(basis))
        return self._by_basis[basis]

    def _with_ending(self, basis: str) -> Any:
        body = self.body.circuit
        ending = QuantumCircuit(*body.qregs, ClassicalRegister(len(basis), REGISTER))
        for gate in basis_change(basis):
            getattr(ending, gate.name)(self.qubits[gate.qubits[0]])
        if self.barrier:
            ending.barrier(self.qubits)
        ending.measure(self.qubits, ending.clbits)
        if self.passes is not None and basis.strip("Z"):
            ending = self.passes.run(ending)
        return ending.compose(body, front=True)


class Compiler:
    """The user's transpilation options, and the templates made so far."""

    def __init__(
        self,
        layout: Sequence[int] | Mapping[Hashable, int] | None = None,
        optimization_level: int | None = None,
    ) -> None:
        if optimization_level not in (None, 0, 1, 2, 3):
            raise InputError(f"optimization_level must be 0 to 3; got {optimization_level!r}.")
        self.layout = None if layout is None else _checked_layout(layout)
        self.level = optimization_level
        self._templates: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_templates": {}}

    def cached(self, key: Hashable, build: Callable[[], _T]) -> _T:
        template = self._templates.pop(key, None) or build()
        self._templates[key] = template
        if len(self._templates) > _CACHE_SIZE:
            self._templates.pop(next(iter(self._templates)), None)
        return cast(_T, template)

    def measured(self, circuit: Circuit, device: Any, basis: str | None = None) -> Template:
        """The template to sample. Bit q is qubit q, wherever routing moves it.

        Args:
            circuit: What to run.
            device: The `BackendV2` to transpile for, or `None`.
            basis: One of X, Y and Z for each qubit; by default Z for all.

        Raises:
            InputError: If the circuit does not fit the device.
        """
        return self.routed(circuit, device).measured(basis or "Z" * circuit.num_qubits)

    def routed(self, circuit: Circuit, device: Any) -> Routed:
        """The circuit on the device's qubits and in its gates, before any measurement."""
        laid_out = all(isinstance(wire, PhysicalQubit) for wire in circuit.wires)

        def build() -> Routed:
            if device is None:
                return Routed(synthesised(circuit), range(circuit.num_qubits))
            try:
                return self._transpile(circuit, device, self._placement(circuit, laid_out))
            except QiskitError as error:
                raise InputError(
                    f"Cannot transpile {circuit} for {device.name}: {error}"
                ) from error

        return self.cached((circuit, laid_out), build)

    def _placement(self, circuit: Circuit, laid_out: bool) -> list[int] | None:
        """The device's qubit for each of the circuit's, or `None` to let Qiskit choose."""
        if pinned := pinned_qubits(circuit.wires):
            return pinned
        if self.layout is None:
            return _numbered_wires(circuit) if laid_out else None
        if missing := [wire for wire in circuit.wires if wire not in self.layout]:
            raise InputError(
                f"The layout has no place for the qubit {missing[0]!r}. Give one device qubit for "
                f"each of the circuit's, as a list by index or a dict by qubit."
            )
        return [self.layout[wire] for wire in circuit.wires]

    def _transpile(self, circuit: Circuit, device: Any, qubits: list[int] | None) -> Routed:
        options = _device_options(device)
        numbered = options.keys() == {"basis_gates"}
        if qubits and not numbered:
            coupling = options.get("coupling_map")
            _check_placement(qubits, coupling.size() if coupling else device.num_qubits, device)
        level = (1 if numbered else 2) if self.level is None else self.level

        def transpile(logical: Any, seed: int) -> Any:
            # The barrier keeps the passes from removing gates that matter only in X and Y.
            native = logical.measure_all(inplace=False)
            if numbered:
                # Nothing to route, but a noise model names qubits by number, so they keep theirs.
                native = _widened(native, qubits or _numbered_wires(circuit))
            passes = generate_preset_pass_manager(
                level, initial_layout=None if numbered else qubits, seed_transpiler=seed, **options
            )
            # A provider's last stage may drop the final rz gates, so it waits until submission.
            passes.scheduling = None
            return passes.run(native)

        gates = options.get("basis_gates") or options.get("target", device.target).operation_names
        template, native = shortest(circuit, gates, level, transpile)
        body, ends = _without_measurements(native)
        stay = None if numbered else list(range(body.num_qubits))
        finish = generate_preset_pass_manager(min(level, 1), initial_layout=stay, **options)
        finish = finish.translation + (finish.optimization or PassManager())
        barrier = hasattr(device, "get_scheduling_stage_plugin")
        return Routed(template.compiled_to(body), ends, finish, barrier)


class CompilingBackend:
    """What every Qiskit backend can say about the circuits that it submits."""

    _compiler: Compiler

    def two_qubit_gates(self, circuit: Circuit) -> int:
        """How many two-qubit gates the device gets for the circuit."""
        return count_two_qubit_gates(self._compiler.measured(circuit, self._device).circuit)

    def calibration_circuit(self, circuit: Circuit) -> Circuit:
        """A rotation about X on each of the device's qubits on which `circuit` is read out."""
        qubits = self._compiler.routed(circuit, self._device).qubits
        return calibration_on([Pinned(qubit) for qubit in qubits])

    @property
    def _device(self) -> Any:
        """The `BackendV2` to transpile for, or `None`."""
        raise NotImplementedError


def _device_options(device: Any) -> dict[str, Any]:
    """The arguments of `generate_preset_pass_manager` that describe the device."""
    target = device.target
    coupling = target.build_coupling_map()
    if isinstance(device, AnyAerSimulator) and coupling is None:
        return {"basis_gates": _aer_gates(target)}
    if isinstance(device, AnyAerSimulator) and _has_loose_coupling(target):
        gates = [g for g in _aer_gates(target) if target.operation_from_name(g).num_qubits <= 2]
        return {"basis_gates": gates, "coupling_map": coupling}
    if coupling is None:
        return {"backend": device}
    return {"backend": device, "target": _with_free_angles(target)}


def _without_measurements(native: Any) -> tuple[Any, list[int]]:
    """The circuit's gates, and for each classical bit the qubit that was measured into it."""
    body = QuantumCircuit(native.num_qubits)
    ends = [0] * native.num_clbits
    for item in native.data:
        qubits = [native.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "measure":
            ends[native.find_bit(item.clbits[0]).index] = qubits[0]
        elif item.name != "barrier":
            body.append(item.operation, qubits, copy=False)
    return body, ends


def _aer_gates(target: Any) -> list[str]:
    standard = set(target.operation_names) & set(get_standard_gate_name_mapping())
    return sorted(standard - _MISBOUND_BY_AER)


def _has_loose_coupling(target: Any) -> bool:
    """Given `coupling_map=`, Aer still offers every gate on every pair, so nothing is routed."""
    return not any(len(qubits or ()) == 2 for qubits in target.qargs or ())


def _check_placement(qubits: list[int], size: int | None, device: Any) -> None:
    if size and max(qubits) >= size:
        raise InputError(
            f"The circuit is placed on qubit {max(qubits)}, but {device.name} has only "
            f"{size} qubits."
        )


def _checked_layout(layout: Any) -> dict[Hashable, int]:
    if isinstance(layout, str) or not hasattr(layout, "__iter__"):
        raise InputError(f"layout must list the device's qubits, as in [3, 4]; got {layout!r}.")
    pairs = layout.items() if isinstance(layout, Mapping) else enumerate(layout)
    places = {wire: whole_number(qubit, "A qubit of the layout", least=0) for wire, qubit in pairs}
    if len(set(places.values())) < len(places):
        raise InputError(f"The layout uses a device qubit twice: {layout!r}.")
    return places


def _numbered_wires(circuit: Circuit) -> list[int]:
    """The qubits' numbers before the cost dropped the idle ones, if they had numbers."""
    numbers = [int(wire) for wire in circuit.wires if isinstance(wire, int)]
    return numbers if len(numbers) == circuit.num_qubits else list(range(circuit.num_qubits))


def _widened(native: Any, qubits: list[int]) -> Any:
    return QuantumCircuit(QuantumRegister(max(qubits) + 1), *native.cregs).compose(native, qubits)


def _with_free_angles(target: Any) -> Any:
    """The target without gates whose angle cannot vary freely: IBM's rzz takes only 0 to π/2."""
    names = set(target.operation_names)
    avoided = names & {"rzz", *_MISBOUND_BY_AER}
    if not avoided or not names & {"cx", "cz", "ecr"}:
        return target
    reduced = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in sorted(names - avoided):
        operation = target.operation_from_name(name)
        properties = None if isinstance(operation, type) else dict(target[name])
        reduced.add_instruction(operation, properties, name=name)
    return reduced
