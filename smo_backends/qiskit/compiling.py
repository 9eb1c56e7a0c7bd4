"""Places a circuit on a device's qubits and transpiles it to the device's gates, once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit_aer.backends.aerbackend import AerBackend as AnyAerSimulator

from smo.circuits import Circuit
from smo.errors import InputError
from smo.plugins import whole_number
from smo_backends.qiskit.templates import Template, measured
from smo_backends.qiskit.wires import PhysicalQubit

_CACHE_SIZE = 256
# Aer runs these as if a symbolic angle were 0.
_MISBOUND_BY_AER = {"crx", "cry", "crz", "cp", "cu", "cu1", "cu3"}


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
        self._templates: dict[Hashable, Template] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_templates": {}}

    def cached(self, key: Hashable, build: Callable[[], Template]) -> Template:
        template = self._templates.pop(key, None) or build()
        self._templates[key] = template
        if len(self._templates) > _CACHE_SIZE:
            self._templates.pop(next(iter(self._templates)), None)
        return template

    def measured(self, circuit: Circuit, device: Any) -> Template:
        """The template to sample on a `BackendV2`; with `None` it is not transpiled."""
        laid_out = all(isinstance(wire, PhysicalQubit) for wire in circuit.wires)

        def build() -> Template:
            template = measured(circuit)
            if device is None:
                return template
            qubits = self._placement(circuit, laid_out)
            try:
                return template.compiled_to(
                    self._transpile(template.circuit, circuit, device, qubits)
                )
            except QiskitError as error:
                raise InputError(
                    f"Cannot transpile {circuit} for {device.name}: {error}"
                ) from error

        return self.cached((circuit, laid_out), build)

    def _placement(self, circuit: Circuit, laid_out: bool) -> list[int] | None:
        """The device's qubit for each of the circuit's, or `None` to let Qiskit choose."""
        if self.layout is None:
            return _numbered_wires(circuit) if laid_out else None
        if missing := [wire for wire in circuit.wires if wire not in self.layout]:
            raise InputError(
                f"The layout has no place for the qubit {missing[0]!r}. Give one device qubit for "
                f"each of the circuit's, as a list by index or a dict by qubit."
            )
        return [self.layout[wire] for wire in circuit.wires]

    def _transpile(
        self, native: Any, circuit: Circuit, device: Any, qubits: list[int] | None
    ) -> Any:
        target = device.target
        coupling = target.build_coupling_map()
        coupled = coupling is not None
        level = (2 if coupled else 1) if self.level is None else self.level
        options: dict[str, Any]
        if isinstance(device, AnyAerSimulator) and not coupled:
            # Nothing to route, but a noise model names qubits by number, so they keep theirs.
            native = _widened(native, qubits or _numbered_wires(circuit))
            options = {"basis_gates": _aer_gates(target)}
        elif isinstance(device, AnyAerSimulator) and _has_loose_coupling(target):
            _check_placement(qubits, coupling.size(), device)
            gates = [
                name
                for name in _aer_gates(target)
                if target.operation_from_name(name).num_qubits <= 2
            ]
            options = {"basis_gates": gates, "coupling_map": coupling, "initial_layout": qubits}
        else:
            _check_placement(qubits, target.num_qubits, device)
            options = {"backend": device, "initial_layout": qubits}
            if coupled:
                options["target"] = _with_free_angles(target)
        # A fixed seed, so that a resumed run lands on the same qubits.
        return generate_preset_pass_manager(level, seed_transpiler=0, **options).run(native)


def _aer_gates(target: Any) -> list[str]:
    standard = set(target.operation_names) & set(get_standard_gate_name_mapping())
    return sorted(standard - _MISBOUND_BY_AER)


def _has_loose_coupling(target: Any) -> bool:
    """Given `coupling_map=`, Aer still offers every gate on every pair, so nothing is routed."""
    return not any(len(qubits or ()) == 2 for qubits in target.qargs or ())


def _check_placement(qubits: list[int] | None, size: int | None, device: Any) -> None:
    if qubits and size and max(qubits) >= size:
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
