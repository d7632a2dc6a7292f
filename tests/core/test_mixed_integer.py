import _thread
import signal
import threading
from types import SimpleNamespace

import pytest
from scipy import optimize

from bayesrel.core import mixed_integer
from tests.processes import python

CHATTY = """
import os, types
from scipy import optimize
from bayesrel.cli import terminal
from bayesrel.core import mixed_integer

optimize.milp = lambda prices: types.SimpleNamespace(x=os.write(1, b"debugging"))
with terminal.session():
    print("result", mixed_integer.minimise([1]))
"""


@pytest.fixture
def interruptible():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_does_not_wait_for_the_solver(monkeypatch, interruptible):
    released = threading.Event()
    ended = threading.Event()

    def endless(prices):
        _thread.interrupt_main()
        released.wait(60)
        ended.set()
        return SimpleNamespace(x=None)

    monkeypatch.setattr(optimize, "milp", endless)
    with pytest.raises(KeyboardInterrupt):
        mixed_integer.minimise([1])
    assert not ended.is_set()
    released.set()


def test_an_error_of_the_solver_reaches_the_caller():
    with pytest.raises(ValueError, match="integrality"):
        mixed_integer.minimise([1, 2], integrality=[1, 1, 1])


def test_the_command_keeps_what_the_solver_prints_out_of_its_output():
    assert python("-c", CHATTY).stdout == "result 9\n"
