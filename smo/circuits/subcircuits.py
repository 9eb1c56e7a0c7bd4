"""Splits ⟨H⟩ after a wide, shallow circuit into a sum over narrow circuits.

A term needs only the rotations in its light cone. They start from |0…0⟩, so the state stays in the
span of the bit strings that they flip, and each dimension of that span needs one qubit.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from smo.circuits.circuit import Circuit
from smo.circuits.clifford import Product, Turn, bits, without_cliffords
from smo.circuits.light_cones import LightCones
from smo.circuits.operations import Angle, Rotation
from smo.circuits.pauli import Pauli, PauliSum

# A simulator's overhead for one rotation, in amplitudes. It makes small cones worth merging.
_OVERHEAD = 256


@dataclass(frozen=True)
class Subcircuit:
    """A narrow circuit on which some terms have the same values as on the whole circuit.

    Attributes:
        circuit: Its qubits and parameters have their own numbers.
        parameters: The index of each of its parameters in the whole circuit.
        terms: The indices of its terms in the whole observable.
        words: What to measure on `circuit` for each of these terms. Words may repeat.
        signs: ⟨term⟩ = sign × ⟨word⟩. The sign is 0 for a term that vanishes at every point.
    """

    circuit: Circuit
    parameters: tuple[int, ...]
    terms: tuple[int, ...]
    words: tuple[Pauli, ...]
    signs: tuple[int, ...]


@dataclass
class _Cone:
    """Rotations (a bit mask), a basis of what they flip, and the terms that need no others."""

    rotations: int
    basis: list[int]
    terms: list[int]

    @property
    def work(self) -> int:
        return self.rotations.bit_count() * (_OVERHEAD + (1 << len(self.basis)))


def split_by_light_cones(
    circuit: Circuit, observable: PauliSum, max_qubits: int
) -> list[Subcircuit] | None:
    """Narrow circuits that between them give every term of the observable.

    Gates that commute do not widen a cone. Overlapping cones are merged where that saves work.

    Args:
        circuit: It acts on |0…0⟩.
        observable: At most as wide as the circuit.
        max_qubits: The widest subcircuit that is of any use.

    Returns:
        Subcircuits that hold each term once, or `None` if one would exceed `max_qubits`.

    Example:
        >>> import smo
        >>> chain = smo.ansatz.hardware_efficient(100, depth=2)
        >>> (part,) = split_by_light_cones(chain, smo.PauliSum.from_labels({"X50 X51": 1}), 20)
        >>> part.circuit.num_qubits
        6
    """
    rewritten = without_cliffords(circuit.operations, circuit.num_qubits, len(circuit.operations))
    assert rewritten is not None
    turns, frame = rewritten
    light_cones = LightCones([turn.word for turn in turns], frame)
    seen: defaultdict[int, list[int]] = defaultdict(list)
    for number, (word, _) in enumerate(observable.terms):
        seen[light_cones.cone(light_cones.clashes_with_term(word))].append(number)
    cones = _merged(seen, [turn.word.x for turn in turns], max_qubits)
    if cones is None:
        return None
    images = [frame.image(word) for word, _ in observable.terms]
    return [_subcircuit(cone, turns, images) for cone in cones]


def _merged(seen: dict[int, list[int]], flips: list[int], max_qubits: int) -> list[_Cone] | None:
    """Each cone, largest first, joins the overlapping one to which it adds the least work."""
    cones: list[_Cone] = []
    holders: defaultdict[int, list[int]] = defaultdict(list)
    for rotations in sorted(seen, key=int.bit_count, reverse=True):
        terms = seen[rotations]
        last = holders[rotations.bit_length() - 1]
        if covering := [k for k in last if not rotations & ~cones[k].rotations]:
            min((cones[k] for k in covering), key=lambda cone: len(cone.basis)).terms += terms
            continue
        members = list(bits(rotations))
        best = _Cone(rotations, _extended([], (flips[n] for n in members), max_qubits), terms)
        if len(best.basis) > max_qubits:
            return None
        place, added, new = len(cones), best.work, rotations
        for k in sorted({k for n in members for k in holders[n]}):
            old, extra = cones[k], rotations & ~cones[k].rotations
            basis = _extended(old.basis, (flips[n] for n in bits(extra)), max_qubits)
            union = _Cone(old.rotations | extra, basis, old.terms + terms)
            if len(basis) <= max_qubits and union.work - old.work < added:
                best, place, added, new = union, k, union.work - old.work, extra
        cones[place : place + 1] = [best]
        for number in bits(new):
            holders[number].append(place)
    return cones


def _extended(basis: list[int], vectors: Iterable[int], most: int) -> list[int]:
    """A basis over GF(2) that also spans the vectors; it stops once it has more than `most`.

    The highest bit of each of its vectors is in no other.
    """
    for vector in vectors:
        if len(basis) > most:
            break
        if rest := _remainder(vector, basis):
            basis = [*(min(known, known ^ rest) for known in basis), rest]
    return basis


def _remainder(vector: int, basis: list[int]) -> int:
    for known in basis:
        vector = min(vector, vector ^ known)
    return vector


def _subcircuit(cone: _Cone, turns: Sequence[Turn], images: Sequence[Product]) -> Subcircuit:
    basis = sorted(cone.basis)
    own: dict[int, int] = {}
    rotations = []
    for turn in (turns[number] for number in bits(cone.rotations)):
        word, sign = _restricted(Product.of(turn.word), basis)
        slopes = [(own.setdefault(i, len(own)), sign * slope) for i, slope in turn.slopes.items()]
        rotations.append(Rotation(word, Angle.affine(sign * turn.offset, slopes)))
    circuit = Circuit(max(len(basis), 1), tuple(rotations), tuple(map(str, range(len(own)))))
    terms = tuple(sorted(cone.terms))
    words, signs = zip(*(_restricted(images[term], basis) for term in terms), strict=True)
    return Subcircuit(circuit, tuple(own), terms, words, signs)


def _restricted(product: Product, basis: list[int]) -> tuple[Pauli, int]:
    """The word and sign with which it acts on the span, where qubit k stands for `basis[k]`."""
    if _remainder(product.x, basis):
        return Pauli(), 0  # It takes every state out of the span.
    x = z = 0
    for k, vector in enumerate(basis):
        x |= (product.x >> vector.bit_length() - 1 & 1) << k
        z |= (product.z & vector).bit_count() % 2 << k
    restricted = Product(x, z, product.power)
    return restricted.word, int(restricted.phase.real)
