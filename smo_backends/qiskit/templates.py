"""A Qiskit circuit that is built once, and the arithmetic that fills in its parameters.

Every distinct angle gets a bare Qiskit parameter, and NumPy works out its value: Qiskit evaluates
expressions one row at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import pi
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterVector
from scipy.sparse import csr_array

from smo.circuits import Angle, Circuit, Operation, Pauli, Rotation
from smo.plugins import finite_array
from smo.protocols import Batch, Floats, Ints, Samples
from smo_backends.qiskit.exporting import append_operations
from smo_backends.qiskit.recognising import NamedGate

REGISTER = "bits"
# The angles of RZ, then RY, after which measuring Z measures the letter.
_BASIS_ANGLES = {"X": (0.0, -pi / 2), "Y": (-pi / 2, -pi / 2), "Z": (0.0, 0.0)}


@dataclass(frozen=True)
class Template:
    """`circuit`, whose `parameters` take the values `slopes @ x + offsets`."""

    circuit: Any
    parameters: tuple[Any, ...]
    slopes: Any
    offsets: Floats

    def angles(self, values: Floats) -> Floats:
        """One row for each row of `values`, one column for each of `parameters`."""
        # Aer samples a NaN angle without complaint.
        return finite_array((self.slopes @ values.T).T + self.offsets, "A circuit's angles")

    def compiled_to(self, circuit: Any) -> "Template":
        """The template for a transpiled circuit, which may have lost parameters."""
        parameters = tuple(circuit.parameters)
        position = {parameter: index for index, parameter in enumerate(self.parameters)}
        kept = np.array([position[parameter] for parameter in parameters], dtype=np.int64)
        return Template(circuit, parameters, self.slopes[kept], self.offsets[kept])


def unmeasured(
    circuit: Circuit, operations: Sequence[Operation | NamedGate] | None = None
) -> Template:
    """The circuit, or other `operations` on its qubits and parameters."""
    operations = circuit.operations if operations is None else operations
    rotations = [op for op in operations if isinstance(op, Rotation)]
    angles = list(dict.fromkeys(op.angle for op in rotations if op.angle.slopes))
    symbols = dict(zip(angles, ParameterVector("angle", len(angles)), strict=True))
    native = QuantumCircuit(circuit.num_qubits)
    append_operations(native, operations, symbols.__getitem__)
    entries = [entry for angle in angles for entry in angle.slopes]
    starts = np.cumsum([0, *(len(angle.slopes) for angle in angles)])
    slopes = csr_array(
        ([slope for _, slope in entries], [index for index, _ in entries], starts),
        shape=(len(angles), circuit.num_parameters),
    )
    offsets = np.array([angle.offset for angle in angles])
    return Template(native, tuple(symbols.values()), slopes, offsets)


def measured(circuit: Circuit) -> Template:
    """One template for all bases, which takes the `Rows.values` of `split(together=True)`.

    It turns every qubit, even one that is measured in Z, so it suits only a noiseless simulator.
    """
    width, size = circuit.num_qubits, circuit.num_parameters
    turns = [
        Rotation(Pauli.on(letter, [qubit]), Angle.parameter(size + 2 * qubit + step))
        for qubit in range(width)
        for step, letter in enumerate("ZY")
    ]
    names = tuple(map(str, range(size + 2 * width)))
    template = unmeasured(Circuit(width, (*circuit.operations, *turns), names))
    template.circuit.add_register(ClassicalRegister(width, REGISTER))
    template.circuit.measure(range(width), range(width))
    return template


@dataclass(frozen=True)
class Rows:
    """The circuits of one batch that have the same shots, one a row: what one PUB can hold.

    Attributes:
        batch: Its position among the job's batches.
        row: For each circuit, its row in the batch.
        basis: For each circuit, the index of its basis.
        label: The letters of that basis, or `None` if the circuits may differ in them.
        values: For each circuit, the point. Without a label, the angles of the basis follow.
    """

    batch: int
    circuit: Circuit
    shots: int
    row: Ints
    basis: Ints
    label: str | None
    values: Floats

    def singly(self) -> list["Rows"]:
        return [
            replace(self, row=self.row[[i]], basis=self.basis[[i]], values=self.values[[i]])
            for i in range(len(self.row))
        ]

    def samples(self, lines: Ints, packed: Any, counts: Ints) -> Samples:
        """From outcomes as little-endian bytes, of which circuit i has `lines[i]`."""
        bits = np.unpackbits(packed, axis=1, count=self.circuit.num_qubits, bitorder="little")
        return Samples(np.repeat(self.row, lines), np.repeat(self.basis, lines), bits, counts)

    def counted(self, tables: Sequence[Mapping[int, int]]) -> Samples:
        """From each circuit's counts, where bit q of an outcome is qubit q."""
        size = (self.circuit.num_qubits + 7) // 8
        packed = b"".join(outcome.to_bytes(size, "little") for table in tables for outcome in table)
        counts = [count for table in tables for count in table.values()]
        return self.samples(
            np.array([len(table) for table in tables]),
            np.frombuffer(packed, dtype=np.uint8).reshape(-1, size),
            np.array(counts, dtype=None if counts else np.int64),
        )


def split(batches: Sequence[Batch], *, together: bool = False) -> list[Rows]:
    """The batches in parts of one basis each, or with `together` in parts for `measured`."""
    parts = []
    for index, batch in enumerate(batches):
        size = len(batch.values)
        labels = [None if together else basis for basis in batch.bases]
        keys = list(zip(batch.shots, labels, strict=True))
        order = sorted(range(len(keys)), key=batch.shots.__getitem__)
        for (shots, label), group in groupby(order, keys.__getitem__):
            if not (shots and size):
                continue
            chosen = list(group)
            row, basis = np.tile(np.arange(size), len(chosen)), np.repeat(chosen, size)
            values = batch.values[row]
            if together:
                turns = [[_BASIS_ANGLES[letter] for letter in batch.bases[i]] for i in chosen]
                values = np.hstack([values, np.repeat(turns, size, axis=0).reshape(len(row), -1)])
            part = Rows(index, batch.circuit, int(shots), row, basis, label, values)
            # Qiskit runs a circuit without parameters once, however many rows it is given.
            parts += [part] if together or _varies(batch.circuit) else part.singly()
    return parts


def _varies(circuit: Circuit) -> bool:
    return any(isinstance(op, Rotation) and op.angle.slopes for op in circuit.operations)


def gather(
    batches: Sequence[Batch], parts: Sequence[Rows], found: Sequence[Samples]
) -> list[Samples]:
    """Undo `split`: one table for each batch."""
    none = np.zeros(0, dtype=np.int64)
    tables = [
        [Samples(none, none, np.zeros((0, batch.circuit.num_qubits), dtype=np.uint8), none)]
        for batch in batches
    ]
    for part, samples in zip(parts, found, strict=True):
        tables[part.batch].append(samples)
    return [
        Samples(
            np.concatenate([table.row for table in group]),
            np.concatenate([table.basis for table in group]),
            np.concatenate([table.bits for table in group]),
            np.concatenate([table.count for table in group]),
        )
        for group in tables
    ]


def seeds(seed: int, count: int) -> list[int]:
    """Widely spaced seeds: Aer gives neighbouring ones the same shots, shifted by one."""
    return [int(value) for value in np.random.default_rng(seed).integers(1, 2**62, count)]
