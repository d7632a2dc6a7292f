"""The observation windows of the units in a log.

A `log` here has the columns `unit_id`, `time` and `event`, with each unit's rows in order. Its index is the position
of each row in the table.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, duration, some
from bayesrel.maths import Array
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

OPENERS = ("start", "installed")
_FAULTS = {
    "after_end": "this comes after the unit's end at {end}. If the watch began again, add a start row at that time. "
    "Move the end only if the unit was watched all along.",
    "late_start": "start must be the unit's first row, or follow an end. For a new part, write replacement.",
}


def checked(table: Table, log: pd.DataFrame, first: Array, written: Callable[[float], str]) -> pd.DataFrame:
    """Check the windows, merge those that touch, and add a start before each installation that opens a later one.

    `first` marks the rows that may start a unit's first window. `written` formats a time for a message.
    """
    log = log.assign(first=first)
    if (reopens := log["event"].isin(OPENERS) & ~log["first"]).any():
        keys = pd.MultiIndex.from_frame(log[["unit_id", "time"]])
        goes_on = log["time"] < log.groupby("unit_id")["time"].transform("max")
        touching = log["event"].eq("end") & keys.isin(keys[reopens]) & goes_on
        log = log[~(touching | (reopens & log["event"].eq("start") & keys.isin(keys[touching])))]
    unit_id = log["unit_id"]
    event = log["event"]
    time = log["time"]
    ends = event.eq("end")
    opens = event.isin(OPENERS)
    marks = time.where(ends).mask(opens, np.inf)
    ended = marks.groupby(unit_id).ffill().groupby(unit_id).shift()
    closed = np.isfinite(ended)
    late = closed & ~opens & ((time > ended) | ends)
    table.refuse(late, "event", _FAULTS["after_end"], end=ended[late].map(written))
    table.refuse(event.eq("start") & ~closed & ~log["first"], "event", _FAULTS["late_start"])
    return with_starts(log, closed & event.eq("installed")).drop(columns="first")


def with_starts(log: pd.DataFrame, chosen: Array) -> pd.DataFrame:
    """The rows, with a start before each of those chosen."""
    if not chosen.any():
        return log
    rows = np.repeat(np.arange(len(log)), 1 + np.asarray(chosen))
    whole = log.iloc[rows]
    added = np.append(np.diff(rows) == 0, False)
    return whole.assign(event=whole["event"].mask(added, "start"), count=np.where(added, 1, whole["count"]))


def unended(log: pd.DataFrame) -> Array:
    """The ids of the units whose last window has no end."""
    bounds = log[log["event"].isin([*OPENERS, "end"])].drop_duplicates("unit_id", keep="last")
    return np.setdiff1d(log["unit_id"].unique(), bounds["unit_id"][bounds["event"].eq("end")])


def longest_silence(times: pd.Series, units: pd.Series) -> pd.Series:
    """By unit, the longest wait that its rising `times` make credible, or NaN if they are too few to say."""
    by_unit = times.groupby(units)
    count = by_unit.size()
    mean_gap = (by_unit.max() - by_unit.min()) / (count - 1)
    longest_gap = by_unit.diff().groupby(units).max()
    # At a steady rate, a silence of ten mean gaps has a chance of 1 in 20,000.
    return np.maximum(10 * mean_gap, 1.5 * longest_gap).where(count >= 10)


def warn_of_silence(table: Table, log: pd.DataFrame, unit: str) -> None:
    """Warn of units whose rows begin long after an assumed start, or stop long before an assumed end.

    The assumed starts and ends are the rows marked `added`.
    """
    own = log[~log["added"] & ~log["event"].isin([*OPENERS, "end"])].drop_duplicates(["unit_id", "time"])
    times = own.groupby("unit_id")["time"]
    first = times.min()
    last = times.max()
    threshold = longest_silence(own["time"], own["unit_id"])
    start, end = (
        log[log["added"] & log["event"].eq(word)].set_index("unit_id")["time"].reindex(first.index)
        for word in ("start", "end")
    )
    silence = np.fmax(first - start, end - last)
    if len(silent := silence[silence > threshold]):
        names = own.drop_duplicates("unit_id").set_index("unit_id")["unit"]
        shown = [f"'{names[unit_id]}' ({duration(time, unit)})" for unit_id, time in silent.head(11).items()]
        table.warnings.append(
            f"The log is silent for far longer than usual, before the first row or after the last, for "
            f"{counted(len(silent), 'unit')}: {some(shown, 10)}. That time counts as service without a failure. If the "
            f"units were not in use or not recorded then, watch each from its own first row to its last, "
            f"{option('own_windows', True)}; or give each a start and an end row."
        )
