"""The `>>>` examples in the docstrings give the output that they show."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted([*ROOT.glob("smo/**/*.py"), *ROOT.glob("smo_backends/**/*.py")])
    if ">>> " in path.read_text(encoding="utf-8")
]


class Runner(doctest.DocTestRunner):
    def report_unexpected_exception(self, out, test, example, exc_info):
        # pytest then shows the traceback, or skips the test if an SDK is missing.
        raise exc_info[1]


@pytest.mark.parametrize("module", MODULES)
def test_the_docstrings_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = Runner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    results = [runner.run(test) for test in doctest.DocTestFinder().find(import_module(module))]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
