"""Leaves the result so far on the exception that ended it."""

from collections.abc import Sequence
from pathlib import Path

from smo.run.result import Result

_MAX_PRINTED = 1000


def attach(
    error: BaseException,
    result: Result | Sequence[Result],
    checkpoint: Path | None,
    remote_ids: Sequence[str] = (),
) -> None:
    """Set `error.smo_result`, and `error.result` unless the exception has one of its own."""
    # Through the dict, which every exception has, even one that is frozen or has slots.
    attributes = vars(error)
    ours = "smo_result" in attributes and attributes.get("result") is attributes["smo_result"]
    name = "result" if ours or not hasattr(error, "result") else "smo_result"
    attributes[name] = attributes["smo_result"] = result
    attributes["smo_job_ids"] = tuple(remote_ids)

    # The traceback is all that is left of a script that catches nothing.
    lines = []
    if not isinstance(result, Result):
        lines.append(f"The results so far are in the exception's `{name}`.")
    elif result.nit:
        lines.append(f"The result after {result.nfev} evaluations is in the exception's `{name}`.")
        if checkpoint is None and result.x.size <= _MAX_PRINTED:
            lines.append(f"The best point so far is {result.x.tolist()}")
    if remote_ids:
        lines.append(f"Submitted and not collected: {', '.join(remote_ids)}")
    if checkpoint is not None:
        lines.append(f"The same call again resumes from {checkpoint}")
    if lines:
        others = [n for n in getattr(error, "__notes__", ()) if not str(n).startswith("smo: ")]
        attributes["__notes__"] = others + [f"smo: {line}" for line in lines]
