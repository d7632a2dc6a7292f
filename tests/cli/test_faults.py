"""Faults that no part of the package expects."""

import pytest

from tests.processes import python

FAILING = """
import sys
from bayesrel.core import files
from bayesrel.cli import terminal

with terminal.session():
    files.read_bytes(sys.argv[1])
    exec(sys.argv[2])
"""


def failing(statement, **environment):
    return python("-c", FAILING, __file__, statement, **{"BAYESREL_TRACEBACK": ""} | environment)


@pytest.mark.parametrize("statement", ["bytearray(2**62)", "raise OSError(12, 'Cannot allocate memory')"])
def test_lack_of_memory_is_one_line_that_names_the_input(statement):
    done = failing(statement)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert line.startswith(f"Error: There is not enough memory for {__file__}.")


@pytest.mark.parametrize("kind", ["RuntimeError", "BaseException"])
def test_an_unforeseen_error_is_one_line(kind):
    done = failing(f"raise {kind}('first\\nsecond')")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"({kind}: first)" in line
    assert "BAYESREL_TRACEBACK=1" in line


def test_the_traceback_is_there_for_the_asking():
    done = failing("1 / 0", BAYESREL_TRACEBACK="1")
    assert done.returncode == 1
    assert done.stderr.startswith("Traceback")


def test_a_library_that_cannot_be_imported_is_one_line_from_the_command(tmp_path):
    (tmp_path / "typer.py").write_text("raise ImportError('built for another Python')")
    done = python("-m", "bayesrel", "models", cwd=tmp_path, BAYESREL_TRACEBACK="")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "ImportError: built for another Python" in line


def test_ctrl_c_during_a_write_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "fit.nc").write_bytes(b"old")
    interrupt = "import os, signal; os.fsync = lambda _: signal.raise_signal(signal.SIGINT)"
    done = failing(f"{interrupt}; files.write_bytes({str(tmp_path / 'fit.nc')!r}, b'new')")
    assert (done.returncode, done.stderr.strip()) == (130, "Stopped.")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"fit.nc": b"old"}
