"""The user's own circuit, with values in place of its parameters."""

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, BoxOp, CircuitInstruction
from qiskit.circuit.library import HamiltonianGate, PauliEvolutionGate


def bind_circuit(source: Any, values: Mapping[str, float]) -> Any:
    """A bound copy, which keeps the registers, measurements and layout."""
    circuit = _with_plain_gates(source)
    # The variable of a loop has no value.
    free = [parameter for parameter in circuit.parameters if parameter.name in values]
    return circuit.assign_parameters({parameter: values[parameter.name] for parameter in free})


def _with_plain_gates(source: Any) -> Any:
    """The circuit with its evolutions written out as the product formula that we optimised.

    Left whole, Qiskit's simulators would take the true exponential, and give another energy.
    """
    if not any(_holds_evolution(instruction) for instruction in source.data):
        return source
    circuit = QuantumCircuit.copy_empty_like(source)
    for instruction in source.data:
        if _holds_evolution(instruction):
            body = _written_out(instruction.operation)
            circuit.compose(body, instruction.qubits, instruction.clbits, inplace=True)
        else:
            circuit.append(instruction)
    return circuit


def _written_out(gate: Any) -> Any:
    if not isinstance(gate, AnnotatedOperation):
        return _with_plain_gates(_body(gate))
    circuit = QuantumCircuit(gate.num_qubits)
    base = _written_out(gate.base_op).to_gate()
    circuit.append(AnnotatedOperation(base, gate.modifiers), circuit.qubits)
    return circuit


def _holds_evolution(instruction: Any) -> bool:
    if instruction.is_standard_gate():
        return False
    gate = instruction.operation
    if isinstance(gate, AnnotatedOperation):
        return _holds_evolution(CircuitInstruction(gate.base_op))
    if isinstance(gate, PauliEvolutionGate):
        return True
    body = _body(gate)
    return body is not None and any(map(_holds_evolution, body.data))


def _body(gate: Any) -> Any:
    if isinstance(gate, HamiltonianGate):
        return None  # Its definition is a matrix, which needs the time to be a number.
    return gate.body if isinstance(gate, BoxOp) else getattr(gate, "definition", None)
