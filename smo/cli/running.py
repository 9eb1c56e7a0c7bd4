"""Everything in `smo run` that spends, and the bound on what it could."""

import math
from dataclasses import dataclass, replace
from typing import Any

from smo.budget.limits import TooSmallError
from smo.budget.quote import Quote
from smo.chemistry.adapt import adapt, max_adapt_spending
from smo.chemistry.stages import AdaptResult
from smo.cli.ground import ground_energy
from smo.cli.molecules import ElectronFile
from smo.cli.request import DEFAULT_SHOTS, RunRequest
from smo.costs.expectation import Bitstring, Expectation
from smo.errors import InputError
from smo.jobs.packing import CircuitRequest, pack, usage
from smo.jobs.runner import JobRunner, Usage
from smo.parallel.dry_run import dry_run
from smo.parallel.many import multistart
from smo.run.minimize import minimize
from smo.run.result import Result


@dataclass(frozen=True)
class RunOutcome:
    """How a run ended.

    Attributes:
        result: Its shots, jobs and circuits include those of the bit strings.
        sector_energy: The lowest exact energy with the electrons, where they are known.
        error: What cut the run short.
    """

    result: Result
    ground_energy: float | None
    sector_energy: float | None
    bitstrings: list[Bitstring] | None = None
    error: BaseException | None = None

    @property
    def exact_energy(self) -> float | None:
        """The exact energy to compare the result with."""
        return self.ground_energy if self.sector_energy is None else self.sector_energy


def execute(request: RunRequest) -> RunOutcome:
    """Run it. An exception escapes only if nothing was spent or found."""
    loaded = request.hamiltonian
    ground = ground_energy(loaded.observable)
    sector = loaded.sector_energy() if isinstance(loaded, ElectronFile) else None
    try:
        result = _optimise(request)
    except (Exception, KeyboardInterrupt) as error:
        so_far: Result | None = getattr(error, "smo_result", None)
        if so_far is None or (isinstance(error, InputError) and not (so_far.nit or so_far.jobs)):
            raise
        return RunOutcome(so_far, ground, sector, error=error)
    outcome = RunOutcome(result, ground, sector)
    return _with_bitstrings(request, outcome) if request.bitstrings else outcome


def with_grown_circuit(request: RunRequest, outcome: RunOutcome) -> RunRequest:
    """After ADAPT, the request with the circuit that the result's parameters belong to."""
    if not isinstance(outcome.result, AdaptResult):
        return request
    circuit, backend = outcome.result.circuit, request.cost.cost_terms[0].backend
    cost = Expectation(
        circuit, request.hamiltonian.observable, backend=backend, shots=request.shots
    )
    return replace(request, circuit=circuit, cost=cost)


def quote(request: RunRequest) -> Quote:
    flags = request.flags
    if flags.adapts:
        limits = (flags.max_evals, flags.max_shots, flags.max_jobs, None)
        nfev, jobs, circuits, shots = map(int, max_adapt_spending(request.cost, *limits))
        bound = Quote(nfev, jobs, circuits, shots, None)
    else:
        bound = _dry_run(request)
    total = Usage(bound.jobs, bound.circuits, bound.shots).plus(_bitstring_usage(request))
    rates = (flags.price_per_job, flags.price_per_circuit, flags.price_per_shot)
    prices = [rate * count for rate, count in zip(rates, total, strict=True) if rate is not None]
    return Quote(bound.nfev, *total, sum(prices) if prices else None, bound.two_qubit_gates)


def _dry_run(request: RunRequest) -> Quote:
    flags = request.flags
    try:
        return dry_run(request.cost, starts=flags.starts or 1, **_arguments(request))
    except TooSmallError as error:
        # If the limits are too small even without bit strings, this raises the plainer error.
        dry_run(
            request.cost, starts=flags.starts or 1, **_arguments(replace(request, bitstrings=0))
        )
        raise InputError(f"{error} Room for --bitstrings has been taken off that limit.") from error


def _optimise(request: RunRequest) -> Result:
    flags = request.flags
    arguments = _arguments(request)
    arguments.update(checkpoint=flags.checkpoint, progress=flags.progress)
    if flags.adapts and isinstance(loaded := request.hamiltonian, ElectronFile):
        del arguments["method"]
        return adapt(
            loaded.observable,
            loaded.electrons,
            spins=loaded.spins,
            backend=request.cost.cost_terms[0].backend,
            shots=request.shots,
            max_excitations=flags.max_excitations,
            **arguments,
        )
    if flags.starts is None:
        return minimize(request.cost, **arguments)
    arguments.update(starts=flags.starts, workers=flags.workers, executor=flags.scheduler)
    return multistart(request.cost, **arguments)


def _arguments(request: RunRequest) -> dict[str, Any]:
    """Those of `minimize`, with room left in the limits for the bit strings."""
    flags, kept = request.flags, _bitstring_usage(request)

    def less(name: str, limit: int | None, held: int) -> int | None:
        left = None if limit is None else limit - math.ceil(held / (flags.starts or 1))
        if left is not None and left < 1:
            raise InputError(f"{name} {limit} leaves no room beside the {held} for --bitstrings.")
        return left

    return {
        "method": flags.method,
        "max_evals": flags.max_evals,
        "max_shots": less("--max-shots", flags.max_shots, kept.shots),
        "max_jobs": less("--max-jobs", flags.max_jobs, kept.jobs),
        "tol": flags.tol,
        "seed": flags.seed,
        "timeout": flags.timeout,
    }


def bitstring_shots(request: RunRequest) -> int:
    return request.shots or max(DEFAULT_SHOTS, request.cost.cost_terms[0].backend.limits.min_shots)


def _bitstring_usage(request: RunRequest) -> Usage:
    total = Usage()
    if request.bitstrings:
        limits = request.cost.cost_terms[0].backend.limits
        for job in pack([CircuitRequest(0, [0], [0], [bitstring_shots(request)])], limits):
            total = total.plus(usage(job))
    return total


def _with_bitstrings(request: RunRequest, outcome: RunOutcome) -> RunOutcome:
    result, cost = outcome.result, request.cost
    # Only the room that was kept, so a failed job is not paid for again.
    limit = (_bitstring_usage(request).jobs, math.inf, math.inf)
    runner = JobRunner(cost.fresh_entropy(), timeout=request.flags.timeout, limit=limit)
    try:
        found = cost.sample_best(result.x, bitstring_shots(request), request.bitstrings, runner)
        outcome = replace(outcome, bitstrings=found)
    except (Exception, KeyboardInterrupt) as error:
        outcome = replace(outcome, error=error)
    jobs, circuits, shots = runner.spent.plus(Usage(result.jobs, result.circuits, result.shots))
    return replace(outcome, result=replace(result, shots=shots, jobs=jobs, circuits=circuits))
