"""`Optimizer`: the loop in the user's hands."""

from typing import Any, Self

from numpy.typing import ArrayLike

from smo.arrays import Floats
from smo.checkpoint.files import PathLike
from smo.costs.function import Frequencies
from smo.costs.points import Point
from smo.errors import InputError, SMOError
from smo.methods.search import Method, Request
from smo.run.result import Progress, Result
from smo.run.session import Session
from smo.run.setup import Bounds, make_setup


class Optimizer:
    """A run that you drive yourself, with `ask` and `tell`.

    The last points asked for are repeats of the result, from which `fun` comes. A checkpoint is
    written at every `ask` and `tell`, and is locked until the run is done or closed. The
    arguments that are not listed here are those of `minimize`.

    Args:
        cost: As for `minimize`, or `None` if you measure the points your own way.
        x0: The start. It is needed if `cost` is `None` or a plain function.

    Raises:
        InputError: An argument cannot be used, or the budget has no room for one step.
        CheckpointError: The checkpoint is damaged, in use, or of another problem.

    Examples:
        >>> import numpy as np, smo
        >>> optimizer = smo.Optimizer(None, [0.3, 0.4], frequencies=1, max_evals=50)
        >>> while not optimizer.done:
        ...     optimizer.tell([np.cos(x).sum() for x in optimizer.ask()])
        >>> round(optimizer.result().fun, 6)
        -2.0
    """

    def __init__(
        self,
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
        checkpoint: PathLike | None = None,
        timeout: float | None = None,
    ) -> None:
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
        self._session = Session(setup, checkpoint)
        self._run = self._session.run
        # A run from an older release keeps its shots, which may no longer be the cost's default.
        stored = self._run.cost.shots_per_evaluation
        self._default_shots = None if stored == setup.cost.shots_per_evaluation else stored

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._session.__exit__(*exception)

    @property
    def done(self) -> bool:
        """Whether the run has ended, and its result has been measured."""
        return self._session.done

    @property
    def shots(self) -> int | None:
        """What to pass to `cost.estimate` along with the points of `ask`."""
        return self._request().shots or self._default_shots

    def ask(self) -> Floats:
        """The points to measure next. They stay the same until `tell`.

        Returns:
            An array with a point for each index of its first axis.

        Raises:
            SMOError: The run is done or closed.
        """
        points = self._request().points
        return points.reshape(len(points), *self._run.cost.shape).copy()

    def tell(self, values: ArrayLike, variances: ArrayLike | None = None) -> None:
        """Give the answer to `ask`. An answer that is refused can be given again.

        Args:
            values: The cost at each point.
            variances: The variance of each value, if you know it.

        Raises:
            InputError: There is not one finite number for each point.
            SMOError: Nothing has been asked.
        """
        if (request := self._run.pending) is None or not request.is_for_values:
            raise SMOError("tell() must follow ask().")
        self._check_open()
        estimates = self._run.cost.checked(values, variances, len(request.points))
        if self._run.cost.exact and estimates.variances is not None and estimates.variances.any():
            raise InputError(
                "These values have variances, but the cost is exact, so their noise would be taken "
                "for the truth. Make the cost with shots=, or give None for it and pass "
                "frequencies=cost.spectra."
            )
        self._run.tell(request, estimates)
        self._session.save()

    def step(self) -> None:
        """Ask, measure with the cost, and tell. After an error, it takes up the same jobs again.

        Raises:
            BackendError: The backend failed.
            SMOError: The run is done or closed, or has no cost.
        """
        self._check_open()
        try:
            self._session.advance()
            self._session.save()
        except BaseException as error:
            self._session.save_after(error)
            raise

    def stop(self) -> None:
        """End the search, so that the next points asked for are the final measurement."""
        self._run.stop()
        self._session.save()

    def close(self) -> None:
        """Unlock the checkpoint, so that another run can resume from it."""
        self._session.close()

    def progress(self) -> Progress:
        """The best point so far, and what has been spent."""
        return self._run.progress()

    def result(self) -> Result:
        """The outcome. Before `done` it holds the best point so far, with NaN for `fun`."""
        return self._run.result()

    def _check_open(self) -> None:
        if self.done:
            raise SMOError("The run is over; call result().")
        if self._session.closed:
            raise SMOError("This optimiser is closed; make another to resume the run.")

    def _request(self) -> Request:
        self._check_open()
        before = self._run.pending
        self._run.use_values_only()
        if (request := self._run.request()) is not before or request is None:
            self._session.save()
            self._check_open()
        assert request is not None
        return request
