"""The example plugin. CI must have installed it; elsewhere its source will do."""

import os
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import pytest

import smo
from smo.testing import check_backend
from tests import oracle

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "smo-qulacs"
CHEMICAL_ACCURACY = 1.6e-3

pytestmark = pytest.mark.needs("qulacs")


@pytest.fixture(autouse=True)
def example(install):
    if any(distributions(name="smo-qulacs")):
        return
    if os.environ.get("CI"):
        pytest.fail("CI must first run: pip install ./docs/examples/smo-qulacs")
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    source = (EXAMPLE / "smo_qulacs.py").read_text(encoding="utf-8")
    install(project["name"], source, project["entry-points"]["smo"])


def test_it_conforms():
    check_backend("qulacs")


@pytest.mark.parametrize("shots", [None, 10_000])
def test_it_finds_the_ground_state_of_h2(shots):
    ansatz, h2 = smo.ansatz.hardware_efficient(2, 1), smo.read_hamiltonian("h2")
    cost = smo.Expectation(ansatz, h2, backend="qulacs", shots=shots, seed=1)
    result = smo.minimize(cost, method="single", max_evals=200, seed=1)
    ground = np.linalg.eigvalsh(oracle.observable_matrix(h2))[0]
    assert oracle.expectation(ansatz, result.x, h2) < ground + CHEMICAL_ACCURACY
