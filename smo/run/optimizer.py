"""`Optimizer`: the loop in the user's hands, with its arguments checked and its checkpoint kept."""

import math
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Self

from numpy.typing import ArrayLike

from smo.arrays import Floats, flag
from smo.costs.function import Frequencies, as_cost
from smo.errors import CheckpointError, InputError, SMOError
from smo.jobs.runner import JobRunner
from smo.methods.by_name import as_method
from smo.methods.search import Method, Request
from smo.run import salvage
from smo.run.budget import make_budget
from smo.run.checkpoint import Checkpoint
from smo.run.identity import identify
from smo.run.loop import Run
from smo.run.problem import Bounds, make_problem, seeds, starting_point
from smo.run.result import Progress, Result, StopReason
from smo.run.storage import PathLike


class Optimizer:
    """A run that you drive yourself. The arguments are those of `minimize`, and `cost` may be
    `None` if you measure the points your own way::

        optimizer = smo.Optimizer(None, x0, max_evals=500)
        while not optimizer.done:
            optimizer.tell([f(x) for x in optimizer.ask()])
        result = optimizer.result()

    The last points asked for are repeats of the result, from which `fun` comes. A checkpoint is
    written at every `ask` and `tell`, and is locked until the run is done or closed.
    """

    def __init__(
        self,
        cost: object,
        x0: ArrayLike | None = None,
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
        cost, method = as_cost(cost, x0, frequencies, flag(batched, "batched")), as_method(method)
        budget = make_budget(cost, max_evals, max_shots, max_jobs, max_steps)
        start_entropy, method_entropy, noise_entropy = seeds(cost, seed)
        problem = make_problem(cost, bounds, tol, method_entropy)
        start = starting_point(cost, x0, problem, start_entropy)
        self._closed = False
        self._checkpoint = saved = None
        if checkpoint is not None:
            identity = identify(cost, method, problem, seed, start)
            self._checkpoint = Checkpoint(checkpoint, identity, x0_given=x0 is not None)
            if saved := self._checkpoint.saved:
                start, (method_entropy, noise_entropy) = self._checkpoint.x0, saved.entropy
                problem = replace(problem, entropy=method_entropy)
        try:
            runner = JobRunner(noise_entropy, paid=cost.paid, timeout=_read_timeout(timeout))
            self._run = Run(cost, method, problem, start, budget, runner)
            if self._checkpoint and saved:
                self._checkpoint.restore(self._run)
                if not (saved.nfev or saved.step or saved.reason or any(saved.ledger.spent)):
                    self._run.purse.check_enough()
                self._unlock_if_done()
            else:
                self._run.purse.check_enough()
                self._save()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error is not None:
                self._salvage(error)
        finally:
            self.close()

    @property
    def done(self) -> bool:
        return self._run.final is not None

    @property
    def shots(self) -> int | None:
        """What to pass to `cost.estimate` along with the points of `ask`."""
        return self._request().shots

    def ask(self) -> Floats:
        """The points to measure next, one a row. They stay the same until `tell`."""
        return self._request().points.copy()

    def tell(self, values: ArrayLike, variances: ArrayLike | None = None) -> None:
        """Give the cost at each point of `ask`, and each value's variance if you know it."""
        if self._run.pending is None:
            raise SMOError("tell() must follow ask().")
        request = self._request()
        estimates = self._run.cost.checked(values, variances, len(request.points))
        if self._run.cost.exact and estimates.variances is not None and estimates.variances.any():
            raise InputError(
                "These values have variances, but the cost is exact, so their noise would be taken "
                "for the truth. Make the cost with shots=, or give None for it and pass "
                "frequencies=cost.spectra."
            )
        self._run.tell(request, estimates)
        self._save()

    def step(self) -> None:
        """Ask, measure with the cost, and tell. After an error, it takes up the same jobs again."""
        self._check_open()
        try:
            self._advance()
            self._save()
        except BaseException as error:
            self._salvage(error)
            raise

    def stop(self) -> None:
        """End the search, so that the next points asked for are the final measurement."""
        self._run.stop()
        self._save()

    def close(self) -> None:
        """Unlock the checkpoint, so that another run can resume from it."""
        self._closed = True
        if self._checkpoint:
            self._checkpoint.close()
            self._checkpoint = None

    def progress(self) -> Progress:
        """The best point so far, and what has been spent."""
        return Progress(self._run.search.best().copy(), *self._run.record())

    def result(self) -> Result:
        """The outcome. Before `done` it holds the best point so far, with NaN for `fun`."""
        return self._run.result()

    def _check_open(self) -> None:
        if self.done:
            raise SMOError("The run is over; call result().")
        if self._closed:
            raise SMOError("This optimiser is closed; make another to resume the run.")

    def _request(self) -> Request:
        self._check_open()
        if self._run.pending is None:
            self._run.request()
            self._save()
            self._check_open()
        assert self._run.pending is not None
        return self._run.pending

    def _advance(self) -> None:
        """`step`, saving only what money depends on or what took long to compute."""
        if self._checkpoint is None:
            self._run.advance(None)
        else:
            self._run.advance(self._save_if_due)
            self._save_if_due(False)

    def _save_if_due(self, urgent: bool) -> None:
        if self._checkpoint and (urgent or self._checkpoint.is_due()):
            self._save()

    def _save(self) -> None:
        if self._checkpoint and not self._run.changing:
            self._checkpoint.save(self._run)
            self._unlock_if_done()

    def _unlock_if_done(self) -> None:
        if self.done:
            self.close()

    def _salvage(self, error: BaseException) -> None:
        """Save the run, and leave its result so far on the exception that ends it."""
        reason = StopReason.ERROR if isinstance(error, Exception) else StopReason.INTERRUPTED
        waiting = [job for job in self._run.runner.journal if not (job.done or job.lost)]
        salvage.attach(
            error,
            self._run.result(reason),
            self._checkpoint.path if self._checkpoint else None,
            [remote_id for job in waiting for remote_id in job.ids],
        )
        # The first error matters more than a disk that is full.
        with suppress(CheckpointError):
            self._save()


def _read_timeout(timeout: float | None) -> float | None:
    if timeout is None:
        return None
    if not isinstance(timeout, Real) or not timeout > 0:
        raise InputError(f"timeout must be a number of seconds above 0; got {timeout!r}.")
    return None if timeout == math.inf else float(timeout)
