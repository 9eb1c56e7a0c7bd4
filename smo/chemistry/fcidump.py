"""Reads the integrals of an FCIDUMP file, restricted or unrestricted."""

import re
from dataclasses import dataclass
from itertools import combinations, groupby

import numpy as np
from numpy.typing import NDArray

from smo.arrays import Floats, Ints
from smo.chemistry.electrons import Electrons, with_spin
from smo.chemistry.integrals import DEGENERATE, ActiveSpace, Integrals, choose_active_space
from smo.chemistry.xyz import BLANK_OR_COMMENT, NUMBER, to_float
from smo.errors import InputError
from smo.formats.text import LineError, line_at, printable

_MAX_ORBITALS = 128  # Their integrals take up to 550 MB.
_START = re.compile(r"^[ \t]*[&$]FCI\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]END|/|[&$](?=\s)", re.IGNORECASE)
_RECORD = re.compile(rf"\s*({NUMBER})" + r"\s+([0-9]{1,4})" * 4 + r"\s*")
# Two records of one integral may differ by this much, in hartree, through rounding.
_MAX_MISMATCH = 1e-7
# Molpro's unrestricted blocks, each ended by a record of zeros: the spins of (pq| and of |rs).
_BLOCKS = ((0, 0), (1, 1), (0, 1), (0, 0), (1, 1), (0, 0))


def looks_like_fcidump(text: str) -> bool:
    return _START.search(text[:10_000]) is not None


def read_fcidump(
    text: str, spin: int, active: tuple[int, int] | None, max_qubits: int
) -> Integrals:
    """The active space's integrals, with the orbitals in order of occupation and then energy.

    `spin` is only compared with the file's, unless it is zero.
    """
    start = _START.search(text)
    end = start and _END.search(text, start.end())
    if not (start and end):
        raise InputError("The FCIDUMP header must start with &FCI and end with &END or /.")
    header = _read_header(text[start.end() : end.start()])
    if spin not in (0, header.electrons.spin):
        raise InputError(f"The spin is {spin}, but the file's MS2 is {header.electrons.spin}.")
    space = choose_active_space(active, header.electrons, header.orbitals, max_qubits)
    table = _Table(header, text[end.end() :], line_at(text, end.end()))
    order, energies = _order_orbitals(table, header)
    space.warn_if_it_splits_a_shell(energies[0])
    return _freeze(table, order, space)


@dataclass(frozen=True)
class _Header:
    """Unrestricted integrals come in `blocks` (Molpro) or by `spin_orbitals` (Psi4).

    `by_symmetry` says that the orbitals may be listed by symmetry, as those two list them.
    """

    orbitals: int
    electrons: Electrons
    blocks: bool
    spin_orbitals: bool
    by_symmetry: bool

    @property
    def restricted(self) -> bool:
        return not (self.blocks or self.spin_orbitals)


def _read_header(namelist: str) -> _Header:
    _, *pieces = re.split(r"([A-Z][A-Z0-9_]*)\s*=", namelist.upper())
    values = {k: v.strip(", \t\n") for k, v in zip(pieces[::2], pieces[1::2], strict=True)}
    if len(values) < len(pieces) // 2:
        raise InputError("The header gives one of its keys twice.")

    def number(key: str, default: str = "") -> int:
        if not re.fullmatch("[-+]?[0-9]{1,6}", values.get(key, default)):
            raise InputError(f"The header must give {key} as a whole number.")
        return int(values.get(key, default))

    def is_set(key: str) -> bool:
        return not values.get(key, "F").lstrip(".").startswith(("F", "0"))

    if unsupported := [key for key in ("TREL", "COMPLEX", "IGENERAL") if is_set(key)]:
        raise InputError(f"The header sets {unsupported[0]}; only real orbitals are supported.")
    size, total = number("NORB"), number("NELEC")
    spin_orbitals = is_set("UHF") and not is_set("IUHF")
    orbitals, odd = divmod(size, 2 if spin_orbitals else 1)
    if odd or total < 1 or not 0 < orbitals <= _MAX_ORBITALS:
        raise InputError(
            f"NORB={size} and NELEC={total} must describe at least one electron in 1 to "
            f"{_MAX_ORBITALS} spatial orbitals."
        )
    electrons = with_spin(total, number("MS2", str(total % 2)))
    runs = [label for label, _ in groupby(re.findall("[0-9]+", values.get("ORBSYM", "")))]
    by_symmetry = len(runs) == len(set(runs)) != 1
    return _Header(orbitals, electrons, is_set("IUHF"), spin_orbitals, by_symmetry)


