"""The `bayesrel` command."""

import atexit
import gc
import importlib
import sys


def main() -> None:
    # Importing the scientific libraries makes a million lasting objects, and scanning them for garbage, on
    # the way in and again on the way out, would be a quarter of a warm run.
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)
    from bayesrel.cli import terminal

    # The terminal comes first, so that Ctrl-C during the slow imports is clean too.
    with terminal.session():
        for commands in ("commands", "units", "listing"):
            importlib.import_module(f"bayesrel.cli.{commands}")
        from bayesrel.cli.shared import app

        app(sys.argv[1:], prog_name="bayesrel")
