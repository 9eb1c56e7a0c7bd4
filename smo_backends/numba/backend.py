"""The `numba` backend."""

import os

import numba

from smo.errors import PluginError
from smo.plugins import whole_number
from smo_backends.numba.kernels import NumbaKernels
from smo_backends.statevector.backend import Simulator
from smo_backends.statevector.kernels import Kernels
from smo_backends.statevector.program import Program

# Passes are limited by memory bandwidth, which more threads than this rarely add to.
_MAX_DEFAULT_THREADS = 8


class NumbaBackend(Simulator):
    """The built-in simulator, with compiled kernels.

    Args:
        max_qubits: Wider circuits are refused. The default is what fits in this machine's memory.
        threads: The most to use on a large state. The default is one for each core, up to 8, or
            fewer if NUMBA_NUM_THREADS or OMP_NUM_THREADS says so.
    """

    def __init__(self, max_qubits: int | None = None, threads: int | None = None) -> None:
        if numba.config.DISABLE_JIT:
            raise PluginError(
                "The backend 'numba' must compile its kernels, which NUMBA_DISABLE_JIT forbids. "
                "Unset that variable, or use the backend 'numpy'."
            )
        super().__init__(max_qubits)
        self._threads = None if threads is None else whole_number(threads, "threads")

    def _kernels(self, program: Program) -> Kernels:
        return NumbaKernels(program, self._threads or _default_threads())


def _default_threads() -> int:
    # Dask and joblib set OMP_NUM_THREADS in their workers, to stop them competing for cores.
    asked = os.environ.get("OMP_NUM_THREADS", "")
    most = int(asked) if asked.isdecimal() and int(asked) else _MAX_DEFAULT_THREADS
    return min(most, int(numba.config.NUMBA_NUM_THREADS))
