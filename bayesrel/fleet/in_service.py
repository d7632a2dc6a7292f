"""The units in service, and what each model of an estimate predicts for them."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, duration, listed, some
from bayesrel.inference.description import Describer
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate, checked_ages
from bayesrel.inference.prediction import EXTRAPOLATION, Predictor, UnitPrediction
from bayesrel.inference.selection.averaging import Average
from bayesrel.laws.demand import Demand
from bayesrel.laws.futures import Futures, LifeFutures
from bayesrel.laws.output import Repaired
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.grades import Grades
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes, running
from bayesrel.records.readings import Readings
from bayesrel.tables import dates
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table

log = logging.getLogger("bayesrel")
_CELLS = 3_000_000
_NO_VISIT = ("start", "installed", "end", "failure", "repair", "replacement")


class Part(NamedTuple):
    """The draws of one model, each unit in its own conditions. `given(draws, rows)` predicts a run of the units."""

    estimate: Estimate
    given: Callable[[Any, Array], UnitPrediction]

    @property
    def repaired(self) -> bool:
        """Whether the model repairs a failed unit in place."""
        own = self.given(self.estimate.thinned(1), np.zeros(1, int))
        return bool(own.mean_repairs or own.counts)

    def predicted(self, draws: Estimate, rows: Array) -> UnitPrediction:
        """The prediction, with defaults for what the model does not give."""
        own = self.given(draws, rows)

        def renewed() -> UnitPrediction:
            return Predictor.of(draws.model).by_age(draws, np.zeros(len(rows)))

        def futures(places: Array, span: float, rng: np.random.Generator) -> Futures:
            lives = LifeFutures((*places.shape, draws.size), rng, span, draws.process.lifetime(), 0.0)
            each = np.arange(len(rows))
            return lives.first_failing(lambda time: own.hazard(each, np.full(len(rows), time))[places], span)

        return own._replace(renewed=own.renewed or renewed, futures=own.futures or futures)


@dataclass(frozen=True, eq=False)
class InService:
    """`table` has a row for each unit, or for `count` like ones, with its `age` when its record ended, `lag` ago.

    `today` is the day, from 1970, up to which dated `records` run. Without records, only the ages are known.
    """

    table: pd.DataFrame
    parts: list[Part]
    records: Records | None = None
    today: float | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, estimate: Estimate, given: Any) -> "InService":
        if isinstance(process := estimate.process, Repaired | Demand):
            raise InputError(
                f"There is no forecast or work plan for {process.noun}. Its own results give the rates."
            )
        if given is None and estimate.records is None:
            raise InputError("There are no records to say which units are in service. Give their ages.")
        if isinstance(given, str | os.PathLike | pd.DataFrame):
            given = read_units(estimate, given, ReadOptions())
        runs = estimate._runs if isinstance(estimate, Average) else [estimate]
        if given is not None and not isinstance(given, Records):
            ages = np.atleast_1d(checked_ages("units", given))
            return cls._by_age(
                runs, pd.DataFrame({"unit": np.arange(1, len(ages) + 1), "age": ages}), "units"
            )
        records = estimate.own_records() if given is None else estimate.require_unit(given)
        model, columns = estimate.model, Effects.of(estimate.model).columns()
        own_kind = isinstance(records, getattr(model, "reads", ()))
        if isinstance(records, Lifetimes) and not (own_kind and (records.covariate_keys or not columns)):
            fleet = cls._by_age(runs, running(records), records.source)
        else:
            records = model.read(records)
            units = [run.units_in_service(records) for run in runs]
            parts = [
                Part(
                    replace(run, conditions={k: v for k, v in run.conditions.items() if k not in columns}),
                    own.given,
                )
                for run, own in zip(runs, units, strict=True)
            ]
            fleet = cls(_checked(units[0].units, records.source), parts)
        assumed = Describer.of(model).assumptions(records, of_state=True) if own_kind else records.warnings
        worn = fleet._worn_out() if "failure_level" in estimate.conditions and "level" in fleet.table else []
        return replace(fleet, records=records, warnings=(*assumed, *worn))._dated()

    def _worn_out(self) -> list[str]:
        soon = np.array([1e-9 * (self.table["age"].max() or 1)])
        names = self.table["unit"][self.hazards(soon, 20)[:, 0] > math.log(2)].tolist()
        return [
            f"Past the failure level already: {counted(len(names), 'unit')} ({some(names, 10)}). With no policy, each "
            "counts as a failure now. A policy replaces it at the planned cost, which overstates the gain."
        ] * bool(names)

    @classmethod
    def _by_age(cls, runs: list[Estimate], table: pd.DataFrame, source: str) -> "InService":
        ages = table["age"].to_numpy()

        def given(draws: Estimate, rows: Array) -> UnitPrediction:
            return Predictor.of(draws.model).by_age(draws, ages[rows])

        return cls(_checked(table, source), [Part(run, given) for run in runs])

    def _dated(self) -> "InService":
        """Today is the as-of date, or else the last day on record."""
        records = self.records
        if records is None:
            return self
        if records._days is None:
            times = records.table.get("time", pd.Series([0]))
            years = times.between(1900, 2100).all() and not (times % 1).any()
            warning = (
                "The times look like calendar years, but are taken as ages, so each unit's last row counts as now. "
                "If they are years, name their column with --column date=HEADER (in Python, date='HEADER')."
            )
            return replace(self, warnings=(*self.warnings, *[warning] * bool(years)))
        days = records._days[records.table.index].to_numpy()
        stated = dates.read([records.options.get("as_of", "")], records.options.get("date_order"))[0]
        today = float(np.fmax(days.max(), stated))
        lags = (today - days[self.last_rows]) / dates.DAYS_IN[records.time_unit or "days"]
        stale = self.table["unit"][today - days[self.last_rows] > max(np.ptp(days) / 4, 1)].tolist()
        warning = (
            f"Last seen long before {dates.iso(today)}, and taken to be still in service: "
            f"{counted(len(stale), 'unit')} ({some(stale, 10)}). If not, give their dates of removal in a register. "
            "A work plan takes them as working now. A forecast lets them fail before now, which counts only if hidden."
        )
        return replace(
            self,
            table=self.table.assign(lag=lags),
            today=today,
            warnings=(*self.warnings, *[warning] * bool(stale)),
        )

    @property
    def last_rows(self) -> Array:
        """The position in the records of each unit's last row."""
        assert self.records is not None
        if isinstance(self.records, Lifetimes):
            return np.flatnonzero(self.records.in_service)
        positions = pd.Series(np.arange(len(self.records))).groupby(self.records["unit"]).last()
        return positions[self.table["unit"]].to_numpy()

    @property
    def uninspected(self) -> Array:
        """For each unit, the time from its last inspection to the end of its record; inf if a log shows none."""
        records = self.records
        if isinstance(records, Histories):
            visit = ~np.isin(records["event"], _NO_VISIT)
        elif isinstance(records, Grades):
            visit = (records["grade"] != "") | np.isin(records["event"], ["repair", "replacement"])
        elif isinstance(records, Readings):
            visit = ~np.isnan(records["level"])
        else:
            return np.zeros(len(self.table))
        last = pd.Series(np.where(visit, records["time"], -np.inf)).groupby(records["unit"]).cummax()
        return (records["time"] - last.to_numpy())[self.last_rows]

    @property
    def rows(self) -> Array:
        """The row of each unit."""
        return np.repeat(np.arange(len(self.table)), self.table["count"])

    def cautions(self, estimate: Estimate, horizon: float) -> list[str]:
        """Warnings for a result that has no decision to give its own."""
        overruled = [name for name in estimate.conditions if name not in self.parts[0].estimate.conditions]
        messages = [
            f"Each unit is taken at its own {listed(overruled)}, and not at the value that was stated."
        ] * bool(overruled)
        if estimate.records is None or math.isinf(estimate.oldest):
            return messages
        # Units in their own conditions are held against the ages on record. Only its model knows those of a log.
        recorded = Effects.of(estimate.model).columns() and not isinstance(estimate.records, Histories)
        oldest = estimate.records.oldest if recorded else estimate.oldest
        count = self.table["count"][
            self.table["age"] + self.table["lag"] + horizon > EXTRAPOLATION * oldest
        ].sum()
        return messages + [
            f"For {count:,} of {counted(len(self.rows), 'unit')}, the end of the horizon rests on extrapolation: it "
            f"is over {EXTRAPOLATION} times the oldest age on record, {duration(oldest, estimate.time_unit)}."
        ] * bool(count)

    def shares(self, draws: int) -> list[tuple[Part, Estimate]]:
        """So many draws in all, shared out between the models. Where a model has fewer, each is repeated."""
        sizes = np.cumsum([0, *(part.estimate.size for part in self.parts)])
        counts = np.diff(np.round(sizes / sizes[-1] * draws)).astype(int)
        pairs = zip(self.parts, counts, strict=True)
        return [(part, part.estimate.repeated(count)) for part, count in pairs if count]

    def batches(self, draws: int, depth: int = 1) -> Iterator[tuple[Array, list[UnitPrediction]]]:
        """Runs of rows, each with the prediction of every model under its share of the draws.

        They are small enough for the caller to hold `depth` numbers for each unit and draw.
        """
        shares, count = self.shares(draws), len(self.table)
        for rows in np.array_split(
            np.arange(count), min(count, math.ceil(count * draws * max(depth, 10) / _CELLS))
        ):
            yield rows, [part.predicted(own, rows) for part, own in shares]

    @np.errstate(all="ignore")
    def hazards(self, times: Array, draws: int, new: bool = False) -> Array:
        """Minus the log of the mean probability of no failure from now to each time, of shape (rows, times).

        With `new`, it is that of a new unit in the place of each.
        """
        survival, lags = np.empty((len(self.table), len(times))), self.table["lag"].to_numpy() * (not new)
        for rows, predictions in self.batches(draws, len(times)):
            each = [own.renewed() if new and own.renewed else own for own in predictions]
            survival[rows] = np.exp(-curves([own.hazard for own in each], lags[rows], times)).mean(axis=-1).T
        return -np.log(np.maximum(survival, 1e-300))


