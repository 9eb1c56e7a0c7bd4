"""`multistart` and `scan`: many independent runs, spread over workers."""

from collections.abc import Iterable, Mapping
from typing import Any

from smo.checkpoint.files import PathLike
from smo.costs.points import Point
from smo.errors import InputError, SMOError
from smo.parallel.batch import StartsBatch
from smo.run.result import MultiResult


def multistart(
    cost: object,
    x0: Point | None = None,
    *,
    starts: int | None = None,
    workers: int | None = None,
    executor: object = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> MultiResult:
    """Minimise from several starts, and measure the best again.

    The result depends on `seed`, and not on where the starts run.

    Args:
        cost: As for `minimize`.
        x0: The first start, or the first few as rows. By default the ansatz's own, if it has one.
            The others are uniform in [0, 2π), within the bounds.
        starts: By default 8, or the rows of `x0`.
        workers: How many local processes; by default one for each core. With 1, all the starts
            run in this process.
        executor: Instead, a `concurrent.futures.Executor`, a Dask client or a scheduler's address.
        seed: Each start's seed is spawned from it.
        checkpoint: A directory, which every worker must be able to reach.
        progress: Whether to show a bar. By default, in terminals and notebooks only.
        **options: Those of `minimize`. The limits are for each start, and the second measurement
            comes out of them.

    Returns:
        The best start's point, its value measured again, and the counts over all starts.

    Raises:
        InputError: An argument cannot be used.
        CheckpointError: The checkpoint is damaged, in use, or of another problem.
        SMOError: Every start failed.

    Examples:
        >>> import smo
        >>> cost = smo.Expectation(smo.ansatz.hardware_efficient(2, 1), {"ZZ": 3, "XI": 4})
        >>> best = smo.multistart(cost, starts=3, workers=1, seed=0)
        >>> round(best.fun, 6), len(best.runs)
        (-5.0, 3)
    """
    batch = StartsBatch([cost], x0, starts, seed, options)
    try:
        (result,) = batch.run(workers, executor, checkpoint, progress)
        if len(result.failures) == len(result.runs):
            raise SMOError(result.message)
    except BaseException as error:
        batch.attach_partial(error, batch.so_far()[0])
        raise
    return result


def scan(
    costs: Iterable[object],
    x0: Point | None = None,
    *,
    starts: int = 1,
    workers: int | None = None,
    executor: object = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[MultiResult]:
    """`multistart` on each of several costs, such as the points of a bond-length curve.

    The arguments that are not listed here are those of `multistart`.

    Args:
        costs: Each is a cost as for `minimize`.
        starts: For each cost.

    Returns:
        A result for each cost, in order. Where every start failed, `success` is false, `fun` is
        NaN and `message` says why.

    Raises:
        InputError: An argument cannot be used.
        CheckpointError: The checkpoint is damaged, in use, or of another problem.
    """
    if not isinstance(costs, Iterable) or isinstance(costs, Mapping | str):
        raise InputError(f"scan needs a list of costs; got a {type(costs).__name__}.")
    batch = StartsBatch(list(costs), x0, starts, seed, options)
    try:
        return batch.run(workers, executor, checkpoint, progress)
    except BaseException as error:
        batch.attach_partial(error, batch.so_far())
        raise
