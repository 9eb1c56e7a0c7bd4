"""The real cirq-ionq client against a loopback stand-in for IonQ's service."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cirq
import cirq_ionq
import numpy as np
import pytest

import smo
from smo.circuits import Angle, Circuit, Gate, Pauli, Rotation
from smo.errors import BackendError, JobTimeoutError, SMOError
from smo.protocols import Batch, Job
from smo.testing import check_backend
from tests import oracle

FIXED = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z, "h": cirq.H, "s": cirq.S, "si": cirq.S**-1}
FIXED |= {"t": cirq.T, "ti": cirq.T**-1, "v": cirq.X**0.5, "vi": cirq.X**-0.5, "swap": cirq.SWAP}
TURNS = {"rx": cirq.X, "ry": cirq.Y, "rz": cirq.Z, "xx": cirq.XX, "yy": cirq.YY, "zz": cirq.ZZ}


def operation(step):
    name = step["gate"]
    if name == "cnot":
        return cirq.CNOT(cirq.LineQubit(step["control"]), cirq.LineQubit(step["target"]))
    if name in ("gpi", "gpi2"):
        kind = cirq_ionq.GPIGate if name == "gpi" else cirq_ionq.GPI2Gate
        return kind(phi=step["phase"]).on(cirq.LineQubit(step["target"]))
    if name == "ms":
        gate = cirq_ionq.MSGate(phi0=step["phases"][0], phi1=step["phases"][1], theta=step["angle"])
    else:
        gate = FIXED[name] if name in FIXED else TURNS[name] ** (step["rotation"] / np.pi)
    return gate.on(*map(cirq.LineQubit, step["targets"]))


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        job = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if int(job["shots"]) > 10_000:
            self.answer({"error": "too many shots"}, 400)
            return
        self.server.jobs.append(job)
        self.answer({"id": str(len(self.server.jobs) - 1)})

    def do_GET(self):
        number, *results = self.path.removeprefix("/v0.4/jobs/").split("/")
        job = self.server.jobs[int(number)]
        width, shots = job["input"]["qubits"], int(job["shots"])
        if not results:
            self.answer(job | {"id": number, "stats": {"qubits": width}} | self.server.outcome)
            return
        # Qubit 0 is the least significant bit.
        circuit = cirq.Circuit(map(operation, job["input"]["circuit"]))
        chances = abs(circuit.unitary(cirq.LineQubit.range(width)[::-1])[:, 0]) ** 2
        if job["backend"] == "qpu":
            chances = (
                np.random.default_rng(int(number)).multinomial(shots, chances.clip(0, 1)) / shots
            )
        self.answer({str(outcome): p for outcome, p in enumerate(chances.tolist()) if p})

    def answer(self, body, status=200):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def ionq(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.jobs, server.outcome = [], {"status": "completed"}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def on(server, target="qpu", **options):
    host = f"http://127.0.0.1:{server.server_port}"
    service = cirq_ionq.Service(host, api_key="stub", max_retry_seconds=0)
    return smo.get_backend("cirq", sampler=service.sampler(target, seed=1), **options)


H2 = smo.read_hamiltonian("h2")
ANSATZ = Circuit(
    2,
    (
        Rotation(Pauli.parse("YI"), Angle.parameter(0)),
        Rotation(Pauli.parse("IY"), Angle.parameter(1)),
        Gate("cz", (0, 1)),
        Gate("h", (1,)),
    ),
    ("a", "b"),
)


def run(backend, **options):
    cost = smo.Expectation(ANSATZ, H2, backend=backend, shots=2000, seed=1)
    return smo.minimize(cost, [1.0, 1.0], method="single", seed=1, **options)


def test_conformance(ionq):
    check_backend(on(ionq), seeded=False, allow_paid=True, shots=300)


@pytest.mark.parametrize("target", ["qpu", "simulator"])
def test_h2_converges_and_each_circuit_counts_as_a_job(ionq, target):
    result = run(on(ionq, target, device=cirq_ionq.IonQAPIDevice(11)), max_jobs=60)
    ground = np.linalg.eigvalsh(oracle.observable_matrix(H2))[0]
    assert oracle.expectation(ANSATZ, result.x, H2) < ground + 0.0016
    assert result.fun == pytest.approx(ground, abs=0.0016 + 4 * result.stderr)
    assert result.jobs == len(ionq.jobs) <= 60
    assert result.shots == sum(int(job["shots"]) for job in ionq.jobs)


@pytest.mark.parametrize("gateset", [None, cirq_ionq.AriaNativeGateset()])
def test_idle_and_grid_qubits_can_be_serialised(ionq, gateset):
    wires = tuple(cirq.GridQubit.rect(1, 3))
    circuit = Circuit(3, ANSATZ.operations, ANSATZ.parameter_names, wires=wires)
    batch = Batch(circuit, np.array([[np.pi, np.pi / 2]]), ("ZZZ",), (1,))
    assert on(ionq, gateset=gateset).sample([batch], Job())[0].bits.tolist() == [[1, 1, 0]]


@pytest.mark.parametrize(("limit", "jobs"), [(None, 2), (4000, 3)])
def test_shots_are_split_at_the_limit(ionq, limit, jobs):
    cost = smo.Expectation(ANSATZ, {"ZI": 1}, backend=on(ionq, max_shots=limit), shots=12_000)
    assert cost([np.pi, 0]) == -1
    assert len(ionq.jobs) == jobs


def test_the_simulators_shots_are_fresh_although_the_sampler_has_a_seed(ionq):
    cost = smo.Expectation(ANSATZ, {"ZI": 1}, backend=on(ionq, "simulator"), shots=1000, seed=1)
    assert len(set(cost.estimate(np.ones((4, 2))).values)) > 1


def test_a_queued_job_is_collected_later_but_only_from_its_own_target(ionq, tmp_path):
    options = {"max_jobs": 16, "checkpoint": tmp_path / "run.json"}
    ionq.outcome = {"status": "ready"}
    with pytest.raises(JobTimeoutError, match="still ready"):
        run(on(ionq), timeout=0.01, **options)
    ionq.outcome = {"status": "completed"}
    with pytest.raises(SMOError, match="qpu"):
        run(on(ionq, "simulator"), **options)
    assert run(on(ionq), **options).jobs == len(ionq.jobs)


def test_a_job_that_cannot_pass_is_not_submitted_again(ionq):
    ionq.outcome = {"status": "failed", "failure": {"code": "InvalidInput", "error": "bad gate"}}
    with pytest.raises(BackendError, match="bad gate"):
        run(on(ionq), max_jobs=40)
    assert len(ionq.jobs) == 1
