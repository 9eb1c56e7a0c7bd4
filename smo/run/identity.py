"""What makes two calls the same run, so that a checkpoint is never resumed on another problem."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from smo.arrays import Floats
from smo.costs.base import Cost
from smo.methods.search import Method, Problem
from smo.protocols import Backend


@dataclass(frozen=True)
class Identity:
    """Readable where that is short, and otherwise a digest.

    Attributes:
        x0: The start that was used, given or not.
        source: The function or the backends. It may change, as when a fault is mended.
        layout: What decides how work is cut into jobs, and where those go.
    """

    parameters: int
    method: str
    shots: int
    paid: bool
    tol: float | None
    seed: int | None
    x0: Floats
    digests: dict[str, str]
    source: str
    layout: str


def identify(
    cost: Cost, method: Method, problem: Problem, seed: int | None, x0: Floats
) -> Identity:
    spectra = problem.spectra and [(s.frequencies, s.top, s.base) for s in problem.spectra]
    facts: dict[str, object] = {"parameter names": problem.names}
    layout = [(_device(backend), bases) for backend, bases in cost.layout()]
    digests = cost.fingerprint()
    digests.pop("shots for an evaluation", None)
    facts |= {"frequencies": spectra, "bounds": problem.bounds}
    return Identity(
        parameters=len(problem.names),
        method=_describe(method),
        shots=cost.shots_per_evaluation,
        paid=cost.paid,
        tol=problem.tol,
        seed=seed,
        x0=x0.copy(),
        digests=digests | {name: digest(fact) for name, fact in facts.items()},
        source=cost.source,
        layout=digest(layout),
    )


def difference(saved: Identity, now: Identity, x0_given: bool) -> str | None:
    """Why these are not the same run. A call with no seed or no x0 accepts the saved one."""
    plain = {
        "the number of parameters": (saved.parameters, now.parameters),
        "the method": (saved.method, now.method),
        "the number of shots for an evaluation": (saved.shots, now.shots),
        "the backend": tuple("paid" if one.paid else "free" for one in (saved, now)),
        "tol": (saved.tol, now.tol),
        "the seed": (saved.seed, saved.seed if now.seed is None else now.seed),
    }
    for what, (was, given) in plain.items():
        if was != given:
            return f"{what} was {was} and is now {given}"
    if saved.digests.keys() != now.digests.keys():
        return f"the cost was {saved.source} and is now of another kind"
    for what, given in now.digests.items():
        if saved.digests[what] != given:
            return f"the {what} differ"
    if x0_given and not np.allclose(saved.x0, now.x0, rtol=1e-9, atol=1e-12):
        return f"x0 differs (it was {np.array2string(saved.x0, threshold=6, separator=', ')})"
    return None


def digest(fact: object) -> str:
    return hashlib.sha256(json.dumps(_plain(fact)).encode()).hexdigest()[:16]


def _plain(fact: Any) -> Any:
    if fact is None or isinstance(fact, str):
        return fact
    if isinstance(fact, float) or (isinstance(fact, Real) and not isinstance(fact, Integral)):
        # A Hamiltonian that is computed again may differ in its last bits.
        return float(f"{float(fact) + 0.0:.10g}")
    if isinstance(fact, Iterable):
        return [item if type(item) is int else _plain(item) for item in fact]
    return int(fact) if isinstance(fact, Integral) else type(fact).__name__


def _describe(record: Any) -> str:
    """Fields left at their defaults are left out, so adding one breaks no checkpoint."""
    fields: Iterable[Any] = dataclasses.fields(record) if dataclasses.is_dataclass(record) else ()
    options = [
        f"{field.name}={value!r}"
        for field in fields
        if (value := _plain(getattr(record, field.name))) != _plain(field.default)
    ]
    return f"{type(record).__name__}({', '.join(options)})"


def _device(backend: Backend) -> list[object]:
    """A repr in angle brackets names the device. Others may show counters or addresses."""
    text = repr(backend)
    named = text.startswith("<") and " at 0x" not in text
    return [text if named else None, _describe(backend.limits)]