class _Table:
    """All the file's integrals, each stored once for every pair of orbitals."""

    def __init__(self, header: _Header, body: str, first_line: int) -> None:
        self._spins = 1 if header.restricted else 2
        high, low = np.tril_indices(header.orbitals)
        self._pair = np.zeros((header.orbitals, header.orbitals), np.int64)
        self._pair[high, low] = self._pair[low, high] = np.arange(len(high))
        self._pairs = len(high)

        values, indices, lines = _read_records(body, first_line)
        if indices[-1].any() and indices[0].any():
            raise InputError(
                "The file does not end with the core energy, so it may be cut short. If it is "
                "whole and that energy is zero, add the line '0.0 0 0 0 0'."
            )
        used = (indices > 0) @ np.array([8, 4, 2, 1])
        two, one, orbital_energy, core = (used == pattern for pattern in (15, 12, 8, 0))
        top = header.orbitals * (2 if header.spin_orbitals else 1)
        wrong = ~(two | one | orbital_energy | core) | (indices > top).any(axis=1)
        _refuse(wrong, lines, f"These indices name no integral of orbitals 1 to {top}.")
        _refuse(~np.isfinite(values), lines, "The integral is not a finite number.")
        if not one.any():
            raise InputError("The file has no one-electron integrals, so it may be cut short.")

        orbitals, spins = np.maximum(indices - 1, 0), np.zeros_like(indices)
        if header.spin_orbitals:
            orbitals, spins = np.divmod(orbitals, 2)
            flips = (two | one) & (spins[:, ::2] != spins[:, 1::2]).any(axis=1)
            _refuse(flips & (values != 0), lines, "This integral does not conserve spin.")
            two, one = two & ~flips, one & ~flips
        elif header.blocks:
            if core.sum() != len(_BLOCKS) or not core[-1]:
                raise InputError("With IUHF=1, five blocks of integrals precede the core energy.")
            spins = np.repeat(np.array(_BLOCKS)[np.cumsum(core) - core], 2, axis=1)
            core[:-1] = False
        left = self._index(spins[:, 0], orbitals[:, 0], orbitals[:, 1])
        right = self._index(spins[:, 2], orbitals[:, 2], orbitals[:, 3])
        size = self._spins * self._pairs
        self._one_body = _fill(size, left, values, lines, one)
        self._two_body = _fill(size * (size + 1) // 2, _packed(left, right), values, lines, two)
        self.constant = float(_fill(1, 0 * left, values, lines, core)[0])

    def one_body(self, spin: int, p: Ints, q: Ints) -> Floats:
        """h_pq, with the indices broadcast against each other."""
        return self._one_body[self._index(spin, p, q)]

    def two_body(self, spin: int, other: int, p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        """(pq|rs), where p and q have `spin`, and r and s have `other`."""
        return self._two_body[_packed(self._index(spin, p, q), self._index(other, r, s))]

    def _index(self, spin: int | Ints, p: Ints, q: Ints) -> Ints:
        return np.asarray(spin % self._spins * self._pairs + self._pair[p, q])


def _read_records(body: str, first_line: int) -> tuple[Floats, Ints, Ints]:
    """Each record's value, four indices and line."""
    values, lines = [], []
    indices: list[int] = []
    for number, line in enumerate(body.split("\n"), first_line):
        if record := _RECORD.fullmatch(line):
            values.append(to_float(record[1]))
            indices.extend(map(int, record.groups()[1:]))
            lines.append(number)
        elif not BLANK_OR_COMMENT.fullmatch(line):
            raise LineError(
                f"Expected a real number and four indices; got '{printable(line)}'.", number
            )
    if not values:
        raise InputError("The file has a header but no integrals.")
    return np.array(values), np.array(indices).reshape(-1, 4), np.array(lines)


def _packed(left: Ints, right: Ints) -> Ints:
    high, low = np.maximum(left, right), np.minimum(left, right)
    return np.asarray(high * (high + 1) // 2 + low)


def _fill(
    size: int, places: Ints, values: Floats, lines: Ints, chosen: NDArray[np.bool_]
) -> Floats:
    """An array with the chosen values at their places. Values for one place must agree."""
    filled = np.zeros(size)
    filled[places[chosen]] = values[chosen]
    _refuse(
        abs(filled[places[chosen]] - values[chosen]) > _MAX_MISMATCH,
        lines[chosen],
        "A later line gives another value for this integral, or for one that equals it when the "
        "orbitals are real.",
    )
    return filled


def _refuse(wrong: NDArray[np.bool_], lines: Ints, message: str) -> None:
    if wrong.any():
        raise LineError(message, int(lines[wrong.argmax()]))


def _order_orbitals(table: _Table, header: _Header) -> tuple[Ints, Floats]:
    """For each spin, the orbitals with the occupied ones first, and their energies in that order.

    No file says which are occupied. The file's own order is kept if its first orbitals can be the
    occupied ones. Otherwise, and if it is by symmetry, we look for the determinant of lowest
    energy, by exchanging the occupations of two orbitals at a time.
    """
    size, electrons = header.orbitals, header.electrons
    p, q = np.ix_(range(size), range(size))
    alone = np.concatenate([table.one_body(spin, p, p).ravel() for spin in (0, 1)])
    # Between two spin orbitals: the Coulomb integral, less the exchange integral for equal spins.
    repulsion = np.block(
        [
            [
                table.two_body(a, b, p, p, q, q) - (a == b) * table.two_body(a, b, p, q, q, p)
                for b in (0, 1)
            ]
            for a in (0, 1)
        ]
    )

    def energy(filling: Floats) -> float:
        return float((alone + repulsion @ filling.ravel() / 2) @ filling.ravel())

    def exchanged(filling: Floats) -> list[Floats]:
        found = []
        for spins in [slice(2)] if header.restricted else [slice(1), slice(1, 2)]:
            for i, j in combinations(range(size), 2):
                if (filling[spins, i] != filling[spins, j]).any():
                    found.append(filling.copy())
                    found[-1][spins, [i, j]] = filling[spins, [j, i]]
        return found

    def fill(ranks: Ints) -> Floats:
        return (ranks < np.array([[electrons.up], [electrons.down]])).astype(float)

    def fock_diagonal(filling: Floats) -> Floats:
        energies = (alone + repulsion @ filling.ravel()).reshape(2, size)
        return np.tile(energies.mean(axis=0), (2, 1)) if header.restricted else energies

    def descend(filling: Floats) -> Floats:
        while True:
            best = min(exchanged(filling), key=energy, default=filling)
            if energy(best) > energy(filling) - DEGENERATE:
                return filling
            filling = best

    listed = fill(np.arange(size))
    energies = fock_diagonal(listed)
    highest_occupied = np.where(listed, energies, -np.inf).max(axis=1)
    lowest_empty = np.where(listed, np.inf, energies).min(axis=1)
    if not header.by_symmetry and (highest_occupied < lowest_empty + DEGENERATE).all():
        return np.tile(np.arange(size), (2, 1)), energies

    as_listed = descend(listed)
    from_bare_energies = descend(fill(alone.reshape(2, size).argsort(kind="stable").argsort()))
    lower = energy(from_bare_energies) < energy(as_listed) - DEGENERATE
    filling = from_bare_energies if lower else as_listed
    energies = fock_diagonal(filling)
    if header.restricted:
        filling[:] = filling.mean(axis=0)
    order = np.lexsort((np.round(energies / DEGENERATE), -filling))
    return order, np.take_along_axis(energies, order, axis=1)


def _freeze(table: _Table, order: Ints, space: ActiveSpace) -> Integrals:
    """Keep the active orbitals, and fold the frozen ones into the constant and into h."""
    frozen, kept = order[:, : space.frozen], order[:, : space.frozen + space.orbitals]
    constant, one_body = table.constant, []
    for spin in (0, 1):
        p, q, i = np.ix_(kept[spin], kept[spin], frozen[spin])
        bare = table.one_body(spin, p, q)[..., 0]
        # The frozen electrons' field: Σ (pq|ii) over both spins, less Σ (pi|iq) over this one.
        field = sum(table.two_body(spin, s, p, q, frozen[s], frozen[s]) for s in (0, 1))
        field = np.sum(field - table.two_body(spin, spin, p, i, i, q), axis=2)
        constant += float((bare + field / 2).diagonal()[: space.frozen].sum())
        one_body.append((bare + field)[space.frozen :, space.frozen :])
    active = kept[:, space.frozen :]
    two_body = [
        [table.two_body(a, b, *np.ix_(active[a], active[a], active[b], active[b])) for b in (0, 1)]
        for a in (0, 1)
    ]
    return Integrals(constant, np.array(one_body), np.array(two_body), space.electrons)
