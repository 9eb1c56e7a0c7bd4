"""What `smo run` says when it ends."""

import math
from collections.abc import Hashable
from dataclasses import asdict, dataclass, fields

from smo.budget.quote import Quote
from smo.cli.advice import advice
from smo.cli.molecules import ElectronFile
from smo.cli.options import EXCITATION_ANSATZES
from smo.cli.problem import built_in_ansatz, describe_graph, is_diagonal
from smo.cli.request import RunRequest, is_too_wide
from smo.cli.running import RunOutcome, bitstring_shots
from smo.cli.terminal import Row, complain, counted, note, print_json, print_rows, wrapped
from smo.run.result import MultiResult, Result, StopReason

_MAX_LISTED_PARAMETERS = 12


@dataclass(frozen=True)
class _Cut:
    """The weight of the cut: on average in the final state, the best sampled, and the largest."""

    expected: float
    best: float | None
    sides: list[list[Hashable]] | None
    maximum: float | None


def print_quote(request: RunRequest, quote: Quote) -> None:
    if request.flags.as_json:
        print_json(asdict(quote))
        return
    counts = {"evaluation": quote.nfev, "job": quote.jobs, "circuit": quote.circuits}
    most = ", ".join(counted(n, noun) for noun, n in (counts | {"shot": quote.shots}).items())
    rows = [*_setting(request), ("At most", most)]
    if quote.two_qubit_gates is not None:
        gates = counted(quote.two_qubit_gates, "two-qubit gate")
        rows.insert(-1, ("Compiled", f"{gates} in each circuit"))
    if quote.price is not None:
        price = f"{quote.price:,.2f}" if quote.price >= 1 else f"{quote.price:.3g}"
        rows.append(("Price", f"at most {price}, at the rates given"))
    print_rows([*rows, ("Dry run", "Nothing was submitted.")])


def print_outcome(request: RunRequest, outcome: RunOutcome) -> None:
    if request.flags.as_json:
        print_json(_fields(request, outcome))
    else:
        print_rows(_rows(request, outcome))
    _print_notes(request, outcome)


def exit_status(outcome: RunOutcome, signal: int) -> int:
    if isinstance(outcome.error, KeyboardInterrupt):
        return 128 + signal
    result = outcome.result
    failed = math.isnan(result.fun) or result.stop_reason is StopReason.WRONG_MODEL
    return int(failed or outcome.error is not None)


def _fields(request: RunRequest, outcome: RunOutcome) -> dict[str, object]:
    result = outcome.result
    answer = {field.name: getattr(result, field.name) for field in fields(Result)}
    answer |= {
        "x": result.x.tolist(),
        "history": [record._asdict() for record in result.history],
        "ground_energy": outcome.ground_energy,
        "sector_energy": outcome.sector_energy,
        "backend": request.backend_name,
        "qubit_order": request.hamiltonian.qubit_order,
        "bitstrings": [asdict(found) for found in outcome.bitstrings or ()] or None,
    }
    if request.hamiltonian.nodes is not None:
        answer["cut"] = asdict(_cut(request, outcome))
    if isinstance(request.hamiltonian, ElectronFile):
        answer |= request.hamiltonian.fields()
    if isinstance(result, MultiResult):
        brief = ("fun", "stderr", "nfev", "shots", "jobs", "circuits", "stop_reason")
        runs = [run and {name: getattr(run, name) for name in brief} for run in result.runs]
        answer |= {"runs": runs, "winner": result.winner, "failures": result.failures}
    return answer


def _setting(request: RunRequest) -> list[Row]:
    observable, flags = request.hamiltonian.observable, request.flags
    size = f"{counted(observable.num_qubits, 'qubit')}, {counted(len(observable), 'term')}"
    if request.hamiltonian.nodes is not None:
        size = f"{describe_graph(request.hamiltonian)}; the energy is minus the cut"
    parameters = counted(request.circuit.num_parameters, "parameter")
    device = f" on {flags.device}" if flags.device else ""
    shots = "exact"
    if request.shots:
        groups = counted(len(request.cost.cost_terms[0].readout.bases), "group")
        shots = f"{counted(request.shots, 'shot')} x {groups}"
        shots += ", readout errors mitigated" if flags.mitigate else ""
    return [
        ("Hamiltonian", f"{flags.problem.hamiltonian}: {size}"),
        *(request.hamiltonian.rows() if isinstance(request.hamiltonian, ElectronFile) else ()),
        ("Circuit", f"{request.circuit_name}: {parameters}"),
        ("Backend", f"{request.backend_name}{device}, {shots}"),
    ]


