"""A spectrum is never too narrow: every slice of the oracle's cost lies in its span."""

import math
from unittest import mock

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
    PauliSum,
    Rotation,
    frequencies,
    inverse,
    light_cones,
    spectra,
    standard_gate,
)
from smo.circuits.clifford import without_cliffords
from tests import oracle, strategies

SLOPES = (1.0, -1.0, 1.0, -1.0, 2.0, 0.5, -1.5)
UNEVEN_SLOPES = (1.0, -1.0, math.sqrt(2), 0.1, 0.2, -0.3)
MORE_EXAMPLES = settings(max_examples=3 * settings().max_examples)


def slice_of(circuit, observable, x, index, values):
    """The oracle's cost with x[index] set to each value; `None` is a random observable."""
    width, rng = circuit.num_qubits, np.random.default_rng(0)
    points = np.tile(x, (len(values), 1))
    points[:, index] = values
    states = np.tile(np.eye(2**width, dtype=complex)[0], (len(values), 1))
    for op in circuit.operations:
        if isinstance(op, Gate):
            states = states @ oracle.operation_matrix(op, width).T
            continue
        half = (op.angle.offset + sum(s * points[:, [i]] for i, s in op.angle.slopes)) / 2
        word = oracle.word_matrix(op.pauli.letters, op.qubits, width)
        states = np.cos(half) * states - 1j * np.sin(half) * (states @ word.T)
    if observable is None:
        matrix = rng.normal(size=(2**width, 2**width, 2)) @ [1, 1j]
    else:
        matrix = oracle.observable_matrix(observable, width)
    return np.sum(states.conj() * (states @ matrix.T), axis=1).real


def unexplained(circuit, observable, x, index, allowed):
    """The largest residual of a least-squares fit of the slice by these frequencies."""
    values = np.random.default_rng(1).uniform(-300, 300, 2 * len(allowed) + 16)
    phases = np.outer(values, [0, *allowed])
    basis = np.hstack([np.cos(phases), np.sin(phases)[:, 1:]])
    costs = slice_of(circuit, observable, x, index, values)
    return abs(basis @ np.linalg.lstsq(basis, costs)[0] - costs).max()


def assert_wide_enough(circuit, observable):
    """A band with no base is held to every signed sum of the slopes up to its top."""
    x = np.random.default_rng(2).uniform(-3, 3, circuit.num_parameters)
    for index, spectrum in enumerate(spectra.find_spectra.__wrapped__(circuit, observable)):
        allowed = spectrum.frequencies
        if allowed is None and spectrum.base is not None:
            allowed = spectrum.base * np.arange(1, spectrum.top / spectrum.base + 1e-6)
        elif allowed is None:
            with mock.patch.object(frequencies, "MAX_LISTED", 10**6):
                sums = frequencies.of_unrelated.__wrapped__(slopes_of(circuit, index)).listed
            allowed = [f for f in np.array(list(sums)) / 2**40 if f < spectrum.top + 1e-6]
        assert unexplained(circuit, observable, x, index, allowed) < 1e-7, (index, spectrum)


def slopes_of(circuit, index):
    angles = [op.angle for op in circuit.operations if isinstance(op, Rotation)]
    return tuple(round(s * 2**40) for angle in angles for i, s in angle.slopes if i == index)


