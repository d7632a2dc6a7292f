"""The `bayesrel` command."""

import atexit
import gc
import os
import sys


def main() -> None:
    # Importing the scientific libraries makes a million lasting objects. Scanning them for garbage would slow a
    # first fit on the way in, and every run on the way out.
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)
    # These may be set for other programs, such as a notebook. The command opens no window, and must compile.
    os.environ.update(MPLBACKEND="agg", NUMBA_DISABLE_JIT="0")
    from bayesrel.cli import terminal

    # The terminal comes first, so that Ctrl-C during the slow imports is clean too.
    with terminal.session():
        from bayesrel.cli.commands import app

        try:
            app(sys.argv[1:], prog_name="bayesrel")
        except Exception:
            # A traceback may hold objects of HDF5, which crashes at exit unless they are collected first.
            atexit.unregister(gc.freeze)
            raise
