"""One cost term: a circuit, what is measured on it, and where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smo.arrays import Floats, Ints
from smo.circuits import Circuit, PauliSum
from smo.circuits.light_cones import parameters_by_term
from smo.circuits.spectra import find_spectra
from smo.circuits.symmetries import pinned_parameters
from smo.measurement.readout import MEASUREMENT_VERSION, Readout, get_readout
from smo.protocols import Backend
from smo.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class CircuitTerm:
    """weight × ⟨observable⟩ or, where `observable` is `None`, × the probability of all zeros.

    Attributes:
        observable: Without its identity term.
        backend_name: What the backend was asked for by; `None` if the user gave an instance.
        shots: For each group; `None` is exact.
        columns: Where the circuit's parameters stand among the cost's; `None` if they are the same.
        mitigate: Whether readout errors are mitigated.
    """

    weight: float
    circuit: Circuit
    observable: PauliSum | None
    backend: Backend
    backend_name: str | None
    shots: int | None
    columns: Ints | None = None
    measurement_version: int = MEASUREMENT_VERSION
    mitigate: bool = False

    @cached_property
    def readout(self) -> Readout:
        return get_readout(self.observable, self.circuit.num_qubits, self.measurement_version)

    @cached_property
    def spectra(self) -> tuple[Spectrum, ...]:
        return find_spectra(self.circuit, self.observable)

    @property
    def is_estimated(self) -> bool:
        """Whether an `EstimatingBackend` finds the value by itself."""
        has_value = self.shots is None and self.observable is not None
        return has_value and hasattr(self.backend, "splits_terms")

    @property
    def magnitude(self) -> float:
        return 1.0 if self.observable is None else sum(abs(c) for _, c in self.observable.terms)

    def own_values(self, points: Floats) -> Floats:
        return points if self.columns is None else points[..., self.columns]

    def parameters_by_term(self, split: bool) -> list[Ints]:
        """The cost's parameters that can affect each Pauli term or, unless `split`, their sum."""
        if not split or self.observable is None:
            return [self._in_cost(self._varying)]
        found = parameters_by_term(self.circuit, self.observable)
        if found is None:
            return [self._in_cost(self._varying)] * len(self.observable)
        return list(map(self._in_cost, found))

    def unpinned(self, x: Floats) -> Ints:
        """The cost's parameters that can affect this term, unless a symmetry pins them at `x`."""
        pinned: tuple[int, ...] = ()
        if self.observable is not None:
            pinned = pinned_parameters(self.circuit, self.observable, self.own_values(x))
        return self._in_cost(np.setdiff1d(np.arange(self.circuit.num_parameters), pinned))

    @property
    def _varying(self) -> Ints:
        return np.flatnonzero([spectrum.top for spectrum in self.spectra])

    def _in_cost(self, parameters: Ints) -> Ints:
        return parameters if self.columns is None else self.columns[parameters]
