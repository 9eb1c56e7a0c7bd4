"""The stub's devices, what they accept, and the result files that their tasks leave in S3."""

import json
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

from braket.devices import LocalSimulator

from tests.backends.braket import interpreter

QPU = "arn:aws:braket:us-east-1::device/qpu/stub/sets"
QPU_WITHOUT_SETS = "arn:aws:braket:us-east-1::device/qpu/stub/plain"
ION_TRAP = "arn:aws:braket:eu-north-1::device/qpu/stub/ions"
REWIRING = "arn:aws:braket:us-east-1::device/qpu/stub/rewiring"
RETIRED = "arn:aws:braket:us-east-1::device/qpu/stub/old"
SV1 = "arn:aws:braket:::device/quantum-simulator/amazon/sv1"
DM1 = "arn:aws:braket:::device/quantum-simulator/amazon/dm1"

PROGRAM = "braket.ir.openqasm.program"
PROGRAM_SET = "braket.ir.openqasm.program_set"
COMMON_GATES = ("x", "y", "z", "h", "s", "si", "rx", "ry", "rz", "cnot")
RUN_TIME = {"simulatorMetadata": {"executionDuration": 5000}}

#: "rejected" fails for good, and "missing" completes but leaves no file. See also `Faults`.
FATES = ("ok", "slow", "failed", "rejected", "cancelled", "missing", "partial", "short")


@dataclass(frozen=True)
class Device:
    """`sets` is (most executables, least total shots, most total shots)."""

    qubits: int
    shots: tuple
    gates: tuple
    sets: tuple | None = None
    simulator: str | None = None
    only_probabilities: bool = False
    status: str = "ONLINE"
    rewires: bool = False

    def description(self):
        return {
            "deviceName": "Stub",
            "providerName": "Stub",
            "deviceType": "SIMULATOR" if self.simulator else "QPU",
            "deviceStatus": self.status,
            "deviceCapabilities": capabilities(self),
        }


EVERY_GATE = (*COMMON_GATES, "i", "cz", "swap", "xx", "yy", "zz")
DEVICES = {
    QPU: Device(20, (1, 20_000), (*COMMON_GATES, "i", "cz", "swap"), sets=(100, None, 200_000)),
    QPU_WITHOUT_SETS: Device(20, (1, 20_000), EVERY_GATE),
    ION_TRAP: Device(11, (10, 5000), (*COMMON_GATES, "xx"), (4, 20, 8000), only_probabilities=True),
    REWIRING: Device(20, (1, 20_000), (*COMMON_GATES, "xy", "cphaseshift"), rewires=True),
    RETIRED: Device(20, (1, 20_000), EVERY_GATE, status="RETIRED"),
    SV1: Device(34, (0, 50_000), EVERY_GATE, simulator="braket_sv"),
    DM1: Device(17, (0, 50_000), EVERY_GATE, simulator="braket_dm"),
}


@cache
def capabilities(device):
    found = json.loads(LocalSimulator(device.simulator or "default").properties.json())
    found["service"]["shotsRange"] = device.shots
    found["paradigm"]["qubitCount"] = device.qubits
    actions = found["action"]
    actions[PROGRAM].update(
        supportedOperations=device.gates,
        supportPhysicalQubits=not device.simulator,
        disabledQubitRewiringSupported=not (device.simulator or device.rewires),
    )
    if device.sets:
        keys = ("maximumExecutables", "minimumTotalShots", "maximumTotalShots")
        actions[PROGRAM_SET].update(zip(keys, device.sets, strict=True))
    else:
        actions.pop(PROGRAM_SET, None)
    return json.dumps(found)


@dataclass
class Task:
    """`request` is the body of CreateQuantumTask, and `files` maps bucket/key to JSON."""

    arn: str
    request: dict
    action: dict
    status: str = "COMPLETED"
    circuits: int = 1
    shots_returned: int = 0
    ready_at: float = 0.0
    files: dict = field(default_factory=dict)

    @property
    def shots(self):
        return self.request["shots"]

    @property
    def sources(self):
        return [program["source"] for program in self.action.get("programs", [self.action])]

    @property
    def directory(self):
        return f"{self.request['outputS3KeyPrefix']}/{self.arn.rsplit('/')[-1]}"

    def write(self, name, kind, **content):
        header = {"braketSchemaHeader": {"name": f"braket.{kind}", "version": "1"}}
        self.files[f"{self.request['outputS3Bucket']}/{self.directory}/{name}"] = content | header

    def description(self, queued):
        described = {
            "quantumTaskArn": self.arn,
            "deviceArn": self.request["deviceArn"],
            "shots": self.shots,
            "status": "QUEUED" if queued else self.status,
            "outputS3Bucket": self.request["outputS3Bucket"],
            "outputS3Directory": self.directory,
            "queueInfo": {
                "queue": "QUANTUM_TASKS_QUEUE",
                "position": "1",
                "queuePriority": "Normal",
            },
            "actionMetadata": {"actionType": self.action["braketSchemaHeader"]["name"]},
            "associations": self.request.get("associations", []),
        }
        if not queued:
            described["numSuccessfulShots"] = self.shots_returned
        if described["status"] == "FAILED":
            described["failureReason"] = "the device is recalibrating"
        return described


