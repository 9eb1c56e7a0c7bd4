"""Transpiles the syntheses of a circuit, and keeps the one with the fewest two-qubit gates."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from smo.circuits import Circuit, Operation
from smo.synthesis import Interaction, alternatives, count_cnots, synthesize
from smo_backends.qiskit.templates import Template, unmeasured

_ISING_GATES = frozenset({"rxx", "ryy", "rzz", "rzx"})
# Routing is random, so a small circuit that needed swaps is routed several times.
_SEEDS = 4
_MAX_REROUTED_GATES = 400


def synthesised(circuit: Circuit) -> Template:
    """The template for a sampler that has no device to transpile for."""
    return _template(circuit, synthesize(circuit.operations), has_ising=True)


def shortest(
    circuit: Circuit, gates: Collection[str], level: int, transpile: Callable[[Any, int], Any]
) -> tuple[Template, Any]:
    """A template, and what `transpile(its circuit, seed)` made of it, for a device with `gates`."""
    has_ising = not _ISING_GATES.isdisjoint(gates)
    candidates = []
    if "rzx" in gates and all(len(op.qubits) <= 2 for op in circuit.operations):
        # Synthesis writes rzx as rzz, which would escape a noise model that names rzx.
        own = unmeasured(circuit)
        candidates.append((own, own.circuit.num_nonlocal_gates()))
    # Below level 2, the gates stay close to those that the user wrote.
    for steps in islice(alternatives(circuit.operations), None if level >= 2 else 1):
        template = _template(circuit, steps, has_ising)
        unrouted = template.circuit.num_nonlocal_gates() if has_ising else count_cnots(steps)
        candidates.append((template, unrouted))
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
            size = native.num_nonlocal_gates(), native.depth(lambda item: item.name != "rz")
            if best is None or size < best[0]:
                best = size, template, native
    assert best is not None
    return best[1:]


def _template(
    circuit: Circuit, steps: Sequence[Operation | Interaction], has_ising: bool
) -> Template:
    operations: list[Operation] = []
    for step in steps:
        if not isinstance(step, Interaction):
            operations.append(step)
            continue
        rotations = step.rotations()
        # Qiskit gives each rotation two CNOTs of its own.
        alone = len(rotations) == 1 and count_cnots([step]) == 2
        operations += rotations if has_ising or alone else step.with_cnots()
    return unmeasured(replace(circuit, operations=tuple(operations)))
