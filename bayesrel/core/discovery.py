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
        plays_role = path.match(f"{role}.py") or path.match(f"{role}/[!_]*.py")
        if plays_role and path.is_relative_to(within):
            importlib.import_module(".".join([ROOT.name, *path.with_suffix("").parts]))


@cache
def load_plugins() -> None:
    """Import the modules that other packages list under the entry-point group `bayesrel`."""
    for plugin in entry_points(group="bayesrel"):
        plugin.load()


def is_ours(kind: type) -> bool:
    """Whether a class is defined in this package."""
    return kind.__module__.startswith("bayesrel.")
