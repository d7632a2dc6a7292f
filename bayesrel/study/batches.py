"""A fit and a decision for each class of a fleet. Finished classes are kept, so that a run can resume."""

import contextlib
import hashlib
import json
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesrel.core import files, limits, progress
from bayesrel.core.errors import InputError, UntrustedFitError
from bayesrel.core.filters import filtered
from bayesrel.records.base import Records
from bayesrel.report import folder
from bayesrel.sampling import cache
from bayesrel.study import ranking, sections
from bayesrel.study import workers as pools
from bayesrel.study.classes import Classes
from bayesrel.study.ranking import Fleet
from bayesrel.study.study import Study, with_seed
from bayesrel.tables import selection
from bayesrel.tables.questions import Remedy

_ONE_AT_A_TIME = threading.Lock()


def run_fleet(
    study: files.PathLike,
    *,
    by: str | None = None,
    where: str | Sequence[str] | None = None,
    out: files.PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    seed: int | None = None,
    force: bool = False,
) -> Fleet:
    """Run a study for each class of equipment in one table, and rank the classes.

    Args:
        study: The path of the TOML file.
        by: The column that names each row's class. By default, that of the study's [fleet] table.
        where: Keep only the rows with COLUMN=VALUE, or COLUMN!=VALUE, among those that the study keeps.
        out: A folder for ranking.csv, report.html, result.json and the finished classes.
        scheduler: The address of a Dask scheduler to run on, in place of local processes.
        workers: The number of local processes. By default, one a core.
        seed: Overrides the study's own.
        force: Go on even from a fit whose chains disagree.

    Returns:
        The ranked classes. Each has the result of a separate run on its rows, and one that fails stops no other.

    Raises:
        InputError: The study or its table cannot be used, or the scheduler cannot be reached.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers is the number of local processes, from 1. With a scheduler, leave it out.")
    limits.require_at_most("workers", workers or 1, limits.WORKERS)
    if out is not None:
        folder.require_folder(Path(out))
    tables = sections.read(study)
    with sections.errors_at(study):
        tables = with_seed(tables, seed)
        if where:
            tables["data"] = Remedy.of(where=selection.written(where)).applied_to(tables.get("data", {}))
        section = tables.get("fleet", {}) | ({"by": by} if by else {})
        classes = Classes(tables | {"fleet": section}, Path(study).parent)
    store = cache.folder().with_name("classes") if out is None else Path(out) / "classes"
    results: dict[str, dict[str, Any]] = {}

    def jobs() -> Iterator[tuple[Any, tuple[Any, ...]]]:
        for name, class_tables, job in classes.jobs():
            if isinstance(job, InputError):
                results[name] = {"error": str(job)}
            elif (cached := _cached(path := store / _cache_name(class_tables, *job, force))) is not None:
                results[name] = cached
            else:
                yield (name, path), (*job, force)

    if workers is not None:
        # A pool starts all its processes, whether or not they have work.
        workers = min(workers, len(classes.rows))
    with progress.task("Planning the classes", len(classes.rows)) as task:
        for (name, path), result in pools.results(run_class, jobs(), scheduler, workers):
            if not isinstance(result, dict):
                result = {"error": f"Its worker failed: {result!r:.300}"}
            results[name], task.done = result, task.done + 1
            task.total = len(classes.rows) - len(results) + task.done
            if "error" not in result:
                # Only a folder that the user named must be writable.
                with contextlib.suppress(InputError) if out is None else contextlib.nullcontext():
                    files.write_bytes(path, json.dumps(result).encode())
    groups = {name: results[name] for name in classes.rows}
    fleet = Fleet(groups, tuple(classes.warnings), classes.source)
    if out is None:
        cache.prune(store)
    else:
        ranking.write(fleet, Path(out))
    return fleet


def run_class(study: Study, records: Records | Mapping[str, Records], force: bool) -> dict[str, Any]:
    """The JSON result of one class. All its input is in the arguments, so a worker needs no shared disk."""
    with _ONE_AT_A_TIME, filtered("ignore"):
        try:
            estimate = study.fit(records)
            if not force:
                estimate.require_trust()
            return (study.decide(estimate, force) or estimate).to_dict()
        except (InputError, UntrustedFitError) as error:
            return {"error": str(error)}


def _cache_name(
    tables: dict[str, Any], study: Study, records: Records | Mapping[str, Records], force: bool
) -> str:
    if study.ahead is not None and study.ahead.units is not None:
        raise InputError(
            "In a fleet, each class is forecast for its own running units. Remove units from [forecast]."
        )
    each = records if isinstance(records, Mapping) else {"": records}
    common = (
        own.data.file for name, own in study.components.items() if isinstance(own, Study) and name not in each
    )
    inputs = [{**tables, "data": None if "" in each else tables.get("data")}, force, cache.edition()]
    inputs += [[own.options, own.checksum(), own.notes, own.time_unit] for own in each.values()]
    inputs += [hashlib.sha256(files.read_bytes(file)).hexdigest() for file in common if file]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=str).encode()).hexdigest() + ".json"


def _cached(path: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        result = json.loads(path.read_bytes())
        return result if isinstance(result, dict) and "model" in result else None
    return None
