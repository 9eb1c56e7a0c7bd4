"""How long large files take to read, and their terms to group: python -m tests.benchmarks.files"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np

import smo
from smo.measurement.grouping import group_terms

QUBITS = 30
READ_SECONDS, GROUP_SECONDS = 3, 60


def molecular_terms(count):
    """Words shaped as Jordan–Wigner makes them: two pairs of X or Y, each joined by Z."""
    rng = np.random.default_rng(0)
    terms = {}
    while len(terms) < count:
        ends = np.sort(rng.choice(QUBITS, 4, replace=False))
        letters = np.full(QUBITS, "I")
        letters[ends[0] : ends[1]] = letters[ends[2] : ends[3]] = "Z"
        letters[ends] = rng.choice(["X", "Y"], 4)
        terms["".join(letters)] = float(rng.normal(scale=0.01))
    return terms


def random_terms(count):
    """Hardly any two share a basis, which is the slowest case for grouping."""
    rng = np.random.default_rng(0)
    rows = rng.choice(list("IXYZ"), (count, QUBITS))
    return {"".join(row): float(rng.normal()) for row in rows}


def indexed(label, form="{}{}", joint=" "):
    return joint.join(form.format(p, qubit) for qubit, p in enumerate(label) if p != "I")


def texts(terms):
    pairs = terms.items()
    yield "Text, dense labels", "\n".join(f"{c} {label}" for label, c in pairs)
    yield "Text, coefficient on the next line", "\n".join(f"{label}\n{c}" for label, c in pairs)
    yield "OpenFermion", " +\n".join(f"{complex(c)} [{indexed(label)}]" for label, c in pairs)
    products = (f"{c} * ({indexed(label, '{}({})', ' @ ')})" for label, c in pairs)
    yield "PennyLane, on one line", " + ".join(products)
    yield "Qiskit to_list()", str([(label[::-1], complex(c)) for label, c in pairs])
    yield "CSV", "label,coefficient\n" + "\n".join(f"{label},{c}" for label, c in pairs)
    yield "JSON, label to value", json.dumps(terms)
    records = [{"label": label[::-1], "coeff": {"real": c, "imag": 0.0}} for label, c in pairs]
    yield "JSON, Aqua", json.dumps({"paulis": records})


def timed(function, argument):
    start = time.process_time()
    return function(argument), time.process_time() - start


def verdict(holds):
    return "holds" if holds else "MISSED"


def reading_table(path, count):
    terms = molecular_terms(count)
    expected = smo.PauliSum.from_labels(terms).terms
    print(f"| {count:,} terms on {QUBITS} qubits | Size | Read, median CPU of 3 |\n|---|---|---|")
    slowest = 0
    for name, text in texts(terms):
        path.write_text(text)
        assert smo.read_hamiltonian(path).terms == expected, name
        seconds = np.median([timed(smo.read_hamiltonian, path)[1] for _ in range(3)])
        slowest = max(slowest, seconds)
        print(f"| {name} | {len(text) / 1e6:.1f} MB | {seconds:.2f} s |")
    return slowest


def grouping_table(count):
    print(f"\n| {count:,} terms on {QUBITS} qubits | Groups | Grouped, CPU |\n|---|---|---|")
    slowest = 0
    for name, terms in (("Molecular", molecular_terms), ("Random", random_terms)):
        groups, seconds = timed(group_terms, smo.PauliSum.from_labels(terms(count)))
        slowest = max(slowest, seconds)
        print(f"| {name} words | {len(groups):,} | {seconds:.1f} s |")
    return slowest


def circuit_table(path, depth):
    circuit = smo.ansatz.hardware_efficient(20, depth)
    smo.write_circuit(circuit, path)
    read, seconds = timed(smo.read_circuit, path)
    assert read == circuit
    print("\n| OpenQASM 3 | Inputs | Read, CPU |\n|---|---|---|")
    print(f"| {len(read.operations):,} gates | {read.num_parameters:,} | {seconds:.1f} s |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    count = 2000 if quick else 100_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        reading, grouping = reading_table(path, count), grouping_table(count)
        circuit_table(path, depth=5 if quick else 170)
    if not quick:
        print(f"\nRead in under {READ_SECONDS} s: {verdict(reading < READ_SECONDS)}")
        print(f"Grouped in under {GROUP_SECONDS} s: {verdict(grouping < GROUP_SECONDS)}")
