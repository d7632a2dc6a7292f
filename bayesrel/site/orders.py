"""The work orders of a site, and its assets."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayesrel.tables import dates

FAILURE = "failure"
REPAIR = "repair"
PLANNED = "replacement"
INSTALLED = "installed"
OTHER_WORK = "other"
FAILURES = (FAILURE, REPAIR)
NO_CLASS = "(no class)"
NO_CODE = "(no code)"


@dataclass(frozen=True, eq=False)
class Site:
    """Checked records. Every time is a date, counted from 1970 in `time_unit`, and `now` is the as-of date.

    `orders` has a row for each event, in order of time: its `class`, `unit`, `time`, `event`, `code`, `cost`,
    `downtime` in hours, and `row` in the file. `assets` has a row for each `class` and `unit`: when it was `installed`,
    if that is known; when its watch `opens` and `closes`; whether it was `new` as the watch opened; and whether it is
    `in_service`. A failure within the time `merged` of another of its kind has become part of that one.
    """

    orders: pd.DataFrame
    assets: pd.DataFrame
    now: float
    time_unit: str
    source: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    merged: float = 0.0

    @property
    def day(self) -> float:
        """One day, in the unit of time."""
        return 1 / dates.DAYS_IN[self.time_unit]

    @property
    def year(self) -> float:
        """One year, in the unit of time."""
        return dates.DAYS_IN["years"] * self.day

    @cached_property
    def failure_codes(self) -> frozenset[str]:
        return frozenset(self.orders["code"][self.orders["event"].isin(FAILURES)].unique())

    def date(self, time: float) -> str:
        return dates.iso(round(time / self.day, 6))
