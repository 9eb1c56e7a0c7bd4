"""A QNode or a tape as a function from a flat vector of parameters to a tape."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from smo.errors import InputError
from smo_backends.pennylane.ansatz import QNodeAnsatz

Vector = NDArray[np.float64]
_Shapes = list[tuple[str, tuple[int, ...]]]

_IDEAL_DEVICES = ("default.qubit", "default.tensor", "reference.qubit", "lightning.")
# The arguments of these are amplitudes, bits or matrices, and not angles.
_WITHOUT_ANGLES = (qml.operation.StatePrepBase, qml.QubitUnitary, qml.DiagonalQubitUnitary)


@dataclass(frozen=True)
class TapeFunction:
    """A tape for each value of the parameters.

    Attributes:
        arrays: The name and shape of each array of parameters.
        build: Makes the tape from a list of those arrays.
        device_wires: Those that the QNode's device lists, if it does.
    """

    arrays: _Shapes
    build: Callable[[list[Any]], Any]
    start: tuple[float, ...] | None
    device_wires: tuple[Any, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(
            f"{name}[{','.join(map(str, index))}]" if index else name
            for name, shape in self.arrays
            for index in np.ndindex(shape)
        )

    def __call__(self, x: Vector) -> Any:
        shapes = [shape for _, shape in self.arrays]
        pieces = np.split(x.copy(), np.cumsum([np.prod(shape, dtype=int) for shape in shapes]))
        values = [piece.reshape(shape)[()] for piece, shape in zip(pieces, shapes, strict=False)]
        try:
            with qml.QueuingManager.stop_recording(), np.errstate(all="ignore"):
                return self.build(values)
        except Exception as error:
            raise InputError(
                f"The circuit could not be built at trial values of its parameters "
                f"({type(error).__name__}: {error}). It must take any real numbers in NumPy "
                f"arrays, here of the shapes {dict(self.arrays)}."
            ) from error


def tape_function(source: Any) -> TapeFunction:
    if isinstance(source, qml.tape.QuantumScript):
        return _of_tape(source)
    if isinstance(source, QNodeAnsatz):
        return _of_qnode(source.qnode, source.args, source.kwargs, has_start=True)
    return _of_qnode(source, _infer_arguments(source), {}, has_start=False)


def warn_of_surprises(source: Any) -> None:
    is_tape = isinstance(source, qml.tape.QuantumScript)
    if is_tape and source.measurements and source.par_info and not source.trainable_params:
        warnings.warn(
            "The tape has no trainable_params, so its circuit has nothing to optimise. Build it "
            "from pennylane.numpy arrays, or pass the QNode.",
            stacklevel=2,
        )
    qnode = source.qnode if isinstance(source, QNodeAnsatz) else source
    if isinstance(qnode, qml.QNode):
        name = str(getattr(qnode.device, "short_name", qnode.device.name))
        if not name.startswith(_IDEAL_DEVICES):
            warnings.warn(
                f"The QNode's device, {name}, is not used: the circuit runs on the cost's backend. "
                f"To run on that device, pass the QNode itself to smo.minimize.",
                stacklevel=2,
            )


def _of_tape(tape: Any) -> TapeFunction:
    """As in PennyLane, each trainable argument of each gate is a parameter of its own."""
    info, values = tape.par_info, tape.get_parameters(trainable_only=False)
    free = [
        index
        for index in sorted(tape.trainable_params)
        if info[index]["op_idx"] < len(tape.operations)
        and not isinstance(info[index]["op"], _WITHOUT_ANGLES)
    ]
    arrays, start = _flattened({f"t{number}": values[index] for number, index in enumerate(free)})
    return TapeFunction(arrays, lambda new: tape.bind_new_parameters(new, free), start)


def _of_qnode(
    qnode: Any, args: Sequence[Any], kwargs: dict[str, Any], has_start: bool
) -> TapeFunction:
    if not isinstance(qnode, qml.QNode):
        raise InputError(f"QNodeAnsatz takes a QNode; got a {type(qnode).__name__}.")
    named = [one.name for one in _positional(qnode)]
    free = {
        index: named[index] if index < len(named) else f"arg{index}"
        for index, value in enumerate(args)
        if not (isinstance(value, qml.numpy.tensor) and not value.requires_grad)
    }

    def build(values: list[Any]) -> Any:
        given = dict(enumerate(args)) | dict(zip(free, values, strict=True))
        return qml.workflow.construct_tape(qnode, level="user")(*given.values(), **kwargs)

    arrays, start = _flattened({name: args[index] for index, name in free.items()})
    return TapeFunction(arrays, build, start if has_start else None, (*(qnode.device.wires or ()),))


def _flattened(arrays: dict[str, Any]) -> tuple[_Shapes, tuple[float, ...]]:
    shapes, start = [], []
    for name, value in arrays.items():
        try:
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        except (ValueError, TypeError):
            array = np.asarray(None)
        if array.dtype.kind not in "iuf":
            raise InputError(
                f"{name} = {value!r:.60} is not a real number or an array of them, so it cannot be "
                f"a parameter. Pass it to a QNode by keyword, or leave it out of a tape's "
                f"trainable_params."
            )
        shapes.append((name, array.shape))
        start += array.ravel().tolist()
    return shapes, tuple(start)


def _positional(qnode: Any) -> list[inspect.Parameter]:
    listed = inspect.signature(qnode.func).parameters.values()
    return [one for one in listed if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)]


def _infer_arguments(qnode: Any) -> list[Vector]:
    """An array for each required argument, as large as the indices that the function reads."""
    shapes: list[list[int]] = [[] for one in _positional(qnode) if one.default is one.empty]
    try:
        qml.tape.make_qscript(qnode.func)(*(_IndexRecorder(shape, 0) for shape in shapes))
        arguments = [np.full(shape, 0.5) for shape in shapes]
        tape = qml.tape.make_qscript(qnode.func)(*(array[()] for array in arguments))
        if tape.batch_size is not None:
            raise ValueError("A gate is given a whole array.")
    except Exception as error:
        raise InputError(
            "The shapes of the QNode's arguments cannot be told from its code. Give an example of "
            "each: smo_backends.pennylane.QNodeAnsatz(qnode, weights)."
        ) from error
    return arguments


class _IndexRecorder(float):
    """A number that may also be indexed. It grows `shape` to hold each index that it is given."""

    # PennyLane picks its array library by the module of a value's class.
    __module__ = "builtins"
    __iter__ = None

    def __new__(cls, shape: list[int], axis: int) -> "_IndexRecorder":
        return super().__new__(cls, 0.5)

    def __init__(self, shape: list[int], axis: int) -> None:
        self._shape, self._axis = shape, axis

    def __getitem__(self, index: Any) -> "_IndexRecorder":
        indices = index if isinstance(index, tuple) else (index,)
        for axis, at in enumerate(indices, self._axis):
            if at < 0:
                raise IndexError("A negative index does not show the size.")
            self._shape += [0] * (axis + 1 - len(self._shape))
            self._shape[axis] = max(self._shape[axis], at + 1)
        return _IndexRecorder(self._shape, self._axis + len(indices))
