"""`hardware_efficient(n, 2)` on the chain ΣXX + ΣZ, as an exact matrix product state.

It samples real bits about ten times faster than Aer, and gives the exact mean and variance of each
group of terms. A CZ is Σ_r |r⟩⟨r| ⊗ Z^r, so each layer of them doubles the bond dimension.
"""

from functools import cache

import numba
import numpy as np

import smo
from smo.protocols import Limits, Samples

DEPTH = 2
_BOND = 2**DEPTH


def ising(edges):
    sites = {site for edge in edges for site in edge}
    return {f"X{a} X{b}": 1.0 for a, b in edges} | {f"Z{site}": 1.0 for site in sorted(sites)}


def problem(width):
    """The circuit and the Hamiltonian."""
    return smo.ansatz.hardware_efficient(width, DEPTH), ising(
        [(q, q + 1) for q in range(width - 1)]
    )


def error_per_site(x):
    width = len(x) // (2 * DEPTH + 2)
    return (energy(x)[0] - _ground(width)) / width


@cache
def _ground(width):
    """The chain maps to free fermions."""
    return -np.linalg.svd(np.eye(width) + np.eye(width, k=1), compute_uv=False).sum()


def energy(x):
    """The mean, and the variance of one shot if shots are shared best between the two groups."""
    tensors = _tensors(x)
    (field, field_var), (bonds, bonds_var) = (
        _moments(tensors, False),
        _moments(_in_x(tensors), True),
    )
    return field + bonds, (max(field_var, 0) ** 0.5 + max(bonds_var, 0) ** 0.5) ** 2


class ChainSampler:
    """An `smo.Backend` for this circuit alone, measured in X or in Z."""

    limits = Limits()

    def sample(self, batches, job):
        (batch,), rng = batches, np.random.default_rng(job.seed)
        parts = []
        for row, x in enumerate(batch.values):
            tensors = _tensors(x)
            for index, (basis, shots) in enumerate(zip(batch.bases, batch.shots, strict=True)):
                assert set(basis) in ({"X"}, {"Z"}), basis
                turned = _in_x(tensors) if "X" in basis else tensors
                bits = _draw(turned, rng.random((shots, len(basis))))
                parts.append((np.full(shots, row), np.full(shots, index), bits))
        rows, bases, bits = map(np.concatenate, zip(*parts, strict=True))
        return [Samples(rows, bases, bits, np.ones(len(bits), np.int64))]


def check():
    """Fail unless the mean, the variance and the samples agree with smo's own simulator."""
    (circuit, terms), shots = problem(7), 200_000
    x = np.random.default_rng(0).uniform(0, 2 * np.pi, circuit.num_parameters)
    mean, variance = energy(x)
    np.testing.assert_allclose(mean, smo.Expectation(circuit, terms, backend="numpy")(x))
    for backend in ("numpy", ChainSampler()):
        groups = [{word: 1 for word in terms if letter in word} for letter in "XZ"]
        costs = [smo.Expectation(circuit, g, backend=backend, shots=shots, seed=0) for g in groups]
        found = [cost.estimate([x]) for cost in costs]
        assert abs(sum(f.values[0] for f in found) - mean) < 5 * np.sqrt(variance / shots)
        sampled = shots * sum(np.sqrt(f.variances[0]) for f in found) ** 2
        np.testing.assert_allclose(sampled, variance, rtol=5 * np.sqrt(2 / shots))


def _in_x(tensors):
    zero, one = tensors[:, 0], tensors[:, 1]
    return np.stack([zero + one, zero - one], axis=1) / np.sqrt(2)


