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
from bayesrel.records.histories import Histories
from bayesrel.records.present import Present
from bayesrel.records.readers import (
    ages,
    applicable,
    grouped,
    log_lifetimes,
    registers,
    returns,
    spare,
    truncation,
    unused,
    watch,
)
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import ANY_WORD, Table
from bayesrel.tables.vocabulary import DATE_ROLES


class Lifetimes(Records):
    """Ages at failure or censoring, as `read_lifetimes` returns them. All ages are in `time_unit`.

    Each row of `table` is `count` units that were observed from age `entry` and failed in (`lower`, `upper`]. Equal
    bounds are an exact failure, and an infinite `upper` is right censoring. Rows of one `unit` that follow on from each
    other in age are episodes of one lifetime. Two columns are there only if some row needs them: `truncation`, the age
    by which a unit had to fail to be in the records; and `removed`, for a unit that left service unfailed.
    """

    kind = "lifetimes"
    _age_key = "lower"
    roles = ("time", "failed", "censored", "lower", "upper", "entry", "count", "unit", "mode", *DATE_ROLES)
    named_roles = ("event", "shipped", "truncation", "time_of_day", *grouped.ROLES)
    own_options = ("failures_only", "warranty_length", "own_windows", "merge_within", "after_failure")
    time_roles = ("time", "lower", "upper", "entry", "truncation")
    needs = "columns time and failed, or lower and upper; optionally entry, truncation, count and unit"
    _doubts = (spare.VOID, spare.PLANNED)

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        if returns.recognises(table):
            return returns.prepare(table)
        ages.find_beside_dates(table)
        log_lifetimes.settle_events(table)
        unused.find_truncation(table)
        return super()._reshaped(table)

    @classmethod
    def _keeps_quiet_units(cls, table: Table) -> bool:
        if (
            table.register is not None
            and "failure_date" in table
            and not table.has_any("failed", "removed", "date")
            and not table["failure_date"].missing.any()
        ):
            # Beside a register, a list of failures is a log.
            table.reassign("failure_date", "date")
            table.options = table.options.with_options(events={ANY_WORD: "failure"})
        return log_lifetimes.recognises(table) and Histories._keeps_quiet_units(table)

    def current(self) -> Self:
        """`in_service` picks the rows."""
        return self

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        logged = log_lifetimes.recognises(table)
        unit = None
        for key in () if logged else ("own_windows", "merge_within", "after_failure"):
            applicable.refuse(table, key, f"{key} is for a dated log of events, and this is not one.")
        if table.options.wide == "returns":
            rows, unit = returns.lifetimes(table)
        elif logged:
            rows = log_lifetimes.lifetimes(table)
            if table.faulty.any():
                return rows
        elif not table.is_dated and grouped.find(table):
            rows = grouped.lifetimes(table)
        else:
            is_register = table.is_dated and not ages.have_dates(table)
            rows = registers.lifetimes(table) if is_register else ages.lifetimes(table)
            rows.insert(3, "count", table.counts())
            if "unit" in table:
                rows.insert(4, "unit", table.text("unit"))
            failed = np.isfinite(rows["upper"].to_numpy())
            unused.check(table, np.where(failed, rows["upper"], rows["lower"]), failed)
        if "mode" in table:
            rows["mode"] = watch.by_position(table, table.text("mode"), "")[rows.index]
            if table.columns["mode"] in (table.columns.get("failed"), table.columns.get("event")):
                rows["mode"] = rows["mode"].where(np.isfinite(rows["upper"]), "")
        rows = truncation.within_warranty(table, truncation.truncated(table, rows))
        rows.attrs |= {"time_unit": unit} if unit else {}
        return rows

    @cached_property
    def episodes(self) -> Episodes:
        """Which rows are episodes of one lifetime."""
        if self._days is None:
            return Episodes.of(self.table)
        return Episodes.of(self.table.assign(day=self._days.reindex(self.table.index)))

    @property
    def in_service(self) -> Array:
        """Whether each row is the last of some units that are still running."""
        removed = self["removed"] if "removed" in self.table else False
        return ~(self.failed | removed) & (self["count"] > 0) & self.episodes.last

    def _count_in_service(self) -> int:
        return int(self["count"][self.in_service].sum())

    def _present(self, units: pd.Series) -> Present:
        """The failures of the units that went before under the same name count as a unit's past."""
        rows = np.flatnonzero(self.in_service)
        if len(rows) != len(units):
            return super()._present(units)
        past_failures = np.zeros(len(self))
        if "unit" in self.table:
            names = pd.factorize(self.table["unit"])[0]
            past_failures = np.bincount(names, self.failed)[names]
        return Present(rows, np.full(len(rows), np.nan), past_failures[rows])

    def with_history(self, rows: Array) -> tuple[Self, Array]:
        """Some rows with all other episodes of their lifetimes, and their positions there. `rows` must be sorted."""
        first = self.episodes.first
        chosen = np.flatnonzero(np.isin(first, first[rows])) if self.episodes.several else rows
        return replace(self, table=self.table.iloc[chosen]), np.searchsorted(chosen, rows)

    @property
    def exact(self) -> Array:
        """Whether each row is a failure at a known age."""
        return self["lower"] == self["upper"]

    @property
    def failed(self) -> Array:
        """Whether each row is a failure, exact or in an interval."""
        return np.isfinite(self["upper"])

    @property
    def last_seen(self) -> Array:
        """The age at which each row was last observed."""
        return np.where(self.failed, self["upper"], self["lower"])

    @property
    def oldest(self) -> float:
        return float(self.last_seen[self["count"] > 0].max(initial=0))

    def totals(self) -> dict[str, int]:
        bounded = self.failed & ~self.exact
        from_entry = self["lower"] == self["entry"]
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
        censored = {kind: totals[f"{kind}_censored"] for kind in ("left", "interval", "right")}
        kinds = [f"{censored[kind]:,} {kind}-censored" for kind in ("left", "interval") if censored[kind]]
        failures = counted(totals["failures"], "failure") + (f" ({', '.join(kinds)})" if kinds else "")
        late = counted(totals["late_entries"], "late entry", "late entries")
        late += f", {totals['right_truncated']:,} right-truncated" if "right_truncated" in totals else ""
        return f"{counted(totals['units'], 'unit')}: {failures}, {censored['right']:,} censored, {late}"

    def merged(self) -> Self:
        return self._merged(by_date=False)

    def _merged(self, by_date: bool) -> Self:
        """With `by_date`, rows of different dates stay apart, and keep their dates."""
        rows = np.flatnonzero((self["count"] > 0) & (self.last_seen > self["entry"]))
        if not len(rows):
            raise InputError(
                f"{self.source}: no unit was watched for any time. Add units with an age above 0."
            )
        if self.covariate_keys and self.episodes.several:
            # How far a unit has aged depends on its earlier rows.
            return replace(self, table=self.table[self["count"] > 0])
        keys = [key for key in ("lower", "upper", "entry", "truncation", "mode") if key in self.table]
        columns = {key: self.table[key].array[rows] for key in (*keys, *self.covariate_keys)}
        if by_date:
            columns["day"] = self._row_days[rows]
        values = (np.asarray(each) for each in columns.values())
        codes = [pd.factorize(each, sort=True)[0] if each.dtype == object else each for each in values]
        order = np.lexsort(codes[::-1])
        starts = np.flatnonzero(
            np.append(True, np.any([each[order[1:]] != each[order[:-1]] for each in codes], axis=0))
        )
        counts = np.add.reduceat(self["count"][rows[order]], starts)
        table = pd.DataFrame({key: each[order[starts]] for key, each in columns.items()} | {"count": counts})
        days = table.pop("day") if by_date else None
        return replace(self, table=table, _days=days)

    def rescaled(self, factors: Array, shifts: Array = 0.0) -> Self:
        """The records with the ages of each row multiplied by its entry in `factors`, then moved by `shifts`."""
        keys = (key for key in ("lower", "upper", "entry", "truncation") if key in self.table)
        return replace(self, table=self.table.assign(**{key: self[key] * factors + shifts for key in keys}))


