"""From the dates of a table to ages."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.faults import Lacking
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

OPTIONS = ("date_order", "as_of", "records_began")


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
        self._vacant: list[str] = []
        self._unread: dict[str, Array] = {}
        self.as_of, self.began = self._stated("as_of"), self._stated("records_began")
        if self.began >= self.as_of:
            raise InputError("records_began must be before as_of. Check the two dates.")
        if self.as_of > dates.today() + 1:
            table.warnings.append(
                f"The as-of date, {dates.iso(self.as_of)}, is in the future. Time that is yet to come counts as "
                "service, and any failure dated in it as real. Give the date on which the records were taken."
            )
        told = {"as_of": "Watched up to", "records_began": "Recorded from"}
        ends = zip(told.values(), (self.as_of, self.began), strict=True)
        table.notes += [
            f"Dates were turned into {self.unit}.",
            *(f"{w} {dates.iso(d)}." for w, d in ends if d == d),
        ]

    @cached_property
    def order(self) -> str | None:
        table = self.table
        roles = [role for role in (*vocabulary.DATE_ROLES, "truncation") if role in self.table]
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

    def days(self, role: str, required: bool = False, planned: Array = False) -> Array:
        """A column of dates, with NaN for an empty cell or a placeholder, and for all if there is no such column.

        In the rows that may be `planned`, a date in the future is empty too.
        """
        table = self.table
        if role not in table:
            return np.full(len(table), np.nan)
        codes, cells = table.distinct(role)
        each = dates.read(cells, self.order, table.epoch)
        vacant = np.append(dates.placeholders(cells, each, early=role != "installed"), False)[codes]
        days = np.append(each, np.nan)[codes]
        # A day of slack, for the zones of time.
        future = np.floor(days) > np.fmax(dates.today() + 1, self.as_of)
        vacant |= future & planned
        if vacant.any():
            shown = [repr(dates.written(cells[code])) for code in np.unique(codes[vacant])[:4]]
            self._vacant.append(
                f"In column '{table.columns[role]}', a placeholder or a date in the future ({some(shown, 3)}) is read "
                f"as empty: {counted(vacant.sum(), 'row')}."
            )
            table.notes.append(self._vacant[-1])
        days[vacant], missing = np.nan, table.missing(role) | vacant
        self._unread[role] = np.isnan(days) & ~missing
        form = f"a {self.order} date" if self.order else "a date"
        table.refuse(
            self._unread[role],
            role,
            lambda row: (
                f"{table.cell(role, row)} is not {form}. Write it as YYYY-MM-DD"
                + ("." if required else "; or, if it stands for no date, empty the cell.")
            ),
        )
        table.refuse(
            missing & required,
            role,
            lambda row: f"{table.cell(role, row)} gives no date. Enter one.",
        )
        table.refuse(
            future & ~vacant,
            role,
            lambda row: (
                f"{dates.iso(days[row])} is in the future. Correct it; or, if nothing has happened yet, "
                + ("remove the row." if required else "empty the cell.")
            ),
        )
        # The as-of date covers the whole of its day.
        table.refuse(
            np.floor(days) > self.as_of,
            role,
            lambda row: (
                f"{dates.iso(days[row])} is after the as-of date. Move that only if every unit was watched so long. "
                f"Otherwise correct this date, or {'remove the row' if required else 'give the unit as it was then'}."
            ),
        )
        if role == "installed" and (count := np.sum(days == dates.EXCEL_EPOCH + 2)):
            table.warnings.append(
                f"Installed on 1900-01-01, which often stands for an unknown date: {counted(count, 'row')}. Such ages "
                "make life look longer than it is. Enter the best dates that you have."
            )
        return days

    def unread(self, role: str) -> Array:
        """Where `days` found something that is no date."""
        return self._unread.get(role, np.zeros(len(self.table), dtype=bool))

    def until(self, who: str) -> float:
        if np.isnan(self.as_of):
            raise Lacking(
                " ".join([f"{self.table.source}: up to when were {who} watched?", *self._vacant]),
                "as_of",
                f"Give the date of the records {option('as_of', 'YYYY-MM-DD')}.",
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
            "the unit has another installation date in an earlier row. Give the first in both, and a replacement "
            "row for each renewal.",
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


def reading_ages(table: Table, unit: Array) -> dict[str, Array]:
    """The `day` of each dated reading, and the unit's age then as `time`."""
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
    return {"time": calendar.age(days - origin), "day": days}
