"""Synthesis keeps the unitary, and takes no more CNOTs than the known circuits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smo
from smo.circuits import (
    STANDARD_GATES,
    Angle,
    Circuit,
    Gate,
    Pauli,
    Rotation,
    controlled,
    standard_gate,
)
from smo.synthesis import Interaction, alternatives, count_cnots, synthesize
from tests import oracle, strategies

A, B, C, D = map(Angle.parameter, range(4))
X = np.array([0.37, -1.21, 2.3, 0.84])

pytestmark = pytest.mark.slow


def assert_same_unitary(operations, steps, width, x):
    expected = oracle.unitary(operations, width, x)
    for form in (Interaction.with_cnots, Interaction.rotations):
        gates = [op for s in steps for op in (form(s) if isinstance(s, Interaction) else [s])]
        found = oracle.unitary(gates, width, x)
        phase = np.vdot(found, expected) / 2**width
        np.testing.assert_allclose(found * phase, expected, atol=1e-10)
        assert abs(phase) == pytest.approx(1)
    assert all(len(step.qubits) == 1 for step in steps if isinstance(step, Rotation))


def checked_count(operations, width, x=X):
    operations = Circuit(width, tuple(operations), tuple(map(str, range(len(x))))).operations
    for steps in alternatives(operations):
        assert_same_unitary(operations, steps, width, x)
    return count_cnots(synthesize(operations))


def rotations(**angles):
    return [Rotation(Pauli.parse(label), Angle() + angle) for label, angle in angles.items()]


@settings(max_examples=settings().max_examples * 5 // 6)
@given(strategies.circuits(), st.data())
def test_random_circuits_keep_their_unitary(circuit, data):
    x = data.draw(strategies.points(circuit.num_parameters))
    checked_count(circuit.operations, circuit.num_qubits, x)


@pytest.mark.parametrize("width", [2, 3, 5])
def test_long_runs_of_rotations_keep_their_unitary(width):
    rng = np.random.default_rng(width)
    for letters in ("IXYZ", "IZ", "IIXZ"):
        labels = ["".join(rng.choice(list(letters), width)) for _ in range(20)]
        run = [Rotation(Pauli.parse(label), A * rng.normal() + rng.normal()) for label in labels]
        checked_count(run, width)


CNOTS = {"swap": 3, "ccx": 6, "ccz": 6, "cswap": 7} | dict.fromkeys(
    ["cx", "cy", "cz", "ch", "ecr"], 1
)


@pytest.mark.parametrize("name", [name for name, (n, _) in STANDARD_GATES.items() if n > 1])
def test_standard_gates_take_their_known_number_of_cnots(name):
    width, angles = STANDARD_GATES[name]
    for qubits in ((0, 1, 2), (2, 0, 1)):
        gate = standard_gate(name, qubits[:width], (A, B, C, D)[:angles])
        assert checked_count(gate, 3) == CNOTS.get(name, 2)


@pytest.mark.parametrize("state", [0, 1])
@pytest.mark.parametrize(("name", "angles"), [("u", 3), ("r", 2), ("u2", 2)])
def test_a_controlled_gate_of_several_angles_takes_two_cnots(name, angles, state):
    gate = controlled(standard_gate(name, [0], (A, B, C)[:angles]), 1, state)
    assert checked_count(gate, 2) == 2


@pytest.mark.parametrize(
    ("operations", "cnots"),
    [
        (rotations(YX=A, XY=-A), 2),
        (rotations(ZY=A, XZ=B, YX=C), 3),
        (rotations(XX=A, YY=A) + standard_gate("cp", (0, 1), [B]), 3),
        (rotations(XXII=A, IIXX=B, YYII=C, IIYY=D), 4),
        (rotations(XX=A, ZI=B, YY=C), 4),
        (rotations(YZ=-np.pi / 2), 1),
        (rotations(ZZ=3 * np.pi / 2), 1),
        (rotations(ZZ=0), 0),
    ],
)
def test_commuting_rotations_on_a_pair_share_their_cnots(operations, cnots):
    assert checked_count(operations, 4) == cnots


@pytest.mark.parametrize(("controls", "cnots"), [(2, 4), (3, 8), (4, 16), (5, 24)])
def test_a_rotation_with_several_controls(controls, cnots):
    gate = standard_gate("ry", [controls], [A])
    for control in range(controls):
        gate = controlled(gate, control, state=control % 2)
    assert checked_count(standard_gate("ry", [controls], [B]) + gate, controls + 1) == cnots


def test_uccsd_takes_under_a_third_of_the_cnots_of_ladders():
    ansatz = smo.ansatz.uccsd(6, 2)
    ladders = sum(2 * (len(op.qubits) - 1) for op in ansatz.operations)
    x = np.linspace(-1, 2, ansatz.num_parameters)
    assert checked_count(ansatz.operations, 6, x) < ladders / 3


def test_fixed_gates_and_repeated_rotations_are_kept():
    # Someone who amplifies noise by folding gates needs all of them.
    folded = [Gate("cx", (0, 1))] * 3 + rotations(ZZ=A) + rotations(ZZ=-A)
    assert checked_count(folded, 2) == 7


def test_a_word_that_is_too_wide_to_search_gets_a_ladder():
    wide = rotations(**{"X" * 40: A, "Y" * 40: B})
    assert count_cnots(synthesize(wide)) == 4 * 39
