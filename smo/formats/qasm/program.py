"""Runs through an OpenQASM program's statements and collects the circuit."""

import re
import warnings
from collections import ChainMap
from collections.abc import Sequence

from openqasm3 import ast

from smo.circuits import Angle, Circuit, Operation
from smo.errors import InputError
from smo.formats import limits
from smo.formats.qasm.calls import Call, Gates, at_line
from smo.formats.qasm.expressions import CONSTANTS, Scope, Value
from smo.formats.qasm.gates import SDK_GATES, SPECIFIED_GATES, within_limit
from smo.formats.qasm.syntax import parse
from smo.formats.text import printable

_REAL = ast.FloatType | ast.AngleType
_WHOLE = ast.IntType | ast.UintType
_WITHOUT_EFFECT = ast.Include | ast.QuantumBarrier | ast.DelayInstruction
_UNSUPPORTED = {
    ast.BranchingStatement: "'if'",
    ast.WhileLoop: "'while'",
    ast.SubroutineDefinition: "'def'",
    ast.ClassicalAssignment: "Assigning to a variable",
    ast.CalibrationDefinition: "'defcal'",
}


def read_program(text: str, free_angles: bool) -> Circuit:
    statements, version = parse(text)
    # Braket's files include and define nothing, and mean by U the matrix that the SDKs do.
    own = any(isinstance(s, ast.Include | ast.QuantumGateDefinition) for s in statements)
    reader = _Reader(Gates(SPECIFIED_GATES if own and version == 3 else SDK_GATES), free_angles)
    fractions: list[tuple[int, int]] = []
    try:
        reader.run(statements, Scope(ChainMap(), lambda *pair: fractions.append(pair)))
    except RecursionError:
        raise InputError("An expression is too long or nests too deeply. Split it up.") from None
    if name := reader.gates.misexported(statements, reader.inputs):
        warnings.warn(
            f"The gate '{name}' is called with its own parameters reordered or in an expression, "
            f"and was read as written. Qiskit exports some nested gates wrongly in this way; "
            f"write the circuit with smo.write_circuit instead.",
            stacklevel=3,
        )
    if fractions and version == 3:
        top, bottom = fractions[0]
        warnings.warn(
            f"{top}/{bottom} in the circuit was read as {top / bottom:g}. OpenQASM 3 lets tools "
            f"round it to a whole number, so write {top}.0/{bottom}.",
            stacklevel=3,
        )
    return reader.circuit()


