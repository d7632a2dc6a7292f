import os
import stat

import pytest

import bayesrel as br
from bayesrel.core import files


def test_a_link_to_nothing_gets_its_target(tmp_path):
    (tmp_path / "link").symlink_to("results/table.csv")
    files.write_bytes(tmp_path / "link", b"new")
    assert (tmp_path / "results" / "table.csv").read_bytes() == b"new"


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        files.write_bytes(pipe, b"new")
        assert reader.read() == b"new"
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.parametrize(
    "name", ["loop", "folder", "x" * 5000, "a\0b"], ids=["loop", "folder", "long", "null"]
)
def test_an_impossible_name_is_bad_input(tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "folder").mkdir()
    with pytest.raises(br.InputError, match="cannot be written"):
        files.write_bytes(tmp_path / name, b"new")
    with pytest.raises(br.InputError, match=r"cannot be read|no file has such a name"):
        br.load(tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder", "loop"]
