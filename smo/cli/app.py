"""The command's entry point, where every refusal becomes one line and an exit status."""

import io
import signal
import sys
import warnings
from collections.abc import Sequence

import click

from smo import __version__
from smo.cli.backends import backends
from smo.cli.inspect import inspect
from smo.cli.run import run
from smo.cli.terminal import complain, note
from smo.errors import BackendError, SMOError


@click.group(
    commands=[run, inspect, backends],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="smo %(version)s")
def smo() -> None:
    """Sequential minimal optimisation for variational quantum algorithms.

    \b
    Examples:
      smo run lih --shots 1024
      smo inspect hamiltonian.txt --circuit ansatz.qasm
      smo backends
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A result must not be lost to a name that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(message)
            return int(smo.main(arguments, prog_name="smo", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "smo"
        complain(f"{error.format_message()} See '{command} --help'.")
        return 2
    except SMOError as error:
        complain(error)
        return 1 if isinstance(error, BackendError) else 2
    except (OSError, MemoryError) as error:
        complain(error)
        return 1
    except click.Abort:
        complain("Interrupted.")
        return 128 + signal.SIGINT
