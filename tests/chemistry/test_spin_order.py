import warnings

import numpy as np
import pytest

import smo
from smo.chemistry.sectors import spin_orders
from tests import oracle

openfermion = pytest.importorskip("openfermion")


def hubbard(spins, sites=3):
    fermions = openfermion.fermi_hubbard(sites, 1, 1.0, 4.0, periodic=False)
    if spins == "blocked":
        fermions = openfermion.reorder(fermions, openfermion.up_then_down)
    return fermions


@pytest.mark.parametrize("spins", ["interleaved", "blocked"])
def test_the_order_is_detected_and_only_the_wrong_one_warns(spins):
    hamiltonian = smo.import_observable(hubbard(spins))
    assert spin_orders(hamiltonian) == (spins,)
    with warnings.catch_warnings(action="error"):
        smo.Expectation(smo.ansatz.uccsd(6, 2, spins=spins), hamiltonian)
        smo.Expectation(smo.ansatz.hardware_efficient(6, 1), hamiltonian)
    other = {"interleaved": "blocked", "blocked": "interleaved"}[spins]
    with pytest.warns(UserWarning, match=f"spins='{spins}'") as caught:
        smo.Expectation(smo.ansatz.uccsd(6, 2, spins=other), hamiltonian)
    assert caught[0].filename == __file__


def test_operators_that_have_no_order_or_both():
    chain = {f"{p}{q} {p}{q + 1}": 1 for p in "XYZ" for q in range(3)}
    assert spin_orders(smo.import_observable(chain)) == ()
    assert spin_orders(smo.import_observable(openfermion.bravyi_kitaev(hubbard("blocked")))) == ()
    assert spin_orders(smo.import_observable({"ZZII": 1})) == ("interleaved", "blocked")


@pytest.mark.parametrize("electrons", [2, (2, 0), (1, 2)])
def test_both_orders_give_the_same_energies_up_to_the_signs_of_angles(electrons):
    def slices(spins):
        circuit = smo.ansatz.uccsd(6, electrons, spins=spins)
        matrix = oracle.observable_matrix(smo.import_observable(hubbard(spins)))
        points = 0.4 * np.eye(circuit.num_parameters)
        states = [[oracle.state(circuit, sign * x) for sign in (1, -1)] for x in points]
        return np.sort([[np.vdot(s, matrix @ s).real for s in pair] for pair in states])

    assert slices("blocked") == pytest.approx(slices("interleaved"))