def _rows(request: RunRequest, outcome: RunOutcome) -> list[Row]:
    result = outcome.result
    rows = [("Energy", _value(result)), *_exact_rows(request, outcome)]
    if request.hamiltonian.nodes is not None:
        rows += _cut_rows(_cut(request, outcome), result)
    if isinstance(request.hamiltonian, ElectronFile):
        rows.append(("Hartree-Fock", f"{request.hamiltonian.hartree_fock_energy:.10g}"))
    rows += wrapped("To improve", advice(request, outcome).split())
    if outcome.bitstrings:
        shots = counted(bitstring_shots(request), "shot")
        rows.append(("Bit strings", f"the lowest seen in {shots}; qubit 0 is leftmost"))
        rows += [
            ("", f"{found.bits}  energy {found.value:.8g}  ({found.probability:.1%} of shots)")
            for found in outcome.bitstrings
        ]
    rows += _setting(request)
    if isinstance(result, MultiResult):
        ended = sorted(run.fun for run in result.runs if run and not math.isnan(run.fun))
        spread = f"; {len(ended)} ended, from {ended[0]:.6g} to {ended[-1]:.6g}" if ended else ""
        rows.append(("Starts", f"{len(result.runs)}{spread}"))
    spent = {"evaluation": result.nfev, "shot": result.shots, "job": result.jobs}
    spent["circuit"] = result.circuits
    rows.append(("Spent", ", ".join(counted(number, noun) for noun, number in spent.items())))
    return [*rows, ("Stopped", result.message), *_parameter_rows(request, outcome)]


def _value(result: Result, sign: int = 1) -> str:
    if math.isnan(result.fun):
        estimate = sign * result.history[-1].fun if result.history else math.nan
        known = "" if math.isnan(estimate) else f"; the running estimate was {estimate:.6g}"
        return f"not measured{known}"
    if not result.stderr > 0:
        return f"{sign * result.fun:.10g}"
    decimals = max(0, 1 - math.floor(math.log10(result.stderr)))
    return f"{sign * result.fun:.{decimals}f} ± {result.stderr:.{decimals}f}"


def _exact_rows(request: RunRequest, outcome: RunOutcome) -> list[Row]:
    exact, ground, fun = outcome.exact_energy, outcome.ground_energy, outcome.result.fun
    if exact is None:
        return []
    gap = "" if math.isnan(fun) else f"; the difference is {fun - exact:.2g}"
    loaded = request.hamiltonian
    is_ground = ground is not None and math.isclose(exact, ground, rel_tol=1e-9)
    if not isinstance(loaded, ElectronFile) or (is_ground and not loaded.is_molecule):
        return [("Exact", f"{exact:.10g} (the ground energy{gap})")]
    rows = [("Exact", f"{exact:.10g} (the lowest with {loaded.describe_electrons()}{gap})")]
    keeps_electrons = built_in_ansatz(request.flags.problem, loaded) in EXCITATION_ANSATZES
    if ground is not None and not is_ground and not (loaded.is_molecule and keeps_electrons):
        rows.append(("Any charge", f"{ground:.10g} (the lowest with any electrons and spin)"))
    return rows


def _cut(request: RunRequest, outcome: RunOutcome) -> _Cut:
    maximum = None if outcome.ground_energy is None else 0 - outcome.ground_energy
    if not outcome.bitstrings:
        return _Cut(-outcome.result.fun, None, None, maximum)
    best = outcome.bitstrings[0]
    placed = list(zip(request.hamiltonian.nodes or (), best.bits, strict=False))
    sides = [[node for node, bit in placed if bit == side] for side in "01"]
    return _Cut(-outcome.result.fun, 0 - best.value, sides, maximum)


def _cut_rows(cut: _Cut, result: Result) -> list[Row]:
    maximum = "" if cut.maximum is None else f"; the maximum cut is {cut.maximum:.10g}"
    if cut.sides is None:
        return [("Mean cut", _value(result, -1) + maximum)]
    rows = [("Best cut", f"{cut.best:.10g}{maximum}")]
    for heading, side in zip(("One side", "Other side"), cut.sides, strict=True):
        rows += wrapped(heading, map(str, side))
    return [*rows, ("Mean cut", _value(result, -1))]


def _parameter_rows(request: RunRequest, outcome: RunOutcome) -> list[Row]:
    flags, parameters = request.flags, outcome.result.parameters
    # What was paid for, or was cut short, may have no other record than this.
    unsaved = request.cost.paid and not (flags.checkpoint or flags.save_circuit)
    needed = flags.all_parameters or unsaved or outcome.error is not None
    if needed or len(parameters) <= _MAX_LISTED_PARAMETERS:
        return wrapped("Parameters", (f"{name}={x:.7g}" for name, x in parameters.items()))
    return [("Parameters", f"{len(parameters):,} values; --parameters or --json prints them")]


def _print_notes(request: RunRequest, outcome: RunOutcome) -> None:
    flags, result, error = request.flags, outcome.result, outcome.error
    if isinstance(result, MultiResult) and error is None:
        for start, why in result.failures.items():
            note(f"Start {start} failed: {why}")
    if error is None:
        withheld = flags.bitstrings is None and not request.bitstrings
        if withheld and is_diagonal(request.hamiltonian.observable):
            why = "that takes a job. --bitstrings N allows it"
            if is_too_wide(request.cost):
                why = "the state is too wide for an exact run. --shots N allows it"
            note(f"No bit strings were sampled, since {why}.")
        return
    if job_ids := getattr(error, "smo_job_ids", ()):
        note(f"Submitted and not collected: {', '.join(job_ids)}")
    if flags.checkpoint is not None:
        note(f"The same command again resumes from {flags.checkpoint}.")
    if isinstance(error, KeyboardInterrupt):
        note("Interrupted. The parameters printed are the best so far.")
    else:
        complain(error)
