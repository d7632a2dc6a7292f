"""A fit and a decision for each class of a fleet."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesrel.core import files
from bayesrel.core.errors import InputError
from bayesrel.records.base import Records
from bayesrel.study import ranking, sections
from bayesrel.study.classes import Classes
from bayesrel.study.ranking import Fleet
from bayesrel.study.resuming import Batch, Job
from bayesrel.study.study import Study, with_seed
from bayesrel.tables import selection
from bayesrel.tables.questions import Remedy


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
    batch = Batch(None if out is None else Path(out), "classes", scheduler, workers)
    tables = sections.read(study)
    with sections.errors_at(study):
        tables = with_seed(tables, seed)
        if where:
            tables["data"] = Remedy.of(where=selection.written(where)).applied_to(tables.get("data", {}))
        section = tables.get("fleet", {}) | ({"by": by} if by else {})
        classes = Classes(tables | {"fleet": section}, Path(study).parent)
    errors: dict[str, dict[str, Any]] = {}

    def jobs() -> Iterator[Job]:
        for name, class_tables, job in classes.jobs():
            if isinstance(job, InputError):
                errors[name] = {"error": str(job)}
            else:
                yield Job(name, _inputs(class_tables, *job, force), (*job, force))

    results = batch.run(run_class, jobs(), len(classes.rows), "Planning the classes").results | errors
    groups = {name: results[name] for name in classes.rows}
    fleet = Fleet(groups, tuple(classes.warnings), classes.source)
    if out is not None:
        ranking.write(fleet, Path(out))
    return fleet


def run_class(study: Study, records: Records | Mapping[str, Records], force: bool) -> dict[str, Any]:
    """The JSON result of one class. All its input is in the arguments, so a worker needs no shared disk."""
    estimate = study.fit(records)
    if not force:
        estimate.require_trust()
    return (study.decide(estimate, force) or estimate).to_dict()


def _inputs(
    tables: dict[str, Any], study: Study, records: Records | Mapping[str, Records], force: bool
) -> list[Any]:
    """All on which the result of a class depends."""
    if study.ahead is not None and study.ahead.units is not None:
        raise InputError(
            "In a fleet, each class is forecast for its own running units. Remove units from [forecast]."
        )
    each = records if isinstance(records, Mapping) else {"": records}
    common = (
        own.data.file for name, own in study.components.items() if isinstance(own, Study) and name not in each
    )
    inputs = [{**tables, "data": None if "" in each else tables.get("data")}, force]
    inputs += [[own.options, own.checksum(), own.notes, own.time_unit] for own in each.values()]
    inputs += [hashlib.sha256(files.read_bytes(file)).hexdigest() for file in common if file]
    return inputs
