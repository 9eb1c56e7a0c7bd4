"""The paper's general cost: a weighted sum over observables and input states."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import Floats, finite_array, parameter_vector, whole_number
from smo.costs.base import Cost
from smo.costs.part import Part
from smo.errors import InputError
from smo.jobs.runner import JobRunner, Usage
from smo.measurement.sampling import Sampler
from smo.protocols import Backend, Estimates
from smo.spectrum import Spectrum


class CircuitCost(Cost):
    """constant + Σ parts. Costs add and scale; parameters of the same name are shared."""

    # Makes `np.float64(0.5) * cost` come here, not to NumPy.
    __array_ufunc__ = None

    def __init__(
        self,
        parts: Sequence[Part],
        constant: float,
        parameter_names: tuple[str, ...],
        start: tuple[float, ...] | None,
        seed: int | None,
    ) -> None:
        self.parts = tuple(
            part for part in parts if part.weight and (part.observable is None or part.observable)
        )
        self.constant = constant
        self.parameter_names = parameter_names
        self.start = start
        self.seed = None if seed is None else whole_number(seed, "seed", least=0)
        self._exact_parts = [part for part in self.parts if part.shots is None]
        sampled = [part for part in self.parts if part.shots is not None]
        self._sampler = Sampler(sampled) if sampled else None
        if self._sampler:
            self.shots_per_evaluation = self._sampler.default_shots
            self.min_shots = self._sampler.min_shots
        self.exact = not sampled
        self.paid = any(part.backend.limits.paid for part in self.parts)
        self.magnitude = sum(
            abs(part.weight)
            * (sum(abs(c) for _, c in part.observable.terms) if part.observable else 1)
            for part in self.parts
        )
        self._rng = np.random.default_rng(self.seed)
        self._runner = JobRunner(self.fresh_entropy())
        self._lineage = np.random.SeedSequence(self.seed)

    @cached_property
    def spectra(self) -> tuple[Spectrum, ...]:
        """The frequencies along each parameter, found from the circuit."""
        spectra = [Spectrum.of(())] * len(self.parameter_names)
        for part in self.parts:
            columns = range(len(spectra)) if part.columns is None else part.columns
            for column, spectrum in zip(columns, part.spectra, strict=True):
                spectra[column] |= spectrum
        return tuple(spectra)

    def __call__(self, x: ArrayLike) -> float:
        """One estimate at `x`."""
        point = parameter_vector(x, len(self.parameter_names), "x")
        return float(self._measure_alone(point[None], None).values[0])

    def estimate(self, points: ArrayLike, shots: int | None = None) -> Estimates:
        """Values and variances at each row of `points`, in as few jobs as the backend allows.

        `shots` is the total for each point, shared among the groups so as to lower the variance.
        Without it, each group gets the shots that the cost was made with.
        """
        rows = finite_array(points, "The points")
        size = len(self.parameter_names)
        if rows.ndim != 2 or rows.shape[1] != size or not len(rows):
            raise InputError(f"The points must have the shape (N, {size}); got {rows.shape}.")
        if shots is not None:
            if self.exact:
                raise InputError("This cost is exact, so it takes no shots.")
            shots = whole_number(shots, "The shots of one evaluation", least=self.min_shots)
        return self._measure_alone(rows, shots)

    def _measure_alone(self, points: Floats, shots: int | None) -> Estimates:
        self._runner.settle()
        return self.measure(points, shots, self._runner)

    def quote(self, count: int, shots: int | None, runner: JobRunner) -> Usage:
        total = self._sampler.quote(count, shots, runner) if self._sampler else Usage()
        for part in self._exact_parts:
            total = total.plus(part.exact_usage(count))
        return total

    def measure(self, points: Floats, shots: int | None, runner: JobRunner) -> Estimates:
        if self._sampler:
            values, variances = self._sampler.measure(points, shots, runner)
        else:
            values = variances = np.zeros(len(points))
        for part in self._exact_parts:
            values = values + part.exact_values(points, runner)
        return Estimates(values + self.constant, variances)

    def fresh_entropy(self) -> int:
        return int(self._rng.integers(2**63))

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        # A copy's jobs need tokens of their own, or a service would answer with the original's
        # results. Without a seed it needs noise of its own too.
        entropy = self._runner.entropy
        if self.seed is None:
            self._rng, self._lineage = np.random.default_rng(), np.random.SeedSequence()
            entropy = self.fresh_entropy()
        self._runner = JobRunner(entropy, issued=self._runner.issued)

    def _derived(
        self,
        parts: Sequence[Part],
        constant: float,
        names: tuple[str, ...],
        start: tuple[float, ...] | None,
    ) -> "CircuitCost":
        """A cost with this one's seed, whose calls have noise of their own.

        Otherwise `lambda x: (a + b)(x)` would replay the same noise at every call.
        """
        cost = CircuitCost(parts, constant, names, start, self.seed)
        (cost._lineage,) = self._lineage.spawn(1)
        cost._runner = JobRunner(int(cost._lineage.generate_state(1, np.uint64)[0]))
        return cost

    def __mul__(self, weight: float) -> "CircuitCost":
        if not isinstance(weight, Real):
            return NotImplemented
        factor = _finite(weight)
        parts = [replace(part, weight=part.weight * factor) for part in self.parts]
        return self._derived(parts, self.constant * factor, self.parameter_names, self.start)

    def __add__(self, other: "CircuitCost | float") -> "CircuitCost":
        if isinstance(other, Real):
            constant = self.constant + _finite(other)
            return self._derived(self.parts, constant, self.parameter_names, self.start)
        if not isinstance(other, CircuitCost):
            return NotImplemented
        names = tuple(dict.fromkeys(self.parameter_names + other.parameter_names))
        seeded = other if self.seed is None else self
        return seeded._derived(
            _joined(self.parts + other.parts, names),
            self.constant + other.constant,
            names,
            _joined_start(self, other, names),
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "CircuitCost":
        return self * -1.0

    def __sub__(self, other: "CircuitCost | float") -> "CircuitCost":
        return self + -other

    def __rsub__(self, other: float) -> "CircuitCost":
        return -self + other

    def __truediv__(self, divisor: float) -> "CircuitCost":
        if divisor == 0:
            raise InputError("A cost cannot be divided by zero.")
        return self * (1 / divisor)


def _finite(number: Real) -> float:
    if not math.isfinite(number):
        raise InputError(f"A cost can only be combined with finite numbers; got {number}.")
    return float(number)


def _joined(parts: Sequence[Part], names: tuple[str, ...]) -> list[Part]:
    """The parts over `names`, with one instance of each named backend so that they share jobs."""
    position = {name: index for index, name in enumerate(names)}
    named: dict[str, Backend] = {}
    joined = []
    for part in parts:
        own = part.circuit.parameter_names
        columns = None if own == names else np.array([position[name] for name in own], np.int64)
        backend = part.backend
        if part.backend_name is not None:
            backend = named.setdefault(part.backend_name, backend)
        joined.append(replace(part, columns=columns, backend=backend))
    return joined


def _joined_start(first: Cost, second: Cost, names: tuple[str, ...]) -> tuple[float, ...] | None:
    known: dict[str, float] = {}
    for cost in (second, first):
        known.update(zip(cost.parameter_names, cost.start or (), strict=False))
    return tuple(known[name] for name in names) if len(known) == len(names) else None
