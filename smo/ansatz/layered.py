"""The hardware-efficient circuit."""

from itertools import pairwise

from smo.arrays import whole_number
from smo.circuits import Angle, Circuit, Gate, Operation, Pauli, Rotation
from smo.graphs import coupled_pairs


def hardware_efficient(qubits: int, depth: int, *, edges: object = None) -> Circuit:
    """`depth` + 1 layers of RX then RZ on every qubit, with CZ gates between the layers.

    Args:
        qubits: The number of qubits.
        depth: The number of layers of CZ gates, which may be 0.
        edges: The pairs of qubits that get a CZ; by default the chain (0, 1), (1, 2), … It may be
            a list of pairs, a Qiskit `CouplingMap` or a NetworkX graph. A pair that is listed in
            both directions gets one CZ. Nodes that are not integers are numbered in sorted order.

    Returns:
        A circuit whose 2 × qubits × (depth + 1) parameters are ordered by layer, then qubit, then
        RX, RZ, and named like `rx_2_0` (layer 2, qubit 0).

    Raises:
        InputError: If a size is not a whole number, or an edge is not two of the circuit's qubits.

    Example:
        >>> hardware_efficient(3, 1, edges=[(0, 1), (1, 0), (0, 2)])
        <Circuit: 3 qubits, 14 operations, 12 parameters>
    """
    qubits = whole_number(qubits, "The number of qubits")
    depth = whole_number(depth, "The depth", least=0)
    pairs = coupled_pairs(pairwise(range(qubits)) if edges is None else edges, qubits)
    operations: list[Operation] = []
    names: list[str] = []
    for layer in range(depth + 1):
        if layer:
            operations += [Gate("cz", pair) for pair in pairs]
        for qubit in range(qubits):
            for letter in "XZ":
                operations.append(Rotation(Pauli.on(letter, [qubit]), Angle.parameter(len(names))))
                names.append(f"r{letter.lower()}_{layer}_{qubit}")
    return Circuit(qubits, tuple(operations), tuple(names))
