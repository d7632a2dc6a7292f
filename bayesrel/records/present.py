"""Where each unit stands at the end of its record, and how long before now that was."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.tables import dates


class Present(NamedTuple):
    """What some records say of the units in service. Each array has an entry for each unit.

    `row` is the position of the unit's last row. `since_inspection` is the time from its last inspection to that row:
    infinite if none is on record, and NaN if such records would not show one. `past_failures` is its count of those.
    """

    row: Array
    since_inspection: Array
    past_failures: Array

    @classmethod
    def of_log(
        cls, table: pd.DataFrame, units: pd.Series, failures: Array, inspections: Array = None
    ) -> "Present":
        """From a table in which each unit's rows are in order. `failures` and `inspections` are those of each row."""
        codes, names = pd.factorize(table["unit"])
        wanted = names.get_indexer(units)
        last_rows = pd.Series(np.arange(len(table))).groupby(codes).last().to_numpy()
        since_inspection = np.full(len(names), np.nan)
        if inspections is not None:
            times = table["time"].to_numpy()
            last_inspection = pd.Series(np.where(inspections, times, -np.inf)).groupby(codes).max()
            since_inspection = times[last_rows] - last_inspection.to_numpy()
        past_failures = np.bincount(codes, failures)
        return cls(last_rows[wanted], since_inspection[wanted], past_failures[wanted])


class Calendar(NamedTuple):
    """Turns times from now into dates, and back. `today` counts days from 1970.

    In months, quarters or years, a whole number of months keeps the day of the month.
    """

    today: float
    time_unit: str

    def dates(self, times: Array) -> Array:
        """The date of each time from now, or None for one that is not finite."""
        known = np.isfinite(times)
        days = np.where(known, times, 0) * dates.DAYS_IN[self.time_unit] + 1e-6
        days = np.minimum(days, 2_000_000)
        months = np.zeros(len(days), int)
        if self._keeps_months:
            months, days = np.divmod(days, dates.DAYS_IN["months"])
        stamps = self._months_on(months) + days.astype(int).astype("timedelta64[D]")
        distinct, places = np.unique(stamps, return_inverse=True)
        return np.where(known, distinct.astype(object)[places], np.array(None))

    def time_to(self, day: float) -> float:
        """The time from now to a day, which counts from 1970."""
        stamp = dates.stamps(np.array(day))
        months = 0
        if self._keeps_months:
            months = int(dates.months(np.array(day)) - dates.months(np.array(self.today)))
            if self._months_on(np.array(months)) > stamp:
                months -= 1
        days = (stamp - self._months_on(np.array(months))).astype(int)
        return float(months * dates.DAYS_IN["months"] + days) / dates.DAYS_IN[self.time_unit]

    @property
    def _keeps_months(self) -> bool:
        return self.time_unit in ("months", "quarters", "years")

    def _months_on(self, months: Array) -> Array:
        today = dates.stamps(np.array(self.today))
        this_month = today.astype("datetime64[M]")
        month = this_month + months.astype(int).astype("timedelta64[M]")
        last_day = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
        return np.minimum(month.astype("datetime64[D]") + (today - this_month), last_day)