def run(number, request, fate, rng):
    """The finished task. A request that the device would refuse raises `ValueError`."""
    device = DEVICES[request["deviceArn"]]
    arn = f"arn:aws:braket:us-east-1:000000000000:quantum-task/{number}"
    task = Task(arn, request, json.loads(request["action"]))
    (run_program_set if "programs" in task.action else run_program)(task, device, fate, rng)
    if fate in ("cancelled", "missing"):
        task.status = "CANCELLED" if fate == "cancelled" else "COMPLETED"
        task.files, task.shots_returned = {}, 0
    return task


def require(condition, message):
    if not condition:
        raise ValueError(message)


def checked(source, inputs, shots, device):
    parsed = interpreter.parse(source)
    unsupported = {name for name, _, _ in parsed.gates} - set(device.gates)
    require(not unsupported, f"unsupported gates {unsupported}")
    require(device.shots[0] <= shots <= device.shots[1], f"{shots} shots is out of range")
    require(parsed.inputs == set(inputs), "the inputs are not those declared")
    require(max(parsed.qubits) < device.qubits, "no such qubit")
    require(not parsed.noisy or device.simulator == "braket_dm", "noise is not supported")
    return parsed


def measure(task, parsed, inputs, shots, device, rng):
    bits = interpreter.draw(parsed, inputs, shots, rng)
    task.shots_returned += shots
    if not device.only_probabilities:
        return {"measurements": bits.tolist(), "measuredQubits": parsed.measured}
    # Like some real devices: frequencies alone, and qubits in ascending order.
    order = sorted(range(len(parsed.measured)), key=parsed.measured.__getitem__)
    counts = Counter("".join(map(str, row)) for row in bits[:, order].tolist())
    chances = {outcome: count / shots for outcome, count in counts.items()}
    return {"measurementProbabilities": chances, "measuredQubits": sorted(parsed.measured)}


def run_program(task, device, fate, rng):
    inputs = task.action.get("inputs") or {}
    parsed = checked(task.action["source"], inputs, task.shots, device)
    if fate in ("failed", "rejected", "partial"):
        task.status = "FAILED"
        return
    if task.shots:
        shots = -(-task.shots // 2) if fate == "short" else task.shots
        found = measure(task, parsed, inputs, shots, device, rng)
    else:
        found = {"resultTypes": interpreter.result_types(parsed, inputs)}
    task.write(
        "results.json",
        "task_result.gate_model_task_result",
        taskMetadata={"id": task.arn, "shots": task.shots, "deviceId": task.request["deviceArn"]},
        additionalMetadata={"action": task.action} | (RUN_TIME if device.simulator else {}),
        **found,
    )


def rows_of(program):
    columns = program.get("inputs") or {}
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows] or [{}]


def run_program_set(task, device, fate, rng):
    """Each program and executable gets a file of its own, which the main one points to."""
    require(device.sets, "program sets are not supported")
    programs = task.action["programs"]
    task.circuits = sum(len(rows_of(program)) for program in programs)
    shots, rest = divmod(task.shots, task.circuits)
    most_circuits, least_shots, most_shots = device.sets
    require(not rest, "the shots do not divide evenly")
    require(task.circuits <= most_circuits, "too many executables")
    require((least_shots or 0) <= task.shots <= most_shots, "the total shots are out of range")
    failure = {
        "failureReason": "cannot compile" if fate == "rejected" else "the device is recalibrating",
        "retryable": fate != "rejected",
        "category": "COMPILATION" if fate == "rejected" else "DEVICE",
    }
    position = failures = 0
    for p, program in enumerate(programs):
        names = []
        for row, inputs in enumerate(rows_of(program)):
            parsed = checked(program["source"], inputs, shots, device)
            if fate in ("failed", "rejected") or (fate == "partial" and position % 2 == 0):
                kind, found = "failure", {"failureMetadata": failure}
                failures += 1
            else:
                taken = -(-shots // 2) if fate == "short" else shots
                kind, found = "result", measure(task, parsed, inputs, taken, device, rng)
            names.append(f"executables/{row}.json")
            kind = f"task_result.program_set_executable_{kind}"
            task.write(f"programs/{p}/{names[-1]}", kind, inputsIndex=row, **found)
            position += 1
        task.write(f"programs/{p}/source.json", "ir.openqasm.program", **program)
        task.write(
            f"programs/{p}/results.json",
            "task_result.program_result",
            executableResults=names,
            source="source.json",
            additionalMetadata={},
        )
    task.status = "FAILED" if failures else "COMPLETED"
    task.write(
        "metadata.json",
        "task_result.program_set_task_metadata",
        id=task.arn,
        deviceId=task.request["deviceArn"],
        requestedShots=task.shots,
        successfulShots=task.shots_returned,
        programMetadata=[{"executables": [{}] * len(rows_of(program))} for program in programs],
        totalFailedExecutables=failures,
    )
    task.write(
        "results.json",
        "task_result.program_set_task_result",
        programResults=[f"programs/{p}/results.json" for p in range(len(programs))],
        taskMetadata="metadata.json",
        s3Location=[task.request["outputS3Bucket"], task.directory],
    )
