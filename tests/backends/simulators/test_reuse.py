"""How much work and memory a step takes. Both are counted, not timed."""

import tracemalloc

import numpy as np
import pytest

import smo
from smo.circuits import Angle, Circuit, Pauli, PauliSum, Rotation
from smo.protocols import Batch, Job
from smo_backends.numpy.kernels import NumpyKernels
from smo_backends.statevector.program import fuse, group_terms
from tests.backends.simulators.helpers import NAMES, along, ising, random_word

CIRCUIT, OBSERVABLE = smo.ansatz.hardware_efficient(8, 4), ising(8)
SIZE, STEPS = CIRCUIT.num_parameters, len(fuse(CIRCUIT).steps)
SHIFTS = [np.pi / 2, -np.pi / 2]
ORDERS = {
    "forward": range(SIZE),
    "reverse": range(SIZE)[::-1],
    "random": np.random.default_rng(0).permutation(SIZE),
}


@pytest.fixture
def circuits_run(monkeypatch):
    """A list whose sum is how many whole circuits the `numpy` kernels have run."""
    lengths, run = [], NumpyKernels.run

    def counted(self, state, x, start, stop):
        lengths.append(abs(stop - start) / STEPS)
        run(self, state, x, start, stop)

    monkeypatch.setattr(NumpyKernels, "run", counted)
    monkeypatch.setattr("smo_backends.numpy.small._MAX_AMPLITUDES", 0)
    return lengths


def sweep(measure, order):
    x = np.linspace(0, 6, SIZE)
    for axis in ORDERS[order]:
        measure(along(x, axis, SHIFTS))
        x[axis] += 0.3


@pytest.mark.parametrize(("order", "most"), [("forward", 0.65), ("reverse", 0.65), ("random", 1)])
def test_a_slice_costs_part_of_one_circuit(circuits_run, order, most):
    backend = smo.get_backend("numpy")
    sweep(lambda rows: backend.expectation(CIRCUIT, rows, OBSERVABLE, Job()), order)
    assert 0.4 < sum(circuits_run) / SIZE < most


def test_points_asked_for_one_by_one_are_reused_too(circuits_run):
    cost = smo.Expectation(CIRCUIT, OBSERVABLE, backend="numpy")
    sweep(lambda rows: [cost(row) for row in rows], "forward")
    assert 0.4 < sum(circuits_run) / SIZE < 0.7


@pytest.mark.parametrize("order", ["forward", "reverse"])
def test_a_slice_of_an_exact_fidelity_costs_a_few_steps(circuits_run, order):
    backend = smo.get_backend("numpy")
    sweep(lambda rows: backend.zero_probability(CIRCUIT, rows, Job()), order)
    assert 1 < sum(circuits_run) * STEPS / SIZE < 8


@pytest.mark.parametrize("offsets", [[1e-7], SHIFTS])
def test_slices_around_one_centre_cost_half_a_circuit_each(circuits_run, offsets):
    x = np.linspace(0, 6, SIZE)
    rows = np.concatenate([along(x, axis, offsets) for axis in ORDERS["random"]])
    smo.get_backend("numpy").expectation(CIRCUIT, rows, OBSERVABLE, Job())
    assert 0.4 < sum(circuits_run) / SIZE < 0.6


def test_gates_and_terms_are_fused():
    assert STEPS <= 8 * 5  # RX, RZ and the CZs beside them take one pass.
    assert len(fuse(smo.ansatz.uccsd(8, 4)).steps) <= 26 + 4  # So does an excitation.
    ring = [Rotation(Pauli.on("ZZ", [q, (q + 1) % 16]), Angle(0.1)) for q in range(16)]
    assert len(fuse(Circuit(16, tuple(ring))).steps) <= 4
    assert len(group_terms(PauliSum.from_labels({"XXZ": 1, "YYI": 1, "XYZ": 1, "ZZZ": 1}))) == 2


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_memory_stays_within_six_states(name):
    width, rng = 18, np.random.default_rng(8)
    circuit = smo.ansatz.hardware_efficient(width, 1)
    observable = PauliSum.from_terms([(random_word(width, rng), 1.0) for _ in range(10)], width)

    def use(backend):
        rows = along(np.ones(circuit.num_parameters), 60, SHIFTS)
        backend.expectation(circuit, rows, observable, Job())
        backend.zero_probability(circuit, rows, Job())
        backend.gradient(circuit, rows[:1], observable, Job())
        backend.sample([Batch(circuit, rows, ("XY" + "Z" * 16,), (100,))], Job())

    if name == "numba":
        use(smo.get_backend(name))  # Compiling takes memory too.
    tracemalloc.start()
    try:
        use(smo.get_backend(name))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 3 < peak / (16 << width) < 6


def test_old_circuits_are_forgotten(monkeypatch):
    monkeypatch.setattr("smo_backends.statevector.backend._MAX_SESSION_BYTES", 1 << 20)
    backend = smo.get_backend("numpy")
    tracemalloc.start()
    try:
        for k in range(50):
            circuit = Circuit(12, (Rotation(Pauli.parse("X0"), Angle(k)),))
            (value,) = backend.zero_probability(circuit, np.zeros((1, 0)), Job())
            assert value == pytest.approx(np.cos(k / 2) ** 2)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 1 << 20
