"""Which frequencies each parameter of a circuit can put into a cost.

The circuit is rewritten as bare Pauli rotations. A parameter's rotations fall into layers that
commute, and each layer is one generator. For one term of the observable the parameter's
frequencies are the sums of one frequency from each layer, counting only rotations in the term's
light cone. Every shortcut taken to bound the work widens the answer; none narrows it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import xor

from smo.circuits.circuit import Circuit
from smo.circuits.clifford import ROUNDING, Product, bits, without_cliffords
from smo.circuits.frequencies import (
    CONSTANT,
    Frequencies,
    dependencies,
    of_generator,
    of_unrelated,
)
from smo.circuits.light_cones import MAX_ROTATIONS, LightCones
from smo.circuits.operations import Rotation
from smo.circuits.pauli import Pauli, PauliSum
from smo.spectrum import Spectrum, common_divisor

# A generator's 2^rank eigenvalues are listed up to these ranks: once, and again for each term.
_MAX_RANK = 16
_MAX_RANK_PER_TERM = 12
# Work allowed for going through the terms one by one, in units of roughly a microsecond. It is
# counted, not timed, so that the answer is the same on every machine.
_MAX_WORK = 500_000


@lru_cache(maxsize=16)
def find_spectra(circuit: Circuit, observable: PauliSum | None) -> tuple[Spectrum, ...]:
    """Each parameter's spectrum in ⟨observable⟩ after the circuit acts on |0…0⟩.

    `None` stands for any observable. A spectrum may be too wide, never too narrow.
    """
    terms = [] if observable is None else [word for word, _ in observable.terms]
    width = max(circuit.num_qubits, 0 if observable is None else observable.num_qubits)
    rewritten = without_cliffords(circuit.operations, width, MAX_ROTATIONS)
    if rewritten is None:
        return _from_slopes_alone(circuit)
    turns, frame = rewritten
    cones = LightCones([turn.word for turn in turns], frame)
    seen = (1 << len(turns)) - 1 if observable is None else cones.seen_by_any(terms)

    slopes: list[dict[int, float]] = [{} for _ in circuit.parameter_names]
    for number in bits(seen):
        for index, slope in turns[number].slopes.items():
            slopes[index][number] = slope
    shared = {i: _Parameter(own, cones) for i, own in enumerate(slopes) if len(own) > 1}
    if observable is not None:
        _narrow(list(shared.values()), terms, cones)
    return tuple(
        shared[index].spectrum() if index in shared else _listed(tuple(map(abs, own.values())))
        for index, own in enumerate(slopes)
    )


@dataclass(frozen=True)
class _Scale:
    """Writes one parameter's slopes, and so its frequencies, as whole multiples of `unit`.

    Attributes:
        periodic: The unit is a true common divisor, not just very small.
        noise: Frequencies closer than this differ only by the rounding of the slopes.
    """

    unit: float
    periodic: bool
    noise: float

    @staticmethod
    def of(slopes: Iterable[float]) -> "_Scale":
        sizes = [abs(slope) for slope in slopes]
        noise = ROUNDING * sum(sizes)
        divisor = common_divisor({size for size in sizes if size > noise})
        if divisor and divisor > noise:
            return _Scale(divisor, True, noise)
        # The finest unit in which a difference of two eigenvalues still fits 64 bits.
        return _Scale(math.ldexp(1.0, max(math.frexp(sum(sizes))[1] - 60, -1074)), False, noise)

    def whole(self, slope: float) -> int:
        return round(slope / self.unit)

    def spectrum(self, frequencies: Frequencies) -> Spectrum:
        if frequencies.listed is None:
            base = frequencies.divisor * self.unit if self.periodic else None
            return Spectrum.band(frequencies.top * self.unit, base)
        distinct = [0.0]
        for multiple in sorted(frequencies.listed):
            if multiple * self.unit > distinct[-1] + self.noise:
                distinct.append(multiple * self.unit)
        return _listed(tuple(distinct))


class _Parameter:
    """A parameter that drives several rotations, with the tightest `bound` on it so far."""

    def __init__(self, slopes: dict[int, float], cones: LightCones) -> None:
        self.cones = cones
        self.scale = _Scale.of(slopes.values())
        self.slopes = {number: self.scale.whole(slope) for number, slope in slopes.items()}
        self.layers = cones.layers(slopes)
        self.rotations = sum(self.layers)
        self.work = 0
        self.bound = self.frequencies(self.rotations, None)

    def spectrum(self) -> Spectrum:
        return self.scale.spectrum(self.bound)

    def frequencies(self, cone: int, term: int | None) -> Frequencies:
        """For a term with this cone that anticommutes with the rotations `term`, or for any."""
        self.work += len(self.layers)
        layers = (list(bits(layer & cone)) for layer in self.layers)
        parts = (self._of_layer(layer, cone, term) for layer in layers if layer)
        return reduce(Frequencies.plus, parts, CONSTANT)

    def _of_layer(self, numbers: list[int], cone: int, term: int | None) -> Frequencies:
        cones, slopes = self.cones, [self.slopes[number] for number in numbers]
        words = [cones.words[number] for number in numbers]
        self.work += 10 + len(numbers) * (3 + len(cones.words) // 3000)

        # A product of the words that is diagonal, and commutes with all that came before, keeps
        # the value that it has on |0…0⟩. That ties one word's eigenvalue to those of others.
        width = len(cones.words)
        pasts = [cones.words[n].x << width | cones.clashes_before(n) for n in numbers]
        ties = dependencies(pasts, _MAX_RANK if term is None else _MAX_RANK_PER_TERM)
        # A product that commutes with all that comes after is conserved until the term is
        # measured, so the term alone says whether it flips.
        futures = [cones.clashes_after(number) & cone for number in numbers]
        flips = sum(((term or 0) >> number & 1) << i for i, number in enumerate(numbers))
        if ties is None or (len(numbers) == 1 and not ties):
            conserved = term is not None and not reduce(xor, futures)
            parity = flips.bit_count() % 2 if conserved else None
            return of_unrelated(tuple(sorted(map(abs, slopes))), parity)

        masks, signs = _diagonal_form(words, ties)
        rules = [] if term is None else _rules(masks, futures, flips)
        rank = len(numbers) - len(ties)
        self.work += 100 + (1 << rank) // 4
        generator = zip(masks, (a * b for a, b in zip(signs, slopes, strict=True)), strict=True)
        return of_generator(rank, tuple(generator), tuple(rules))


def _diagonal_form(words: Sequence[Pauli], ties: dict[int, int]) -> tuple[list[int], list[int]]:
    """Each word as a sign times a product of Z on a mask of bits, one bit for each untied word."""
    masks: list[int] = []
    signs: list[int] = []
    rank = 0
    for position, word in enumerate(words):
        if position in ties:
            others = list(bits(ties[position]))
            product = reduce(
                Product.times, (Product.of(words[i]) for i in others), Product.of(word)
            )
            masks.append(reduce(xor, (masks[i] for i in others), 0))
            signs.append(int(product.phase.real))
        else:
            masks.append(1 << rank)
            signs.append(1)
            rank += 1
    return masks, signs


def _rules(masks: Sequence[int], futures: Sequence[int], flips: int) -> list[tuple[int, int]]:
    """Independent conserved products of the words, each with whether the term flips it."""
    rules = []
    for position, others in (dependencies(futures) or {}).items():
        members = others | 1 << position
        mask = reduce(xor, (masks[i] for i in bits(members)))
        rules.append((mask, (members & flips).bit_count() % 2))
    redundant = dependencies([mask for mask, _ in rules]) or {}
    return [rule for position, rule in enumerate(rules) if position not in redundant]


def _narrow(parameters: list[_Parameter], terms: Sequence[Pauli], cones: LightCones) -> None:
    """Tighten each bound to the union over the terms, unless that takes too much work."""
    found = {parameter: CONSTANT for parameter in parameters if parameter.bound.top}
    tried: set[int] = set()
    work, work_limit = 0, _MAX_WORK
    for word in terms:
        if work > work_limit:
            # Go on with half the limit, and the half of the parameters with most to gain.
            ranked = sorted(found.items(), key=lambda item: item[1].top / item[0].bound.top)
            found = dict(ranked[: len(found) // 2])
            work, work_limit = 0, work_limit // 2
        if not found:
            return
        term = cones.clashes_with_term(word)
        work += 5 + word.support.bit_count()
        if term in tried:
            continue
        tried.add(term)
        steps = cones.steps
        cone = cones.cone(term)
        work += cones.steps - steps + len(found) // 4
        for parameter in [p for p in found if p.rotations & cone]:
            before = parameter.work
            found[parameter] = found[parameter].union(parameter.frequencies(cone, term))
            work += parameter.work - before
            if found[parameter].covers(parameter.bound):
                del found[parameter]
    for parameter, frequencies in found.items():
        parameter.bound = parameter.bound.intersection(frequencies)


def _from_slopes_alone(circuit: Circuit) -> tuple[Spectrum, ...]:
    slopes: list[list[float]] = [[] for _ in circuit.parameter_names]
    for op in circuit.operations:
        if isinstance(op, Rotation):
            for index, slope in op.angle.slopes:
                slopes[index].append(slope)
    scales = map(_Scale.of, slopes)
    return tuple(
        scale.spectrum(of_unrelated(tuple(map(scale.whole, own))))
        for scale, own in zip(scales, slopes, strict=True)
    )


@lru_cache(maxsize=1024)
def _listed(frequencies: tuple[float, ...]) -> Spectrum:
    return Spectrum.of(frequencies)
