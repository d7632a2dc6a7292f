"""Totals only: how many events, over how much exposure."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesrel.errors import InputError
from bayesrel.records import vocabulary
from bayesrel.records.base import Records
from bayesrel.records.table import Source, Table
from bayesrel.words import counted, number


class Counts(Records):
    """Each row is `count` events over `exposure`. Rows with no `unit` column are a unit each."""

    kind = "counts"
    roles = ("unit", "exposure", "count")
    time_roles = ("exposure",)
    needs = "columns exposure and count; optionally unit"

    @classmethod
    def recognises(cls, table: Table, columns: Mapping[str, str]) -> bool:
        if "event" in columns or vocabulary.candidates("event", table.frame):
            return False
        return "exposure" in columns or any("exposure" in header.casefold() for header in table.frame)

    @classmethod
    def _standardise(cls, table: Table, events: Mapping[str, str]) -> pd.DataFrame:
        table.require("exposure", "the time for which each unit was watched")
        table.require("count", "the number of events")
        if events:
            raise InputError(f"{table.source}: a table of totals has no event words to map. Leave them out.")
        units = table.units() if "unit" in table else table.frame.index.map("row {}".format).to_numpy()
        exposure, counts = table.ages("exposure"), table.counts()
        table.refuse(
            (exposure == 0) & (counts > 0),
            "exposure",
            "there are events but no exposure. Enter the time watched.",
        )
        return pd.DataFrame({"unit": units, "exposure": exposure, "count": counts})

    @property
    def oldest(self) -> float:
        return float(self["exposure"].max())

    def state_cautions(self) -> list[str]:
        return [
            "Totals do not say when a machine was last inspected. Each is taken to have no open defect now."
        ]

    def totals(self) -> dict[str, int]:
        return {"units": self.table["unit"].nunique(), "events": int(self["count"].sum())}

    def __str__(self) -> str:
        totals, exposure = self.totals(), number(self["exposure"].sum(), 5)
        return f"{counted(totals['units'], 'unit')}: {counted(totals['events'], 'event')} in an exposure of {exposure}"


def read_counts(
    source: Source,
    *,
    covariates: Sequence[str] = (),
    time_unit: str | None = None,
    decimal: str | None = None,
    **columns: str,
) -> Counts:
    """Read totals from a CSV file or a DataFrame. The roles of the columns are `exposure`, `count` and `unit`.

    `covariates` names further columns to keep, such as a group.
    """
    return Counts.read(Table(source, decimal), columns, time_unit, None, covariates)
