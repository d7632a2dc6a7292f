"""The installed command and that of an earlier commit, to be timed in turn."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import timing

BEFORE = os.environ.get("BEFORE", "70cd6cb")
CHECKOUT = os.environ.get("BAYESREL_CHECKOUT", Path(__file__).parent.parent)


class Version:
    """The command from some source tree, or else the installed one, with caches of its own."""

    def __init__(self, source, folder):
        self.folder, self.source, self.output = folder, source, ""
        self.forget()

    def forget(self):
        cache = tempfile.mkdtemp(dir=self.folder)
        self.variables = {
            "PYTHONPATH": str(self.source),
            "BAYESREL_CACHE_DIR": cache,
            "NUMBA_CACHE_DIR": f"{cache}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor",
        }

    def __call__(self, *arguments):
        """The seconds that it takes."""
        command, began = [sys.executable, "-m", "bayesrel", *map(str, arguments)], time.perf_counter()
        environment = os.environ | self.variables
        self.output = subprocess.run(
            command, cwd=self.folder, env=environment, check=True, capture_output=True
        ).stdout
        return time.perf_counter() - began

    def line(self, *starts):
        return next(line for line in self.output.decode().splitlines() if line.startswith(starts))


@contextlib.contextmanager
def now_and_before():
    """The two commands, which run in one temporary folder."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = folder / "before"
        source.mkdir()
        archive = subprocess.run(
            ["git", "archive", BEFORE, "bayesrel"], cwd=CHECKOUT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x"], cwd=source, input=archive.stdout, check=True)
        timing.python("-m", "compileall", "-q", source)
        yield Version("", folder), Version(source, folder)
