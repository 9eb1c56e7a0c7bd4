"""The stages of ADAPT-VQE, and the share of the budget that each of them gets."""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smo.budget.limits import TooSmallError
from smo.chemistry.electrons import as_electrons, occupied_qubits
from smo.chemistry.excitations import Excitation, excitation_circuit, singles_and_doubles
from smo.chemistry.growth import Growth, GrowthCheckpoint, Stage
from smo.chemistry.screening import PoolCost, Screening
from smo.chemistry.sectors import NO_SPIN_ORDER, choose_spin_order, spin_orders
from smo.circuits import Circuit, PauliSum
from smo.circuits.symmetries import pinned_parameters
from smo.costs.base import Cost
from smo.costs.expectation import Expectation
from smo.digest import digest
from smo.errors import InputError
from smo.methods.search import Budget
from smo.protocols import Backend
from smo.run import partial_result
from smo.run.minimize import minimize
from smo.run.result import Progress, Result, StopReason

LIMIT_NAMES = ("max_evals", "max_shots", "max_jobs", "max_steps")
# With shots: the share of the budget in which the circuit may grow, and the most for one screening.
_GROWTH_SHARE, _SCREENING_SHARE = 0.75, 0.25
# An exact optimisation stops when a sweep gains this share of `tol`; and likewise the last one.
_OPTIMISATION_TOL, _LAST_TOL = 0.1, 1e-4
_Point = tuple[float, ...]
_MESSAGES = {
    StopReason.CONVERGED: "Converged: no further excitation lowers the energy by more than tol.",
    StopReason.MAX_EVALS: "Used the budget of evaluations.",
    StopReason.MAX_SHOTS: "Used the budget of shots.",
    StopReason.MAX_JOBS: "Used the budget of jobs.",
    StopReason.MAX_STEPS: "Took the most steps allowed.",
    StopReason.MAX_EXCITATIONS: "The circuit has the most excitations allowed.",
    StopReason.CALLBACK: "Stopped on request.",
    StopReason.INTERRUPTED: "Interrupted.",
    StopReason.ERROR: "Stopped by an error.",
}


@dataclass(frozen=True, eq=False)
class AdaptResult(Result):
    """A `Result` whose counts cover the choice of excitations as well as their optimisation.

    Attributes:
        circuit: The grown circuit, with a parameter for each excitation. Its `start` is `x`.
    """

    circuit: Circuit = field(kw_only=True)


class AdaptProblem:
    """A Hamiltonian on a backend, and the excitations from which its circuits are made."""

    def __init__(
        self,
        hamiltonian: PauliSum,
        electrons: int | tuple[int, int],
        spins: str | None,
        backend: str | Backend | None,
        shots: int | None,
    ) -> None:
        self.hamiltonian, self.shots = hamiltonian, shots
        qubits, electrons = hamiltonian.num_qubits, as_electrons(electrons)
        detected = spins is None
        spins = choose_spin_order(hamiltonian) if spins is None else spins
        self.pool = singles_and_doubles(qubits, electrons, spins)
        if detected and not spin_orders(hamiltonian):
            warnings.warn(NO_SPIN_ORDER, stacklevel=3)
        self._occupied = occupied_qubits(qubits, electrons, spins)
        self.uccsd = Expectation(self.circuit(self.pool), hamiltonian, backend=backend, shots=shots)
        if not self.uccsd.cost_terms:
            raise InputError("The Hamiltonian is a constant, so there is nothing to minimise.")
        self._backend = self.uccsd.cost_terms[0].backend

    def circuit(self, excitations: Sequence[Excitation], start: _Point | None = None) -> Circuit:
        circuit = excitation_circuit(self.hamiltonian.num_qubits, self._occupied, excitations)
        return circuit if start is None else replace(circuit, start=start)

    def energy(self, excitations: Sequence[Excitation], start: _Point | None = None) -> Expectation:
        circuit = self.circuit(excitations, start)
        return Expectation(circuit, self.hamiltonian, backend=self._backend, shots=self.shots)

    def digests(self) -> dict[str, str]:
        inputs = {
            "Hamiltonian": self.hamiltonian,
            "electrons or their spin order": [self._occupied, self.pool],
            "shots": self.shots,
        }
        return {name: digest(value) for name, value in inputs.items()}


