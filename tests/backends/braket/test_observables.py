import braket.circuits as bk
import numpy as np
import pytest
from braket.circuits.observables import H, Hermitian, I, X, Y, Z
from braket.devices import LocalSimulator
from braket.quantum_information import PauliString, PauliSum
from hypothesis import given

import smo
from smo.errors import InputError
from smo_backends.braket import export_observable
from tests import oracle, strategies

rng = np.random.default_rng(3)
MATRIX = rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
MATRIX += MATRIX.conj().T


@pytest.mark.parametrize(
    ("source", "labels", "open_width"),
    [
        (-2 * Y(1), {"IY": -2}, True),
        (0.5 * Z(2) @ (3 * X(0)), {"XIZ": 1.5}, True),
        (2 * (X(0) @ Y(1)) @ (3 * (Z(3) @ I(2))), {"XYIZ": 6}, True),
        (2 * (X(0) @ Z(1) - 0.25 * I(2) + X(0) @ Z(1)), {"XZI": 4, "III": -0.5}, True),
        (1e-12 * Z(0) + X(0), {"Z": 1e-12, "X": 1}, True),
        (2 * H(0) @ Y(1), {"XY": 2**0.5, "ZY": 2**0.5}, True),
        (3 * Hermitian(np.diag([1, 0]), targets=[1]), {"II": 1.5, "IZ": 1.5}, True),
        (X() @ I() @ Z() - 2 * Y() @ Y() @ I(), {"XIZ": 1, "YYI": -2}, False),
        (PauliString("-XIZ"), {"XIZ": -1}, False),
        (PauliSum([(0.5, "-XY"), (2, "Z")]), {"XY": -0.5, "ZI": 2}, False),
    ],
)
def test_weights_and_targets(source, labels, open_width):
    observable = smo.import_observable(source)
    assert observable.to_labels() == pytest.approx(labels, rel=1e-12, abs=0)
    assert observable.open_width is open_width


@pytest.mark.parametrize(
    "source",
    [
        Hermitian(MATRIX, targets=[2, 0]),
        Y(1) @ Hermitian(MATRIX, targets=[2, 0]),
        H(2) @ X(0),
    ],
)
def test_values_match_brakets_simulator(source):
    circuit = bk.Circuit().u(0, 1, 2, 3).u(1, 2, 1, 0).cnot(0, 2).u(2, 0.5, 1, 1)
    task = LocalSimulator().run(circuit.copy().expectation(source), shots=0)
    found = oracle.expectation(smo.import_circuit(circuit), (), smo.import_observable(source))
    assert found == pytest.approx(task.result().values[0], abs=1e-9)


def test_ambiguous_or_non_hermitian_observables_are_refused():
    with pytest.raises(InputError, match="span 1 and 2"):
        smo.import_observable(Z() + X() @ X())
    with pytest.raises(InputError, match="spans 1 qubits but the ansatz has 2"):
        smo.Expectation(bk.Circuit().rx(1, bk.FreeParameter("a")), Z())
    with pytest.raises(InputError, match="not Hermitian"):
        smo.import_observable(1j * Z(0))


@given(strategies.observables(3))
def test_exported_observables_read_back_the_same(observable):
    back = smo.import_observable(export_observable(observable))
    assert dict(back.terms) == pytest.approx(dict(observable.terms), rel=1e-12, abs=0)


def test_an_exported_observable_is_brakets_own():
    exported = export_observable({"XIZ": 0.5, "IYI": -2, "III": 3})
    found = {(term.coefficient, *map(int, term.targets)) for term in exported.summands}
    assert found == {(0.5, 0, 2), (-2, 1), (3, 0)}
    assert export_observable({"X0 Z2": 0.5}) == 0.5 * X(0) @ Z(2)
    assert not export_observable({"Z": 0}).to_matrix().any()


def test_advice_for_a_circuit_on_physical_qubits_names_those_qubits():
    placed = bk.Circuit().ry(7, bk.FreeParameter("a")).cnot(7, 8)
    with pytest.raises(InputError, match=r"such as 'Z7 Z8'.*only on the qubits \[7, 8\]"):
        smo.Expectation(placed, bk.Observable.Z() @ bk.Observable.Z())
