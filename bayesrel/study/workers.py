"""Runs jobs on local processes or on a Dask cluster, a few at a time."""

import contextlib
import ctypes
import itertools
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any

from bayesrel.core import cores
from bayesrel.core.errors import InputError

log = logging.getLogger("bayesrel")
_CONNECT_SECONDS, _ANSWER_SECONDS, _POLL_SECONDS = 15, 60, 1
_SYNCHRONIZE, _FOR_EVER = 0x100000, -1

Work = Callable[..., Any]
Job = tuple[Any, tuple[Any, ...]]
"""A key, and the arguments of the work."""
Results = Iterator[tuple[Any, Any]]


def results(work: Work, jobs: Iterable[Job], scheduler: str | None, workers: int | None) -> Results:
    """Call `work` for each job. Yields each key with its result, or with its exception."""
    pending = iter(jobs)
    if (first := next(pending, None)) is None:
        return
    pending = itertools.chain([first], pending)
    if scheduler is not None:
        with _cluster(scheduler) as (executor, capacity):
            yield from _submit_all(executor, work, pending, capacity)
        return
    import loky

    count, suspects = workers or loky.cpu_count(), [first]
    # A process that dies takes down all the jobs under way, so each of those is tried again by itself.
    while suspects:
        suspects = []
        with _pool(count) as executor:
            yield from _submit_all(executor, work, pending, lambda: 2 * count, suspects)
        for job in suspects:
            with _pool(1) as executor:
                yield from _submit_all(executor, work, iter([job]), lambda: 1)


def _submit_all(
    executor: Any, work: Work, jobs: Iterator[Job], capacity: Callable[[], int], lost: list[Job] | None = None
) -> Results:
    """Keep the executor busy. If it breaks, the jobs that it held go into `lost`.

    `capacity` gives the number of jobs to have under way. It is polled while they run, and may raise to stop them.
    """
    running: dict[Any, Any] = {}
    while True:
        for job in itertools.islice(jobs, 0 if lost else max(capacity() - len(running), 0)):
            try:
                future = executor.submit(work, *job[1])
            except futures.BrokenExecutor as error:
                (future := futures.Future()).set_exception(error)
            running[future] = job
        if not running:
            return
        for future in futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
            if future.cancelled():
                capacity()
            job = running.pop(future)
            fault = futures.CancelledError() if future.cancelled() else future.exception()
            if lost is not None and isinstance(fault, futures.BrokenExecutor):
                lost.append(job)
            else:
                yield job[0], fault or future.result()


@contextlib.contextmanager
def _pool(count: int) -> Iterator[Any]:
    import loky

    threads = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(max(cores.available() // count, 1))
    )
    executor = loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(),), env=threads
    )
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        if sys.platform == "win32":
            # There a parent's number stays after it has gone, and may be a launcher's.
            kernel = ctypes.windll.kernel32
            kernel.WaitForSingleObject(kernel.OpenProcess(_SYNCHRONIZE, False, parent), _FOR_EVER)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Any, Callable[[], int]]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install bayesrel with its dask extra: pip install '.[dask]'."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, or leave it out."
        ) from None
    idle = False

    def capacity() -> int:
        nonlocal idle
        count = None
        if client.status == "running" and (stream := client.scheduler_comm) and not stream.closed():
            with contextlib.suppress(OSError, RuntimeError):
                count = len(client.nthreads(callback_timeout=_ANSWER_SECONDS))
        if count is None:
            raise InputError(
                f"The Dask scheduler at {address} was lost. The finished classes are kept, so a rerun resumes: "
                "start the scheduler again, or leave it out."
            )
        if not count and not idle:
            log.warning(
                "Waiting for workers, as the scheduler has none. Start one with `dask worker %s`.", address
            )
        idle = not count
        return 2 * max(count, 1)

    try:
        yield client.get_executor(pure=False), capacity
    except Exception as error:
        # Dask has many errors for a scheduler that went in the middle of a call.
        if not isinstance(error, InputError):
            capacity()
        raise
    finally:
        with contextlib.suppress(OSError, RuntimeError):
            client.close(timeout=2)
