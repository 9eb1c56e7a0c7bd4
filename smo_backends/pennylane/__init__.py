"""PennyLane: its QNodes and tapes as ansatzes, and its observables."""

from smo_backends.pennylane.ansatz import QNodeAnsatz

__all__ = ["QNodeAnsatz"]
