"""Kinds of value that flags take, and the flags that `run` and `inspect` share."""

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

ANSATZES = ("hardware-efficient", "qaoa", "uccsd")
DEFAULT_DEPTH = 4


def whole(least: int) -> Callable[[str], int]:
    """A whole number, which may be written as 1e6."""

    def convert(text: str) -> int:
        try:
            number = int(text) if str(text).isdecimal() else float(text)
            if number == int(number) and least <= number < 2**63:
                return int(number)
        except (ValueError, OverflowError):
            pass
        raise ValueError(f"{text!r} is not a whole number from {least} to 9e18.")

    return convert


def amount(*, zero: bool) -> Callable[[str], float]:
    """A finite number above 0, or from 0 if `zero`."""

    def convert(text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (0 < number < math.inf or (zero and number == 0)):
            raise ValueError(f"{text!r} is not a number {'of 0 or more' if zero else 'above 0'}.")
        return number

    return convert


def key_and_value(text: str) -> tuple[str, object]:
    """KEY=VALUE, where the value is JSON or else a string."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise ValueError(f"{text!r} is not of the form KEY=VALUE.")
    key = key.strip().replace("-", "_")
    # As a string, Python's spelling "False" would be true.
    value = {"True": "true", "False": "false", "None": "null"}.get(value, value)
    try:
        return key, json.loads(value)
    except (ValueError, RecursionError):
        return key, value


def problem_options(command: Command) -> Command:
    """The flags that say how to read the Hamiltonian, and which circuit to use."""
    options = [
        click.option("--circuit", metavar="FILE", help="A circuit: OpenQASM, QPY or Cirq JSON."),
        click.option(
            "--free-angles",
            is_flag=True,
            help="Make the circuit's numeric angles parameters, starting from their values.",
        ),
        click.option(
            "--ansatz",
            type=click.Choice(ANSATZES, case_sensitive=False),
            metavar="NAME",
            help="A built-in circuit: hardware-efficient, qaoa or uccsd.  "
            "[default: hardware-efficient, but qaoa for a graph]",
        ),
        click.option(
            "--depth",
            type=whole(0),
            metavar="D",
            help=f"Layers of hardware-efficient or qaoa.  [default: {DEFAULT_DEPTH}]",
        ),
        click.option("--electrons", type=whole(1), metavar="N", help="Electrons, for uccsd."),
        click.option(
            "--qubit-order",
            type=click.Choice(["left", "right"]),
            help="The end of a label such as XIZ that is qubit 0.  "
            "[default: left, but right in Qiskit's formats]",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
