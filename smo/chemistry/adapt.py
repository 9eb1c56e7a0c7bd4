"""ADAPT-VQE (Grimsley et al., arXiv:1812.11173): a circuit that grows by one choice at a time."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from numbers import Real

from smo.arrays import whole_number
from smo.budget.bound import Spending, max_spending
from smo.budget.limits import make_budget
from smo.checkpoint.files import PathLike
from smo.chemistry.growth import Growth, GrowthCheckpoint, Limits
from smo.chemistry.stages import LIMIT_NAMES, AdaptProblem, AdaptResult, Stages
from smo.costs.base import Cost
from smo.errors import InputError
from smo.methods.search import AdaptiveSteps, Budget, FinalMeasurement
from smo.plugins.convert import import_observable
from smo.protocols import Backend
from smo.run.minimize import check_callback
from smo.run.progress_bar import ProgressBar
from smo.run.result import Progress

DEFAULT_TOL = 1.6e-4


def adapt(
    hamiltonian: object,
    electrons: int | tuple[int, int],
    *,
    spins: str | None = None,
    backend: str | Backend | None = None,
    shots: int | None = None,
    seed: int | None = None,
    max_excitations: int | None = None,
    tol: float | None = None,
    max_evals: int | None = None,
    max_shots: int | None = None,
    max_jobs: int | None = None,
    max_steps: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    checkpoint: PathLike | None = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> AdaptResult:
    """Grow a short circuit for a molecule's ground state, by ADAPT-VQE.

    From the Hartree-Fock state, each round appends the excitation of UCCSD whose slice has the
    lowest minimum, and then optimises all the angles with `auto`. With shots, a round also appends
    the others that gain at least a quarter as much, and no gain counts that may be noise.

    Args:
        hamiltonian: Any observable, in the Jordan-Wigner mapping.
        electrons: A total, a pair (up, down) or a molecule's `electrons`, as for `uccsd`.
        spins: "interleaved" or "blocked". By default it is found from the Hamiltonian.
        backend: A name or an instance, as for `Expectation`.
        shots: For each group of terms, as for `Expectation`. `None` is exact.
        seed: Fixes the shot noise and the choices of `auto`.
        max_excitations: The most that the circuit may have; by default as many as UCCSD has.
        tol: The circuit stops growing when no excitation lowers the energy by more than this.
            The default is 1.6e-4, a tenth of chemical accuracy in hartree.
        max_evals: A hard limit on evaluations, over all rounds. If there are shots and no limit is
            given, it is 100 for each excitation of UCCSD, and at least 600.
        max_shots: A hard limit on shots, over all rounds.
        max_jobs: A hard limit on jobs. Every slice that is measured takes at least one.
        max_steps: A hard limit on steps.
        callback: Called after each step, as by `minimize`. Its `x` grows with the circuit.
        checkpoint: A file that keeps the run. The same call again resumes it, and other limits
            carry it on.
        timeout: The seconds to wait for one job.
        progress: Whether to show a bar. By default, in terminals and notebooks only.

    Returns:
        A `Result` that also has the grown `circuit`. Any exception that ends the run has the
        result so far in its `result`.

    Raises:
        InputError: The electrons do not fit the Hamiltonian, or the budget has no room for a step.
        CheckpointError: The checkpoint is damaged, in use, or of another problem.

    Example:
        >>> h2 = {"IIII": -0.1, "ZIII": 0.17, "IZII": 0.17, "IIZI": -0.22, "IIIZ": -0.22,
        ...       "XXYY": -0.045, "YYXX": -0.045, "XYYX": 0.045, "YXXY": 0.045}
        >>> result = adapt(h2, 2)
        >>> result.circuit.parameter_names, round(result.fun, 4)
        (('double_0_1_2_3',), -0.9005)
    """
    check_callback(callback)
    if seed is not None:
        seed = whole_number(seed, "seed", least=0)
    if tol is not None and not (isinstance(tol, Real) and tol >= 0):
        raise InputError(f"tol must be 0 or more; got {tol!r}.")
    problem = AdaptProblem(import_observable(hamiltonian), electrons, spins, backend, shots)
    budget = _make_budget(problem.uccsd, max_evals, max_shots, max_jobs, max_steps)
    most = len(problem.pool) if max_excitations is None else max_excitations
    limits = Limits(
        budget, whole_number(most, "max_excitations"), DEFAULT_TOL if tol is None else float(tol)
    )
    entropy = int.from_bytes(os.urandom(7)) if seed is None else seed
    growth = Growth(entropy, os.urandom(4).hex(), limits)
    with ExitStack() as stack:
        store = None
        if checkpoint is not None:
            store = stack.enter_context(closing(GrowthCheckpoint(checkpoint, problem.digests())))
            growth = _resumed(store.read(seed) or growth, limits)
        show = stack.enter_context(ProgressBar(progress))
        return Stages(problem, growth, store, timeout, callback, show).run()


def max_adapt_spending(uccsd: Cost, *limits: int | None) -> Spending:
    """The most that `adapt` spends within max_evals, max_shots, max_jobs and max_steps."""
    budget = _make_budget(uccsd, *limits)
    if min(budget.evals, budget.shots) == math.inf:
        raise InputError("A quote for ADAPT needs a limit on evaluations or on shots.")
    # With such a limit the size of a step does not matter, so this holds for every stage.
    steps = AdaptiveSteps(max_points=1, min_shots=uccsd.min_shots)
    return max_spending(uccsd, steps, budget, FinalMeasurement(1, None))


def _make_budget(uccsd: Cost, *limits: int | None) -> Budget:
    budget = make_budget(uccsd, *limits)
    if uccsd.exact and all(limit is None for limit in limits):
        return Budget(*[math.inf] * 4)  # `tol` and `max_excitations` end the run.
    return budget


def _resumed(growth: Growth, limits: Limits) -> Growth:
    for name, limit, spent in zip(LIMIT_NAMES, limits.budget, growth.spent, strict=False):
        if limit < spent:
            raise InputError(
                f"{name} is {limit}, but the stored run has already used {spent}. The budget is "
                f"for the whole run, so give at least that."
            )
    if growth.next_stage == "done" and limits != growth.limits:
        growth = replace(growth, next_stage="screen")
    return replace(growth, limits=limits)
