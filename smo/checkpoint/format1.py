"""Upgrades the files of release 0.1.0 to format 2, from dict to dict.

This file is frozen. It repeats the few rules of that release that it needs, so that nothing in it
changes when the methods do.
"""

import ast
import math
from collections.abc import Iterable
from typing import Any

from smo.digest import digest

Json = dict[str, Any]

_METHODS = {
    **{"Auto": "auto", "Single": "single", "Multi": "multi", "Shared": "shared"},
    "_Stay": "measure",
}
_LIMITS = {
    **{"exact": False, "paid": False, "max_qubits": None, "max_circuits": None},
    **{"min_shots": 1, "max_shots": None, "max_job_shots": None, "equal_shots": False},
}
_WAY_OUT = "Give a budget large enough to find its frequencies, or state them with frequencies=."


def upgrade_run(body: Json) -> Json:
    problem, run, state = _problem(body["problem"]), body["run"], dict(body["state"])
    is_auto = problem["method"] == "auto"
    best = {key: state[key] for key in ("exact", "value", "stderr", "sweeps", "converged", "fault")}
    best["x"] = _best_of_auto(state) if is_auto else state["x"]
    if not is_auto and "quiet" in state:
        state["stalled_sweeps"] = state.pop("quiet")

    final = None
    if run["final"]:
        fun, stderr = map(float, run["final"])
        reviewed = is_auto and not math.isnan(fun)
        fault = _review_of_auto(state, problem["digests"], fun, stderr) if reviewed else None
        final = {"fun": fun, "stderr": stderr, "fault": fault}

    totals = dict(run["ledger"], evals=run["nfev"])
    variances = totals.pop("shot_variances")
    totals["learnt"] = {} if variances is None else {"shot_variances": variances}
    return {
        "problem": problem,
        "run": {
            "entropy": run["entropy"],
            "budget": _whole(run["budget"]),
            "steps": state["steps"],
            "best": best,
            "totals": totals,
            "records_ids": run["collects"],
            "stop_reason": run["reason"],
            "final": final,
            "reopen": run["reopen"],
            "pending": run["step"] and _pending(run["step"], best["x"]),
        },
        "method": {
            "name": problem["method"],
            "version": 1,
            "spectra": body["problem"]["digests"]["frequencies"],
            "state": state,
        },
    }


def upgrade_index(body: Json) -> Json:
    circuits = body.get("circuits", {})
    winners = {
        name: {"evals": evals, "jobs": jobs, "circuits": circuits.get(name, 0), "shots": shots}
        for name, (evals, shots, jobs) in body.get("winners", {}).items()
    }
    return {
        "seed": body["seed"],
        "problems": [*map(_problem, body["problems"])],
        "winners": winners,
    }


def layouts(layout: Iterable[tuple[Any, object]]) -> tuple[str, str]:
    """What format 1 stored for a `Cost.layout()`, with and without the devices' names.

    It took a repr in angle brackets for a name.
    """
    named, unnamed = [], []
    for backend, bases in layout:
        values = {name: getattr(backend.limits, name) for name in _LIMITS}
        changed = [f"{k}={int(v)}" for k, v in values.items() if v != _LIMITS[k]]
        limits, text = f"{type(backend.limits).__name__}({', '.join(changed)})", repr(backend)
        is_name = text.startswith("<") and " at 0x" not in text
        named.append([[text if is_name else None, limits], bases])
        unnamed.append([[None, limits], bases])
    return digest(named), digest(unnamed)


def _problem(old: Json) -> Json:
    call = ast.parse(old["method"], mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError(f"{old['method']!r} is no method")
    digests, from_circuits = dict(old["digests"]), "circuits" in old["digests"]
    if from_circuits:
        del digests["frequencies"]  # They were derived, and so are no part of the problem.
    return old | {
        "method": _METHODS[call.func.id],
        "options": {option.arg: ast.literal_eval(option.value) for option in call.keywords},
        "paid": old["paid"] if from_circuits else None,  # No estimator could declare it.
        "digests": digests,
        "device": None,
        "measurement_version": 1,
    }


def _pending(step: Json, best: Json) -> Json:
    """Only the points of the final measurement are known: they are repeats of the best."""
    is_final = step["allowance"] is None
    jobs = [{"unanswered" if k == "unseen" else k: v for k, v in j.items()} for j in step["jobs"]]
    return {
        "points": {
            "count": step["points"],
            "first": best if is_final else best | {"data": ["nan"] * len(best["data"])},
            "places": {"dtype": "int64", "shape": [0], "data": []},
            "values": {"dtype": "float64", "shape": [0], "data": []},
        },
        "signature": step["signature"],
        "shots": step["shots"],
        "remaining": None if is_final else _whole(step["allowance"]),
        "jobs": jobs,
        "answers": step["answers"],
    }


def _whole(counts: Json) -> Json:
    return {name: int(n) if float(n).is_integer() else n for name, n in counts.items()}


def _rounding(state: Json) -> float:
    return 2e-14 * max(float(state["magnitude"]), float(state["peak"]))


def _is_noiseless(state: Json) -> bool:
    if state["exact"] is not None:
        return bool(state["exact"])
    noise, threshold = state["noise"], 1e-5 * state["peak"] + _rounding(state)
    return not noise["reported"] and math.sqrt(noise["variance"]) <= threshold


def _best_of_auto(state: Json) -> Any:
    rollback = state["retreat"]
    if state["average"] is not None or rollback is None:
        return state["average"] or state["x"]
    early = state["sweeps"] == 0 or (rollback["slices"] > 1 and state["daring"] >= 1)
    return state["x"] if early and not _is_noiseless(state) else rollback["x"]


def _review_of_auto(state: Json, digests: Json, measured: float, stderr: float) -> str | None:
    """Why the final measurement showed that the result could not be trusted, if it did."""
    steady = "circuits" not in digests and _is_noiseless(state) and stderr == 0
    if (detection := state["survey"]) and (steady or detection["stage"] > 0):
        name = f"parameter {detection['column']}"
        return f"Along {name} the cost does not have the frequencies assumed. {_WAY_OUT}"
    predicted = (state["retreat"] or state)["value"]
    if not steady or predicted is None or not state["peak"]:
        return None
    if abs(measured - float(predicted)) > 1e-3 * state["peak"] + 100 * _rounding(state):
        return f"The slices predicted {predicted:.6} but the cost is {measured:.6}. {_WAY_OUT}"
    pairs = zip(state["x"]["data"], state["last_sweep"]["data"], strict=True)
    stayed = all(abs(now - before) < 1e-3 for now, before in pairs)
    if stayed and not state["checks"] and digests["frequencies"] == digest(None):
        return f"The cost may not have the frequencies assumed. {_WAY_OUT}"
    return None
