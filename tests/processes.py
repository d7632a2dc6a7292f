"""Python in a process of its own: a new one, or a fork of one that has already imported the libraries.

The imports take longer than most commands do. A fork cannot show a fault of import or of exit, so the tests of those
ask for a new process, and `make test-wheel` starts a new one for every test.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_IMPORTED = [
    __name__,
    "bayesrel.cli.commands",
    "bayesrel.sampling.compiler",
    "h5netcdf",
    "loky",
    "matplotlib.figure",
    "openpyxl",
    "scipy.interpolate",
    "scipy.ndimage",
    "scipy.optimize",
]


def python(*arguments, cwd=None, stderr=subprocess.PIPE, **environment):
    """A new process, with these variables added to its environment."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
        check=False,
    )


def forked(*arguments, cwd=None, stderr=subprocess.PIPE):
    """As `python`, for a script or for -m and a module."""
    if os.environ.get("BAYESREL_NEW_PROCESSES") or sys.platform != "linux":
        return python(*arguments, cwd=cwd, stderr=stderr, PYTHONUNBUFFERED="1")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_IMPORTED)
    words = list(map(str, arguments))
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "stdout")
        errors = output if stderr == subprocess.STDOUT else Path(folder, "stderr")
        process = context.Process(
            target=_run, args=(words, cwd or Path.cwd(), dict(os.environ), output, errors)
        )
        process.start()
        process.join()
        printed = [path.read_text(encoding="utf-8") for path in (output, errors)]
    return subprocess.CompletedProcess(words, process.exitcode, *printed)


def command(*arguments, **options):
    return forked("-m", "bayesrel", *arguments, **options)


def _run(words, cwd, environment, *outputs):
    for descriptor, path in enumerate(outputs, start=1):
        with path.open("ab") as file:
            os.dup2(file.fileno(), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    multiprocessing.set_start_method(None, force=True)
    if words[0] == "-m":
        sys.argv = words[1:]
        runpy.run_module(words[1], run_name="__main__")
    else:
        sys.argv = words
        runpy.run_path(words[0], run_name="__main__")
