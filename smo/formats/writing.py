"""Hamiltonians and circuits as files that smo and other tools read."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from smo.circuits import Angle, Circuit, Gate, PauliSum, Rotation, basis_change, inverse
from smo.formats.output import write_file
from smo.formats.text import FilePath, naming
from smo.plugins.convert import import_circuit, import_observable


def write_hamiltonian(observable: object, path: FilePath) -> None:
    """Write an observable so that `read_hamiltonian` gives it back exactly.

    Args:
        observable: Whatever `import_observable` takes.
        path: A name that ends in .json gets JSON, one in .csv gets CSV, and any other gets one
            term per line. Qubit 0 is the leftmost letter.

    Raises:
        InputError: The observable cannot be imported, or the file cannot be written. A previous
            file of that name is then left as it was.
    """
    terms = _labelled(import_observable(observable))
    with naming(path):
        suffix = Path(path).suffix.lower()
    if suffix == ".json":
        lines = [json.dumps(terms, indent=1)]
    elif suffix == ".csv":
        lines = ["label,coefficient", *(f"{label},{value!r}" for label, value in terms.items())]
    else:
        lines = [f"{value!r} {label}" for label, value in terms.items()]
    write_file(path, "\n".join(lines) + "\n")


def write_circuit(circuit: object, path: FilePath) -> None:
    """Write a circuit as OpenQASM 3. Free parameters become `input`s.

    Args:
        circuit: Whatever `import_circuit` takes. For the optimised circuit, pass
            `circuit.bind(result.x)`.
        path: The file to write.

    Raises:
        InputError: The circuit cannot be imported, or the file cannot be written. A previous file
            of that name is then left as it was.
    """
    write_file(path, _program(import_circuit(circuit)))


def _labelled(observable: PauliSum) -> dict[str, float]:
    width = observable.num_qubits
    if not observable.open_width:
        return {label: float(c) for label, c in observable.to_labels().items()} or {"I" * width: 0}
    terms = [(str(word), float(c)) for word, c in observable.terms] or [("I", 0.0)]
    if width > max((word.support.bit_length() for word, _ in observable.terms), default=0):
        # An explicit identity records the idle qubits at the end.
        label, coefficient = terms[0]
        terms[0] = (f"{label.removeprefix('I')} I{width - 1}".strip(), coefficient)
    return dict(terms)


def _program(circuit: Circuit) -> str:
    words = {op.pauli.letters for op in circuit.operations if isinstance(op, Rotation)}
    defined = {f"r{word.lower()}": word for word in sorted(words) if len(word) > 1}
    names = _identifiers(circuit.parameter_names, {"q", *defined})
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
    lines += [_definition(name, word) for name, word in defined.items()]
    lines += [f"input float[64] {name};" for name in names]
    lines.append(f"qubit[{circuit.num_qubits}] q;")
    for op in circuit.operations:
        if isinstance(op, Gate):
            gate = op.name
        else:
            gate = f"r{op.pauli.letters.lower()}({_expression(op.angle, names)})"
        lines.append(f"{gate} {', '.join(f'q[{qubit}]' for qubit in op.qubits)};")
    return "\n".join(lines) + "\n"


def _definition(name: str, word: str) -> str:
    """A rotation about a Pauli word: gather its parity on the last qubit, turn that, and undo."""
    qubits = range(len(word))
    gather = [*basis_change(word), *(Gate("cx", pair) for pair in pairwise(qubits))]
    steps = [
        f"{op.name} {', '.join(f'q{qubit}' for qubit in op.qubits)};"
        for op in (*gather, *inverse(gather))
        if isinstance(op, Gate)
    ]
    steps.insert(len(gather), f"rz(theta) q{qubits[-1]};")
    return f"gate {name}(theta) {', '.join(f'q{q}' for q in qubits)} {{ {' '.join(steps)} }}"


def _expression(angle: Angle, names: Sequence[str]) -> str:
    parts = [
        names[i] if slope == 1 else f"{float(slope)!r}*{names[i]}" for i, slope in angle.slopes
    ]
    if angle.offset or not parts:
        parts.append(repr(float(angle.offset)))
    return " + ".join(parts).replace("+ -", "- ")


def _identifiers(names: Sequence[str], taken: set[str]) -> list[str]:
    """Distinct OpenQASM identifiers. A name that is one already is kept; θ[0] becomes θ_0."""
    from smo.formats.qasm.expressions import CONSTANTS, FUNCTIONS
    from smo.formats.qasm.gates import STDGATES
    from smo.formats.qasm.syntax import is_identifier

    taken = {*taken, *CONSTANTS, *FUNCTIONS, *STDGATES}
    kept = {n for n in names if isinstance(n, str) and n not in taken and is_identifier(n)}
    taken |= kept
    identifiers = []
    for name in names:
        if name not in kept:
            stem = "".join(c if is_identifier("_" + c) else "_" for c in str(name).rstrip("]"))
            name = stem = re.sub(r"^(?=\d|$)", "p", stem)
            copies = 0
            while name in taken or not is_identifier(name):
                copies += 1
                name = f"{stem}_{copies}"
            taken.add(name)
        identifiers.append(name)
    return identifiers
