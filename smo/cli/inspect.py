"""`smo inspect`."""

from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

import click

from smo.circuits import Circuit, PauliSum, Rotation
from smo.circuits.spectra import find_spectra
from smo.cli.ground import ground_energy
from smo.cli.molecules import ElectronFile, load_problem
from smo.cli.options import ProblemFlags, backend_options, problem_options
from smo.cli.problem import (
    choose_circuit,
    describe_graph,
    is_diagonal,
    note_reading,
    read_noting,
)
from smo.cli.request import make_backend
from smo.cli.sweep import plan_sweep
from smo.cli.terminal import Row, counted, print_json, print_rows, stdout_diverted, wrapped
from smo.costs.alignment import fit_observable, keep_qubits, used_qubits
from smo.errors import InputError
from smo.formats import HamiltonianFile
from smo.formats.circuits import is_circuit_file
from smo.measurement.grouping import group_terms
from smo.protocols import Backend
from smo.spectrum import Spectrum
from smo.synthesis import count_cnots, synthesize

_Findings = tuple[dict[str, object], list[Row]]

_FIELDS = (
    *("qubits", "terms", "groups", "ground_energy", "constant", "diagonal"),
    *("format", "qubit_order", "skipped_lines", "operations", "two_qubit_gates", "parameters"),
    "sweep",
)
_LISTED_FREQUENCIES = 8
_LISTED_NAMES = 12
# Synthesising rotations with this many Pauli letters takes a few seconds.
_MAX_SYNTHESISED_LETTERS = 20_000


@click.command()
@click.argument("hamiltonian", required=False)
@problem_options
@backend_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def inspect(
    as_json: bool,
    backend: str | None,
    device: str | None,
    options: tuple[tuple[str, object], ...],
    **given: Any,
) -> None:
    """Show what was read from a Hamiltonian, a circuit, or both.

    HAMILTONIAN is a file of Pauli terms, a molecule or a list of edges, or lih or h2. Nothing is
    run. With --backend, the circuit is compiled to count the two-qubit gates of that device.

    \b
    Examples:
      smo inspect hamiltonian.txt
      smo inspect h2 --circuit ansatz.qasm --json
      smo inspect maxcut.csv --ansatz qaoa --depth 2
      smo inspect --circuit fixed.qasm --free-angles
      smo inspect lih --backend qiskit --device fake_fez
    """
    flags = ProblemFlags(**given)
    if flags.circuit is None and flags.hamiltonian and is_circuit_file(flags.hamiltonian):
        flags = replace(flags, hamiltonian=None, circuit=flags.hamiltonian)
    flags.check()
    if backend is None and (device or options):
        raise InputError(f"{'--device' if device else '--option'} needs --backend.")
    with stdout_diverted():
        findings = _examine(
            flags, None if backend is None else make_backend(backend, device, options)
        )
    if as_json:
        fields = dict.fromkeys(_FIELDS)
        print_json(fields | {key: value for found, _ in findings for key, value in found.items()})
    else:
        print_rows(row for _, rows in findings for row in rows)


def _examine(flags: ProblemFlags, backend: Backend | None) -> list[_Findings]:
    if flags.hamiltonian is None:
        if flags.circuit is None:
            raise click.UsageError("Give a HAMILTONIAN, a --circuit, or both.")
        circuit = read_noting(flags.circuit, flags.free_angles)
        return [_of_circuit(circuit, flags.circuit, None, backend)]
    loaded = load_problem(flags)
    findings = []
    if any(given is not None for given in (flags.circuit, flags.ansatz, flags.depth, backend)):
        findings.append(_of_circuit(*choose_circuit(flags, loaded), loaded.observable, backend))
    note_reading(loaded, flags)
    return [_of_hamiltonian(loaded, flags.hamiltonian), *findings]


