"""The backend that both built-in simulators are."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from threading import get_ident
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from smo.circuits import Circuit, PauliSum
from smo.errors import InputError
from smo.plugins import whole_number
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.program import Program
from smo_backends.statevector.reuse import STATES_KEPT
from smo_backends.statevector.session import Session

_P = ParamSpec("_P")
_T = TypeVar("_T")

# Kernels hold indices in 32 bits.
_WIDEST = 31
# For each amplitude: the states kept, and room for sampling.
_BYTES = 16 * (STATES_KEPT + 1)
# Sessions are dropped, least recently used first, to keep within these.
_MAX_SESSIONS = 64
_MAX_SESSION_BYTES = 1 << 29


class Simulator:
    """A state-vector simulator that carries work over from point to point and call to call.

    Args:
        max_qubits: Wider circuits are refused. The default is what fits in this machine's memory.
    """

    def __init__(self, max_qubits: int | None = None) -> None:
        if max_qubits is None:
            max_qubits = min((_memory() // _BYTES).bit_length() - 1, _WIDEST)
        self._max_qubits = whole_number(max_qubits, "max_qubits")
        if self._max_qubits > _WIDEST:
            raise InputError(f"max_qubits can be at most {_WIDEST}; got {max_qubits}.")
        self.limits = Limits(exact=True, max_qubits=self._max_qubits)
        self._sessions: dict[tuple[int, Circuit], Session] = {}

    def _kernels(self, program: Program) -> Kernels:
        raise NotImplementedError

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        return self._ask(circuit, Session.expectation, _checked(values, circuit), observable)

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        return self._ask(circuit, Session.zero_probability, _checked(values, circuit))

    def term_expectations(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        return self._ask(circuit, Session.term_expectations, _checked(values, circuit), observable)

    def gradient(
        self, circuit: Circuit, values: Floats, observable: PauliSum | None, job: Job
    ) -> tuple[Floats, Floats]:
        return self._ask(circuit, Session.gradient, _checked(values, circuit), observable)

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        rng = np.random.default_rng(job.seed)
        return [self._sample(batch, rng) for batch in batches]

    def _sample(self, batch: Batch, rng: np.random.Generator) -> Samples:
        circuit, bases, shots = batch.circuit, tuple(batch.bases), tuple(batch.shots)
        values = _checked(batch.values, circuit)
        _check_bases(bases, circuit.num_qubits)
        if len(shots) != len(bases) or not all(shot >= 1 and shot % 1 == 0 for shot in set(shots)):
            raise InputError(
                f"Each of the {len(bases)} bases needs a whole number of shots, at least 1; "
                f"got {shots!r:.80}."
            )
        if not (len(values) and bases):
            return Samples.from_shots([])
        return self._ask(circuit, Session.sample, values, bases, np.array(shots, np.int64), rng)

    def _ask(
        self,
        circuit: Circuit,
        question: Callable[Concatenate[Session, _P], _T],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> _T:
        # Each thread has sessions of its own, so none needs a lock. One is put back only once it
        # has answered, so an interrupted call leaves nothing half done.
        key = get_ident(), circuit
        session = self._sessions.pop(key, None) or self._new_session(circuit)
        answer = question(session, *args, **kwargs)
        self._sessions[key] = session
        return answer

    def _new_session(self, circuit: Circuit) -> Session:
        if circuit.num_qubits > self._max_qubits:
            raise InputError(
                f"The circuit has {circuit.num_qubits} qubits, but this simulator takes at most "
                f"{self._max_qubits}, since memory doubles with each. Use another backend, or "
                f"raise the option max_qubits."
            )
        needed = _BYTES << circuit.num_qubits
        for age, (key, idle) in enumerate(reversed(self._sessions.copy().items()), start=1):
            needed += _BYTES * idle.size
            if age >= _MAX_SESSIONS or needed > _MAX_SESSION_BYTES:
                self._sessions.pop(key, None)
        return Session(circuit, self._kernels)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sessions": {}}


def _checked(values: Floats, circuit: Circuit) -> Floats:
    """A plain copy of `values`. Compiled kernels trust its shape, and NaN would spoil the cache."""
    values = np.array(values, dtype=np.float64, order="C")
    if values.ndim != 2 or values.shape[1] != len(circuit.parameter_names):
        raise InputError(
            f"The values must have a row for each point and {circuit.num_parameters} columns; "
            f"got the shape {values.shape}."
        )
    # The quickest test, and it also refuses values so large that an angle could overflow.
    if not math.isfinite(np.vdot(values, values)):
        worst = values.flat[np.abs(values).argmax()]
        raise InputError(f"The values must be finite and below 1e150; got {worst}.")
    return values


@lru_cache(maxsize=64)
def _check_bases(bases: tuple[str, ...], width: int) -> None:
    for basis in bases:
        if len(basis) != width or basis.strip("XYZ"):
            raise InputError(
                f"A basis has one of X, Y, Z for each of the {width} qubits; got {basis!r}."
            )


def _memory() -> int:
    """Bytes of memory in this machine or container; 8 GiB if it will not say."""
    memory = 8 << 30
    with suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
