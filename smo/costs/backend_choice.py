"""Puts a circuit on the backend that the user chose."""

from smo.arrays import whole_number
from smo.circuits import Circuit, PauliSum
from smo.errors import InputError
from smo.measurement.allocation import check_total
from smo.measurement.circuit_term import CircuitTerm
from smo.plugins.default import check_width, default_backend
from smo.plugins.registry import get_backend
from smo.protocols import Backend, ExactBackend, Limits


def make_term(
    weight: float,
    circuit: Circuit,
    observable: PauliSum | None,
    backend: str | Backend | None,
    shots: int | None,
    mitigate: str | None = None,
) -> CircuitTerm:
    """A cost term on the backend that the user chose, refused now if it could not be run later."""
    if mitigate is not None and not (isinstance(mitigate, str) and mitigate == "readout"):
        raise InputError(f"mitigate must be 'readout' or None; got {mitigate!r}.")
    if mitigate and shots is None:
        raise InputError("Readout errors are mitigated shot by shot; give a number of shots.")
    name = backend if isinstance(backend, str) else None
    if backend is None:
        name, backend = default_backend(circuit, sampled=shots is not None)
    elif isinstance(backend, str):
        backend = get_backend(backend)
    if not isinstance(backend, Backend):
        raise InputError(
            f"backend must be a name or an smo.Backend, which has `limits` and `sample`; got a "
            f"{type(backend).__name__}. For an SDK's device, use smo.get_backend(name, device=...)."
        )
    limits = backend.limits
    if not isinstance(limits, Limits):
        raise InputError(f"A backend's limits must be an smo.protocols.Limits; got {limits!r}.")
    estimates = observable is not None and hasattr(backend, "splits_terms")
    needs_exact = shots is None and not estimates
    if needs_exact and limits.exact and not isinstance(backend, ExactBackend):
        raise InputError(
            "This backend cannot compute exact values: it needs both `expectation` and "
            "`zero_probability`. Add them, or give a number of shots."
        )
    if needs_exact and not limits.exact:
        raise InputError("This backend cannot compute exact values; give a number of shots.")
    if shots is not None:
        shots = whole_number(shots, "shots", least=limits.min_shots)
    check_width(backend, circuit, observable, sampled=shots is not None)
    term = CircuitTerm(weight, circuit, observable, backend, name, shots, mitigate=bool(mitigate))
    if shots is not None:
        check_total(shots * max(len(term.readout.bases), 1))
    return term
