"""Finds the installed plugins, and their backends by name."""

import inspect
import sys
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any

import pluggy

from smo.errors import InputError, PluginError
from smo.plugins import hooks
from smo.plugins.hooks import BackendSpec
from smo.protocols import Backend


@dataclass(frozen=True)
class Offer:
    """A backend and the package that offers it."""

    spec: BackendSpec
    package: str


@dataclass(frozen=True)
class Registry:
    """The loaded plugins.

    Attributes:
        offers: Backend name → who offers it; more than one is a clash.
        failures: A plugin that could not be loaded → why.
    """

    manager: pluggy.PluginManager
    offers: dict[str, list[Offer]]
    failures: dict[str, str]

    def problem(self, name: str) -> str | None:
        """Why the offered backend `name` cannot be used, or `None` if it can."""
        offers = self.offers[name]
        if len(offers) > 1:
            packages = " and by ".join(sorted(offer.package for offer in offers))
            return f"The backend name {name!r} is registered by {packages}; keep only one of them."
        spec = offers[0].spec
        if missing := [module for module in spec.requires if not _is_installed(module)]:
            return (
                f"The backend {name!r} needs {missing[0]}, which is not installed.{_remedy(spec)}"
            )
        return None

    def ask(self, hook: str, kind: type, **arguments: Any) -> tuple[Any, dict[str, Exception]]:
        """The first answer of type `kind`, or `None`; and what went wrong on the way, by plugin.

        Plugins are asked one by one, so one that trips over another's object hides no answer.
        """
        errors: dict[str, Exception] = {}
        for implementation in reversed(getattr(self.manager.hook, hook).get_hookimpls()):
            try:
                answer = _only(self.manager, implementation.plugin, hook)(**arguments)
                if isinstance(answer, kind) and answer is not None:
                    return answer, errors
                if answer is not None:
                    raise TypeError(f"{hook} returned {answer!r:.80}, not a {kind.__name__}")
            except Exception as error:
                errors[implementation.plugin_name] = error
        return None, errors


@cache
def registry() -> Registry:
    """Load every plugin once. One that fails is recorded and left out."""
    found = Registry(pluggy.PluginManager("smo"), {}, {})
    found.manager.add_hookspecs(hooks)
    for entry in entry_points(group="smo"):
        package = entry.dist.name if entry.dist else entry.module
        label = f"{entry.name} (from {package})"
        try:
            offers = [
                Offer(spec, package) for spec in _register(found.manager, entry.load(), label)
            ]
        except (Exception, SystemExit) as error:
            found.failures[label] = f"{type(error).__name__}: {error}"
            if found.manager.has_plugin(label):
                found.manager.unregister(name=label)
            continue
        for offer in offers:
            found.offers.setdefault(offer.spec.name, []).append(offer)
    return found


def _register(manager: pluggy.PluginManager, plugin: object, label: str) -> list[BackendSpec]:
    manager.register(plugin, label)
    if not manager.get_hookcallers(plugin):
        raise TypeError("it has no function marked with @smo.plugins.hookimpl")
    # A misspelt hook would otherwise never be called, and nobody would learn why.
    manager.check_pending()
    specs = [spec for answer in _only(manager, plugin, "smo_backends")() for spec in answer]
    if not all(isinstance(spec, BackendSpec) for spec in specs):
        raise TypeError("smo_backends must return BackendSpec objects")
    return specs


def _only(manager: pluggy.PluginManager, plugin: object, hook: str) -> pluggy.HookCaller:
    others = [other for other in manager.get_plugins() if other is not plugin]
    return manager.subset_hook_caller(hook, others)


def _is_installed(module: str) -> bool:
    try:
        return sys.modules.get(module) is not None or find_spec(module) is not None
    except ImportError:
        # For a dotted name, its parent is missing.
        return False


def _remedy(spec: BackendSpec) -> str:
    return f" Install it with: {spec.install}" if spec.install else ""


def list_backends() -> list[str]:
    """List the backends that are ready to use.

    Returns:
        Their names, sorted. A backend whose SDK is not installed is left out.

    Examples:
        >>> "numpy" in list_backends()
        True
    """
    return sorted(name for name in registry().offers if registry().problem(name) is None)


def get_backend(name: str, **options: Any) -> Backend:
    """Make a backend from its name and options.

    Args:
        name: One of `list_backends()`.
        **options: The backend's own, such as `device`.

    Returns:
        A new backend, for the `backend` argument of a cost.

    Raises:
        PluginError: The backend is unknown, not installed, broken or registered twice.
        InputError: The backend does not take these options.

    Examples:
        >>> get_backend("numpy").limits.exact
        True
    """
    if not isinstance(name, str):
        raise PluginError(f"A backend's name must be text, such as 'numpy'; got {name!r}.")
    plugins = registry()
    if name not in plugins.offers:
        failures = "".join(
            f" The plugin {label} failed to load: {why}." for label, why in plugins.failures.items()
        )
        raise PluginError(
            f"No backend named {name!r}. Installed: {', '.join(list_backends())}.{failures}"
        )
    if problem := plugins.problem(name):
        raise PluginError(problem)
    spec = plugins.offers[name][0].spec
    signature = inspect.signature(spec.create)
    try:
        signature.bind(**options)
    except TypeError as error:
        accepted = ", ".join(signature.parameters) or "none"
        raise InputError(f"The backend {name!r}: {error}. Its options: {accepted}.") from error
    try:
        backend = spec.create(**options)
    except ImportError as error:
        raise PluginError(
            f"The backend {name!r} failed to import: {error}.{_remedy(spec)}"
        ) from error
    if not isinstance(backend, Backend):
        raise PluginError(
            f"The backend {name!r} from {plugins.offers[name][0].package} made a "
            f"{type(backend).__name__}, which lacks `limits` or `sample`."
        )
    return backend