@dataclass
class Stages:
    """Screenings and optimisations in turn, then a last optimisation with all that is left."""

    problem: AdaptProblem
    growth: Growth
    checkpoint: GrowthCheckpoint | None
    timeout: float | None
    callback: Callable[[Progress], object] | None
    show: Callable[[float, str], None] | None
    stopped: bool = False

    def run(self) -> AdaptResult:
        stages = {"screen": self._screen, "optimise": self._optimise, "finish": self._finish}
        try:
            if self.growth.next_stage != "done":
                self._save()
            while self.growth.next_stage != "done" and not self.stopped:
                self.growth = stages[self.growth.next_stage]()
                self._save()
        except BaseException as error:
            self._attach_result(error)
            raise
        return self._result(self.growth, StopReason.CALLBACK if self.stopped else None)

    def _screen(self) -> Growth:
        growth, problem = self.growth, self.problem
        chosen, x0 = self._chosen(growth), [*growth.x, *[0.0] * len(problem.pool)]
        room, budget = growth.limits.excitations - len(chosen), self._left()
        if room < 1:
            return self._skip("finish", StopReason.MAX_EXCITATIONS)
        if problem.shots is not None:
            most = (_SCREENING_SHARE * limit for limit in growth.limits.budget)
            budget = Budget(*map(min, self._left(_GROWTH_SHARE), most))
        circuit = problem.circuit([*chosen, *problem.pool])
        pinned = set(pinned_parameters(circuit, problem.hamiltonian, x0))
        candidates = range(len(chosen), len(x0))
        method = Screening(
            free=tuple(index for index in candidates if index not in pinned),
            pinned=tuple(index for index in candidates if index in pinned),
            min_gain=growth.limits.tol,
            max_moved=room,
        )
        cost = PoolCost(problem.energy, chosen, problem.pool)
        if (result := self._minimize(cost, x0, budget, method=method)) is None:
            if not growth.stages:
                raise InputError(
                    f"The budget is too small for ADAPT, which measures {len(method.free)} slices "
                    f"in a round. Each takes a job and four evaluations, and an evaluation takes "
                    f"at least {cost.min_shots} shots."
                )
            return self._skip("finish", self._nearest_limit())
        after = growth.after(result)
        if after.chosen != growth.chosen:
            return replace(after, next_stage="optimise")
        if self.stopped:
            return after
        return replace(after, next_stage="finish", reason=result.stop_reason)

    def _optimise(self) -> Growth:
        growth = self.growth
        if len(growth.chosen) >= growth.limits.excitations:
            return self._skip("finish", StopReason.MAX_EXCITATIONS)
        budget, tol = self._left(), None
        if self.problem.shots is None:
            tol = _OPTIMISATION_TOL * growth.limits.tol
        else:
            # As much as the screening took makes the angles as precise as it could tell.
            pairs = zip(budget, growth.last, strict=False)
            budget = Budget(*(last if left < math.inf else left for left, last in pairs))
            # The next screening looks for smaller gains, so it needs at least as much again.
            if any(
                2 * own > left for own, left in zip(budget, self._left(_GROWTH_SHARE), strict=True)
            ):
                return self._skip("finish", self._nearest_limit())
        result = self._minimize(self._energy(), growth.x, budget, tol=tol)
        if result is None:
            return self._skip("screen")
        return replace(growth.after(result), next_stage="screen")

    def _finish(self) -> Growth:
        tol = _LAST_TOL * self.growth.limits.tol if self.problem.shots is None else None
        result = self._minimize(self._energy(), self.growth.x, self._left(), tol=tol)
        if result is None:
            return self._skip("done", self.growth.reason)
        return replace(self.growth.after(result), next_stage="finish" if self.stopped else "done")

    def _minimize(
        self, cost: Cost, x0: Sequence[float], budget: Budget, **options: Any
    ) -> Result | None:
        """One stage, or `None` if this budget has no room for it."""
        growth = self.growth
        if min(budget) < 1:
            return None
        for name, limit in zip(LIMIT_NAMES, budget, strict=True):
            options[name] = None if limit == math.inf else int(limit)
        seed = np.random.SeedSequence([growth.entropy, growth.stages]).generate_state(1, np.uint64)
        try:
            result = minimize(
                cost,
                x0,
                seed=int(seed[0]),
                callback=self._report,
                checkpoint=self.checkpoint.stage_path(growth) if self.checkpoint else None,
                timeout=self.timeout,
                progress=False,
                **options,
            )
        except TooSmallError as error:
            if hasattr(error, "smo_result"):  # It came from the callback, after spending.
                raise
            return None
        self.stopped = result.stop_reason is StopReason.CALLBACK
        return result

    def _skip(self, next_stage: Stage, reason: StopReason | None = None) -> Growth:
        growth, checkpoint = self.growth, self.checkpoint
        if checkpoint and checkpoint.stage_path(growth).exists():
            raise InputError(
                f"The run in {checkpoint.path} is in the middle of a stage for which these limits "
                f"have no room. Resume it with the limits that it had, or larger ones."
            )
        return replace(growth, stages=growth.stages + 1, next_stage=next_stage, reason=reason)

    def _left(self, share: float = 1.0) -> Budget:
        """What is left of this share of the budget."""
        pairs = zip(self.growth.limits.budget, self.growth.spent, strict=False)
        return Budget(*(share * limit - spent for limit, spent in pairs))

    def _nearest_limit(self) -> StopReason:
        triples = zip(LIMIT_NAMES, self.growth.limits.budget, self.growth.spent, strict=False)
        return StopReason(max((spent / limit, name) for name, limit, spent in triples)[1])

    def _chosen(self, growth: Growth) -> list[Excitation]:
        return [self.problem.pool[index] for index in growth.chosen]

    def _energy(self) -> Expectation:
        # With a start of zeros, `auto` would spend shots on comparing the two.
        return self.problem.energy(self._chosen(self.growth), self.growth.x)

    def _save(self) -> None:
        if self.checkpoint:
            self.checkpoint.write(self.growth)

    def _report(self, progress: Progress) -> object:
        limits, size = self.growth.limits, len(self.growth.chosen)
        totals = self.growth.spent.added_to(progress)
        if self.show:
            shares = map(operator.truediv, totals.values(), limits.budget)
            caption = f"energy {progress.fun:.6g}, {size} excitations"
            self.show(max(size / limits.excitations, *shares), caption)
        return self.callback and self.callback(replace(progress, x=progress.x[:size], **totals))

    def _attach_result(self, error: BaseException) -> None:
        """Replace the stage's partial result on the exception with that of the whole run."""
        stage = getattr(error, "smo_result", None)
        growth = self.growth.after(stage) if isinstance(stage, Result) else self.growth
        reason = StopReason.ERROR if isinstance(error, Exception) else StopReason.INTERRUPTED
        path = self.checkpoint.path if self.checkpoint else None
        job_ids = getattr(error, "smo_job_ids", ())
        partial_result.attach(error, self._result(growth, reason), path, job_ids)

    def _result(self, growth: Growth, reason: StopReason | None) -> AdaptResult:
        reason = reason or growth.reason or StopReason.CONVERGED
        circuit = self.problem.circuit(self._chosen(growth), growth.x)
        measured = not math.isnan(growth.fun)
        return AdaptResult(
            x=np.array(growth.x),
            parameters=dict(zip(circuit.parameter_names, growth.x, strict=True)),
            fun=growth.fun,
            stderr=growth.stderr,
            success=measured and reason not in (StopReason.ERROR, StopReason.INTERRUPTED),
            message=_MESSAGES[reason] + ("" if measured else " The energy at x was not measured."),
            stop_reason=reason,
            history=growth.history,
            circuit=circuit,
            **growth.spent._asdict(),
        )
