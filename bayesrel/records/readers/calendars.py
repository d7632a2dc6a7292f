"""The dates of a table, on one clock."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.dates import Moments
from bayesrel.tables.questions import DATE, MissingInput, Question, Remedy
from bayesrel.tables.table import Table
from bayesrel.tables.zones import Zone

TIME_OF_DAY = {"date": "time_of_day", "stopped": "time_of_day", "restored": "end_time_of_day"}
"""For a role of dates, the role of a column that has their times of day."""
AS_OF = Remedy.of(as_of=DATE)
RECORDS_BEGAN = Remedy.of(records_began=DATE)
_FAULTS = {
    "not_a_date": "{cell} is not {wanted}. Write it as YYYY-MM-DD{ending}",
    "not_a_time": "{cell} is not a time of day. Write it as 14:30.",
    "future": "{day} is in the future. Correct it; or, if nothing has happened yet, {remedy}.",
    "after_as_of": "{day} is after the as-of date. Move that only if every unit was watched so long. Otherwise "
    "correct this date, or {remedy}.",
}


def time_unit(table: Table) -> str:
    """The unit into which dates are turned."""
    name = table.options.time_unit or "days"
    if (unit := vocabulary.unit(f"time {name}")) not in dates.DAYS_IN:
        problem = f"dates cannot give ages in {name}. Choose from: {', '.join(dates.DAYS_IN)}."
        raise table.error(problem, Remedy.of(time_unit="days"), cause="time_unit")
    return str(unit)


def is_dated(table: Table) -> bool:
    """Whether the table has dates, or times that look like calendar years."""
    return table.is_dated or ("time" in table and table["time"].holds_years)


class Calendar:
    """The dates of one table, in days. They share one order of day and month, and one `zone`.

    The records cover the time from when they `began` to the day `as_of`, which `closes` at its end. Each is NaN if the
    user has not given it.
    """

    def __init__(self, table: Table, zone: Zone | None = None) -> None:
        self.table = table
        self.unit = time_unit(table)
        self.unreadable: dict[str, Array] = {}
        """By role, the rows in which `days` found something that is no date."""
        self._placeholder_notes: list[str] = []
        self.zone = zone or Zone.of(table.options.time_zone, map(self._distinct, self._roles))
        began = self._stated("records_began")
        as_of = self._stated("as_of")
        self.began = float(self.zone.on_clock(began)[0])
        last_day = float(as_of.days[0])
        has_time = last_day % 1 > 0 or np.isfinite(as_of.offsets[0])
        self.as_of = float(self.zone.on_clock(as_of)[0]) if has_time else last_day
        self.closes = self.as_of if has_time else self.zone.local(last_day + 1)
        self._check_period()
        table.notes.append(f"Dates were turned into {self.unit}.")
        for words, day in (("Watched up to", last_day), ("Recorded from", began.days[0])):
            if np.isfinite(day):
                table.notes.append(f"{words} {dates.iso(day)}.")

    def _check_period(self) -> None:
        if self.began >= self.as_of:
            raise InputError("records_began must be before as_of. Check the two dates.")
        if self.as_of > dates.today() + 1:
            self.table.warnings.append(
                f"The as-of date, {dates.iso(self.as_of)}, is in the future. Time that is yet to come counts as "
                "service, and any failure dated in it as real. Give the date on which the records were taken."
            )

    @cached_property
    def _roles(self) -> list[str]:
        table = self.table
        roles = [role for role in (*vocabulary.DATE_ROLES, "stopped", "restored") if role in table]
        return [*roles, "truncation"] if "truncation" in table and table["truncation"].holds_dates else roles

    @cached_property
    def order(self) -> str | None:
        """Whether dates are day-first or month-first, as the user says or the dates prove."""
        table = self.table
        texts = {role: table[role].distinct[1] for role in self._roles if table[role].kind not in "iufM"}
        cells = [cell for distinct in texts.values() for cell in distinct]
        proven, doubtful = dates.day_month_order([*cells, table.options.as_of, table.options.records_began])
        order = table.options.date_order or proven or table.usual.get("date_order")
        if doubtful and not order:
            role = next((role for role in texts if doubtful in texts[role]), None)
            where = table.locate(role, int(np.argmax(table.text(role) == doubtful))) if role else table.source
            choices = [Remedy.of(date_order="day-first"), Remedy.of(date_order="month-first")]
            raise Question(
                f"{where}: in '{doubtful}', day and month could be either way round. Say which comes first, "
                f"{choices[0]} or month-first.",
                *choices,
                cause="date_order",
            )
        if order and (proven or doubtful):
            table.notes.append(f"Dates are read {order}.")
            table.settled["date_order"] = order
        return order

    def _stated(self, key: str) -> Moments:
        if (text := getattr(self.table.options, key)) is None:
            return Moments(np.array([np.nan]), np.array([np.nan]))
        moment = dates.moments([text], self.order)
        if np.isnan(moment.days[0]) or not dates.looks_like(text):
            raise InputError(f"{key} must be a date such as 2024-12-31, but is {text!r}.")
        return moment

    def _distinct(self, role: str) -> Moments:
        moments = self.table[role].moments(self.order, self.table.parsed.epoch)
        headers = [self.table.columns[key] for key in (role, TIME_OF_DAY.get(role, "")) if key in self.table]
        if re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?\d)", " ".join(headers).casefold()):
            return Moments(moments.days, np.nan_to_num(moments.offsets))
        return moments

    def written(self, role: str) -> Moments:
        """Each row's date as it is written, with any time of day that another column has."""
        table = self.table
        codes = table[role].distinct[0]
        days, offsets = (np.append(values, np.nan)[codes] for values in self._distinct(role))
        if (clock_role := TIME_OF_DAY.get(role, "")) not in table:
            return Moments(days, offsets)
        column = table[clock_role]
        shares = column.times_of_day if column.holds_times_of_day else column.numbered_times
        # The length of a stop rests on its times, where the day is enough for an event.
        may_be_empty = column.missing if role == "date" else np.False_
        table.refuse(np.isfinite(days) & np.isnan(shares) & ~may_be_empty, clock_role, _FAULTS["not_a_time"])
        seconds = np.floor(days) * 86_400 + np.round(np.nan_to_num(shares) * 86_400)
        return Moments(seconds / 86_400, offsets)

    def days(self, role: str, required: bool = False, planned: Array = False) -> Array:
        """A column of dates up to the as-of date. It is all NaN if there is no such column. See `any_days`."""
        if role not in self.table:
            return np.full(len(self.table), np.nan)
        days = self.any_days(role, required, planned)
        remedy = "remove the row" if required else "give the unit as it was then"
        # The as-of date covers the whole of its day.
        late = np.floor(days) > self.as_of
        self.table.refuse(late, role, _FAULTS["after_as_of"], day=dates.stamps(days), remedy=remedy)
        if role == "installed" and (count := np.sum(days == dates.EXCEL_EPOCH + 2)):
            self.table.warnings.append(
                f"Installed on 1900-01-01, which often stands for an unknown date: {counted(count, 'row')}. Such ages "
                "make life look longer than it is. Enter the best dates that you have."
            )
        return days

    def any_days(
        self, role: str, required: bool = False, planned: Array = False, skip: Array = False
    ) -> Array:
        """A column of dates, with NaN for an empty cell or a placeholder.

        In the rows that may be `planned`, a date in the future is empty too. Those to `skip` need hold no date.
        """
        table = self.table
        written = self.written(role)
        has_times = np.any(written.days % 1 > 0) or np.isfinite(written.offsets).any()
        days = self.zone.on_clock(written) if has_times else written.days
        # A day of slack, for the zones of time.
        future = np.floor(days) > np.fmax(dates.today() + 1, self.as_of)
        empty = self._placeholders(role, future & planned, skip)
        days[empty] = np.nan
        missing = table[role].missing | empty | skip
        self.unreadable[role] = np.isnan(days) & ~missing
        wanted = f"a {self.order} date" if self.order else "a date"
        ending = "." if required else "; or, if it stands for no date, empty the cell."
        table.refuse(self.unreadable[role], role, _FAULTS["not_a_date"], wanted=wanted, ending=ending)
        table.refuse(missing & required, role, "{cell} gives no date. Enter one.")
        remedy = "remove the row" if required else "empty the cell"
        table.refuse(future & ~empty, role, _FAULTS["future"], day=dates.stamps(days), remedy=remedy)
        return days

    def _placeholders(self, role: str, planned: Array, skip: Array) -> Array:
        """Whether each cell stands for no date. A note says how many do."""
        codes, cells = self.table[role].distinct
        stands_in = dates.placeholders(cells, self._distinct(role).days, early=role != "installed")
        rows = (np.append(stands_in, False)[codes] | planned) & ~np.asarray(skip)
        if rows.any():
            shown = [repr(dates.as_text(cells[code])) for code in np.unique(codes[rows])[:4]]
            self._placeholder_notes.append(
                f"In column '{self.table[role].name}', a placeholder or a date in the future ({some(shown, 3)}) is "
                f"read as empty: {counted(rows.sum(), 'row')}."
            )
            self.table.notes.append(self._placeholder_notes[-1])
        return rows

    def until(self, who: str) -> float:
        """The as-of date, which the user must give. `who` names the units in the error."""
        if np.isnan(self.as_of):
            problem = " ".join(
                [f"{self.table.source}: up to when were {who} watched?", *self._placeholder_notes]
            )
            advice = f"Give the date of the records {AS_OF}."
            raise MissingInput(problem, advice, AS_OF, cause="as_of", table=self.table)
        return self.as_of

    def age(self, days: Array) -> Array:
        return days / dates.DAYS_IN[self.unit]


def per_unit(days: Array, unit: Array, statistic: str = "min") -> Array:
    """For each row, the earliest day of its unit, or another statistic of its days."""
    return pd.Series(days).groupby(unit).transform(statistic).to_numpy()
