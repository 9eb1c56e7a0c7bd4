"""Qiskit: its devices as a backend, its circuits and operators, `EstimatorCost` and `NFT`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smo_backends.qiskit.estimator import EstimatorCost
    from smo_backends.qiskit.nft import NFT

__all__ = ["NFT", "EstimatorCost"]

_MODULES = {"EstimatorCost": "estimator", "NFT": "nft"}


def __getattr__(name: str) -> Any:
    # The registry imports this package for its plugin, which must not load Qiskit.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{name} needs {error.name}, which is not installed. "
            f'Install it with: pip install "smo[qiskit]"',
            name=error.name,
        ) from error
