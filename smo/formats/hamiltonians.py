"""Hamiltonian files, and the built-in molecules."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from tokenize import TokenError

import numpy as np

from smo.circuits import PauliSum
from smo.circuits.matrices import decompose_matrix
from smo.errors import InputError
from smo.formats import limits
from smo.formats.foreign import refuse_binary, refuse_lookalikes, refuse_other_text
from smo.formats.text import FilePath, collector_paused, decode, naming, printable, read_bytes

_BUILT_IN = ("lih", "h2")
_WARNED_LINES = 5


@dataclass(frozen=True)
class HamiltonianFile:
    """A Hamiltonian, and how its file was understood. All text in it is safe to print.

    Attributes:
        observable: The sum of the terms.
        format: A few words on the kind of file.
        qubit_order: The end of a dense label taken as qubit 0; None if the labels are indexed.
        skipped: The number and text of each line that is neither term, header nor comment.
        cautions: Other reasons why the result may not be what the file's author had.
        nodes: For a graph, the node of each qubit; otherwise None.
    """

    observable: PauliSum
    format: str
    qubit_order: str | None
    skipped: tuple[tuple[int, str], ...]
    cautions: tuple[str, ...] = ()
    nodes: tuple[Hashable, ...] | None = None


def read_hamiltonian(path: FilePath, *, qubit_order: str | None = None) -> PauliSum:
    """Read a sum of Pauli terms from text, CSV, JSON, an SDK's printout or a .npy matrix.

    An edge list or a Gset file gives the Hamiltonian of MaxCut, whose value is minus the cut.
    Skipped lines, such as a title, are reported through `warnings`.

    Args:
        path: A file, or "lih" or "h2" for a built-in molecule.
        qubit_order: Which end of a dense label is qubit 0, "left" or "right". The default is
            "right" for Qiskit's own formats and "left" for all others.

    Returns:
        The observable, with repeated terms added up.

    Raises:
        InputError: With the line, for a damaged term or a printout that was cut short.

    Examples:
        >>> read_hamiltonian("h2").to_labels()["XX"]
        0.180931
    """
    loaded = load_hamiltonian(path, qubit_order=qubit_order)
    notes = list(loaded.cautions)
    if loaded.skipped:
        shown = ", ".join(f"{at} ('{text}')" for at, text in loaded.skipped[:_WARNED_LINES])
        more = len(loaded.skipped) - _WARNED_LINES
        noun = "line" if len(loaded.skipped) == 1 else "lines"
        notes.append(f"Skipped {noun} {shown}{f' and {more} more' if more > 0 else ''}.")
    for note in notes:
        warnings.warn(f"{printable(path, 300)}: {note}", stacklevel=2)
    return loaded.observable


def load_hamiltonian(path: FilePath, *, qubit_order: str | None = None) -> HamiltonianFile:
    """As `read_hamiltonian`, but return what was noticed instead of warning of it.

    Args:
        path: As for `read_hamiltonian`.
        qubit_order: As for `read_hamiltonian`.

    Returns:
        The observable, and how the file was read.

    Raises:
        InputError: As `read_hamiltonian` does.
    """
    if not isinstance(qubit_order, str | None) or qubit_order not in (None, "left", "right"):
        raise InputError(f"qubit_order must be 'left' or 'right'; got {qubit_order!r}.")
    with naming(path), collector_paused():
        if str(path).lower() in _BUILT_IN and not Path(path).is_file():
            built_in = Path(__file__).with_name("molecules") / f"{str(path).lower()}.txt"
            return replace(
                _load(built_in, qubit_order), format="built-in, without the constant term"
            )
        if str(path).isalnum() and not Path(path).exists():
            raise InputError(f"No such file. The built-in names are {' and '.join(_BUILT_IN)}.")
        return _load(path, qubit_order)


def _load(path: FilePath, qubit_order: str | None) -> HamiltonianFile:
    # The grammar takes a while to compile, and most programs that import smo never need it.
    from smo.formats.edges.reading import read_edges
    from smo.formats.edges.rows import is_edge_list
    from smo.formats.pauli.reading import read_sum

    data = read_bytes(path, limits.MAX_HAMILTONIAN_BYTES)
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return _load_matrix(data, qubit_order or "left")
    refuse_binary(data)
    # Terms are ASCII but for dashes and spaces, so a wrong code page garbles only prose.
    text = decode(data, fallback="cp1252")
    del data
    refuse_lookalikes(text)
    try:
        observable, reading = read_sum(text, qubit_order)
    except InputError:
        refuse_other_text(text)
        if not is_edge_list(text):
            raise
    else:
        order = None if observable.open_width else reading.qubit_order
        notes = tuple(reading.skipped), tuple(reading.cautions)
        return HamiltonianFile(observable, reading.format, order, *notes)
    found = read_edges(text)
    notes = tuple(found.skipped), tuple(found.cautions)
    return HamiltonianFile(found.graph.minus_cut(), found.format, None, *notes, found.graph.nodes)


def _load_matrix(data: bytes, qubit_order: str) -> HamiltonianFile:
    try:
        matrix = np.load(BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError, TokenError) as error:
        raise InputError(f"NumPy could not load it as a matrix: {printable(error)}") from error
    observable = decompose_matrix(matrix, last_is_zero=qubit_order == "right")
    return HamiltonianFile(observable, "NumPy matrix", qubit_order, ())
