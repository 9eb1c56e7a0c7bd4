"""Qiskit circuits → smo circuits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    BreakLoopOp,
    CircuitInstruction,
    ContinueLoopOp,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    Delay,
    ForLoopOp,
    InverseModifier,
    Measure,
    Parameter,
    ParameterExpression,
    Reset,
)
from qiskit.circuit.library import (
    GlobalPhaseGate,
    HamiltonianGate,
    Initialize,
    PauliEvolutionGate,
    UnitaryGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from smo.circuits import (
    STANDARD_GATES,
    Circuit,
    Operation,
    Rotation,
    controlled,
    global_phase,
    inverse,
    standard_gate,
)
from smo.errors import InputError
from smo_backends.matrices import from_unitary
from smo_backends.qiskit.angles import import_angle
from smo_backends.qiskit.evolution import commuting_terms, product_formula
from smo_backends.qiskit.wires import PhysicalQubit

# Each control doubles the rotations of our lowering; beyond this Qiskit's synthesis is shorter.
_MAX_CONTROLS = 4
# Checking the synthesis of a matrix on n qubits takes a time of 16**n.
_MAX_CHECKED_QUBITS = 6
_MAX_UNROLLED_INSTRUCTIONS = 1_000_000


def import_circuit(source: Any) -> Circuit:
    """Qubit q stays qubit q, and the parameters keep the order of `source.parameters`."""
    # Older versions of Qiskit list the variables of loops among the parameters.
    counters = _loop_variables(source)
    parameters = [parameter for parameter in source.parameters if parameter not in counters]
    indices = {parameter: index for index, parameter in enumerate(parameters)}
    qubits = range(source.num_qubits)
    operations = _Lowering(indices, touched=set(), measured=set()).circuit(source, qubits)
    wires = () if source.layout is None else tuple(map(PhysicalQubit, qubits))
    names = tuple(parameter.name for parameter in indices)
    return Circuit(source.num_qubits, tuple(operations), names, wires=wires)


@dataclass(frozen=True)
class _Lowering:
    """One walk through a circuit and the definitions of its gates.

    Attributes:
        touched: The qubits that a gate has acted on so far.
        keep_phase: We are under a control, where a global phase can be observed.
        repeats: How often the loops around us run in all.
    """

    indices: Mapping[Any, int]
    touched: set[int]
    measured: set[int]
    keep_phase: bool = False
    repeats: int = 1

    def circuit(self, source: Any, qubits: Sequence[int]) -> list[Operation]:
        places = dict(zip(source.qubits, qubits, strict=True))
        operations = self._phase(source.global_phase)
        for instruction in source.data:
            targets = [places[qubit] for qubit in instruction.qubits]
            try:
                operations += self._instruction(instruction, targets)
            except (InputError, QiskitError) as error:
                raise InputError(
                    f"Cannot import {instruction.name!r} on qubits {targets}: {error}"
                ) from error
        return operations

    def _instruction(self, instruction: Any, qubits: list[int]) -> list[Operation]:
        # The name alone is not enough: anyone may call a gate of their own "rx".
        if instruction.is_standard_gate() and instruction.name in STANDARD_GATES:
            self._act_on(qubits)
            angles = [import_angle(value, self.indices) for value in instruction.params]
            return standard_gate(instruction.name, qubits, angles)
        gate = instruction.operation
        if isinstance(gate, Barrier | Delay) or _only_saves(gate):
            return []
        if isinstance(gate, Measure):
            self.measured.update(qubits)
            return []
        if isinstance(gate, Reset):
            if self.touched.intersection(qubits):
                raise InputError(
                    "a reset is not unitary, so it must come before the qubit's gates."
                )
            return []
        if isinstance(gate, BoxOp):
            return self.circuit(gate.body, qubits)
        if isinstance(gate, ForLoopOp):
            return self._unrolled(gate, qubits)
        if isinstance(gate, ControlFlowOp | BreakLoopOp | ContinueLoopOp):
            raise InputError("classical control flow is not supported.")
        if isinstance(gate, GlobalPhaseGate):
            return self._phase(gate.params[0])
        if isinstance(gate, Initialize) and self.touched.intersection(qubits):
            raise InputError("it resets qubits that are in use. Use prepare_state instead.")
        if isinstance(gate, AnnotatedOperation):
            return self._annotated(gate, qubits)
        if isinstance(gate, PauliEvolutionGate) and (steps := product_formula(gate, qubits)):
            return self._evolved(steps, gate.time, qubits)
        if isinstance(gate, HamiltonianGate) and _is_symbolic(gate):
            return self._evolved(commuting_terms(gate, qubits), gate.params[1], qubits)
        if isinstance(gate, UnitaryGate) and _is_rounded(gate):
            self._act_on(qubits)
            return from_unitary(gate.to_matrix(), qubits[::-1])
        if _is_controlled_rotation(gate):
            control = ControlModifier(gate.num_ctrl_qubits, gate.ctrl_state)
            return self._annotated(AnnotatedOperation(gate.base_gate, control), qubits)
        return self.circuit(_definition(gate), qubits)

    def _evolved(self, steps: list[Rotation], time: Any, qubits: list[int]) -> list[Operation]:
        """From the rotations at time 1."""
        self._act_on(qubits)
        angle = import_angle(time, self.indices)
        return [replace(step, angle=angle * step.angle.offset) for step in steps]

    def _unrolled(self, loop: Any, qubits: list[int]) -> list[Operation]:
        values, variable, body = loop.params
        inner = replace(self, repeats=self.repeats * len(values))
        if inner.repeats * max(1, len(body.data)) > _MAX_UNROLLED_INSTRUCTIONS:
            raise InputError(f"it runs more than {_MAX_UNROLLED_INSTRUCTIONS:,} instructions.")
        used = isinstance(variable, Parameter) and variable in body.parameters
        bodies = (body.assign_parameters({variable: value}) if used else body for value in values)
        return [operation for each in bodies for operation in inner.circuit(each, qubits)]

    def _annotated(self, gate: Any, qubits: list[int]) -> list[Operation]:
        """Modifiers apply in order, and each control takes the qubits before those so far."""
        first = gate.num_qubits - gate.base_op.num_qubits
        if first > _MAX_CONTROLS and not _is_symbolic(gate):
            return self.circuit(_synthesised(gate), qubits)
        self._act_on(qubits)
        inner = replace(self, keep_phase=self.keep_phase or first > 0)
        operations = inner._instruction(CircuitInstruction(gate.base_op), qubits[first:])
        for position, modifier in enumerate(gate.modifiers):
            if isinstance(modifier, InverseModifier):
                operations = inverse(operations)
            elif isinstance(modifier, ControlModifier):
                first -= modifier.num_ctrl_qubits
                for bit in range(modifier.num_ctrl_qubits):
                    state = modifier.ctrl_state >> bit & 1
                    operations = controlled(operations, qubits[first + bit], state)
            elif float(modifier.power).is_integer():
                once = operations if modifier.power > 0 else inverse(operations)
                operations = once * abs(int(modifier.power))
            elif _is_symbolic(gate):
                raise InputError(
                    f"the power {modifier.power} of the parameterised gate "
                    f"{gate.base_op.name!r} is not affine. Scale its angle instead."
                )
            else:
                so_far = AnnotatedOperation(gate.base_op, gate.modifiers[: position + 1])
                whole = CircuitInstruction(UnitaryGate(Operator(so_far)))
                operations = inner._instruction(whole, qubits[first:])
        return operations

    def _phase(self, value: Any) -> list[Operation]:
        return global_phase(import_angle(value, self.indices)) if self.keep_phase else []

    def _act_on(self, qubits: Sequence[int]) -> None:
        if early := self.measured.intersection(qubits):
            raise InputError(
                f"it follows a 'measure' of qubit {min(early)}, and mid-circuit measurement is "
                f"not supported."
            )
        self.touched.update(qubits)


def _loop_variables(source: Any) -> set[Any]:
    found = set()
    for gate in (item.operation for item in source.data if item.is_control_flow()):
        if isinstance(gate, ForLoopOp) and isinstance(gate.params[1], Parameter):
            found.add(gate.params[1])
        found.update(*map(_loop_variables, gate.blocks))
    return found


def _is_symbolic(gate: Any) -> bool:
    values = getattr(gate, "params", ())
    return any(isinstance(value, ParameterExpression) and value.parameters for value in values)


def _only_saves(gate: Any) -> bool:
    """Aer's save_statevector and its kin leave the state alone."""
    return str(type(gate).__module__).startswith("qiskit_aer.library.save_instructions.")


