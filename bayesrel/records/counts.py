"""Records that hold only totals: how many events there were, over how much exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, label, number
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readers import applicable, total_dates
from bayesrel.tables import vocabulary
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

_NO_WORDS = "a table of totals has no event words to map, so events has no effect."


class Counts(Records):
    """Totals of events, as `read_counts` returns them.

    Each row of `table` is `count` events of one `unit` over an `exposure`, which is in `time_unit`.
    """

    kind = "counts"
    roles = ("unit", "exposure", "count")
    time_roles: ClassVar[tuple[str, ...]] = ("exposure",)
    cell_roles = ("count",)
    aliases: ClassVar[Mapping[str, str]] = {"exposure": "time", "count": "events"}
    needs = "columns exposure and count; optionally unit and date"
    named_roles: ClassVar[tuple[str, ...]] = ("date",)
    _word_roles = ()

    @classmethod
    def recognises(cls, table: Table) -> bool:
        if table.is_named("event") or vocabulary.candidates("event", table.frame):
            return False
        exposed = table.is_named("exposure") or any("exposure" in name.casefold() for name in table.frame)
        return exposed or bool(vocabulary.candidates("events", table.frame))

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        table.require("exposure", "the time for which each unit was watched")
        table.require("count", "the number of events")
        applicable.refuse(table, "events", _NO_WORDS)
        if "unit" in table:
            units = table.units()
        else:
            units = np.array([f"row {row}" for row in table.row_names.tolist()], dtype=object)
        exposure = table.ages("exposure")
        counts = table.counts()
        table.refuse_merged("exposure")
        table.outcomes = np.where(table.faulty & (counts == 1), np.nan, counts > 0)
        fault = "there are events but no exposure. Enter the time watched."
        table.refuse((exposure == 0) & (counts > 0), "exposure", fault)
        rows = pd.DataFrame({"unit": units, "exposure": exposure, "count": counts}, copy=False)
        days = total_dates.days(table)
        return rows if days is None else rows.assign(day=days)

    @property
    def _rows_are_periods(self) -> bool:
        """Whether they name no units, and have one row for each date and set of conditions."""
        if self._days is None or not self.table["unit"].str.fullmatch(r"row \d+.*").all():
            return False
        return not self.table[self.covariate_keys].assign(day=self._row_days).duplicated().any()

    def _by_fleet(self) -> Self:
        """If the rows are periods, one unit for each set of conditions: "all", or else their values."""
        if not self._rows_are_periods:
            return self
        conditions = self.table[self.covariate_keys].map(label)
        names = conditions.agg(", ".join, axis=1) if self.covariate_keys else "all"
        note = "No column names units, so the rows are periods of one fleet. A horizon is the whole fleet's exposure."
        return replace(self, table=self.table.assign(unit=names)).noted(note)

    def _calendar(self) -> None:
        """An exposure need not be calendar time, so nothing that is counted in it has a date."""

    def _failures(self) -> Array:
        return self["count"]

    @property
    def oldest(self) -> float:
        return float(self["exposure"].max())

    def state_cautions(self) -> list[str]:
        return [
            *self.cautions(),
            "Totals do not say when a machine was last inspected. Each is taken to have no open defect now.",
        ]

    def totals(self) -> dict[str, int]:
        return {"units": self.table["unit"].nunique(), "events": int(self["count"].sum())}

    def __str__(self) -> str:
        totals = self.totals()
        exposure = number(self["exposure"].sum(), 5)
        return f"{counted(totals['units'], 'unit')}: {counted(totals['events'], 'event')} in an exposure of {exposure}"


class Demands(Counts):
    """Totals of failures on demand, as `read_demands` returns them.

    Each row of `table` is `count` failures of one `unit`, and its `exposure` is the number of demands.
    """

    roles = ("unit", "demands", "count")
    named_roles = ()
    time_roles = ()
    needs = "columns demands and failures; optionally unit"

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        tests = (
            name
            for name in table.unused
            if vocabulary.words(name) in ("tests", "starts", "number of demands")
        )
        found = [*vocabulary.count_headers("tested", table.unused), *tests]
        if len(found) == 1 and table.is_open("demands"):
            table.columns["demands"] = found[0]
        return super()._reshaped(table)

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        table.require("demands", "the number of demands or tests")
        table.require("count", "the number of failures")
        applicable.refuse(table, "events", _NO_WORDS)
        units = table.units() if "unit" in table else [f"row {row}" for row in table.row_names.tolist()]
        demands = table.counts("demands")
        counts = table.counts()
        table.refuse(
            counts > demands, "count", "there are more failures than demands. Correct one of the two."
        )
        return pd.DataFrame({"unit": units, "exposure": demands.astype(float), "count": counts})

    def state_cautions(self) -> list[str]:
        return self.cautions()

    def __str__(self) -> str:
        failures = counted(self["count"].sum(), "failure")
        demands = counted(self["exposure"].sum(), "demand")
        return f"{counted(self.totals()['units'], 'unit')}: {failures} in {demands}"


def read_counts(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Counts:
    """Read totals of events over an exposure.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        covariates: The headers of further columns to keep.
        **options: The keys of [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`.
            Any other keyword is a role, and names its column, as in `exposure="km"`.
            The roles are `exposure`, `count`, `unit` and `date`. With no `unit`, each row is a unit.

    Returns:
        The checked totals. The exposure is in the table's own unit, which `time_unit` or the header names.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.
    """
    return Counts.read(Table(source, ReadOptions.of(options)), covariates).warned()


def read_demands(source: Source, **options: Any) -> Demands:
    """Read totals of failures on demand, for the `Binomial` model.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        **options: The keys of [data] in a study, such as `where` and `sheet`. Any other keyword is a role, and names
            its column, as in `demands="starts"`. The roles are `demands`, `count` and `unit`. With no `unit`, each row
            is a unit.

    Returns:
        The checked totals.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.

    Examples:
        >>> print(br.read_demands(pd.DataFrame({"tests": [120, 80], "failures": [2, 1]})))
        2 units: 3 failures in 200 demands
    """
    return Demands.read(Table(source, ReadOptions.of(options))).warned()
