"""A state lasts until its unit's next row. Warn where a spare column says that it ended sooner."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import rows_named
from bayesrel.maths import Array
from bayesrel.records.readers import times_of_day
from bayesrel.records.readers.clocks import Clock
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.table import Table

_HOUR = 3600


def warn_of_gaps(table: Table, clock: Clock, changes: pd.DataFrame) -> None:
    """The `changes` of state are in order, and indexed by the positions of their rows."""
    if clock.calendar is None or not table.spare:
        return
    stays = changes.groupby("unit")["time"].shift(-1) - changes["time"]
    for header in table.spare[:200]:
        longest = _longest_stays(table, clock, header)
        if longest is None:
            continue
        rows = table.row_names[stays.index[stays > longest[stays.index]]]
        if len(rows):
            table.warnings.append(
                f"By '{header}', some states ended before the next row began: {rows_named(rows)}. Each is taken "
                "to last until then. Add a row for the time between: with its state, or with 'end' if the unit was "
                "not watched."
            )


def _longest_stays(table: Table, clock: Clock, header: str) -> Array | None:
    """The most that each stay can last by a column of ends or of durations, allowing for rounding and summer time."""
    assert clock.calendar is not None
    column = table.column(header)
    unit = vocabulary.unit(header)
    if vocabulary.words(header) == "duration" and unit in dates.DAYS_IN:
        longest = clock.calendar.age((column.rough_numbers + 1) * dates.DAYS_IN[str(unit)])
        return longest + clock.span(_HOUR)
    if times_of_day.side(header) != "end" or not column.holds_dates:
        return None
    codes = column.distinct[0]
    ends = np.append(column.moments(clock.calendar.order, table.parsed.epoch).days, np.nan)[codes]
    slack = _HOUR + 61 if np.any(ends % 1 > 0) else 25 * _HOUR
    return clock.calendar.age(ends - clock.calendar.written("date").days) + clock.span(slack)
