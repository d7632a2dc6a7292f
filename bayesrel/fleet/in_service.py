"""The units in service: their ages, and how fast each is ageing."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.fleet.simulation import Budget, Units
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
    """`table` has `unit`, `age` and `count`. Where units differ in their conditions, `records` has their lives.

    `places` are the positions there of the rows of `table`.
    """

    table: pd.DataFrame
    records: Records | None = None
    cautions: tuple[str, ...] = ()
    places: Array = None

    @classmethod
    def of(cls, estimate: Estimate, given: Any) -> "InService":
        if given is None and estimate.records is None:
            raise InputError("There are no records to say which units are in service. Give their ages.")
        if isinstance(given, str | os.PathLike | pd.DataFrame):
            given = read_units(estimate, given, ReadOptions())
        if given is not None and not isinstance(given, Records):
            ages = np.atleast_1d(checked_ages("units", given))
            return cls._checked(
                pd.DataFrame({"unit": np.arange(1, len(ages) + 1), "age": ages, "count": 1}), "units"
            )
        records = estimate.own_records() if given is None else given
        estimate.require_unit(records)
        if not isinstance(records, Lifetimes):
            blind = "The forecast goes by each unit's age alone. To use the rest of its record, predict."
            table = estimate.units_in_service(records).units[["unit", "age"]].assign(count=1)
            return replace(cls._checked(table, records.source), cautions=(blind,))
        rows = records.table.assign(age=records["lower"])
        names = rows["unit"] if "unit" in rows else [f"record {place + 1}" for place in range(len(rows))]
        serving = np.flatnonzero(records.in_service)
        units = cls._checked(rows.assign(unit=names).iloc[serving][["unit", "age", "count"]], records.source)
        units = replace(units, cautions=() if given is None else records.warnings)
        paced = (
            isinstance(estimate.model, CensoredLifetimeModel)
            and estimate.model._effects.present
            and records.covariate_keys
        )
        if not paced:
            return units
        own, places = records.with_history(serving)
        return replace(units, records=estimate.model.check(own), places=places)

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
        ages, rows = self.ages, self.rows
        for life, past, future in self._batches(estimate):
            oldest = np.max(self.table[["age"]].to_numpy() * past + span * future, axis=0) * np.ones(
                life.size
            )
            grid = np.append(0, np.geomspace(1e-6, 1 + 1e-9, 1500))[:, None] * oldest
            with np.errstate(all="ignore"):
                hazards = np.maximum.accumulate(np.minimum(life.cumulative_hazard(grid[1:]), 1e12))
            for draw in range(life.size):
                accelerations = (1.0, 1.0) if self.records is None else (past[rows, draw], future[rows, draw])
                yield Units(ages, *accelerations), grid[:, draw].copy(), np.append(0, hazards[:, draw])

    def _batches(self, estimate: Estimate) -> Iterator[tuple[Any, ...]]:
        """Where units have paces of their own, each model of a mixture works them out for its own draws."""
        for run in (
            estimate._runs if self.records is not None and isinstance(estimate, Average) else [estimate]
        ):
            model: Any = run.model
            life = run.process.lifetime() if self.records is None else model.process(run.draws)
            for index in np.array_split(np.arange(run.size), math.ceil(run.size / _BATCH)):
                if self.records is None:
                    yield life.take(index), 1.0, 1.0
                else:
                    accelerations = model._effects.accelerations(
                        replace(run.subset(index), conditions={}), self.records
                    )
                    shape = len(self.records), len(index)
                    yield (
                        life.take(index),
                        *(
                            np.broadcast_to(acceleration, shape)[self.places]
                            for acceleration in accelerations
                        ),
                    )

    def risk(self, estimate: Estimate, period: float, span: float) -> Callable[[Array, Array], Array]:
        """The mean probability that some units, at some ages, fail within a period."""
        each = list(self.tables(estimate.thinned(100 if self.records is None else 20), span + period))
        acceleration: Array = np.mean(
            [units.future * np.ones(len(units.age)) for units, _, _ in each[:20]], axis=0
        )
        gap = (self.ages.max() + span) / 399
        own = gap * np.arange(400)
        accelerations: Array = np.unique(np.geomspace(acceleration.min(), acceleration.max(), 24)).reshape(
            -1, 1
        )
        hazards = [
            np.interp(accelerations * (own + period), ages, table)
            - np.interp(accelerations * own, ages, table)
            for _, ages, table in each
        ]
        chances = -np.expm1(-np.array(hazards)).mean(axis=0)
        kinds: Array = np.round(
            np.interp(np.log(acceleration), np.log(accelerations[:, 0]), np.arange(len(accelerations)))
        )
        return lambda units, ages: np.interp(
            ages / gap + len(own) * kinds[units], np.arange(chances.size), chances.ravel()
        )

    def ranked(
        self, risk: Callable[[Array, Array], Array], slack: float, budget: Budget | None
    ) -> pd.DataFrame:
        """The rows whose age is above -`slack`, the most at risk first, with how many of each are `funded`."""
        firsts = np.searchsorted(self.rows, np.arange(len(self.table)))
        table = self.table.assign(failure_probability=risk(firsts, self.table["age"].to_numpy()))
        table = table[table["age"] + slack > 0].sort_values(
            "failure_probability", ascending=False, kind="stable"
        )
        room = math.inf if budget is None else budget.room
        funded = np.clip(room - (table["count"].cumsum() - table["count"]), 0, table["count"])
        return table.assign(funded=funded.astype(int)).set_index("unit")


def read_units(estimate: Estimate, source: Source, form: ReadOptions) -> Records:
    """A table that says nothing of failure is of units that are all running. Any other is read as the model would."""
    table = Table(source, form)
    probe, model = table.taken(), estimate.model
    wanted = Effects.of(model).columns()
    if (
        estimate.records is not None
        and not isinstance(estimate.records, Lifetimes)
        and len(table.frame.columns) > 2
    ):
        return model.read(table)
    probe.assign(Lifetimes.roles, Lifetimes.named_roles, {}, {})
    if "time" in probe and not {"failed", "censored", "event", "upper", "mode"} & set(probe.columns):
        table.frame = table.frame.assign(failed="running")
    if not any(map(table.has, wanted)):
        return Lifetimes.read(table)
    return Lifetimes.read(table, wanted, Effects.of(model).label_columns())
