"""Reading and writing whole files, with errors that say what to do."""

import contextlib
import contextvars
import os
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path

from bayesrel.core import replacing
from bayesrel.core.errors import InputError

PathLike = str | os.PathLike[str]

_pending: contextvars.ContextVar[dict[Path, bytes]] = contextvars.ContextVar("pending")
_inputs: list[set[Path]] = []


@contextlib.contextmanager
def sparing_inputs() -> Iterator[set[Path]]:
    """Within this context, no file that has been read can be written. Yields the growing set of those files."""
    _inputs.append(set())
    try:
        yield _inputs[-1]
    finally:
        _inputs.pop()


def status(path: PathLike) -> os.stat_result | None:
    """The `stat` of a path, following links. None if it is missing or out of reach, or the name is invalid."""
    with contextlib.suppress(OSError, ValueError):
        return Path(path).stat()
    return None


def is_file(path: PathLike) -> bool:
    return (found := status(path)) is not None and stat.S_ISREG(found.st_mode)


def same(path: PathLike, other: PathLike) -> bool:
    """Whether both name one file, by whatever links."""
    with contextlib.suppress(OSError, ValueError):
        return Path(path).samefile(other)
    return False


def is_input(path: PathLike, *inputs: PathLike) -> bool:
    return any(same(path, source) for source in (*inputs, *(source for read in _inputs for source in read)))


def is_read_only(path: PathLike) -> bool:
    """Whether a file exists and may not be written. One with no write permission is read-only even for root."""
    return (found := status(path)) is not None and not (found.st_mode & 0o222 and os.access(path, os.W_OK))


def refuse_input(path: PathLike, *inputs: PathLike) -> None:
    """Refuse to write over a file that is only to be read: an input, or one that is read-only."""
    if is_input(path, *inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Write under another name.")
    if is_read_only(path):
        raise InputError(f"{path} is read-only. Write under another name, or make it writable.")


def read_bytes(path: PathLike, most: int = -1, limit: int | None = None) -> bytes:
    """The contents of a file, or its first `most` bytes. One of over `limit` bytes is refused."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r}: no file has such a name. Take out the null character.")
    for read in _inputs:
        read.add(Path(path))
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size, so it is read up to the limit.
            size = os.fstat(file.fileno()).st_size
            content = b"" if limit and size > limit else file.read(limit + 1 if limit and not size else most)
        if limit and max(size, len(content)) > limit:
            raise InputError(
                f"{path}: the file is over {limit / 1e6:,.0f} MB. Leave out columns, or merge equal rows."
            )
        return content
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a file you may read.") from None


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write a user's file. A link is followed, and a file that is there keeps its mode and its owner."""
    refuse_input(path)
    with together():
        _pending.get()[Path(path)] = content


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Hold back the files that are written in this block, and at its end write all of them or none."""
    if _pending.get(None) is not None:
        yield
        return
    contents: dict[Path, bytes] = {}
    token = _pending.set(contents)
    try:
        yield
    finally:
        _pending.reset(token)
    _write_all(contents)


def _write_all(contents: Mapping[Path, bytes]) -> None:
    names: dict[Path, Path] = {}
    for path, content in contents.items():
        try:
            if _is_special(path):
                path.write_bytes(content)
            else:
                names[Path(os.path.realpath(path))] = path
        except (OSError, ValueError) as error:
            raise _unwritable(path, error) from None
    try:
        replacing.replace({target: contents[path] for target, path in names.items()})
    except replacing.ReplaceError as error:
        if not error.in_use:
            raise _unwritable(names[error.target], error) from None
        raise InputError(
            f"{names[error.target]}: cannot be replaced ({error.strerror}), so nothing was written. If it is open in "
            "another program, such as Excel, close it and try again. Otherwise choose another place."
        ) from None


def _is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, say, in whose place renaming would put a plain file."""
    try:
        return not stat.S_ISREG(path.stat().st_mode)
    except FileNotFoundError:
        return False


def _unwritable(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be written ({reason}). Choose another place.")
