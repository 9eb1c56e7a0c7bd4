import numpy as np
import pytest

import smo
from tests.backends.readout_cases import DEVICES, OBSERVABLE, START, ideal, triangle


@pytest.mark.parametrize("name", DEVICES)
def test_readout_errors_are_undone_on_the_qubits_that_are_read(name):
    options = {"backend": DEVICES[name](), "shots": 8000, "seed": 0}
    for mitigate, low, high in ((None, 12, np.inf), ("readout", 0, 4)):
        cost = smo.Expectation(triangle(), OBSERVABLE, mitigate=mitigate, **options)
        found = cost.estimate([START])
        assert low <= abs(found.values[0] - ideal(START)) / np.sqrt(found.variances[0]) < high
    gates = smo.dry_run(cost, max_jobs=9).two_qubit_gates
    assert gates == options["backend"].two_qubit_gates(triangle()) > 0
