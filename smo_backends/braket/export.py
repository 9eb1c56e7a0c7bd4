"""Writes our circuits as Braket circuits."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import braket.circuits as bk

from smo.circuits import Angle, Circuit
from smo_backends.braket.gates import OPTIONAL_GATES, Step, plain_steps

# FreeParameter accepts these, but OpenQASM reads them as constants or as syntax.
_TAKEN_NAMES = ("pi", "tau", "euler", "π", "τ", "ℇ", "im", "switch", "case", "default", "nop")


def export(circuit: Circuit) -> object:
    """The circuit, with its parameters under their own names as far as Braket allows."""
    symbols = [bk.FreeParameter(name) for name in _usable_names(circuit.parameter_names)]

    def expression(angle: Angle) -> Any:
        terms = [symbols[i] if slope == 1 else slope * symbols[i] for i, slope in angle.slopes]
        total = sum(terms[1:], terms[0])
        return total + angle.offset if angle.offset else total

    labels = range(circuit.num_qubits)
    return keep_idle(to_braket(plain_steps(circuit.operations), labels, expression), labels)


def to_braket(
    steps: Iterable[Step], labels: Sequence[int], symbolic: Callable[[Angle], Any]
) -> Any:
    """The steps with qubit q as `labels[q]`, and `symbolic(angle)` for angles that vary."""
    built = bk.Circuit()
    for name, qubits, angle in steps:
        angles = [] if angle is None else [symbolic(angle) if angle.slopes else angle.offset]
        getattr(built, name)(*(labels[qubit] for qubit in qubits), *angles)
    return built


def keep_idle(built: Any, labels: Iterable[int], gates: Collection[str] = OPTIONAL_GATES) -> Any:
    """Add an identity on each qubit that no gate touches, since Braket would leave it out."""
    gated = (step.target for step in built.instructions if isinstance(step.operator, bk.Gate))
    for label in sorted(set(labels).difference(*gated)):
        built = built.i(label) if "i" in gates else built.rz(label, 0.0)
    return built


def _usable_names(names: Sequence[str]) -> list[str]:
    """The names as OpenQASM identifiers: `theta[0]` becomes `theta_0`, and `pi` `pi_`."""
    used = set(names)
    usable = []
    for name in names:
        if not _is_usable(name):
            name = re.sub(r"\W+", "_", name).strip("_")
            name = name if name[:1].isalpha() else f"p{name}"
            name = "".join(c for c in name if c.isalpha() or c.isascii())
            while name in used or not _is_usable(name):
                name += "_"
            used.add(name)
        usable.append(name)
    return usable


def _is_usable(name: str) -> bool:
    try:
        bk.FreeParameter(name)
    except ValueError:
        return False
    return name not in _TAKEN_NAMES and all(c.isalpha() or c in "_0123456789" for c in name)
