"""The time that a unit has worked since its last inspection. Where failures are dated, that is evidence too."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.records.readers import watch
from bayesrel.records.readers.calendars import Calendar
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

UNWATCHED = (
    "Failures are dated, but the other units count only up to their last rows. If a later failure would have been "
    "recorded, that makes failures look more frequent than they are."
)


def watched_on(
    table: Table, rows: pd.DataFrame, failed: pd.Series, working: pd.Series, **cells: Any
) -> pd.DataFrame:
    """If some of the sorted `rows` have `failed`, each unit whose last is `working` gets a further one.

    That row has these `cells`, and is at the unit's removal, or else at the as-of date.
    """
    if not failed.any() or table.faulty.any():
        return rows
    closes = ~rows["unit"].duplicated(keep="last").to_numpy()
    last = closes & working.to_numpy()
    if closes.all() or not last.any():
        return rows
    if "day" not in rows:
        if np.all(last | ~closes | failed):
            table.notes.append(f"{UNWATCHED} Then add a row for the age up to which each has worked.")
        return rows
    calendar = Calendar(table)
    days = rows["day"].to_numpy()
    until = np.fmin(watch.removal_days(table)[rows.index], calendar.as_of)
    if np.any(last & np.isnan(until) & (days < days[failed].max())):
        table.warnings.append(f"{UNWATCHED} Give the date of the records {option('as_of', 'YYYY-MM-DD')}.")
    if not (last := last & (until > days)).any():
        return rows
    table.notes.append(
        f"Failures are dated, so watched up to removal or the as-of date: {counted(last.sum(), 'unit')}."
    )
    places = np.repeat(np.arange(len(rows)), 1 + last)
    rows = rows.iloc[places]
    added = np.append(False, np.diff(places) == 0)
    cells |= {"day": until[places], "time": rows["time"].to_numpy() + calendar.age(until - days)[places]}
    return rows.assign(**{key: np.where(added, value, rows[key]) for key, value in cells.items()})
