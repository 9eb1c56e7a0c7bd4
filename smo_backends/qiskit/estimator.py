"""A cost whose values come from a V2 Estimator."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives import BackendEstimatorV2, BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2 as AerEstimator

import smo
from smo.circuits import Circuit, PauliSum
from smo.errors import BackendError, InputError, JobLostError
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.qiskit.aer import is_ideal, max_qubits
from smo_backends.qiskit.compiling import Compiler, CompilingBackend
from smo_backends.qiskit.jobs import local_result
from smo_backends.qiskit.primitives import is_local, is_paid, prepared, remote_jobs, reseeded
from smo_backends.qiskit.providers import AQT, IBM, describe, device_of, is_from
from smo_backends.qiskit.templates import seeds

# Shots that all agree do not prove a variance of zero. This is about the variance if one of an
# estimator's default 4096 shots had differed.
_MIN_TERM_VARIANCE = 4096.0**-2
# Qiskit drops terms below 1e-8, so an observable whose weights are all below this is scaled up.
_SMALL_WEIGHT = 1e-3


class EstimatorCost(smo.Expectation):
    """⟨observable⟩ from a V2 Estimator, with that estimator's own precision and mitigation.

    The frequencies are read from the circuit, and all the points of a step go into one job. Jobs
    and evaluations are counted, so `max_jobs` and `max_evals` are hard limits. Shots and circuits
    are not: the estimator chooses them, and its mitigation adds more. They are reported as 0, and
    `max_shots` is refused. `stderr` comes from the standard errors that the estimator reports.

    Args:
        ansatz: A circuit of any SDK. It is transpiled for the estimator's device, and one that you
            have transpiled yourself stays on its physical qubits.
        observable: As for `smo.Expectation`. For a transpiled circuit, use `apply_layout` first.
        estimator: Any `BaseEstimatorV2`. It is never changed.
        layout: The device's qubit for each of the circuit's. By default the transpiler chooses.
        optimization_level: The transpiler's, from 0 to 3.
        paid: Whether jobs cost money. By default they do, except on a known simulator.
        seed: Makes a simulator's noise repeatable. It replaces the estimator's own seed, with
            which Qiskit would replay the same noise on every call.

    Raises:
        InputError: `estimator` is not a V2 Estimator, an option is invalid, or the circuit and
            the observable cannot be imported or do not match.

    Examples:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> cost = EstimatorCost(real_amplitudes(1, reps=0), {"Z": 1}, StatevectorEstimator())
        >>> round(smo.minimize(cost, seed=0).fun, 6)
        -1.0
    """

    def __init__(
        self,
        ansatz: object,
        observable: object,
        estimator: Any,
        *,
        layout: Sequence[int] | Mapping[Hashable, int] | None = None,
        optimization_level: int | None = None,
        paid: bool | None = None,
        seed: int | None = None,
    ) -> None:
        if not isinstance(estimator, BaseEstimatorV2):
            raise InputError(
                f"estimator must be a Qiskit V2 Estimator; got a {type(estimator).__name__}. For a "
                f"sampler or a device, use smo.Expectation with smo.get_backend('qiskit', "
                f"device=...)."
            )
        backend = EstimatorBackend(estimator, Compiler(layout, optimization_level), paid)
        super().__init__(ansatz, observable, backend=backend, seed=seed)


class EstimatorBackend(CompilingBackend):
    """An `EstimatingBackend` on a V2 Estimator."""

    def __init__(self, estimator: Any, compiler: Compiler, paid: bool | None) -> None:
        estimator = prepared(estimator, compiler)
        device, exact = device_of(estimator), _is_exact(estimator)
        self._local = is_local(estimator)
        self.limits = Limits(exact, is_paid(paid, default=not self._local), max_qubits(device))
        self.device_id = f"qiskit:{describe(estimator)}"
        self._compiler = compiler
        self._jobs = remote_jobs(estimator, self.limits.paid and not self._local)
        # These get all the terms from the same circuits. Others might run one for each term.
        sampling = is_from(estimator, IBM) or is_from(estimator, AQT)
        sampling = sampling or isinstance(estimator, BackendEstimatorV2)
        self.splits_terms = sampling or (exact and device is not None)

    def __repr__(self) -> str:
        return f"<qiskit estimator on {self._jobs.name}>"

    @property
    def _device(self) -> Any:
        return None if self.limits.exact else device_of(self._jobs.primitive)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        raise InputError("An Estimator gives no bit strings. Use smo.Expectation with a sampler.")

    def estimate(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> tuple[Floats, Floats]:
        weights = np.array([weight for _, weight in observable.terms])
        if not self.splits_terms:
            largest = abs(weights).max()
            weights = np.array([largest if largest < _SMALL_WEIGHT else 1.0])
        submit = partial(self._submit, circuit, values, observable, weights[0])
        if self._local:
            seeded = reseeded(self._jobs.primitive, seeds(job.seed, 1)[0])
            result = local_result(seeded, submit, job.timeout)
        else:
            result = self._jobs.result(submit, job)
        if result is None or not len(result):
            raise JobLostError("The job finished, but returned no results.")
        shape = (len(values), len(weights))
        try:
            found = np.broadcast_to(np.real(result[0].data.evs), shape)
            variances = np.broadcast_to(self._variances(result[0]), shape)
        except (AttributeError, ValueError) as error:
            raise BackendError(
                f"The estimator's result is not the one asked for: {error}"
            ) from error
        return found * weights, variances * weights**2

    def _submit(
        self, circuit: Circuit, values: Floats, observable: PauliSum, scale: float, estimator: Any
    ) -> Any:
        routed = self._compiler.routed(circuit, self._device)
        template, width = routed.body, routed.body.circuit.num_qubits
        terms = [
            (word.letters, [routed.qubits[qubit] for qubit in word.qubits], weight / scale)
            for word, weight in observable.terms
        ]
        operators = [[(*term[:2], 1)] for term in terms] if self.splits_terms else [terms]
        observables = [SparsePauliOp.from_sparse_list(one, width) for one in operators]
        # A column of points and a row of observables give a table.
        angles = {template.parameters: template.angles(values)[:, None]}
        return estimator.run(
            [(template.circuit, observables, angles if template.parameters else None)]
        )

    def _variances(self, pub_result: Any) -> Any:
        """NaN if they are unknown."""
        if self.limits.exact:
            return 0.0
        variances = np.square(getattr(pub_result.data, "stds", 0.0))
        if self.splits_terms:
            return np.maximum(variances, _MIN_TERM_VARIANCE)
        if variances.all():
            return variances
        # StatevectorEstimator adds noise of this size, but reports none.
        return np.square(pub_result.metadata.get("target_precision") or np.nan)


def _is_exact(estimator: Any) -> bool:
    """Not for a subclass, which may add noise of its own."""
    if type(estimator) is AerEstimator:
        options = estimator.options
        plain = options.run_options.keys() <= {"seed_simulator", "shots"}
        return plain and not options.default_precision and is_ideal(device_of(estimator))
    return type(estimator) is StatevectorEstimator and not estimator.default_precision