def _is_rounded(gate: Any) -> bool:
    """Qiskit's synthesis takes a matrix within about 1e-4 of a simpler gate for that gate."""
    if gate.num_qubits > _MAX_CHECKED_QUBITS:
        return False
    return bool(abs(Operator(gate.definition).data - gate.to_matrix()).max() > 1e-10)


def _is_controlled_rotation(gate: Any) -> bool:
    """Whether to lower it ourselves, to commuting rotations, whose frequencies are fewest.

    Other controlled gates go by their definition: `base_gate` may lack a phase, as that of CU does.
    """
    return (
        isinstance(gate, ControlledGate)
        and len(gate.params) == 1
        and _is_symbolic(gate)
        and CircuitInstruction(gate.base_gate).is_standard_gate()
        and gate.num_qubits - gate.base_gate.num_qubits == gate.num_ctrl_qubits <= _MAX_CONTROLS
    )


def _definition(gate: Any) -> Any:
    try:
        definition = getattr(gate, "definition", None)
    except (TypeError, ValueError) as error:
        raise InputError(f"Qiskit cannot decompose it: {error}") from error
    if definition is not None:
        return definition
    try:
        return _synthesised(gate)
    except QiskitError as error:
        if hasattr(gate, "__array__") and not _is_symbolic(gate):
            return UnitaryGate(Operator(gate)).definition
        raise InputError("it has no definition in terms of standard gates.") from error


def _synthesised(gate: Any) -> Any:
    circuit = QuantumCircuit(gate.num_qubits, gate.num_clbits)
    circuit.append(gate, circuit.qubits, circuit.clbits)
    result = transpile(
        circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
    )
    if not all(instruction.is_standard_gate() for instruction in result.data):
        raise QiskitError("Synthesis left it as it was.")
    return result
