"""`smo run`: its flags, and the order in which it does things."""

from dataclasses import fields
from typing import Any

import click

from smo.cli import report
from smo.cli.options import ProblemFlags, amount, backend_options, problem_options, whole
from smo.cli.outputs import check_outputs, write_outputs
from smo.cli.problem import note_reading
from smo.cli.request import RunFlags, make_request
from smo.cli.running import execute, quote, with_grown_circuit
from smo.cli.signals import Signals
from smo.cli.terminal import note, stdout_diverted
from smo.methods.by_name import METHODS


@click.command()
@click.argument("hamiltonian")
@problem_options
@backend_options
@click.option(
    "--shots", type=whole(1), metavar="N", help="For each measured circuit.  [default: exact]"
)
@click.option(
    "--mitigate",
    type=click.Choice(["readout"], case_sensitive=False),
    help="Correct readout errors, from a calibration within the budget.",
)
@click.option(
    "--method",
    type=click.Choice(list(METHODS), case_sensitive=False),
    default="auto",
    metavar="NAME",
    help=f"One of {', '.join(METHODS)}.  [default: auto]",
)
@click.option("--max-evals", type=whole(1), metavar="N", help="A hard limit on evaluations.")
@click.option("--max-shots", type=whole(1), metavar="N", help="A hard limit on shots in total.")
@click.option("--max-jobs", type=whole(1), metavar="N", help="A hard limit on jobs.")
@click.option("--max-excitations", type=whole(1), metavar="N", help="For --ansatz adapt.")
@click.option(
    "--tol",
    type=amount(zero=True),
    metavar="X",
    help="Stop once a sweep, or an excitation, gains less.",
)
@click.option("--seed", type=whole(0), metavar="S", help="Make the run repeatable.")
@click.option("--checkpoint", metavar="FILE", help="Keep the run here, and resume from here.")
@click.option(
    "--timeout", type=amount(zero=False), metavar="SECONDS", help="The longest wait for one job."
)
@click.option("--dry-run", is_flag=True, help="Submit nothing; print the most it could spend.")
@click.option("--price-per-job", type=amount(zero=True), metavar="X", help="For --dry-run.")
@click.option("--price-per-circuit", type=amount(zero=True), metavar="X", help="For --dry-run.")
@click.option("--price-per-shot", type=amount(zero=True), metavar="X", help="For --dry-run.")
@click.option(
    "--starts", type=whole(1), metavar="N", help="The best of N runs, each with the limits given."
)
@click.option(
    "--workers", type=whole(1), metavar="K", help="Processes for --starts.  [default: one a core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler for --starts.")
@click.option(
    "--bitstrings",
    type=whole(0),
    metavar="N",
    help="Sample the result, and list the N best bit strings of a diagonal Hamiltonian.",
)
@click.option(
    "--parameters", "all_parameters", is_flag=True, help="Print the parameters, however many."
)
@click.option("--save-circuit", metavar="FILE", help="Write the optimised circuit as OpenQASM 3.")
@click.option("--history", metavar="FILE", help="Write a line of CSV for each step.")
@click.option("--plot", metavar="FILE", help="Draw convergence and a simulated slice.")
@click.option("--slice", "sliced", metavar="NAME", help="The parameter of the plot's slice.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--progress/--no-progress", default=None, help="Show a bar.  [default: on a terminal]"
)
def run(**given: Any) -> int:
    """Find a Hamiltonian's lowest energy.

    HAMILTONIAN is a file of Pauli terms, a molecule (XYZ or FCIDUMP), a list of edges for MaxCut,
    or lih or h2.

    \b
    Examples:
      smo run lih --shots 1024
      smo run h2 --backend qiskit --shots 1024 --max-evals 200 --plot h2.png
      smo run edges.txt --depth 3
      smo run water.xyz --active 8,6 --ansatz adapt
      smo run molecule.txt --ansatz uccsd --electrons 2
      smo run molecule.txt --circuit ansatz.qasm --save-circuit best.qasm --json
      smo run lih --starts 8 --workers 2
      smo run lih --shots 1024 --max-shots 1e6 --dry-run --price-per-shot 0.0004
    """
    problem = ProblemFlags(**{field.name: given.pop(field.name) for field in fields(ProblemFlags)})
    flags = RunFlags(problem, **given)
    flags.check()
    with stdout_diverted():
        request = make_request(flags)
        check_outputs(request)
        # This also checks the method and the budget, so that a refusal comes before any note.
        quoted = quote(request) if flags.dry_run or not flags.adapts else None
    note_reading(request.hamiltonian, problem)
    if quoted and flags.dry_run:
        report.print_quote(request, quoted)
        return 0
    with Signals() as signals:
        try:
            with stdout_diverted():
                outcome = execute(request)
        except KeyboardInterrupt:
            note("Interrupted before there was a result.")
            return 128 + signals.received
        request = with_grown_circuit(request, outcome)
        # The answer comes first, and neither it nor the files are lost if the other fails.
        try:
            report.print_outcome(request, outcome)
        finally:
            written = write_outputs(request, outcome)
    return report.exit_status(outcome, signals.received) or int(not written)
