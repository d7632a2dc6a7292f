"""The cuts of a back-test where none are given: several, each followed up to the next."""

import math
from typing import NamedTuple

import numpy as np

from bayesrel.maths import Array
from bayesrel.records import cutting
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.grades import Grades
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.periods import Periods, days_in_unit
from bayesrel.records.readings import Readings
from bayesrel.records.signals import Signals
from bayesrel.tables import dates

_MOST_CUTS, _EVENTS_FOR_A_CUT = 5, 5
_SHARES_OF_WEAR = (0.35, 0.5, 0.65)


class Cut(NamedTuple):
    """An age or a date, and how long after it to predict, in the unit of the records."""

    at: float | str
    horizon: float = math.inf


def rolling_cuts(records: Records, horizon: float | None) -> list[Cut]:
    """They share out the time after half of the events had come. Few events allow only a single cut."""
    # A health index needs failures before its cut.
    if isinstance(records, Readings | Grades) and not isinstance(records, Signals):
        return [Cut(cutting.part_way(records, share), horizon or math.inf) for share in _SHARES_OF_WEAR]
    times, counts = cutting.events(records)
    first, nearly_last = np.quantile(times, [0.5, 0.95], weights=counts, method="inverted_cdf")
    number = min(int(counts[times > first].sum() // _EVENTS_FOR_A_CUT), _MOST_CUTS)
    # Failures between inspections can be counted only from one inspection to another.
    is_inspected = isinstance(records, Lifetimes) and np.any(records.failed & ~records.exact)
    cuts = []
    if number > 1 and not is_inspected:
        by_date = records._days is not None
        cuts = (
            _by_date(records, first, number, horizon)
            if by_date
            else _by_age(first, nearly_last, number, horizon)
        )
    return cuts or [Cut(cutting.default_cut(records), horizon or math.inf)]


def _by_age(first: float, last: float, number: int, horizon: float | None) -> list[Cut]:
    step = horizon or float(f"{(last - first) / number:.2g}")
    ages = first + step * np.arange(number)
    return [Cut(age, step) for age in dict.fromkeys(float(f"{age:.3g}") for age in ages[ages < last])]


def _by_date(records: Records, first: float, number: int, horizon: float | None) -> list[Cut]:
    """Whole months or years, counted back from the end of the records, unless a `horizon` is given."""
    if isinstance(records, Counts):
        days = np.unique(records._row_days)
        later = int(np.sum(days > first))
        edges = days[:: -max(later // number, 1)][: min(number, later) + 1][::-1]
    else:
        last = np.ceil(records._row_days.max() - 1e-6)
        step = (
            Periods.natural_length((last - first) / 3) if horizon is None else horizon * days_in_unit(records)
        )
        edges = Periods.back_from(last, step, min(int((last - first) / step + 0.5), number)).edges
    cuts = cuts_at(records, edges[edges >= records._row_days.min()])
    return [Cut(cut.at, horizon or cut.horizon) for cut in cuts]


def cuts_at(records: Records, edges: Array) -> list[Cut]:
    """A cut on each of these days but the last, up to the next. For totals, that is the most exposure of a unit."""
    cuts = []
    for day, next_day in zip(np.floor(edges), np.floor(edges[1:]), strict=False):
        if isinstance(records, Counts):
            days = np.floor(records._row_days)
            rows = records.table[(days > day) & (days <= next_day)]
            horizon = max(rows.groupby("unit")["exposure"].sum(), default=0.0)
        else:
            horizon = (next_day - day) / days_in_unit(records)
        if horizon:
            cuts.append(Cut(dates.iso(day), float(horizon)))
    return cuts
