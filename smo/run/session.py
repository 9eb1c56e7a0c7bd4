"""A run together with its checkpoint, which is kept up to date however the run ends."""

from contextlib import suppress
from functools import partial
from typing import Self

from smo.budget.bound import Spending
from smo.checkpoint.files import PathLike
from smo.checkpoint.run_file import RunFile
from smo.errors import CheckpointError
from smo.run import partial_result
from smo.run.loop import Run
from smo.run.result import StopReason
from smo.run.resume import resume, snapshot
from smo.run.setup import Setup


class Session:
    """Begins or resumes a run. The checkpoint is locked until the run is done or closed."""

    def __init__(self, setup: Setup, path: PathLike | None, bound: Spending | None = None) -> None:
        self.closed = False
        self._file = file = None if path is None else RunFile(path)
        try:
            if file and (saved := file.read()):
                self.run = resume(setup, saved, file, bound)
                if self.done:
                    self.close()
                else:
                    file.check_writable()
            else:
                self.run = Run.begin(setup, bound)
                self.save()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error is not None:
                self.save_after(error)
        finally:
            self.close()

    @property
    def done(self) -> bool:
        return self.run.final is not None

    def advance(self) -> None:
        """Take a step, saving only what money depends on or what took long to compute."""
        if self._file is None:
            self.run.advance(None)
        else:
            self.run.advance(self._save_if_due)
            self._save_if_due(self.done)

    def save(self) -> None:
        if self._file and not self.run.changing:
            self._file.save(partial(snapshot, self.run), self.run.history)
            if self.done:
                self.close()

    def save_after(self, error: BaseException) -> None:
        """Save the run, and leave its result so far on the exception that ends it."""
        reason = StopReason.ERROR if isinstance(error, Exception) else StopReason.INTERRUPTED
        path = self._file.path if self._file else None
        partial_result.attach(error, self.run.result(reason), path, self.run.runner.ids_in_flight)
        # The first error matters more than a disk that is full.
        with suppress(CheckpointError):
            self.save()

    def close(self) -> None:
        self.closed = True
        if self._file:
            self._file.close()
            self._file = None

    def _save_if_due(self, urgent: bool) -> None:
        if self._file and (urgent or self._file.is_due()):
            self.save()
