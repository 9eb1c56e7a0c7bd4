"""MkDocs hooks for what the site has beyond the files in this folder."""

import html
import re
from importlib import import_module
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
#: Page of the site → the file at the top of the repository that it shows.
BORROWED = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md", "LICENSE": "LICENSE"}
PUBLIC_MODULES = (
    "smo",
    "smo.ansatz",
    "smo.circuits",
    "smo.protocols",
    "smo.errors",
    "smo.formats",
    "smo.plugins",
    "smo.synthesis",
    "smo.testing",
    "smo_backends.qiskit",
    "smo_backends.braket",
    "smo_backends.pennylane",
)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
OPERATOR = r'<mo lspace="0.17em" rspace="0.17em">\1</mo>'


def on_config(config):
    (reference,) = (section["Reference"] for section in config.nav if "Reference" in section)
    reference += [{module: f"reference/{module}.md"} for module in PUBLIC_MODULES]


def on_files(files, config):
    for page, source in BORROWED.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        text = text.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")
        files.append(File.generated(config, page, content=text))
    for module in PUBLIC_MODULES:
        files.append(File.generated(config, f"reference/{module}.md", content=_reference(module)))


def on_page_markdown(markdown, **_):
    # The mark that keeps the tests from running a block is not part of the language's name.
    return markdown.replace("```python notest", "```python")


def on_page_content(content, **_):
    """Turns formulas into MathML, which browsers draw without a script from the network."""

    def as_mathml(match):
        tag, latex = match[1], html.unescape(match[2])
        formula = convert(latex, display="block" if tag == "div" else "inline")
        # As operators, these names get a space on either side.
        formula = re.sub(r"<mi>(sin|cos|tan|exp|log)</mi>", OPERATOR, formula)
        return f'<{tag} class="arithmatex">{formula}</{tag}>'

    return FORMULA.sub(as_mathml, content)


def public_names(module_name):
    module = import_module(module_name)
    own = [n for n, value in vars(module).items() if getattr(value, "__module__", 0) == module_name]
    return getattr(module, "__all__", own)


def _reference(module):
    # What `smo` itself exports is described on its page alone.
    elsewhere = (
        PUBLIC_MODULES if module == "smo" else [f"{module}.{n}" for n in public_names("smo")]
    )
    names = [name for n in public_names(module) if (name := f"{module}.{n}") not in elsewhere]
    # In the order of the list of public names, which begins with what is used most.
    index = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names.sort(key=lambda name: index.index(f"[`{name.rpartition('.')[2]}`]("))
    entries = [f"::: {name}" for name in names]
    return "\n\n".join([f"# {module}", import_module(module).__doc__, *entries])
