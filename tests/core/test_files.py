import itertools
import os
import stat
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.core import files
from tests.helpers import posix_only


@posix_only
def test_a_link_to_nothing_gets_its_target(tmp_path):
    (tmp_path / "link").symlink_to("results/table.csv")
    files.write_bytes(tmp_path / "link", b"new")
    assert (tmp_path / "results" / "table.csv").read_bytes() == b"new"


@posix_only
def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        files.write_bytes(pipe, b"new")
        assert reader.read() == b"new"
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.parametrize(
    "name",
    [pytest.param("loop", marks=posix_only), "folder", "x" * 5000, "a\0b"],
    ids=["loop", "folder", "long", "null"],
)
def test_an_impossible_name_is_bad_input(tmp_path, name):
    if name == "loop":
        (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "folder").mkdir()
    before = set(tmp_path.iterdir())
    with pytest.raises(br.InputError, match="cannot be written"):
        files.write_bytes(tmp_path / name, b"new")
    with pytest.raises(br.InputError, match=r"cannot be read|no such file|no file has such a name"):
        br.load(tmp_path / name)
    assert set(tmp_path.iterdir()) == before


def write_three(folder):
    with files.together():
        for name in ("first", "added", "last"):
            files.write_bytes(folder / name, b"new")


@pytest.fixture
def used(tmp_path):
    for name in ("first", "last"):
        (tmp_path / name).write_bytes(b"old")
        (tmp_path / name).chmod(0o640)
        os.utime(tmp_path / name, (1e9, 1e9))
    return tmp_path


def contents(folder):
    return {
        path.name: (path.read_bytes(), path.stat().st_mode, path.stat().st_mtime) for path in folder.iterdir()
    }


@pytest.mark.parametrize("nth", range(3))
@pytest.mark.parametrize(
    ("owner", "step", "fault", "raised", "message"),
    [
        (Path, "replace", PermissionError(13, "Access is denied"), br.InputError, "close it"),
        (Path, "replace", KeyboardInterrupt(), KeyboardInterrupt, None),
        (os, "fsync", OSError(28, "No space left"), br.InputError, "No space left"),
    ],
    ids=["open elsewhere", "ctrl-c", "disk full"],
)
def test_a_fault_at_any_step_leaves_every_file_as_it_was(
    used, monkeypatch, nth, owner, step, fault, raised, message
):
    before = contents(used)
    real = getattr(owner, step)
    calls = itertools.count()

    def failing(*arguments):
        if next(calls) == nth:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(owner, step, failing)
    with pytest.raises(raised, match=message):
        write_three(used)
    assert contents(used) == before


def test_files_written_together_leave_no_other_behind(used):
    write_three(used)
    assert {path.name: path.read_bytes() for path in used.iterdir()} == dict.fromkeys(
        ("first", "added", "last"), b"new"
    )


@pytest.mark.skipif(os.name != "nt", reason="elsewhere an open file can be replaced")
def test_a_file_that_is_open_stops_them_all(used):
    before = contents(used)
    with (
        (used / "last").open("rb"),
        pytest.raises(br.InputError, match=r"last: cannot be replaced.*close it"),
    ):
        write_three(used)
    assert contents(used) == before
