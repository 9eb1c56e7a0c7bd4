"""Splits a large state into tiles that fit in cache, and shares them among threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from smo_backends.statevector.layout import BLOCK

#: 512 KiB of amplitudes.
TILE_QUBITS = 15
# A tile always has the lowest qubits, so that it is read in long runs.
_LOW_QUBITS = 9
# Amplitudes times passes that repay starting a thread.
_THREAD_WORK = 1 << 21


class Stage(NamedTuple):
    """Passes from `start` to `stop` that flip only qubits in `tile`, so tiles are independent.

    Attributes:
        tile: The bits in which the blocks of one tile differ.
        bases: The first index of each tile.
    """

    start: int
    stop: int
    tile: int
    bases: list[int]

    def at(self, number: int) -> tuple[int, int, int, int]:
        """The arguments `start`, `stop`, `base` and `tile` of a compiled loop, for one tile."""
        return self.start, self.stop, self.bases[number], self.tile


def stages(flips: list[int], start: int, stop: int, size: int) -> Iterator[Stage]:
    """The way from `start` to `stop`, in either direction; pass k flips the qubits `flips[k]`."""
    direction = 1 if start < stop else -1
    qubits = low = (1 << _LOW_QUBITS) - 1
    for position in range(start, stop, direction):
        x = flips[min(position, position + direction)]
        if position != start and (qubits | x).bit_count() > TILE_QUBITS:
            yield _stage(start, position, qubits, size)
            start, qubits = position, low
        qubits |= x
    if start != stop:
        yield _stage(start, stop, qubits, size)


def _stage(start: int, stop: int, qubits: int, size: int) -> Stage:
    while qubits.bit_count() < TILE_QUBITS:
        qubits |= qubits + 1
    bases = [0]
    for qubit in range(size.bit_length() - 1):
        if not qubits >> qubit & 1:
            bases += [base | 1 << qubit for base in bases]
    return Stage(start, stop, qubits & size - BLOCK, bases)


def for_each_tile(work: Callable[[Stage, int], None], stage: Stage, threads: int) -> None:
    """Call `work` with the stage and the number of each tile.

    Threads last only for the call, and are Python's, not Numba's: so the process can be forked, and
    any number of threads can simulate at once.
    """
    tiles = len(stage.bases)
    amount = abs(stage.stop - stage.start) * tiles * BLOCK << stage.tile.bit_count()
    threads = min(threads, tiles, amount // _THREAD_WORK)
    # Taking the next number is atomic, so a thread that is held up just takes fewer.
    numbers = iter(range(tiles))

    def drain() -> None:
        for number in numbers:
            work(stage, number)

    if threads < 2:
        drain()
        return
    with ThreadPoolExecutor(threads - 1) as pool:
        helpers = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
        for helper in helpers:
            helper.result()
