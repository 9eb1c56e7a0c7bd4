"""Fits circuits into jobs within a backend's limits."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from smo.jobs.runner import Usage
from smo.protocols import Limits


class Order(NamedTuple):
    """Circuits of one part of a cost: at each of `rows`, group `groups[i]` with `shots[i]`."""

    part: int
    rows: Sequence[int]
    groups: Sequence[int]
    shots: Sequence[int]


def usage(job: Sequence[Order]) -> Usage:
    circuits = sum(len(order.rows) * len(order.shots) for order in job)
    return Usage(1, circuits, sum(len(order.rows) * sum(order.shots) for order in job))


def pack(orders: Sequence[Order], limits: Limits) -> list[Sequence[Order]]:
    """The same circuits, with the same shots if at all possible, in jobs that respect `limits`."""
    max_circuits = limits.max_circuits or math.inf
    max_job_shots = limits.max_job_shots or math.inf
    max_shots = min(limits.max_shots or math.inf, max_job_shots)
    sizes = {shots for order in orders for shots in order.shots}
    whole = usage(orders)
    if (
        whole.circuits <= max_circuits
        and whole.shots <= max_job_shots
        and max(sizes) <= max_shots
        and not (limits.equal_shots and len(sizes) > 1)
    ):
        return [orders]

    queues: defaultdict[int, list[_Cell]] = defaultdict(list)
    for cell in _cells(orders, limits.min_shots, max_shots):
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
    return [_orders(cells) for cells in jobs]


class _Cell(NamedTuple):
    part: int
    row: int
    group: int
    shots: int


def _cells(orders: Iterable[Order], min_shots: int, max_shots: float) -> Iterator[_Cell]:
    for order in orders:
        pieces = [
            (group, piece)
            for group, shots in zip(order.groups, order.shots, strict=True)
            for piece in _pieces(shots, min_shots, max_shots)
        ]
        yield from (_Cell(order.part, row, *piece) for row in order.rows for piece in pieces)


def _pieces(shots: int, min_shots: int, max_shots: float) -> list[int]:
    """`shots` in pieces within both limits; equal ones if a few more pieces allow that."""
    fewest, most = max(1, math.ceil(shots / max_shots)), shots // min_shots
    if fewest > most:  # No pieces add up to it, and spending less breaks no budget.
        return [int(max_shots)] * most
    count = next((n for n in range(fewest, min(2 * fewest, most + 1)) if shots % n == 0), fewest)
    return [shots // count + (index < shots % count) for index in range(count)]


def _orders(cells: Iterable[_Cell]) -> list[Order]:
    """The cells as few rectangles of rows by groups."""
    by_row: defaultdict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for cell in cells:
        by_row[cell.part, cell.row].append((cell.group, cell.shots))
    alike: defaultdict[tuple[int, tuple[tuple[int, int], ...]], list[int]] = defaultdict(list)
    for (part, row), wanted in by_row.items():
        alike[part, tuple(wanted)].append(row)
    return [
        Order(part, rows, [group for group, _ in wanted], [shots for _, shots in wanted])
        for (part, wanted), rows in alike.items()
    ]
