import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import smo
from smo.cli.app import smo as group


def test_version(command):
    assert command("--version").out == f"smo {smo.__version__}\n"


@pytest.mark.parametrize("line", ["", "--help", "run --help", "inspect -h", "backends --help"])
def test_help_has_examples_that_parse(command, line):
    examples = re.findall(r"^ +smo (\w+)(.*)$", command(line).out, re.MULTILINE)
    assert examples
    for name, arguments in examples:
        group.commands[name].make_context(name, shlex.split(arguments), **group.context_settings)


def test_the_manual_has_every_flag_and_no_other():
    manual = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")
    commands = [group, *group.commands.values()]
    flags = {flag for c in commands for p in c.params for flag in p.opts + p.secondary_opts}
    assert set(re.findall(r"--[a-z][a-z-]+", manual)) == flags - {"hamiltonian"} | {"--help"}


def test_backends_says_what_is_ready_missing_and_broken(command, jobs):
    lines = {line.split()[0]: line for line in command("backends").out.splitlines()}
    assert "ready" in lines["numpy"]
    assert "Logs its jobs" in lines["meter"]
    assert "pip install no-such-sdk" in lines["absent"]
    assert "No module named 'no_such_plugin'" in lines["wreck"]
    answer = command("backends --json").json
    assert [answer["backends"][name]["ready"] for name in ("meter", "absent")] == [True, False]
    assert list(answer["broken_plugins"]) == ["wreck (from smo-meter)"]


def test_python_m_survives_a_narrow_encoding_and_loads_no_sdk():
    line = "-X importtime -m smo run field.txt --circuit turn.qasm --shots 100 --max-evals 20"
    ran = subprocess.run(
        [sys.executable, *line.split()],
        env=os.environ | {"PYTHONIOENCODING": "latin-1"},
        capture_output=True,
        check=True,
    )
    assert b"\\u03b8=" in ran.stdout
    loaded = set(re.findall(r"\| +(\w+)", ran.stderr.decode()))
    assert "click" in loaded
    assert not loaded & {"braket", "cirq", "qiskit", "dask", "matplotlib", "numba"}
