"""One clock for all the times of a table, whatever zones they are written in."""

import datetime
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.tables import dates
from bayesrel.tables.dates import Moments

HOUR = 1 / 24
SUNDAY = 3
"""The first Sunday of 1970, from its first day."""
_WEEKS_OF_CHANGE = ((3, 8), (3, 25), (4, 1), (9, 24), (10, 1), (10, 25), (11, 1))
"""The month and the first day of each week in which Europe, North America, Australia or New Zealand change the
clocks.
"""


@dataclass(frozen=True)
class Zone:
    """The zone of a table: one that the user has `named`, or else that of the `stated` cells, sorted by time.

    The table's clock keeps the standard time of that zone all year, so that a difference on it is the time that passed.
    """

    named: str | None
    stated: Moments

    @classmethod
    def of(cls, named: str | None, columns: Iterable[Moments]) -> "Zone":
        columns = list(columns)
        days = np.concatenate([[], *(column.days for column in columns)])
        offsets = np.concatenate([[], *(column.offsets for column in columns)])
        known = np.flatnonzero(np.isfinite(days + offsets))
        known = known[np.argsort(days[known])]
        return cls(named, Moments(days[known], offsets[known]))

    def __bool__(self) -> bool:
        return bool(self.named) or len(self.stated.days) > 0

    def on_clock(self, moments: Moments) -> Array:
        """Days on the table's clock. A time that names no zone is a local one."""
        if not self:
            return moments.days - np.nan_to_num(moments.offsets)
        offsets = np.where(np.isnan(moments.offsets), self._local_offsets(moments.days), moments.offsets)
        return np.round((moments.days - offsets + self._standard_offset) * 86_400, 6) / 86_400

    def local(self, day: float) -> float:
        """A local time on the table's clock."""
        return float(self.on_clock(Moments(np.array([day]), np.array([np.nan])))[0])

    @property
    def _standard_offset(self) -> float:
        if self.named is None:
            return float(self.stated.offsets.min())
        zone = zoneinfo.ZoneInfo(self.named)
        seasons = [zone.utcoffset(datetime.datetime(2024, month, 15)) for month in (1, 7)]
        return min(offset or datetime.timedelta() for offset in seasons) / datetime.timedelta(days=1)

    def _local_offsets(self, days: Array) -> Array:
        """With no named zone, that of the nearest cell holds. An hour that comes twice is taken as the first."""
        if self.named is None:
            halfway = (self.stated.days[1:] + self.stated.days[:-1]) / 2
            return self.stated.offsets[np.searchsorted(halfway, days)]
        local = pd.to_datetime(np.round(np.nan_to_num(days).clip(-60_000, 80_000) * 86_400), unit="s")
        in_summer = np.ones(len(days), dtype=bool)
        zoned = local.tz_localize(self.named, ambiguous=in_summer, nonexistent=pd.Timedelta(hours=-1))
        return ((zoned.tz_localize(None) - zoned.tz_convert(None)) / pd.Timedelta(days=1)).to_numpy()


def clocks_may_change(days: Array) -> Array:
    """Whether each time is in the small hours of a Sunday on which clocks are changed somewhere."""
    stamps = dates.stamps(days)
    months = stamps.astype("datetime64[M]")
    month = months.astype(int) % 12 + 1
    day = (stamps - months).astype(int) + 1
    in_week = np.any(
        [(month == start[0]) & (day >= start[1]) & (day < start[1] + 7) for start in _WEEKS_OF_CHANGE], axis=0
    )
    return in_week & (np.floor(days) % 7 == SUNDAY) & (days % 1 < 4 * HOUR)


def went_back(earlier: Array, later: Array) -> Array:
    """Whether a time that should be the `later` is not, only because the clocks were put back in between."""
    return (later < earlier) & (earlier - later < HOUR) & clocks_may_change(earlier)
