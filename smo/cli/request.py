"""Turns the flags of `smo run` into a cost, refusing whatever could not be run."""

import math
from dataclasses import dataclass

from smo.chemistry.molecule import MAX_QUBITS
from smo.circuits import Circuit
from smo.cli.molecules import load_problem
from smo.cli.options import ProblemFlags
from smo.cli.problem import choose_circuit, is_diagonal
from smo.costs.expectation import Expectation
from smo.errors import InputError, SMOError
from smo.formats import HamiltonianFile
from smo.plugins.registry import get_backend
from smo.protocols import Backend

DEFAULT_SHOTS = 1024
_DEFAULT_BITSTRINGS = 5
# Beyond this, UCCSD on a built-in simulator takes days.
_MAX_SIMULATED_MOLECULE_QUBITS = 24


@dataclass(frozen=True)
class RunFlags:
    """As typed; `None` where a flag was left out."""

    problem: ProblemFlags
    backend: str | None
    device: str | None
    options: tuple[tuple[str, object], ...]
    shots: int | None
    mitigate: str | None
    method: str
    max_evals: int | None
    max_shots: int | None
    max_jobs: int | None
    max_excitations: int | None
    tol: float | None
    seed: int | None
    checkpoint: str | None
    timeout: float | None
    dry_run: bool
    price_per_job: float | None
    price_per_circuit: float | None
    price_per_shot: float | None
    starts: int | None
    workers: int | None
    scheduler: str | None
    bitstrings: int | None
    all_parameters: bool
    save_circuit: str | None
    history: str | None
    plot: str | None
    sliced: str | None
    as_json: bool
    progress: bool | None

    @property
    def adapts(self) -> bool:
        return self.problem.ansatz == "adapt"

    def check(self) -> None:
        """Refuse a flag that would have no effect, since the user expects one."""
        self.problem.check()
        needs: list[tuple[str, object, str, object]] = [
            ("--device", self.device, "--backend", self.backend),
            ("--option", self.options or None, "--backend", self.backend),
            ("--price-per-job", self.price_per_job, "--dry-run", self.dry_run),
            ("--price-per-circuit", self.price_per_circuit, "--dry-run", self.dry_run),
            ("--price-per-shot", self.price_per_shot, "--dry-run", self.dry_run),
            ("--mitigate", self.mitigate, "--shots", self.shots or self.max_shots),
            ("--workers", self.workers, "--starts", self.starts),
            ("--scheduler", self.scheduler, "--starts", self.starts),
            ("--slice", self.sliced, "--plot", self.plot),
            ("--max-excitations", self.max_excitations, "--ansatz adapt", self.adapts),
        ]
        for flag, value, other, present in needs:
            if value is not None and not present:
                raise InputError(f"{flag} has no effect without {other}; give both or neither.")
        unfit = {"--starts": self.starts, "--slice": self.sliced, "--bitstrings": self.bitstrings}
        unfit |= {"--method": self.method != "auto", "--mitigate": self.mitigate}
        for flag, value in unfit.items():
            if value and self.adapts:
                raise InputError(f"{flag} does not go with --ansatz adapt; leave it out.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("Give --workers or --scheduler, not both: a cluster has its own.")


@dataclass(frozen=True)
class RunRequest:
    """What to run.

    Attributes:
        shots: For each circuit; `None` is exact.
        bitstrings: How many to list, which may be none.
    """

    flags: RunFlags
    hamiltonian: HamiltonianFile
    circuit: Circuit
    circuit_name: str
    cost: Expectation
    backend_name: str | None
    shots: int | None
    bitstrings: int


def make_request(flags: RunFlags) -> RunRequest:
    backend = (
        None if flags.backend is None else make_backend(flags.backend, flags.device, flags.options)
    )
    room = _MAX_SIMULATED_MOLECULE_QUBITS if backend is None else backend.limits.max_qubits
    loaded = load_problem(flags.problem, min(room or MAX_QUBITS, MAX_QUBITS))
    circuit, name = choose_circuit(flags.problem, loaded)
    if not circuit.parameter_names:
        raise InputError(
            f"{name} has no parameters to optimise. Declare them ('input' in OpenQASM), or make "
            f"parameters of its numeric angles with --free-angles."
        )
    shots = flags.shots or (DEFAULT_SHOTS if flags.max_shots else None)
    if backend is not None and shots is None and not backend.limits.exact:
        raise InputError(f"This backend gives no exact values; add --shots, say {DEFAULT_SHOTS}.")
    cost = Expectation(
        circuit,
        loaded.observable,
        backend=backend,
        shots=shots,
        seed=flags.seed,
        mitigate=flags.mitigate,
    )
    if not cost.cost_terms:
        raise InputError(
            f"The Hamiltonian is the constant {cost.constant:g}, so there is nothing to minimise."
        )
    backend_name = flags.backend or cost.cost_terms[0].backend_name
    listed = _count_bitstrings(flags, is_diagonal(loaded.observable), cost)
    return RunRequest(flags, loaded, circuit, name, cost, backend_name, shots, listed)


def make_backend(name: str, device: str | None, pairs: tuple[tuple[str, object], ...]) -> Backend:
    """The backend for the values of `backend_options`."""
    options: dict[str, object] = {} if device is None else {"device": device}
    for key, value in pairs:
        if key in options:
            raise InputError(f"The backend's option {key!r} is given twice.")
        options[key] = value
    try:
        return get_backend(name, **options)
    except SMOError:
        raise
    except Exception as error:
        # A plugin need not check its options, and the user needs no traceback to correct one.
        raise InputError(
            f"The backend {name!r} could not be made: {type(error).__name__}: {error}"
        ) from error


def _count_bitstrings(flags: RunFlags, diagonal: bool, cost: Expectation) -> int:
    if flags.bitstrings is None:
        # They take an extra job, so by default they are sampled only where that costs nothing.
        limited = cost.paid or flags.max_shots or flags.max_jobs or flags.adapts
        return _DEFAULT_BITSTRINGS if diagonal and not (limited or is_too_wide(cost)) else 0
    if flags.bitstrings and not diagonal:
        raise InputError(
            "--bitstrings needs a diagonal Hamiltonian, but this one has X or Y terms."
        )
    if flags.bitstrings and is_too_wide(cost):
        raise InputError("The state is too wide to sample in an exact run. Add --shots.")
    return flags.bitstrings


def is_too_wide(cost: Expectation) -> bool:
    """Exact values come from light cones, but sampling needs room for the whole state."""
    term = cost.cost_terms[0]
    return term.circuit.num_qubits > (term.backend.limits.max_qubits or math.inf)
