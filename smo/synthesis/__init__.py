"""Turns Pauli rotations into few two-qubit gates, for backends that submit to a device."""

from smo.synthesis.interactions import Interaction
from smo.synthesis.pipeline import alternatives, count_cnots, synthesize

__all__ = ["Interaction", "alternatives", "count_cnots", "synthesize"]
