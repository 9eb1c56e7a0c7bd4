"""The files that `smo run` writes: checked before anything is spent, and written at the end."""

import math
import os
from collections.abc import Callable
from itertools import combinations

from smo.cli.request import RunRequest
from smo.cli.running import RunOutcome
from smo.cli.terminal import complain, note
from smo.costs.expectation import Expectation
from smo.errors import InputError, SMOError
from smo.formats import write_circuit
from smo.formats.output import check_writable, write_file
from smo.plotting.figure import check_can_plot, draw
from smo.plotting.slices import MeasuredSlice, choose_parameter, measure_slice
from smo.run.result import Record

_MAX_SLICE_QUBITS = 20


def check_outputs(request: RunRequest) -> None:
    flags = request.flags
    for path in (flags.save_circuit, flags.history):
        if path is not None:
            check_writable(path)
    if flags.plot is not None:
        check_can_plot(flags.plot)
        choose_parameter(request.cost, flags.sliced)
    hamiltonian = flags.problem.hamiltonian
    files = {
        "the Hamiltonian": hamiltonian if os.path.exists(_real(hamiltonian or "")) else None,
        "--circuit": flags.problem.circuit,
        "--checkpoint": flags.checkpoint,
        "--save-circuit": flags.save_circuit,
        "--history": flags.history,
        "--plot": flags.plot,
    }
    if flags.checkpoint and flags.starts is None:
        files["the checkpoint's own history"] = f"{_real(flags.checkpoint)}.history"
    given = [(role, path) for role, path in files.items() if path is not None]
    for (first, path), (second, other) in combinations(given, 2):
        if _same_file(_real(path), _real(other)):
            raise InputError(f"{other} is both {first} and {second}; give each its own file.")


def _real(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))


def _same_file(path: str, other: str) -> bool:
    if os.path.exists(path) and os.path.exists(other):
        return os.path.isfile(path) and os.path.samefile(path, other)
    return path == other


def write_outputs(request: RunRequest, outcome: RunOutcome) -> bool:
    """Write each file that was asked for, whatever becomes of the others. True if all were."""
    flags, result = request.flags, outcome.result
    if outcome.error is not None and not result.nit:
        return True  # There is only the start, which is not worth an earlier run's files.
    writers: list[tuple[str | None, Callable[[str], object]]] = [
        (flags.save_circuit, lambda path: write_circuit(request.circuit.bind(result.x), path)),
        (flags.history, lambda path: write_file(path, _history_csv(result.history))),
        (flags.plot, lambda path: _write_plot(request, outcome, path)),
    ]
    written = True
    for path, write in writers:
        try:
            if path is not None:
                write(path)
        except SMOError as error:
            complain(error)
            written = False
    return written


def _history_csv(history: tuple[Record, ...]) -> str:
    """Numbers only, so a spreadsheet finds no formula in it. One that is unknown is left empty."""
    cells = [["" if math.isnan(value) else str(value) for value in record] for record in history]
    return "".join(",".join(row) + "\n" for row in [list(Record._fields), *cells])


def _write_plot(request: RunRequest, outcome: RunOutcome, path: str) -> None:
    has_slice = outcome.error is None and request.circuit.num_parameters
    found = _simulate_slice(request, outcome) if has_slice else None
    draw(outcome.result, found, outcome.exact_energy, path, "Simulated slice")


def _simulate_slice(request: RunRequest, outcome: RunOutcome) -> MeasuredSlice | None:
    """On the built-in simulator, so that a plot takes nothing from the backend or the budget."""
    if request.cost.cost_terms[0].circuit.num_qubits > _MAX_SLICE_QUBITS:
        note(f"The plot has no slice: it is simulated, on at most {_MAX_SLICE_QUBITS} qubits.")
        return None
    flags, observable = request.flags, request.hamiltonian.observable
    cost = Expectation(request.circuit, observable, shots=request.shots, seed=flags.seed)
    index = choose_parameter(request.cost, flags.sliced)
    return measure_slice(cost, outcome.result.x, index, None)
