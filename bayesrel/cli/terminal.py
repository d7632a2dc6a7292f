"""Progress, warnings, errors and Ctrl-C, all on standard error."""

import contextlib
import logging
import os
import shutil
import signal
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from typing import TextIO

from bayesrel import files
from bayesrel.errors import InputError, UntrustedFitError

BAD_INPUT, UNTRUSTED, INTERRUPTED = 2, 3, 130


class _Progress(logging.Handler):
    """One line that a terminal rewrites in place; elsewhere, a line for each stage."""

    def emit(self, record: logging.LogRecord) -> None:
        if sys.stderr.isatty():
            _clear()
            sys.stderr.write(f"{record.getMessage()} ..."[: shutil.get_terminal_size().columns - 1])
        elif record.levelno >= logging.INFO:
            sys.stderr.write(f"{record.getMessage()} ...\n")
        sys.stderr.flush()


@contextlib.contextmanager
def session() -> Iterator[None]:
    """Show our own messages and no one else's, and turn our errors into exit statuses."""
    signal.signal(signal.SIGINT, _interrupt)
    warnings.simplefilter("ignore")
    warnings.showwarning = lambda *_, **__: None
    progress = _Progress()
    progress.addFilter(logging.Filter("bayesrel"))
    logging.basicConfig(handlers=[progress])
    logging.getLogger("bayesrel").setLevel(logging.DEBUG)
    for library in ("pymc", "pytensor", "arviz"):
        logging.getLogger(library).addHandler(logging.NullHandler())
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with files.sparing_inputs():
            yield
    except (InputError, UntrustedFitError) as error:
        say(f"Error: {error}".splitlines(), sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNTRUSTED)


def say(lines: Iterable[str], stream: TextIO | None = None) -> None:
    """Print lines, wrapped if a person is reading."""
    stream = stream or sys.stdout
    _clear()
    width = min(shutil.get_terminal_size().columns, 110)
    for line in lines:
        indent = " " * (2 + len(line) - len(line.lstrip()))
        wrapped = textwrap.fill(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        print(wrapped if stream.isatty() else line, file=stream, flush=True)


def _clear() -> None:
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")
        sys.stderr.flush()


def _interrupt(*_: object) -> None:
    # An exception raised inside a compiler's callback is printed and then ignored, so exit from here.
    files.discard_unfinished()
    os.write(2, b"\nStopped.\n")
    os._exit(INTERRUPTED)
