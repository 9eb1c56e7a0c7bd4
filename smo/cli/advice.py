"""What to try when a result is far from the exact energy."""

from smo.chemistry.sectors import may_be_a_molecule
from smo.cli.molecules import ElectronFile
from smo.cli.options import DEFAULT_DEPTH
from smo.cli.problem import built_in_ansatz
from smo.cli.request import RunRequest
from smo.cli.running import RunOutcome
from smo.run.result import StopReason

# A share of the exact energy without its constant term. For small molecules that is a little more
# than chemical accuracy, and less than the correlation energy.
_MAX_RELATIVE_ERROR = 2e-3
_MAX_STANDARD_ERRORS = 3
_LIMIT_FLAGS = {
    StopReason.MAX_EVALS: "--max-evals",
    StopReason.MAX_SHOTS: "--max-shots",
    StopReason.MAX_JOBS: "--max-jobs",
}


def advice(request: RunRequest, outcome: RunOutcome) -> str:
    """A sentence of things to try, or nothing if the result is close or cannot be compared."""
    if outcome.error is not None or not _is_far(request, outcome):
        return ""
    problem, observable = request.flags.problem, request.hamiltonian.observable
    kind = built_in_ansatz(problem, request.hamiltonian)
    options = []
    loaded = request.hamiltonian
    is_molecule = isinstance(loaded, ElectronFile) and loaded.is_molecule
    if kind == "hardware-efficient" and is_molecule:
        options.append("UCCSD (--ansatz uccsd)")
    elif kind == "hardware-efficient" and may_be_a_molecule(observable):
        options.append("UCCSD, if this is a molecule (--ansatz uccsd --electrons N)")
    if kind in ("hardware-efficient", "qaoa"):
        depth = DEFAULT_DEPTH if problem.depth is None else problem.depth
        options.append(f"more depth (--depth {depth + 2})")
    elif kind is None:
        options.append("a circuit that can reach more states")
    else:
        options.append("another spin (--spin)")
        if loaded.qubit_order is not None:
            options.append("another order of the orbitals (--qubit-order)")
    if kind == "adapt":
        options.append("more excitations (--tol, --max-excitations)")
    else:
        options.append(f"more starts (--starts {4 * (request.flags.starts or 2)})")
    if limit := _LIMIT_FLAGS.get(outcome.result.stop_reason):
        options.append(f"a larger budget ({limit})")
    return (
        f"The result is far from the exact energy. Try {', '.join(options[:-1])} or {options[-1]}."
    )


def _is_far(request: RunRequest, outcome: RunOutcome) -> bool:
    exact, result = outcome.exact_energy, outcome.result
    if exact is None:
        return False
    tolerance = _MAX_RELATIVE_ERROR * abs(exact - request.hamiltonian.observable.constant)
    noise = _MAX_STANDARD_ERRORS * result.stderr if result.stderr > 0 else 0
    return result.fun - exact > tolerance + noise
