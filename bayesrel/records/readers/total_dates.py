"""The date of each row of totals. It places the row on the calendar, and says nothing of its exposure."""

import numpy as np

from bayesrel.maths import Array
from bayesrel.records.readers import applicable
from bayesrel.tables import dates
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import Table

_HEADERS = ("date", "day", "week", "month", "quarter", "year", "period")
_NOT_A_DATE = "{cell} is not a date. Write it as YYYY-MM-DD, YYYY-MM or YYYY."


def days(table: Table) -> Array:
    """The day of each row, or None. A column that the user has not named counts only if it is beyond doubt."""
    named = table.columns.pop("date", None)
    header = named or _likely_header(table)
    if header is None:
        return None
    column = table.column(header)
    codes, cells = column.distinct
    proven, doubtful = dates.day_month_order(cells)
    order = table.options.date_order or proven or table.usual.get("date_order")
    row_days = np.append(column.moments(order, table.parsed.epoch).days, np.nan)[codes]
    is_ambiguous = bool(doubtful and not order)
    if not named and (is_ambiguous or np.isnan(row_days).any()):
        return None
    if is_ambiguous:
        choices = [Remedy.of(date_order="day-first"), Remedy.of(date_order="month-first")]
        problem = f"in '{doubtful}', day and month could be either way round."
        raise table.error(
            f"{problem} Say which comes first, {choices[0]} or month-first.", *choices, cause="date_order"
        )
    for key in ("as_of", "records_began", "time_zone"):
        applicable.refuse(table, key, f"{key} has no effect on totals.")
    table.columns["date"] = header
    table.refuse(np.isnan(row_days), "date", _NOT_A_DATE)
    set_aside(table)
    return row_days


def set_aside(table: Table) -> None:
    """Take the role of `date` from a column that only dates the rows, so that their times keep their own unit."""
    header = table.columns.pop("date")
    table.consulted.append(header)
    table.notes.append(f"Column '{header}' dates each row.")


def _likely_header(table: Table) -> str | None:
    """Where each unit has a single row and no earlier one, a year is as likely to be that in which it was built."""
    is_snapshot = "unit" in table and not table.repeats_units and table.past is None
    if table.is_named("date") or is_snapshot:
        return None
    headers = [name for name in table.unused if name.casefold().strip() in _HEADERS]
    dated = [name for name in headers if table.column(name).holds_dates or table.column(name).holds_years]
    return dated[0] if len(headers) == len(dated) == 1 else None
