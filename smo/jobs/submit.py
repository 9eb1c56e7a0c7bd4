"""Runs one job of sampling, and checks and counts what comes back."""

from collections.abc import Sequence
from functools import partial

from smo.jobs.runner import JobRunner, Usage
from smo.jobs.validation import check_samples, read_answer
from smo.protocols import Backend, Batch, Samples


def sample(
    backend: Backend, batches: Sequence[Batch], asked: Usage, runner: JobRunner
) -> list[Samples]:
    """One table for each batch. It is empty if all the batch's circuits failed."""
    results = read_answer(runner.run(partial(backend.sample, batches), asked), batches)
    # Some services round shots up, and those are paid for too.
    received = sum(int(samples.count.sum()) for samples in results)
    if received > asked.shots:
        runner.charge(Usage(shots=received - asked.shots))
    for batch, samples in zip(batches, results, strict=True):
        if len(samples.count):
            check_samples(samples, batch)
    return results
