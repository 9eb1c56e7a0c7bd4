"""Turns what users have into smo's own types, and back, through the plugins."""

import warnings
from collections.abc import Hashable, ItemsView, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from smo.arrays import parameter_vector
from smo.circuits import Circuit, PauliSum
from smo.circuits.matrices import decompose_matrix
from smo.errors import InputError, SMOError
from smo.graphs import Graph, is_networkx
from smo.plugins.registry import registry
from smo.protocols import Ansatz


def import_circuit(source: object) -> Circuit:
    """Translate a circuit into smo's form.

    Args:
        source: An `Ansatz`, a Qiskit, Cirq or Braket circuit, a PennyLane QNode or tape, or
            whatever another plugin imports.

    Returns:
        A circuit with the same parameters, and the same unitary up to a global phase.

    Raises:
        InputError: No plugin knows the type, the circuit is not unitary, or an angle is not a
            constant plus multiples of parameters.
    """
    if isinstance(source, Circuit):
        return source
    circuit, errors = registry().ask("smo_import_circuit", Circuit, source=source)
    if circuit is None and isinstance(source, Ansatz):
        circuit = source.to_circuit()
    if not isinstance(circuit, Circuit):
        _refuse(
            f"Cannot use a {type(source).__name__} as a circuit. Pass an smo.Ansatz, a Qiskit, "
            f"Cirq or Braket circuit, a PennyLane QNode or tape, or smo.read_circuit(path).",
            errors,
        )
    return circuit


def import_observable(source: object, wires: tuple[Hashable, ...] = ()) -> PauliSum:
    """Translate an observable into smo's form.

    Args:
        source: A dict from labels to coefficients, a list of such pairs, an SDK's operator, a
            dense or sparse Hermitian matrix, or a NetworkX graph. Qubit 0 is the leftmost letter of
            a label and the first Kronecker factor of a matrix. A graph gives minus its cut.
        wires: Those of the circuit that it is measured on, for an operator on named qubits.

    Returns:
        The sum of Pauli words.

    Raises:
        InputError: No plugin knows the type, or the observable is not Hermitian.

    Examples:
        >>> import_observable([[1, 0.5], [0.5, -1]]).to_labels()
        {'Z': 1.0, 'X': 0.5}
    """
    if isinstance(source, PauliSum):
        return source
    if type(source) is dict:
        return PauliSum.from_labels(source)
    observable, errors = registry().ask(
        "smo_import_observable", PauliSum, source=source, wires=tuple(wires)
    )
    if isinstance(observable, PauliSum):
        return observable
    if is_networkx(source):
        return Graph.from_networkx(source).minus_cut()
    # Some SDKs' operators are mappings too, but not from labels.
    if isinstance(source, Mapping) and all(isinstance(label, str) for label in source):
        return PauliSum.from_labels(source)
    if isinstance(source, np.ndarray) or hasattr(source, "tocoo"):
        return decompose_matrix(source)
    if isinstance(source, list | tuple | zip | ItemsView):
        return _from_rows(list(source))
    _refuse(
        f"Cannot use a {type(source).__name__} as an observable. Pass a dict such as "
        f"{{'X0 X1': 0.5}}, an SDK's Pauli operator, a Hermitian matrix, a NetworkX graph, or "
        f"smo.read_hamiltonian(path).",
        errors,
    )


def _from_rows(rows: list[Any]) -> PauliSum:
    """From (label, coefficient) pairs in either order, or from the rows of a matrix."""
    # Tuples of numbers, such as [(0, 1), (1, 2)], are more likely edges than a matrix.
    lengths = {len(row) if isinstance(row, list | np.ndarray) else None for row in rows}
    if lengths == {len(rows)} and all(isinstance(cell, Number) for row in rows for cell in row):
        return decompose_matrix(np.array(rows))
    for row in rows:
        is_pair = isinstance(row, list | tuple) and len(row) == 2
        if not is_pair or sum(isinstance(cell, str) for cell in row) != 1:
            raise InputError(
                f"A list as an observable must hold pairs such as ('X0 X1', 0.5); got {row!r:.80}. "
                f"For the edges of a graph, pass a NetworkX graph."
            )
    pairs = [row if isinstance(row[0], str) else row[::-1] for row in rows]
    observable = PauliSum.from_labels(pairs)
    if not observable.open_width and all(isinstance(value, complex) for _, value in pairs):
        warnings.warn(
            "The leftmost letter of each label was taken as qubit 0. If these pairs come from "
            "Qiskit's to_list(), where it is the rightmost, pass the SparsePauliOp itself.",
            stacklevel=2,
        )
    return observable


def export_circuit(
    ansatz: object,
    values: ArrayLike | Mapping[str, float] | None = None,
    *,
    to: str | None = None,
) -> Any:
    """Set the parameters of an ansatz, translate it for another SDK, or both.

    Args:
        ansatz: Whatever `import_circuit` takes. It is not changed.
        values: Such as `result.x` or `result.parameters`. Without them, the parameters stay free.
        to: "qiskit", "cirq" or "braket". The default is the SDK that the ansatz came from.

    Returns:
        That SDK's circuit. A PennyLane QNode with values comes back as a tape.

    Raises:
        InputError: A value is missing, or no installed plugin exports to that SDK.
    """
    if not isinstance(to, str | None):
        raise InputError(f"to must be the name of an SDK, such as 'qiskit'; got {to!r}.")
    circuit = import_circuit(ansatz)
    plugins = registry()
    if values is not None:
        names = circuit.parameter_names
        if isinstance(values, Mapping):
            if missing := [name for name in names if name not in values]:
                raise InputError(f"No value was given for the parameter {missing[0]!r}.")
            values = [values[name] for name in names]
        x = parameter_vector(values, len(names), "The circuit's values")
        if to is None:
            parameters = dict(zip(names, x.tolist(), strict=True))
            bound, errors = plugins.ask(
                "smo_bind_circuit", object, source=ansatz, parameters=parameters
            )
            if bound is None and errors and not isinstance(ansatz, Ansatz):
                _refuse(f"Cannot set the parameters of a {type(ansatz).__name__}.", errors)
            return circuit.bind(x) if bound is None else bound
        circuit = circuit.bind(x)
    if to is None:
        return ansatz
    if to in plugins.offers and (problem := plugins.problem(to)):
        raise InputError(problem)
    circuit = replace(circuit, parameter_names=tuple(map(str, circuit.parameter_names)))
    exported, errors = plugins.ask("smo_export_circuit", object, circuit=circuit, sdk=to)
    if exported is None:
        _refuse(f"No plugin exports circuits to {to!r}; try qiskit, cirq or braket.", errors)
    return exported


def _refuse(message: str, errors: Mapping[str, Exception]) -> NoReturn:
    """Raise the refusal of the plugin whose object it was, else `message` and what went wrong."""
    refusals = [error for error in errors.values() if isinstance(error, SMOError)]
    if len(refusals) == 1:
        raise refusals[0]
    for plugin, error in errors.items():
        message += f" The plugin {plugin} raised {type(error).__name__}: {error}."
    for plugin, why in registry().failures.items():
        message += f" The plugin {plugin} failed to load: {why}."
    raise InputError(message) from next(iter(errors.values()), None)
