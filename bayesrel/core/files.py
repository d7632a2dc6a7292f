"""Reading and writing whole files, with errors that say what to do."""

import contextlib
import os
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path

from bayesrel.core.errors import InputError

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()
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
    try:
        try:
            old = Path(path).stat()
        except FileNotFoundError:
            old = None
        if old is None or stat.S_ISREG(old.st_mode):
            replace(Path(os.path.realpath(path)), content, 0o600 if old else 0o666, old)
        else:
            # Renaming would put a plain file in the place of a pipe or a device.
            Path(path).write_bytes(content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written ({reason}). Choose another place.") from None


def replace(target: Path, content: bytes, mode: int, like: os.stat_result | None = None) -> None:
    """Write under a temporary name and then rename, so that a reader finds the old file or the new.

    The file is made with `mode`, and then takes the owner, group and mode of `like`, as far as is allowed.
    """
    temporary = target.parent / f".bayesrel-{uuid.uuid4().hex}.tmp"
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            _unfinished.add(temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if like is not None:
            for owners in ((-1, like.st_gid), (like.st_uid, -1)) if hasattr(os, "chown") else ():
                with contextlib.suppress(OSError):
                    os.chown(temporary, *owners)
            with contextlib.suppress(OSError):
                temporary.chmod(stat.S_IMODE(like.st_mode))
        temporary.replace(target)
    finally:
        if temporary in _unfinished:
            temporary.unlink(missing_ok=True)
            _unfinished.discard(temporary)


def discard_unfinished() -> None:
    """Remove the temporary files of writes under way, for a process that is about to be stopped."""
    for path in list(_unfinished):
        path.unlink(missing_ok=True)
