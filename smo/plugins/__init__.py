"""What a plugin needs in order to register, and to check its options."""

from smo.arrays import finite_array, whole_number
from smo.plugins.hooks import BackendSpec, hookimpl

__all__ = ["BackendSpec", "finite_array", "hookimpl", "whole_number"]
