"""Ages at failure, with any mix of censoring and truncation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.episodes import Episodes
from bayesrel.records.readers import (
    ages,
    calendars,
    grouped,
    logs,
    registers,
    returns,
    spare_columns,
    states,
    truncation,
    wide,
)
from bayesrel.tables import vocabulary
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import ANY_WORD, Source, Table


class Lifetimes(Records):
    """Each row is `count` units that were watched from age `entry` and failed in (`lower`, `upper`].

    Equal bounds are an exact failure, and an infinite `upper` is a unit last seen working. Rows of one `unit` that
    follow on from each other in age are one life. Two columns are there only if some row needs them: `truncation`,
    the age by which a unit had to fail to be in the records; and `removed`, for one that left service unfailed.
    """

    kind = "lifetimes"
    roles = (
        "time",
        "failed",
        "censored",
        "lower",
        "upper",
        "entry",
        "count",
        "unit",
        "mode",
        *vocabulary.DATE_ROLES,
    )
    named_roles = ("event", "shipped", "truncation", *grouped.ROLES)
    own_options = ("failures_only", "warranty_length", "own_windows", "merge_within")
    time_roles = ("time", "lower", "upper", "entry", "truncation")
    needs = "columns time and failed, or lower and upper; optionally entry, truncation, count and unit"

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        if table.form.wide == "returns" or (not table.form.wide and _holds_returns(table)):
            table.form = table.form.with_options(wide="returns")
            for role in ("installed", "date", "time"):
                if role in table and "shipped" not in table:
                    table.columns["shipped"] = table.columns.pop(role)
            if "shipped" not in table and len(found := vocabulary.candidates("shipped", table.unused)) == 1:
                table.columns["shipped"] = found[0]
            return table
        if "date" in table and _is_log(table):
            if "failed" in table and "event" not in table:
                table.columns["event"] = table.columns.pop("failed")
            if "event" not in table:
                table.find("event")
            if "event" not in table and (name := vocabulary.last_resort("event", table.unused)):
                table.columns["event"] = name
        elif "event" in table and "failed" not in table:
            table.columns["failed"] = table.columns.pop("event")
        spare_columns.find_truncation(table)
        return super()._reshaped(table)

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        logged, unit = _holds_events(table), None
        for key in (
            key for key in ("own_windows", "merge_within") if getattr(table.form, key) and not logged
        ):
            raise InputError(
                f"{table.source}: {key} is for a dated log of events, and this is not one. Leave it out."
            )
        if table.form.wide == "returns":
            frame, unit = returns.lifetimes(table)
        elif logged:
            frame = logs.lives(table)
            if table.faulty.any():
                return frame
        elif not calendars.is_dated(table) and grouped.find(table):
            frame = grouped.lifetimes(table)
        else:
            frame = _counted(
                table, registers.lifetimes(table) if calendars.is_dated(table) else ages.lifetimes(table)
            )
            failed = np.isfinite(frame["upper"].to_numpy())
            spare_columns.ask(table, np.where(failed, frame["upper"], frame["lower"]), failed)
        if "mode" in table:
            frame["mode"] = table.text("mode")[frame.index]
            if table.columns["mode"] in (table.columns.get("failed"), table.columns.get("event")):
                frame["mode"] = frame["mode"].where(np.isfinite(frame["upper"]), "")
        frame = truncation.within_warranty(table, truncation.truncated(table, frame))
        frame.attrs |= {"time_unit": unit} if unit else {}
        return frame

    @cached_property
    def episodes(self) -> Episodes:
        """Which rows are of one life."""
        return Episodes.of(self.table)

    @property
    def in_service(self) -> Array:
        """Whether each row is the last of some units that are still running."""
        removed = self["removed"] if "removed" in self.table else False
        return ~(self.failed | removed) & (self["count"] > 0) & self.episodes.last

    def with_history(self, rows: Array) -> tuple[Self, Array]:
        """The records of the lives of some rows, whose positions rise; and the positions of those rows in them."""
        first = self.episodes.first
        chosen = np.flatnonzero(np.isin(first, first[rows])) if self.episodes.several else rows
        return replace(self, table=self.table.iloc[chosen]), np.searchsorted(chosen, rows)

    @property
    def exact(self) -> Array:
        return self["lower"] == self["upper"]

    @property
    def failed(self) -> Array:
        return np.isfinite(self["upper"])

    @property
    def last_seen(self) -> Array:
        """The age at which each row was last observed."""
        return np.where(self.failed, self["upper"], self["lower"])

    @property
    def oldest(self) -> float:
        return float(self.last_seen[self["count"] > 0].max(initial=0))

    def totals(self) -> dict[str, int]:
        bounded, from_entry = self.failed & ~self.exact, self["lower"] == self["entry"]
        last = self.episodes.last
        rows = {
            "units": last,
            "failures": self.failed,
            "right_censored": ~self.failed & last,
            "left_censored": bounded & from_entry,
            "interval_censored": bounded & ~from_entry,
            "late_entries": (self["entry"] > 0) & (self.episodes.before < 0),
        }
        rows |= {"right_truncated": np.isfinite(self["truncation"])} if "truncation" in self.table else {}
        return {name: int(self["count"][chosen].sum()) for name, chosen in rows.items()}

    def __str__(self) -> str:
        totals = self.totals()
        kinds = [
            f"{n:,} {kind}-censored" for kind in ("left", "interval") if (n := totals[f"{kind}_censored"])
        ]
        failures = counted(totals["failures"], "failure") + (f" ({', '.join(kinds)})" if kinds else "")
        late = counted(totals["late_entries"], "late entry", "late entries")
        late += f", {totals['right_truncated']:,} right-truncated" if "right_truncated" in totals else ""
        return (
            f"{counted(totals['units'], 'unit')}: {failures}, {totals['right_censored']:,} censored, {late}"
        )

    def merged(self) -> Self:
        informative = self.table[(self["count"] > 0) & (self.last_seen > self["entry"])]
        if informative.empty:
            raise InputError(
                f"{self.source}: no unit was watched for any time. Add units with an age above 0."
            )
        if self.covariate_keys and self.episodes.several:
            # How far a unit has aged depends on its earlier rows.
            return replace(self, table=self.table[self["count"] > 0])
        keys = [key for key in ("lower", "upper", "entry", "truncation", "mode") if key in self.table]
        return replace(
            self, table=informative.groupby([*keys, *self.covariate_keys], as_index=False)["count"].sum()
        )

    def rescaled(self, factors: Array, shifts: Array = 0.0) -> Self:
        """The records with every age of each row multiplied by its factor, and then moved by its shift."""
        keys = (key for key in ("lower", "upper", "entry", "truncation") if key in self.table)
        return replace(self, table=self.table.assign(**{key: self[key] * factors + shifts for key in keys}))


def _holds_returns(table: Table) -> bool:
    return len(wide.timed(table)) > 1 and not {"failed", "censored", "lower", "upper"} & set(table.columns)


def _is_log(table: Table) -> bool:
    """Whether dated rows are events, several to a unit, and not the units of a register."""
    if "failure_date" in table or "removed" in table:
        return False
    return (
        "installed" not in table
        or "event" in table
        or "failed" not in table
        or not states.are_of_units(table)
    )


def _holds_events(table: Table) -> bool:
    """Whether the table is to be read as a log, be it with no column of events."""
    if "event" in table:
        return True
    stated = {"failed", "censored", "failure_date", "removed"} & table.columns.keys()
    return "date" in table and not stated and ("installed" not in table or ANY_WORD in table.form.events)


def _counted(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    frame.insert(3, "count", table.counts())
    if "unit" in table:
        frame.insert(4, "unit", table.text("unit"))
    return frame


def read_lifetimes(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Lifetimes:
    """Read ages at failure from a CSV file, a workbook or a DataFrame.

    The roles are `time` with `failed` or `censored`, or `lower` and `upper`, or the dates `installed`, `failure_date`
    and `removed`; and `entry`, `truncation`, `count`, `unit` and `mode`. Where `failed` counts units, `censored`,
    `tested`, `passed` or `at_risk` counts the others. A dated log of events, and warranty returns, are read too.

    The `options` are those under [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`. Any
    other names the column that plays a role, as in `time="hours"`. `covariates` are further columns to keep.
    """
    return Lifetimes.read(Table(source, ReadOptions.of(options)), covariates).warned()
