"""The processor's cores, and threads on them."""

import contextlib
import contextvars
import importlib
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import threadpoolctl

Item = TypeVar("Item")
Result = TypeVar("Result")
_on_thread = contextvars.ContextVar("on_thread", default=False)


def available() -> int:
    """How many threads to run. As for other numerical libraries, OMP_NUM_THREADS limits them."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(count, int(limit)), 1) if limit.isdecimal() else count


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on each item, on all the cores, for work that NumPy does. Work that is already on a thread stays there."""
    items = list(items)
    count = 1 if _on_thread.get() else min(available(), len(items))
    if count < 2:
        return list(map(work, items))
    # The context has NumPy's settings for floating-point errors.
    context = contextvars.copy_context()
    context.run(_on_thread.set, True)
    pool = ThreadPoolExecutor(count)
    try:
        return list(pool.map(lambda item: context.copy().run(work, item), items))
    finally:
        pool.shutdown(cancel_futures=True)


class _SerialAlgebra:
    """The limit holds for the whole process, so the first thread in sets it, and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _blas().limit(limits=1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_serial_algebra = _SerialAlgebra()


def serial_algebra() -> contextlib.AbstractContextManager[None]:
    """Our matrices are small. BLAS's own threads would only spin, which on a busy machine can triple a fit's time."""
    return _serial_algebra


@cache
def _blas() -> Any:
    # SciPy has a BLAS of its own, which must be loaded to be found.
    importlib.import_module("scipy.linalg")
    return threadpoolctl.ThreadpoolController().select(user_api="blas")
