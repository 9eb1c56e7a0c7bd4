"""Wide, shallow circuits, cone by cone."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation, split_by_light_cones
from smo.circuits.operations import FIXED_GATES
from smo.errors import InputError
from smo.protocols import Job
from smo_backends.numpy.small import SmallKernels
from smo_backends.statevector.cones import ConeSession
from tests import strategies
from tests.backends.simulators.helpers import NAMES, along, ising

WIDTH, SIZE = 8, 5


@st.composite
def local_words(draw):
    letters = draw(st.text("XYZ", min_size=1, max_size=3))
    first = draw(st.integers(0, WIDTH - 1))
    return Pauli.on(letters, [(first + k) % WIDTH for k in range(len(letters))])


@st.composite
def local_operations(draw):
    name = draw(st.sampled_from([*FIXED_GATES, *["rotation"] * 12]))
    if name in FIXED_GATES:
        first = draw(st.integers(0, WIDTH - 1))
        return Gate(
            name, (first, (first + draw(st.sampled_from([1, -1]))) % WIDTH)[: FIXED_GATES[name]]
        )
    offset = draw(strategies.angles | st.sampled_from([0.0, np.pi / 2, np.pi]))
    slopes = st.tuples(st.integers(0, SIZE - 1), st.sampled_from([1.0, -1.0, 0.5]))
    return Rotation(draw(local_words()), Angle.affine(offset, draw(st.lists(slopes, max_size=2))))


@settings(max_examples=4 * settings().max_examples)
@given(
    st.sets(st.integers(0, WIDTH - 1), max_size=3),
    st.lists(local_operations(), min_size=4, max_size=24),
    st.dictionaries(local_words() | st.just(Pauli()), strategies.weights, max_size=12),
    strategies.points(SIZE),
    st.sampled_from([0, 256]),
)
@pytest.mark.slow
def test_cone_by_cone_equals_the_whole_state(untilted, operations, terms, x, overhead):
    tilt = [
        Rotation(Pauli.on(letter, [qubit]), Angle(0.4 + 0.3 * qubit))
        for qubit in sorted(set(range(WIDTH)) - untilted)
        for letter in "YZ"
    ]
    circuit = Circuit(WIDTH, (*tilt, *operations), tuple("abcde"))
    observable = PauliSum.from_terms(terms.items(), WIDTH)
    with patch("smo.circuits.subcircuits._OVERHEAD", overhead):
        subcircuits = split_by_light_cones(circuit, observable, WIDTH)
    cones, whole = ConeSession(subcircuits, observable, SmallKernels), smo.get_backend("numba")
    for rows in (along(x, 0, [0, 1]), along(x, 3, [1, 0, 2]), x[None][:0]):
        for name in ("expectation", "term_expectations", "gradient"):
            answers = (
                getattr(cones, name)(rows, observable),
                getattr(whole, name)(circuit, rows, observable, Job()),
            )
            found, answer = (np.column_stack(a) if name == "gradient" else a for a in answers)
            np.testing.assert_allclose(found, answer, 0, 1e-12, strict=True, err_msg=name)


def widest(circuit, labels):
    subcircuits = split_by_light_cones(circuit, PauliSum.from_labels(labels), 30)
    return max(sub.circuit.num_qubits for sub in subcircuits)


def test_commuting_gates_do_not_widen_a_cone():
    assert widest(smo.ansatz.hardware_efficient(100, 2), {"X50 X51": 1}) == 6
    ring = {f"Z{q} Z{(q + 1) % 100}": 1.0 for q in range(100)}
    assert widest(smo.ansatz.qaoa(ring, 3), {"Z50 Z51": 1}) <= 8


@pytest.mark.parametrize("name", NAMES)
def test_a_wide_chain_is_a_short_one_with_more_in_the_middle(name):
    def energy(width):
        circuit, backend = smo.ansatz.hardware_efficient(width, 2), smo.get_backend(name)
        x = np.tile(np.arange(1.0, 7.0).reshape(3, 1, 2), (1, width, 1)).reshape(1, -1)
        (value,), (gradient,) = backend.gradient(circuit, x, ising(width), Job())
        assert backend.expectation(circuit, x, ising(width), Job()) == pytest.approx([value])
        return np.append(gradient.reshape(3, width, 2).sum(axis=1), value)

    eight, nine = energy(8), energy(9)
    np.testing.assert_allclose(energy(70), eight + 62 * (nine - eight), 0, 1e-11)


def test_a_wide_clifford_circuit_needs_no_width():
    ladder = [Gate("cx", (q, q + 1)) for q in range(79)]
    ghz = Circuit(80, (Rotation(Pauli.parse("Y"), Angle.parameter(0)), *ladder), ("a",))
    observable = PauliSum.from_labels({"X" * 80: 1, "Z79": 1, "Z3 Z70": 1, "X5": 1})
    (found,) = smo.get_backend("numpy").term_expectations(ghz, [[0.3]], observable, Job())
    assert found == pytest.approx([np.sin(0.3), np.cos(0.3), 1, 0])


def test_an_observable_wider_than_a_wide_circuit_is_refused():
    with pytest.raises(InputError, match="qubit 40 of a 40-qubit circuit"):
        smo.get_backend("numpy").expectation(Circuit(40, ()), np.zeros((1, 0)), ising(41), Job())


def test_a_slice_runs_only_the_cones_that_hold_its_parameter(monkeypatch):
    circuit, observable = smo.ansatz.hardware_efficient(60, 1), ising(60)
    backend, x, runs = smo.get_backend("numpy"), np.ones(circuit.num_parameters), []
    prepare = SmallKernels.prepare
    monkeypatch.setattr(SmallKernels, "prepare", lambda *args: runs.append(1) or prepare(*args))
    backend.expectation(circuit, x[None], observable, Job())
    cones = len(runs)
    backend.expectation(circuit, along(x, 60, [1, 2]), observable, Job())
    assert 1 <= len(runs) - cones <= 3 < cones / 2
