"""A state kept part of the way through a circuit."""

import numpy as np

from smo.protocols import Floats
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.layout import Complexes, aligned_zeros


class Cursor:
    """|0…0⟩ taken from one end of the program to `position`, with the parameters at `x`.

    From the start it is the state so far. From the end it is the state that the remaining steps
    would turn into |0…0⟩.
    """

    def __init__(self, kernels: Kernels, *, from_end: bool = False) -> None:
        self._kernels = kernels
        self._from_end = from_end
        self._origin = len(kernels.program.steps) if from_end else 0
        self._state = aligned_zeros(kernels.program.size)
        self._state[0] = 1
        self._travelled = 0
        self.position = self._origin
        self.x: Floats = np.zeros(len(kernels.program.slopes))

    def move(self, x: Floats, target: int) -> Complexes:
        """The state at `target` for the parameters `x`. The caller must not change it."""
        program = self._kernels.program
        changed = (x != self.x).nonzero()[0]
        # Steps that used a parameter which has changed must be undone first.
        if self._from_end:
            turn = max(self.position, target, *program.stops[changed].tolist())
        else:
            turn = min(self.position, target, *program.starts[changed].tolist())
        distance = abs(self.position - turn) + abs(target - turn)
        # Starting afresh after two lengths of the circuit keeps rounding from building up.
        worn = self._travelled + distance > 2 * len(program.steps)
        if worn or distance > abs(target - self._origin):
            self._state.fill(0)
            self._state[0] = 1
            self.position = turn = self._origin
            self._travelled, distance = 0, abs(target - turn)
        if turn != self.position:
            self._kernels.run(self._state, self.x, self.position, turn)
        if turn != target:
            self._kernels.run(self._state, x, turn, target)
        self.x, self.position = x.copy(), target
        self._travelled += distance
        return self._state
