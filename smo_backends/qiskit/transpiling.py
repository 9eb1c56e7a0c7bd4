"""Transpiles the syntheses of a circuit, and keeps the one with the fewest two-qubit gates."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import Any

from smo.circuits import Circuit, Operation
from smo.synthesis import Interaction, alternatives, count_cnots, synthesize
from smo_backends.qiskit.recognising import NamedGate, recognised
from smo_backends.qiskit.templates import Template, unmeasured

_ISING_GATES = frozenset({"rxx", "ryy", "rzz", "rzx"})
# Routing is random, so a small circuit that needed swaps is routed several times.
_SEEDS = 4
_MAX_REROUTED_GATES = 400


def synthesised(circuit: Circuit) -> Template:
    """The template for a sampler that has no device to transpile for."""
    return unmeasured(circuit, _expanded(synthesize(circuit.operations), has_ising=True))


def shortest(
    circuit: Circuit, gates: Collection[str], level: int, transpile: Callable[[Any, int], Any]
) -> tuple[Template, Any]:
    """A template, and what `transpile(its circuit, seed)` made of it, for a device with `gates`."""
    candidates = list(_candidates(circuit, gates, level))
    best: tuple[tuple[int, int], Template, Any] | None = None
    # The seeds are fixed, so that a resumed run lands on the same qubits.
    for seed in range(_SEEDS):
        for template, unrouted in candidates:
            # Qiskit may cancel some gates, so the first round also tries the longer candidates.
            if best is not None:
                limit = min(best[0][0], _MAX_REROUTED_GATES) if seed else 1.5 * best[0][0]
                if unrouted >= limit:
                    continue
            native = transpile(template.circuit, seed)
            size = count_two_qubit_gates(native), native.depth(lambda item: item.name != "rz")
            if best is None or size < best[0]:
                best = size, template, native
    assert best is not None
    return best[1:]


def count_two_qubit_gates(native: Any) -> int:
    """A device splits up any gate of three qubits, so that counts as six, like a Toffoli."""
    widths = [len(item.qubits) for item in native.data if item.name != "barrier"]
    return widths.count(2) + 6 * sum(width > 2 for width in widths)


def _candidates(
    circuit: Circuit, gates: Collection[str], level: int
) -> Iterator[tuple[Template, int]]:
    """Templates, each with about its count before routing. The closest to the source come first."""
    has_ising = not _ISING_GATES.isdisjoint(gates)

    def candidate(operations: Sequence[Operation | NamedGate], cnots: int) -> tuple[Template, int]:
        template = unmeasured(circuit, operations)
        return template, count_two_qubit_gates(template.circuit) if has_ising else cnots

    # Below level 2, the gates stay close to those that the user wrote.
    syntheses = list(islice(alternatives(circuit.operations), None if level >= 2 else 1))
    if len(parts := recognised(circuit.operations)) > 1:
        named: list[Operation | NamedGate] = []
        for part in parts:
            named += _expanded(synthesize(part), has_ising) if isinstance(part, list) else [part]
        yield candidate(named, count_cnots(syntheses[0]))
    if "rzx" in gates and all(len(op.qubits) <= 2 for op in circuit.operations):
        # Synthesis writes rzx as rzz, which would escape a noise model that names rzx.
        yield candidate(circuit.operations, 0)
    for steps in syntheses:
        yield candidate(_expanded(steps, has_ising), count_cnots(steps))


def _expanded(steps: Sequence[Operation | Interaction], has_ising: bool) -> list[Operation]:
    operations: list[Operation] = []
    for step in steps:
        if not isinstance(step, Interaction):
            operations.append(step)
            continue
        rotations = step.rotations()
        # Qiskit gives each rotation two CNOTs of its own.
        alone = len(rotations) == 1 and count_cnots([step]) == 2
        operations += rotations if has_ising or alone else step.with_cnots()
    return operations
