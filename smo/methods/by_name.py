"""The methods that can be asked for by name."""

from smo.errors import InputError
from smo.methods.auto import Auto
from smo.methods.multi import Multi
from smo.methods.search import Method
from smo.methods.shared import Shared
from smo.methods.single import Single

METHODS = {method.name: method for method in (Auto(), Single(), Multi(), Shared())}


def as_method(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f"No method named {method!r}. Choose from {', '.join(METHODS)}, or pass an object "
            f"such as smo.Multi(3)."
        )
    return METHODS[method]
