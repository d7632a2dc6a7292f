"""Reading and writing whole files, with errors that say what to do."""

import os
import uuid
from pathlib import Path

from bayesrel.errors import InputError

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()


def read_bytes(path: PathLike, most: int = -1) -> bytes:
    """The contents of a file, or its first `most` bytes."""
    try:
        with Path(path).open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a file you may read.") from None


def write_bytes(path: PathLike, content: bytes, mode: int = 0o666) -> None:
    """Write under a temporary name and then rename, so that a reader finds the old file or the new."""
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
