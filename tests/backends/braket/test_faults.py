"""The real `AwsDevice` against the stub, when things go wrong: nothing is paid for twice."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from botocore.exceptions import ClientError, ConnectionClosedError

import smo
from smo.errors import BackendError, JobLostError, JobTimeoutError, TransientError
from smo.protocols import Job
from smo_backends.braket.results import shot_table
from tests.backends.braket.checks import BATCH, CIRCUIT, POINTS, assert_matches_oracle, totals
from tests.backends.braket.stub import ION_TRAP, QPU, QPU_WITHOUT_SETS, SV1, Faults, JobRunner

both_kinds = pytest.mark.parametrize("arn", [QPU, QPU_WITHOUT_SETS])
ONCE = {QPU: JobRunner(1, 4, 1600), QPU_WITHOUT_SETS: JobRunner(4, 4, 1600)}
FULL = [[400, 400], [400, 400]]


def assert_completes_and_was_paid_once(stub, backend, arn, job):
    (samples,) = backend.sample([BATCH], job)
    assert totals(samples, BATCH) == FULL
    assert_matches_oracle(samples, BATCH)
    assert stub.runner == ONCE[arn]
    assert job.ids == [task.arn for task in stub.tasks]


@both_kinds
@pytest.mark.parametrize("call", ["create", "poll", "download"])
@pytest.mark.parametrize(
    "fault", ["ThrottlingException", "InternalServiceException", "lost_response"]
)
def test_a_lasting_fault_is_transient_and_the_same_job_carries_on(stub, on, arn, call, fault):
    backend, job = on(arn), Job(token="t")
    stub.next_calls(call, *[fault] * 100)
    with pytest.raises(TransientError, match="kept failing") as caught:
        backend.sample([BATCH], job)
    stub.recover()
    cause = ConnectionClosedError if fault == "lost_response" else ClientError
    assert isinstance(caught.value.__cause__, cause)
    assert_completes_and_was_paid_once(stub, backend, arn, job)


@both_kinds
def test_stray_faults_do_not_interrupt_a_job(stub, on, arn):
    backend = on(arn)
    for call in ("create", "poll", "download"):
        stub.next_calls(call, "lost_response", "ThrottlingException")
    assert_completes_and_was_paid_once(stub, backend, arn, Job())


@pytest.mark.parametrize(
    "code",
    [
        "AccessDeniedException",
        "DeviceOfflineException",
        "DeviceRetiredException",
        "ValidationException",
    ],
)
def test_a_refusal_is_final_and_what_was_created_can_be_resumed(stub, on, code):
    backend, job = on(QPU_WITHOUT_SETS), Job(token="t")
    stub.next_calls("create", None, None, code)
    with pytest.raises(BackendError, match=code) as caught:
        backend.sample([BATCH], job)
    assert caught.type is BackendError and isinstance(caught.value.__cause__, ClientError)
    assert (len(job.ids), stub.calls["create"]) == (2, 3)
    # With another token, only the recorded ids can prevent a second payment.
    resumed = Job(token="other", ids=job.ids)
    assert_completes_and_was_paid_once(stub, on(QPU_WITHOUT_SETS), QPU_WITHOUT_SETS, resumed)


def test_a_refused_program_set_says_why(stub, on):
    with pytest.raises(BackendError, match=r"The set is invalid.*no such qubit"):
        on(QPU, physical_qubits=[0, 1, 99]).sample([BATCH], Job())


def test_a_quota_that_our_own_tasks_fill_is_waited_out(stub, on):
    stub.capacity = 1
    stub.next_tasks(*["slow"] * 4)
    stub.next_calls("create", None, "ServiceQuotaExceededException")
    assert_completes_and_was_paid_once(stub, on(QPU_WITHOUT_SETS), QPU_WITHOUT_SETS, Job())


@pytest.mark.parametrize("accepted", [0, 2])
def test_a_quota_that_stays_full_is_final(stub, on, accepted):
    stub.next_calls("create", *[None] * accepted, *["ServiceQuotaExceededException"] * 2)
    with pytest.raises(BackendError, match="ServiceQuotaExceeded") as caught:
        on(QPU_WITHOUT_SETS).sample([BATCH], Job())
    assert (caught.type, stub.runner.tasks) == (BackendError, accepted)


@both_kinds
def test_a_kill_between_creation_and_record_does_not_pay_twice(stub, on, arn):
    def die():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on(arn).sample([BATCH], Job(token="t", on_record=die))
    assert stub.runner.tasks == 1
    assert_completes_and_was_paid_once(stub, on(arn), arn, Job(token="t"))


def test_different_jobs_never_share_a_task(stub, on):
    for token in ("", "", "a", "b" * 200):
        on(QPU).sample([BATCH], Job(token=token))
    assert stub.runner.tasks == 4


@both_kinds
def test_a_timeout_leaves_the_tasks_to_be_collected(stub, on, arn):
    job = Job(timeout=0.02)
    stub.hold()
    with pytest.raises(JobTimeoutError, match=r"quantum-task/\d is still QUEUED after 0\.02 s"):
        on(arn).sample([BATCH], job)
    assert stub.runner == ONCE[arn]
    stub.release()
    assert_completes_and_was_paid_once(stub, on(arn), arn, job)


def test_a_queue_is_watched_through_one_task(stub, on):
    job = Job(timeout=0)
    stub.hold()
    with pytest.raises(JobTimeoutError):
        on(QPU_WITHOUT_SETS).sample([BATCH], job)
    assert (stub.calls["create"], stub.calls["poll"]) == (4, 1)


def test_tasks_may_finish_out_of_order(stub, on):
    stub.reset(faults=Faults(queue_seconds=0.2))
    stub.next_tasks("slow", "ok", "slow", "ok")
    assert_completes_and_was_paid_once(stub, on(QPU_WITHOUT_SETS), QPU_WITHOUT_SETS, Job())


def test_a_queued_task_is_awaited(stub, on):
    backend = on(QPU)
    stub.hold()
    threading.Timer(0.1, stub.release).start()
    assert_completes_and_was_paid_once(stub, backend, QPU, Job())


@both_kinds
@pytest.mark.parametrize(("fate", "reason"), [("failed", "recalibrating"), ("missing", "missing")])
def test_a_job_without_results_is_lost_and_not_resubmitted(stub, on, arn, fate, reason):
    stub.next_tasks(*[fate] * 4)
    with pytest.raises(JobLostError, match=f"quantum-task/0.*{reason}"):
        on(arn).sample([BATCH], Job())
    assert stub.runner == ONCE[arn]


def test_a_failure_that_cannot_pass_is_final(stub, on):
    stub.next_tasks("rejected")
    with pytest.raises(BackendError, match="cannot compile") as caught:
        on(QPU).sample([BATCH], Job())
    assert caught.type is BackendError


def test_cancelling_stops_the_run_and_resuming_goes_on(stub, on):
    job = Job()
    stub.next_tasks("cancelled")
    with pytest.raises(BackendError, match="was cancelled") as caught:
        on(QPU).sample([BATCH], job)
    assert caught.type is BackendError
    with pytest.raises(JobLostError, match="CANCELLED"):
        on(QPU).sample([BATCH], job)


@pytest.mark.parametrize(
    ("arn", "fates", "expected"),
    [
        (QPU, ["partial"], [[0, 0], [400, 400]]),
        (ION_TRAP, ["short"], [[200, 200], [200, 200]]),
        (ION_TRAP, ["partial"], [[0, 0], [400, 400]]),
        (QPU, ["short"], [[200, 200], [200, 200]]),
        (QPU_WITHOUT_SETS, ["failed", "short", "ok", "missing"], [[0, 400], [200, 0]]),
        (ION_TRAP, ["short", "ok", "failed", "ok"], [[200, 0], [400, 400]]),
    ],
)
def test_partial_and_short_results_keep_their_true_counts(stub, on, arn, fates, expected):
    stub.next_tasks(*fates)
    (samples,) = on(arn, program_sets=len(fates) == 1).sample([BATCH], Job())
    assert totals(samples, BATCH) == expected
    assert_matches_oracle(samples, BATCH)
    assert stub.runner.circuits == 4


def test_a_failed_exact_task_loses_the_job(stub, on):
    stub.next_tasks("ok", "failed")
    with pytest.raises(JobLostError, match=r"quantum-task/1.*recalibrating"):
        on(SV1).zero_probability(CIRCUIT, POINTS, Job())


def test_tasks_of_other_work_are_not_taken_for_this_jobs(stub, on):
    job = Job()
    on(QPU).sample([BATCH], job)
    for backend, batch in [
        (on(QPU, program_sets=False), BATCH),
        (on(ION_TRAP), BATCH),
        (on(QPU), replace(BATCH, shots=(9, 9))),
    ]:
        with pytest.raises(BackendError, match="are not this job's"):
            backend.sample([batch], job)
    assert stub.runner == ONCE[QPU]


def test_rounded_frequencies_still_add_up_to_the_shots():
    result = {"measurementProbabilities": {"00": 0.27, "01": 0.26, "10": 0.47}}
    assert shot_table(result, [0, 1], 9).sum(axis=0).tolist() == [4, 2]
    assert len(shot_table(result, [0, 1], 9)) == 9


def test_bits_of_other_qubits_are_refused():
    with pytest.raises(BackendError, match=r"qubits \[0, 1\], but returned 2 bits.*\[0, 2\]"):
        shot_table({"measurements": [[0, 1]], "measuredQubits": [0, 2]}, [0, 1], 1)


@both_kinds
def test_under_random_faults_every_returned_shot_is_read_once(stub, on, arn):
    backend = on(arn)
    stub.reset(seed=5, faults=Faults(0.1, 0.1, 0.1, 0, *[0.1] * 4, queue_seconds=0.005))
    received = 0
    for number in range(12):
        job = Job(token=str(number))
        while True:
            try:
                received += int(np.sum(backend.sample([BATCH], job)[0].count))
            except TransientError:
                continue
            except JobLostError:
                pass
            break
    assert len(stub.injected) >= 5
    assert (stub.runner.shots, stub.runner.shots_returned) == (12 * 1600, received)


def test_a_throttled_look_up_is_tried_again(stub):
    stub.next_calls("device", "ThrottlingException")
    assert smo.get_backend("braket", device=QPU, poll_interval=0.001).limits.paid
