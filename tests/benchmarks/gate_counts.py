"""Two-qubit gates and depth of what smo submits, beside the user's own SDK.

Run `python -m tests.benchmarks.gate_counts [qiskit] [cirq] [braket] [uccsd]`. The rows of
Qiskit Nature need `pip install qiskit-nature`.
"""

import sys
import time
import warnings
from importlib import import_module

import smo
from smo.synthesis import count_cnots, synthesize
from tests.benchmarks.tables import print_table, print_target


def uccsd():
    rows = []
    for qubits, electrons in ((4, 2), (8, 4), (12, 4), (14, 10)):
        operations = smo.ansatz.uccsd(qubits, electrons).operations
        start = time.process_time()
        cnots = count_cnots(synthesize(operations))
        seconds = f"{time.process_time() - start:.1f}"
        ladders = sum(2 * (len(op.qubits) - 1) for op in operations)
        rows.append([qubits, electrons, ladders, cnots, seconds])
    print_table(["Qubits", "Electrons", "CNOTs in ladders", "CNOTs from smo", "CPU seconds"], rows)


def main(sdks):
    warnings.simplefilter("ignore")
    for sdk in sdks:
        if sdk == "uccsd":
            uccsd()
            continue
        cases = import_module(f"tests.backends.{sdk}.gate_cases")
        devices = {name: make() for name, make in cases.DEVICES.items()}
        rows, holds = [], True
        for name, make in cases.CIRCUITS.items():
            source, cells = make(), []
            for device in devices.values():
                (own, own_depth), (ours, depth) = cases.compare(source, device)
                cells.append(f"{own} → {ours} ({own_depth} → {depth})")
                holds &= ours <= own
            rows.append([name, *cells])
        print_table(["Circuit", *devices], rows)
        print_target(f"no more two-qubit gates than {sdk} in any row", holds)


if __name__ == "__main__":
    main(sys.argv[1:] or ["qiskit", "cirq", "braket", "uccsd"])
