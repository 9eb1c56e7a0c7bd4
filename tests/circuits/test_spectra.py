"""Spectra are as tight as promised, and finding them never blows up."""

import math
from itertools import combinations, product

import numpy as np
import pytest

import smo
from smo import Circuit, PauliSum, Spectrum
from smo.circuits import Angle, Gate, Pauli, Rotation, inverse, light_cones, spectra, standard_gate
from smo.circuits.clifford import Frame
from smo.circuits.spectra import find_spectra
from tests.benchmarks.spectra import maxcut, random_observable, regular_graph

T, U = Angle.parameter(0), Angle.parameter(1)


def turn(label, angle):
    return Rotation(Pauli.parse(label), Angle() + angle)


def listed(operations, labels=None, width=4, size=1):
    circuit = Circuit(width, operations, ("t", "u")[:size])
    found = find_spectra(circuit, labels and PauliSum.from_labels(labels))
    return found[0].frequencies if size == 1 else [spectrum.frequencies for spectrum in found]


def tilted(width):
    """A state with no symmetry for the analysis to use."""
    return [turn(f"{axis}{qubit}", 0.3) for qubit in range(width) for axis in "YZX"]


def as_ladders(circuit):
    """Each rotation as SDKs decompose it: changes of basis and CNOTs around one RZ."""
    operations = []
    for op in circuit.operations:
        if isinstance(op, Gate):
            operations.append(op)
            continue
        ladder = []
        for letter, qubit in zip(op.pauli.letters, op.qubits, strict=True):
            if letter != "Z":
                ladder += standard_gate("sx" if letter == "Y" else "h", [qubit])
        ladder += [Gate("cx", pair) for pair in zip(op.qubits, op.qubits[1:], strict=False)]
        operations += [*ladder, turn(f"Z{op.qubits[-1]}", op.angle), *inverse(ladder)]
    return Circuit(circuit.num_qubits, operations, circuit.parameter_names)


@pytest.mark.parametrize("slope", [1, -2, 0.5, math.pi, 1e-30, 1e30])
def test_a_scaled_rotation_has_its_slope_for_frequency(slope):
    assert listed([turn("X0", slope * T + 0.3)]) == (abs(slope),)


def test_a_controlled_rotation_has_half_integer_frequencies():
    crx = standard_gate("crx", [0, 1], [T])
    assert listed(tilted(2) + crx) == (0.5, 1)
    assert listed(tilted(2) + crx, {"Z1": 1}) == (1,)
    assert listed(tilted(2) + crx, {"X0": 1}) == (0.5,)
    assert listed([Gate("x", (0,)), *crx]) == (1,)


def test_rotations_join_across_gates_that_they_commute_with():
    assert listed([turn("X0", T), turn("X0 Z1", U), Gate("cx", (1, 0)), turn("X0", T)], size=2)[
        0
    ] == (2,)
    assert listed([turn("X0", T), turn("Z0", 0.3), turn("X0", T)]) == (1, 2)


def test_a_layer_joins_across_a_gate_that_blocks_only_part_of_it():
    hop = [turn("X0 X1", T / 2), turn("Z0 X2", 0.4), turn("Y0 Y1", T / 2), turn("Z0 Z1", T / 2)]
    assert listed(tilted(3) + hop) == (0.5, 1, 1.5)
    hop[1] = turn("Z0 Z1 X2", 0.4)
    assert listed(tilted(3) + hop) == (1,)


@pytest.mark.parametrize(
    ("operations", "labels"),
    [
        ([], None),
        ([turn("Z0 Z1", T), turn("X0", 0.3)], None),
        ([turn("X2", 0.3), Gate("x", (0,)), Gate("cx", (0, 1)), turn("Z1", T)], None),
        ([Gate("h", (0,)), turn("X0", T)], None),
        ([*tilted(2), turn("Z0", T)], {"Z0 X1": 1}),
        ([*tilted(2), turn("Y1", T)], {"Z0": 1, "I": 2}),
        ([turn("X0", T), Gate("z", (0,)), turn("X0", T)], None),
        ([turn("X0", 0.1 * T), turn("X0", 0.2 * T), turn("X0", -0.3 * T)], None),
        ([turn("X0", T), turn("Y0", T + 1), turn("Y0", -T - 1), turn("X0", -T)], None),
        (standard_gate("crx", [0, 1], [T]), None),
    ],
)
def test_a_parameter_with_no_effect_has_no_frequencies(operations, labels):
    assert listed(operations, labels) == ()


def test_each_term_sees_only_its_own_cone():
    layer = [turn(f"Y{qubit}", T) for qubit in range(4)]
    assert listed(layer, {"Z0": 1, "Z1": 1, "X2": 1, "Z3": 1}) == (1,)
    assert listed(layer, {"Z0 Z1": 1, "Z3": 1}) == (1, 2)
    assert listed(layer) == (1, 2, 3, 4)


def test_an_observable_may_be_wider_than_the_circuit():
    assert listed([turn("Y0", T), turn("Y1", T)], {"Z0 Z5": 1}, width=2) == (1,)


def test_a_maxcut_layer_has_the_differences_of_its_cut_values():
    edges = list(combinations(range(6), 2))
    cuts = {sum(side[a] != side[b] for a, b in edges) for side in product((0, 1), repeat=6)}
    gamma, _ = find_spectra(smo.ansatz.qaoa(maxcut(edges), 1), None)
    assert gamma == Spectrum.of(a - b for a in cuts for b in cuts)


