"""Join the rows of a log that tell of one outage: alarms that overlap, and a stop that is cut at each shift.

The `stops` here have the columns `unit`, `part`, `time`, `length` and `open`, with each unit's rows in order of time.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core.wording import rows_named
from bayesrel.maths import Array

ENDLESS = "this stop has no end within the watch, but a later one begins. Enter its end, or correct it."


def gaps(stops: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """The time since all the earlier stops with the same `keys` had ended: negative in an overlap, and NaN if none."""
    groups = stops.groupby(list(keys), sort=False).ngroup()
    reached = (stops["time"] + stops["length"]).groupby(groups).cummax()
    since = stops["time"] - reached.groupby(groups).shift()
    return since.mask(since.abs() <= 1e-11 * reached.abs().max() + 1e-9 * stops["length"].median(), 0.0)


def endless(stops: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Whether each stop is still open, though one with the same `keys` began and ended after it."""
    groups = stops.groupby(list(keys), sort=False).ngroup()
    last_ended = stops["time"].mask(stops["open"]).groupby(groups).transform("max")
    return stops["open"] & (stops["time"] < last_ended)


def joined(stops: pd.DataFrame, keys: Sequence[str], goes_on: pd.Series) -> pd.DataFrame:
    """Each row that `goes_on` becomes part of the stop before it with the same `keys`.

    That keeps its part and its row.
    """
    if not goes_on.any():
        return stops
    groups = stops.groupby(list(keys), sort=False).ngroup()
    outage = pd.Series(np.where(goes_on, np.nan, np.arange(len(stops))), stops.index).groupby(groups).ffill()
    ends = (stops["time"] + stops["length"]).groupby(outage).transform("max")
    whole = stops.assign(length=ends - stops["time"], open=stops["open"].groupby(outage).transform("any"))
    return whole[~goes_on]


def a_day_apart(stops: pd.DataFrame, keys: Sequence[str], second: float) -> pd.Series:
    """Whether each stop begins just a day before or after one with the same `keys` ends. A `second` is so long."""
    groups = stops.groupby(list(keys), sort=False).ngroup().to_numpy()
    starts = np.round(stops["time"].to_numpy() / second)
    ends = np.round((stops["time"] + stops["length"]).to_numpy() / second)
    a_day_off = pd.MultiIndex.from_arrays([np.tile(groups, 2), np.append(ends - 86_400, ends + 86_400)])
    return pd.Series(pd.MultiIndex.from_arrays([groups, starts]).isin(a_day_off), stops.index)


def beyond_chance(count: int, stops: pd.DataFrame, running_time: float, least_step: float) -> bool:
    """Whether so many stops would hardly begin just as another ends, were that only for the rounding of the times."""
    times = np.append(stops["time"], stops["time"] + stops["length"])
    ticks = np.round((times - times.min()) / least_step).astype(np.int64)
    resolution = least_step * np.gcd.reduce(ticks)
    expected = len(stops) ** 2 * resolution / max(running_time, least_step)
    return bool(count and special.pdtrc(count - 1, expected) < 0.05)


def overlap_warning(rows: Array, whose: str) -> str:
    return (
        f"Some stops begin while {whose} is already down: {rows_named(rows)}. Each is read "
        "as part of the stop that began first. If an end is mistyped, correct it."
    )
