"""Bad input: one line, status 2, and nothing spent."""

import sys
from pathlib import Path

import pytest

METER = "run h2 --backend meter --shots 8"


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("walk", "No such command"),
        ("run", "Missing argument 'HAMILTONIAN'. See 'smo run --help'"),
        ("inspect", "Give a HAMILTONIAN"),
        ("run h2 --shot 3", "--shots"),
        ("run h2 --shots 0", "'0' is not a whole number"),
        ("run h2 --shots 1.5", "'1.5' is not a whole number"),
        ("run lih --shots 1e18", "at most 1e+18 shots"),
        ("run h2 --shots 1e19", "'1e19' is not a whole number"),
        ("run h2 --starts 1e9", "limit of 100,000"),
        ("run h2 --max-evals inf", "'inf' is not a whole number"),
        ("run h2 --seed -1", "'-1' is not a whole number"),
        ("run h2 --timeout nan", "'nan' is not a number above 0"),
        ("run h2 --method cobyla", "'single'"),
        ("run h2 --backend qiskt", "Installed:"),
        ("run h2 --backend absent", "pip install no-such-sdk"),
        ("run h2 --backend meter", "--shots"),
        ("run h2 --device x", "--backend"),
        ("run h2 --price-per-shot 1", "--dry-run"),
        ("run h2 --mitigate readout", "--shots"),
        ("run h2 --workers 2", "--starts"),
        ("run h2 --starts 2 --workers 2 --scheduler nowhere://", "not both"),
        ("run h2 --bitstrings 2", "diagonal"),
        ("run cut.txt --bitstrings 2 --max-jobs 1", "no room"),
        ("run h2 --ansatz qaoa", "diagonal"),
        ("run lih --ansatz uccsd", "--electrons"),
        ("run lih --ansatz uccsd --electrons 9", "9 electrons"),
        ("run lih --electrons 2", "--ansatz uccsd"),
        ("run h2 --depth 1e9", "limit"),
        ("run h2 --free-angles", "--circuit"),
        ("run h2 --circuit turn.qasm --depth 2", "--depth"),
        ("run cut.txt --circuit fixed.qasm", "--free-angles"),
        ("run cut.txt --circuit turn.qasm", "3 qubits"),
        ("run cut.txt --ansatz qaoa --method single", "gamma_0"),
        ("run missing.txt", "missing.txt"),
        ("run fixed.qasm", "not a Hamiltonian"),
        ("run damaged.txt", "line 2"),
        ("run constant.txt", "constant"),
        ("run wide.txt --depth 20", "shallower circuit"),
        ("run lih --max-shots 3", "--max-shots"),
        (f"{METER} --option paid", "KEY=VALUE"),
        (f"{METER} --option colour=red", "colour"),
        (f"{METER} --option then=refuse", "KeyError"),
        (f"{METER} --device a --option device=b", "twice"),
        (f"{METER} --history nowhere/h.csv", "nowhere/h.csv"),
        (f"{METER} --history .", "directory"),
        (f"{METER} --history ''", "empty"),
        (f"{METER} --history {'x' * 300}", "xxx"),
        (f"{METER} --save-circuit cut.txt/best.qasm", "cut.txt/best.qasm"),
        (f"{METER} --plot nowhere/a.png", "nowhere/a.png"),
        (f"{METER} --plot a.doc", ".png"),
        (f"{METER} --plot a.png --slice theta", "rx_0_0"),
        (f"{METER} --checkpoint nowhere/run.json", "nowhere/run.json"),
        (f"{METER} --checkpoint cut.txt", "cut.txt"),
        (f"{METER} --checkpoint a --history ./a", "its own file"),
        ("run cut.txt --history cut.txt", "its own file"),
        ("run cut.txt --circuit wide.qasm --save-circuit wide.qasm", "its own file"),
    ],
)
def test_refused(command, jobs, line, said):
    if "--plot" in line:
        pytest.importorskip("matplotlib")
    Path("damaged.txt").write_text("XX 0.5\nZZ 0.5.1\nYY 1\n")
    Path("constant.txt").write_text("II 0.5\n")
    Path("wide.txt").write_text("0.5 X0 X99\n")
    Path("wide.qasm").write_text(
        Path("turn.qasm").read_text("utf-8").replace("[2]", "[3]"), "utf-8"
    )
    ran = command(line, status=2)
    assert ran.out == ""
    (message,) = ran.err.splitlines()
    assert message.startswith("smo: error: ")
    assert said in message
    assert jobs() == []


def test_a_plot_without_matplotlib_names_the_extra(command, jobs, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "smo[plot]" in command(f"{METER} --plot a.png", status=2).err
    assert jobs() == []
