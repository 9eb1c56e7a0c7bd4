import braket.circuits as bk
import numpy as np
import pytest
from braket.circuits.noise_model import GateCriteria, NoiseModel
from braket.circuits.noises import TwoQubitDepolarizing
from braket.devices import LocalSimulator

import smo
from tests.backends.braket import gate_cases
from tests.backends.braket.checks import assert_same_up_to_phase

A = bk.FreeParameter("a")


@pytest.mark.parametrize("name", gate_cases.CIRCUITS)
def test_a_device_gets_the_same_unitary_and_one_gate_for_each_that_it_has(name):
    source = gate_cases.CIRCUITS[name]()
    x = np.linspace(0.3, 2.9, len(source.parameters))
    expected = smo.export_circuit(source, x).to_unitary()
    devices = [make() for make in gate_cases.DEVICES.values()]
    for gates in (*devices, frozenset()):
        translation = gate_cases.translation(source, gates)
        bound = translation.gates().make_bound_circuit(translation.inputs(x[None])[0])
        assert_same_up_to_phase(bound.to_unitary(), expected)
    assert [gate_cases.compare(source, gates)[1] for gates in devices] == [(3, 3), (3, 3)]


def test_without_xy_it_takes_two_cnots():
    assert gate_cases.compare(gate_cases.chain("xy", 1), frozenset())[1] == (6, 6)


@pytest.mark.parametrize(
    ("source", "noisy"),
    [
        (bk.Circuit().xy(0, 1, A), bk.Gate.XY),
        (bk.Circuit().xx(0, 1, A).yy(0, 1, A), bk.Gate.YY),
        (bk.Circuit().cphaseshift(0, 1, A), bk.Gate.CPhaseShift),
        (bk.Circuit().zz(0, 1, A).swap(0, 1), bk.Gate.Swap),
    ],
)
def test_noise_falls_on_the_gate_that_the_user_wrote(source, noisy):
    model = NoiseModel().add_noise(TwoQubitDepolarizing(0.3), GateCriteria(noisy))
    asked = source.copy().expectation(bk.Observable.Z(0))
    task = LocalSimulator("braket_dm", noise_model=model).run(asked, shots=0, inputs={"a": 0.4})
    (expected,) = task.result().values
    backend = smo.get_backend("braket", noise_model=model)
    assert smo.Expectation(source, {"ZI": 1}, backend=backend)([0.4]) == pytest.approx(expected)
    assert expected < 0.9
