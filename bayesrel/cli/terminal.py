"""Progress, warnings, errors and Ctrl-C, all on standard error."""

import contextlib
import errno
import io
import logging
import os
import shutil
import signal
import sys
import textwrap
import traceback
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from bayesrel.core import files, mixed_integer, progress, replacing
from bayesrel.core.errors import InputError, UntrustedFitError

UNFORESEEN, BAD_INPUT, UNTRUSTED, FAILED_CHECK, INTERRUPTED = 1, 2, 3, 4, 130
_STANDARD_OUTPUT = 1


class _Log(logging.Handler):
    """Shows our log. On a terminal, a bar takes the place of its lines of progress."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            warn([record.getMessage()])
        else:
            say([f"{record.getMessage()} ..."], sys.stderr)


@contextlib.contextmanager
def session() -> Iterator[None]:
    """Show our own messages and no one else's, and turn every error into a message and an exit status."""
    for closed in (name for name in ("stdout", "stderr") if getattr(sys, name) is None):
        setattr(sys, closed, io.StringIO())
    signal.signal(signal.SIGINT, _interrupt)
    mixed_integer.surroundings = _no_native_output
    warnings.simplefilter("ignore")
    warnings.showwarning = lambda *_, **__: None
    handler = _Log()
    handler.addFilter(logging.Filter("bayesrel"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("bayesrel").setLevel(logging.INFO)
    for library in ("pymc", "pytensor", "arviz"):
        logging.getLogger(library).addHandler(logging.NullHandler())
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    with files.sparing_inputs() as inputs:
        try:
            yield
        except SystemExit:
            raise
        except _Interrupted:
            _stop()
        # A panic in the sampler's Rust is no Exception.
        except BaseException as error:
            message, status = _message_and_status(error, inputs)
            if os.environ.get("BAYESREL_TRACEBACK", "0") not in ("", "0"):
                progress.clear()
                traceback.print_exc()
            say(f"Error: {message}".splitlines(), sys.stderr)
            # Output that could not be written would fail once more at exit.
            with contextlib.suppress(OSError):
                sys.stdout.close()
            sys.exit(status)


@contextlib.contextmanager
def _no_native_output() -> Iterator[None]:
    """Discard what compiled code prints to standard output, where it would spoil --json."""
    with contextlib.ExitStack() as restoring:
        # Under pythonw there is no standard output to protect.
        with contextlib.suppress(OSError):
            kept = os.dup(_STANDARD_OUTPUT)
            restoring.callback(os.close, kept)
            restoring.callback(os.dup2, kept, _STANDARD_OUTPUT)
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
        yield


def _message_and_status(error: BaseException, inputs: Iterable[Path]) -> tuple[str, int]:
    if isinstance(error, InputError | UntrustedFitError):
        return str(error), BAD_INPUT if isinstance(error, InputError) else UNTRUSTED
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        names = ", ".join(sorted(map(str, inputs))) or "this run"
        remedy = "Leave out columns that are not needed, ask for fewer draws, or allow more memory."
        return f"There is not enough memory for {names}. {remedy}", BAD_INPUT
    what = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
    remedy = "To see where, run it again with BAYESREL_TRACEBACK=1."
    return f"bayesrel met a fault that it did not expect ({what:.200}). {remedy}", UNFORESEEN


def warn(messages: Iterable[str]) -> None:
    say([f"Warning: {message}" for message in messages], sys.stderr)


def print_json(text: str) -> None:
    progress.clear()
    print(text, flush=True)


def say(lines: Iterable[str], stream: TextIO | None = None) -> None:
    """Print lines, and wrap them on a terminal."""
    stream = stream or sys.stdout
    progress.clear()
    width = min(shutil.get_terminal_size().columns, 110)
    for line in lines:
        indent = " " * (2 + len(line) - len(line.lstrip()))
        wrapped = textwrap.fill(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        print(wrapped if stream.isatty() else line, file=stream, flush=True)


class _Interrupted(BaseException):
    """Ctrl-C in the middle of a write, which is undone as this passes through."""


def _interrupt(*_: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if replacing.is_under_way():
        raise _Interrupted
    # An exception raised inside a compiler's callback is printed and then ignored, so exit from here.
    _stop()


def _stop() -> None:
    with contextlib.suppress(OSError):
        os.write(2, b"\nStopped.\n")
    os._exit(INTERRUPTED)