def running(records: Lifetimes) -> pd.DataFrame:
    """The `unit` and `age` of the rows that are in service, and their `count` unless all are single units."""
    table = records.table.assign(age=records["lower"])
    if "unit" not in table:
        table = table.assign(unit=[f"record {place + 1}" for place in range(len(table))])
    keys = ["unit", "age"]
    if np.any(records["count"] != 1):
        keys.append("count")
    return table.loc[records.in_service, keys]


def read_lifetimes(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Lifetimes:
    """Read ages at failure or censoring: from a list, a life table, a register, a dated log or warranty returns.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        covariates: The headers of further columns to keep.
        **options: The keys of [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`.
            Any other keyword is a role, and names its column, as in `time="hours"`.
            The roles are `time` with `failed` or `censored`, or `lower` and `upper`, or the dates `installed`,
            `failure_date` and `removed`; and `entry`, `truncation`, `count`, `unit` and `mode`. Where `failed` counts
            units, `censored`, `tested`, `passed` or `at_risk` counts the others.

    Returns:
        The checked lifetimes. Ages are in the table's own unit. Dates become ages in `time_unit`, by default days.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.

    Examples:
        >>> table = pd.DataFrame({"run": [410, 980, 1200], "state": ["BRK", "BRK", "OK"]})
        >>> words = {"BRK": "failed", "OK": "censored"}
        >>> br.read_lifetimes(table, time="run", failed="state", events=words).failed.tolist()
        [True, True, False]
    """
    return Lifetimes.read(Table(source, ReadOptions.of(options)), covariates).warned()
