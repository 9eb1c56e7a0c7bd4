"""Failures of samplers, and Google's real Engine client on a stand-in for its service."""

import asyncio
import pickle
import signal
import threading
from functools import partial
from itertools import pairwise

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import engine_client, util, virtual_engine_factory
from cirq_google.engine.engine import EngineContext
from google.api_core import exceptions

import smo
from smo.errors import BackendError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Batch, Job
from smo.testing import check_backend
from smo.testing.probes import COUNTER

State, Code = quantum.ExecutionStatus.State, quantum.ExecutionStatus.Failure.Code
BATCH = Batch(COUNTER.circuit(3), np.array(COUNTER.rows[:2]), ("ZZZ", "XXX"), (30, 30))
SPECIFICATION = virtual_engine_factory.create_device_spec_from_processor_id("willow_pink")
DEVICE = cirq_google.GridDevice.from_proto(SPECIFICATION)
CORNER = cirq.GridQubit.rect(1, 3, top=1, left=5)


class Service:
    """Takes the place of the gRPC client, in this process. It simulates the protos it is sent.

    Attributes:
        faults: Name of a call → exceptions that its next calls raise (`None` lets one through).
    """

    def __init__(self):
        self.programs, self.results, self.faults, self.cancelled = {}, {}, {}, []
        self.status = quantum.ExecutionStatus(state=State.SUCCESS)
        self.simulator, self.shots = cirq.Simulator(seed=1), 0

    def fail(self, call):
        if self.faults.get(call) and (error := self.faults[call].pop(0)):
            raise error

    def run(self, program, job):
        if job.name in self.results:
            raise exceptions.AlreadyExists("the job exists")
        code = v2.program_pb2.Program.FromString(program.code.value)
        serializer = cirq_google.CIRCUIT_SERIALIZER
        if code.keyed_circuits:
            circuits = [entry[-1] for entry in serializer.deserialize_multi_program(code)]
        else:
            circuits = [serializer.deserialize(code)]
        (run,) = v2.run_context_pb2.RunContext.FromString(job.run_context.value).parameter_sweeps
        sweep = v2.sweep_from_proto(run.sweep)
        for circuit in circuits:
            DEVICE.validate_circuit(circuit)
        results = [self.simulator.run_sweep(one, sweep, run.repetitions) for one in circuits]
        self.shots += len(circuits) * len(sweep) * run.repetitions
        packed = util.pack_any(v2.results_to_proto(results, v2.find_measurements(circuits[0])))
        self.results[job.name] = quantum.QuantumResult(result=packed)

    async def get_quantum_processor(self, request):
        return quantum.QuantumProcessor(device_spec=util.pack_any(SPECIFICATION))

    async def get_quantum_processor_config(self, request):
        if not request.name.endswith("/corner"):
            raise exceptions.NotFound("no such configuration")
        corner = cirq_google.GridDevice._from_device_information(
            qubit_pairs=list(pairwise(CORNER)),
            gateset=cirq.Gateset(cirq.CZ, cirq.PhasedXZGate, cirq.MeasurementGate),
        )
        return quantum.QuantumProcessorConfig(
            name=request.name,
            device_specification=util.pack_any(corner.to_proto()),
            characterization=util.pack_any(v2.metrics_pb2.MetricsSnapshot()),
        )

    async def create_quantum_program(self, request):
        self.fail("submit")
        if request.quantum_program.name in self.programs:
            raise exceptions.AlreadyExists("the program exists")
        self.programs[request.quantum_program.name] = request.quantum_program
        return request.quantum_program

    async def create_quantum_job(self, request):
        self.run(self.programs[request.parent], request.quantum_job)
        self.fail("answer")
        return quantum.QuantumJob(name=request.quantum_job.name)

    async def get_quantum_job(self, request):
        self.fail("poll")
        if request.name not in self.results:
            raise exceptions.NotFound("no such job")
        return quantum.QuantumJob(name=request.name, execution_status=self.status)

    async def get_quantum_result(self, request):
        return self.results[request.parent]

    async def cancel_quantum_job(self, request):
        self.cancelled.append(request.name)

    async def quantum_run_stream(self, requests, timeout):
        answers = asyncio.Queue()

        async def listen():
            async for request in requests:
                await answers.put(asyncio.create_task(self.answer(request)))

        async def responses(listener):
            try:
                while True:
                    yield await (await answers.get())
            finally:
                listener.cancel()

        return responses(asyncio.create_task(listen()))

    async def answer(self, request):
        response = partial(quantum.QuantumRunStreamResponse, message_id=request.message_id)
        both = request.create_quantum_program_and_job
        name = both.quantum_job.name or request.get_quantum_result.parent
        if both:
            self.fail("submit")
            if name in self.results:
                return response(error={"code": quantum.StreamError.Code.PROGRAM_ALREADY_EXISTS})
            self.run(both.quantum_program, both.quantum_job)
        while self.status.state == State.RUNNING:
            await asyncio.sleep(0.01)
        return response(result=self.results[name])


