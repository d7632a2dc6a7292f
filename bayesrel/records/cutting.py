"""Split records at a cut-off age or date, for a back-test: what was known by then, and what followed."""

from dataclasses import replace
from functools import singledispatch

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.grades import Grades
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings
from bayesrel.records.signals import Signals
from bayesrel.tables import dates


def ages_at(records: Records, cut: float | str) -> Array:
    """The age of each row's unit at a cut-off, which is an age or a date. For totals, the days from each row to it."""
    if isinstance(records, Counts) and (records._days is None or not isinstance(cut, str)):
        raise _no_times(records)
    if not isinstance(cut, str):
        return np.full(len(records), cut)
    (day,) = dates.read([cut], records.options.get("date_order"))
    if np.isnan(day) or not dates.looks_like(cut):
        raise InputError(f"A cut is an age, or a date such as 2020-12-31, but is {cut!r}.")
    if records._days is None:
        raise InputError(f"{records.source}: these records were not read from dates. Cut them at an age.")
    if isinstance(records, Counts):
        return day - np.floor(records._row_days)
    later = (day - records._row_days) / dates.DAYS_IN[records.time_unit or "days"]
    return records["lower" if isinstance(records, Lifetimes) else "time"] + later


def to_follow(records: Records) -> Records:
    """The records as a back-test follows them. Dated totals that name no units are those of one fleet."""
    return records._by_fleet() if isinstance(records, Counts) else records


def events(records: Records) -> tuple[Array, Array]:
    """The days of the events or, with no dates, their ages; and how many came at each. With none, those of all rows."""
    if isinstance(records, Lifetimes):
        counts = records["count"] * records.failed
    elif isinstance(records, Histories):
        counts = records["count"] * ~np.isin(records["event"], ["start", "end", "pass"])
    elif isinstance(records, Counts) and records._days is not None:
        counts = records["count"]
    elif isinstance(records, Signals):
        counts = records["failed"].astype(int)
    else:
        raise _no_times(records)
    if not counts.any():
        counts = np.ones(len(records))
    if records._days is not None:
        times = records._row_days
    else:
        times = records.last_seen if isinstance(records, Lifetimes) else records["time"]
    return times[counts > 0], counts[counts > 0]


def default_cut(records: Records) -> float | str:
    """The date or age by which half of the events had come."""
    times, counts = events(records)
    middle = float(np.quantile(times, 0.5, weights=counts, method="inverted_cdf"))
    is_inspection = isinstance(records, Lifetimes) and not records.exact.any() and records._days is None
    return middle if is_inspection else _rounded(records, middle)


def part_way(records: Readings | Grades, share: float) -> float | str:
    """The median date or age at which a unit was this `share` of the way to its last reading."""
    times = records["time"] * share
    if records._days is not None:
        times = records._row_days - (records["time"] - times) * dates.DAYS_IN[records.time_unit or "days"]
    return _rounded(records, np.quantile(times[np.roll(records.opens, -1)], 0.5, method="inverted_cdf"))


def _rounded(records: Records, cut: float) -> float | str:
    return float(f"{cut:.3g}") if records._days is None else dates.iso(np.floor(cut))


@singledispatch
def before(records: Records, cuts: Array) -> Records:
    """The records as they stood at `cuts`, which has an age for each row."""
    raise _no_times(records)


def _no_times(records: Records) -> InputError:
    totals = "totals can be cut only at a date, and only if each has one, which --column date=HEADER names"
    return InputError(
        f"{records.source}: {totals if records.kind == 'counts' else f'a log of {records.kind} has no back-test'}."
    )


@before.register
def _(records: Lifetimes, cuts: Array) -> Lifetimes:
    """Only the units that were under observation at the cut are left in service."""
    if "truncation" in records.table:
        raise InputError(
            f"{records.source}: a back-test needs the survivors too, and these records are truncated."
        )
    over = records.last_seen > cuts
    bounded = records.failed & ~records.exact
    if np.any(spans := bounded & over & (records["lower"] < cuts)):
        row = int(np.argmax(spans))
        raise InputError(
            f"{records.source}: a unit failed between ages {records['lower'][row]:g} and {records['upper'][row]:g}, "
            "which may be on either side of the cut. Cut at an age at which every unit was inspected."
        )
    lower = np.minimum(records["lower"], cuts)
    upper = np.where(over, np.inf, records["upper"])
    table = records.table.assign(lower=lower, upper=upper, removed=~over)
    if "mode" in table:
        table["mode"] = table["mode"].mask(over, "")
    days = records._days
    if days is not None:
        undone = np.maximum(records.last_seen - cuts, 0) * dates.DAYS_IN[records.time_unit or "days"]
        days = pd.Series(records._row_days - undone, table.index).round(6)
    return replace(records, table=table[records["entry"] < cuts], _days=days)


@before.register
def _(records: Counts, cuts: Array) -> Counts:
    """A total belongs to the past if its date does."""
    return replace(records, table=records.table[cuts >= 0])


@before.register(Readings)
@before.register(Grades)
def _(records: Readings | Grades, cuts: Array) -> Records:
    """Where failures are dated, a unit that is next seen at work, or failing, gets a row that says it worked then."""
    table = records._with_origins()
    known = records["time"] <= cuts
    graded = isinstance(records, Grades)
    failed = records["event"] == "failure" if graded else records["failed"]
    crosses = ~known & np.roll((records["time"] < cuts) & ~failed, 1) & ~records.opens & failed[known].any()
    if graded:
        crosses &= records["event"] != "found failed"
    blank = {"event": "end", "grade": ""} if graded else {"level": np.nan, "failed": False}
    ends = table.assign(time=cuts, **blank)[crosses]
    table = pd.concat([table[known], ends]).sort_index()
    return records._of(table.drop(columns="removed", errors="ignore"))


@before.register
def _(records: Histories, cuts: Array) -> Histories:
    table = records._with_origins().assign(cut=cuts, position=np.arange(len(records)))
    following = table[table["time"] > cuts].drop_duplicates("unit")
    watched = following[(following["event"] != "start") & (following["cut"] > 0)]
    ends = watched.assign(time=watched["cut"], event="end", count=1)
    table = pd.concat([table[(table["time"] <= cuts) & (cuts > 0)], ends])
    table = table.sort_values("position", kind="stable", ignore_index=True)
    if "removed" in table:
        table["removed"] &= ~table["unit"].isin(watched["unit"])
    return records._of(table.drop(columns=["cut", "position"]))


def after(records: Histories, cuts: Array) -> pd.DataFrame:
    """The rows of the units observed at the cut, up to a replacement or the end. `time` counts from the cut."""
    table = records.table.assign(time=records["time"] - cuts)[(records["time"] > cuts) & (cuts > 0)]
    units = table["unit"].to_numpy()
    stops = table["event"].isin(["replacement", "end", "start"])
    table = table[stops.groupby(units).cumsum() - stops == 0]
    table = table[table["event"] != "start"]
    return table.assign(repairs=table["count"] * table["event"].isin(gaps.REPAIRS))
