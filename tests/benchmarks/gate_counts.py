"""Two-qubit gates and depth of what smo submits, beside the user's own SDK.

Run `python -m tests.benchmarks.gate_counts [qiskit] [cirq] [braket] [uccsd] [random]`. The rows
of Qiskit Nature need `pip install qiskit-nature`.
"""

import sys
import time
import warnings
from importlib import import_module

import numpy as np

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


def random():
    from qiskit import QuantumCircuit
    from qiskit.circuit import Parameter
    from qiskit.circuit.library import get_standard_gate_name_mapping
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

    from tests.backends.qiskit import gate_cases

    names = "cry crx crz cp cu xx_plus_yy xx_minus_yy rzx ryy ccx cswap ccz iswap ch cx ecr swap"
    gates = [
        get_standard_gate_name_mapping()[name] for name in [*names.split(), "rccx", "csx", "u"]
    ]
    devices = [FakeSherbrooke(), FakeManilaV2(), gate_cases.DEVICES["All to all"]()]
    rng, extra = np.random.default_rng(1), []
    for _ in range(20):
        circuit = QuantumCircuit(5)
        for qubit in range(5):
            circuit.ry(Parameter(f"y{qubit}"), qubit)
        for position in range(rng.integers(2, 9)):
            gate = gates[rng.integers(len(gates))]
            angles = [Parameter(f"p{position}_{k}") for k in range(len(gate.params))]
            circuit.append(gate.base_class(*angles), rng.permutation(5)[: gate.num_qubits].tolist())
        for device in devices:
            (own, _), (ours, _) = gate_cases.compare(circuit, device)
            extra.append(ours - own)
    signs = np.sign(extra).tolist()
    print_table(
        ["Fewer", "Equal", "More", "Most extra"], [[*map(signs.count, (-1, 0, 1)), max(extra)]]
    )


def main(sdks):
    warnings.simplefilter("ignore")
    for sdk in sdks:
        if other := {"uccsd": uccsd, "random": random}.get(sdk):
            other()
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
    main(sys.argv[1:] or ["qiskit", "cirq", "braket", "uccsd", "random"])
