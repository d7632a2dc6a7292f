"""Read the date columns of a table, and turn dates into ages."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.faults import MissingInput
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

_FAULTS = {
    "not_a_date": "{cell} is not {wanted}. Write it as YYYY-MM-DD{ending}",
    "future": "{day} is in the future. Correct it; or, if nothing has happened yet, {remedy}.",
    "after_as_of": "{day} is after the as-of date. Move that only if every unit was watched so long. Otherwise "
    "correct this date, or {remedy}.",
    "two_installations": "the unit has another installation date in an earlier row. Give the first in both, and a "
    "replacement row for each renewal.",
    "before_installation": "this is before the installation on {day}. Correct one of the two.",
}


def time_unit(table: Table) -> str:
    """The unit into which dates are turned."""
    name = table.options.time_unit or "days"
    if (unit := vocabulary.unit(f"time {name}")) not in dates.DAYS_IN:
        raise table.error(f"dates cannot give ages in {name}. Choose from: {', '.join(dates.DAYS_IN)}.")
    return str(unit)


class Calendar:
    """The dates of one table, in days. They share one order of day and month."""

    def __init__(self, table: Table) -> None:
        self.table, self.unit = table, time_unit(table)
        self._placeholder_notes: list[str] = []
        self.unreadable: dict[str, Array] = {}
        """By role, the rows in which `days` found something that is no date."""
        self.as_of, self.began = self._stated("as_of"), self._stated("records_began")
        if self.began >= self.as_of:
            raise InputError("records_began must be before as_of. Check the two dates.")
        if self.as_of > dates.today() + 1:
            table.warnings.append(
                f"The as-of date, {dates.iso(self.as_of)}, is in the future. Time that is yet to come counts as "
                "service, and any failure dated in it as real. Give the date on which the records were taken."
            )
        table.notes.append(f"Dates were turned into {self.unit}.")
        for words, day in (("Watched up to", self.as_of), ("Recorded from", self.began)):
            table.notes += [] if np.isnan(day) else [f"{words} {dates.iso(day)}."]

    @cached_property
    def order(self) -> str | None:
        """Whether dates are day-first or month-first, as the user says or the dates prove."""
        table = self.table
        roles = [role for role in (*vocabulary.DATE_ROLES, "truncation", "restored") if role in table]
        cells = {role: table[role].distinct[1] for role in roles}
        stated = [table.options.as_of, table.options.records_began]
        proven, doubtful = dates.day_month_order([*(cell for own in cells.values() for cell in own), *stated])
        if doubtful and not (table.options.date_order or proven):
            role = next((role for role in roles if doubtful in list(cells[role])), None)
            where = table.locate(role, int(np.argmax(table.text(role) == doubtful))) if role else table.source
            raise InputError(
                f"{where}: in '{doubtful}', day and month could be either way round. Say which comes first, "
                f"{option('date_order', 'day-first')} or month-first."
            )
        order = table.options.date_order or proven
        table.notes += [f"Dates are read {order}."] * bool(order and (proven or doubtful))
        return order

    def _stated(self, key: str) -> float:
        if (text := getattr(self.table.options, key)) is None:
            return np.nan
        (day,) = dates.read([text], self.order)
        if np.isnan(day) or not dates.looks_like(text):
            raise InputError(f"{key} must be a date such as 2024-12-31, but is {text!r}.")
        return day

    def days(self, role: str, required: bool = False, planned: Array = False) -> Array:
        """A column of dates, with NaN for an empty cell or a placeholder, and for all if there is no such column.

        In the rows that may be `planned`, a date in the future is empty too.
        """
        table = self.table
        if role not in table:
            return np.full(len(table), np.nan)
        codes, cells = table[role].distinct
        each = dates.read(cells, self.order, table.parsed.epoch)
        placeholder = np.append(dates.placeholders(cells, each, early=role != "installed"), False)[codes]
        days = np.append(each, np.nan)[codes]
        # A day of slack, for the zones of time.
        future = np.floor(days) > np.fmax(dates.today() + 1, self.as_of)
        placeholder |= future & planned
        if placeholder.any():
            shown = [repr(dates.as_text(cells[code])) for code in np.unique(codes[placeholder])[:4]]
            self._placeholder_notes.append(
                f"In column '{table[role].name}', a placeholder or a date in the future ({some(shown, 3)}) is read "
                f"as empty: {counted(placeholder.sum(), 'row')}."
            )
            table.notes.append(self._placeholder_notes[-1])
        days[placeholder], missing = np.nan, table[role].missing | placeholder
        self.unreadable[role] = np.isnan(days) & ~missing
        wanted = f"a {self.order} date" if self.order else "a date"
        ending = "." if required else "; or, if it stands for no date, empty the cell."
        table.refuse(self.unreadable[role], role, _FAULTS["not_a_date"], wanted=wanted, ending=ending)
        table.refuse(missing & required, role, "{cell} gives no date. Enter one.")
        stamps, remedy = dates.stamps(days), "remove the row" if required else "empty the cell"
        table.refuse(future & ~placeholder, role, _FAULTS["future"], day=stamps, remedy=remedy)
        remedy = "remove the row" if required else "give the unit as it was then"
        # The as-of date covers the whole of its day.
        table.refuse(np.floor(days) > self.as_of, role, _FAULTS["after_as_of"], day=stamps, remedy=remedy)
        if role == "installed" and (count := np.sum(days == dates.EXCEL_EPOCH + 2)):
            table.warnings.append(
                f"Installed on 1900-01-01, which often stands for an unknown date: {counted(count, 'row')}. Such ages "
                "make life look longer than it is. Enter the best dates that you have."
            )
        return days

    def until(self, who: str) -> float:
        """The as-of date, which the user must give. `who` names the units in the error."""
        if np.isnan(self.as_of):
            raise MissingInput(
                " ".join([f"{self.table.source}: up to when were {who} watched?", *self._placeholder_notes]),
                "as_of",
                f"Give the date of the records {option('as_of', 'YYYY-MM-DD')}.",
            )
        return self.as_of

    def age(self, days: Array) -> Array:
        return days / dates.DAYS_IN[self.unit]

    def installations(self, unit: Array, days: Array, opening: Array = None) -> Array:
        """For each row, the day on which its unit was new, or NaN. `opening` marks the rows dated on that day."""
        table, installed = self.table, self.days("installed")
        origin = per_unit(installed, unit, "first")
        table.refuse(np.abs(installed - origin) > 0, "installed", _FAULTS["two_installations"])
        if opening is not None:
            origin = np.where(np.isnan(origin), per_unit(np.where(opening, days, np.nan), unit), origin)
        table.refuse(days < origin, "date", _FAULTS["before_installation"], day=dates.stamps(origin))
        return origin


def per_unit(days: Array, unit: Array, statistic: str = "min") -> Array:
    """For each row, the earliest day of its unit, or another statistic of its days."""
    return pd.Series(days).groupby(unit).transform(statistic).to_numpy()


def reading_times(table: Table) -> dict[str, Array]:
    """The age at each reading as `time`, and any `day`."""
    if "date" not in table and "installed" in table:
        # Beside a date of installation, the times are calendar years.
        table.columns["date"] = table.columns["time"]
        table.wide_headers |= {"date": table.wide_headers["time"]} if "time" in table.wide_headers else {}
    if "date" in table:
        return _reading_ages(table)
    ages = table.ages("time")
    if ages.min() >= 1900 and ages.max() <= 2100 and np.all(ages == np.floor(ages)):
        table.notes.append(
            "The times look like calendar years, but are taken as ages. Name any year of installation "
            f"{table.remedy('installed')}."
        )
    return {"time": ages}


def is_dated(table: Table) -> bool:
    """Whether the table has dates, or times that look like calendar years."""
    return table.is_dated or (
        "time" in table and bool(np.all(np.abs(table["time"].rough_numbers - 2000) <= 100))
    )


def _reading_ages(table: Table) -> dict[str, Array]:
    """The `day` of each dated reading, and the unit's age then as `time`."""
    calendar, unit = Calendar(table), table.unit_ids
    days = calendar.days("date", True)
    origin = calendar.installations(unit, days)
    if (unknown := np.isnan(origin) & ~np.isnan(days)).any():
        origin = np.where(unknown, per_unit(days, unit), origin)
        note_undated(table, "at the first reading", len(np.unique(unit[unknown])))
    return {"time": calendar.age(days - origin), "day": days}


def note_undated(table: Table, when: str, count: int) -> None:
    units = counted(count, "unit")
    table.notes.append(f"With no date of installation, and so taken to be new {when}: {units}.")
