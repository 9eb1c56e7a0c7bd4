"""The Jordan-Wigner mapping, in which qubit q is set when spin orbital q is occupied."""

from collections import defaultdict
from collections.abc import Sequence

from smo.circuits import Pauli
from smo.circuits.clifford import Product


def jordan_wigner(filled: Sequence[int], emptied: Sequence[int]) -> dict[Pauli, complex]:
    """The Pauli words of a†ₐ a†_b … aⱼ aᵢ, for `filled` (a, b, …) and `emptied` (i, j, …)."""
    factors = [_ladder(qubit, create=True) for qubit in filled]
    factors += [_ladder(qubit, create=False) for qubit in reversed(emptied)]
    products = [Product()]
    for halves in factors:
        products = [product.times(half) for product in products for half in halves]
    weights: defaultdict[Pauli, complex] = defaultdict(complex)
    for product in products:
        weights[product.word] += product.phase / len(products)
    return weights


def _ladder(qubit: int, *, create: bool) -> tuple[Product, Product]:
    """The two halves of Z…Z (X ± XZ)/2, which creates or annihilates an electron."""
    bit = 1 << qubit
    return Product(bit, bit - 1), Product(bit, 2 * bit - 1, 0 if create else 2)
