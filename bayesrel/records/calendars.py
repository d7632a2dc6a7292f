"""From the dates in a register or a log to ages."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.records import dates, vocabulary
from bayesrel.records.form import option
from bayesrel.records.table import Table
from bayesrel.words import counted

OPTIONS = ("date_order", "as_of", "records_began")


def settle_roles(table: Table, roles: tuple[str, ...]) -> None:
    """A column of dates under the name of an age or a state is a date."""
    for age, date in (("time", "date"), ("failed", "failure_date")):
        if age in table and date in roles and date not in table and table.holds_dates(age):
            table.columns[date] = table.columns.pop(age)


def is_dated(table: Table) -> bool:
    return any(role in table for role in vocabulary.DATE_ROLES)


def time_unit(table: Table) -> str:
    """The unit into which dates are turned."""
    name = table.form.time_unit or "days"
    if (unit := vocabulary.unit(f"time {name}")) not in dates.DAYS_IN:
        raise InputError(
            f"{table.source}: dates cannot give ages in {name}. Choose from: {', '.join(dates.DAYS_IN)}."
        )
    return str(unit)


class Calendar:
    """The dates of one table, in days. They share one order of day and month."""

    def __init__(self, table: Table) -> None:
        self.table, self.unit = table, time_unit(table)
        self.as_of, self.began = self._stated("as_of"), self._stated("records_began")
        if self.began >= self.as_of:
            raise InputError("records_began must be before as_of. Check the two dates.")
        told = {"as_of": "Watched up to", "records_began": "Recorded from"}
        ends = zip(told.values(), (self.as_of, self.began), strict=True)
        table.notes += [
            f"Dates were turned into {self.unit}.",
            *(f"{w} {dates.iso(d)}." for w, d in ends if d == d),
        ]

    @cached_property
    def order(self) -> str | None:
        table, roles = self.table, [role for role in vocabulary.DATE_ROLES if role in self.table]
        cells = {role: table.distinct(role)[1] for role in roles}
        stated = [table.form.as_of, table.form.records_began]
        proven, doubtful = dates.swappable([*(cell for own in cells.values() for cell in own), *stated])
        if doubtful and not (table.form.date_order or proven):
            role = next((role for role in roles if doubtful in list(cells[role])), None)
            place = table.place(role, int(np.argmax(table.text(role) == doubtful))) if role else table.source
            raise InputError(
                f"{place}: in '{doubtful}', day and month could be either way round. Say which comes first, "
                f"{option('date_order', 'day-first')} or month-first."
            )
        order = table.form.date_order or proven
        table.notes += [f"Dates are read {order}."] * bool(order and (proven or doubtful))
        return order

    def _stated(self, key: str) -> float:
        if (text := getattr(self.table.form, key)) is None:
            return np.nan
        (day,) = dates.read([text], self.order)
        if np.isnan(day) or not dates.looks_like(text):
            raise InputError(f"{key} must be a date such as 2024-12-31, but is {text!r}.")
        return day

    def days(self, role: str, required: bool = False) -> Array:
        """A column of dates, with NaN for an empty cell, and for all if there is no such column."""
        table = self.table
        if role not in table:
            return np.full(len(table), np.nan)
        (codes, cells), missing = table.distinct(role), table.missing(role)
        days = np.append(dates.read(cells, self.order), np.nan)[codes]
        form = f"a {self.order} date" if self.order else "a date"
        table.refuse(
            np.isnan(days) & ~missing,
            role,
            lambda row: f"{table.cell(role, row)} is not {form}. Write it as 2024-12-31.",
        )
        table.refuse(missing & required, role, "the cell is empty. Enter a date, or remove the row.")
        # The as-of date covers the whole of its day.
        late = np.floor(days) > self.as_of
        table.refuse(
            late, role, lambda row: f"{dates.iso(days[row])} is after the as-of date. Correct one of the two."
        )
        return days

    def until(self, who: str) -> float:
        if np.isnan(self.as_of):
            raise InputError(
                f"{self.table.source}: up to when were {who} watched? Give the date of the records "
                f"{option('as_of', 'YYYY-MM-DD')}."
            )
        return self.as_of

    def age(self, days: Array) -> Array:
        return days / dates.DAYS_IN[self.unit]

    def origins(self, unit: Array, days: Array, own: Array = None) -> Array:
        """For each row, the day on which its unit was new, or NaN. `own` marks rows that say so."""
        table, installed = self.table, self.days("installed")
        origin = pd.Series(installed).groupby(unit).transform("first").to_numpy()
        table.refuse(
            np.abs(installed - origin) > 0,
            "installed",
            "the unit has another installation date in an earlier row. Make them agree.",
        )
        if own is not None:
            said = pd.Series(np.where(own, days, np.nan)).groupby(unit).transform("min").to_numpy()
            origin = np.where(np.isnan(origin), said, origin)
        table.refuse(
            days < origin,
            "date",
            lambda row: (
                f"this is before the installation on {dates.iso(origin[row])}. Correct one of the two."
            ),
        )
        return origin


def register(table: Table, flags: Array | None) -> tuple[Array, Array, Array]:
    """From an asset register: each unit's age when last seen, whether it failed then, and its age at entry.

    `flags` are those of any column of states.
    """
    table.require("installed", "the date of installation")
    calendar = Calendar(table)
    installed, failure, removed = (
        calendar.days("installed", True),
        calendar.days("failure_date"),
        calendar.days("removed"),
    )
    if "date" in table and "removed" not in table:
        table.columns["removed"] = table.columns.pop("date")
        removed = calendar.days("removed")
    if flags is None and "failure_date" not in table:
        table.require("removed", "the date of failure or removal")
        raise InputError(
            f"{table.source}: nothing says whether a date in '{table.columns['removed']}' is a failure. If each "
            "is, say so "
            f"{table.remedy('failure_date', table.columns['removed'])}; otherwise name a column of states "
            f"{table.remedy('failed')}."
        )
    end: Array = np.where(np.isnan(failure), removed, failure)
    failed = ~np.isnan(failure)
    role = next((role for role in ("failure_date", "removed") if role in table), "installed")
    if flags is not None:
        table.refuse(flags & np.isnan(end), role, "the unit failed, but there is no date. Enter it.")
        table.refuse(
            failed & ~flags, role, "there is a date of failure, but the state says otherwise. Correct one."
        )
        failed = flags
    table.refuse(failure > removed, role, "the failure is after the removal. Correct one of the two.")
    for name, days in (("failure_date", failure), ("removed", removed)):
        table.refuse(
            days < installed,
            name,
            lambda row: (
                f"this is before the installation on {dates.iso(installed[row])}. Correct one of the two."
            ),
        )
        table.refuse(
            (days < calendar.began) & (days == end),
            name,
            "this is before the records began. Remove the row, or correct records_began.",
        )
    table.refuse(
        failed & (end == np.fmax(installed, calendar.began)),
        role,
        "it failed on the day from which it was watched. Add the time of day, or remove the row.",
    )
    if "unit" in table and "count" not in table:
        again = pd.DataFrame({"unit": table.labels("unit"), "day": installed}).duplicated().to_numpy()
        table.refuse(again, "unit", "this unit and date of installation are in an earlier row too. Keep one.")
    if (np.isnan(end) & ~table.faulty).any():
        end = np.where(np.isnan(end), np.maximum(calendar.until("the units in service"), installed), end)
    ages = calendar.age(np.array([end - installed, np.fmax(calendar.began - installed, 0)]))
    return np.where(table.faulty, np.nan, ages[0]), failed, ages[1]


def reading_ages(table: Table, unit: Array) -> Array:
    """The age at each dated reading."""
    calendar = Calendar(table)
    days = calendar.days("date", True)
    origin = calendar.origins(unit, days)
    if (unknown := np.isnan(origin) & ~np.isnan(days)).any():
        first = pd.Series(days).groupby(unit).transform("min").to_numpy()
        origin = np.where(unknown, first, origin)
        count = counted(len(np.unique(unit[unknown])), "unit")
        table.notes.append(
            f"With no date of installation, and so taken to be new at the first reading: {count}."
        )
    return calendar.age(days - origin)
