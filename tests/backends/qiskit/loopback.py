"""A JSON service on a loopback port, for the providers' own clients to talk to."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector


@contextmanager
def serving(answer):
    """The address of a server whose `answer(path, body)` gives a reply, or (status, reply)."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            reply = answer(self.path.split("?")[0].strip("/").split("/"), body and json.loads(body))
            status, reply = reply if isinstance(reply, tuple) else (200, reply)
            content = json.dumps(reply).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_PUT = do_GET

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def probabilities(width, gates):
    """After gates given as (Qiskit's name, angles and qubits). Bit q of an index is qubit q."""
    circuit = QuantumCircuit(width)
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    found = Statevector(circuit).probabilities()
    return found / found.sum()
