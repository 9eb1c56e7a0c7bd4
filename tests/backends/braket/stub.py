"""A loopback stand-in for Amazon Braket and S3, for the real `AwsDevice`.

    with Stub(seed=1, faults=Faults(throttled=0.1, failed=0.1)) as stub:
        backend = smo.get_backend("braket", device=QPU, poll_interval=0.001)
        ...
        assert stub.runner.shots == result.shots

Inside the block `os.environ` points AWS at the stub, so a subprocess reaches it too. A task's fate
and shots depend only on the seed and on how many tasks came before it, so a run that is killed and
resumed sees what an uninterrupted one does.
"""

import json
import os
import sys
import threading
import time
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import unquote, urlsplit

import numpy as np

from tests.backends.braket import tasks
from tests.backends.braket.tasks import DEVICES, DM1, ION_TRAP, QPU, QPU_WITHOUT_SETS, SV1

__all__ = ["DM1", "ION_TRAP", "QPU", "QPU_WITHOUT_SETS", "SV1", "Faults", "JobRunner", "Stub"]

SECRET = "stub-secret-key"
STATUS_CODES = {
    "AccessDeniedException": 403,
    "DeviceOfflineException": 424,
    "DeviceRetiredException": 410,
    "InternalServiceException": 500,
    "NoSuchKey": 404,
    "ResourceNotFoundException": 404,
    "ServiceQuotaExceededException": 402,
    "ThrottlingException": 429,
    "ValidationException": 400,
}


@dataclass(frozen=True)
class Faults:
    """Probabilities: the first four of each call (device look-ups aside), the rest of each task.

    Attributes:
        lost_response: The call takes effect, but the connection closes before the answer.
        no_response: The call takes effect, but the client's read times out.
        slow: The task stays queued for `queue_seconds`.
        partial: Every other executable of a program set fails; a lone circuit fails.
        short: Each circuit returns only half its shots, rounded up.
    """

    throttled: float = 0.0
    server_error: float = 0.0
    lost_response: float = 0.0
    no_response: float = 0.0
    failed: float = 0.0
    slow: float = 0.0
    partial: float = 0.0
    short: float = 0.0
    queue_seconds: float = 0.05


@dataclass(frozen=True)
class JobRunner:
    """What was asked for, and so could be billed; and the shots that the results hold."""

    tasks: int = 0
    circuits: int = 0
    shots: int = 0
    shots_returned: int = field(default=0, compare=False)


class Refusal(Exception):
    """(the AWS error code, a message, and perhaps more fields)"""


