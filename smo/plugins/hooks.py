"""The hooks that a plugin may implement. It registers its module in the entry-point group `smo`.

Every plugin module is imported on first use of the registry, so it should import its SDK only
inside a hook. An object can only belong to an SDK that is already in `sys.modules`.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass

import pluggy

from smo.circuits import Circuit, PauliSum
from smo.errors import PluginError
from smo.protocols import Backend

hookspec = pluggy.HookspecMarker("smo")
hookimpl = pluggy.HookimplMarker("smo")


@dataclass(frozen=True)
class BackendSpec:
    """A backend that users can ask for by name.

    Attributes:
        name: What users pass as `backend`.
        description: One line, for `smo backends`.
        create: Makes the backend from keyword options. Those from the command line are strings
            unless they read as JSON.
        requires: Top-level modules that must be installed.
        install: The command that installs them.
    """

    name: str
    create: Callable[..., Backend]
    description: str = ""
    requires: tuple[str, ...] = ()
    install: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and callable(self.create)):
            raise PluginError(f"A BackendSpec takes a name and then a callable; got {self}.")
        if isinstance(self.requires, str) or not all(isinstance(m, str) for m in self.requires):
            raise PluginError(f"`requires` must be a tuple of module names; got {self.requires!r}.")


@hookspec
def smo_backends() -> Iterable[BackendSpec] | None:
    """The backends that this plugin offers."""


@hookspec(firstresult=True)
def smo_import_circuit(source: object) -> Circuit | None:
    """Translate an SDK's circuit, or return `None` if it is not yours."""


@hookspec(firstresult=True)
def smo_import_observable(source: object, wires: tuple[Hashable, ...]) -> PauliSum | None:
    """Translate an SDK's observable, or return `None` if it is not yours.

    `wires` are those of the circuit that it will be measured on, and empty if there is none.
    """


@hookspec(firstresult=True)
def smo_export_circuit(circuit: Circuit, sdk: str) -> object | None:
    """Translate a circuit for the SDK named `sdk`, or return `None` if that is not yours."""


@hookspec(firstresult=True)
def smo_bind_circuit(source: object, parameters: Mapping[str, float]) -> object | None:
    """A copy of an SDK's circuit with these values, or `None` if it is not yours."""
