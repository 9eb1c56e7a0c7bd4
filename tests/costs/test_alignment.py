"""An input state or a target whose qubits are named, not numbered."""

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

import smo
from smo.circuits import Circuit, Gate

GRID, LINE = cirq.GridQubit.rect(1, 3), cirq.LineQubit.range(3)
ANCILLA = cirq.NamedQubit("ancilla")


def turning(*qubits):
    return cirq.Circuit(cirq.ry(sympy.Symbol("t"))(qubit) for qubit in qubits)


@pytest.mark.parametrize(
    "observable", [{"ZII": 1, "IZI": 2}, cirq.Z(GRID[0]) + 2 * cirq.Z(GRID[1])]
)
def test_an_input_states_own_qubits_are_numbered_as_in_one_circuit(observable):
    before, ansatz = cirq.Circuit(cirq.X(GRID[0])), turning(*GRID[1:])
    apart = smo.Expectation(ansatz, observable, initial_state=before)
    whole = smo.Expectation(before + ansatz, observable)
    assert [apart([0.4]), whole([0.4])] == pytest.approx([2 * np.cos(0.4) - 1] * 2)
    assert apart.best_bitstrings([0.0])[0].bits == "100"


@pytest.mark.parametrize(
    ("ansatz", "fixed"),
    [
        (turning(LINE[0], LINE[2], ANCILLA), cirq.Circuit(cirq.X(LINE[2]))),
        (turning(LINE[1]), cirq.Circuit(cirq.X(LINE[1]), cirq.I(ANCILLA))),
        (turning(*GRID), cirq.Circuit(cirq.X(LINE[1]))),
    ],
)
def test_line_qubits_are_not_taken_for_places_among_named_ones(ansatz, fixed):
    with pytest.raises(smo.SMOError, match="initial state cannot be lined up"):
        smo.Expectation(ansatz, {"Z0": 1}, initial_state=fixed)
    with pytest.raises(smo.SMOError, match="target cannot be lined up"):
        smo.Fidelity(ansatz, fixed)


def test_a_circuit_of_fixed_width_is_laid_on_named_qubits_in_order():
    before = Circuit(3, [Gate("x", (2,))])
    cost = smo.Expectation(turning(*GRID), cirq.Z(GRID[2]), initial_state=before)
    assert cost([0.4]) == pytest.approx(-np.cos(0.4))


def test_a_transpiled_circuit_asks_for_its_layout_to_be_applied():
    source, observable = QuantumCircuit(2), SparsePauliOp(["IZ"])
    source.ry(Parameter("t"), 0)
    laid = transpile(source, coupling_map=[[0, 1], [1, 2]], initial_layout=[2, 1])
    for narrow in (observable, {"ZI": 1}):
        with pytest.raises(smo.SMOError, match="apply_layout") as caught:
            smo.Expectation(laid, narrow)
        assert "indexed" not in str(caught.value)
    cost = smo.Expectation(laid, observable.apply_layout(laid.layout))
    assert cost([0.4]) == pytest.approx(np.cos(0.4))
