"""Two-qubit gates and depth of what smo submits, beside the user's own SDK.

Run `python -m tests.benchmarks.gate_counts [qiskit] [cirq] [braket]`. The UCCSD rows of Qiskit
Nature need `pip install qiskit-nature`.
"""

import sys
import warnings
from importlib import import_module

from tests.benchmarks.tables import print_table, print_target


def main(sdks):
    warnings.simplefilter("ignore")
    for sdk in sdks:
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
    main(sys.argv[1:] or ["qiskit", "cirq", "braket"])
