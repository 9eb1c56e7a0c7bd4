"""Keeps the tests quick, and passing, in an environment without the `test` extra.

A test needs a package if it fails to import it or to get the backend of that name, if it is
parametrised by that name, or if it is marked `needs("package")`. With the `test` extra installed,
nothing is skipped. Without it, the tests marked `slow` are skipped too, unless `--slow` is given.
"""

from importlib.util import find_spec

import pytest

OPTIONAL = """
    boto3 botocore braket cirq cirq_google cirq_ionq
    dask distributed matplotlib mkdocs latex2mathml networkx
    numba openfermion pennylane pyscf qiskit qiskit_aer qiskit_algorithms qiskit_ibm_runtime
    qiskit_ionq qiskit_machine_learning qulacs rustworkx sklearn sympy
"""
MISSING = {package for package in OPTIONAL.split() if find_spec(package) is None}
#: Whether the `test` extra is missing, which is what brings pytest-xdist.
QUICK = find_spec("xdist") is None


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run slow tests without the test extra")


def pytest_runtest_setup(item):
    if QUICK and item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow; give --slow to run it")
    marked = [package for mark in item.iter_markers("needs") for package in mark.args]
    values = item.callspec.params.values() if hasattr(item, "callspec") else ()
    named = [value.partition(" ")[0] for value in values if isinstance(value, str)]
    if missing := MISSING.intersection(marked + named):
        pytest.skip(f"needs {min(missing)}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _skipped_if_not_installed((yield), call, item)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    return _skipped_if_not_installed(report, getattr(report, "call", None), collector)


def _skipped_if_not_installed(report, call, node):
    if report.failed and call and call.excinfo:
        for package in MISSING.intersection(_not_found(call.excinfo)):
            report.outcome = "skipped"
            report.longrepr = (str(node.path), 1, f"needs {package}")
    return report


def _not_found(excinfo):
    """The modules, and the backend, whose absence caused an exception."""
    innermost = excinfo.traceback[-1]
    if innermost.name == "get_backend":
        yield innermost.locals["name"]
    if innermost.name == "check_can_plot":
        yield "matplotlib"
    error = excinfo.value
    while error is not None:
        if isinstance(error, ModuleNotFoundError):
            yield error.name
        error = error.__cause__
