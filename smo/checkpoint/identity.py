"""What makes two calls the same run, so that a checkpoint is never resumed on another problem."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from smo.arrays import Floats
from smo.checkpoint.captured import captured_values
from smo.costs.base import Cost
from smo.digest import digest, plain
from smo.methods.search import Method, Problem

_ADDRESS = re.compile(r"_?(device|backend|target|qpu|name|arn|url|endpoint)(_?(name|arn|url))?")


@dataclass(frozen=True)
class Identity:
    """The user's inputs: readable where that is short, and otherwise as digests.

    The attributes from `source` on may change between calls. They say where the work went.

    Attributes:
        options: Those of the method that are not at their defaults.
        paid: `None` if it is unknown.
        x0: The start that was used, given or not.
        source: The name of the function, or of the backends' classes.
        device: The ids of the devices, where the backends state them.
        layout: A digest of the backends' limits and the measurement bases.
        captured: A digest of each value that the user's function holds.
    """

    parameters: int
    method: str
    options: dict[str, Any]
    shots: int
    paid: bool | None
    tol: float | None
    seed: int | None
    x0: Floats
    digests: dict[str, str]
    source: str
    device: str | None
    layout: str
    measurement_version: int
    captured: dict[str, str] = dataclasses.field(default_factory=dict)


def identify(
    cost: Cost, method: Method, problem: Problem, seed: int | None, x0: Floats
) -> Identity:
    digests = {"parameter names": digest(problem.names), **cost.fingerprint()}
    digests.pop("shots for an evaluation", None)  # `shots` says it in plain figures.
    layout = [(_options(b.limits).items(), bases, *_address(b)) for b, bases in cost.layout()]
    return Identity(
        parameters=len(problem.names),
        method=method.name,
        options=_options(method),
        shots=cost.shots_per_evaluation,
        paid=cost.paid,
        tol=problem.tol,
        seed=seed,
        x0=x0.copy(),
        digests=digests | {"bounds": digest(problem.bounds)},
        source=cost.source,
        device=cost.device_id,
        layout=digest(layout),
        measurement_version=cost.measurement_version,
        captured=captured_values(cost.user_code),
    )


def difference(saved: Identity, now: Identity, x0_given: bool) -> str | None:
    """Why these are not the same run. A call with no seed or no x0 accepts the saved one."""
    kinds = {True: "paid", False: "free"}
    readable = {
        "the number of parameters": (saved.parameters, now.parameters),
        "the method": (_describe_method(saved), _describe_method(now)),
        "the number of shots for an evaluation": (saved.shots, now.shots),
        "the backend": [kinds[bool(now.paid if i.paid is None else i.paid)] for i in (saved, now)],
        "tol": (saved.tol, now.tol),
        "the seed": (saved.seed, saved.seed if now.seed is None else now.seed),
    }
    for what, (was, given) in readable.items():
        if was != given:
            return f"{what} was {was} and is now {given}"
    if ("circuits" in saved.digests) != ("circuits" in now.digests):
        return f"the cost was {saved.source} and is now of another kind"
    for what in now.digests | saved.digests:
        if saved.digests.get(what) != now.digests.get(what):
            return f"the {what} differ"
    if x0_given and not np.allclose(saved.x0, now.x0, rtol=1e-9, atol=1e-12):
        return f"x0 differs (it was {np.array2string(saved.x0, threshold=6, separator=', ')})"
    return None


def same_destination(saved: Identity, now: Identity) -> bool:
    """Whether work goes to the same device or function, as far as can be told."""
    return saved.source == now.source if saved.device is None else saved.device == now.device


def _address(backend: object) -> list[str]:
    """For a backend that states no `device_id`, the text attributes that may name its device."""
    attributes = {} if getattr(backend, "device_id", None) else getattr(backend, "__dict__", {})
    return [v for k, v in attributes.items() if isinstance(v, str) and _ADDRESS.fullmatch(k)]


def _options(record: Any) -> dict[str, Any]:
    """Fields at their defaults are left out, so that adding one refuses no checkpoint."""
    fields = dataclasses.fields(record) if dataclasses.is_dataclass(record) else ()
    values = {field.name: plain(getattr(record, field.name)) for field in fields}
    return {f.name: values[f.name] for f in fields if values[f.name] != plain(f.default)}


def _describe_method(identity: Identity) -> str:
    options = ", ".join(f"{name}={value}" for name, value in sorted(identity.options.items()))
    return f"{identity.method}({options})" if options else identity.method
