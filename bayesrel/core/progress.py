"""What a long job is doing: a bar on a terminal or in a notebook, and otherwise a line now and then in the log."""

import contextlib
import logging
import shutil
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

log = logging.getLogger("bayesrel")
Item = TypeVar("Item")
QUIET_SECONDS, REDRAW_SECONDS, LOG_SECONDS = 2.0, 0.25, 15.0
_BAR = 20


@dataclass
class Task:
    """A job of `total` steps, or of a length that is not known, of which some are `done`."""

    title: str
    total: float | None
    done: float = 0
    began: float = field(default_factory=time.monotonic)
    in_items: bool = False

    def state(self, bar: bool) -> str:
        taken = time.monotonic() - self.began
        # A job that has outrun its estimate has no time left that could be told.
        if not (self.total and 0 < self.done <= self.total):
            sweep = (" " * (int(4 * taken) % (_BAR - 2)) + "===").ljust(_BAR)
            return f"[{sweep}] " * bar + _duration(taken)
        share = min(self.done / self.total, 0.99)
        filled = f"[{('=' * round(share * _BAR)).ljust(_BAR)}] "
        return filled * bar + f"{share:.0%}, about {_duration(max(taken / share - taken, 1))} left"


class _Display:
    """Shows the outermost task that has a measure, or else the innermost, under the innermost's title."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.lock, self.ended = threading.RLock(), threading.Event()
        self.draw: Callable[[str], None] | None = None
        self.drawn = False

    def run(self, ended: threading.Event) -> None:
        logged, pause = -LOG_SECONDS, QUIET_SECONDS
        while not ended.wait(pause):
            pause = REDRAW_SECONDS
            with self.lock, contextlib.suppress(OSError, ValueError):
                if not self.tasks:
                    return
                inner = self.tasks[-1]
                shown = next((each for each in self.tasks if each.total and each.done), inner)
                title = inner.title if shown is inner else f"{shown.title}: {inner.title.lower()}"
                if self.draw:
                    self.drawn = True
                    self.draw(_fitted(title, shown.state(bar=True)))
                elif time.monotonic() > logged + LOG_SECONDS:
                    logged = time.monotonic()
                    log.info("%s: %s", title, shown.state(bar=False))


_display = _Display()


@contextlib.contextmanager
def task(title: str, total: float | None = None) -> Iterator[Task]:
    """Report a job while it runs, once it has taken two seconds. Set `done` on the task as it goes."""
    own = Task(title, total)
    log.debug(title)
    with _display.lock:
        if not _display.tasks:
            _display.ended, _display.draw = threading.Event(), _screen()
            threading.Thread(target=_display.run, args=(_display.ended,), daemon=True).start()
        _display.tasks.append(own)
    try:
        yield own
    finally:
        with _display.lock:
            _display.tasks[:] = (each for each in _display.tasks if each is not own)
            if not _display.tasks:
                _display.ended.set()
                clear()


def each(title: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, as the steps of a task."""
    with task(title, len(items)) as own:
        own.in_items = True
        for place, item in enumerate(items, 1):
            yield item
            own.done = place


def advance(amount: float) -> None:
    """Count some work towards the innermost task, unless that counts its own items."""
    for own in _display.tasks[-1:]:
        own.done += amount * (not own.in_items)


def clear() -> None:
    """Take the bar away, as before other output."""
    with _display.lock:
        if _display.drawn and _display.draw:
            _display.draw("")
        _display.drawn = False


def _screen() -> Callable[[str], None] | None:
    """A function that rewrites one line, if there is somewhere to show it."""
    if log.getEffectiveLevel() > logging.WARNING:
        return None
    if (
        getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)().__class__.__name__
        == "ZMQInteractiveShell"
    ):
        return _in_notebook()
    return _on_terminal if sys.stderr is not None and sys.stderr.isatty() else None


def _on_terminal(line: str) -> None:
    # Spaces and a carriage return work on every console, where escape codes do not.
    sys.stderr.write(f"\r{line.ljust(shutil.get_terminal_size().columns - 1)}\r")
    sys.stderr.flush()


def _in_notebook() -> Callable[[str], None]:
    """The place is claimed now, as only the main thread knows which cell is running."""
    from IPython.display import Pretty, display

    handle: Any = display({}, raw=True, display_id=True) or display(Pretty(""), display_id=True)
    return lambda line: handle.update(Pretty(line))


def _fitted(title: str, state: str) -> str:
    room = shutil.get_terminal_size().columns - len(state) - 2
    return f"{title[: max(room, 0)]} {state}"[: shutil.get_terminal_size().columns - 1]


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
