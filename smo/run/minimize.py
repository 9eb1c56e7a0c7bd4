"""`minimize`: the ask/tell loop, driven to its end."""

from collections.abc import Callable

import numpy as np

from smo.checkpoint.files import PathLike
from smo.costs.function import Frequencies
from smo.costs.points import Point
from smo.errors import InputError
from smo.methods.search import Method
from smo.run.progress_bar import ProgressBar
from smo.run.result import Progress, Result
from smo.run.session import Session
from smo.run.setup import Bounds, make_setup, with_room_for_gradients


def minimize(
    cost: object,
    x0: Point | None = None,
    *,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_shots: int | None = None,
    max_jobs: int | None = None,
    max_steps: int | None = None,
    frequencies: Frequencies | None = None,
    batched: bool = False,
    bounds: Bounds | None = None,
    tol: float | None = None,
    seed: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    checkpoint: PathLike | None = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Minimise a cost by sequential minimal optimisation.

    Args:
        cost: A `CostEstimator` such as `Expectation`, or any function f(x) -> float.
        x0: The start, as an array or as a dict by parameter name. A plain function gets its points
            in the shape of this array. By default the ansatz's own, or else uniform in [0, 2π).
        method: "auto", "single", "multi", "shared", or an object such as `Multi(3)`.
        max_evals: A hard limit on evaluations. With no limit of any kind, it is 100 for each
            parameter, and at least 600.
        max_shots: A hard limit on shots, over all circuits.
        max_jobs: A hard limit on submissions to the backend; for a plain function, on calls.
        max_steps: A hard limit on steps.
        frequencies: For a plain function: R for the frequencies 1..R along every parameter, or
            one entry for each parameter, which is such a number or a list of frequencies.
        batched: The function takes an array with one point in each row and returns their values.
        bounds: (low, high) for each parameter, with `None` for no limit. No point leaves them.
        tol: Stop when a whole sweep lowers the cost by no more than this. By default an exact
            cost runs until rounding hides its gains, and a noisy one uses its budget.
        seed: Fixes the start, the method's choices and, together with the cost's seed, the noise.
        callback: Called with a `Progress` after each step. To end the run it returns `True` or
            raises `StopIteration`.
        checkpoint: A file that keeps the run. The same call again resumes it, and a larger budget
            carries it on.
        timeout: The seconds to wait for one job. A job that takes longer ends the run, and is
            collected on resuming.
        progress: Whether to show a bar. By default, in terminals and notebooks only.

    Returns:
        The best point, the cost measured there, and what was spent. Any exception that ends the
        run, Ctrl-C too, has the best point so far in its `result`.

    Raises:
        InputError: An argument cannot be used, or the budget has no room for one step.
        CheckpointError: The checkpoint is damaged, in use, or of another problem.
        BackendError: The backend failed, and trying again did not help.

    Examples:
        >>> import smo
        >>> cost = smo.Expectation(smo.ansatz.hardware_efficient(2, 1), {"ZZ": 3, "XI": 4})
        >>> round(smo.minimize(cost, seed=0).fun, 6)
        -5.0
    """
    if cost is None:
        raise InputError("minimize needs a cost. To measure points yourself, use smo.Optimizer.")
    check_callback(callback)
    bar = ProgressBar(progress)
    setup = make_setup(
        cost,
        x0,
        method=method,
        max_evals=max_evals,
        max_shots=max_shots,
        max_jobs=max_jobs,
        max_steps=max_steps,
        frequencies=frequencies,
        batched=batched,
        bounds=bounds,
        tol=tol,
        seed=seed,
        timeout=timeout,
    )
    with Session(with_room_for_gradients(setup), checkpoint) as session, bar as show:
        run = session.run
        while not session.done:
            steps = run.steps
            session.advance()
            if run.steps > steps:
                if show:
                    last = run.history[-1]
                    caption = f"cost {last.fun:.6g}, {last.nfev} evaluations"
                    show(run.tracker.fraction_spent(run.steps), caption)
                if callback is not None and _asks_to_stop(callback, run.progress(run.history[-1])):
                    run.stop()
    return run.result()


def check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, or None; got {callback!r}.")


def _asks_to_stop(callback: Callable[[Progress], object], progress: Progress) -> bool:
    try:
        answer = callback(progress)
    except StopIteration:
        return True
    # Not any truthy value: a lambda that logs may happen to return one.
    return isinstance(answer, bool | np.bool_) and bool(answer)
