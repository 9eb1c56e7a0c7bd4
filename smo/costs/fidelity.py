"""The cost of missing a target state."""

from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from smo.arrays import parameter_vector
from smo.circuits import inverse
from smo.costs import alignment
from smo.costs.backend_choice import make_term
from smo.costs.summands import Summands
from smo.costs.weighted_sum import WeightedSum
from smo.errors import InputError
from smo.plugins.convert import import_circuit
from smo.protocols import Backend


class Fidelity(WeightedSum):
    """Minus the squared overlap with a target state: from 0 down to −1, so it is negative.

    Minimising it moves the state towards the target. To keep the state away from the target, as
    variational quantum deflation does, subtract it: `energy - beta * Fidelity(ansatz, found)`.
    It is measured as the probability of all zeros after the ansatz and the target's inverse.

    Args:
        ansatz: An `smo.Ansatz`, or a Qiskit, Cirq or Braket circuit.
        target: A parameter vector of the same ansatz, or a circuit with no parameters.
        backend: A name or an instance. `None` is the fastest built-in simulator installed.
        shots: For each evaluation. `None` is exact.
        seed: Makes the shot noise repeatable, where the backend can be seeded.
        mitigate: "readout" corrects readout errors, from a calibration that each run measures once
            on the same physical qubits. It needs `shots`.

    Raises:
        InputError: The target does not fit the ansatz, or the backend cannot run the circuit
            with these shots.
        PluginError: No backend of that name can be loaded.

    Example:
        >>> import smo
        >>> cost = smo.Fidelity(smo.ansatz.hardware_efficient(1, 0), [0.3, 1.2])
        >>> round(cost([0.3, 1.2]), 6)
        -1.0
    """

    def __init__(
        self,
        ansatz: object,
        target: Any,
        *,
        backend: str | Backend | None = None,
        shots: int | None = None,
        seed: int | None = None,
        mitigate: str | None = None,
    ) -> None:
        circuit = import_circuit(ansatz)
        if isinstance(target, np.ndarray | list | tuple | Number):
            values: Any = target
            try:
                x = parameter_vector(values, circuit.num_parameters, "The target")
            except InputError as error:
                raise InputError(
                    f"{str(error).rstrip('.')}. A target is the ansatz's parameters, not "
                    f"amplitudes; for any other state, pass a circuit that prepares it."
                ) from None
            made = list(circuit.bind(x).operations)
        else:
            circuit, made = alignment.fixed_circuit_on(circuit, target, "The target")
        circuit = replace(circuit, operations=(*circuit.operations, *inverse(made)))
        compact = alignment.keep_qubits(circuit, alignment.used_qubits(circuit, None))
        term = make_term(-1.0, compact, None, backend, shots, mitigate)
        super().__init__(Summands([term], [], circuit.parameter_names, circuit.start), 0.0, seed)
