"""The checkpoint of one run: its document, its history, and when to write them."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from smo.checkpoint import format1
from smo.checkpoint.files import Document, HistoryFile, HistoryLine, PathLike
from smo.checkpoint.schema import Saved
from smo.errors import CheckpointError

# Work that is free to repeat is saved once it has taken this many times as long as a save does,
# and at least this often, in seconds.
_WORK_PER_SAVE = 100
_LONGEST_GAP = 2.0


class RunFile(Document[Saved]):
    """Opening one locks it."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path, "smo checkpoint", Saved, format1.upgrade_run)
        self.history = HistoryFile(self.beside("history"))
        self._last_took = self._due_at = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._due_at

    def save(self, snapshot: Callable[[], Saved], history: Sequence[HistoryLine]) -> None:
        with self.access("written"):
            self.history.extend_to(history)
        began, saved = time.monotonic(), snapshot()
        self.write(saved, durable=bool(saved.problem.paid))
        took = (now := time.monotonic()) - began
        # The quicker of two, so that one stall of the disk does not put off the next save.
        self._due_at = now + min(_WORK_PER_SAVE * min(took, self._last_took or took), _LONGEST_GAP)
        self._last_took = took


def peek(path: Path) -> Saved | None:
    """What a checkpoint holds, if it is there and can be read. Opening it says why not."""
    if path.exists():
        with suppress(CheckpointError), closing(RunFile(path)) as file:
            return file.read()
    return None
