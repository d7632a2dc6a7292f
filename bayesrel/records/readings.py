"""Wear, measured from time to time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import failure_flags
from bayesrel.records.table import Source, Table
from bayesrel.words import counted


class Readings(Records):
    """Each row is a unit's `level` at an age. The rows are sorted by unit, then by age.

    `failed` marks the age at which a unit failed suddenly. Only with that column may a level be empty, in a row
    that says when the unit failed or was last known to work. A covariate holds for the time up to its row.
    """

    kind = "readings"
    roles = ("unit", "time", "level", "failed", "indicator")
    time_roles = ("time",)
    needs = "columns unit, time and level; optionally failed, indicator and covariates"

    @classmethod
    def _standardise(cls, table: Table, events: Mapping[str, str]) -> pd.DataFrame:
        table.require("time", "the age at each reading")
        if "level" not in table and "unit" in table and len(table.unused) == 1:
            table.columns["level"] = table.unused[0]
        table.require("level", "the wear that was measured")
        frame = pd.DataFrame({"unit": table.units(), "time": table.ages("time")})
        frame["level"] = table.numbers("level", empty=np.nan if "failed" in table else None)
        frame["failed"] = failure_flags(table, events) if "failed" in table else False
        if "indicator" in table:
            frame["indicator"] = table.text("indicator").to_numpy(dtype=object)
            table.refuse(
                frame["indicator"].eq("").to_numpy(), "indicator", "the cell is empty. Name the indicator."
            )
        keys = [key for key in ("unit", "time", "indicator") if key in frame]
        table.refuse(
            (frame.assign(read=frame["level"].notna()).duplicated([*keys, "read"])).to_numpy(),
            "time",
            lambda row: (
                f"there is already a reading at {frame['time'][row]:g}. Keep one; or give each position that is "
                "measured a unit name of its own."
            ),
        )
        end = frame["time"].where(frame["failed"]).groupby(frame["unit"]).transform("min")
        table.refuse(
            (frame["time"] > end).to_numpy(),
            "time",
            lambda row: (
                f"this comes after the unit failed at {end[row]:g}. Give its replacement a new unit name."
            ),
        )
        table.refuse(
            (frame["failed"] & frame["time"].eq(0)).to_numpy(),
            "time",
            "a unit cannot fail at age 0. Correct it.",
        )
        order = np.lexsort(
            [frame["failed"], frame["level"].isna(), frame["time"], pd.factorize(frame["unit"])[0]]
        )
        return frame.assign(row=table.frame.index.astype(str)).iloc[order]

    def measured(self) -> Self:
        """Only the rows with a level."""
        if np.isnan(self["level"]).all():
            raise InputError(f"{self.source}: every level is empty. Enter the readings.")
        return replace(self, table=self.table[self.table["level"].notna()])

    @property
    def several_indicators(self) -> bool:
        return "indicator" in self.table and self.table["indicator"].nunique() > 1

    @property
    def opens(self) -> Array:
        """Whether each row is its unit's first."""
        return np.append(True, self["unit"][1:] != self["unit"][:-1])

    @property
    def closes(self) -> Array:
        """Whether each row is its unit's last."""
        return np.append(self.opens[1:], True)

    @property
    def oldest(self) -> float:
        return float(self["time"].max())

    def totals(self) -> dict[str, int]:
        table = self.table
        failures = table.loc[table["failed"], "unit"].nunique()
        return {
            "units": table["unit"].nunique(),
            "readings": int(table["level"].count()),
            "sudden_failures": failures,
        }

    def __str__(self) -> str:
        totals = self.totals()
        sudden = (
            f", {counted(totals['sudden_failures'], 'sudden failure')}" if totals["sudden_failures"] else ""
        )
        return f"{counted(totals['units'], 'unit')}: {counted(totals['readings'], 'reading')}{sudden}"


def gauge_step(levels: Array) -> float:
    """The gauge's resolution: the coarsest of 1, 2, 2.5 or 5 times a power of ten that divides every difference.

    Failing that, as after a change of unit, it is the finest difference that the readings show.
    """
    gaps, least = np.diff(np.unique(levels)), 1e-7 * (np.abs(levels).max() or 1.0)
    finest = max(gaps.min(initial=np.ptp(levels)), least)
    for step in np.outer(10.0 ** (np.floor(np.log10(finest) + 1e-6) - np.arange(2)), [5, 2.5, 2, 1]).ravel():
        if np.all(np.abs(gaps / step - np.round(gaps / step)) < 1e-4) and step <= finest * (1 + 1e-6):
            return float(f"{step:.6g}")
    return float(f"{finest:.6g}")


def read_readings(
    source: Source,
    *,
    covariates: Sequence[str] = (),
    time_unit: str | None = None,
    decimal: str | None = None,
    events: Mapping[str, str] | None = None,
    **columns: str,
) -> Readings:
    """Read wear readings from a CSV file or a DataFrame.

    The roles of the columns are `unit`, `time`, `level`, `failed` and `indicator`. `covariates` names further
    columns of numbers to keep, such as a temperature.
    """
    return Readings.read(Table(source, decimal), columns, time_unit, events, covariates)
