"""Kinds of value that flags take, and the flags that `run` and `inspect` share."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import click

from smo.chemistry.electrons import SPIN_ORDERS
from smo.chemistry.molecule import DEFAULT_BASIS
from smo.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])

ANSATZES = ("hardware-efficient", "qaoa", "uccsd", "adapt")
EXCITATION_ANSATZES = ("uccsd", "adapt")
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


def active_space(text: str) -> tuple[int, int]:
    """Electrons and orbitals, as in 8,6."""
    if not (found := re.fullmatch(r"\(?\s*([0-9]{1,6})\s*,\s*([0-9]{1,6})\s*\)?", text)):
        raise ValueError(f"{text!r} is not of the form ELECTRONS,ORBITALS, such as 8,6.")
    return int(found[1]), int(found[2])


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


@dataclass(frozen=True)
class ProblemFlags:
    """The HAMILTONIAN argument, and the values of `problem_options`."""

    hamiltonian: str | None
    circuit: str | None
    free_angles: bool
    ansatz: str | None
    depth: int | None
    electrons: int | None
    basis: str | None
    charge: int | None
    spin: int | None
    active: tuple[int, int] | None
    spins: str | None
    qubit_order: str | None

    def check(self) -> None:
        """Refuse a flag that would have no effect, since the user expects one."""
        built_in = {"--ansatz": self.ansatz, "--depth": self.depth, "--electrons": self.electrons}
        for flag, value in built_in.items():
            if self.circuit is not None and value is not None:
                raise InputError(f"{flag} is for built-in circuits; give it or --circuit.")
        if self.free_angles and self.circuit is None:
            raise InputError("--free-angles needs a circuit of your own: --circuit FILE.")
        if self.ansatz in EXCITATION_ANSATZES and self.depth is not None:
            raise InputError(f"{self.ansatz.upper()} has no depth; leave out --depth.")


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
            help="A built-in circuit: hardware-efficient, qaoa, uccsd or adapt.  "
            "[default: hardware-efficient, but qaoa for a graph and uccsd for a molecule]",
        ),
        click.option(
            "--depth",
            type=whole(0),
            metavar="D",
            help=f"Layers of hardware-efficient or qaoa.  [default: {DEFAULT_DEPTH}]",
        ),
        click.option(
            "--electrons", type=whole(1), metavar="N", help="For uccsd or adapt on Pauli terms."
        ),
        click.option(
            "--basis", metavar="NAME", help=f"For an XYZ file.  [default: {DEFAULT_BASIS}]"
        ),
        click.option("--charge", type=int, metavar="Q", help="For an XYZ file.  [default: 0]"),
        click.option(
            "--spin", type=whole(0), metavar="S", help="Unpaired electrons: 2 is a triplet."
        ),
        click.option(
            "--active",
            type=active_space,
            metavar="E,O",
            help="A molecule's active space: E electrons in O orbitals.  [default: all]",
        ),
        click.option(
            "--spins",
            type=click.Choice(SPIN_ORDERS, case_sensitive=False),
            help="The order of the spin orbitals.  [default: the Hamiltonian's own]",
        ),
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


def backend_options(command: Command) -> Command:
    """The flags that choose a backend."""
    options = [
        click.option("--backend", metavar="NAME", help="See 'smo backends'.  [default: built-in]"),
        click.option("--device", metavar="NAME", help="The backend's device: a name or an ARN."),
        click.option(
            "--option",
            "options",
            type=key_and_value,
            multiple=True,
            metavar="KEY=VALUE",
            help="Another option of the backend; the value is JSON or text. May be repeated.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
