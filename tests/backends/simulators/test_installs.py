"""The choice of simulator, process pools, and installs that are read-only or broken."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import smo
import smo_backends
from smo.plugins.default import default_backend_name

# Prints the backend that a 12-qubit cost gets, and cos 0.5.
LARGE = """
import smo
cost = smo.Expectation(smo.ansatz.hardware_efficient(12, 1), {"Z0": 1.0, "X11": 1e-30})
print(cost.cost_terms[0].backend_name, round(cost([0.5] + [0.0] * 47), 9))
"""
COSINE = "0.877582562"

pytestmark = pytest.mark.needs("numba")


def run(tmp_path, code, **variables):
    """The words that a script prints. Packages in `tmp_path` come before installed ones."""
    script = tmp_path / "script.py"
    script.write_text(code)
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    done = subprocess.run(
        [sys.executable, script], env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(
    ("qubits", "depth", "name"),
    [(2, 1, "numpy"), (4, 4, "numpy"), (5, 9, "numba"), (12, 0, "numba"), (40, 1, "numba")],
)
def test_the_default_follows_the_size(qubits, depth, name):
    assert default_backend_name(smo.ansatz.hardware_efficient(qubits, depth)) == name


def test_a_small_problem_does_not_load_numba(tmp_path):
    code = """
import sys, smo
cost = smo.Expectation(smo.ansatz.hardware_efficient(4, 4), {"ZZZZ": 1.0})
print(round(cost([0.0] * 40)), "numba" in smo.list_backends(), "numba" in sys.modules)
"""
    assert run(tmp_path, code) == ["1", "True", "False"]


def test_without_numba_the_default_is_numpy_and_the_error_names_the_extra(tmp_path):
    code = f"""
import sys
sys.modules["numba"] = None
{LARGE}
try:
    smo.get_backend("numba")
except smo.SMOError as error:
    print(error)
"""
    words = run(tmp_path, code)
    assert words[:2] == ["numpy", COSINE]
    assert words[-1] == '"smo[fast]"'


def test_a_numba_that_will_not_import_is_passed_over(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs an older NumPy')")
    assert run(tmp_path, LARGE) == ["numpy", COSINE]


def test_a_numba_that_may_not_compile_is_passed_over(tmp_path):
    assert run(tmp_path, LARGE, NUMBA_DISABLE_JIT=1) == ["numpy", COSINE]


@pytest.fixture
def read_only_install(tmp_path, monkeypatch):
    """A file stands where the cache's directory would go, since permissions do not stop root."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    copy = tmp_path / "smo_backends"
    shutil.copytree(
        Path(smo_backends.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    (copy / "numba" / "__pycache__").touch()
    return f"""{LARGE}
from smo_backends.numba import compiled
assert compiled.__file__.startswith({str(copy)!r})
print("loaded" if compiled.apply.stats.cache_hits else "compiled")
"""


def test_a_read_only_install_caches_in_the_users_directory(tmp_path, read_only_install):
    home = {"HOME": tmp_path / "home", "XDG_CACHE_HOME": tmp_path / "home"}
    assert run(tmp_path, read_only_install, **home) == ["numba", COSINE, "compiled"]
    assert run(tmp_path, read_only_install, **home) == ["numba", COSINE, "loaded"]


def test_it_works_with_nowhere_to_cache(tmp_path, read_only_install):
    blocked = tmp_path / "file"
    blocked.touch()
    words = run(tmp_path, read_only_install, HOME=blocked, XDG_CACHE_HOME=blocked)
    assert words == ["numba", COSINE, "compiled"]


def test_process_pools_work_after_the_parent_has_used_threads(tmp_path):
    code = """
import multiprocessing, numpy as np, smo
if __name__ == "__main__":
    backend = smo.get_backend("numba", threads=2)
    observable = {f"Z{q}": 1.0 for q in range(18)}
    cost = smo.Expectation(smo.ansatz.hardware_efficient(18, 1), observable, backend=backend)
    points = np.random.default_rng(0).normal(size=(2, 72))
    here = [cost(x) for x in points]
    for method in {"fork", "spawn"} & {*multiprocessing.get_all_start_methods()}:
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(np.allclose(pool.map(cost, points), here, rtol=0, atol=1e-13))
"""
    assert set(run(tmp_path, code)) == {"True"}
