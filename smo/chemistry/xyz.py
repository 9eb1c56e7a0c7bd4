"""Reads the atoms of an XYZ file."""

import math
import re
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from smo.errors import InputError
from smo.formats.text import LineError, printable

#: A number as C or Fortran writes it.
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
#: A line to skip. A spreadsheet's "#N/A" is a lost value, so the mark must stand alone.
BLANK_OR_COMMENT = re.compile(r"\s*(?:[#!]+(?:\s.*)?)?")
_ATOM = re.compile(rf"(?:([A-Za-z]{{1,2}})[0-9]*|([0-9]{{1,3}}))((?:\s+{NUMBER}){{3,}})")
_MIN_DISTANCE = 0.01  # In ångström. Closer atoms are one line pasted twice.


class Atom(NamedTuple):
    """An element's symbol or atomic number as written, its position in ångström, and its line."""

    element: str
    position: tuple[float, ...]
    line: int


@dataclass(frozen=True)
class Geometry:
    atoms: tuple[Atom, ...]
    comment: str


def to_float(number: str) -> float:
    """The value of text that matches `NUMBER`."""
    return float(number.lower().replace("d", "e"))


def looks_like_xyz(text: str) -> bool:
    """Whether the text starts with a count of atoms, a comment and an atom with its symbol."""
    lines = text.strip().split("\n", 3)[:3]
    atom = _ATOM.fullmatch(lines[-1].strip())
    return lines[0].strip().isdecimal() and bool(atom and atom[1])


def read_xyz(text: str) -> Geometry:
    """One geometry. The count and the comment may be left out, but a count must be right."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    while not lines[0][1]:
        del lines[0]
    count, comment = None, ""
    if re.fullmatch("[0-9]{1,9}", lines[0][1]):
        count = int(lines.pop(0)[1])
        has_comment = sum(bool(line) for _, line in lines) != count
        if lines and (has_comment or not _ATOM.fullmatch(lines[0][1])):
            comment = lines.pop(0)[1]
    _check_comment(comment)
    atoms = tuple(_atom(line, at) for at, line in lines if not BLANK_OR_COMMENT.fullmatch(line))
    if not atoms:
        raise InputError("The file lists no atoms.")
    if count not in (None, len(atoms)):
        raise InputError(f"The first line says {count} atoms, but the file lists {len(atoms)}.")
    for first, second in combinations(atoms, 2):
        if math.dist(first.position, second.position) < _MIN_DISTANCE:
            raise LineError(f"This atom is on top of the one on line {first.line}.", second.line)
    return Geometry(atoms, comment)


def _check_comment(comment: str) -> None:
    """Refuse a file whose comment says that its numbers mean something else."""
    plain = comment.lower().replace(" ", "")
    if "properties=" in plain and "properties=species:s:1:pos:r:3" not in plain.replace('"', ""):
        raise InputError("The columns must start with the element and its position.")
    if re.search(r'pbc="?[tf]*t', plain) or ("lattice=" in plain and "pbc=" not in plain):
        raise InputError("This is a periodic cell. Only isolated molecules are supported.")
    if re.search(r"\bbohrs?\b", comment.lower()) and not re.search("ang|å", plain):
        raise InputError(
            "The comment mentions bohr, but XYZ coordinates are in ångström. Convert them "
            "(1 bohr is 0.529177 Å), or correct the comment."
        )


def _atom(line: str, number: int) -> Atom:
    if line.isdecimal():
        raise LineError("A second geometry starts here. Give a file with only one.", number)
    content = line.partition("#")[0].strip()
    # Commas separate the columns only if there are four, since they could be decimal commas.
    fields = [field.strip() for field in content.split(",")]
    atom = _ATOM.fullmatch(
        " ".join(fields) if len(fields) == 4 == len(" ".join(fields).split()) else content
    )
    if atom is None:
        raise LineError(
            f"Expected an element and three coordinates, such as 'H 0.0 0.0 0.74'; got "
            f"'{printable(line)}'.",
            number,
        )
    columns = tuple(map(to_float, atom[3].split()))
    if len(columns) == 4 and columns[0] >= 1 and columns[0].is_integer():
        raise LineError(
            "There are four numbers, and the first may be a nuclear charge. Keep only the three "
            "coordinates.",
            number,
        )
    if not all(abs(value) < 1e6 for value in columns[:3]):
        raise LineError("A coordinate is too large to be a position in ångström.", number)
    return Atom(atom[1] or atom[2], columns[:3], number)
