"""Small problems for the tests of `auto`, and their answers by the oracle."""

import numpy as np
from scipy.stats import binom

from smo.circuits import Angle, Circuit, Gate, Pauli, PauliSum, Rotation
from tests import oracle


def chain(width):
    return {f"Z{q}": 1.0 for q in range(width)} | {f"X{q} X{q + 1}": 1.0 for q in range(width - 1)}


def ground_energy(labels):
    return np.linalg.eigvalsh(oracle.observable_matrix(PauliSum.from_labels(labels)))[0]


def turn(word, parameter, slope=1.0):
    return Rotation(Pauli.parse(word), Angle.parameter(parameter) * slope)


def circuit_of(width, size, operations):
    return Circuit(width, operations, [f"t{j}" for j in range(size)])


def ry_layer(width):
    return circuit_of(width, width, [turn(f"Y{q}", q) for q in range(width)])


def own_qaoa(weights, width, layers=1):
    """As a user would write it: it has no start of its own."""
    operations = [Gate("h", (q,)) for q in range(width)]
    for layer in range(layers):
        operations += [turn(word, 2 * layer, 2 * weight) for word, weight in weights.items()]
        operations += [turn(f"X{q}", 2 * layer + 1, 2) for q in range(width)]
    return circuit_of(width, 2 * layers, operations)


def most_misses(runs, rate):
    """If one run in 1/`rate` misses, more than this many do so once in a thousand times."""
    return binom.ppf(0.999, runs, rate)
