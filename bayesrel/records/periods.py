"""Dated records on the calendar: when each part of them was watched, and the periods into which that time falls."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.tables import dates

MOST_PERIODS = 48
_MONTH = dates.DAYS_IN["months"]
_NAMES = {
    1.0: "a day",
    7.0: "a week",
    _MONTH: "a month",
    3 * _MONTH: "a quarter",
    12 * _MONTH: "a year",
    24 * _MONTH: "2 years",
    60 * _MONTH: "5 years",
    240 * _MONTH: "20 years",
}
_SLACK = 1e-6
"""In days. A date that was turned into an age and back may have moved by a rounding error."""


class Watch(NamedTuple):
    """Stretches of watch, each from the day on which it `opens` to that on which it `closes` with some `events`.

    `exposure` is its length in the unit of the records. Days count from 1970. A total has only one date, for both.
    """

    opens: Array
    closes: Array
    exposure: Array
    events: Array


@singledispatch
def watch_of(records: Records) -> Watch | None:
    """A stretch for each row of lifetimes or totals, or each gap between repairs. None if there are no dates."""
    return None


@watch_of.register
def _(records: Lifetimes) -> Watch | None:
    """Also None if some failures lack an exact date, or some survivors are not on record."""
    is_exact = np.array_equal(records.failed, records.exact) and "truncation" not in records.table
    if records._days is None or not is_exact:
        return None
    exposure = records["lower"] - records["entry"]
    opens = records._row_days - exposure * days_in_unit(records)
    return Watch(opens, records._row_days, exposure, records["count"] * records.failed)


@watch_of.register
def _(records: Histories) -> Watch | None:
    return None if records._days is None else watch_of_gaps(records, gaps.cut(records))


@watch_of.register
def _(records: Counts) -> Watch | None:
    if records._days is None:
        return None
    return Watch(records._row_days, records._row_days, records["exposure"], records["count"])


def watch_of_gaps(records: Histories, table: pd.DataFrame) -> Watch:
    """For some of the gaps of dated histories, or pieces of them."""
    places = table["place"].to_numpy()
    days = days_in_unit(records)
    opens = records._row_days[places] - (records["time"][places] - table["time"].to_numpy()) * days
    length = table["length"].to_numpy(float)
    return Watch(opens, opens + length * days, length, table["count"].to_numpy())


def days_in_unit(records: Records) -> float:
    return dates.DAYS_IN[records.time_unit or "days"]


class Periods(NamedTuple):
    """Equal periods of the calendar, between the days in `edges`. The last ends with the records, and so is whole."""

    edges: Array

    @classmethod
    def covering(cls, watch: Watch, most: int = MOST_PERIODS) -> "Periods":
        """The shortest of days, weeks, months and so on that are at `most` so many, and no finer than the dates."""
        watched = watch.exposure > 0
        first = watch.opens[watched].min()
        last = watch.closes[watched].max()
        spacing = _spacing(watch)
        if np.array_equal(watch.opens, watch.closes):
            # The date of a total may be anywhere in the time that it stands for.
            first -= spacing / 2
            last += spacing / 2
        shortest = max((last - first) / most, 0.9 * spacing)
        days = next((days for days in _NAMES if days >= shortest), max(_NAMES))
        return cls.back_from(np.ceil(last - _SLACK), days, int(np.ceil((last - first) / days - 0.1)))

    @staticmethod
    def natural_length(days: float) -> float:
        """The longest of a day, a week, a month and so on that is within so many `days`."""
        return max((length for length in _NAMES if length <= days), default=1.0)

    @classmethod
    def back_from(cls, last: float, days: float, count: int) -> "Periods":
        """Whole months keep the day of the month, so that dates on the first of each all fall alike."""
        steps = np.arange(max(count, 1), -1, -1)
        if days % _MONTH:
            return cls(last - days * steps)
        end = pd.Timestamp(dates.iso(last))
        stamps = [end - pd.DateOffset(months=round(step * days / _MONTH)) for step in steps]
        if end.is_month_end:
            stamps = [stamp + pd.offsets.MonthEnd(0) for stamp in stamps]
        return cls(dates.read(stamps, None))

    @property
    def number(self) -> int:
        return len(self.edges) - 1

    @property
    def days(self) -> float:
        """The usual length of one."""
        mean = np.ptp(self.edges) / self.number
        return min(_NAMES, key=lambda days: abs(days - mean))

    @property
    def name(self) -> str:
        """The length of one in words, such as "a month"."""
        return _NAMES[self.days]

    def opening(self, days: Array) -> Array:
        """The period of stretches that open on these days. Any time before the first counts with it."""
        return np.searchsorted(self.edges[1:], days + _SLACK, "right")

    def closing(self, days: Array) -> Array:
        """The period of stretches that close on these days, or the `number` of periods if that is after the last."""
        return np.searchsorted(self.edges[1:], days - _SLACK, "left")

    def totals(self, days: Array, values: Array) -> Array:
        """The sum over each period of the `values`, which have a row for each of the `days`."""
        sums = np.zeros((self.number + 1, *values.shape[1:]))
        np.add.at(sums, self.closing(days), values)
        return sums[:-1]

    def date(self, edge: int) -> str:
        """The day of an edge or, where periods are long, the month whose start is nearest."""
        day = self.edges[edge]
        return dates.iso(day) if self.days < _MONTH else dates.iso(day + 16)[:-3]


def _spacing(watch: Watch) -> float:
    """The usual time between the dates on record: those of events, where stretches of watch are known."""
    are_totals = np.array_equal(watch.opens, watch.closes)
    days = np.unique(np.round(watch.closes if are_totals else watch.closes[watch.events > 0], 3))
    return float(np.median(np.diff(days))) if len(days) > 1 else 1.0
