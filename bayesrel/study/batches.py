"""A fit and a decision for each class of a fleet. Finished classes are kept, so that a run can resume."""

import contextlib
import hashlib
import json
import logging
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayesrel.core import files
from bayesrel.core.errors import InputError, UntrustedFitError
from bayesrel.records.base import Records
from bayesrel.report import folder
from bayesrel.sampling import cache
from bayesrel.study import ranking, sections
from bayesrel.study import workers as pools
from bayesrel.study.classes import Classes
from bayesrel.study.ranking import Fleet
from bayesrel.study.study import Study, seeded

log = logging.getLogger("bayesrel")
_ONE_AT_A_TIME = threading.Lock()


def run_fleet(
    study: files.PathLike,
    *,
    by: str | None = None,
    out: files.PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    seed: int | None = None,
    force: bool = False,
) -> Fleet:
    """Run a study for each class that the column `by` names, on local processes or on a Dask `scheduler`.

    Each class gives what a run of its rows alone would, with the same seed. One that fails stops no other. `out`
    is a folder for ranking.csv, report.html and result.json, and for the finished classes.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers is the number of local processes, from 1. With a scheduler, leave it out.")
    if out is not None:
        folder.require_folder(Path(out))
    tables = sections.read(study)
    with sections.within(study):
        tables = seeded(tables, seed)
        classes = Classes(
            tables | {"fleet": tables.get("fleet", {}) | ({"by": by} if by else {})}, Path(study).parent
        )
    store = cache.folder().with_name("classes") if out is None else Path(out) / "classes"
    results: dict[str, dict[str, Any]] = {}

    def jobs() -> Iterator[tuple[Any, tuple[Any, ...]]]:
        for name, own, job in classes.each():
            if isinstance(job, InputError):
                results[name] = {"error": str(job)}
            elif (kept := _kept(path := store / _key(own, *job, force))) is not None:
                results[name] = kept
            else:
                yield (name, path), (*job, force)

    for (name, path), result in pools.results(run_class, jobs(), scheduler, workers):
        results[name] = (
            result if isinstance(result, dict) else {"error": f"Its worker failed: {result!r:.300}"}
        )
        if "error" not in results[name]:
            _keep(path, results[name], insist=out is not None)
        log.info("Done with %s: %d of %d", name, len(results), len(classes.rows))
    if out is None:
        cache.prune(store)
    fleet = Fleet(
        {name: results[name] for name in classes.rows},
        tuple(classes.warnings),
        Path(classes.table.source).name,
    )
    if out is not None:
        folder.make_room(Path(out), ranking.FILES)
        ranking.write(fleet, Path(out))
    return fleet


def run_class(study: Study, records: Records, force: bool) -> dict[str, Any]:
    """All that it needs comes in the arguments, so a worker needs no shared disk."""
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            estimate = study.fitted(records)
            if not force:
                estimate.require_trust()
            return (study.decide(estimate, force) or estimate).to_dict()
        except (InputError, UntrustedFitError) as error:
            return {"error": str(error)}


def _key(tables: dict[str, Any], study: Study, records: Records, force: bool) -> str:
    if study.ahead is not None and study.ahead.units is not None:
        raise InputError(
            "In a fleet, each class is forecast for its own running units. Remove units from [forecast]."
        )
    own = [
        {**tables, "data": records.options},
        records.checksum(),
        records.notes,
        records.time_unit,
        force,
        cache.edition(),
    ]
    return hashlib.sha256(json.dumps(own, sort_keys=True, default=str).encode()).hexdigest() + ".json"


def _kept(path: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        result = json.loads(path.read_bytes())
        return result if isinstance(result, dict) and "model" in result else None
    return None


def _keep(path: Path, result: dict[str, Any], insist: bool) -> None:
    with contextlib.nullcontext() if insist else contextlib.suppress(InputError):
        files.write_bytes(path, json.dumps(result).encode())
