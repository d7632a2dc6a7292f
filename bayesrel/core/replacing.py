"""Replace some files, all of them or none.

Every new file is first written in full under a temporary name, and only then are they renamed. A reader finds the
old file or the new. If a rename fails, as on Windows over a file that is open, the earlier ones are undone.
"""

import contextlib
import os
import stat
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

_under_way: list[object] = []


class ReplaceError(OSError):
    """The `target` could not be replaced. It is `in_use` if it is there, and another program seems to hold it."""

    def __init__(self, target: Path, cause: OSError, in_use: bool) -> None:
        super().__init__(cause.errno, cause.strerror or str(cause))
        self.target = target
        self.in_use = in_use


class _Swap(NamedTuple):
    """The `new` file that is to become the `target`, and a copy of the `old` one if there is any."""

    target: Path
    new: Path
    old: Path | None

    def undo(self) -> None:
        if self.new.exists():
            return
        if self.old is None:
            self.target.unlink()
        else:
            self.old.replace(self.target)


def is_under_way() -> bool:
    """Whether ending the process now, with no exception, could leave a mixture or a temporary file."""
    return bool(_under_way)


def replace(contents: Mapping[Path, bytes], mode: int = 0o666, inherit: bool = True) -> None:
    """Give each file its content, or raise `ReplaceError` and leave all as they were.

    A file is made with `mode`. With `inherit`, one that is there keeps its own mode and owner, as far as is allowed.
    """
    with contextlib.ExitStack() as cleanup:
        _under_way.append(contents)
        cleanup.callback(_under_way.pop)
        swaps = []
        for target, content in contents.items():
            with _blaming(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                new = _temporary(target, cleanup)
                _write(new, content, mode, _status(target) if inherit else None)
            old = _copy(target, cleanup) if len(contents) > 1 else None
            swaps.append(_Swap(target, new, old))
        _swap_all(swaps)


def _swap_all(swaps: list[_Swap]) -> None:
    with contextlib.ExitStack() as undoing:
        for swap in swaps:
            # One rename is whole by itself.
            if len(swaps) > 1:
                undoing.callback(_as_far_as_allowed, swap.undo)
            with _blaming(swap.target, may_be_held=True):
                swap.new.replace(swap.target)
        undoing.pop_all()


def _copy(target: Path, cleanup: contextlib.ExitStack) -> Path | None:
    """A temporary file that can stand in for the target, or None if there is no target yet."""
    with _blaming(target, may_be_held=True):
        status = _status(target)
        if status is None:
            return None
        content = target.read_bytes()
    copy = _temporary(target, cleanup)
    with _blaming(target):
        _write(copy, content, 0o600, status)
    _as_far_as_allowed(lambda: os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns)))
    return copy


def _temporary(target: Path, cleanup: contextlib.ExitStack) -> Path:
    path = target.with_name(f".bayesrel-{uuid.uuid4().hex}.tmp")
    cleanup.callback(_as_far_as_allowed, path.unlink)
    return path


def _write(path: Path, content: bytes, mode: int, like: os.stat_result | None) -> None:
    first_mode = mode if like is None else 0o600
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, first_mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if like is None:
        return
    if hasattr(os, "chown"):
        _as_far_as_allowed(lambda: os.chown(path, -1, like.st_gid))
        _as_far_as_allowed(lambda: os.chown(path, like.st_uid, -1))
    _as_far_as_allowed(lambda: path.chmod(stat.S_IMODE(like.st_mode)))


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _as_far_as_allowed(step: Callable[[], object]) -> None:
    with contextlib.suppress(OSError):
        step()


@contextlib.contextmanager
def _blaming(target: Path, may_be_held: bool = False) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        in_use = may_be_held and isinstance(error, PermissionError)
        raise ReplaceError(target, error, in_use) from error
