"""Which simulator runs a cost that names no backend, and what to try when a circuit is too wide."""

from contextlib import suppress
from itertools import accumulate

from smo.circuits import Circuit, Gate, PauliSum
from smo.errors import InputError, PluginError
from smo.plugins.registry import get_backend, list_backends
from smo.protocols import Backend

# Work is counted in amplitudes that an operation updates. Compiled kernels save about a nanosecond
# on each, and take about a second to load.
_LOADING_WORK = 1e9
# The calls that NumPy makes for one operation cost as much as this many amplitudes.
_CALL_WORK = 600
# What `minimize` spends when it is given no budget.
_EVALS_PER_PARAMETER, _MIN_EVALS = 100, 600

_MPS = "matrix_product_state"
# Up to this width a state vector is sampled about as fast as a matrix product state.
_MAX_QUICK_QUBITS = 20
# Beyond a bond dimension of 2**12, one gate on a matrix product state takes minutes.
_MAX_BOND_QUBITS = 12


def default_backend(circuit: Circuit, *, sampled: bool) -> tuple[str, Backend]:
    """The simulator for a cost that names none, and what to call it.

    It is a built-in one, except that Aer's matrix product states sample wide, shallow circuits.
    """
    name = default_backend_name(circuit)
    backend, width = get_backend(name), circuit.num_qubits
    if sampled and width > _MAX_QUICK_QUBITS:
        # A gate takes about χ³ operations at the bond dimension χ, against 2ⁿ on a state vector.
        bond = _bond_qubits(circuit)
        needed = 3 * bond + 8 < width or not _fits(backend, circuit, None)
        if needed and bond <= _MAX_BOND_QUBITS:
            with suppress(PluginError):
                return f"qiskit ({_MPS})", get_backend("qiskit", device=_MPS)
    return name, backend


def default_backend_name(circuit: Circuit) -> str:
    """The fastest built-in simulator installed, for a typical run of this circuit.

    What happens to be loaded already is ignored, so that a run is the same in every process.
    """
    evaluations = max(_EVALS_PER_PARAMETER * circuit.num_parameters, _MIN_EVALS)
    # The observable is not known here, so allow it a term for each pair of qubits.
    operations = len(circuit.operations) + circuit.num_qubits**2
    if evaluations * operations * (2**circuit.num_qubits + _CALL_WORK) < _LOADING_WORK:
        return "numpy"
    try:
        get_backend("numba")
    except PluginError:
        # It is missing, or will not load: Numba refuses a NumPy that is newer than itself.
        return "numpy"
    return "numba"


def check_width(
    backend: Backend, circuit: Circuit, observable: PauliSum | None, *, sampled: bool
) -> None:
    """Refuse a circuit that is too wide for the backend, and say what would work instead."""
    if _fits(backend, circuit, None if sampled else observable):
        return
    limits = backend.limits
    sentences = [
        f"The circuit uses {circuit.num_qubits} qubits, but the backend has room for "
        f"{limits.max_qubits}."
    ]
    if limits.exact and not limits.paid:
        sentences += _alternatives(circuit, observable, sampled)
    raise InputError(" ".join(sentences))


def _fits(backend: Backend, circuit: Circuit, exact_observable: PauliSum | None) -> bool:
    most = backend.limits.max_qubits
    if most is None or circuit.num_qubits <= most:
        return True
    fits = getattr(backend, "fits", None)
    return exact_observable is not None and callable(fits) and bool(fits(circuit, exact_observable))


def _alternatives(circuit: Circuit, observable: PauliSum | None, sampled: bool) -> list[str]:
    built_in, found = get_backend("numpy"), []
    if _fits(built_in, circuit, None):
        return ["The default simulator has room for it: leave out the backend."]
    if _fits(built_in, circuit, observable):
        unwanted = "the shots and the backend" if sampled else "the backend"
        found.append(
            f"The default simulator can compute its exact values, one light cone at a time: leave "
            f"out {unwanted}."
        )
    command = (
        f"`--backend qiskit --device {_MPS}`, or in Python "
        f'`backend=smo.get_backend("qiskit", device="{_MPS}")`'
    )
    if "qiskit" not in list_backends():
        command = f'`pip install "smo[qiskit]"` and then {command}'
    if _bond_qubits(circuit) <= _MAX_BOND_QUBITS:
        found.append(f"Aer's matrix product states can run it: use {command}.")
    return found or [
        f"It is too deep to split into light cones. Use a shallower circuit (`--depth`) or a "
        f"device. If its state is only weakly entangled, try {command}."
    ]


def _bond_qubits(circuit: Circuit) -> int:
    """A bound on log₂ of the state's Schmidt rank, across the worst cut of the line of qubits."""
    width = circuit.num_qubits
    changes = [0] * width
    for op in circuit.operations:
        # An operation across a cut at most doubles the rank there; a swap does so twice.
        doublings = 2 if isinstance(op, Gate) and op.name == "swap" else 1
        changes[min(op.qubits)] += doublings
        changes[max(op.qubits)] -= doublings
    return max(min(n, cut, width - cut) for cut, n in enumerate(accumulate(changes), start=1))