@st.composite
def commuting_problems(draw, slopes=SLOPES, most_blocks=5):
    """Blocks of commuting rotations, some inside Clifford ladders, and a few sparse terms."""
    width, size = draw(st.integers(2, 4)), draw(st.integers(1, 3))
    offsets = st.sampled_from([0.0, 0.0, 0.0, math.pi / 2, math.pi, -math.pi / 2, math.pi / 4, 0.4])
    angles = st.builds(
        lambda offset, pairs: Angle.affine(offset, pairs),
        offsets,
        st.lists(st.tuples(st.integers(0, size - 1), st.sampled_from(slopes)), max_size=2),
    )
    cliffords = strategies.fixed_operations(width).filter(lambda op: isinstance(op, Gate))

    def words(alphabet):
        return st.text(alphabet, min_size=width, max_size=width).map(Pauli.parse)

    operations = draw(st.lists(cliffords, max_size=3))
    for _ in range(draw(st.integers(1, most_blocks))):
        kind = draw(st.sampled_from(["ZI", "ZI", "XI", "YI", "XY", "XYZI", "standard"]))
        if kind == "standard":
            fitting = [name for name, (qubits, _) in STANDARD_GATES.items() if qubits <= width]
            name = draw(st.sampled_from(fitting))
            qubits = draw(st.permutations(range(width)))[: STANDARD_GATES[name][0]]
            block = standard_gate(
                name, qubits, [draw(angles) for _ in range(STANDARD_GATES[name][1])]
            )
        else:
            parameter = Angle.parameter(draw(st.integers(0, size - 1)))
            block = [
                Rotation(word, parameter * draw(st.sampled_from(slopes)) + draw(offsets))
                for word in draw(st.lists(words(kind), min_size=1, max_size=5))
            ]
        ladder = draw(st.lists(cliffords, max_size=2))
        operations += ladder + block + (inverse(ladder) if draw(st.booleans()) else [])
    terms = draw(st.lists(words("ZIXIY"), min_size=1, max_size=3))
    observable = PauliSum.from_terms(((word, 1 + k / 3) for k, word in enumerate(terms)), width)
    circuit = Circuit(width, tuple(operations), tuple(f"t{index}" for index in range(size)))
    return circuit, draw(st.sampled_from([observable, observable, observable, None]))


@given(strategies.circuits(width=3), strategies.observables(3))
def test_generic_circuits(circuit, observable):
    assert_wide_enough(circuit, observable)


@MORE_EXAMPLES
@given(commuting_problems())
def test_circuits_rich_in_commuting_rotations(problem):
    assert_wide_enough(*problem)


@given(commuting_problems(UNEVEN_SLOPES, most_blocks=3))
def test_uneven_and_incommensurate_slopes(problem):
    assert_wide_enough(*problem)


@pytest.mark.parametrize(
    "limit",
    [
        (spectra, "MAX_ROTATIONS", 2),
        (spectra, "_MAX_RANK", 1),
        (spectra, "_MAX_RANK_PER_TERM", 1),
        (spectra, "_MAX_WORK", 50),
        (light_cones, "_MAX_STEPS", 2),
        (frequencies, "MAX_LISTED", 1),
        (frequencies, "_MAX_LEVELS", 1),
    ],
    ids=lambda limit: limit[1],
)
@given(commuting_problems())
def test_every_shortcut_only_widens(limit, problem):
    uncached = {
        name: getattr(frequencies, name).__wrapped__ for name in ("of_generator", "of_unrelated")
    }
    with mock.patch.object(*limit), mock.patch.multiple(spectra, **uncached):
        assert_wide_enough(*problem)


@given(commuting_problems())
def test_pushing_the_cliffords_through_keeps_the_cost(problem):
    circuit, observable = problem
    width = circuit.num_qubits
    observable = observable or PauliSum.from_labels({"Y0 X1": 1, "Z1": 0.5})
    turns, frame = without_cliffords(circuit.operations, width, 1000)
    rotations = [Rotation(t.word, Angle.affine(t.offset, t.slopes.items())) for t in turns]
    images = [(frame.image(word), weight) for word, weight in observable.terms]
    pushed = PauliSum.from_terms((image.word, image.phase * weight) for image, weight in images)
    x = [0.3, -1.1, 2.3]
    assert oracle.expectation(
        Circuit(width, rotations, circuit.parameter_names), x, pushed
    ) == pytest.approx(oracle.expectation(circuit, x, observable), abs=1e-9)


def test_qaoa_and_uccsd():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3), (1, 4)]
    cut = PauliSum.from_labels({f"Z{a} Z{b}": 0.5 for a, b in edges})
    assert_wide_enough(smo.ansatz.qaoa(cut, 3), cut)
    molecule = PauliSum.from_labels({"Z0": 1, "Z1 Z4": 0.5, "X0 X1 Y2 Y3": 0.3, "X1 Z2 X3": 0.2})
    assert_wide_enough(smo.ansatz.uccsd(6, 2), molecule)


def test_the_check_notices_a_missing_frequency():
    cut = PauliSum.from_labels({"ZZI": 0.5, "IZZ": 0.5})
    circuit = smo.ansatz.qaoa(cut, 1)
    assert unexplained(circuit, cut, [0.3, 0.4], 0, [1, 2]) < 1e-9
    assert unexplained(circuit, cut, [0.3, 0.4], 0, [1]) > 0.1
