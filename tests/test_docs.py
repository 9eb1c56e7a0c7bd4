"""The manual's examples run, and its links lead somewhere."""

import json
import re
import sys
from pathlib import Path

import pytest

import smo

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
ANY_BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    text = page.read_text(encoding="utf-8")
    # Padded, so that a traceback gives the line of the page.
    sources = (
        "\n" * text.count("\n", 0, block.start(1)) + block[1] for block in EXAMPLE.finditer(text)
    )
    return [compile(source, page, "exec") for source in sources]


def programs():
    """The blocks of a page build on each other, except on the page of complete examples."""
    for name, page in PAGES.items():
        if name == "examples.md":
            yield from (pytest.param([b], id=f"{name}-{k}") for k, b in enumerate(blocks(page)))
        elif found := blocks(page):
            yield pytest.param(found, id=name)
    for notebook in ROOT.glob("docs/examples/*.ipynb"):
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        yield pytest.param(code, id=notebook.name)


@pytest.mark.parametrize("program", list(programs()))
@pytest.mark.slow
def test_an_example_runs(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in program:
        exec(block, namespace)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("name", PAGES)
def test_links_within_the_project_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{path}#{anchor}"


def test_the_api_page_lists_every_public_name():
    from docs.hooks import PUBLIC_MODULES, public_names

    text = PAGES["api.md"].read_text(encoding="utf-8")
    for module in PUBLIC_MODULES:
        assert (names := public_names(module))
        assert [name for name in names if f"[`{name}`](" not in text] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {smo.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def prose(page):
    return ANY_BLOCK.sub("", page.read_text(encoding="utf-8"))