class _Reader:
    def __init__(self, gates: Gates, free_angles: bool) -> None:
        self.gates = gates
        self.free_angles = free_angles
        self.registers: dict[str, int | list[int]] = {}
        self.width = 0
        self.physical = False
        self.inputs: list[str] = []
        self.operations: list[Operation] = []
        self.touched: set[int] = set()
        self.measured: dict[int, int] = {}  # Qubit → the line that measured it.
        self.spent = 0  # Gates and loop passes so far.
        self.repeats = 1  # How often the loops around the present statement will run it.

    def circuit(self) -> Circuit:
        if not self.width:
            raise InputError("The file declares no qubits.")
        names, start = tuple(self.inputs), None
        if self.free_angles:
            start = tuple(self.gates.freed)
            names = tuple(f"t{index}" for index in range(len(start)))
            if not start:
                raise InputError("The circuit has no angles to free.")
        return Circuit(self.width, tuple(self.operations), names, start, open_width=self.physical)

    def run(self, statements: Sequence[ast.QASMNode], scope: Scope) -> None:
        for statement in statements:
            with at_line(statement):
                self._execute(statement, scope)

    def _execute(self, node: ast.QASMNode, scope: Scope) -> None:
        match node:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._apply(node, scope)
            case ast.QuantumGateDefinition():
                self.gates.define(node, scope)
            case ast.QubitDeclaration():
                self._declare_qubits(node, scope)
            case ast.IODeclaration() if node.io_identifier.name == "input":
                self._declare(node.identifier.name, self._input(node, scope), scope)
            case ast.IODeclaration():
                self._declare(node.identifier.name, None, scope)
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration():
                self._declare(node.identifier.name, self._initial_value(node, scope), scope)
            case ast.AliasStatement():
                qubits = self._qubits(node.value, scope)
                self._declare(node.target.name, None, scope)
                self.registers[node.target.name] = qubits
            case ast.QuantumMeasurementStatement(measure=ast.QuantumMeasurement() as measurement):
                self._measure(measurement, node, scope)
            case ast.QuantumReset():
                if self.touched.intersection(_listed(self._qubits(node.qubits, scope))):
                    raise InputError(
                        "A qubit is reset after a gate, so the circuit is not unitary."
                    )
            case ast.ForInLoop():
                self._loop(node, scope)
            case ast.Box():
                self._block(node.body, scope.extended({}))
            case ast.CompoundStatement():
                self._block(node.statements, scope.extended({}))
            case ast.Pragma():
                if re.match(r"\s*braket\s+(unitary|noise)", node.command):
                    raise InputError(
                        f"'{printable(node.command, 30)}' changes the state, and is not supported."
                    )
            case _ if not isinstance(node, _WITHOUT_EFFECT):
                raise InputError(
                    f"{_UNSUPPORTED.get(type(node), 'This statement')} is not supported. A circuit "
                    f"may have gates, gate definitions, constant loops and final measurements."
                )

    def _block(self, statements: Sequence[ast.QASMNode], scope: Scope) -> None:
        if len(scope.names.maps) > limits.MAX_NESTING + 1:
            raise InputError(f"Blocks nest beyond the limit of {limits.MAX_NESTING}.")
        outer = dict(self.registers)
        self.run(statements, scope)
        self.registers = outer

    def _loop(self, node: ast.ForInLoop, scope: Scope) -> None:
        members = scope.members(node.set_declaration)
        passes = len(members[: limits.MAX_GATES + 1])
        outer, before = self.repeats, self.spent
        self.repeats *= passes
        within_limit(self.repeats)
        for index, member in enumerate(members):
            value = member * 1.0 if isinstance(node.type, _REAL) else member
            self._block(node.block, scope.extended({node.identifier.name: value}))
            self.spent = max(self.spent, before + index + 1)
            # The first pass stands for the rest, so that a huge loop is refused at once.
            within_limit(self.spent if index else (self.spent - before) * self.repeats)
        self.repeats = outer

    def _apply(self, call: Call, scope: Scope) -> None:
        operands = [self._qubits(operand, scope) for operand in call.qubits]
        sizes = {len(operand) for operand in operands if isinstance(operand, list)}
        if len(sizes) > 1:
            raise InputError(f"One gate cannot take registers of sizes {sorted(sizes)}.")
        copies, size = min(sizes, default=1), self.gates.size(call)
        within_limit(self.spent + copies * size)
        for index in range(copies):
            qubits = [q[index] if isinstance(q, list) else q for q in operands]
            if late := [self.measured[qubit] for qubit in qubits if qubit in self.measured]:
                raise InputError(
                    f"This gate acts on a qubit that line {late[0]} measured. "
                    f"Only final measurements are supported."
                )
            operations = self.gates.lower(call, qubits, scope, self.free_angles)
            self.spent += max(size, len(operations))
            within_limit(self.spent)
            self.operations += operations
            self.touched.update(qubits)

    def _measure(self, measurement: ast.QuantumMeasurement, at: ast.QASMNode, scope: Scope) -> None:
        qubits = _listed(self._qubits(measurement.qubit, scope))
        self.measured |= dict.fromkeys(qubits, at.span.start_line if at.span else 1)

    def _declare(self, name: str, value: Value | list[Value] | None, scope: Scope) -> None:
        if name in scope.names.maps[0]:
            raise InputError(f"'{name}' is declared twice.")
        if name in CONSTANTS and value is not None:
            raise InputError(f"'{name}' is a built-in constant of OpenQASM. Choose another name.")
        scope.names[name] = value

    def _declare_qubits(self, node: ast.QubitDeclaration, scope: Scope) -> None:
        size = scope.integer(node.size) if node.size else 1
        if size < 1:
            raise InputError(f"The register '{node.qubit.name}' cannot have {size} qubits.")
        self._declare(node.qubit.name, None, scope)
        first = self.width
        self._widen(first + size, physical=False)
        self.registers[node.qubit.name] = list(range(first, self.width)) if node.size else first

    def _widen(self, width: int, physical: bool) -> None:
        if self.width and physical != self.physical:
            raise InputError("A circuit cannot mix declared qubits with physical ones such as $0.")
        if width > limits.MAX_QUBITS:
            raise InputError(f"The circuit exceeds the limit of {limits.MAX_QUBITS:,} qubits.")
        self.width, self.physical = max(self.width, width), physical

    def _input(self, node: ast.IODeclaration, scope: Scope) -> Value | list[Value]:
        name, kind, first = node.identifier.name, node.type, len(self.inputs)
        if self.free_angles:
            raise InputError(
                f"The circuit already has the parameter '{name}'. "
                f"Angles are freed only in a file without inputs."
            )
        size = None
        if isinstance(kind, ast.ArrayType) and len(kind.dimensions) == 1:
            size = scope.integer(kind.dimensions[0])
            kind = kind.base_type
        if not isinstance(kind, _REAL):
            raise InputError(
                f"The input '{name}' must be a float, an angle or a flat array of them."
            )
        if first + (size or 1) > limits.MAX_PARAMETERS:
            raise InputError(
                f"The inputs exceed the limit of {limits.MAX_PARAMETERS:,} parameters."
            )
        if size is None:
            self.inputs.append(name)
            return Angle.parameter(first)
        self.inputs += [f"{name}[{index}]" for index in range(size)]
        return [Angle.parameter(first + index) for index in range(size)]

    def _initial_value(
        self, node: ast.ClassicalDeclaration | ast.ConstantDeclaration, scope: Scope
    ) -> Value | list[Value] | None:
        kind, initial = node.type, node.init_expression

        def typed(expression: object) -> Value:
            whole = isinstance(kind, _WHOLE)
            return scope.integer(expression) if whole else scope.value(expression) * 1.0

        if isinstance(initial, ast.QuantumMeasurement):
            self._measure(initial, node, scope)
        elif isinstance(kind, ast.ArrayType) and isinstance(initial, ast.ArrayLiteral):
            kind = kind.base_type
            return [typed(member) for member in initial.values]
        elif initial is not None and isinstance(kind, _REAL | _WHOLE):
            return typed(initial)
        return None

    def _qubits(self, node: object, scope: Scope) -> int | list[int]:
        """One qubit, or a list for a register or a slice of one."""
        match node:
            case ast.Identifier(name=name) if name.startswith("$"):
                qubit = int(name[1:20])
                self._widen(qubit + 1, physical=True)
                return qubit
            case ast.Identifier(name=name):
                if name not in self.registers:
                    declared = printable(", ".join(self.registers)) or "none"
                    raise InputError(f"Undeclared register '{name}'. Declared: {declared}.")
                return self.registers[name]
            case ast.IndexedIdentifier(name=base, indices=[index]):
                return self._pick(base, index, scope)
            case ast.IndexExpression(collection=ast.Identifier() as base):
                return self._pick(base, node.index, scope)
            case ast.Concatenation():
                parts = [_listed(self._qubits(part, scope)) for part in (node.lhs, node.rhs)]
                if not set(parts[0]).isdisjoint(parts[1]):
                    raise InputError("Registers that share qubits cannot be joined.")
                return parts[0] + parts[1]
        raise InputError("Expected a qubit, a register or a slice of one.")

    def _pick(self, base: ast.Identifier, index: object, scope: Scope) -> int | list[int]:
        register = _listed(self._qubits(base, scope))
        at = scope.positions(index, len(register), base.name)
        if at == []:
            raise InputError(f"The slice of '{base.name}' is empty. To go down, write [3:-1:0].")
        return register[at] if isinstance(at, int) else [register[i] for i in at]


def _listed(qubits: int | list[int]) -> list[int]:
    return qubits if isinstance(qubits, list) else [qubits]
