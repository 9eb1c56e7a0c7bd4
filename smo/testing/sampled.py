"""The checks of `sample`, which every backend must pass."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from math import ceil, inf, log

import numpy as np

from smo.circuits import Gate, Pauli
from smo.protocols import Batch
from smo.testing import reference
from smo.testing.probes import COINS, COUNTER, PROBES, TILT, TWINS, Probe
from smo.testing.runner import EXACT_TOLERANCE, Check, Mismatch, Runner

# The chance that shot noise fails one comparison. The suite makes about 300.
_FALSE_ALARM = 1e-9


def checks(runner: Runner, seeded: bool, failures: dict[str, str]) -> Iterator[Check]:
    """The caller adds to `failures` as it goes."""
    for probe in runner.probes:
        # After an earlier failure every operation would look wrong, so none is singled out.
        isolate = probe.isolate and not failures
        yield probe.name, probe.cause, partial(_check_probe, runner, probe, isolate)
    yield COUNTER.name, COUNTER.cause, partial(_check_batch_order, runner)
    yield TWINS[0].name, TWINS[0].cause, partial(_check_twins, runner)
    yield (
        "fresh noise",
        "the simulator restarts from one seed for each job or circuit. Seed one stream with "
        "job.seed, and draw the whole job from it",
        partial(_check_fresh_noise, runner),
    )
    if seeded:
        yield (
            "seed",
            "job.seed is ignored. If this backend cannot be seeded, pass seeded=False",
            partial(_check_seed, runner),
        )
    yield (
        "resuming",
        "job.ids is ignored. A job that is given again must be collected, not paid for twice",
        partial(_check_resuming, runner),
    )


def _check_probe(runner: Runner, probe: Probe, isolate: bool = False) -> None:
    seen = _disagreement(runner, [runner.batch(probe)])
    if seen and isolate:
        for op in probe.circuit(runner.width).operations:
            alone = replace(probe, operations=[*TILT, op])
            if op not in TILT and _disagreement(runner, [runner.batch(alone)]):
                name = f"{op.name} on {op.qubits}" if isinstance(op, Gate) else str(op.pauli)
                seen += f"; {name} is wrong on its own"
    if seen:
        raise Mismatch(seen)


def _check_batch_order(runner: Runner) -> None:
    first, second = runner.batch(COUNTER), runner.batch(PROBES[0])
    if not runner.limits.equal_shots:
        fewer, fewest = (max(runner.shots * k // 4, runner.limits.min_shots) for k in (3, 2))
        first, second = (
            replace(first, shots=(runner.shots, fewer)),
            replace(second, shots=(fewest,)),
        )
    if seen := _disagreement(runner, [first, second]):
        raise Mismatch(seen)


def _check_twins(runner: Runner) -> None:
    for probe in TWINS:
        _check_probe(runner, probe)


def _disagreement(runner: Runner, batches: Sequence[Batch]) -> str | None:
    """The first Pauli word whose sampled mean is wrong. Together they fix the distribution."""
    width = runner.width
    subsets = [s for size in range(width) for s in combinations(range(width), size + 1)]
    bits = np.array(list(product((0, 1), repeat=width)))
    for batch, table in zip(batches, runner.counts(batches), strict=True):
        for row, x in enumerate(batch.values):
            state = reference.state(batch.circuit, x)
            for (basis, counts), qubits in product(
                zip(batch.bases, table[row], strict=True), subsets
            ):
                word = Pauli.on((basis[q] for q in qubits), qubits)
                mean = float(counts @ (-1) ** bits[:, qubits].sum(axis=1) / counts.sum())
                ideal = reference.mean(state, word)
                if not is_shot_noise(mean, ideal, int(counts.sum()), runner.noise):
                    return (
                        f"⟨{word}⟩ was {mean:.3f}, not {ideal:.3f}, at row {row} in the basis "
                        f"{basis}, where the commonest outcome was {counts.argmax():0{width}b}"
                    )
    return None


def is_shot_noise(mean: float, ideal: float, shots: int, noise: float) -> bool:
    """By Chernoff's bound, which unlike a number of sigmas also holds for near-certain outcomes."""
    slack = noise + EXACT_TOLERANCE
    nearest = min(max(mean, ideal - slack), ideal + slack)
    pairs = [((1 + sign * mean) / 2, (1 + sign * nearest) / 2) for sign in (1, -1)]
    divergence = sum(seen * log(seen / p) if p > 0 else inf for seen, p in pairs if seen > 0)
    return shots * divergence <= log(2 / _FALSE_ALARM)


def _trials(runner: Runner) -> range:
    # Counts of few outcomes can agree by chance, so a narrow backend gets more tries.
    return range(ceil(7 / (2**runner.width - 1)))


def _check_fresh_noise(runner: Runner) -> None:
    once = runner.batch(COINS)
    twice = replace(once, values=np.zeros((2, 0)), bases=once.bases * 2, shots=once.shots * 2)
    same = dict.fromkeys(("jobs with different seeds", "rows", "bases", "batches"), True)
    for _ in _trials(runner):
        (grid, beside), (later,) = runner.counts([twice, once]), runner.counts([once])
        others = (later[0, 0], grid[1, 0], grid[0, 1], beside[0, 0])
        for name, other in zip(same, others, strict=True):
            same[name] &= np.array_equal(grid[0, 0], other)
    if repeats := [name for name, equal in same.items() if equal]:
        raise Mismatch(f"the very same counts came from two {', and from two '.join(repeats)}")


def _check_seed(runner: Runner) -> None:
    batches = [runner.batch(COINS)]
    for trial in _trials(runner):
        jobs = [replace(runner.job(), seed=2**63 - 1 - trial) for _ in range(2)]
        first, second = (runner.submit(batches, job) for job in jobs)
        if not np.array_equal(first, second):
            raise Mismatch("two jobs with the same seed gave different samples")


def _check_resuming(runner: Runner) -> None:
    batches, job = [runner.batch(COINS)], runner.job()
    first = runner.submit(batches, job)
    if recorded := list(job.ids):
        again = runner.submit(batches, job)
        if job.ids != recorded or not np.array_equal(first, again):
            raise Mismatch(f"the job with the ids {recorded} was run a second time")
