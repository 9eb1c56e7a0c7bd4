"""The checks of exact values, term values and gradients."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats
from smo.circuits import Angle, Circuit, Pauli, PauliSum, Rotation
from smo.testing import reference
from smo.testing.probes import COINS, PARAMETERS, TWINS, Probe
from smo.testing.runner import EXACT_TOLERANCE, Check, Mismatch, Runner, require_unchanged

# Between them, these words see every qubit in every basis.
_LABELS = ("III", "ZII", "IZI", "IIZ", "YII", "IXI", "IIY", "XYI", "IYX", "ZXY", "XZZ")
_ALL_LABELS = tuple(map("".join, product("ZIYX", repeat=3)))


def checks(runner: Runner) -> Iterator[Check]:
    few, every = _observable(_LABELS, runner.width), _observable(_ALL_LABELS, runner.width)
    for group in (*((probe,) for probe in runner.probes), TWINS):
        yield f"exact {group[0].name}", group[0].cause, partial(_check_values, runner, group, few)
    yield (
        "exact constant",
        "the identity term is dropped, or an observable needs another term beside it",
        partial(_check_values, runner, [COINS], PauliSum(((Pauli(), -1.5),), runner.width)),
    )
    yield (
        "exact observables",
        "a word of the observable is reversed, or has the wrong sign",
        partial(_check_values, runner, [PARAMETERS], every),
    )
    yield (
        "zero probability",
        "it must be the squared size of the first amplitude, for each row",
        partial(_check_values, runner, [PARAMETERS], None),
    )
    if runner.offers("term_expectations"):
        yield (
            "term values",
            "there must be a column for each of observable.terms, in that order and without its "
            "coefficient. The identity gives 1",
            partial(_check_terms, runner, every),
        )
    if runner.offers("gradient"):
        yield (
            "gradient",
            "a derivative is by the parameter, not the angle: add up every use of a parameter, "
            "each times its slope. An unused one gives 0",
            partial(_check_gradient, runner, few),
        )
        yield (
            "gradient of the zero probability",
            "the observable `None` stands for the probability of all zeros",
            partial(_check_gradient, runner, None),
        )
    if runner.offers("fits") and runner.limits.max_qubits:
        yield (
            "fits",
            "`fits` accepted a circuit that `expectation` cannot run",
            partial(_check_fits, runner, runner.limits.max_qubits + 1),
        )


def _observable(labels: Sequence[str], width: int) -> PauliSum:
    """Its weights all differ, so that no two faults cancel."""
    return PauliSum.from_labels((label[:width], (-0.93) ** k) for k, label in enumerate(labels))


def _check_values(runner: Runner, probes: Sequence[Probe], observable: PauliSum | None) -> None:
    for probe in probes:
        for circuit, rows, ask in _calls(runner, probe):
            found = (
                ask("zero_probability") if observable is None else ask("expectation", observable)
            )
            ideal = [reference.value(circuit, x, observable) for x in rows]
            _require(found, ideal, _slack(runner, observable), "one float for each row")


def _check_terms(runner: Runner, observable: PauliSum) -> None:
    for circuit, rows, ask in _calls(runner, PARAMETERS):
        states = [reference.state(circuit, x) for x in rows]
        ideal = [[reference.mean(state, word) for word, _ in observable.terms] for state in states]
        found = ask("term_expectations", observable)
        _require(found, ideal, runner.noise, "floats, indexed by row and term")


def _check_gradient(runner: Runner, observable: PauliSum | None) -> None:
    slack = _slack(runner, observable)
    for circuit, rows, ask in _calls(runner, PARAMETERS):
        found = ask("gradient", observable)
        if not isinstance(found, tuple) or len(found) != 2:
            raise Mismatch(f"it returned {found!r:.80}", "return the pair (values, gradients)")
        values = [reference.value(circuit, x, observable) for x in rows]
        _require(found[0], values, slack, "one float for each row, and then the gradients")
        gradients = [reference.gradient(circuit, x, observable) for x in rows]
        # The slopes of one parameter add up to 3 at most.
        _require(found[1], gradients, 3 * slack, "floats, indexed by row and parameter")


def _check_fits(runner: Runner, width: int) -> None:
    backend: Any = runner.backend
    circuit = Circuit(width, (Rotation(Pauli.on("Y", [width - 1]), Angle.parameter(0)),), ("a",))
    observable = PauliSum(((Pauli.on("X", [width - 1]), 1.0),), width)
    if backend.fits(circuit, observable):
        found = backend.expectation(circuit, np.array([[0.7]]), observable, runner.job())
        _require(found, [np.sin(0.7)], runner.noise, "one float for each row")


def _calls(runner: Runner, probe: Probe) -> Iterator[tuple[Circuit, Floats, Callable[..., Any]]]:
    """The circuit, the rows of each job, and a function that calls a named method on them."""
    batch = runner.batch(probe)

    def ask(rows: Floats, method: str, *observable: PauliSum | None) -> Any:
        given = rows.copy()
        found = getattr(runner.backend, method)(batch.circuit, given, *observable, runner.job())
        require_unchanged(rows, given)
        return found

    step = runner.limits.max_circuits or len(batch.values)
    for start in range(0, len(batch.values), step):
        rows = batch.values[start : start + step]
        yield batch.circuit, rows, partial(ask, rows)


def _slack(runner: Runner, observable: PauliSum | None) -> float:
    if observable is None:
        return runner.noise
    return runner.noise * sum(abs(c) for word, c in observable.terms if word.support)


def _require(found: object, ideal: ArrayLike, slack: float, form: str) -> None:
    wanted = np.array(ideal)
    if not isinstance(found, np.ndarray) or found.shape != wanted.shape or found.dtype.kind != "f":
        raise Mismatch(f"it returned {found!r:.80}", f"return an array of {form}")
    errors = np.abs(found - wanted)
    worst = tuple(map(int, np.unravel_index(errors.argmax(), errors.shape)))
    if not errors[worst] <= slack + EXACT_TOLERANCE:
        cause = "the simulator works in single precision, or rounds" if errors[worst] < 1e-4 else ""
        raise Mismatch(
            f"it returned {found[worst]:.10g} at {list(worst)}, not {wanted[worst]:.10g}: off by "
            f"{errors[worst]:.1e}",
            cause,
        )
