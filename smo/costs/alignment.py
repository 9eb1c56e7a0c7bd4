"""Lines up the qubits of an ansatz, an input state, a target and an observable."""

import reprlib
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from smo.circuits import Circuit, Operation, Pauli, PauliSum, moved
from smo.errors import InputError
from smo.plugins.convert import import_circuit


def fixed_circuit_on(
    circuit: Circuit, source: object, what: str
) -> tuple[Circuit, list[Operation]]:
    """`circuit`, widened if need be, and the parameter-free `source` laid on its qubits."""
    other = import_circuit(source)
    if other.parameter_names:
        raise InputError(
            f"{what} must have no free parameters, but it has {other.parameter_names[0]!r}."
        )
    numbered = [one for one in (circuit, other) if any(isinstance(w, int) for w in one.wires)]
    if not numbered:
        wires = _all_wires(circuit, other)
        own, laid = (moved(c.operations, list(map(wires.index, c.wires))) for c in (circuit, other))
        return replace(circuit, num_qubits=len(wires), operations=tuple(own), wires=wires), laid
    if len(numbered) == 1 and numbered[0].open_width:
        # Its numbers are names too, such as LineQubit(2), and need not be places among the other's.
        named, sides = (other, "it") if numbered[0] is circuit else (circuit, "the ansatz")
        raise InputError(
            f"{what} cannot be lined up with the ansatz: {sides} has qubits such as "
            f"{named.wires[-1]!r}, and the other has numbered ones only. Put both on the same "
            f"qubits, with identity gates on those that are idle."
        )
    return _widened(circuit, other, what), list(other.operations)


def _all_wires(circuit: Circuit, other: Circuit) -> tuple[Hashable, ...]:
    """The named qubits of both, in the order that they would have in one circuit."""
    wires: list[Any] = list(dict.fromkeys(circuit.wires + other.wires))
    if len(wires) > circuit.num_qubits:
        with suppress(TypeError):  # A plugin's names need not have an order.
            ordered = sorted(wires)
            if tuple(wire for wire in ordered if wire in circuit.wires) == circuit.wires:
                return tuple(ordered)
    return tuple(wires)


def fit_observable(circuit: Circuit, observable: PauliSum) -> tuple[Circuit, PauliSum]:
    """Both at the same width, and the observable without its identity term."""
    circuit = _widened(circuit, observable, "The observable")
    terms = tuple(term for term in observable.terms if term[0].support)
    return circuit, PauliSum(terms, circuit.num_qubits)


def used_qubits(circuit: Circuit, observable: PauliSum | None) -> list[int]:
    """The qubits that anything touches; never none."""
    support = 0
    for word, _ in observable.terms if observable else ():
        support |= word.support
    touched = {qubit for op in circuit.operations for qubit in op.qubits}
    return sorted(touched.union(Pauli(support).qubits)) or [0]


def keep_qubits(circuit: Circuit, qubits: Sequence[int]) -> Circuit:
    """Without its idle qubits, each of which would double a simulator's work."""
    if len(qubits) == circuit.num_qubits:
        return circuit
    places = {qubit: place for place, qubit in enumerate(qubits)}
    return replace(
        circuit,
        num_qubits=len(qubits),
        operations=tuple(moved(circuit.operations, places)),
        wires=tuple(circuit.wires[qubit] for qubit in qubits),
    )


def keep_observable_qubits(observable: PauliSum, qubits: Sequence[int]) -> PauliSum:
    """The observable for the circuit that `keep_qubits` makes."""
    if len(qubits) == observable.num_qubits:
        return observable
    places = {qubit: place for place, qubit in enumerate(qubits)}
    terms = tuple(
        (Pauli.on(word.letters, (places[qubit] for qubit in word.qubits)), coefficient)
        for word, coefficient in observable.terms
    )
    return PauliSum(terms, len(qubits))


def _widened(circuit: Circuit, other: Circuit | PauliSum, what: str) -> Circuit:
    have, need = circuit.num_qubits, other.num_qubits
    narrower = circuit if have < need else other
    if have != need and not narrower.open_width:
        hint = ""
        if isinstance(narrower, PauliSum) and _is_laid_out(circuit):
            hint = (
                " The circuit has been transpiled, which moves its qubits, so lay the observable "
                "out too: observable.apply_layout(circuit.layout)."
            )
        elif isinstance(narrower, PauliSum):
            # A Braket or Cirq circuit that was placed on a device keeps the device's numbers.
            used = used_qubits(circuit, None)
            label = " ".join(f"Z{qubit}" for qubit in used[:2])
            hint = f" To measure some of the qubits only, use indexed labels such as {label!r}."
            if len(used) < have:
                hint += f" The ansatz acts only on the qubits {reprlib.repr(used)}."
        elif _is_laid_out(circuit):
            hint = " The ansatz has been transpiled: combine the circuits first, then transpile."
        raise InputError(f"{what} spans {need} qubits but the ansatz has {have}.{hint}")
    if need <= have:
        return circuit
    return replace(circuit, num_qubits=need, wires=circuit.wires + tuple(range(have, need)))


def _is_laid_out(circuit: Circuit) -> bool:
    """Qiskit's importer marks a device's own qubit numbers with a subclass of `int`."""
    return isinstance(wire := circuit.wires[0], int) and type(wire) is not int