@pytest.fixture(autouse=True)
def no_real_connection(monkeypatch):
    monkeypatch.delattr(quantum, "QuantumEngineServiceAsyncClient")


# Google's client spins for ever if it is garbage-collected with a stream open.
CLIENTS = []


def on_engine(service, streaming=False, **options):
    client = engine_client.EngineClient(verbose=False, max_retry_delay_seconds=0)
    client.grpc_client = service
    CLIENTS.append(client)
    context = EngineContext(client=client, enable_streaming=streaming)
    processor = cirq_google.Engine("project", context=context).get_processor("willow")
    sampler = cirq_google.ProcessorSampler(processor=processor, **options)
    return smo.get_backend("cirq", sampler=sampler)


def assert_paid_for_once(service, backend, job):
    (samples,) = backend.sample([BATCH], job)
    assert samples.bits[(samples.row == 1) & (samples.basis == 0)].tolist() == [[0, 1, 1]] * 30
    assert service.shots == samples.count.sum() == 120
    assert len(job.ids) == len(service.results) == 2
    assert not service.cancelled


@pytest.mark.parametrize(
    "options", [{"streaming": True}, {"jobs_per_batch": 3, "max_concurrent_jobs": 2}], ids=str
)
def test_the_engine_conforms(options, monkeypatch):
    service = Service()

    def connect(client):
        CLIENTS.append(client)
        return service

    # The suite also runs a pickled copy, which makes a client of its own.
    monkeypatch.setattr(engine_client.EngineClient, "grpc_client", property(connect, lambda *_: 0))
    backend = on_engine(service, **options)
    assert backend.limits.paid
    check_backend(backend, seeded=False, allow_paid=True, shots=300)


def test_a_pickle_holds_the_samplers_options_and_no_credentials():
    backend = on_engine(Service(), run_name="monday", device_config_name="corner")
    backend.sampler.sampler.processor.context.client._service_args = {"credentials": "hush"}
    data = pickle.dumps(backend)
    assert b"hush" not in data
    copy = pickle.loads(data).sampler.sampler
    assert (copy.processor.project_id, copy.processor.processor_id) == ("project", "willow")
    assert (copy.run_name, copy.device_config_name) == ("monday", "corner")


def test_a_circuit_is_placed_within_the_samplers_device_configuration():
    backend = on_engine(service := Service(), run_name="monday", device_config_name="corner")
    assert_paid_for_once(service, backend, Job())
    for program in service.programs.values():
        code = v2.program_pb2.Program.FromString(program.code.value)
        assert cirq_google.CIRCUIT_SERIALIZER.deserialize(code).all_qubits() == set(CORNER)
    with pytest.warns(UserWarning, match="Could not read the device configuration 'other'"):
        other = on_engine(service, run_name="monday", device_config_name="other")
    assert (backend.device_id, other.device_id) == (
        "cirq:project/willow/corner",
        "cirq:project/willow/other",
    )


def test_bases_share_a_job_if_the_sampler_allows_it():
    on_engine(service := Service(), jobs_per_batch=10).sample([BATCH], job := Job())
    assert len(job.ids) == len(service.results) == 1


