import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from smo.circuits.symmetries import pinned_parameters
from tests import oracle, strategies


def rotation(label, angle):
    return Rotation(Pauli.parse(label), Angle.parameter(angle) if type(angle) is int else angle)


@st.composite
def symmetric_problems(draw):
    """Few terms and mostly Clifford angles, so that about half have a pinned parameter."""
    width, size = draw(st.integers(2, 4)), draw(st.integers(1, 4))
    special = st.sampled_from([0.0, 0.0, 0.0, 0.0, np.pi, np.pi / 2, -np.pi / 2, 0.7])
    operations = draw(st.lists(strategies.fixed_operations(width), max_size=5))
    for index in [*range(size), *draw(st.lists(st.integers(0, size - 1), max_size=2))]:
        angle = Angle.parameter(index) * draw(st.sampled_from([1, -1, 2])) + draw(special)
        angle += Angle.parameter(draw(st.integers(0, size - 1))) * draw(st.sampled_from([0, 0, 1]))
        operations.append(Rotation(draw(strategies.paulis(width)), angle))
    names = tuple(f"t{index}" for index in range(size))
    circuit = Circuit(width, tuple(draw(st.permutations(operations))), names)
    terms = st.dictionaries(strategies.labels(width), strategies.weights, min_size=1, max_size=2)
    x = np.array([draw(special) for _ in names])
    return circuit, PauliSum.from_labels(draw(terms)), x, draw(strategies.points(size))


@settings(max_examples=3 * settings.default.max_examples)
@given(symmetric_problems())
def test_a_pinned_slope_is_zero_wherever_the_free_parameters_go(problem):
    circuit, observable, x, elsewhere = problem
    pinned = list(pinned_parameters(circuit, observable, x))
    elsewhere[pinned] = x[pinned]
    for step in 1e-5 * np.eye(len(x))[pinned]:
        up, down = (oracle.expectation(circuit, elsewhere + s, observable) for s in (step, -step))
        assert (up - down) / 2e-5 == pytest.approx(0, abs=1e-6)


def test_a_start_that_breaks_one_symmetry_keeps_the_other():
    operations = [rotation(label, i) for i, label in enumerate(["YXI", "YII", "IYI", "IIY"])]
    circuit = Circuit(3, operations, tuple("abcd"))
    observable = PauliSum.from_labels({"XXI": 1, "ZIZ": 0.5})
    assert pinned_parameters(circuit, observable, [0.3, 0, 0, 0]) == (1, 2, 3)
    assert pinned_parameters(circuit, observable, [0.3, np.pi, 0, 0]) == (1, 2, 3)
    assert pinned_parameters(circuit, observable, [0.3, 1e-9, 0, 0]) == (3,)
    assert pinned_parameters(circuit, observable, [0.3, 0.1, 0.1, 0.1]) == ()


def test_a_free_parameter_frees_those_that_its_other_rotations_unlock():
    labels = [("IIY", 0), ("IYI", 1), ("IIY", 1), ("YII", 2), ("IYI", 2)]
    circuit = Circuit(3, [rotation(*each) for each in labels], tuple("abc"))
    assert pinned_parameters(circuit, PauliSum.from_labels({"XZZ": 1}), [0, 0, 0]) == ()
    assert pinned_parameters(circuit, PauliSum.from_labels({"ZZX": 1}), [0, 0, 0]) == ()
    assert pinned_parameters(circuit, PauliSum.from_labels({"ZZZ": 1}), [0, 0, 0]) == (0, 1, 2)


def test_symmetries_need_not_be_strings_of_z():
    plus = [Gate("h", (0,)), Gate("h", (1,))]
    circuit = Circuit(2, [*plus, rotation("ZY", 0), rotation("ZI", 1)], ("a", "b"))
    assert pinned_parameters(circuit, PauliSum.from_labels({"ZZ": 1, "XI": 1}), [0, 0]) == (1,)


def test_noise_breaks_no_symmetry_but_a_small_term_does():
    circuit = Circuit(1, [rotation("Y", 0)], ("a",))
    assert pinned_parameters(circuit, PauliSum.from_labels({"Z": 1, "X": 1e-11}), [0]) == (0,)
    assert pinned_parameters(circuit, PauliSum.from_labels({"I": 1e9, "X": 1e-6}), [0]) == ()
    assert pinned_parameters(circuit, PauliSum.from_labels({"Z": 1, "X": 1e-6}), [0]) == ()


def test_a_wide_chain_pins_the_rotations_that_change_parity():
    circuit = smo.ansatz.hardware_efficient(300, 1)
    labels = {f"X{q} X{q + 1}": 1 for q in range(299)} | {f"Z{q}": 1 for q in range(300)}
    x = np.zeros(circuit.num_parameters)
    flipping = [op for op in circuit.operations if isinstance(op, Rotation) and op.pauli.x]
    expected = sorted(op.angle.slopes[0][0] for op in flipping)
    assert list(pinned_parameters(circuit, PauliSum.from_labels(labels), x)) == expected
