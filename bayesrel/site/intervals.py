"""The intervals to which tasks are rounded, and the shutdowns on which they are dated."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.site.equipment import Equipment
from bayesrel.site.options import Reviewing
from bayesrel.site.orders import Site
from bayesrel.tables import dates

_USUAL_DAYS = (7, 10, 14, 21, 30, 45, 60, 90, 120, 150, 180, 210, 240, 270, 300, 365, 450, 540, 730, 900)
_USUAL_DAYS_IN_YEARS = tuple(365 * years for years in (3, 4, 5, 6, 8, 10, 12, 15, 20))
_ROUND_DAYS = (365, 30, 50, 7)
_MOST_ROUNDING = 0.012
ALIKE = 0.06
_MOST_SHUTDOWNS_APART = 40


class Intervals(NamedTuple):
    """The rising intervals that are `allowed`. With `shutdowns` to come, each is a multiple of the first."""

    allowed: list[float]
    shutdowns: Array = None

    @classmethod
    def of(cls, site: Site, options: Reviewing, classes: Iterable[Equipment]) -> "Intervals":
        if options.shutdowns:
            return cls._of_shutdowns(site, options.shutdowns)
        if options.intervals:
            return cls(sorted(set(options.intervals)))
        usual = {_in_whole_units(days, site) for days in (*_USUAL_DAYS, *_USUAL_DAYS_IN_YEARS)}
        practices = [task.today for equipment in classes for task in equipment.tasks.values()]
        in_use = {today.interval for today in practices if today.regular and today.interval < math.inf}
        unusual = [interval for interval in in_use if not any(alike(interval, other) for other in usual)]
        return cls(sorted([*usual, *unusual]))

    @classmethod
    def _of_shutdowns(cls, site: Site, texts: tuple[str, ...]) -> "Intervals":
        """Past the last date that is given, shutdowns go on at the same spacing."""
        order, doubtful = dates.day_month_order(texts)
        days = np.unique(dates.read(texts, order))
        if (
            len(days) < 2
            or np.isnan(days).any()
            or (doubtful and not order)
            or not all(map(dates.looks_like, texts))
        ):
            raise InputError(
                "shutdowns needs two or more dates, such as 2027-06-01,2028-06-01, so that their spacing is known."
            )
        spacing = round(float(np.diff(days).mean()))
        beyond = math.ceil(max(site.now / site.day - days[-1], 0) / spacing) + 2 * _MOST_SHUTDOWNS_APART
        times = np.append(days, days[-1] + spacing * np.arange(1, beyond)) * site.day
        multiples = spacing * site.day * np.arange(1, _MOST_SHUTDOWNS_APART + 1)
        return cls(multiples.tolist(), times[times > site.now])

    def needs_shutdown(self, interval: float) -> bool:
        """A task that comes more often than the shutdowns is evidently done without one."""
        return self.shutdowns is not None and interval >= self.allowed[0] * (1 - ALIKE)


def _in_whole_units(days: float, site: Site) -> float:
    """A site that counts in weeks plans in whole weeks, and one that counts in anything longer in whole months."""
    step = dates.DAYS_IN["weeks" if site.time_unit == "weeks" else "months"]
    if dates.DAYS_IN[site.time_unit] <= 1 or days < 0.9 * step:
        return days * site.day
    return round(round(days / step) * step * site.day, 9)


def in_round_days(interval: float, site: Site) -> float:
    """Jobs come a little early or late, so the log gives 725 days where the plan says two years."""
    if math.isinf(interval):
        return interval
    days = interval / site.day
    if (
        math.isclose(whole := _in_whole_units(days, site), interval, rel_tol=2 * _MOST_ROUNDING)
        and site.day < 1
    ):
        return whole
    nearest = (step * round(days / step) for step in _ROUND_DAYS)
    round_days = next((near for near in nearest if abs(near / days - 1) <= _MOST_ROUNDING), round(days))
    return max(round_days, 1) * site.day


def alike(interval: float, other: float) -> bool:
    """Whether no site would change from one to the other."""
    return math.isclose(interval, other, rel_tol=ALIKE)
