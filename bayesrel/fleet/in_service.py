"""The units in service: their ages, their acceleration factors and their risk of failure."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.fleet.simulation import Budget, Risk, Units
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate, checked_ages
from bayesrel.inference.selection.averaging import Average
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel

_BATCH = 25


@dataclass(frozen=True, eq=False)
class InService:
    """`table` has `unit`, `age` and `count`. Where the units' covariates differ, `records` has their histories.

    `places` are the positions in `records` of the rows of `table`.
    """

    table: pd.DataFrame
    records: Records | None = None
    warnings: tuple[str, ...] = ()
    places: Array = None

    @classmethod
    def of(cls, estimate: Estimate, given: Any) -> "InService":
        if given is None and estimate.records is None:
            raise InputError("There are no records to say which units are in service. Give their ages.")
        if isinstance(given, str | os.PathLike | pd.DataFrame):
            given = read_units(estimate, given, ReadOptions())
        if given is not None and not isinstance(given, Records):
            ages = np.atleast_1d(checked_ages("units", given))
            table = pd.DataFrame({"unit": np.arange(1, len(ages) + 1), "age": ages, "count": 1})
            return cls._checked(table, "units")
        records = estimate.own_records() if given is None else given
        estimate.require_unit(records)
        if not isinstance(records, Lifetimes):
            warning = "The forecast goes by each unit's age alone. To use the rest of its record, predict."
            table = estimate.units_in_service(records).units[["unit", "age"]].assign(count=1)
            return replace(cls._checked(table, records.source), warnings=(warning,))
        rows = records.table.assign(age=records["lower"])
        names = rows["unit"] if "unit" in rows else [f"record {place + 1}" for place in range(len(rows))]
        serving = np.flatnonzero(records.in_service)
        units = cls._checked(rows.assign(unit=names).iloc[serving][["unit", "age", "count"]], records.source)
        units = replace(units, warnings=() if given is None else records.warnings)
        model = estimate.model
        if not (
            isinstance(model, CensoredLifetimeModel) and model._effects.present and records.covariate_keys
        ):
            return units
        own, places = records.with_history(serving)
        return replace(units, records=model.check(own), places=places)

    @classmethod
    def _checked(cls, table: pd.DataFrame, source: str) -> "InService":
        if not 0 < table["count"].sum() <= limits.SIMULATED_UNITS / 10:
            raise InputError(
                f"{source}: {table['count'].sum():,} units are in service. A forecast takes from 1 to "
                f"{limits.SIMULATED_UNITS // 10:,}: give a table of their ages."
            )
        return cls(table.reset_index(drop=True))

    @property
    def rows(self) -> Array:
        """The row of each unit."""
        return np.repeat(np.arange(len(self.table)), self.table["count"])

    @property
    def ages(self) -> Array:
        return self.table["age"].to_numpy()[self.rows]

    def tables(self, estimate: Estimate, span: float) -> Iterator[tuple[Units, Array, Array]]:
        """For each draw: the units, and the cumulative hazard at ages up to the greatest that any can reach."""
        ages, rows, column = self.ages, self.rows, self.table[["age"]].to_numpy()
        for life, past, future in self._batches(estimate):
            oldest = np.max(column * past + span * future, axis=0) * np.ones(life.size)
            grid = np.append(0, np.geomspace(1e-6, 1 + 1e-9, 1500))[:, None] * oldest
            with np.errstate(all="ignore"):
                hazards = np.maximum.accumulate(np.minimum(life.cumulative_hazard(grid[1:]), 1e12))
            for draw in range(life.size):
                accelerations = (1.0, 1.0) if self.records is None else (past[rows, draw], future[rows, draw])
                yield Units(ages, *accelerations), grid[:, draw].copy(), np.append(0, hazards[:, draw])

    def _batches(self, estimate: Estimate) -> Iterator[tuple[Any, ...]]:
        """For each batch of draws: the lifetime, and the past and future acceleration factors of each row."""
        # Each model of an average works out the factors for its own draws.
        by_model = self.records is not None and isinstance(estimate, Average)
        for run in cast(Average, estimate)._runs if by_model else [estimate]:
            model: Any = run.model
            life = run.process.lifetime() if self.records is None else model.process(run.draws)
            for index in np.array_split(np.arange(run.size), math.ceil(run.size / _BATCH)):
                if self.records is None:
                    yield life.take(index), 1.0, 1.0
                else:
                    factors = model._effects.accelerations(
                        replace(run.subset(index), conditions={}), self.records
                    )
                    shape = len(self.records), len(index)
                    yield life.take(index), *(np.broadcast_to(each, shape)[self.places] for each in factors)

    def risk(self, estimate: Estimate, period: float, span: float) -> Risk:
        """The posterior probability of a failure within a period, tabulated by acceleration factor and age."""
        draws = list(self.tables(estimate.thinned(100 if self.records is None else 20), span + period))
        each = [units.future * np.ones(len(units.age)) for units, _, _ in draws[:20]]
        factors: Array = np.mean(each, axis=0)
        levels: Array = np.unique(np.geomspace(factors.min(), factors.max(), 24))
        gap = (self.ages.max() + span) / 399
        grid = gap * np.arange(400)
        starts, ends = np.outer(levels, grid), np.outer(levels, grid + period)
        hazards = [np.interp(ends, ages, own) - np.interp(starts, ages, own) for _, ages, own in draws]
        table = -np.expm1(-np.array(hazards)).mean(axis=0).ravel()
        nearest: Array = np.round(np.interp(np.log(factors), np.log(levels), np.arange(len(levels))))
        places = np.arange(table.size)
        return lambda units, ages: np.interp(ages / gap + len(grid) * nearest[units], places, table)

    def ranked(self, risk: Risk, due_age: float, budget: Budget | None) -> pd.DataFrame:
        """The rows that are older than `due_age`, the most at risk first, with how many of each are `funded`."""
        firsts, ages = np.searchsorted(self.rows, np.arange(len(self.table))), self.table["age"].to_numpy()
        table = self.table.assign(failure_probability=risk(firsts, ages))[ages > due_age]
        table = table.sort_values("failure_probability", ascending=False, kind="stable")
        most = math.inf if budget is None else budget.replacements
        funded = np.clip(most - (table["count"].cumsum() - table["count"]), 0, table["count"])
        return table.assign(funded=funded.astype(int)).set_index("unit")


def read_units(estimate: Estimate, source: Source, form: ReadOptions) -> Records:
    """Read the units in service. If the table has no column about failure, all of them are running."""
    table = Table(source, form)
    probe, model = table.subset(), estimate.model
    wanted = Effects.of(model).columns()
    other_kind = estimate.records is not None and not isinstance(estimate.records, Lifetimes)
    if other_kind and len(table.frame.columns) > 2:
        return model.read(table)
    probe.assign(Lifetimes.roles, Lifetimes.named_roles, {}, {})
    if "time" in probe and not {"failed", "censored", "event", "upper", "mode"} & set(probe.columns):
        table.frame = table.frame.assign(failed="running")
    if not any(map(table.has, wanted)):
        return Lifetimes.read(table)
    return Lifetimes.read(table, wanted, Effects.of(model).label_columns())