@pytest.mark.parametrize("call", ["submit", "answer", "poll"])
@pytest.mark.parametrize("fault", [exceptions.ResourceExhausted, exceptions.ServiceUnavailable])
def test_after_a_passing_fault_the_same_jobs_are_collected(call, fault):
    service, job = Service(), Job(token="one")
    service.faults[call] = [None, fault("busy")]
    with pytest.raises(TransientError, match="busy") as caught:
        on_engine(service).sample([BATCH], job)
    assert isinstance(caught.value.__cause__, engine_client.EngineException | TimeoutError)
    assert_paid_for_once(service, on_engine(service), job)


def test_a_job_that_the_stream_refused_is_submitted_again():
    service, job = Service(), Job(token="one")
    service.faults["submit"] = [exceptions.ResourceExhausted("busy")]
    batch = Batch(BATCH.circuit, BATCH.values, ("ZZZ",), (30,))
    with pytest.raises(TransientError, match="busy"):
        on_engine(service, streaming=True).sample([batch], job)
    (samples,) = on_engine(service, streaming=True).sample([batch], job)
    assert service.shots == samples.count.sum() == 60


@pytest.mark.parametrize("streaming", [False, True])
def test_a_job_that_outlasts_its_limit_lives_on_and_is_collected(streaming):
    service, job = Service(), Job(token="one", timeout=0.05)
    service.status.state = State.RUNNING
    with pytest.raises(JobTimeoutError, match="not cancelled"):
        on_engine(service, streaming).sample([BATCH], job)
    service.status.state, job.timeout = State.SUCCESS, None
    assert_paid_for_once(service, on_engine(service), job)


def test_ctrl_c_cancels_no_job():
    service, job = Service(), Job(token="one")
    service.status.state = State.RUNNING
    backend = on_engine(service, streaming=True)
    press = threading.Timer(0.2, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    job.on_record = lambda: len(job.ids) == 2 and press.start()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            backend.sample([BATCH], job)
    finally:
        signal.signal(signal.SIGINT, before)
    service.status.state = State.SUCCESS
    assert_paid_for_once(service, backend, job)


@pytest.mark.parametrize(
    ("state", "code", "expected", "words"),
    [
        (State.FAILURE, Code.SYSTEM_ERROR, JobLostError, "SYSTEM_ERROR: oops"),
        (State.FAILURE, Code.SCHEDULING_EXPIRED, JobLostError, "SCHEDULING_EXPIRED"),
        (State.FAILURE, Code.INVALID_PROGRAM, BackendError, "INVALID_PROGRAM: oops"),
        (State.CANCELLED, Code.CODE_UNSPECIFIED, BackendError, "CANCELLED"),
    ],
)
def test_how_a_job_ended_decides_whether_to_try_again(state, code, expected, words):
    service = Service()
    failure = {"error_code": code, "error_message": "oops"}
    service.status = quantum.ExecutionStatus(state=state, failure=failure)
    with pytest.raises(BackendError, match=words) as caught:
        on_engine(service).sample([BATCH], Job())
    assert type(caught.value) is expected


def test_a_cancelled_job_stops_the_run_but_not_its_resumption():
    service, job = Service(), Job(token="one")
    service.faults["poll"] = [exceptions.ResourceExhausted("busy")]
    service.status.state = State.CANCELLED
    backend = on_engine(service)
    for expected in (TransientError, BackendError, JobLostError):
        with pytest.raises(BackendError) as caught:
            backend.sample([BATCH], job)
        assert type(caught.value) is expected


def test_a_refusal_is_final():
    service = Service()
    service.faults["submit"] = [exceptions.PermissionDenied("not your project")]
    with pytest.raises(BackendError, match="EngineException: not your project") as caught:
        on_engine(service).sample([BATCH], Job())
    assert type(caught.value) is BackendError


class Troubled(cirq.Sampler):
    def __init__(self, trouble):
        self.trouble = trouble

    def run_sweep(self, program, params, repetitions=1):
        return self.trouble(cirq.Simulator(seed=1).run_sweep(program, params, repetitions))


def sample_with(trouble, **job):
    return smo.get_backend("cirq", sampler=Troubled(trouble)).sample([BATCH], Job(**job))[0]


@pytest.mark.parametrize("timeout", [None, 60])
@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (engine_client.EngineException("slow down", 429), JobLostError),
        (engine_client.EngineException("bad request", 400), BackendError),
        (exceptions.InternalServerError("oops"), JobLostError),
        (ConnectionResetError("reset"), JobLostError),
        (TimeoutError("too long"), JobTimeoutError),
        (ValueError("no such gate"), BackendError),
    ],
)
def test_a_sampler_without_job_ids_is_never_retried_for_free(error, expected, timeout):
    def trouble(results):
        raise error

    with pytest.raises(BackendError, match=type(error).__name__) as caught:
        sample_with(trouble, timeout=timeout)
    assert type(caught.value) is expected
    assert caught.value.__cause__ is error