def curves(functions: list[Any], lags: Array, times: Array) -> Array:
    """The rise in the `hazard` or `mean_repairs` of several models from now, of shape (times, units, draws).

    Each of the `times` is for all units, or has an entry for each. Only the first may be 0, and not the only one.
    """
    places = np.arange(len(lags))

    def at(time: Array) -> Array:
        return np.fmin(np.hstack([function(places, lags + time) for function in functions]), 1e300)

    before = np.where(lags[:, None] > 0, np.minimum(at(0.0), 1e6), 0) if lags.any() else 0.0
    later = np.maximum(np.array([at(time) for time in times if np.any(time)]) - before, 0)
    return np.pad(later, ((len(times) - len(later), 0), (0, 0), (0, 0)))


def _checked(table: pd.DataFrame, source: str) -> pd.DataFrame:
    table = table.assign(count=table.get("count", 1), lag=0.0).reset_index(drop=True)
    if not 0 < table["count"].sum() <= limits.SIMULATED_UNITS / 10:
        raise InputError(
            f"{source}: {table['count'].sum():,} units are in service. A forecast takes from 1 to "
            f"{limits.SIMULATED_UNITS // 10:,}: give a table of their ages."
        )
    return table


def read_units(estimate: Estimate, source: Source, form: ReadOptions) -> Records:
    """Read the units in service, with any dates in the estimate's unit of time."""
    units = _read(estimate, Table(source, form))
    convertible = units._days is not None and form.time_unit is None and estimate.time_unit in dates.DAYS_IN
    if convertible and units.time_unit != estimate.time_unit:
        units = _read(estimate, Table(source, form.with_options(time_unit=estimate.time_unit)))
    log.info(" ".join([f"Units in service, from {units.name}: {units}.", *units.notes]))
    return units


def _read(estimate: Estimate, table: Table) -> Records:
    """If the table has no column about failure, all of its units are running."""
    probe, model = table.subset(), estimate.model
    wanted = Effects.of(model).columns()
    kinds = getattr(model, "reads", (Lifetimes,))
    other_kind = Lifetimes not in kinds
    if other_kind and (table.register is not None or max(kind.suits(table) for kind in kinds) > 2):
        return model.read(table)
    if other_kind and estimate.records is not None and len(table.frame.columns) > 2:
        return model.read(table)
    probe.assign(Lifetimes.roles, Lifetimes.named_roles, {}, {})
    if other_kind and probe.repeats_units:
        return model.read(table)
    outcomes = {"failed", "censored", "event", "upper", "mode"} | (
        set() if "time" in probe else {"failure_date", "date"}
    )
    if probe.has_any("time", "installed") and not outcomes & set(probe.columns):
        table.frame = table.frame.assign(failed="running")
    if table.register is None and not any(map(table.has, wanted)):
        return Lifetimes.read(table)
    return Lifetimes.read(table, wanted, Effects.of(model).label_columns())