def _of_hamiltonian(loaded: HamiltonianFile, name: str) -> _Findings:
    observable = loaded.observable
    groups, energy = len(group_terms(observable)), ground_energy(observable)
    fields: dict[str, object] = {
        "qubits": observable.num_qubits,
        "terms": len(observable),
        "groups": groups,
        "ground_energy": energy,
        "constant": observable.constant,
        "diagonal": is_diagonal(observable),
        "format": loaded.format,
        "qubit_order": loaded.qubit_order,
        "skipped_lines": [number for number, _ in loaded.skipped],
    }
    order = f"; the {loaded.qubit_order}most letter is qubit 0" if loaded.qubit_order else ""
    rows = [
        ("Hamiltonian", f"{name} ({loaded.format})"),
        ("Qubits", f"{observable.num_qubits}{order}"),
        ("Terms", f"{len(observable):,}{', all diagonal' if fields['diagonal'] else ''}"),
        ("Groups", f"{groups:,} (circuits to measure for one evaluation)"),
        ("Ground energy", "too large to find exactly" if energy is None else f"{energy:.12g}"),
    ]
    if loaded.nodes is not None:
        fields["nodes"] = loaded.nodes
        largest = "" if energy is None else f"; the maximum cut is {0 - energy:.12g}"
        rows.insert(1, ("Graph", describe_graph(loaded) + largest))
    if isinstance(loaded, ElectronFile):
        sector = loaded.sector_energy()
        fields |= loaded.fields() | {"sector_energy": sector}
        rows[1:1] = loaded.rows()
        if sector is not None:
            rows.append(("Exact", f"{sector:.12g} (the lowest with {loaded.describe_electrons()})"))
        rows.append(("Hartree-Fock", f"{loaded.hartree_fock_energy:.12g}"))
    return fields, rows


def _of_circuit(
    circuit: Circuit, name: str, observable: PauliSum | None, backend: Backend | None
) -> _Findings:
    if observable is not None:
        circuit, observable = fit_observable(circuit, observable)
    spectra = dict(zip(circuit.parameter_names, find_spectra(circuit, observable), strict=True))
    pairs, meaning = _two_qubit_gates(
        keep_qubits(circuit, used_qubits(circuit, observable)), backend
    )
    fields: dict[str, object] = {
        "qubits": circuit.num_qubits,
        "operations": len(circuit.operations),
        "two_qubit_gates": pairs,
        "parameters": {
            name: {"frequencies": one.frequencies, "top": one.top, "period": one.period}
            for name, one in spectra.items()
        },
    }
    size = f"{counted(circuit.num_qubits, 'qubit')}, {counted(len(circuit.operations), 'gate')}"
    hint = "" if spectra else "; --free-angles makes parameters of numeric angles"
    gates = ("Two-qubit gates", meaning if pairs is None else f"{pairs:,} {meaning}")
    rows = [("Circuit", f"{name}: {size}"), gates, ("Parameters", f"{len(spectra):,}{hint}")]
    alike = defaultdict(list)
    for parameter, spectrum in spectra.items():
        alike[_described(spectrum)].append(parameter)
    for description, names in alike.items():
        more = len(names) - _LISTED_NAMES
        rest = [f"and {more:,} more"] if more > 0 else []
        rows += wrapped("", [f"{description}:", *names[:_LISTED_NAMES], *rest])
    if observable is not None and any(spectrum.top for spectrum in spectra.values()):
        sweep = plan_sweep(circuit, observable, list(spectra.values()))
        fields["sweep"] = asdict(sweep)
        rows += sweep.rows()
    return fields, rows


def _two_qubit_gates(circuit: Circuit, backend: Backend | None) -> tuple[int | None, str]:
    """Their number, and what it means."""
    if backend is not None and hasattr(backend, "two_qubit_gates"):
        return int(backend.two_qubit_gates(circuit)), "on this device"
    letters = (
        op.pauli.support.bit_count() for op in circuit.operations if isinstance(op, Rotation)
    )
    if sum(count for count in letters if count > 1) > _MAX_SYNTHESISED_LETTERS:
        return None, "too many to count quickly; give a device with --backend"
    return count_cnots(synthesize(circuit.operations)), "CNOTs, if all qubits are coupled"


def _described(spectrum: Spectrum) -> str:
    frequencies = spectrum.frequencies
    if frequencies is None:
        return f"Many frequencies up to {spectrum.top:g}"
    if not frequencies:
        return "No effect"
    if len(frequencies) > _LISTED_FREQUENCIES:
        return f"{len(frequencies)} frequencies from {frequencies[0]:g} to {spectrum.top:g}"
    listed = ", ".join(f"{frequency:g}" for frequency in frequencies)
    return f"{'Frequency' if len(frequencies) == 1 else 'Frequencies'} {listed}"
