"""A block of parameters per step, from the Kronecker product of their slices."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real

from smo.arrays import whole_number
from smo.errors import InputError
from smo.methods.search import Problem
from smo.methods.slices import (
    UNBOUNDED,
    BlockSlice,
    Slice,
    assumed_spectra,
    free_parameters,
    whole_basis,
)
from smo.methods.sweep import Published

_MAX_POINTS = 3**9
# The points of a step are one dense array, which may hold this many numbers (1 GB).
_MAX_STEP_SIZE = 2**27


@dataclass(frozen=True)
class Multi(Published):
    """The paper's second method: M parameters of one frequency each need 3^M − 1 new points.

    The model is Eq. (12), and the update Eqs. (13) to (15).

    Args:
        order: "sequential", or "random" for a fresh shuffle of the blocks in each sweep.
        reset_interval: The centre is measured again every this many steps; never, if `None`.
        blocks: A block size, or the blocks themselves as parameter names or indices. Blocks may
            overlap, and a parameter that is in none stays where it starts.

    Raises:
        InputError: An option is invalid. A run also raises it for bounds, for a block that names
            no parameter, and for one that needs more than 3⁹ points.
    """

    name = "multi"

    blocks: int | Sequence[Sequence[int | str]] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.blocks, Iterable):
            # They are read more than once, which an iterator such as `pairwise` would not survive.
            blocks = tuple(tuple(b) if isinstance(b, Iterator) else b for b in self.blocks)
            object.__setattr__(self, "blocks", blocks)

    def slices(self, problem: Problem) -> list[Slice]:
        spectra, names = assumed_spectra(problem), problem.names
        slices: list[Slice] = []
        for block in self._blocks(problem):
            if bounded := [names[i] for i in block if problem.bounds[i] != UNBOUNDED]:
                raise InputError(
                    f"The method 'multi' cannot keep {bounded[0]!r} within bounds; the others can."
                )
            bases = tuple(whole_basis(spectra[i], names[i]) for i in block)
            points = math.prod(2 * len(basis.frequencies) + 1 for basis in bases)
            if points > (limit := min(_MAX_POINTS, _MAX_STEP_SIZE // len(names))):
                raise InputError(
                    f"The block that starts at {names[block[0]]!r} needs {points} points a step, "
                    f"and the limit is {limit}. Use smaller blocks."
                )
            slices.append(BlockSlice(block, bases))
        return slices

    def _blocks(self, problem: Problem) -> list[list[int]]:
        free = free_parameters(problem)
        if not isinstance(self.blocks, Iterable):
            size = whole_number(self.blocks, "The block size")
            return [free[i : i + size] for i in range(0, len(free), size)]
        blocks = []
        for block in self.blocks:
            if isinstance(block, str) or not isinstance(block, Iterable):
                raise InputError(f"Each block must be a list of parameters; got {block!r}.")
            indices = [_index(member, problem.names) for member in block]
            if len(set(indices)) < len(indices):
                raise InputError(f"The block {list(block)} holds a parameter twice.")
            blocks.append([index for index in indices if index in free])
        if not blocks:
            raise InputError("The list of blocks is empty.")
        return [block for block in blocks if block]


def _index(member: int | str, names: tuple[str, ...]) -> int:
    if isinstance(member, str) and member in names:
        return names.index(member)
    if isinstance(member, Real) and member in range(len(names)):
        return int(float(member))
    raise InputError(f"A block names {member!r}, which is none of the {len(names)} parameters.")
