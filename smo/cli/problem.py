"""Turns the files and flags that name a problem into a Hamiltonian and a circuit."""

import math
import warnings

from smo import ansatz
from smo.circuits import Circuit, PauliSum
from smo.cli.molecules import ElectronFile, note_electrons
from smo.cli.options import DEFAULT_DEPTH, EXCITATION_ANSATZES, ProblemFlags
from smo.cli.terminal import counted, note
from smo.errors import InputError
from smo.formats import HamiltonianFile, limits, read_circuit

_NOTED_LINES = 10


def note_reading(loaded: HamiltonianFile, flags: ProblemFlags) -> None:
    """Tell the user whatever may not have been read as they meant it."""
    path = flags.hamiltonian
    for number, text in loaded.skipped[:_NOTED_LINES]:
        note(f"{path}: skipped line {number}: {text}")
    if len(loaded.skipped) > _NOTED_LINES:
        note(f"{path}: skipped {counted(len(loaded.skipped) - _NOTED_LINES, 'more line')}.")
    for caution in loaded.cautions:
        note(f"{path}: {caution}")
    if loaded.nodes and flags.circuit and loaded.nodes != tuple(range(len(loaded.nodes))):
        note(f"The nodes were sorted and numbered from 0, so node {loaded.nodes[0]} is qubit 0.")
    if loaded.qubit_order is None:
        if flags.qubit_order is not None:
            note(f"--qubit-order has no effect, since the labels in {path} number their qubits.")
    elif flags.circuit is not None or flags.ansatz in EXCITATION_ANSATZES:
        # These circuits give each qubit a role, so the wrong order is a different problem.
        other = "right" if loaded.qubit_order == "left" else "left"
        note(
            f"Took the {loaded.qubit_order}most letter of each label as qubit 0. "
            f"For the other end, give --qubit-order {other}."
        )
    note_electrons(loaded, flags)


def read_noting(path: str, free_angles: bool) -> Circuit:
    """Its warnings say that the file may have been misread, so no filter may hide them."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        circuit = read_circuit(path, free_angles=free_angles)
    for warning in caught:
        note(f"{path}: {warning.message}")
    return circuit


def choose_circuit(flags: ProblemFlags, loaded: HamiltonianFile) -> tuple[Circuit, str]:
    """The user's circuit or a built-in one, and what to call it."""
    if flags.circuit is not None:
        return read_noting(flags.circuit, flags.free_angles), flags.circuit
    observable, qubits = loaded.observable, loaded.observable.num_qubits
    kind = built_in_ansatz(flags, loaded)
    if isinstance(loaded, ElectronFile) and kind in EXCITATION_ANSATZES:
        # ADAPT's circuit is not known yet, so UCCSD stands for it: they have the same excitations.
        name = f"{kind}, {loaded.describe_electrons()}, {loaded.spins} spins"
        # About 3/8 of the double excitations conserve spin, and each is 8 rotations.
        empty = max(qubits - loaded.electrons, 0)
        _check_size(name, 3 * math.comb(loaded.electrons, 2) * math.comb(empty, 2))
        return ansatz.uccsd(qubits, loaded.electrons, spins=loaded.spins), name
    depth = DEFAULT_DEPTH if flags.depth is None else flags.depth
    name = f"{kind}, depth {depth}"
    if kind == "qaoa":
        _check_size(name, depth * (len(observable) + qubits))
        return ansatz.qaoa(observable, depth), name
    _check_size(name, 3 * qubits * (depth + 1))
    return ansatz.hardware_efficient(qubits, depth), name


def built_in_ansatz(flags: ProblemFlags, loaded: HamiltonianFile) -> str | None:
    """The built-in circuit that was asked for or is the default; None beside --circuit."""
    if flags.circuit is not None:
        return None
    if isinstance(loaded, ElectronFile):
        return flags.ansatz or "uccsd"
    return flags.ansatz or ("hardware-efficient" if loaded.nodes is None else "qaoa")


def describe_graph(loaded: HamiltonianFile) -> str:
    edges = sum(1 for word, _ in loaded.observable.terms if word.support)
    return f"MaxCut on {counted(loaded.observable.num_qubits, 'node')}, {counted(edges, 'edge')}"


def _check_size(name: str, gates: int) -> None:
    if gates > limits.MAX_GATES:
        raise InputError(
            f"The circuit ({name}) would have about {gates:,} gates, above the limit of "
            f"{limits.MAX_GATES:,}. Choose a smaller one."
        )


def is_diagonal(observable: PauliSum) -> bool:
    return not any(word.x for word, _ in observable.terms)
