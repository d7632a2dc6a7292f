"""What an engineer can predict with no model: the last period's count, past failures, a straight line through wear."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings

LAST_PERIOD = "the last period's count"
STRAIGHT_LINE = "a straight line"
PAST_FAILURES = "past failures"
AGE = "age"
_SLACK = 1e-9


class Stretches(NamedTuple):
    """Stretches of watch, each of `count` units, with times that count from the cut."""

    opens: Array
    closes: Array
    count: Array = 1.0

    @classmethod
    def of_log(cls, records: Records, cuts: Array) -> Self:
        """That which leads up to each row of a log."""
        closes = records["time"] - cuts
        opens = pd.Series(closes).groupby(records["unit"], sort=False).shift().to_numpy()
        opens = np.where(np.isnan(opens), -cuts, opens)
        if "event" in records.table:
            opens = np.where(records["event"] == "start", closes, opens)
        return cls(opens, closes)

    @classmethod
    def of_lifetimes(cls, records: Lifetimes, cuts: Array) -> Self:
        return cls(records["entry"] - cuts, records.last_seen - cuts, records["count"])

    def watched(self, start: float, end: float) -> Array:
        """The time for which the units of each stretch were watched between two times."""
        return self.count * (np.clip(self.closes, start, end) - np.clip(self.opens, start, end))

    def last_rate(self, times: Array, events: Array, span: float) -> float:
        """The rate of the `events` at some `times`, in the `span` up to the cut.

        It is for each unit and time, so that a fleet which grows or shrinks does not put the baseline out.
        """
        in_span = (times > -span * (1 - _SLACK)) & (times <= span * _SLACK)
        return float(events[in_span].sum() / max(self.watched(-span, 0).sum(), 1e-300))

    def as_last_period(self, times: Array, events: Array, followed: Array, within: Array) -> Array:
        """The count of the stretches that are `followed`, `within` each time of the cut, were the last rate to hold."""
        later = Stretches(self.opens[followed], self.closes[followed])
        watched = np.array([later.watched(0, step).sum() for step in within])
        return self.last_rate(times, events, within[-1]) * watched


def by_record(past_failures: Array, ages: Array) -> tuple[str, Array]:
    """The name and the keys of the free ranking: by past failures or, where those are all alike, by age."""
    return (PAST_FAILURES, past_failures) if np.ptp(past_failures) else (AGE, ages)


class Lines(NamedTuple):
    """A least-squares line through each unit's readings, by the unit's name. `slope` has the sign of the wear."""

    intercept: pd.Series
    slope: pd.Series

    @classmethod
    def through(cls, readings: Readings) -> Self:
        """A unit with one reading gets the median slope of the others."""
        table = readings.table
        means = table.groupby("unit")[["time", "level"]].mean()
        times = table["time"] - table["unit"].map(means["time"])
        slope = (times * table["level"]).groupby(table["unit"]).sum() / (times**2).groupby(
            table["unit"]
        ).sum()
        slope = slope.fillna(slope.median())
        return cls(means["level"] - slope * means["time"], slope)

    def ages_at(self, names: Array, levels: Array, sign: float) -> Array:
        """When each line reaches its level. That is never, if it does not run towards it."""
        slope = self.slope.reindex(names).to_numpy()
        with np.errstate(all="ignore"):
            return np.where(
                sign * slope > 0, (levels - self.intercept.reindex(names).to_numpy()) / slope, np.inf
            )
