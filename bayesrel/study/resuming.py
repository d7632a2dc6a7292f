"""A batch of jobs whose results are kept as they finish, so that a run can resume and repeats nothing."""

import contextlib
import hashlib
import json
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bayesrel.core import files, limits, progress
from bayesrel.core.errors import InputError, UntrustedFitError
from bayesrel.core.filters import filtered
from bayesrel.report import folder
from bayesrel.sampling import cache
from bayesrel.study import workers as pools

_ONE_AT_A_TIME = threading.Lock()
Result = dict[str, Any]
"""The JSON of a job, which has a `model`; or else its `error`."""


class Job(NamedTuple):
    """The `arguments` of the work for one `key`. A kept result serves again if the `inputs` are the same."""

    key: Hashable
    inputs: list[Any]
    arguments: tuple[Any, ...]


class Finished(NamedTuple):
    """The `results` by key, and the keys of those that were `kept` from an earlier run."""

    results: dict[Any, Result]
    kept: set[Any]


@dataclass(frozen=True)
class Batch:
    """Runs on so many local `workers`, or on a Dask `scheduler`.

    Results are kept in a folder of this `name`: under `out`, or else in the user's cache.
    """

    out: Path | None
    name: str
    scheduler: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and (self.workers < 1 or self.scheduler):
            raise InputError(
                "workers is the number of local processes, from 1. With a scheduler, leave it out."
            )
        limits.require_at_most("workers", self.workers or 1, limits.WORKERS)
        if self.out is not None:
            folder.require_folder(self.out)

    def run(self, work: Callable[..., Result], jobs: Iterable[Job], count: int, title: str) -> Finished:
        """Do the `work` for each of `count` jobs. One that fails stops no other."""
        store = cache.folder().with_name(self.name) if self.out is None else self.out / self.name
        finished = Finished({}, set())
        # A pool starts all its processes, whether or not they have work.
        workers = self.workers and min(self.workers, count)
        pending = _pending(jobs, store, finished)
        with progress.task(title, count) as task:
            for (key, path), result in pools.results(
                partial(_guarded, work), pending, self.scheduler, workers
            ):
                if not isinstance(result, dict):
                    result = {"error": f"Its worker failed: {result!r:.300}"}
                finished.results[key] = result
                task.done += 1
                task.total = count - len(finished.kept)
                if "error" not in result:
                    self._keep(path, result)
        if self.out is None:
            cache.prune(store)
        return finished

    def _keep(self, path: Path, result: Result) -> None:
        """Only a folder that the user named must be writable."""
        with contextlib.suppress(InputError) if self.out is None else contextlib.nullcontext():
            files.write_bytes(path, json.dumps(result).encode())


def _pending(jobs: Iterable[Job], store: Path, finished: Finished) -> Iterator[pools.Job]:
    """The jobs that are still to do. The others go into `finished`."""
    for job in jobs:
        inputs = json.dumps([*job.inputs, cache.edition()], sort_keys=True, default=str)
        path = store / f"{hashlib.sha256(inputs.encode()).hexdigest()}.json"
        if (result := _kept(path)) is None:
            yield (job.key, path), job.arguments
        else:
            finished.results[job.key] = result
            finished.kept.add(job.key)


def _kept(path: Path) -> Result | None:
    with contextlib.suppress(OSError, ValueError):
        result = json.loads(path.read_bytes())
        return result if isinstance(result, dict) and "model" in result else None
    return None


def _guarded(work: Callable[..., Result], *arguments: Any) -> Result:
    with _ONE_AT_A_TIME, filtered("ignore"):
        try:
            return work(*arguments)
        except (InputError, UntrustedFitError) as error:
            return {"error": str(error)}
