"""Output files: checked before the work that fills them is paid for, and replaced atomically."""

import errno
import os
import re
import secrets
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from smo.errors import InputError
from smo.formats.text import FilePath, naming

# These name a stream that is already open, even when the shell has redirected it to a file.
_STREAM = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/[^/]+/fd/\d+")
# The directory is read-only, or the file is another user's, or it is mounted on its own.
_CANNOT_RENAME = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def check_writable(path: FilePath) -> None:
    """Raise `InputError` unless `path` can be written. Nothing is made or changed."""
    if path == "":
        raise InputError("The name of a file to write is empty.")
    with naming(path):
        target = Path(os.path.expanduser(path))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError("This names a directory. Give the name of a file.")
        if target.is_file():
            target.open("ab").close()
        elif not target.exists():
            directory = Path(os.path.realpath(target)).parent
            if not directory.is_dir():
                raise InputError("Its directory does not exist. Make that first.")
            tempfile.TemporaryFile(dir=directory).close()


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write `content` (text as UTF-8), so that a failure leaves the previous file as it was.

    A symbolic link is followed, and a file keeps its permissions. A device or a pipe is written to
    directly.
    """
    check_writable(path)
    with naming(path):
        data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
        target = Path(os.path.expanduser(path))
        if _STREAM.fullmatch(os.path.abspath(target)) or (target.exists() and not target.is_file()):
            with target.open("ab") as stream:
                stream.write(data)
            return
        try:
            _replace(Path(os.path.realpath(target)), data)
        except OSError as error:
            if error.errno not in _CANNOT_RENAME or not target.exists():
                raise
            _overwrite(target, data)


def _replace(target: Path, data: bytes) -> None:
    temporary = target.with_name(f".smo-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                old = target.stat()
                with suppress(OSError, AttributeError):  # Not every system or user may do this.
                    os.chown(temporary, old.st_uid, old.st_gid)
                with suppress(OSError):
                    shutil.copymode(target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _overwrite(target: Path, data: bytes) -> None:
    """Write in place. The file grows first, so that a full disk shows before anything is lost."""
    size = target.stat().st_size
    try:
        with target.open("ab") as file:
            file.write(data[size:])
    except OSError:
        os.truncate(target, size)
        raise
    with target.open("r+b") as file:
        file.write(data)
        file.truncate()
