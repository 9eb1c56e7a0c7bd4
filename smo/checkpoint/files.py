"""A checkpoint's files: locked while in use, replaced atomically, and checked when read."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from smo.checkpoint.codec import decode, encode
from smo.errors import CheckpointError, InputError

FORMAT = 2

T = TypeVar("T")
PathLike = str | os.PathLike[str]
#: nit, nfev, shots, jobs, fun and stderr.
HistoryLine = tuple[int, int, int, int, float, float]


def as_path(path: PathLike) -> Path:
    """Absolute, since the cost may change directory, and with links followed, as the lock needs."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"checkpoint must be a path such as 'run.json'; got {path!r}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


class Document(Generic[T]):
    """One JSON file, held by this process until `close`.

    Args:
        kind: What the file calls itself.
        schema: The dataclass that it holds.
        upgrade: Turns the contents of format 1 into those of format 2.
    """

    def __init__(
        self, path: PathLike, kind: str, schema: type[T], upgrade: Callable[[Any], Any]
    ) -> None:
        import filelock

        self.path, self._kind, self._schema, self._upgrade = as_path(path), kind, schema, upgrade
        if self.path.is_dir():
            raise self.refusal("is a directory, and one run needs a file")
        if not self.path.parent.is_dir():
            raise self.refusal("is in a directory that does not exist", "Make the directory.")
        # The system drops this lock when its process dies, so none is ever stale.
        self._lock = filelock.FileLock(self.beside("lock"), timeout=0, thread_local=False)
        # Where nothing can be written nothing needs a lock, and a finished run can still be read.
        self._read_only = not os.access(self.path.parent, os.W_OK) and self.path.exists()
        if self._read_only:
            return
        with self.access("locked"):
            try:
                self._lock.acquire()
            except filelock.Timeout:
                raise self.refusal(
                    "is in use by a live run", "End or close that run, or give another path."
                ) from None

    def close(self) -> None:
        self._lock.release()

    def check_writable(self) -> None:
        if self._read_only:
            raise self.refusal(
                "is in a read-only directory, and this call would have to add to it",
                "Copy it to a directory that can be written.",
            )

    def beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    def refusal(self, cause: str, way_out: str = "Give another path.") -> CheckpointError:
        return CheckpointError(f"The checkpoint {self.path} {cause}. {way_out}")

    def other_problem(self, cause: str) -> CheckpointError:
        return self.refusal(
            f"belongs to another problem: {cause}",
            "Repeat the call that made it, or give another path.",
        )

    def damage(self, cause: object) -> CheckpointError:
        return self.refusal(
            f"is damaged: {cause}", "Restore a copy, or give another path to start afresh."
        )

    @contextmanager
    def access(self, doing: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise CheckpointError(
                f"The checkpoint {self.path} could not be {doing}: {error}"
            ) from error

    def read(self) -> T | None:
        """What was last written, or `None` if there is no file."""
        with self.access("read"):
            if not self.path.exists():
                return None
            text = self.path.read_bytes()
        try:
            body = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise self.damage(f"it is not JSON ({error})" if text else "it is empty") from error
        if not isinstance(body, dict) or body.pop("kind", None) != self._kind:
            raise self.refusal(f"is some other file, not an {self._kind}")
        version, checksum = body.pop("format", None), body.pop("checksum", None)
        if type(version) is int and version > FORMAT:
            raise self.refusal(
                f"has the newer format {version}, and this smo reads format {FORMAT}",
                "Upgrade smo.",
            )
        if version not in (1, FORMAT):
            raise self.damage(f"its format is {version!r}")
        if checksum != _checksum(json.dumps(body, separators=(",", ":"))):
            raise self.damage("its checksum does not match its contents")
        try:
            return decode(self._schema, self._upgrade(body) if version == 1 else body)
        except (LookupError, SyntaxError, TypeError, ValueError) as error:
            raise self.damage(error) from error

    def write(self, contents: T, durable: bool = False) -> None:
        """With `durable`, the new file outlasts a power cut, on systems that can promise that."""
        self.check_writable()
        text = json.dumps(encode(contents), separators=(",", ":"), allow_nan=False)
        head = f'"kind":"{self._kind}","format":{FORMAT},"checksum":"{_checksum(text)}"'
        draft = self.beside("tmp")
        with self.access("written"):
            with open(draft, "wb") as file:
                file.write(f"{{{head},{text[1:]}\n".encode())
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self.path)
        if not durable:
            return
        with suppress(OSError):
            descriptor = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class HistoryFile:
    """A line for each step, only ever added to. No run depends on it, so it may be lost."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._written = (0, 0)  # Records and bytes, in one so that Ctrl-C cannot part them.

    def read(self, steps: int, evals: int) -> list[HistoryLine]:
        """The records up to these counts. Whatever follows them will be written over."""
        records: list[HistoryLine] = []
        with suppress(OSError, ValueError, TypeError), open(self._path, "rb") as file:
            for line in file:
                nit, nfev, shots, jobs, fun, stderr = json.loads(line)
                if nit > steps or nfev > evals or not line.endswith(b"\n"):
                    break
                records.append((nit, nfev, shots, jobs, float(fun), float(stderr)))
                self._written = (len(records), self._written[1] + len(line))
        return records

    def extend_to(self, history: Sequence[HistoryLine]) -> None:
        count, size = self._written
        if not (records := history[count:]):
            return
        # Far quicker than `json`, which matters where a step takes microseconds.
        text = "".join(["[%d,%d,%d,%d,%s,%s]\n" % record for record in records])  # noqa: UP031
        for word in ("nan", "inf"):
            text = text.replace(word, f'"{word}"')
        data = text.replace('-"inf"', '"-inf"').encode()
        with open(self._path, "ab") as file:
            file.truncate(size)
            file.write(data)
        self._written = (len(history), size + len(data))
