"""The `numpy` backend."""

from smo_backends.numpy import small
from smo_backends.numpy.kernels import NumpyKernels
from smo_backends.statevector.backend import Simulator
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.program import Program


class NumpyBackend(Simulator):
    """The built-in simulator, with kernels made of NumPy calls."""

    def _kernels(self, program: Program) -> Kernels:
        return small.SmallKernels(program) if small.suits(program) else NumpyKernels(program)
