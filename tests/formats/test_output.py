"""A failed write leaves the previous file whole, whichever writer it is."""

import errno
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

import smo
from smo.cli import main

resource = pytest.importorskip("resource")

PREVIOUS = "yesterday's work"
CIRCUIT = smo.ansatz.hardware_efficient(2, 1)
FIELD = {"Z": 1.0}


@contextmanager
def full_disk():
    """No file can grow beyond 20 bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def plot(path):
    smo.plot(smo.minimize(smo.Expectation(CIRCUIT, {"ZZ": 1}), max_evals=20), path=path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("best.qasm", lambda path: smo.write_circuit(CIRCUIT, path)),
        ("h.csv", lambda path: smo.write_hamiltonian(smo.read_hamiltonian("h2"), path)),
        pytest.param("run.svg", plot, marks=pytest.mark.needs("matplotlib")),
    ],
)
def test_a_full_disk_leaves_the_previous_file(tmp_path, name, write):
    path = tmp_path / name
    write(path)
    path.write_text(PREVIOUS)
    with pytest.raises(smo.SMOError, match=name), full_disk():
        write(path)
    assert path.read_text() == PREVIOUS
    assert list(tmp_path.iterdir()) == [path]


def test_a_full_disk_leaves_the_previous_history(tmp_path, capsys):
    path = tmp_path / "steps.csv"
    path.write_text(PREVIOUS)
    with full_disk():
        status = main(["run", "h2", "--max-evals", "20", "--history", str(path)])
    assert (status, path.read_text()) == (1, PREVIOUS)
    assert "steps.csv" in capsys.readouterr().err


def test_a_link_stays_a_link_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    link.symlink_to(real)
    smo.write_hamiltonian({"X": 2}, link)
    real.chmod(0o640)
    smo.write_hamiltonian(FIELD, link)
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("1.0 Z\n", 0o640)


def test_pipes_and_redirected_streams_are_written_to(tmp_path, capfd):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        smo.write_hamiltonian(FIELD, pipe)
        assert reader.read() == "1.0 Z\n"
    os.write(1, b"before\n")
    smo.write_hamiltonian(FIELD, "/dev/stdout")
    assert capfd.readouterr().out == "before\n1.0 Z\n"


def test_a_file_that_cannot_be_renamed_over_is_written_in_place(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EBUSY, "mounted")

    path = Path(tmp_path, "h.txt")
    path.write_text(PREVIOUS)
    monkeypatch.setattr(os, "replace", refuse)
    smo.write_hamiltonian(FIELD, path)
    assert path.read_text() == "1.0 Z\n"
    assert list(tmp_path.iterdir()) == [path]
