"""Bad input, interruptions, threads and copies."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import smo
from smo.errors import InputError
from smo.protocols import Batch, Job
from smo_backends.numpy.small import SmallKernels
from tests.backends.simulators.helpers import NAMES, along, ising, wide_expectation, wide_state

CIRCUIT, OBSERVABLE = smo.ansatz.hardware_efficient(10, 3), ising(10)
X = np.linspace(0, 6, CIRCUIT.num_parameters)
ENERGY = wide_expectation(wide_state(CIRCUIT, X), OBSERVABLE)


@pytest.fixture(params=NAMES)
def backend(request):
    return smo.get_backend(request.param)


def energies(backend, rows):
    return backend.expectation(CIRCUIT, rows, OBSERVABLE, Job())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (X, r"80 columns; got the shape \(80,\)"),
        (X[None, 1:], r"80 columns; got the shape \(1, 79\)"),
        (along(X, 3, [0, np.nan]), "finite.*got nan"),
        (along(X, 3, [-np.inf]), "finite.*got -inf"),
        (along(X, 3, [1e308]), r"got 1e\+308"),
    ],
)
def test_bad_values_are_refused_and_spoil_nothing(backend, rows, message):
    energies(backend, along(X, 3, [1, 2]))
    with pytest.raises(InputError, match=message):
        energies(backend, rows)
    assert energies(backend, X[None]) == pytest.approx([ENERGY], abs=1e-13)


@pytest.mark.parametrize(
    ("bases", "shots", "message"),
    [
        (("Z" * 9,), (5,), "each of the 10 qubits; got 'ZZZZZZZZZ'"),
        (("ZZZZIZZZZZ",), (5,), "one of X, Y, Z"),
        (("Z" * 10,), (5, 5), r"got \(5, 5\)"),
        (("Z" * 10,), (0,), "at least 1"),
        (("Z" * 10,), (2.5,), "whole number"),
    ],
)
def test_bad_batches_are_refused(backend, bases, shots, message):
    with pytest.raises(InputError, match=message):
        backend.sample([Batch(CIRCUIT, X[None], bases, shots)], Job())


def test_an_empty_batch_has_no_samples(backend):
    (samples,) = backend.sample([Batch(CIRCUIT, X[None][:0], ("Z" * 10,), (5,))], Job())
    assert len(samples.count) == 0


def test_an_observable_wider_than_the_circuit_is_refused(backend):
    with pytest.raises(InputError, match="qubit 10 of a 10-qubit circuit"):
        backend.expectation(CIRCUIT, X[None], ising(11), Job())


@pytest.mark.parametrize("name", NAMES)
def test_the_limit_on_qubits(name):
    assert smo.get_backend(name, max_qubits=9).limits.max_qubits == 9
    with pytest.raises(InputError, match="has 10 qubits, but this simulator takes at most 9"):
        energies(smo.get_backend(name, max_qubits=9), X[None])
    with pytest.raises(InputError, match="at most 31; got 40"):
        smo.get_backend(name, max_qubits=40)


def test_the_callers_arrays_are_neither_kept_nor_changed(backend):
    rows = np.asfortranarray(along(X, 0, [1.0, 2.0]))
    energies(backend, rows)
    np.testing.assert_array_equal(rows, along(X, 0, [1.0, 2.0]))
    rows[:] = X
    rows.flags.writeable = False
    assert energies(backend, rows) == pytest.approx([ENERGY] * 2, abs=1e-13)


@pytest.mark.parametrize("survived", range(3))
def test_an_interrupted_call_leaves_nothing_half_done(monkeypatch, survived):
    backend, run, calls = smo.get_backend("numpy"), SmallKernels.run, []
    energies(backend, along(X, 40, [1, 2]))

    def interrupted(self, *args):
        run(self, *args)
        calls.append(args)
        if len(calls) > survived:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SmallKernels, "run", interrupted)
        energies(backend, along(X + 1, 30, [1, 2]))
    assert energies(backend, along(X, 50, [0, 1]))[0] == pytest.approx(ENERGY, abs=1e-13)


def test_a_pickle_holds_no_cache(backend):
    before = pickle.dumps(backend)
    energies(backend, X[None])
    assert pickle.dumps(backend) == before
    assert energies(pickle.loads(before), X[None]) == pytest.approx([ENERGY], abs=1e-13)


def test_threads_can_share_a_backend(backend):
    def sweep(backend, seed, wait=lambda: None):
        x, values = np.random.default_rng(seed).uniform(0, 6, len(X)), []
        for axis in range(0, len(x), 2):
            wait()
            values.append(energies(backend, along(x, axis, [1, 2])))
            x[axis] += 0.5
        return values

    together = Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        shared = list(pool.map(lambda seed: sweep(backend, seed, together.wait), range(3)))
    # To the last bit, since no thread disturbs another's cache.
    np.testing.assert_array_equal(shared, [sweep(type(backend)(), seed) for seed in range(3)])


def test_the_number_of_threads_changes_no_value():
    circuit, observable = smo.ansatz.hardware_efficient(18, 1), ising(18)
    rows = along(np.linspace(0, 6, circuit.num_parameters), 5, [1, 2])
    one, three = (
        smo.get_backend("numba", threads=threads).expectation(circuit, rows, observable, Job())
        for threads in (1, 3)
    )
    np.testing.assert_array_equal(one, three)
