"""Runs many minimisations: in this process, on local processes, or on any executor."""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from typing import Any, NamedTuple

from smo.arrays import whole_number
from smo.errors import InputError, SMOError
from smo.run.minimize import minimize
from smo.run.result import Result

# How often a start is begun, if its process keeps dying.
_TRIES = 3
# After Ctrl-C, the seconds that workers have to save their runs and hand them over, and
# how often they are told to.
_GRACE, _REMINDERS = 5.0, 25
_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")


class Task(NamedTuple):
    """The arguments of one `minimize`: those that its cost's starts share, and its own."""

    shared: dict[str, Any] | bytes
    own: dict[str, Any]


class TaskResult(NamedTuple):
    """A failure is sent as text, since not every exception survives pickling."""

    result: Result | None
    failure: str | None = None
    interrupted: bool = False


Report = Callable[[int, TaskResult], None]


def run_all(tasks: Sequence[Task], workers: int | None, executor: object, report: Report) -> None:
    """Call `report` with each task's index and result; after Ctrl-C, with what there is."""
    if executor is None:
        count = min(_cores() if workers is None else whole_number(workers, "workers"), len(tasks))
        if count > 1:
            _on_own_processes(dict(enumerate(_pickled(tasks))), count, report)
        else:
            _here(tasks, report)
    elif workers is not None:
        raise InputError("Give workers or executor, not both: an executor has its own workers.")
    elif isinstance(executor, str):
        with _connect(executor) as client:
            run_all(tasks, None, client, report)
    elif hasattr(executor, "get_executor"):  # A Dask client.
        _on_executor(_pickled(tasks), executor.get_executor(pure=False), report)
    elif isinstance(executor, futures.Executor):
        # Threads get copies too where they can, since a backend need not be thread-safe.
        may_share = isinstance(executor, futures.ThreadPoolExecutor)
        _on_executor(_pickled(tasks, may_share), executor, report)
    else:
        raise InputError(
            f"executor must be a concurrent.futures.Executor, a Dask client or a Dask scheduler's "
            f"address; got a {type(executor).__name__}."
        )


def run_task(task: Task) -> TaskResult:
    try:
        shared = pickle.loads(task.shared) if isinstance(task.shared, bytes) else task.shared
        return TaskResult(minimize(**shared | task.own, progress=False))
    except Exception as error:
        return _failed(error)


def _failed(error: BaseException) -> TaskResult:
    result = getattr(error, "smo_result", None)
    if isinstance(error, KeyboardInterrupt):
        return TaskResult(result, interrupted=True)
    return TaskResult(result, f"{type(error).__name__}: {error}")


def _report_or_stop(report: Report, index: int, result: TaskResult) -> None:
    """Ctrl-C in a worker ends the whole batch, as it would in this process."""
    report(index, result)
    if result.interrupted:
        raise KeyboardInterrupt


def _here(tasks: Sequence[Task], report: Report) -> None:
    for index, task in enumerate(tasks):
        try:
            result = run_task(task)
        except BaseException as error:
            report(index, _failed(error))
            raise
        report(index, result)


def _pickled(tasks: Sequence[Task], may_share: bool = False) -> Sequence[Task]:
    """With cloudpickle, which also sends lambdas and a notebook's functions."""
    import cloudpickle

    distinct = {id(task.shared): task.shared for task in tasks}
    try:
        packed = {key: cloudpickle.dumps(shared) for key, shared in distinct.items()}
    except Exception as error:
        if may_share:
            return tasks
        raise InputError(
            f"The cost or callback cannot be sent to another process ({error}). Use workers=1, or "
            f"a ThreadPoolExecutor."
        ) from error
    return [Task(packed[id(task.shared)], task.own) for task in tasks]


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise SMOError('A scheduler needs Dask: pip install "smo[dask]"') from error
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SMOError(f"No Dask scheduler answers at {address!r}: {error}") from error


