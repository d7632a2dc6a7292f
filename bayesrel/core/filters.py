"""Warning filters that hold for the work in hand, and not for the rest of the user's process.

`warnings.catch_warnings` swaps the filters of every thread. It would hide the warnings of another thread's fit, and
two threads that overlap would leave one's filter in place for good.
"""

import contextlib
import contextvars
import warnings
from collections.abc import Iterator
from typing import Literal

_in_force: contextvars.ContextVar[tuple[type, ...]] = contextvars.ContextVar("in_force", default=())


class _Scoped(type):
    """The type of a category which stands for its base where it is in force, and for nothing elsewhere."""

    def __subclasscheck__(cls, category: type) -> bool:
        return cls in _in_force.get() and issubclass(category, cls.__bases__)


@contextlib.contextmanager
def filtered(
    action: Literal["ignore", "error"], category: type[Warning] = Warning, message: str = ""
) -> Iterator[None]:
    """As `warnings.filterwarnings`, within this block alone."""
    scoped = _Scoped(category.__name__, (category,), {})
    token = _in_force.set((*_in_force.get(), scoped))
    try:
        warnings.filterwarnings(action, message, scoped)  # type: ignore[arg-type]
        yield
    finally:
        _in_force.reset(token)
        _remove(scoped)


def _remove(scoped: type) -> None:
    for entry in list(warnings.filters):
        if scoped in entry:
            # Another thread may have swapped the list. A filter that stays behind matches nothing.
            with contextlib.suppress(ValueError):
                warnings.filters.remove(entry)  # type: ignore[attr-defined]
