"""The times in a log of stops or states: plain numbers, or dates with any times of day."""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.readers.calendars import Calendar
from bayesrel.tables import dates, durations, vocabulary
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table


def join_times_of_day(table: Table, start_headers: list[str], end_headers: list[str]) -> None:
    """Put a column such as 'Start time' into that of the dates beside it: 'Start date', or the only one.

    An end that has only a time of day becomes a duration.
    """
    headers = {vocabulary.words(name): name for name in table.frame if name != table.columns.get("duration")}
    days = [name for name in headers.values() if table.column(name).holds_dates]

    def clock(*choices: str) -> str | None:
        names = (headers[words] for words in choices if words in headers and headers[words] not in days)
        return next(
            (name for name in names if any(":" in text for text in table.column(name).spellings)), None
        )

    pairs = {day: clock(vocabulary.words(day).replace("date", "time")) for day in days}
    if len(days) == 1 and not pairs[days[0]]:
        pairs[days[0]] = clock(*start_headers)
    end = clock(*end_headers) if len(days) == 1 else None
    for day, hours in ((day, hours) for day, hours in pairs.items() if hours):
        cells = zip(table.column(day).mapped(str), table.column(hours).mapped(str), strict=True)
        table.frame = table.frame.assign(**{day: [" ".join(pair).strip() for pair in cells]}).drop(
            columns=hours
        )
        table.columns = {role: day if name == hours else name for role, name in table.columns.items()}
        table.notes.append(f"The times of day in '{hours}' were joined to '{day}'.")
        table.reset()
    opened = table.column(days[0]).mapped(dates.as_text) if end in table.frame else []
    if end and any(":" in text for text in opened):
        starts = np.fmax(dates.read(opened, "day-first"), dates.read(opened, "month-first"))
        ends = dates.read(
            [f"1970-01-01 {text}" if text else "" for text in table.column(end).mapped(str)], None
        )
        # A cell that is no time of day stays, so that its refusal can quote it.
        lengths = pd.Series(np.round((ends - starts) * 86400) % 86400 / 3600, table.frame.index, object)
        table.frame = table.frame.assign(
            **{f"{end} (hours)": np.where(lengths.isna(), table.frame[end], lengths)}
        ).drop(columns=end)
        table.columns = {role: name for role, name in table.columns.items() if name != end}
        table.columns.setdefault("duration", f"{end} (hours)")
        table.notes.append(f"'{end}' has no date, so each stop is taken to end within 24 hours.")
        table.reset()


class Clock:
    """Reads times in one `unit`. Dates count from the first of them, or from when the records began."""

    def __init__(self, table: Table, role: str) -> None:
        self.table, self.calendar, self.origin, self.timed = table, None, 0.0, False
        stated = vocabulary.unit_named(table.options.time_unit or "") or table.options.time_unit
        self.unit = stated or table.time_unit(role)
        if "date" in table:
            self.calendar = Calendar(table)
            days = self.calendar.days("date", True)
            self.origin, self.timed = (
                np.fmin.reduce(days, initial=self.calendar.began),
                bool((days % 1 > 0).any()),
            )
            self.unit = self.calendar.unit

    def read(self, role: str, required: bool = True) -> Array:
        if self.calendar is None:
            return self.lengths(role, None if required else np.nan)
        return self.calendar.age(self.calendar.days(role, required) - self.origin)

    def lengths(self, role: str, empty: float | None = np.nan) -> Array:
        own, header = (
            durations.convert(self.table, (role,)) or self.table.time_unit(role),
            self.table.columns[role],
        )
        if own is None and self.calendar and not self.table.options.time_unit:
            raise self.table.error(
                f"in what unit is '{header}'? Say so in its header, as in '{header} (hours)'."
            )
        self.unit = self.unit or own
        if own in (None, self.unit):
            return self.table.ages(role, empty)
        if not {own, self.unit} <= dates.DAYS_IN.keys():
            raise self.table.error(
                f"'{header}' is in {own}, which cannot be turned into {self.unit}. Convert it."
            )
        self.table.notes.append(f"'{header}' was turned from {own} into {self.unit}.")
        return self.table.ages(role, empty) * dates.DAYS_IN[str(own)] / dates.DAYS_IN[str(self.unit)]

    def since(self, times: Array) -> float:
        """When the watch began, for the units that have no row to say so."""
        if self.calendar and not np.isnan(self.calendar.began):
            return self.calendar.age(self.calendar.began - self.origin)
        if self.calendar:
            self.table.warnings.append(
                f"The watch is taken to begin with the first stop, on {dates.iso(self.origin)}, which makes rates look "
                f"higher than they are. Give its date {option('records_began', 'YYYY-MM-DD')}."
            )
        elif np.nanmin(times) > np.nanmax(times) / 2 and len(times) > 2:
            self.table.warnings.append(
                f"The watch is taken to begin at time 0, though the first stop is at {np.nanmin(times):g}. If it began "
                "later, add a row with that time, and 'start' as its part."
            )
        return 0.0

    def until(self) -> float:
        """The as-of date. Beside times of day, it is the end of that day."""
        assert self.calendar is not None
        as_of = self.calendar.until("the units")
        return self.calendar.age(as_of + (self.timed and not as_of % 1) - self.origin)

    def stamped(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self.table.has_any("stopped", "time"):
            self.table.columns.pop("date", None)
        rows.attrs["time_unit"] = self.unit
        return rows