@pytest.mark.parametrize("nodes", [12, 100])
@pytest.mark.parametrize("spelling", [lambda circuit: circuit, as_ladders])
def test_one_qaoa_layer_costs_the_same_at_any_size(nodes, spelling):
    cut = maxcut(regular_graph(nodes, seed=nodes))
    gamma, beta = find_spectra(spelling(smo.ansatz.qaoa(cut, 1)), cut)
    assert (gamma.frequencies, beta.frequencies) == ((1, 2, 3, 4), (4,))


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr"])
def test_a_transpiled_qiskit_circuit_costs_no_more(entangler):
    from qiskit import transpile

    cut = maxcut(regular_graph(8, seed=0))
    circuit = smo.ansatz.qaoa(cut, 2)
    native = transpile(
        smo.export_circuit(circuit, to="qiskit"),
        basis_gates=["rz", "sx", "x", entangler],
        seed_transpiler=0,
    )
    found = [
        dict(zip(one.parameter_names, find_spectra(one, cut), strict=True))
        for one in (circuit, smo.import_circuit(native))
    ]
    assert found[0] == found[1]


def test_a_wide_mixer_keeps_its_short_period():
    cut = maxcut(regular_graph(40, seed=0))
    betas = find_spectra(smo.ansatz.qaoa(cut, 4), cut)[1::2]
    assert [beta.base for beta in betas] == [4, 4, 4, 4]


@pytest.mark.parametrize("spelling", [lambda circuit: circuit, as_ladders])
def test_an_excitation_has_two_frequencies(spelling):
    first, *rest = find_spectra(spelling(smo.ansatz.uccsd(8, 4)), random_observable(8, 200))
    # The first acts straight on the Hartree-Fock state, which it turns within one plane.
    assert first.frequencies == (2,)
    assert {spectrum.frequencies for spectrum in rest} == {(1, 2)}


def test_rounding_makes_no_tiny_or_repeated_frequencies():
    slopes = [0.1, 0.2, 0.3, math.sqrt(2)]
    found = listed([turn(f"X{qubit}", slope * T) for qubit, slope in enumerate(slopes)])
    tenths = np.arange(-6, 7) / 10
    assert found == pytest.approx([*tenths[7:], *(math.sqrt(2) + tenths)], abs=1e-14)


def test_slopes_of_very_different_sizes():
    assert listed([turn("X0", T), turn("X1", 1e-20 * T)]) == (1,)
    found = listed([turn("X0", T), turn("X1", 1e-6 * T)])
    assert found == pytest.approx([1e-6, 1 - 1e-6, 1, 1 + 1e-6], rel=1e-12)


def test_real_weights_give_a_band_up_to_the_range_of_the_cut():
    edges = regular_graph(10, seed=1)
    weights = np.random.default_rng(0).uniform(0.1, 1, len(edges))
    sides = np.array(list(product((0, 1), repeat=10)))
    cuts = np.array([sides[:, a] != sides[:, b] for a, b in edges]).T @ weights
    gamma, _ = find_spectra(smo.ansatz.qaoa(maxcut(edges, weights), 1), None)
    assert (gamma.frequencies, gamma.base) == (None, None)
    assert gamma.top == pytest.approx(cuts.max())


@pytest.mark.parametrize(("ratio", "base"), [(1.0, 0.5), (2.0, 0.5), (math.e / 2, None)])
def test_many_uses_give_a_band_with_a_base_only_if_periodic(ratio, base):
    slopes = [0.5 * ratio ** (use % 20) for use in range(500)]
    operations = [turn("XY"[use % 2], slope * T) for use, slope in enumerate(slopes)]
    (spectrum,) = find_spectra(Circuit(1, operations, ("t",)), PauliSum.from_labels({"Z": 1}))
    assert (spectrum.frequencies, spectrum.base) == (None, base)
    assert spectrum.top == pytest.approx(sum(slopes))


def test_a_hundred_qubits_and_two_thousand_parameters():
    circuit = smo.ansatz.hardware_efficient(100, depth=9)
    found = find_spectra(circuit, PauliSum.from_labels({"Z0": 1}))
    reached = [name for name, s in zip(circuit.parameter_names, found, strict=True) if s.top]
    assert {spectrum.frequencies for spectrum in found} == {(), (1,)}
    assert "rx_0_9" in reached and "rz_9_0" not in reached
    assert max(int(name.split("_")[2]) for name in reached) == 9


def test_two_blocks_that_clash_everywhere_are_ordered_in_bounded_work(monkeypatch):
    monkeypatch.setattr(light_cones, "_MAX_STEPS", 1000)
    words = [Pauli(mask, 0) for mask in range(1, 256)] + [Pauli(0, mask) for mask in range(1, 256)]
    cones = light_cones.LightCones(words, Frame(8))
    assert cones.steps < 1000 + len(words)
    assert cones.layers(range(255, 510)) == [(1 << 510) - (1 << 255)]


def test_a_parameter_that_is_reused_qubit_by_qubit_shares_its_layers():
    words = [Pauli.on(letter, [qubit]) for qubit in (0, 1) for letter in "XYX"]
    assert light_cones.LightCones(words, Frame(2)).layers(range(6)) == [0b1001, 0b10010, 0b100100]


def test_the_work_goes_to_the_parameters_with_most_to_gain(monkeypatch):
    monkeypatch.setattr(spectra, "_MAX_WORK", 20_000)
    cut = maxcut(regular_graph(30, seed=0))
    first, *_, last = find_spectra.__wrapped__(smo.ansatz.qaoa(cut, 3), cut)
    assert (first.top, last.frequencies) == (45, (4,))
