"""Everything the command prints: the answer on standard output, all else on standard error."""

import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout

import click

from smo.errors import SMOError
from smo.formats.text import printable

#: A heading and its text. An empty heading continues the row above.
Row = tuple[str, str]

_MAX_MESSAGE_LENGTH = 2000
# The library's messages name its arguments; the user of the command typed flags.
_FLAGS = {
    "max_evals": "--max-evals",
    "max_shots": "--max-shots",
    "max_jobs": "--max-jobs",
    "checkpoint=": "--checkpoint",
    "method='shared'": "--method 'shared'",
    "smo.ansatz.hardware_efficient": "--ansatz hardware-efficient",
}
_ARGUMENTS = re.compile(rf"(?<!\S)({'|'.join(map(re.escape, _FLAGS))})(?=[.,:]?(?!\S))")


def note(message: object) -> None:
    click.echo(f"smo: note: {_one_line(message)}", err=True)


def complain(problem: object) -> None:
    if isinstance(problem, Exception) and not isinstance(problem, SMOError):
        problem = f"{type(problem).__name__}: {problem}"
    click.echo(f"smo: error: {_one_line(problem)}", err=True)


def _one_line(message: object) -> str:
    text = _ARGUMENTS.sub(lambda found: _FLAGS[found[1]], str(message))
    return printable(" ".join(text.split()), _MAX_MESSAGE_LENGTH)


def print_rows(rows: Iterable[Row]) -> None:
    shown = [(printable(heading), printable(text, len(text))) for heading, text in rows]
    width = max((len(heading) for heading, _ in shown), default=0)
    for heading, text in shown:
        click.echo(f"{heading:{width}}  {text}".rstrip())


def wrapped(heading: str, words: Iterable[str]) -> list[Row]:
    """Rows that hold `words`, as many to a line as fit the terminal."""
    width = max(40, min(shutil.get_terminal_size().columns, 100) - 16)
    lines = textwrap.wrap(" ".join(words), width, break_long_words=False, break_on_hyphens=False)
    return [("" if index else heading, line) for index, line in enumerate(lines)]


def print_json(answer: Mapping[str, object]) -> None:
    click.echo(json.dumps(_strict(answer), allow_nan=False))


def _strict(value: object) -> object:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send what SDKs and plugins print to standard error, also from C and worker processes."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
