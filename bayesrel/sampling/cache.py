"""Compiled log densities on disk. A fault here may cost time, and nothing else."""

import contextlib
import hashlib
import json
import logging
import os
import platform
import stat
import sys
import time
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs

from bayesrel.core import discovery, replacing
from bayesrel.sampling import native

log = logging.getLogger("bayesrel")
_LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_KEPT_SECONDS = 90 * 86_400


def folder() -> Path:
    return Path(os.environ.get("BAYESREL_CACHE_DIR") or platformdirs.user_cache_dir("bayesrel")) / "compiled"


def key(structure: object) -> str:
    """A name for the code of a model with this structure, under this package, its libraries and processor."""
    return hashlib.sha256(json.dumps([structure, _surroundings()]).encode()).hexdigest()


def compiled(
    name: str, build: Callable[[], native.Compiled], sound: Callable[[native.Compiled], bool]
) -> native.Compiled:
    """The code stored under `name` if it is `sound`; or else what `build` gives, which is then stored."""
    fault = "compiled models cannot be kept between runs"
    with native.optional(fault):
        native.require_support()
        if (code := read(name)) is not None and sound(stored := native.load(code)):
            return stored
    built = build()
    with native.optional(fault):
        native.require_support()
        if (code := built.code()) is not None:
            # Numba's own copy may round differently, and then a seed would not give the draws of later runs.
            return _kept(name, code, sound)
    return built


def _kept(name: str, code: native.Code, sound: Callable[[native.Compiled], bool]) -> native.Compiled:
    """Link the code as a later run will, and store it if it is then `sound`."""
    linked = native.load(code)
    if not sound(linked):
        raise ArithmeticError("the code disagrees with NumPy once it is linked")
    if not write(name, code):
        log.info("Cannot keep the compiled model in %s: set BAYESREL_CACHE_DIR", folder())
    return linked


def read(name: str) -> native.Code | None:
    """The code stored under `name`, if it is whole and only this user could have written it."""
    path = folder() / name
    try:
        if not (_private(path.parent) and _private(path)):
            return None
        digest, header, image = path.read_bytes().split(b"\n", 2)
    except (OSError, ValueError):
        return None
    if digest != _digest(name, header, image):
        return None
    return native.Code(image, **json.loads(header))


def write(name: str, code: native.Code) -> bool:
    """Store the code, and say whether that was possible."""
    header = json.dumps({"entry": code.entry, "imports": code.imports, "inputs": code.inputs}).encode()
    try:
        folder().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder().mkdir(mode=0o700, exist_ok=True)
        if not _private(folder()):
            return False
        content = b"\n".join([_digest(name, header, code.image), header, code.image])
        replacing.replace({folder() / name: content}, mode=0o600, inherit=False)
    except OSError:
        return False
    prune(folder())
    return True


def prune(place: Path) -> None:
    """Remove the entries that are old."""
    with contextlib.suppress(OSError):
        for path in place.glob("[0-9a-f]" * 64 + "*"):
            if time.time() - path.stat().st_mtime > _KEPT_SECONDS:
                path.unlink()


@cache
def edition(*parts: str) -> list[str]:
    """A hash of the source in some parts of this package, or of all, and the versions of its libraries."""
    source = hashlib.sha256()
    for path in discovery.sources():
        if not parts or path.parts[0] in parts:
            source.update((discovery.ROOT / path).read_bytes())
    return [source.hexdigest(), *map(version, _LIBRARIES)]


def _digest(name: str, header: bytes, image: bytes) -> bytes:
    return hashlib.sha256(name.encode() + header + image).hexdigest().encode()


def _private(path: Path) -> bool:
    # Windows has no such owners and modes. Its cache folder lies in the user's profile, which is private.
    if not hasattr(os, "getuid"):
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@cache
def _surroundings() -> list[object]:
    source = edition("maths.py", "core", "laws", "sampling", "pymc", "inference", "zoo")
    return [source, sys.version, platform.machine(), native.processor()]
