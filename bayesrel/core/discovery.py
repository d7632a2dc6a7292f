"""How the core finds what the families supply, without importing any of them by name."""

import importlib
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

_ROOT = Path(__file__).parent.parent


@cache
def discover(role: str, within: str = "") -> None:
    """Import each module called `role`, and all in each package so called, in one subfolder or in all."""
    folder = _ROOT / within
    for path in sorted([*folder.glob(f"**/{role}.py"), *folder.glob(f"**/{role}/[!_]*.py")]):
        importlib.import_module(".".join(path.relative_to(_ROOT.parent).with_suffix("").parts))


@cache
def load_plugins() -> None:
    """Import the modules that other packages list under the entry-point group `bayesrel`."""
    for plugin in entry_points(group="bayesrel"):
        plugin.load()


def is_ours(kind: type) -> bool:
    """Whether a class is defined in this package."""
    return kind.__module__.startswith("bayesrel.")
