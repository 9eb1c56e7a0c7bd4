"""Fits a program to a device: places its qubits, routes it, and compiles it to the gates."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import cirq
import networkx
import numpy as np

from smo.circuits import Circuit
from smo.errors import InputError
from smo.protocols import Floats
from smo.synthesis import alternatives
from smo_backends.calibration import pinned_qubits
from smo_backends.cirq.exporting import own_qubits
from smo_backends.cirq.fusing import FusedGate, can_fuse, fuse
from smo_backends.cirq.program import Program, translate

# Cirq compiles slowly, so of larger candidates only the one that looks shortest is compiled.
_MAX_COMPARED_GATES = 60
# Compiling at every point is slow and forgoes sweeps, so it must save a share of the gates. With
# rotations on many qubits that share is larger, as our synthesis is already ahead of Cirq's.
_MIN_GAIN, _MIN_GAIN_IF_WIDE = 0.05, 0.25
_ANY_PHASED_XZ = cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3)


@dataclass(frozen=True)
class Target:
    """What circuits must fit. Any part may be missing.

    Attributes:
        qubits: A circuit's wire → the qubit that it starts on.
        line_qubits: The sampler takes no other qubits than `LineQubit`s.
    """

    device: cirq.Device | None = None
    qubits: Mapping[Hashable, cirq.Qid] | None = None
    gateset: cirq.CompilationTargetGateset | None = None
    line_qubits: bool = False

    @cached_property
    def graph(self) -> Any:
        """The device's qubits and couplings, or `None` if they are unknown."""
        metadata = self.device.metadata if self.device is not None else None
        if metadata is None:
            return None
        # IonQ's device gives a list of edges in place of a graph.
        graph = networkx.Graph(metadata.nx_graph)
        graph.add_nodes_from(metadata.qubit_set)
        return graph

    def fit(self, circuit: Circuit) -> Program:
        """The synthesis of the circuit that has the fewest two-qubit gates on the device."""
        # Where nothing is compiled or routed, the first synthesis is as good as any.
        count = 1 if self.gateset is None and self.graph is None else None
        candidates = [
            self._placed(translate(circuit, steps, self._native), circuit.wires)
            for steps in islice(alternatives(circuit.operations), count)
        ]
        candidates.sort(key=lambda program: _routed_size(program.body))
        if _routed_size(candidates[0].body) > _MAX_COMPARED_GATES:
            del candidates[1:]
        wide = any(len(op.qubits) > 2 for op in circuit.operations)
        min_gain = _MIN_GAIN_IF_WIDE if wide else _MIN_GAIN
        return min((self._compiled_program(one, min_gain) for one in candidates), key=self.size)

    def size(self, program: Program) -> tuple[int, int]:
        """The two-qubit gates and the moments that the device gets, at a point with no symmetry."""
        body = program.body
        if program.bind_first:
            (body,) = self.bound(program, np.sqrt(np.arange(len(program.slopes)) + 0.3)[None])
        return sum(len(op.qubits) == 2 for op in body.all_operations()), len(body)

    def bound(self, program: Program, values: Floats) -> list[cirq.Circuit]:
        """The program's gates at each row, ready for the device."""
        bodies = program.bound(values)
        if not program.bind_first:
            return bodies
        return [self._fused(self.compiled(body))[0] for body in bodies]

    def compiled(self, circuit: cirq.Circuit) -> cirq.Circuit:
        if self.gateset is None:
            return circuit
        circuit = cirq.optimize_for_target_gateset(circuit, gateset=self.gateset)
        # A gate set may allow global phases that its service cannot serialise.
        return circuit.map_operations(lambda op: op if op.qubits else [])

    def validate(self, circuit: cirq.Circuit) -> None:
        try:
            if self.device is not None:
                self.device.validate_circuit(circuit)
        except ValueError as error:
            raise InputError(
                f"The device refuses the compiled circuit: {error}. Pass a `gateset` of its gates, "
                f"or other `qubits`."
            ) from error

    def _native(self, gate: cirq.Gate) -> cirq.Gate | None:
        if self.gateset is None:
            ising = isinstance(gate, cirq.XXPowGate | cirq.YYPowGate | cirq.ZZPowGate)
            return gate if ising and self.device is None else None
        if not cirq.is_parameterized(gate):
            # Noise models know a gate such as SYC by its class, so the device's own object is used.
            for own, matrix in self._fixed_gates:
                if cirq.allclose_up_to_global_phase(matrix, cirq.unitary(gate), rtol=0, atol=1e-9):
                    return own
        # Cirq cannot compare a symbol with a fixed gate's angle, so any number stands in.
        example = cirq.resolve_parameters(gate, dict.fromkeys(cirq.parameter_names(gate), 0.37))
        return gate if example in self.gateset else None

    @cached_property
    def _fixed_gates(self) -> list[tuple[cirq.Gate, Any]]:
        families = self.gateset.gates if self.gateset is not None else ()
        gates = [family.gate for family in families if isinstance(family.gate, cirq.Gate)]
        pairs = [gate for gate in gates if cirq.num_qubits(gate) == 2 and cirq.has_unitary(gate)]
        return [(gate, cirq.unitary(gate)) for gate in sorted(pairs, key=repr)]

    def _placed(self, program: Program, wires: Sequence[Hashable]) -> Program:
        places = self._chosen(wires)
        if places is None:
            found = cirq.LineInitialMapper(self.graph).initial_mapping(program.body)
            places = [found[qubit] for qubit in program.qubits]
            room = set(self.graph)
        else:
            room = {*places, *(self.qubits or {}).values()}
        body = program.body.transform_qubits(dict(zip(program.qubits, places, strict=True)))
        if self.graph is not None:
            body, places = self._routed(body, places, room)
        # The identities have placed the idle qubits. A device would refuse them, or add noise.
        body = cirq.Circuit(op for op in body.all_operations() if op.gate != cirq.I)
        return replace(program, body=body, qubits=tuple(places))

    def _compiled_program(self, program: Program, min_gain: float) -> Program:
        """Compiled once with its symbols, unless the device needs it bound or gains by that."""
        if self.gateset is None:
            return program
        each_time = replace(program, bind_first=True)
        try:
            body, fused = self._fused(self.compiled(program.body))
        except TypeError:
            # Some gate sets, such as IonQ's native ones, ask every gate for its matrix.
            return each_time
        once = replace(program, body=body.map_operations(self._accepted_form), fused=fused)
        if not program.used_symbols:
            return once
        if not self.gateset.validate(once.body):
            return each_time
        gain = self.size(each_time)[0] < (1 - min_gain) * self.size(once)[0]
        return each_time if gain else once

    def _fused(self, body: cirq.Circuit) -> tuple[cirq.Circuit, tuple[FusedGate, ...]]:
        accepted = self.gateset is not None and _ANY_PHASED_XZ in self.gateset
        return fuse(body) if accepted and can_fuse(body) else (body, ())

    def _chosen(self, wires: Sequence[Hashable]) -> list[cirq.Qid] | None:
        """The qubits that the user chose for these wires; `None` leaves the choice to us."""
        if pinned := pinned_qubits(wires):
            return pinned
        if self.qubits is not None:
            if missing := [wire for wire in wires if wire not in self.qubits]:
                raise InputError(
                    f"The option `qubits` has no place for the circuit's qubit {missing[0]!r}. "
                    f"Give a list by qubit number, or a mapping from the circuit's own qubits."
                )
            return [self.qubits[wire] for wire in wires]
        own = own_qubits(wires)
        if self.line_qubits and not all(isinstance(qubit, cirq.LineQubit) for qubit in own):
            own = cirq.LineQubit.range(len(own))
        if self.graph is None or all(qubit in self.graph for qubit in own):
            return own
        # A grid qubit names a place on a chip, so moving it would overrule the user.
        if off := [q for q in own if isinstance(q, cirq.GridQubit) and q not in self.graph]:
            raise InputError(
                f"The circuit's qubit {off[0]!r} is not on the device. Map the circuit's qubits to "
                f"the device's with the option `qubits`."
            )
        return None

    def _routed(
        self, body: cirq.Circuit, places: list[cirq.Qid], room: set[cirq.Qid]
    ) -> tuple[cirq.Circuit, list[cirq.Qid]]:
        """The circuit with the swaps that it needs inside `room`, and where its qubits end up."""
        pairs = [op.qubits for op in body.all_operations() if len(op.qubits) == 2]
        apart = [pair for pair in pairs if not self.graph.has_edge(*pair)]
        if not apart:
            return body, places
        graph = networkx.Graph(self.graph.subgraph(room))
        # Of a whole chip, only the paths between our qubits are of use.
        try:
            paths = [networkx.shortest_path(graph, places[0], place) for place in places]
        except networkx.NetworkXNoPath as error:
            raise InputError(
                f"A gate acts on {apart[0][0]!r} and {apart[0][1]!r}, which the device does not "
                f"couple, and the chosen qubits are not all connected, so it cannot be routed. "
                f"Choose connected `qubits`, or add spare ones that join them."
            ) from error
        used = sorted({qubit for path in paths for qubit in path})
        stay = cirq.HardCodedInitialMapper({qubit: qubit for qubit in used})
        routed, _, ends = cirq.RouteCQC(self.graph).route_circuit(body, initial_mapper=stay)
        return routed.unfreeze(), [ends[place] for place in places]

    def _accepted_form(self, op: cirq.Operation) -> cirq.OP_TREE:
        """Cirq's compilers pass symbolic gates by, so a form in the gate set is picked here."""
        powers = cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate
        if not isinstance(op.gate, powers) or op in self.gateset:  # type: ignore[operator]
            return op
        turns = op.gate.exponent
        if isinstance(op.gate, cirq.ZPowGate):
            forms = [cirq.PhasedXZGate(x_exponent=0, z_exponent=turns, axis_phase_exponent=0)]
        else:
            axis = 0.5 if isinstance(op.gate, cirq.YPowGate) else 0.0
            forms = [
                cirq.PhasedXPowGate(exponent=turns, phase_exponent=axis),
                cirq.PhasedXZGate(x_exponent=turns, z_exponent=0, axis_phase_exponent=axis),
            ]
        candidates = (form.on(*op.qubits) for form in forms)
        return next((form for form in candidates if form in self.gateset), op)  # type: ignore[operator]


def _routed_size(body: cirq.Circuit) -> int:
    pairs = [op for op in body.all_operations() if len(op.qubits) == 2]
    return sum(3 if op.gate == cirq.SWAP else 1 for op in pairs)
