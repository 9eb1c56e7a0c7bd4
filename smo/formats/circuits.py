"""Circuit files: OpenQASM, and the formats that Qiskit and Cirq save."""

import re
from collections.abc import Callable
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any

from smo.arrays import flag
from smo.circuits import Circuit
from smo.errors import InputError
from smo.formats import limits
from smo.formats.text import FilePath, collector_paused, decode, naming, printable, read_bytes
from smo.plugins.convert import import_circuit

_HEAD_BYTES = 100_000
_QPY = b"QISKIT"
_CIRQ_JSON = re.compile(r'\s*[\[{].*?"cirq_type": *"(?:Frozen)?Circuit"', re.DOTALL).match
_QASM = re.compile(
    r'^[ \t\x80-\xff]*(OPENQASM \d|include "|qubit ?\[\d+\] \w+;|qreg \w+\[)', re.MULTILINE
).search


def read_circuit(path: FilePath, *, free_angles: bool = False) -> Circuit:
    """Read a circuit from OpenQASM 3 or 2, Qiskit's QPY or Cirq's JSON, whatever the file's name.

    QPY and Cirq JSON are loaded by their own SDK, which must be installed.

    Args:
        path: The file.
        free_angles: For an OpenQASM file with only numeric angles: make each a parameter, and
            keep the file's values as `Circuit.start`.

    Returns:
        The circuit. The parameters of an OpenQASM file are its `input`s, in the order declared.

    Raises:
        InputError: With the line, for whatever is not a unitary circuit with final measurements.
    """
    # The parser takes long to import, and most runs never need it.
    from smo.formats.qasm.program import read_program

    free_angles = flag(free_angles, "free_angles")
    with naming(path):
        data = read_bytes(path, limits.MAX_CIRCUIT_BYTES)
        if data.startswith(_QPY):
            return _load_with("qiskit.qpy", lambda qpy: qpy.load(BytesIO(data)), free_angles)
        # No code page is guessed, because a wrong one would rename parameters.
        text = decode(data, fallback="ascii")
        if _CIRQ_JSON(text):
            return _load_with("cirq", lambda cirq: cirq.read_json(json_text=text), free_angles)
        with collector_paused():
            return read_program(text, free_angles)


def is_circuit_file(path: FilePath) -> bool:
    """Whether the file begins like one that `read_circuit` reads."""
    try:
        # A pipe can be read only once, so it is not looked into.
        if not Path(path).is_file():
            return False
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    # Without its zero bytes, the ASCII in UTF-16 reads as ASCII.
    text = head.replace(b"\0", b"").replace(b"\r", b"\n").decode("latin-1")
    return head.startswith(_QPY) or bool(_QASM(text) or _CIRQ_JSON(text))


def _load_with(module: str, load: Callable[[Any], object], free_angles: bool) -> Circuit:
    sdk = module.partition(".")[0]
    if free_angles:
        raise InputError("Only the angles of an OpenQASM file can be freed. Export it as one.")
    try:
        loaded = load(import_module(module))
    except ImportError as error:
        raise InputError(
            f'Reading this file needs {sdk.title()} ({error}): pip install "smo[{sdk}]"'
        ) from error
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}", 300)
        raise InputError(f"{sdk.title()} could not load it. {cause}") from error
    circuits = loaded if isinstance(loaded, list) else [loaded]
    if len(circuits) != 1:
        raise InputError(f"The file holds {len(circuits)} circuits. Save one alone.")
    return import_circuit(circuits[0])
