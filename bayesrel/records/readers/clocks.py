"""The times in a log of stops or states: plain numbers, or dates with any times of day."""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.readers.calendars import RECORDS_BEGAN, Calendar
from bayesrel.tables import dates, durations, vocabulary
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import Table


class Clock:
    """Reads the `times` under a role, in one `unit`. Dates count from the first, or from when the records began.

    The clock is `timed` unless it shows bare dates.
    """

    def __init__(self, table: Table, calendar: Calendar | None, role: str) -> None:
        self.table = table
        self.calendar = calendar
        self.had_durations = "duration" in table and durations.holds_durations(table["duration"])
        """Whether the durations are written like 1:30. Once read, they are plain numbers."""
        if calendar is None:
            stated = vocabulary.unit_named(table.options.time_unit or "") or table.options.time_unit
            self.unit = stated or table.time_unit(role)
            self.timed = True
            self.times = self.lengths(role, None)
            self._note_day_numbers(role)
            return
        self.unit = calendar.unit
        self.days = calendar.days(role, True)
        self.origin = np.fmin.reduce(self.days, initial=calendar.began)
        self.timed = bool(np.any(calendar.written(role).days % 1 > 0))
        self.times = self.time_of(self.days)

    def _note_day_numbers(self, role: str) -> None:
        column = self.table[role]
        if len(self.table) > 2 and not self.table.time_unit(role) and column.holds_day_numbers:
            self.table.warnings.append(
                f"The times in '{column.name}' look like a spreadsheet's day numbers, but are read as plain times. If "
                f"they are dates, give --records-began and --as-of."
            )

    def time_of(self, days: Array) -> Array:
        assert self.calendar is not None
        return self.calendar.age(days - self.origin)

    def span(self, seconds: float) -> float:
        """So many seconds in the clock's unit, or 0 if it has no dates."""
        return 0.0 if self.calendar is None else self.calendar.age(seconds / 86_400)

    def lengths(self, role: str, empty: float | None = np.nan, table: Table | None = None) -> Array:
        """A column of lengths of time in the clock's unit. It may be read from a copy of the `table`."""
        table = self.table if table is None else table
        header = table.columns[role]
        unit = durations.convert(table, (role,)) or table.time_unit(role)
        if unit is None and self.calendar and not table.options.time_unit:
            choices = [Remedy.of(time_unit=name) for name in ("hours", "minutes")]
            problem = f"in what unit is '{header}'? Say so {choices[0]}, or in its header, as in '{header} (hours)'."
            raise table.error(problem, *choices, cause="time_unit")
        self.unit = self.unit or unit
        if unit in (None, self.unit):
            return table.ages(role, empty)
        if not {unit, self.unit} <= dates.DAYS_IN.keys():
            raise table.error(
                f"'{header}' is in {unit}, which cannot be turned into {self.unit}. Convert it."
            )
        self.table.notes.append(f"'{header}' was turned from {unit} into {self.unit}.")
        return table.ages(role, empty) * dates.DAYS_IN[str(unit)] / dates.DAYS_IN[str(self.unit)]

    def since(self) -> float:
        """When the watch began, for the units that have no row to say so."""
        if self.calendar and not np.isnan(self.calendar.began):
            return self.time_of(self.calendar.began)
        if self.table.past is not None:
            return 0.0
        if self.calendar:
            self.table.warnings.append(
                f"The watch is taken to begin with the first stop, on {dates.iso(self.origin)}, which makes rates look "
                f"higher than they are. Give its date {RECORDS_BEGAN}."
            )
        elif len(self.times) > 2 and np.nanmin(self.times) > np.nanmax(self.times) / 2:
            self.table.warnings.append(
                f"The watch is taken to begin at time 0, though the first stop is at {np.nanmin(self.times):g}. If it "
                "began later, add a row with that time, and 'start' as its part."
            )
        return 0.0

    def until(self) -> float:
        """The as-of date. Beside times of day, it is the end of that day."""
        assert self.calendar is not None
        as_of = self.calendar.until("the units")
        has_timed_ends = "restored" in self.table and np.any(self.calendar.written("restored").days % 1 > 0)
        return self.time_of(self.calendar.closes if self.timed or has_timed_ends else as_of)

    def stamped(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their unit of time and, if there are dates, the `day` of each."""
        if self.calendar is not None:
            rows = rows.assign(day=self.origin + rows["time"] * dates.DAYS_IN[self.calendar.unit])
        rows.attrs["time_unit"] = self.unit
        return rows