def test_a_slow_sampler_is_given_up_on_and_only_the_same_backend_can_collect():
    release, calls, job = threading.Event(), [], Job(timeout=0.05)
    sampler = Troubled(lambda results: calls.append(1) or (release.wait() and results))
    backend = smo.get_backend("cirq", sampler=sampler)
    with pytest.raises(JobTimeoutError, match="time limit"):
        backend.sample([BATCH], job)
    release.set()
    job.timeout = float("inf")
    assert backend.sample([BATCH], job)[0].count.sum() == 120
    with pytest.raises(JobLostError, match="no way to fetch"):
        smo.get_backend("cirq", sampler=sampler).sample([BATCH], job)
    assert len(calls) == len(BATCH.bases)


def minimize_on(backend, **options):
    ansatz = smo.ansatz.hardware_efficient(2, 1)
    cost = smo.Expectation(ansatz, {"ZZ": 1}, backend=backend, shots=50, seed=1)
    return smo.minimize(cost, method="single", max_shots=1000, seed=1, **options)


def test_a_run_counts_the_shots_of_a_call_that_failed():
    taken = []

    def trouble(results):
        taken.append(sum(result.repetitions for result in results))
        if len(taken) == 2:
            raise engine_client.EngineException("slow down", 429)
        return results

    result = minimize_on(smo.get_backend("cirq", sampler=Troubled(trouble)))
    assert len(taken) > 2
    assert result.shots == sum(taken) <= 1000


def test_a_run_on_a_throttled_engine_counts_what_the_service_does():
    service, busy = Service(), exceptions.ResourceExhausted("busy")
    service.faults = {"submit": [None, busy], "answer": [None, None, busy], "poll": [busy]}
    result = minimize_on(on_engine(service))
    assert not any(service.faults.values())
    assert 800 < result.shots == service.shots <= 1000
    assert result.jobs == len(service.results)


def test_a_resumed_run_collects_the_engines_job(tmp_path):
    service = Service()
    service.faults["poll"] = [None, None, exceptions.Unauthenticated("log in again")]
    with pytest.raises(BackendError, match="log in again"):
        minimize_on(on_engine(service), checkpoint=tmp_path / "run.json")
    result = minimize_on(on_engine(service), checkpoint=tmp_path / "run.json")
    assert 800 < result.shots == service.shots <= 1000
    assert result.jobs == len(service.results) == minimize_on(on_engine(Service())).jobs


def test_missing_results_are_not_matched_to_the_wrong_points():
    with pytest.raises(JobLostError, match=r"returned \[1, 1\] results for sweeps of \[2, 2\]"):
        sample_with(lambda results: results[1:])


def test_short_and_empty_results_keep_their_true_counts():
    def trouble(results):
        short = cirq.ResultDict(measurements={"m": results[1].measurements["m"][:7]})
        return [cirq.ResultDict(measurements={}), short]

    samples = sample_with(trouble)
    assert np.bincount(samples.row, samples.count).tolist() == [0, 14]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda bits: {"m": bits[:, :2]}, r"shapes {'m': \(30, 1, 2\)}"),
        (lambda bits: {"other": bits}, "under the keys"),
        (lambda bits: {"m": 1 - 2 * bits}, "not only bits"),
    ],
)
def test_outcomes_that_are_not_our_bits_are_refused(change, words):
    def trouble(results):
        return [cirq.ResultDict(measurements=change(one.measurements["m"])) for one in results]

    with pytest.raises(BackendError, match=words):
        sample_with(trouble)
