"""Fits circuits into jobs within a backend's limits."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from smo.jobs.runner import Usage
from smo.protocols import Limits


class CircuitRequest(NamedTuple):
    """Circuits of one cost term: at each of `rows`, group `groups[i]` with `shots[i]`."""

    term: int
    rows: Sequence[int]
    groups: Sequence[int]
    shots: Sequence[int]


def usage(job: Sequence[CircuitRequest]) -> Usage:
    circuits = sum(len(request.rows) * len(request.shots) for request in job)
    return Usage(1, circuits, sum(len(request.rows) * sum(request.shots) for request in job))


def pack(requests: Sequence[CircuitRequest], limits: Limits) -> list[Sequence[CircuitRequest]]:
    """The same circuits, with the same shots if at all possible, in jobs that respect `limits`."""
    max_circuits = limits.max_circuits or math.inf
    max_job_shots = limits.max_job_shots or math.inf
    max_shots = min(limits.max_shots or math.inf, max_job_shots)
    sizes = {shots for request in requests for shots in request.shots}
    whole = usage(requests)
    if (
        whole.circuits <= max_circuits
        and whole.shots <= max_job_shots
        and max(sizes) <= max_shots
        and not (limits.equal_shots and len(sizes) > 1)
    ):
        return [requests]

    queues: defaultdict[int, list[_Cell]] = defaultdict(list)
    for cell in _cells(requests, limits.min_shots, max_shots):
        queues[cell.shots if limits.equal_shots else 0].append(cell)
    jobs: list[list[_Cell]] = []
    for queue in queues.values():
        jobs.append([])
        shots = 0
        for cell in queue:
            if len(jobs[-1]) >= max_circuits or shots + cell.shots > max_job_shots:
                jobs.append([])
                shots = 0
            jobs[-1].append(cell)
            shots += cell.shots
    return [_requests(cells) for cells in jobs]


class _Cell(NamedTuple):
    term: int
    row: int
    group: int
    shots: int


def _cells(requests: Iterable[CircuitRequest], min_shots: int, max_shots: float) -> Iterator[_Cell]:
    for request in requests:
        pieces = [
            (group, piece)
            for group, shots in zip(request.groups, request.shots, strict=True)
            for piece in _pieces(shots, min_shots, max_shots)
        ]
        yield from (_Cell(request.term, row, *piece) for row in request.rows for piece in pieces)


def _pieces(shots: int, min_shots: int, max_shots: float) -> list[int]:
    """`shots` in pieces within both limits; equal ones if a few more pieces allow that."""
    fewest, most = max(1, math.ceil(shots / max_shots)), shots // min_shots
    if fewest > most:  # No pieces add up to it, and spending less breaks no budget.
        return [int(max_shots)] * most
    count = next((n for n in range(fewest, min(2 * fewest, most + 1)) if shots % n == 0), fewest)
    return [shots // count + (index < shots % count) for index in range(count)]


def _requests(cells: Iterable[_Cell]) -> list[CircuitRequest]:
    """The cells as few rectangles of rows by groups."""
    by_row: defaultdict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for cell in cells:
        by_row[cell.term, cell.row].append((cell.group, cell.shots))
    alike: defaultdict[tuple[int, tuple[tuple[int, int], ...]], list[int]] = defaultdict(list)
    for (term, row), wanted in by_row.items():
        alike[term, tuple(wanted)].append(row)
    return [
        CircuitRequest(term, rows, [group for group, _ in wanted], [shots for _, shots in wanted])
        for (term, wanted), rows in alike.items()
    ]
