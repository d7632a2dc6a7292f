"""Run Python against a wheel of this checkout, installed as a user would have it.

    python scripts/from_wheel.py EXTRA ARGUMENT ...
    python scripts/from_wheel.py test -m pytest -n 2

EXTRA names the optional dependencies to install. The wheel goes into a new environment in a temporary folder. Python
runs there, in a copy of the checkout that lacks the package, so that only the installed one can be imported.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
LEFT_OUT = ("bayesrel", "build", "dist")


def install(extra: str, folder: Path) -> Path:
    """Make an environment that holds the wheel, and return its Python."""
    environment = folder / "environment"
    venv.create(environment, with_pip=True)
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    subprocess.run([python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, CHECKOUT], check=True)
    (wheel,) = folder.glob("bayesrel-*.whl")
    subprocess.run([python, "-m", "pip", "install", "-q", f"{wheel}[{extra}]"], check=True)
    return python


def left_out(folder: str, names: list[str]) -> list[str]:
    if Path(folder) != CHECKOUT:
        return ["__pycache__"]
    return [name for name in names if name.startswith(".") or name in LEFT_OUT]


def main(extra: str, *arguments: str) -> int:
    with tempfile.TemporaryDirectory(prefix="bayesrel-wheel-") as name:
        folder = Path(name)
        python = install(extra, folder)
        copy = shutil.copytree(CHECKOUT, folder / "work", ignore=left_out)
        # The benchmarks take an earlier commit from the checkout's history.
        variables = os.environ | {"BAYESREL_CHECKOUT": str(CHECKOUT)}
        variables.pop("PYTHONPATH", None)
        return subprocess.run([python, *arguments], cwd=copy, env=variables, check=False).returncode


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
