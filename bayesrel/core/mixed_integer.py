"""SciPy's solver of mixed-integer programmes, HiGHS, in a form that Ctrl-C can stop."""

import contextlib
import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any

surroundings: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
"""Entered for each solve. Some builds of HiGHS print a debugging line now and then, whatever their options say.
Only the owner of the process may redirect its output, so the command sets this, and the library does not."""
_POLL_SECONDS = 0.1


def minimise(prices: Any, **programme: Any) -> Any:
    """The best values that `scipy.optimize.milp` finds with these arguments, or None if it finds none."""
    return solve(prices, **programme).x


def solve(prices: Any, **programme: Any) -> Any:
    """The whole result of `scipy.optimize.milp`."""
    from scipy import optimize

    outcome: futures.Future[Any] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(optimize.milp(prices, **programme))
        except BaseException as error:
            outcome.set_exception(error)

    with surroundings():
        # Python acts on a signal only between its own steps. A solver that is abandoned must not delay the exit.
        threading.Thread(target=run, daemon=True).start()
        # On Windows, a wait with no limit cannot be interrupted.
        while not outcome.done():
            futures.wait([outcome], _POLL_SECONDS)
    return outcome.result()