@numba.njit(cache=True, fastmath=True)
def _tensors(x):
    """By site, outcome, left bond and right bond. Bit k of a bond is the r of the k-th CZ."""
    width = len(x) // (2 * DEPTH + 2)
    tensors = np.zeros((width, 2, _BOND, _BOND), np.complex128)
    for site in range(width):
        last, tensor = site == width - 1, tensors[site]
        lefts, rights = _BOND if site else 1, 1 if last else _BOND
        tensor[0, :lefts, :rights] = 1
        for layer in range(DEPTH + 1):
            rx, rz = x[2 * (layer * width + site)] / 2, x[2 * (layer * width + site) + 1] / 2
            cos, sin, phase = np.cos(rx), -1j * np.sin(rx), np.exp(1j * rz)
            for left in range(lefts):
                for right in range(rights):
                    zero, one = tensor[0, left, right], tensor[1, left, right]
                    if layer:
                        one *= 1 - 2 * (left >> (layer - 1) & 1)
                        if not last:
                            r = right >> (layer - 1) & 1
                            zero, one = zero * (1 - r), one * r
                    tensor[0, left, right] = (cos * zero + sin * one) * phase.conjugate()
                    tensor[1, left, right] = (sin * zero + cos * one) * phase
    return tensors


@numba.njit(cache=True, fastmath=True, inline="always")
def _transfer(a, environment, scratch, out):
    """out = aᵀ · environment · conj(a)"""
    for i in range(_BOND):
        for j in range(_BOND):
            total = 0j
            for k in range(_BOND):
                total += a[k, i] * environment[k, j]
            scratch[i, j] = total
    for i in range(_BOND):
        for j in range(i + 1):
            total = 0j
            for k in range(_BOND):
                total += scratch[i, k] * a[k, j].conjugate()
            out[i, j], out[j, i] = total, total.conjugate()


@numba.njit(cache=True, fastmath=True)
def _moments(tensors, pairs):
    """The mean and variance of S = Σ sᵢ, or of Σ sᵢsᵢ₊₁ with `pairs`, for outcomes s = ±1.

    `left[k, s]` sums Sᵏ over the outcomes so far that end in s, with the bond left open.
    """
    left = np.zeros((3, 2, _BOND, _BOND), np.complex128)
    left[0, 0, 0, 0] = 1
    mixed, scratch = np.empty_like(left), np.empty((_BOND, _BOND), np.complex128)
    for site in range(len(tensors)):
        mixed[:] = 0
        for now in range(2):
            for before in range(2):
                term = (1 - 2 * (now ^ before)) * (site > 0) if pairs else 1 - 2 * now
                for i in range(_BOND):
                    for j in range(_BOND):
                        m0, m1 = left[0, before, i, j], left[1, before, i, j]
                        mixed[0, now, i, j] += m0
                        mixed[1, now, i, j] += m1 + term * m0
                        mixed[2, now, i, j] += left[2, before, i, j] + term * (2 * m1 + term * m0)
        for k in range(3):
            for now in range(2):
                _transfer(tensors[site, now], mixed[k, now], scratch, left[k, now])
    mean = left[1, :, 0, 0].sum().real
    return mean, left[2, :, 0, 0].sum().real - mean**2


@numba.njit(cache=True, fastmath=True)
def _draw(tensors, uniforms):
    """One bit string for each row of `uniforms`, site by site from conditional probabilities."""
    width = len(tensors)
    # Made right-canonical, so that a probability is the squared norm of the vector from the left.
    tensors, carry = tensors.copy(), np.eye(_BOND, dtype=np.complex128)
    for site in range(width - 1, -1, -1):
        q, r = np.linalg.qr(np.hstack((tensors[site, 0] @ carry, tensors[site, 1] @ carry)).T)
        tensors[site, 0], tensors[site, 1], carry = q[:_BOND].T, q[_BOND:].T, r.T.copy()
    bits = np.empty(uniforms.shape, np.uint8)
    vector, branches = np.empty(_BOND, np.complex128), np.empty((2, _BOND), np.complex128)
    weights = np.empty(2)
    for shot in range(len(bits)):
        vector[:] = carry[0]
        for site in range(width):
            for bit in range(2):
                weights[bit] = 0
                for j in range(_BOND):
                    total = 0j
                    for k in range(_BOND):
                        total += vector[k] * tensors[site, bit, k, j]
                    branches[bit, j] = total
                    weights[bit] += total.real**2 + total.imag**2
            bit = int(uniforms[shot, site] * (weights[0] + weights[1]) >= weights[0])
            bits[shot, site] = bit
            for j in range(_BOND):
                vector[j] = branches[bit, j]
    return bits
