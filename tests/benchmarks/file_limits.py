"""Time and memory of each reader just under its limits: python -m tests.benchmarks.file_limits"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from itertools import combinations, islice
from pathlib import Path

import numpy as np

import smo
from smo.formats import limits

MEMORY_CAP = 3 * 10**9


def dense_terms(count, qubits):
    rng = np.random.default_rng(0)
    letters = np.frombuffer(b"IXYZ", np.uint8)[rng.integers(4, size=(count, qubits), dtype="u1")]
    return zip((row.tobytes().decode() for row in letters), rng.normal(size=count), strict=True)


def wide_pairs(count):
    """The highest qubits take the most memory."""
    return islice(combinations(range(limits.MAX_QUBITS - 1, 0, -1), 2), count)


def hamiltonians(share):
    """(name, function that makes the file's content)"""
    terms, values = int(share * limits.MAX_TERMS), int(share * limits.MAX_VALUES)
    yield "Text, 76 qubits", lambda: "".join(f"{c} {p}\n" for p, c in dense_terms(terms, 76))
    yield "CSV, 74 qubits", lambda: "".join(f"{p},{c},0\n" for p, c in dense_terms(terms, 74))
    yield (
        "Python list, 66 qubits",
        lambda: str([(p, complex(c)) for p, c in dense_terms(terms, 66)]),
    )
    yield (
        "JSON, a key for each qubit",
        lambda: json.dumps([[dict(enumerate(p)), c] for p, c in dense_terms(values // 56, 49)]),
    )
    yield (
        "One sum, 4,096 qubits",
        lambda: " + ".join(f"(-0.5) * (Z({a}) @ Y({b}))" for a, b in wide_pairs(terms)),
    )
    yield "Edges, 4,096 nodes", lambda: "".join(f"{a} {b} 0.5\n" for a, b in wide_pairs(terms))


def circuits(share):
    size, head = int(share * limits.MAX_CIRCUIT_BYTES), "qubit[4096] q;\n"
    yield "OpenQASM, a gate a line", lambda: head + "rx(0.5) q[4095];\n" * (size // 17 - 1)
    yield "OpenQASM, shortest gates", lambda: "qubit q;" + "x q;\n" * (size // 5 - 2)
    gates = int(share * limits.MAX_STATEMENT_TOKENS) // 6 - 3
    yield "OpenQASM, one block", lambda: "gate g a {" + "rx(1) a;" * gates + "} qubit q; g q;"
    passes = int(share * limits.MAX_GATES)
    yield "OpenQASM, a loop", lambda: head + f"for int i in [1:{passes}] ry(i) q[4095];"


def matrix(path, share):
    """A general matrix on ten qubits has as many terms as the limit allows."""
    size = 1024 if share > 0.5 else 16
    block = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
    with path.open("wb") as file:
        np.save(file, np.kron(np.eye(2), block + block.conj().T))


def qpy(path, share):
    from qiskit import QuantumCircuit, qpy

    circuit = QuantumCircuit(2)
    for step in range(int(share * limits.MAX_CIRCUIT_BYTES) // 65):
        circuit.rx(step, step % 2)
    with path.open("wb") as file:
        qpy.dump(circuit, file)


def cirq_json(path, share):
    import cirq

    steps = range(int(share * limits.MAX_CIRCUIT_BYTES) // 190)
    circuit = cirq.Circuit(cirq.Moment(cirq.rx(step)(cirq.LineQubit(0))) for step in steps)
    cirq.to_json(circuit, path, indent=None)


def cases(share):
    for reader, texts in (("read_hamiltonian", hamiltonians), ("read_circuit", circuits)):
        for name, make in texts(share):
            yield name, reader, lambda path, _, make=make: path.write_text(make())
    yield "NumPy matrix", "read_hamiltonian", matrix
    yield "QPY", "read_circuit", qpy
    yield "Cirq JSON", "read_circuit", cirq_json


def read_capped(reader, path):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    read = getattr(smo, reader)(path)
    size = (
        f"{len(read):,} terms"
        if reader == "read_hamiltonian"
        else f"{len(read.operations):,} gates"
    )
    # The peak in getrusage would include that of the parent process.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(f"{size} | {time.process_time():.0f} s | {int(peak) / 1e6:.1f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--only", default="", help="part of a row's name")
    parser.add_argument("--read", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.read:
        sys.exit(read_capped(*arguments.read))
    share = 0.001 if arguments.quick else 0.999
    print("| File | Size | Holds | CPU | Peak memory |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        for name, reader, write in cases(share):
            if arguments.only in name:
                write(path, share)
                command = [sys.executable, "-m", __spec__.name, "--read", reader, path]
                ran = subprocess.run(command, capture_output=True, text=True, check=False)
                outcome = ran.stdout.strip() or f"FAILED: {ran.stderr.strip()[-150:]!r}"
                print(f"| {name} | {path.stat().st_size / 1e6:.1f} MB | {outcome} |", flush=True)
