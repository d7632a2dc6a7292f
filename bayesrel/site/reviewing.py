"""A review from end to end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel.core import cores, files, progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.wording import counted, some
from bayesrel.inference.fit import Sampling
from bayesrel.sampling import cache
from bayesrel.site import assembly, borrowing, changes, exports, rows, tasks, verdicts
from bayesrel.site.budget import Budgeter
from bayesrel.site.choosing import Chooser
from bayesrel.site.costing import Costing
from bayesrel.site.costs import PREVENTIVE_COST, CostTable
from bayesrel.site.equipment import Equipment
from bayesrel.site.hurts import Hurts
from bayesrel.site.intervals import Intervals
from bayesrel.site.modes import USUAL_SAMPLING, PartModel, PartRecords, fit_part
from bayesrel.site.options import Reviewing
from bayesrel.site.orders import NO_CLASS, Site
from bayesrel.site.reading import read_site
from bayesrel.site.result import Review
from bayesrel.site.verdicts import TOO_FEW, Verdict
from bayesrel.site.wording import Words
from bayesrel.study.resuming import Batch, Finished, Job
from bayesrel.study.sections import resolve_path
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

_SECTIONS = ("data", "review", "sampling")
Key = tuple[str, str]
"""A class, and one of its parts."""


def review(
    log: Source,
    *,
    out: files.PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    force: bool = False,
    **options: Any,
) -> Review:
    """Review a whole site from its work orders: what hurts, which intervals should change, and what that saves.

    Args:
        log: The dated work orders: the path of a CSV, .xlsx or Parquet file, or a data frame.
        out: A folder for report.html, result.json, tasks.csv, programme.xlsx and any costs to fill in. A later review
            into the same folder says what has changed, and fits only the modes whose records have.
        scheduler: The address of a Dask scheduler to run on, in place of local processes.
        workers: The number of local processes. By default, one a core.
        force: Go on even from a fit whose chains disagree.
        **options: The keys of [review], [data] and [sampling] in a study, such as `by`, `cost_table`, `today`,
            `register`, `events`, `costs` and `seed`. Any other keyword is a role, and names its column, as in
            `mode="Failure code"`. The roles are `unit`, `date`, `event`, `mode`, `downtime` and `installed`.

    Returns:
        A verdict for each class, with the tasks, budget and spares that follow. A bad row or class stops no other.

    Raises:
        InputError: The log cannot be read, or an option names something that it does not have.
    """
    given = {key: value for key, value in options.items() if value is not None}
    reviewing = Reviewing(**{key: given.pop(key) for key in Reviewing.model_fields if key in given})
    given = USUAL_SAMPLING | given
    sampling = Sampling(**{key: given.pop(key) for key in Sampling.model_fields if key in given})
    batch = Batch(None if out is None else Path(out), "fits", scheduler, workers)
    form = ReadOptions.of(given)
    with progress.task("Reading the work orders"):
        site = read_site(Table(log, form), reviewing.by)
    costs = CostTable.read(reviewing.cost_table, site, reviewing.by, form.decimal)
    words = Words(site.time_unit, form.currency)
    result = _Reviewer(site, reviewing, costs, words, sampling, force).review(batch)
    if batch.out is not None:
        result = exports.written(result, batch.out, [log, form.register, reviewing.cost_table])
    warn(result.warnings)
    return result


def of_study(tables: Mapping[str, Any], folder: Path, **running: Any) -> Review:
    """The review that the `tables` of a study describe. Relative paths start from `folder`."""
    for name in tables.keys() - set(_SECTIONS):
        raise InputError(
            f"[{name}] does not go with [review], which chooses its own models and policies. Remove it."
        )
    data = resolve_path(resolve_path(tables.get("data", {}), "file", folder), "register", folder)
    if "file" not in data:
        raise InputError("A review needs a file of work orders under [data].")
    log = data.pop("file")
    section = resolve_path(tables["review"], "cost_table", folder)
    sampling = tables.get("sampling", {})
    for kind, table in ((ReadOptions, data), (Reviewing, section), (Sampling, sampling)):
        kind(**table)
    return review(log, **data, **section, **sampling, **running)


@dataclass(frozen=True, eq=False)
class _Reviewer:
    site: Site
    options: Reviewing
    costs: CostTable
    words: Words
    sampling: Sampling
    force: bool
    classes: dict[str, Equipment] = field(default_factory=dict)
    evidence: dict[Key, PartRecords] = field(default_factory=dict)
    """Both are filled as the jobs are handed out, so that the workers need not wait for the last class."""

    @cached_property
    def hurts(self) -> Hurts:
        return Hurts.of(self.site)

    def _assembled(self, name: str) -> Equipment:
        priced = self.costs.stated(name, PREVENTIVE_COST)
        equipment = assembly.Assembler(self.site, name, self.options, priced).equipment()
        if name == NO_CLASS:
            return replace(equipment, obstacle="These orders or machines have no class. Give each one.")
        if equipment.in_service.empty:
            return replace(equipment, obstacle="None of its machines is in service.")
        if equipment.failures.empty and not equipment.orders["task"].any():
            return replace(equipment, obstacle="No failure or planned work is on record.")
        return equipment

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals.of(self.site, self.options, self.classes.values())

    def review(self, batch: Batch) -> Review:
        assembly.check_statements(self.site, self.options, self.hurts.classes["class"].tolist())
        # This finds any fault in the shutdowns before the fits.
        Intervals.of(self.site, self.options, ())
        fits = batch.run(fit_part, self._jobs(), max(len(self.hurts.modes), 1), "Fitting the modes")
        if batch.out is not None:
            cache.prune(batch.out / batch.name)
        judged = self._verdicts(fits)
        programme = tasks.dated(judged, self.intervals, self.site)
        class_rows = [rows.of_class(verdict, self.words) for verdict in judged]
        return Review(
            _site=self.site,
            _words=self.words,
            _verdicts=judged,
            _rows=class_rows,
            _hurts=self.hurts,
            _budget=Budgeter(self.site, programme, self.options, self.sampling.seed).budget(judged),
            _changes=self._changes(batch.out, class_rows),
            _fits={"fitted": len(fits.results) - len(fits.kept), "kept": len(fits.kept)},
            _service_level=self.options.service_level,
            tasks=tasks.for_export(programme, self.site),
            missing_costs=self._missing_costs(judged),
            warnings=(*self.site.warnings, *self.costs.warnings, *_of_models(judged)),
        )

    def _jobs(self) -> Iterator[Job]:
        """Those of the classes that hurt most come first."""
        for name in self.hurts.classes["class"]:
            equipment = self._assembled(name)
            self.classes[name] = equipment
            for part in () if equipment.obstacle else equipment.parts.values():
                evidence = PartRecords.of(equipment, part, self.site)
                self.evidence[name, part.name] = evidence
                if len(evidence.ages.exit):
                    yield self._job((name, part.name), evidence)

    def _job(self, key: Key, evidence: PartRecords) -> Job:
        records = evidence.records
        inputs = [records.checksum(), records._row_days.tolist(), self.sampling.model_dump(), self.force]
        return Job(key, inputs, (records, evidence.repaired, self.sampling, self.force))

    def _verdicts(self, fits: Finished) -> list[Verdict]:
        sound = [key for key in self.evidence if "model" in fits.results.get(key, {})]
        models = {key: PartModel.of(self.evidence[key], fits.results[key]) for key in sound}
        models = borrowing.with_borrowed_shapes(models, self.sampling.seed)
        with progress.task("Judging the classes", len(self.classes)) as task:

            def judge(equipment: Equipment) -> Verdict:
                try:
                    return self._verdict(equipment, models, fits)
                except (ArithmeticError, LookupError, ValueError) as error:
                    return Verdict(equipment, TOO_FEW, f"Its costs could not be worked out ({error!r:.200}).")
                finally:
                    task.done += 1

            return cores.each(judge, self.classes.values())

    def _verdict(self, equipment: Equipment, fitted: Mapping[Key, PartModel], fits: Finished) -> Verdict:
        name = equipment.name
        if obstacle := equipment.obstacle or self.costs.faults.get(name):
            return Verdict(equipment, TOO_FEW, obstacle)
        prices = self.costs.prices(equipment)
        for part in equipment.parts:
            if error := fits.results.get((name, part), {}).get("error"):
                return Verdict(
                    equipment, TOO_FEW, f"No model of {part} could be fitted. {error}", prices=prices
                )
        models = {part: fitted[name, part] for part in equipment.parts if (name, part) in fitted}
        if len(models) < len(equipment.parts):
            reason = (
                "The age of its parts is not known at any time. Give the dates of installation in a register."
            )
            return Verdict(equipment, TOO_FEW, reason, prices=prices)
        if any(prices.lacking(equipment)):
            return verdicts.without_costs(equipment, models, prices)
        costing = Costing(equipment, models, prices, self.site.year, self.sampling.seed)
        return verdicts.judged(Chooser(costing, self.intervals, self.options.min_saving), prices, self.words)

    def _missing_costs(self, judged: list[Verdict]) -> pd.DataFrame | None:
        lacking = [
            (verdict.equipment.name, mode, column)
            for verdict in judged
            if verdict.prices is not None and not verdict.judged
            for mode, column in verdict.prices.lacking(verdict.equipment)
        ]
        return self.costs.to_fill(lacking) if lacking else None

    def _changes(self, out: Path | None, class_rows: list[dict[str, Any]]) -> dict[str, Any] | None:
        earlier = changes.earlier_review(out, self.site)
        if earlier is None:
            return None
        bad_actors = self.hurts.bad_actors[["class", "asset"]].to_numpy().tolist()
        return changes.since(earlier, class_rows, bad_actors, self.site)


def _of_models(judged: list[Verdict]) -> Iterator[str]:
    """Warnings about the fits."""
    models = {
        f"{verdict.equipment.name}/{part}": model
        for verdict in judged
        for part, model in verdict.models.items()
    }
    if contradicted := [name for name, model in models.items() if model.adequacy.contradicted]:
        yield (
            f"The records contradict the best model tried for {len(contradicted):,} of {counted(len(models), 'mode')}: "
            f"{some(contradicted, 10)}. Chance would give about {len(models) / 20:.1f}. The report says how."
        )
    if troubled := [f"{name} ({', '.join(model.faults)})" for name, model in models.items() if model.faults]:
        count = counted(len(troubled), "mode")
        yield f"The sampler had trouble with {count}, whose figures are therefore rough: {some(troubled, 8)}."
