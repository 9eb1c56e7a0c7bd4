"""The backend that both built-in simulators are."""

import math
import os
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from threading import get_ident
from typing import Any, TypeVar

import numpy as np

from smo.circuits import Circuit, PauliSum, split_by_light_cones
from smo.errors import InputError
from smo.plugins import whole_number
from smo.protocols import Batch, Floats, Job, Limits, Samples
from smo_backends.statevector.cones import ConeSession, work
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.program import Program
from smo_backends.statevector.session import (
    AMPLITUDE_BYTES,
    OPERATION_BYTES,
    Session,
    check_observable,
)

_T = TypeVar("_T")

# Kernels hold indices in 32 bits.
_WIDEST = 31
# Sessions are dropped, least recently used first, to keep within this.
_MAX_SESSION_BYTES = 1 << 29
# A narrower state takes so little time that looking for light cones would not pay.
_MIN_CONE_QUBITS = 13
# Cones must save this factor, since a whole state can reuse its work from point to point.
_MIN_CONE_GAIN = 3


class Simulator:
    """A state-vector simulator that carries work over from point to point and call to call.

    Exact values of wide, shallow circuits are computed cone by cone.

    Args:
        max_qubits: Wider circuits are refused. By default, a circuit is accepted if its state fits
            in this machine's memory or, for exact values, if that of each light cone does.
    """

    def __init__(self, max_qubits: int | None = None) -> None:
        self._any_width = max_qubits is None
        if max_qubits is None:
            max_qubits = min((_memory() // AMPLITUDE_BYTES).bit_length() - 1, _WIDEST)
        self._max_qubits = whole_number(max_qubits, "max_qubits")
        if self._max_qubits > _WIDEST:
            raise InputError(f"max_qubits can be at most {_WIDEST}; got {max_qubits}.")
        self.limits = Limits(exact=True, max_qubits=self._max_qubits)
        # `None` records that the whole state is the better way for a circuit and observable.
        self._sessions: dict[Hashable, Session | ConeSession | None] = {}
        self._room = _MAX_SESSION_BYTES

    def _kernels(self, program: Program) -> Kernels:
        raise NotImplementedError

    def fits(self, circuit: Circuit, observable: PauliSum) -> bool:
        """Whether it can give exact values of this observable after this circuit."""
        if circuit.num_qubits <= self._max_qubits:
            return True
        return self._ask_cones(circuit, observable, lambda _: True) is not None

    def expectation(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        """See `ExactBackend`."""
        rows = _checked(values, circuit)
        return self._ask(circuit, observable, lambda s: s.expectation(rows, observable))

    def zero_probability(self, circuit: Circuit, values: Floats, job: Job) -> Floats:
        """See `ExactBackend`."""
        rows = _checked(values, circuit)
        return self._ask_state(circuit, lambda s: s.zero_probability(rows))

    def term_expectations(
        self, circuit: Circuit, values: Floats, observable: PauliSum, job: Job
    ) -> Floats:
        """See `TermBackend`."""
        rows = _checked(values, circuit)
        return self._ask(circuit, observable, lambda s: s.term_expectations(rows, observable))

    def gradient(
        self, circuit: Circuit, values: Floats, observable: PauliSum | None, job: Job
    ) -> tuple[Floats, Floats]:
        """See `GradientBackend`."""
        rows = _checked(values, circuit)
        return self._ask(circuit, observable, lambda s: s.gradient(rows, observable))

    def sample(self, batches: Sequence[Batch], job: Job) -> list[Samples]:
        """See `Backend`."""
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
        numbers = np.array(shots, np.int64)
        return self._ask_state(circuit, lambda s: s.sample(values, bases, numbers, rng))

    def _ask(
        self,
        circuit: Circuit,
        observable: PauliSum | None,
        question: Callable[[Session | ConeSession], _T],
    ) -> _T:
        if observable is not None and circuit.num_qubits >= _MIN_CONE_QUBITS:
            answer = self._ask_cones(circuit, observable, question)
            if answer is not None:
                return answer
        return self._ask_state(circuit, question)

    def _ask_state(self, circuit: Circuit, question: Callable[[Session], _T]) -> _T:
        # Each thread has sessions of its own, so none needs a lock. One is put back only once it
        # has answered, so an interrupted call leaves nothing half done.
        key = get_ident(), circuit
        session = self._sessions.pop(key, None)
        if not isinstance(session, Session):
            session = self._new_session(circuit)
        answer = question(session)
        self._sessions[key] = session
        return answer

    def _ask_cones(
        self, circuit: Circuit, observable: PauliSum, question: Callable[[ConeSession], _T]
    ) -> _T | None:
        """`None` if the light cones are too wide to be of use."""
        key = get_ident(), circuit, observable
        try:
            session = self._sessions.pop(key)
        except KeyError:
            session = self._new_cone_session(circuit, observable)
        answer = question(session) if isinstance(session, ConeSession) else None
        self._sessions[key] = session
        return answer

    def _new_session(self, circuit: Circuit) -> Session:
        if circuit.num_qubits > self._max_qubits:
            raise InputError(
                f"The circuit has {circuit.num_qubits} qubits, but this simulator takes at most "
                f"{self._max_qubits}, since memory doubles with each. Use another backend, or "
                f"raise the option max_qubits."
            )
        session = Session(circuit, self._kernels)
        self._make_room(session.memory)
        return session

    def _new_cone_session(self, circuit: Circuit, observable: PauliSum) -> ConeSession | None:
        width = circuit.num_qubits
        state_fits = width <= self._max_qubits
        if not (state_fits or self._any_width):
            return None
        check_observable(observable, width)
        self._make_room(OPERATION_BYTES * len(circuit.operations))
        widest = width - 2 if state_fits else self._max_qubits
        subcircuits = split_by_light_cones(circuit, observable, widest)
        if subcircuits is None:
            return None
        by_cones = sum(work(sub.circuit, len(sub.terms)) for sub in subcircuits)
        if state_fits and _MIN_CONE_GAIN * by_cones > work(circuit, len(observable)):
            return None
        session = ConeSession(subcircuits, observable, self._kernels)
        self._make_room(session.memory)
        return session

    def _make_room(self, needed: int) -> None:
        self._room -= needed
        if self._room >= 0:
            return
        # Freeing a quarter at once keeps this loop rare.
        kept = needed
        for key, idle in reversed(self._sessions.copy().items()):
            needed += idle.memory if idle else 0
            if needed > 0.75 * _MAX_SESSION_BYTES or idle is None:
                self._sessions.pop(key, None)
            else:
                kept = needed
        self._room = _MAX_SESSION_BYTES - kept

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sessions": {}, "_room": _MAX_SESSION_BYTES}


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


@cache
def _memory() -> int:
    """Bytes of memory in this machine or container; 8 GiB if it will not say."""
    memory = 8 << 30
    with suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
