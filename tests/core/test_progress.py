import io
import logging
import threading

import numpy as np
import pytest

from bayesrel.core import cores, progress


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty, self.written = lambda: terminal, threading.Event()

    def flush(self):
        self.written.set()


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)


def half_done(screen):
    with progress.task("Sampling", 10) as task:
        task.done = 5
        while "left" not in screen.getvalue():
            assert screen.written.wait(60)
            screen.written.clear()


def test_a_terminal_gets_a_bar_and_the_time_left_which_then_go(at_once, monkeypatch):
    monkeypatch.setattr("sys.stderr", screen := Screen(terminal=True))
    half_done(screen)
    *_, bar, last = filter(None, screen.getvalue().split("\r"))
    assert bar.startswith("Sampling [==========          ] 50%, about ")
    assert last.isspace()


def test_a_log_gets_a_plain_line(at_once, monkeypatch, caplog):
    monkeypatch.setattr("sys.stderr", screen := Screen(terminal=False))
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    monkeypatch.setattr(progress.log, "handlers", [logging.StreamHandler(screen)])
    with caplog.at_level(logging.INFO, "bayesrel"):
        half_done(screen)
    assert screen.getvalue().splitlines()[-1].startswith("Sampling: 50%, about ")


def test_a_short_job_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6)
    monkeypatch.setattr("sys.stderr", screen := Screen(terminal=True))
    assert list(progress.each("Plotting", "ab")) == ["a", "b"]
    assert screen.getvalue() == ""


def test_threads_keep_the_order_and_numpys_settings(monkeypatch):
    monkeypatch.setattr(cores, "available", lambda: 3)
    with np.errstate(divide="raise"):
        assert cores.each(lambda item: (item, np.geterr()["divide"]), range(9)) == [
            (n, "raise") for n in range(9)
        ]


def test_no_time_left_is_told_of_a_job_that_has_outrun_its_estimate():
    assert "left" not in progress.Task("Choosing", 10, 11).state(bar=True)


def test_work_within_an_item_does_not_count_as_further_items():
    for place, _ in enumerate(progress.each("Plotting", "abc")):
        progress.advance(50)
        assert progress._display.tasks[-1].done == place
