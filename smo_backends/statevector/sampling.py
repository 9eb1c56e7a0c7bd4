"""Multinomial draws that rounding in the probabilities does not disturb.

A run resumed with nothing cached gets probabilities that differ in their last digits, and must
still get the same samples.
"""

from functools import cache, lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from smo.protocols import Floats, Ints, Samples
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.layout import Complexes

#: Up to this width, one matrix product measures every row in every basis.
DENSE_QUBITS = 5
# Up to this width, the bits of every outcome are tabulated.
_TABLE_QUBITS = 14
_EIGENBRAS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}
# NumPy's binomial takes a different path, and uses other random numbers, on either side of
# p = 0, p = 1/2 and np = 30, which symmetric states hit exactly. So we move the probabilities off
# those points, by more than rounding does and by less than 10**16 shots could detect.
_FLOOR = 1e-30
_TILT = 1e-8


def dense_probabilities(states: Complexes, bases: tuple[str, ...]) -> Floats:
    """Indexed by row, basis and outcome."""
    size = 1 << len(bases[0])
    amplitudes = states[:, :size] @ _all_eigenbras(bases)
    return probabilities(amplitudes).reshape(len(states), len(bases), size)


@lru_cache(maxsize=32)
def _all_eigenbras(bases: tuple[str, ...]) -> Complexes:
    return np.concatenate([eigenbras(basis) for basis in bases], axis=1, dtype=np.complex128)


@cache  # At most 3**DENSE_QUBITS for each width.
def eigenbras(basis: str) -> Complexes:
    """state @ eigenbras(basis) holds the amplitude of each outcome in that basis."""
    return np.asarray(reduce(np.kron, [_EIGENBRAS[letter] for letter in reversed(basis)]).T)


def probabilities(amplitudes: Complexes) -> Floats:
    """The squared moduli, with no temporary of a large state."""
    if amplitudes.size <= 1 << 16:
        return np.square(amplitudes.real) + np.square(amplitudes.imag)
    moduli = np.abs(amplitudes)
    return np.square(moduli, out=moduli)


def draw_counts(weights: Floats, shots: int | Ints, rng: np.random.Generator) -> Ints:
    """How often each outcome, along the last axis, comes up. It overwrites `weights`."""
    size = weights.shape[-1]
    weights *= _small_tilt(size) if size <= 1 << 12 else _tilt(size)
    weights += _FLOOR
    weights /= weights.sum(axis=-1, keepdims=True)
    return rng.multinomial(shots, weights)


def _tilt(size: int) -> Floats:
    # Fixed, but with no pattern that could cancel against a symmetry of the state.
    return np.random.default_rng(0).uniform(1, 1 + _TILT, size)


_small_tilt = cache(_tilt)


def draw(
    kernels: Kernels, state: Complexes, shots: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The distinct outcomes that come up, and how often."""
    if shots >= len(state):
        counts = draw_counts(kernels.probabilities(state), shots, rng)
        seen = counts.nonzero()[0]
        return seen, counts[seen]
    marks = rng.random(shots)
    marks.sort()
    return kernels.outcomes(state, marks)


def tabulate(counts: Ints, width: int) -> Samples:
    """From counts indexed by row, basis and outcome."""
    flat = counts.ravel()
    seen = (flat != 0).nonzero()[0]
    row, basis = np.divmod(seen >> width, counts.shape[1])
    return Samples(row, basis, bits(seen & (1 << width) - 1, width), flat[seen])


def bits(outcomes: Ints, width: int) -> NDArray[np.uint8]:
    """A row for each outcome, with qubit 0 in column 0."""
    if width <= _TABLE_QUBITS:
        return _all_bits(width).take(outcomes, axis=0)
    return _unpacked(outcomes, width)


@cache
def _all_bits(width: int) -> NDArray[np.uint8]:
    return _unpacked(np.arange(1 << width), width)


def _unpacked(outcomes: Ints, width: int) -> NDArray[np.uint8]:
    octets = outcomes.astype("<u4").view(np.uint8)
    return np.unpackbits(octets, bitorder="little").reshape(-1, 32)[:, :width].copy()