def _on_executor(tasks: Sequence[Task], executor: futures.Executor, report: Report) -> None:
    unfinished = dict(enumerate(tasks))
    running: dict[futures.Future[TaskResult], int] = {}
    try:
        with suppress(futures.BrokenExecutor):
            for index, task in enumerate(tasks):
                running[executor.submit(run_task, task)] = index
        for future in futures.as_completed(running):
            if future.cancelled():
                result = TaskResult(None, "It was cancelled.")
            elif isinstance(error := future.exception(), futures.BrokenExecutor):
                continue
            else:
                result = future.result() if error is None else _failed(error)
            del unfinished[running[future]]
            _report_or_stop(report, running[future], result)
    finally:
        for future in running:
            future.cancel()
    if unfinished:
        warnings.warn(
            f"The executor broke, so its last {len(unfinished)} starts run on local processes.",
            stacklevel=5,
        )
        _on_own_processes(unfinished, min(_cores(), len(unfinished)), report)


class _Worker:
    """A pool of one process, so that when it dies no other start goes with it."""

    def __init__(self, threads: int) -> None:
        import loky

        names = (f"{library}_NUM_THREADS" for library in _THREAD_COUNTS)
        self.pool = loky.ProcessPoolExecutor(
            1,
            initializer=_prepare_worker,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, str(threads)) for name in names},
        )
        self._pid = self.pool.submit(os.getpid)

    def interrupt(self) -> None:
        with suppress(Exception):
            os.kill(self._pid.result(timeout=0), signal.SIGINT)


def _on_own_processes(tasks: dict[int, Task], count: int, report: Report) -> None:
    waiting, tries = deque(tasks), Counter[int]()
    running: dict[futures.Future[TaskResult], tuple[int, _Worker]] = {}
    workers: list[_Worker] = []
    try:
        while waiting or running:
            while waiting and len(running) < count:
                busy = [worker for _, worker in running.values()]
                if len(workers) == len(busy):
                    workers.append(_Worker(max(1, _cores() // count)))
                worker, index = next(w for w in workers if w not in busy), waiting.popleft()
                tries[index] += 1
                running[_submit(worker, tasks[index])] = index, worker
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                index, worker = running.pop(future)
                if (error := future.exception()) is None:
                    _report_or_stop(report, index, future.result())
                    continue
                workers.remove(worker)
                worker.pool.shutdown(kill_workers=True)
                if tries[index] < _TRIES:
                    waiting.appendleft(index)
                else:
                    report(index, TaskResult(None, f"Its process died {_TRIES} times: {error}"))
    except BaseException:
        # Repeated, since a signal that lands on another thread of a worker does not wake it.
        for _reminder in range(_REMINDERS):
            for _, worker in running.values():
                worker.interrupt()
            if not futures.wait(running, _GRACE / _REMINDERS).not_done:
                break
        for future in running:
            if future.done() and future.exception() is None:
                report(running[future][0], future.result())
        raise
    finally:
        for worker in workers:
            worker.pool.shutdown(kill_workers=bool(running))


def _submit(worker: _Worker, task: Task) -> futures.Future[TaskResult]:
    future: futures.Future[TaskResult] = futures.Future()
    try:
        future = worker.pool.submit(_run_until_interrupted, task)
    except futures.BrokenExecutor as error:
        future.set_exception(error)
    return future


def _prepare_worker(parent: int) -> None:
    def die_with_parent() -> None:
        # An orphan would go on spending, and keep its checkpoint locked.
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # There, the parent may be a launcher, and its id never changes.
        threading.Thread(target=die_with_parent, daemon=True).start()
        # A SIGTERM to the whole group is the parent's to act on: it collects our runs, or dies.
        # Processes that the cost starts must still obey it, so this is not SIG_IGN.
        signal.signal(signal.SIGTERM, lambda *_: None)
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))


def _run_until_interrupted(task: Task) -> TaskResult:
    def interrupt_once(*_: object) -> None:
        # Ctrl-C comes from the terminal and from the parent, and must not cut the saving short.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, interrupt_once)
        return run_task(task)
    except BaseException as error:
        return _failed(error)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