class Stub:
    """The server.

    Attributes:
        tasks: Every `Task` created, in order.
        calls: How many "device", "create", "poll" and "download" calls came.
        capacity: How many tasks may be unfinished at once; `None` is any number.
        injected: How many faults of each kind were dealt.
    """

    def __init__(self, seed=0, faults=None):
        self._lock = threading.Lock()
        self.reset(seed, faults)

    def reset(self, seed=0, faults=None):
        """Start afresh at the same address, so that existing backends can be used again."""
        with self._lock:
            self.seed, self.faults = seed, faults or Faults()
            self.tasks, self.calls, self.injected = [], Counter(), Counter()
            self._by_token, self._files = {}, {}
            self._call_script, self._fate_script = defaultdict(deque), deque()
            self._hold_from = self.capacity = None
            self._held_was_polled = threading.Event()
            self._rng = np.random.default_rng([seed, 0])

    def __enter__(self):
        self._server = Server(("127.0.0.1", 0), Handler)
        self._server.stub = self
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        self._patch = use_environment(self.environment)
        self._patch.start()
        return self

    def __exit__(self, *_):
        self._patch.stop()
        self._server.shutdown()
        self._server.server_close()

    @property
    def environment(self):
        """The variables that send a process's AWS calls here, each tried once by botocore."""
        return {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._server.server_port}",
            "AWS_ACCESS_KEY_ID": "stub-access-key",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "BOTO_CONFIG": os.devnull,
            "AWS_MAX_ATTEMPTS": "1",
            "AMZN_BRAKET_OUT_S3_BUCKET": "amazon-braket-stub",
            "no_proxy": "127.0.0.1",
        }

    @property
    def runner(self):
        with self._lock:
            return JobRunner(
                len(self.tasks),
                sum(task.circuits for task in self.tasks),
                sum(task.shots for task in self.tasks),
                sum(task.shots_returned for task in self.tasks),
            )

    def next_calls(self, call, *faults):
        """Script the next calls of a kind: each an AWS error code, a "…_response" or `None`."""
        self._call_script[call].extend(faults)

    def recover(self):
        """Drop what is left of the calls' scripts."""
        self._call_script.clear()

    def next_tasks(self, *fates):
        """Script the next tasks: each one of `tasks.FATES`."""
        assert set(fates) <= set(tasks.FATES)
        self._fate_script.extend(fates)

    def hold(self, after=0):
        """Let `after` more tasks through, then keep all that follow queued until `release`."""
        self._hold_from = len(self.tasks) + after

    def release(self):
        self._hold_from = None

    def wait_for_held_poll(self, timeout=120):
        """Block until a client has polled a task that `hold` keeps queued."""
        if not self._held_was_polled.wait(timeout):
            raise TimeoutError(f"No held task was polled; {len(self.tasks)} were created.")

    def answer(self, call, subject):
        """The body of the response, or the name of the fault that loses it."""
        with self._lock:
            self.calls[call] += 1
            fault = self._call_fault(call)
            if fault:
                self.injected[fault] += 1
            if fault in STATUS_CODES:
                raise Refusal(fault, "injected fault")
            body = getattr(self, f"_{call}")(subject)
            return fault or body

    def _call_fault(self, call):
        if self._call_script[call]:
            return self._call_script[call].popleft()
        chances = {
            "ThrottlingException": self.faults.throttled,
            "InternalServiceException": self.faults.server_error,
            "lost_response": self.faults.lost_response,
            "no_response": self.faults.no_response,
        }
        return None if call == "device" else pick(chances, self._rng)

    def _device(self, arn):
        if arn not in DEVICES:
            raise Refusal("ResourceNotFoundException", f"no device {arn}")
        return DEVICES[arn].description()

    def _create(self, request):
        if task := self._by_token.get(request["clientToken"]):
            return {"quantumTaskArn": task.arn}
        number = len(self.tasks)
        if self.capacity is not None and sum(map(self._is_queued, range(number))) >= self.capacity:
            raise Refusal("ServiceQuotaExceededException", "too many tasks at once")
        rng = np.random.default_rng([self.seed, 1, number])
        chances = {f: getattr(self.faults, f) for f in ("failed", "slow", "partial", "short")}
        fate = pick(chances, rng) or "ok"
        fate = self._fate_script.popleft() if self._fate_script else fate
        try:
            task = tasks.run(number, request, fate, rng)
        except (KeyError, ValueError) as error:
            if "programs" not in json.loads(request["action"]):
                raise Refusal("ValidationException", str(error)) from error
            failure = {"programIndex": 0, "errors": [str(error)]}
            details = {"programSetValidationFailures": [failure]}
            raise Refusal("ValidationException", "The set is invalid.", details) from error
        if fate != "ok":
            self.injected[fate] += 1
        task.ready_at = time.monotonic() + (self.faults.queue_seconds if fate == "slow" else 0)
        self.tasks.append(task)
        self._by_token[request["clientToken"]] = task
        self._files |= task.files
        return {"quantumTaskArn": task.arn}

    def _poll(self, arn):
        number = int(arn.rsplit("/")[-1])
        if number >= len(self.tasks):
            raise Refusal("ResourceNotFoundException", f"no task {arn}")
        if self._is_held(number):
            self._held_was_polled.set()
        return self.tasks[number].description(queued=self._is_queued(number))

    def _is_held(self, number):
        return self._hold_from is not None and number >= self._hold_from

    def _is_queued(self, number):
        return self._is_held(number) or time.monotonic() < self.tasks[number].ready_at

    def _download(self, path):
        if path not in self._files:
            raise Refusal("NoSuchKey", f"no file {path}")
        return self._files[path]


def use_environment(variables):
    """A patch of `os.environ` that leaves these as its only AWS settings."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "AMZN_", "BRAKET_"))}
    return mock.patch.dict(os.environ, kept | variables, clear=True)


def pick(chances, rng):
    position = np.searchsorted(np.cumsum(list(chances.values())), rng.random(), side="right")
    return [*chances, None][position]


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, *arguments):
        # A killed client leaves a broken connection, which is not worth a traceback.
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(*arguments)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        self.serve("create", json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_GET(self):
        path = unquote(urlsplit(self.path).path).lstrip("/")
        first, _, rest = path.partition("/")
        call = {"device": "device", "quantum-task": "poll"}.get(first, "download")
        self.serve(call, path if call == "download" else rest)

    def serve(self, call, subject):
        try:
            body = self.server.stub.answer(call, subject)
        except Refusal as refusal:
            code, message, *more = refusal.args
            xml = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
            text = xml if call == "download" else json.dumps(dict(*more, message=message))
            self.send(STATUS_CODES[code], text, code)
            return
        if body == "no_response":
            self.rfile.read()  # Until the client hangs up.
        if isinstance(body, str):
            self.close_connection = True
        else:
            self.send(201 if call == "create" else 200, json.dumps(body))

    def send(self, status, text, code=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text.encode())))
        if code:
            self.send_header("x-amzn-ErrorType", code)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
