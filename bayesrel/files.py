"""Reading and writing whole files, with errors that say what to do."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from bayesrel.errors import InputError

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()
_inputs: list[set[Path]] = []


@contextlib.contextmanager
def sparing_inputs() -> Iterator[None]:
    """Within this, no file that has been read can be written."""
    _inputs.append(set())
    try:
        yield
    finally:
        _inputs.pop()


def same(path: PathLike, other: PathLike) -> bool:
    """Whether both name one file, by whatever links."""
    with contextlib.suppress(OSError, ValueError):
        return Path(path).samefile(other)
    return False


def refuse_input(path: PathLike, *inputs: PathLike) -> None:
    if any(same(path, source) for source in (*inputs, *(source for read in _inputs for source in read))):
        raise InputError(f"{path} is an input, and would be overwritten. Write under another name.")


def read_bytes(path: PathLike, most: int = -1, limit: int | None = None) -> bytes:
    """The contents of a file, or its first `most` bytes. One of over `limit` bytes is refused."""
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


def write_bytes(path: PathLike, content: bytes, mode: int = 0o666) -> None:
    """Write under a temporary name and then rename, so that a reader finds the old file or the new."""
    refuse_input(path)
    target = Path(path)
    temporary = target.parent / f".bayesrel-{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            _unfinished.add(temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
    finally:
        if temporary in _unfinished:
            temporary.unlink(missing_ok=True)
            _unfinished.discard(temporary)


def discard_unfinished() -> None:
    """Remove the temporary files of writes under way, for a process that is about to be stopped."""
    for path in list(_unfinished):
        path.unlink(missing_ok=True)
