"""Ages at failure, with any mix of censoring and late entry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.records import calendars, logs, states, vocabulary, wide
from bayesrel.records.base import Records
from bayesrel.records.form import Form
from bayesrel.records.table import Source, Table
from bayesrel.words import counted


class Lifetimes(Records):
    """Each row is `count` units that were watched from age `entry` and failed in (`lower`, `upper`].

    Equal bounds are an exact failure, and an infinite `upper` is a unit still running.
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
    named_roles = ("event", "shipped")
    time_roles = ("time", "lower", "upper", "entry")
    needs = "columns time and failed, or lower and upper; optionally entry, count and unit"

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
        elif "event" in table and "failed" not in table:
            table.columns["failed"] = table.columns.pop("event")
        return super()._reshaped(table)

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        if table.form.wide == "returns":
            frame, unit = wide.returns(table)
            frame.attrs["time_unit"] = unit
        else:
            frame = logs.lives(table) if "event" in table else cls._from_rows(table)
        if "mode" in table:
            frame["mode"] = table.text("mode")[frame.index]
        return frame

    @classmethod
    def _from_rows(cls, table: Table) -> pd.DataFrame:
        bounded = "lower" in table or "upper" in table
        if calendars.is_dated(table):
            stated = "failed" in table or "censored" in table
            lower, failed, entry = calendars.register(table, states.failure_flags(table) if stated else None)
            return _rows(table, lower, np.where(failed, lower, np.inf), entry)
        lower, upper = _bounds(table) if bounded else _times(table)
        entry = table.ages("entry", empty=0) if "entry" in table else np.zeros(len(table))
        exact, age_role = lower == upper, "upper" if bounded else "time"
        table.refuse(
            upper == 0,
            age_role,
            "a failure at age 0 is not a lifetime. If it failed before some age t, give lower 0 and upper t "
            "(left censoring); if it was dead on arrival, remove the row.",
        )
        last = np.where(np.isfinite(upper), upper, lower)
        table.refuse(
            entry > last,
            "entry",
            lambda row: (
                f"entry {entry[row]:g} is after the age {last[row]:g}. Both are ages, counted from "
                f"new: was {entry[row] + last[row]:g} meant?"
            ),
        )
        table.refuse(
            entry == upper,
            "entry",
            "the unit failed at the age at which it entered, so it was never watched. Correct one of the "
            "ages, or remove the row.",
        )
        table.refuse(
            ~exact & (lower > 0) & (lower < entry) & (entry < upper),
            "entry",
            lambda row: (
                f"entry {entry[row]:g} is after lower {lower[row]:g}, but a unit enters while it is "
                "working. Set lower to the entry age, or correct the entry."
            ),
        )
        return _rows(table, np.maximum(lower, entry), upper, entry)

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
        rows = {
            "units": slice(None),
            "failures": self.failed,
            "right_censored": ~self.failed,
            "left_censored": bounded & from_entry,
            "interval_censored": bounded & ~from_entry,
            "late_entries": self["entry"] > 0,
        }
        return {name: int(self["count"][chosen].sum()) for name, chosen in rows.items()}

    def __str__(self) -> str:
        totals = self.totals()
        kinds = [
            f"{n:,} {kind}-censored" for kind in ("left", "interval") if (n := totals[f"{kind}_censored"])
        ]
        failures = counted(totals["failures"], "failure") + (f" ({', '.join(kinds)})" if kinds else "")
        late = counted(totals["late_entries"], "late entry", "late entries")
        return (
            f"{counted(totals['units'], 'unit')}: {failures}, {totals['right_censored']:,} censored, {late}"
        )

    def merged(self) -> Self:
        informative = self.table[(self["count"] > 0) & (self.last_seen > self["entry"])]
        if informative.empty:
            raise InputError(
                f"{self.source}: no unit was watched for any time. Add units with an age above 0."
            )
        keys = ["lower", "upper", "entry", *["mode"] * ("mode" in self.table), *self.covariate_keys]
        return replace(self, table=informative.groupby(keys, as_index=False)["count"].sum())

    def rescaled(self, factors: Array) -> Self:
        """The records with every age of each row multiplied by its factor."""
        return replace(
            self, table=self.table.assign(**{key: self[key] * factors for key in ("lower", "upper", "entry")})
        )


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


def _rows(table: Table, lower: Array, upper: Array, entry: Array) -> pd.DataFrame:
    columns = {"lower": lower, "upper": upper, "entry": entry, "count": table.counts()}
    names = {"unit": table.text("unit")} if "unit" in table else {}
    return pd.DataFrame(columns | names, copy=False)


def _bounds(table: Table) -> tuple[Array, Array]:
    if "upper" not in table and "time" in table:
        table.columns["upper"] = table.columns.pop("time")
    table.require("lower", "the age at which a unit was last known to work")
    table.require("upper", "the age by which it had failed")
    if "time" in table:
        raise InputError(
            f"{table.source}: column '{table.columns['time']}' may contradict lower and upper. To use the "
            f"bounds alone, name them {table.remedy('lower', table.columns['lower'])}."
        )
    lower, upper = table.ages("lower", empty=np.nan), table.ages("upper", empty=np.inf, infinite=True)
    table.refuse(
        np.isnan(lower) & np.isinf(upper), "lower", "both bounds are empty. Enter one, or remove the row."
    )
    table.refuse(
        upper < lower, "upper", lambda row: f"{upper[row]:g} is below lower {lower[row]:g}. Swap them."
    )
    lower = np.nan_to_num(lower)
    if "failed" not in table and "censored" not in table:
        return lower, upper
    # Some write the one age of a left- or right-censored unit as both bounds.
    state, open_ended = states.states(table), np.isinf(upper)
    age, single = np.where(open_ended, lower, upper), open_ended | (lower == upper) | (lower == 0)
    fits = np.select(
        [state == states.RUNNING, state == states.LEFT], [single, single & ~open_ended], ~open_ended
    )
    table.refuse(
        ~fits | ((state == states.INTERVAL) & (lower == upper)),
        "upper",
        "the bounds contradict the state. Correct one of them.",
    )
    lower = np.select([state == states.RUNNING, state == states.LEFT], [age, 0], lower)
    return lower, np.where(state == states.RUNNING, np.inf, upper)


def _times(table: Table) -> tuple[Array, Array]:
    table.require("time", "the ages, or the dates of installation")
    time, state = table.ages("time"), states.states(table)
    table.refuse(
        state == states.INTERVAL, "time", "a failure in an interval needs the columns lower and upper."
    )
    return np.where(state == states.LEFT, 0, time), np.where(state == states.RUNNING, np.inf, time)


def read_lifetimes(source: Source, *, covariates: Sequence[str] = (), **options: Any) -> Lifetimes:
    """Read ages at failure from a CSV file, a workbook or a DataFrame.

    The roles are `time` with `failed` or `censored`, or `lower` and `upper`, or the dates `installed`, `failure_date`
    and `removed`; and `entry`, `count`, `unit` and `mode`. A dated log of events, and warranty returns, are read too.

    The `options` are those under [data] in a study, such as `time_unit`, `decimal`, `events`, `sheet` and `as_of`. Any
    other names the column that plays a role, as in `time="hours"`. `covariates` are further columns to keep.
    """
    return Lifetimes.read(Table(source, Form.of(options)), covariates)
