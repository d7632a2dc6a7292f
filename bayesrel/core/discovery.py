"""How the core finds what the families supply, without importing any of them by name."""

import importlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

ROOT = Path(__file__).parent.parent


@cache
def sources() -> list[Path]:
    """The file of each module of this package, relative to `ROOT`."""
    return sorted(path.relative_to(ROOT) for path in _modules_in(ROOT))


def _modules_in(package: Path) -> Iterator[Path]:
    """A folder that is no package is left out. An installed copy keeps the example scripts in one."""
    yield from package.glob("*.py")
    for marker in package.glob("*/__init__.py"):
        yield from _modules_in(marker.parent)


@cache
def discover(role: str, within: str = "") -> None:
    """Import each module called `role`, and all in each package so called, in one subfolder or in all."""
    for path in sources():
        if _plays(path, role) and path.is_relative_to(within):
            importlib.import_module(".".join([ROOT.name, *path.with_suffix("").parts]))


def _plays(path: Path, role: str) -> bool:
    # `Path.match` would take several times as long, at the start of every command.
    text = f"/{path.as_posix()}"
    in_package = text.endswith(f"/{role}/{path.name}") and not path.name.startswith("_")
    return in_package or text.endswith(f"/{role}.py")


@cache
def load_plugins() -> None:
    """Import the modules that other packages list under the entry-point group `bayesrel`."""
    for plugin in entry_points(group="bayesrel"):
        plugin.load()


def is_ours(kind: type) -> bool:
    """Whether a class is defined in this package."""
    return kind.__module__.startswith("bayesrel.")
