"""Totals only: how many events, over how much exposure."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, number
from bayesrel.records.base import Records
from bayesrel.tables import vocabulary
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table


class Counts(Records):
    """Each row is `count` events over `exposure`. Rows with no `unit` column are a unit each."""

    kind = "counts"
    roles = ("unit", "exposure", "count")
    time_roles = ("exposure",)
    cell_roles = ("count",)
    aliases: ClassVar[Mapping[str, str]] = {"exposure": "time", "count": "events"}
    needs = "columns exposure and count; optionally unit"

    @classmethod
    def recognises(cls, table: Table) -> bool:
        named = table.form.columns
        if "event" in named or vocabulary.candidates("event", table.frame):
            return False
        exposed = "exposure" in named or any("exposure" in header.casefold() for header in table.frame)
        return exposed or bool(vocabulary.candidates("events", table.frame))

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        table.require("exposure", "the time for which each unit was watched")
        table.require("count", "the number of events")
        if table.form.events:
            raise InputError(f"{table.source}: a table of totals has no event words to map. Leave them out.")
        units = (
            table.units()
            if "unit" in table
            else np.array([f"row {row}" for row in table.rows.tolist()], dtype=object)
        )
        exposure, counts = table.ages("exposure"), table.counts()
        table.refuse_merged("exposure")
        table.failed = np.where(table.faulty & (counts == 1), np.nan, counts > 0)
        table.refuse(
            (exposure == 0) & (counts > 0),
            "exposure",
            "there are events but no exposure. Enter the time watched.",
        )
        return pd.DataFrame({"unit": units, "exposure": exposure, "count": counts}, copy=False)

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
        totals, exposure = self.totals(), number(self["exposure"].sum(), 5)
        return f"{counted(totals['units'], 'unit')}: {counted(totals['events'], 'event')} in an exposure of {exposure}"


def read_counts(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Counts:
    """Read totals from a CSV file, a workbook or a DataFrame. The roles are `exposure`, `count` and `unit`.

    The `options` are those under [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`. Any
    other names the column that plays a role, as in `exposure="km"`. `covariates` are further columns to keep.
    """
    return Counts.read(Table(source, ReadOptions.of(options)), covariates).warned()
