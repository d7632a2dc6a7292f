"""The example studies and data sets that come with the package."""

import re
from pathlib import Path

from bayesrel.core import files
from bayesrel.core.errors import InputError, unknown

_PACKAGE = Path(__file__).parent.parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent


def datasets() -> dict[str, Path]:
    """The bundled tables, by file name."""
    return {path.name: path for path in sorted((_ROOT / "datasets").glob("*.csv"))}


def dataset(name: str) -> Path:
    """Find a table that comes with the package.

    Args:
        name: Its file name, with or without the suffix. `bayesrel example` lists them.

    Returns:
        Its path.

    Raises:
        InputError: There is no such table.

    Examples:
        >>> br.dataset("generator_fans").name
        'generator_fans.csv'
    """
    found = datasets().get(name) or datasets().get(f"{name}.csv")
    if found is None:
        raise InputError(unknown("data set", name, datasets()))
    return found


def examples() -> dict[str, Path]:
    """The study files, by the name of the example: its model, with any variant after a slash."""
    studies = sorted(
        (_ROOT / "models").glob("*/*.toml"), key=lambda path: (path.parent, path.stem != "study", path)
    )
    return {path.parent.name + ("" if path.stem == "study" else f"/{path.stem}"): path for path in studies}


def scripts() -> dict[str, Path]:
    """The examples that are Python scripts, by name."""
    paths = sorted(path for path in (_ROOT / "models").glob("*/*.py") if path.stem != "model")
    return {f"{path.parent.name}/{path.stem.replace('_', '-')}": path for path in paths}


def headline(study: Path) -> str:
    """The comment with which a study or a script opens."""
    return study.read_text(encoding="utf-8").splitlines()[0].strip('#" ')


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy a study, its card, its PyMC script and its data into `folder`. No file there is overwritten."""
    if (study := (examples() | scripts()).get(name)) is None:
        raise InputError(unknown("example", name, examples() | scripts()))
    text = study.read_text(encoding="utf-8")
    contents = {name: (study.parent / name).read_bytes() for name in ("README.md", "model.py")}
    for file in re.findall(r'"([^"\n]+\.csv)"', text):
        contents[Path(file).name] = (study.parent / file).read_bytes()
        text = text.replace(file, Path(file).name)
    first = study.name if name in scripts() else "study.toml"
    targets = {folder / key: content for key, content in {first: text.encode(), **contents}.items()}
    for path in targets:
        if path.exists():
            raise InputError(f"{path} exists already. Name a new folder.")
    with files.together():
        for path, content in targets.items():
            files.write_bytes(path, content)
    return list(targets)
