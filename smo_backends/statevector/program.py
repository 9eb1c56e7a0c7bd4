"""Circuits and observables, fused into as few passes over the state as we can find."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import pi
from weakref import WeakKeyDictionary

import numpy as np

from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.protocols import Floats, Ints
from smo_backends.statevector.layout import BLOCK, Complexes, Layout, alone, elements

# Each fixed gate, up to a phase, as (Pauli word, quarter turns).
_QUARTER_TURNS = {
    "x": [("X", 2)],
    "y": [("Y", 2)],
    "z": [("Z", 2)],
    "s": [("Z", 1)],
    "sdg": [("Z", -1)],
    "h": [("Y", -1), ("Z", 2)],
    "cz": [("ZZ", -1), ("ZI", 1), ("IZ", 1)],
    "cx": [("ZX", -1), ("IX", 1), ("ZI", 1)],
    "swap": [("XX", 1), ("YY", 1), ("ZZ", 1)],
}
# How many groups back a word looks for one to join. It keeps fusing linear in the gates.
_LOOK_BACK = 32


@dataclass
class Step:
    """Consecutive rotations that each flip the qubits `layout.x`, or none.

    Together they are a 2 × 2 matrix on each pair of amplitudes. Kernels tabulate `stay` and `move`:
    what the amplitude at i is multiplied by on its way to i, and to i ^ x.
    """

    layout: Layout
    rotations: list[Rotation]
    z_support: int


@dataclass(frozen=True)
class Program:
    """A circuit as steps. Position p lies just before `steps[p]`.

    Attributes:
        size: How many amplitudes; narrow circuits are padded with idle qubits to fill a block.
        starts: For each parameter, the last position that has nothing before it that uses it.
        stops: For each parameter, the first position that has nothing after it that uses it.
        slopes: Of each parameter that drives exactly one rotation, and 0 for the others.
    """

    size: int
    steps: list[Step]
    starts: Ints
    stops: Ints
    slopes: Floats


@dataclass(frozen=True)
class Terms:
    """Terms of an observable that flip the same qubits; `table` holds their ⟨i|sum|i ^ x⟩."""

    layout: Layout
    table: Complexes


# One observable is often measured after many circuits.
_GROUPS: WeakKeyDictionary[PauliSum, list[Terms]] = WeakKeyDictionary()


def fuse(circuit: Circuit) -> Program:
    """The circuit's steps, and where each parameter acts."""
    steps: list[Step] = []
    for rotation in _rotations(circuit):
        _place(rotation, steps)
    uses: list[list[tuple[int, float]]] = [[] for _ in circuit.parameter_names]
    for position, step in enumerate(steps):
        for rotation in step.rotations:
            for parameter, slope in rotation.angle.slopes:
                uses[parameter].append((position, slope))
    return Program(
        size=max(1 << circuit.num_qubits, BLOCK),
        steps=steps,
        starts=np.array([use[0][0] if use else len(steps) for use in uses], dtype=np.int64),
        stops=np.array([use[-1][0] + 1 if use else 0 for use in uses], dtype=np.int64),
        slopes=np.array([use[0][1] if len(use) == 1 else 0.0 for use in uses]),
    )


def _rotations(circuit: Circuit) -> Iterator[Rotation]:
    for op in circuit.operations:
        if isinstance(op, Gate):
            for letters, turns in _QUARTER_TURNS[op.name]:
                yield Rotation(Pauli.on(letters, op.qubits), Angle(turns * pi / 2))
        else:
            yield op


def _place(rotation: Rotation, steps: list[Step]) -> None:
    """Add the rotation to the earliest step that it can reach and join, or to a new one."""
    word = rotation.pauli
    reachable = []
    for step in reversed(steps[-_LOOK_BACK:]):
        reachable.append(step)
        if word.x & step.z_support or word.z & step.layout.x:
            break
    for step in reversed(reachable):
        if layout := step.layout.including(word):
            step.layout = layout
            step.rotations.append(rotation)
            step.z_support |= word.z
            return
    steps.append(Step(alone(word), [rotation], word.z))


def group_terms(observable: PauliSum) -> list[Terms]:
    """The observable without its constant, in order of the qubits flipped."""
    groups = _GROUPS.get(observable)
    if groups is None:
        groups = _GROUPS[observable] = _grouped(observable)
    return groups


def _grouped(observable: PauliSum) -> list[Terms]:
    layouts: list[Layout] = []
    members: list[dict[Pauli, float]] = []
    for word, weight in sorted(observable.terms):
        if not word.support:
            continue
        for index in range(max(len(layouts) - _LOOK_BACK, 0), len(layouts)):
            if layouts[index].x == word.x and (layout := layouts[index].including(word)):
                layouts[index] = layout
                members[index][word] = members[index].get(word, 0.0) + weight
                break
        else:
            layouts.append(alone(word))
            members.append({word: weight})
    return [
        Terms(layout, np.tensordot([*terms.values()], elements([*terms], layout.indices()), 1))
        for layout, terms in zip(layouts, members, strict=True)
    ]


def each_word(observable: PauliSum) -> list[Terms]:
    """A group for each term, in order and without its coefficient."""
    return [
        Terms(alone(word), elements([word], alone(word).indices())[0])
        for word, _ in observable.terms
    ]
