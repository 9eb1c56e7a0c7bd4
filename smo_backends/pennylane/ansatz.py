"""A QNode together with example arguments. This module does not import PennyLane."""

from typing import Any

from smo.circuits import Circuit


class QNodeAnsatz:
    """A QNode as an ansatz, for arguments whose shapes smo cannot tell from the code.

    Call it as you would call the QNode. The circuit runs on the backend of the cost that takes it,
    not on the QNode's device. The cost's default observable is the one that the QNode measures.

    Args:
        qnode: A QNode. Its angles must be a constant plus multiples of the parameters.
        *args: The numbers in these are the parameters, flattened in order, and their values are
            the start. An array with `requires_grad=False` stays fixed.
        **kwargs: These are passed on unchanged, so use them for data and settings.
    """

    def __init__(self, qnode: Any, /, *args: Any, **kwargs: Any) -> None:
        self.qnode, self.args, self.kwargs = qnode, args, kwargs

    def to_circuit(self) -> Circuit:
        """The circuit, with parameters named like `weights[0,1]`.

        Raises:
            InputError: A gate is not unitary, or an angle is not affine in the parameters.
        """
        from smo_backends.pennylane.importing import import_circuit

        return import_circuit(self)
