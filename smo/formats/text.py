"""The one place where files become text."""

import codecs
import gc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smo.errors import InputError

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of plain characters.
_PLAIN = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\f\v", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", ""),
    **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
    "\u2026": "...",
}
_CURLY_QUOTES = {"'": "[\u2018\u2019]", '"': "[\u201c\u201d\u201e]"}


class LineError(InputError):
    """A fault on one line of a file, if that line is known."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message if line is None else f"line {line}: {message}")
        self.line = line


def printable(text: object, limit: int = 80) -> str:
    """A short form of text from a file, with nothing in it that a terminal would act on."""
    whole = str(text).strip().replace("\t", " ")
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:limit])
    return shown + ("…" if len(whole) > limit else "")


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong with it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file; got {printable(repr(path))}.")
    name = printable(os.fspath(path), 300)
    if "\0" in str(path):
        raise InputError(f"{name} is not a valid path.")
    try:
        yield
    except InputError as error:
        joint = "," if isinstance(error, LineError) and error.line else ":"
        raise InputError(f"{name}{joint} {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from error


@contextmanager
def collector_paused() -> Iterator[None]:
    """Parsing makes many objects and little garbage; searching them takes a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_text(path: FilePath, max_bytes: int, *, fallback: str) -> str:
    return decode(read_bytes(path, max_bytes), fallback=fallback)


def read_bytes(path: FilePath, max_bytes: int) -> bytes:
    with Path(path).expanduser().open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"The file is larger than the limit of {max_bytes / 1e6:g} MB.")
    return data


def decode(data: bytes, *, fallback: str) -> str:
    """A file's text, with plain line ends, spaces, quotes and minus signs.

    `fallback` is the encoding of a file that is not Unicode. What it lacks becomes U+FFFD.
    """
    text = _to_unicode(data, fallback)
    if "\0" in text:
        raise InputError("This is not a text file. Unpack it, or export it as text, CSV or JSON.")
    text = re.sub(r"\r\r?\n", "\n", text)
    for typeset, plain in _PLAIN.items():
        text = text.replace(typeset, plain)
    for plain, typeset in _CURLY_QUOTES.items():
        # Beside plain quotes, curly ones are part of what is quoted.
        if plain not in text and not text.isascii():
            text = re.sub(typeset, plain, text)
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # A terminal's colours.
    if not text.strip():
        raise InputError("The file is empty.")
    return text


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _to_unicode(data: bytes, fallback: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8":
        # Without a mark, UTF-16 shows in the zero that is half of each ASCII character.
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        if abs(even - odd) > len(data[:400]) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"The file is not valid {encoding.upper()}; is it cut short?"
            ) from error
        return data.decode(fallback, errors="replace")
