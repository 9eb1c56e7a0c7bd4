"""Which simulator a wide cost gets, and what a user is told when it is too wide."""

import sys

import numpy as np
import pytest

import smo
from smo.errors import InputError
from tests.backends.simulators.helpers import ising

SHALLOW, DEEP = smo.ansatz.hardware_efficient(70, 1), smo.ansatz.hardware_efficient(40, 20)
X = np.linspace(0, 6, SHALLOW.num_parameters)
MPS = "--backend qiskit --device matrix_product_state"


@pytest.mark.needs("qiskit_aer")
def test_a_wide_shallow_cost_runs_with_no_backend_named():
    exact = smo.Expectation(SHALLOW, ising(70))(X)
    sampled = smo.Expectation(SHALLOW, ising(70), shots=500, seed=1).estimate([X])
    assert sampled.values[0] == pytest.approx(exact, abs=5 * sampled.variances[0] ** 0.5)


@pytest.mark.needs("qiskit_aer")
def test_shots_on_a_named_simulator_are_refused_with_both_ways_out():
    with pytest.raises(InputError, match=f"70 qubits.*leave out the shots.*use `{MPS}`"):
        smo.Expectation(SHALLOW, ising(70), backend="numpy", shots=100)


def test_without_aer_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_aer", None)
    with pytest.raises(InputError, match=r"pip install \"smo\[qiskit\]\"` and then"):
        smo.Expectation(SHALLOW, ising(70), shots=100)


@pytest.mark.needs("qiskit_aer")
def test_a_wide_fidelity_has_no_light_cones_to_split():
    with pytest.raises(InputError, match=f"can run it: use `{MPS}`"):
        smo.Fidelity(SHALLOW, X)


@pytest.mark.parametrize("shots", [None, 100])
def test_a_wide_deep_circuit_is_refused(shots):
    with pytest.raises(InputError, match=r"40 qubits.*shallower circuit"):
        smo.Expectation(DEEP, ising(40), shots=shots)


def test_a_stated_limit_holds_for_shallow_circuits_too():
    with pytest.raises(InputError, match="has room for 20"):
        smo.Expectation(SHALLOW, ising(70), backend=smo.get_backend("numpy", max_qubits=20))
