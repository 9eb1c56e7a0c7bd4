"""Chooses among the ways of synthesising each part of a circuit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial

from smo.circuits import Gate, Operation, Pauli, Rotation, moved
from smo.circuits.clifford import bits
from smo.synthesis.controlled import with_controlled_gates
from smo.synthesis.interactions import Interaction, with_interactions
from smo.synthesis.network import Network, Slot, Weights, search
from smo.synthesis.parities import along_a_line, with_gray_code, with_ladders
from smo.synthesis.segments import Segment, segmented, support

Step = Operation | Interaction
_Method = Callable[[Sequence[Rotation]], list[Operation] | None]

# The search is repeated with each of these discounts, as far as `_SEARCH_BUDGET` words allow.
_DISCOUNTS = (0.9, 0.8, 0.96) * 2
_SEARCH_BUDGET = 500
# Penalties for a gate's length, on a device that couples all qubits and on one that does not.
_ANY_DISTANCE, _SHORT_DISTANCE = 0.01, 0.5
# One network for a whole segment may be this much deeper than its parts are, side by side.
_MAX_DEEPENING = 1.25


def synthesize(operations: Sequence[Operation]) -> list[Operation | Interaction]:
    """The same unitary, up to a global phase, with few two-qubit gates.

    Fixed gates are kept as they are. Any two qubits are taken to be coupled.

    Args:
        operations: A circuit's operations.

    Returns:
        Fixed gates, rotations of one qubit, and interactions. Their angles are affine in the same
        parameters. The same operations always give the same result.

    Examples:
        >>> from smo.circuits import standard_gate
        >>> count_cnots(synthesize(standard_gate("ccx", (0, 1, 2))))
        6
    """
    return next(alternatives(operations))


def alternatives(operations: Sequence[Operation]) -> Iterator[list[Operation | Interaction]]:
    """The result of `synthesize`, and then others that may take fewer gates on some device.

    Args:
        operations: A circuit's operations.

    Yields:
        One to five different circuits for the same unitary.
    """
    operations = [op for op in operations if op.qubits]
    wide = sum(isinstance(op, Rotation) and len(op.qubits) > 2 for op in operations)
    tries = min(max(_SEARCH_BUDGET // max(wide, 1), 1), len(_DISCOUNTS))
    methods: list[tuple[int, Callable[[Segment], list[Operation]]]] = [
        (3, partial(_shortest, tries=tries, distance=_ANY_DISTANCE)),
        (3, partial(_shortest, tries=tries, distance=_SHORT_DISTANCE)),
        (3, partial(_part_by_part, method=with_gray_code)),
        (3, partial(_part_by_part, method=along_a_line)),
    ]
    if len(operations) <= _SEARCH_BUDGET:
        # A network can also shorten many rotations on overlapping pairs, as in QAOA.
        methods.append((2, partial(_shortest, tries=min(tries, 3), distance=_ANY_DISTANCE)))
    seen = []
    for min_qubits, method in methods:
        narrow: list[Operation] = []
        for item in segmented(operations, min_qubits):
            narrow += method(item) if isinstance(item, Segment) else [item]
        if narrow not in seen:
            seen.append(narrow)
            yield _paired(narrow)


def count_cnots(steps: Iterable[Operation | Interaction]) -> int:
    """How many CNOT or CZ gates a synthesised circuit takes, if any two qubits are coupled.

    Args:
        steps: What `synthesize` returned.

    Returns:
        The count, in which a swap is three gates.
    """
    return len(_cnots(steps))


def _paired(operations: Sequence[Operation]) -> list[Step]:
    return with_interactions(with_controlled_gates(operations))


def _cnots(steps: Iterable[Step]) -> list[tuple[int, ...]]:
    pairs: list[tuple[int, ...]] = []
    for step in steps:
        for op in step.with_cnots() if isinstance(step, Interaction) else [step]:
            if isinstance(op, Gate) and len(op.qubits) == 2:
                pairs += [op.qubits] * (3 if op.name == "swap" else 1)
    return pairs


def _size(operations: Sequence[Operation]) -> tuple[int, int]:
    """The number of CNOTs, and their depth."""
    pairs = _cnots(_paired(operations))
    depths: dict[int, int] = {}
    for pair in pairs:
        depths |= dict.fromkeys(pair, 1 + max(depths.get(qubit, 0) for qubit in pair))
    return len(pairs), max(depths.values(), default=0)


def _part_by_part(segment: Segment, method: _Method) -> list[Operation]:
    return [op for part in segment.parts for op in _textbook(part, method)]


def _textbook(part: Sequence[Rotation], method: _Method) -> list[Operation]:
    """What the method makes of the part, if it applies and beats a ladder for each rotation."""
    ladders = with_ladders(part)
    other = method(part) if len(part) > 1 else None
    return ladders if other is None else min(ladders, other, key=_size)


def _shortest(segment: Segment, tries: int, distance: float) -> list[Operation]:
    """The shorter of one network for the whole segment, and the best circuit for each part."""
    apart: list[Operation] = []
    for part in segment.parts:
        searched = [_network(part, tries, distance)] if len(part) > 1 else []
        apart += min([_textbook(part, with_gray_code), *searched], key=_size)
    if len(segment.parts) == 1:
        return apart
    joint = _network(segment.rotations, tries, distance)
    (gates, depth), (gates_apart, depth_apart) = _size(joint), _size(apart)
    return joint if gates < gates_apart and depth <= _MAX_DEEPENING * depth_apart else apart


def _network(rotations: Sequence[Rotation], tries: int, distance: float) -> list[Operation]:
    qubits = list(bits(support(rotations)))
    # Numbered from zero, a gate that is used again on other qubits is searched for only once.
    local = moved(rotations, {qubit: place for place, qubit in enumerate(qubits)})
    words = tuple(op.pauli for op in local if isinstance(op, Rotation))
    filled = [
        Rotation(Pauli(0, 1 << step.qubit), step.sign * rotations[step.word].angle)
        if isinstance(step, Slot)
        else step
        for step in _best_search(words, len(qubits), tries, distance)
    ]
    return moved(filled, qubits)


@lru_cache(256)
def _best_search(words: tuple[Pauli, ...], width: int, tries: int, distance: float) -> Network:
    found = [
        search(words, width, Weights(discount, distance), seed)
        for seed, discount in enumerate(_DISCOUNTS[:tries])
    ]
    return min(found, key=lambda network: _size([op for op in network if isinstance(op, Gate)]))
