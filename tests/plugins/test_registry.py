"""Finding plugins, and living with strangers' mistakes."""

import os
import re
import subprocess
import sys

import pytest

import smo
from smo.errors import InputError, PluginError
from smo.plugins.registry import registry

IMPORTS = "import smo\nfrom smo.plugins import BackendSpec, hookimpl\n"


def hook(signature, body):
    return f"{IMPORTS}@hookimpl\ndef {signature}:\n    {body}\n"


def offering(spec):
    return hook("smo_backends()", f"return [BackendSpec({spec})]")


def working(name):
    return offering(f"{name!r}, lambda *, colour='red': smo.get_backend('numpy')")


def assert_runs(backend):
    ansatz = smo.ansatz.hardware_efficient(1, 1)
    cost = smo.Expectation(ansatz, {"Z": 2}, backend=backend)
    assert cost([0] * ansatz.num_parameters) == pytest.approx(2)


@pytest.mark.needs("braket", "cirq", "qiskit")
def test_our_own_plugins_load_without_their_sdks():
    script = (
        "import sys, smo; from smo.plugins.registry import registry\n"
        "assert {'braket', 'cirq', 'numpy', 'qiskit'} <= set(smo.list_backends())\n"
        "assert not registry().failures, registry().failures\n"
        "print(*{'braket', 'cirq', 'numba', 'openfermion', 'pennylane', 'qiskit', 'qulacs'}"
        " & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script]).strip()


def test_a_strangers_backend_is_found_by_name(install):
    install("smo-acme", working("acme"))
    assert "acme" in smo.list_backends()
    assert_runs("acme")
    assert_runs(smo.get_backend("acme", colour="blue"))
    with pytest.raises(InputError, match=r"'color'.*Its options: colour"):
        smo.get_backend("acme", color="blue")
    with pytest.raises(PluginError, match=r"No backend named 'acne'\. Installed: acme, .*numpy"):
        smo.get_backend("acne")


@pytest.mark.parametrize(
    ("source", "why"),
    [
        ("import acme_sdk", "No module named 'acme_sdk'"),
        ("def (", "SyntaxError"),
        ("raise SystemExit('no licence')", "no licence"),
        ("def smo_backends(): return []", "no function marked with"),
        (hook("smo_backend()", "return []"), "unknown hook 'smo_backend'"),
        (hook("smo_import_circuit(circuit)", "return None"), "circuit"),
        (hook("smo_backends()", "1 / 0"), "ZeroDivisionError"),
        (hook("smo_backends()", "return ['acme']"), "must return BackendSpec"),
        (offering("object, 'acme'"), "a name and then a callable"),
        (offering("'acme', object, requires='sdk'"), "tuple of module names"),
    ],
    ids=lambda text: text.splitlines()[-1].strip(),
)
def test_a_broken_plugin_is_reported_and_harms_no_other(install, source, why):
    before = smo.list_backends()
    install("smo-earlier", working("earlier"))
    install("smo-broken", source)
    install("smo-later", working("later"))
    assert smo.list_backends() == sorted([*before, "earlier", "later"])
    assert list(registry().failures) == ["smo_broken (from smo-broken)"]
    for name in ("earlier", "later", "numpy"):
        assert_runs(name)
    with pytest.raises(PluginError, match=rf"(?s)smo-broken\) failed to load: .*{why}"):
        smo.get_backend("acme")


def test_the_command_reports_a_broken_plugin_beside_the_working_ones(install, tmp_path):
    install("smo-acme", working("acme"))
    install("smo-broken", "import acme_sdk")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-c", "from smo.cli import main; main()", "backends"]
    output = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": path}, text=True)
    assert re.search(r"(?m)^acme +ready", output)
    assert re.search(r"(?s)smo-broken.*No module named 'acme_sdk'", output)


@pytest.mark.parametrize(("name", "other"), [("acme", "smo-two"), ("cirq", "smo")])
def test_a_name_clash_names_both_packages_and_spares_other_names(install, name, other):
    install("smo-one", working(name))
    install("smo-two", working("acme"))
    with pytest.raises(PluginError, match=f"{name!r} is registered by") as caught:
        smo.get_backend(name)
    assert {"smo-one", other} <= set(str(caught.value).replace(";", "").split())
    assert name not in smo.list_backends()
    assert_runs("numpy")


@pytest.mark.parametrize(
    ("name", "extra"),
    [("braket", "braket"), ("cirq", "cirq"), ("qiskit", "qiskit"), ("numba", "fast")],
)
def test_a_missing_sdk_names_the_extra(name, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    assert name not in smo.list_backends()
    with pytest.raises(PluginError, match=rf'needs {name}.*pip install "smo\[{extra}\]"'):
        smo.get_backend(name)
    with pytest.raises(InputError, match=rf"smo\[{extra}\]"):
        smo.export_circuit(smo.ansatz.hardware_efficient(1, 1), to=name)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("lambda: __import__('acme_sdk'), install='get acme'", "failed to import.*get acme"),
        ("object, requires=('acme_sdk.core',)", r"needs acme_sdk\.core"),
        ("lambda: 3", "from smo-acme made a int, which lacks"),
    ],
)
def test_a_backend_that_cannot_be_made_says_why(install, spec, words):
    install("smo-acme", offering(f"'acme', {spec}"))
    with pytest.raises(PluginError, match=words):
        smo.get_backend("acme")
