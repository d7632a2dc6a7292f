"""The windows of time in which each unit of a log was watched.

The frames here have the columns `owner`, `time` and `event`, with each unit's rows in order, and are indexed by the
position of each row in its table.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, duration, some
from bayesrel.maths import Array
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

OPENERS = ("start", "installed")


def checked(table: Table, frame: pd.DataFrame, first: Array, written: Callable[[float], str]) -> pd.DataFrame:
    """The rows, with windows that touch made one, and a start before each installation that opens a later one.

    `first` marks the rows that may start a unit's first window.
    """
    frame = frame.assign(first=first)
    if (reopens := frame["event"].isin(OPENERS) & ~frame["first"]).any():
        moments = pd.MultiIndex.from_frame(frame[["owner", "time"]])
        goes_on = frame["time"] < frame.groupby("owner")["time"].transform("max")
        seams = frame["event"].eq("end") & moments.isin(moments[reopens]) & goes_on
        frame = frame[~(seams | (reopens & frame["event"].eq("start") & moments.isin(moments[seams])))]
    owner, event, time = frame["owner"], frame["event"], frame["time"]
    ends, opens = event.eq("end"), event.isin(OPENERS)
    marks = time.where(ends).mask(opens, np.inf)
    ended = marks.groupby(owner).ffill().groupby(owner).shift()
    closed = np.isfinite(ended)
    table.refuse(
        marked(table, frame, closed & ~opens & ((time > ended) | ends)),
        "event",
        lambda row: (
            f"this comes after the unit's end at {written(ended[row])}. If the watch began again, add a start row "
            "at that time. Move the end only if the unit was watched all along."
        ),
    )
    table.refuse(
        marked(table, frame, event.eq("start") & ~closed & ~frame["first"]),
        "event",
        "start must be the unit's first row, or follow an end. For a new part, write replacement.",
    )
    return with_starts(frame, closed & event.eq("installed")).drop(columns="first")


def with_starts(frame: pd.DataFrame, chosen: Array) -> pd.DataFrame:
    """The rows, with a start before each of those chosen."""
    if not chosen.any():
        return frame
    rows = np.repeat(np.arange(len(frame)), 1 + np.asarray(chosen))
    whole, added = frame.iloc[rows], np.append(np.diff(rows) == 0, False)
    return whole.assign(
        event=whole["event"].mask(added, "start"),
        count=np.where(added, 1, whole["count"]),
    )


def unended(frame: pd.DataFrame) -> Array:
    """The owners whose last window has no end."""
    bounds = frame[frame["event"].isin([*OPENERS, "end"])].drop_duplicates("owner", keep="last")
    return np.setdiff1d(frame["owner"].unique(), bounds["owner"][bounds["event"].eq("end")])


def marked(table: Table, frame: pd.DataFrame, chosen: Array) -> Array:
    """For each row of the table, whether it is among those chosen of the frame."""
    rows = np.zeros(len(table), dtype=bool)
    rows[frame.index[np.asarray(chosen)]] = True
    return rows


def warn_of_silence(table: Table, frame: pd.DataFrame, unit: str) -> None:
    """Name the units whose rows begin far later, or cease far earlier, than a bound that was assumed for them.

    Those bounds are the rows marked `added`.
    """
    own = frame[~frame["added"] & ~frame["event"].isin([*OPENERS, "end"])].drop_duplicates(["owner", "time"])
    times = own.groupby("owner")["time"]
    count, first, last = times.size(), times.min(), times.max()
    longest = times.diff().groupby(own["owner"]).max()
    # At a steady rate, a silence of ten mean gaps has a chance of 1 in 20,000.
    usual = np.maximum(10 * (last - first) / (count - 1), 1.5 * longest).where(count >= 10)
    start, end = (
        frame[frame["added"] & frame["event"].eq(word)].set_index("owner")["time"].reindex(count.index)
        for word in ("start", "end")
    )
    silence = np.fmax(first - start, end - last)
    if len(silent := silence[silence > usual]):
        names = own.drop_duplicates("owner").set_index("owner")["unit"]
        shown = [f"'{names[owner]}' ({duration(time, unit)})" for owner, time in silent.head(11).items()]
        table.warnings.append(
            f"The log is silent for far longer than usual, before the first row or after the last, for "
            f"{counted(len(silent), 'unit')}: {some(shown, 10)}. That time counts as service without a failure. If the "
            f"units were not in use or not recorded then, watch each from its own first row to its last, "
            f"{option('own_windows', True)}; or give each a start and an end row."
        )
