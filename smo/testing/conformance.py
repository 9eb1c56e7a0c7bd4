"""`check_backend`, which runs all the checks and reports their failures."""

from itertools import chain
from numbers import Real

from smo.arrays import whole_number
from smo.errors import InputError, SMOError
from smo.plugins.registry import get_backend
from smo.protocols import Backend, ExactBackend, Limits
from smo.testing import device, exact, sampled
from smo.testing.runner import Mismatch, Runner


class ConformanceError(SMOError, AssertionError):
    """A backend failed `check_backend`.

    Attributes:
        failures: Each failed check's name → what was seen, and the likely cause.
    """

    def __init__(self, failures: dict[str, str]) -> None:
        super().__init__(failures)
        self.failures = failures

    def __str__(self) -> str:
        lines = "".join(f"\n- {name}: {report}" for name, report in self.failures.items())
        return f"The backend failed these checks; the first may explain the rest.{lines}"


def check_backend(
    backend: Backend | str,
    *,
    seeded: bool = True,
    shots: int = 2000,
    noise: float = 0.0,
    allow_paid: bool = False,
) -> None:
    """Check a backend against known answers, on about 45 circuits of up to three qubits.

    Each optional member that it has, such as `gradient` or `device_id`, is checked too.
    Shot noise fails a correct backend less than once in a million runs.

    Args:
        backend: An instance, or a registered name.
        seeded: False if `Job.seed` cannot make its samples repeat.
        shots: For each circuit. Fewer make the checks blunter.
        noise: For a noisy device: how far the mean of a Pauli word may be from the ideal one,
            beyond shot noise. Above about 0.3, real faults pass too.
        allow_paid: Run even though the jobs cost money.

    Raises:
        ConformanceError: An `AssertionError` that names each failed check and its likely cause.
        InputError: If an argument is out of range, or jobs cost money and `allow_paid` is false.
    """
    shots = whole_number(shots, "shots", least=100)
    if not (isinstance(noise, Real) and 0 <= noise < 1):
        raise InputError(f"noise must be at least 0 and below 1; got {noise!r}.")
    if isinstance(backend, str):
        backend = get_backend(backend)
    if problem := _interface_problem(backend):
        raise ConformanceError({"interface": problem})
    if backend.limits.paid and not allow_paid:
        raise InputError(
            f"This backend costs money, and the checks run about 45 circuits of {shots} shots "
            f"each. Pass allow_paid=True to run them."
        )
    runner = Runner(backend, shots, noise)
    failures: dict[str, str] = {}
    first_error = None
    checks = chain(
        sampled.checks(runner, seeded, failures),
        exact.checks(runner) if backend.limits.exact else (),
        device.checks(runner, getattr(backend, "device_id", None)),
    )
    for name, cause, check in checks:
        try:
            check()
        except Mismatch as mismatch:
            failures[name] = f"{mismatch}. Likely cause: {mismatch.cause or cause}."
        except Exception as error:
            first_error = first_error or error
            failures[name] = f"it raised {type(error).__name__}: {error}. Likely cause: {cause}."
    if failures:
        raise ConformanceError(failures) from first_error


def _interface_problem(backend: Backend) -> str | None:
    if isinstance(backend, type):
        return f"{backend.__name__} is a class; pass an instance of it."
    if not isinstance(backend, Backend) or not isinstance(backend.limits, Limits):
        return "a backend needs `limits`, an smo.protocols.Limits, and a method `sample`."
    if backend.limits.exact and not isinstance(backend, ExactBackend):
        return "limits.exact is set, so it needs the methods `expectation` and `zero_probability`."
    return None
