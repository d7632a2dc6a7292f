"""When each stop ended: from a date, a time of day or a duration, each checked against the others."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, duration, rows_named, some
from bayesrel.maths import Array
from bayesrel.records.readers.calendars import Calendar
from bayesrel.records.readers.clocks import Clock
from bayesrel.tables import dates, durations, zones
from bayesrel.tables.dates import Moments
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import NO_COLUMN, Table

_NEARLY_A_DAY = 22 * 3600
_NAME_THE_ZONE = f"Name the zone of the times, as {Remedy.of(time_zone='Europe/Berlin')}."


class Ends(NamedTuple):
    """The `lengths` of the stops by their stated ends, and what had to be assumed of each end."""

    lengths: Array
    no_date: Array
    past_midnight: Array
    clocks_went_back: Array


def lengths(table: Table, clock: Clock) -> Array:
    """The length of each stop, or NaN if it has not ended."""
    if "restored" not in table:
        stated = clock.lengths("duration")
        _question_bare_numbers(table, clock, stated)
        return stated
    ends = _stated_ends(table, clock)
    stated = _durations(table, clock, ends)
    # Many systems write a duration of 0 until the stop has ended.
    stated = np.where(np.isnan(ends.lengths) & (stated == 0), np.nan, stated)
    # A duration knows what a bare date or a bare time of day cannot.
    prefers_duration = table.is_named("duration") and not table.is_named("restored")
    by_duration = np.isnan(ends.lengths) | ends.no_date | (not clock.timed or prefers_duration)
    by_duration |= _differ_by_the_clocks(clock, ends.lengths, stated)
    by_duration &= np.isfinite(stated)
    _warn_of_disagreement(table, clock, ends, stated, by_duration)
    _account_for_days(table, clock, ends, ~by_duration)
    return np.where(by_duration, stated, ends.lengths)


def _question_bare_numbers(table: Table, clock: Clock, stated: Array) -> None:
    """Beside dates, durations with no unit are taken to be in that of the results. Many exports mean minutes."""
    column = table["duration"]
    has_unit = table.time_unit("duration") or "uom" in table or clock.had_durations
    if clock.calendar is None or has_unit or np.isnan(stated).all():
        return
    taken = f"'{column.name}' has no unit, so it is taken to be in {clock.unit}."
    advice = f"If it is in another, say so in its header, as in '{column.name} (min)'."
    order = np.lexsort([clock.times, table.unit_ids])
    has_next = np.diff(table.unit_ids[order]) == 0
    swallows_next = (stated[order][:-1] > np.diff(clock.times[order]))[has_next]
    if clock.timed and len(swallows_next) > 9 and swallows_next.mean() > 0.6 and clock.unit != "seconds":
        finer = Remedy.of(time_unit="seconds" if clock.unit == "minutes" else "minutes")
        problem = (
            f"{taken} Most stops then last past the start of the next. {advice} Or give every time in "
            f"that unit, as {finer}."
        )
        raise table.error(problem, finer, cause="time_unit")
    known = stated[np.isfinite(stated)]
    if clock.span(3600) <= 1 and np.all(known % 1 == 0) and np.median(known) >= 10:
        table.warnings.append(f"{taken} {advice}")
    else:
        table.notes.append(taken)


def _stated_ends(table: Table, clock: Clock) -> Ends:
    none = np.zeros(len(table), dtype=bool)
    if clock.calendar is None:
        return Ends(clock.lengths("restored") - clock.times, none, none, none)
    shares = table["restored"].times_of_day
    no_date = np.isfinite(shares) & clock.timed
    days = clock.calendar.any_days("restored", planned=True, skip=no_date)
    days = np.where(no_date, _on_day_of_start(clock.calendar, shares, 0), days)
    went_back = zones.went_back(clock.days, days)
    next_day = no_date & (days < clock.days) & ~went_back
    a_day_later = _on_day_of_start(clock.calendar, shares, 1)
    whole_day = _goes_on(table, clock, no_date & (days == clock.days), a_day_later)
    days = np.where(next_day | whole_day, a_day_later, days)
    days = np.where(went_back, days + zones.HOUR, days)
    stop_lengths = clock.calendar.age(np.round((days - clock.days) * 86_400, 3) / 86_400)
    return Ends(stop_lengths, no_date, next_day & (shares > 0), went_back)


def _goes_on(table: Table, clock: Clock, same_time: Array, a_day_later: Array) -> Array:
    """Which rows that start and end at the `same_time` fill a day: another row of their unit begins as that ends.

    So does one from midnight to midnight.
    """
    if not same_time.any():
        return same_time
    starts = pd.MultiIndex.from_arrays([table.unit_ids, np.round(clock.days * 86_400)])
    ends = pd.MultiIndex.from_arrays([table.unit_ids, np.round(a_day_later * 86_400)])
    whole_day = same_time & (ends.isin(starts) | (table["restored"].times_of_day == 0))
    if whole_day.any():
        table.notes.append(f"Taken to fill a whole day: row {some(table.row_names[whole_day], 10)}.")
    return whole_day


def _on_day_of_start(calendar: Calendar, shares: Array, days_later: int) -> Array:
    start = calendar.written("stopped")
    seconds = (np.floor(start.days) + days_later) * 86_400 + np.round(shares * 86_400)
    return calendar.zone.on_clock(Moments(seconds / 86_400, start.offsets))


def _durations(table: Table, clock: Clock, ends: Ends) -> Array:
    """The stated durations. Where no stop needs them, a fault in them is no reason to refuse the table."""
    unknown = np.full(len(table), np.nan)
    if "duration" not in table:
        return unknown
    if (inferred := _in_unit_of_ends(table, clock, ends)) is not None:
        return inferred
    is_needed = (np.isnan(ends.lengths) | ends.no_date) & ~table["duration"].missing
    if table.is_named("duration") or not clock.timed or is_needed.any():
        return clock.lengths("duration")
    copy = table.subset()
    try:
        stated = clock.lengths("duration", table=copy)
    except Question:
        stated = unknown
    if unread := np.count_nonzero(np.isnan(stated) & ~table["duration"].missing):
        table.warnings.append(
            f"Column '{table['duration'].name}' could not be compared with the ends in "
            f"{counted(int(unread), 'row')}. Write it as numbers, with their unit in the header."
        )
    return stated


def _in_unit_of_ends(table: Table, clock: Clock, ends: Ends) -> Array | None:
    """Plain numbers under a header with no unit are in that unit in which most of them agree with the ends."""
    column = table["duration"]
    if (
        clock.calendar is None
        or not clock.timed
        or table.time_unit("duration")
        or "uom" in table
        or durations.holds_durations(column)
    ):
        return None
    both = np.isfinite(ends.lengths) & np.isfinite(column.rough_numbers)
    for unit in ("seconds", "minutes", "hours", "days"):
        size = clock.calendar.age(dates.DAYS_IN[unit])
        agree = np.isclose(column.rough_numbers[both] * size, ends.lengths[both], rtol=0.25, atol=0)
        if both.any() and agree.mean() > 0.5:
            table.notes.append(f"Going by the ends, '{column.name}' is in {unit}.")
            return table.ages("duration", np.nan) * size
    return None


def _rounding(table: Table, clock: Clock, stated: Array) -> float:
    """How far a duration and an end may differ for being rounded."""
    if not clock.timed:
        return clock.span(86_400)
    written = table["duration"].rough_numbers
    known = np.isfinite(stated) & (written > 0)
    steps = (
        step
        for step in (1, 0.5, 0.25, 0.1, 0.01)
        if np.allclose(np.round(written[known] / step) * step, written[known])
    )
    step = next(steps, 0) * np.median(stated[known] / written[known]) if known.any() else 0.0
    return max(step, clock.span(60), 1e-9 * np.nanmax(clock.times)) * (1 + 1e-6)


def _spans_a_change(clock: Clock, stop_lengths: Array) -> Array:
    """Whether each stop runs through the small hours of a night on which the clocks may have been changed."""
    if clock.calendar is None or clock.calendar.zone:
        return np.zeros(len(stop_lengths), dtype=bool)
    sunday = np.floor(clock.days) + (zones.SUNDAY - np.floor(clock.days)) % 7
    last = clock.days + stop_lengths * dates.DAYS_IN[clock.calendar.unit]
    return (
        zones.clocks_may_change(sunday)
        & (clock.days < sunday + 4 * zones.HOUR)
        & (last > sunday + zones.HOUR)
    )


def _differ_by_the_clocks(clock: Clock, by_ends: Array, stated: Array) -> Array:
    by_an_hour = np.abs(np.abs(by_ends - stated) - clock.span(3600)) <= clock.span(61)
    return by_an_hour & _spans_a_change(clock, by_ends)


def _warn_of_disagreement(table: Table, clock: Clock, ends: Ends, stated: Array, by_duration: Array) -> None:
    if np.isnan(stated).all():
        return
    gaps = stated - ends.lengths
    if ends.no_date.any():
        day = clock.span(86_400)
        whole_days = np.where(ends.no_date, np.maximum(np.round(gaps / day), 0), 0)
        gaps = gaps - whole_days * day
        if longer := np.count_nonzero(whole_days > 0):
            table.notes.append(
                f"By '{table['duration'].name}', longer than a day: {counted(int(longer), 'stop')}."
            )
    rows = np.flatnonzero(np.abs(gaps) > _rounding(table, clock, stated))
    if not len(rows):
        return
    first = rows[0]
    used, other = ("duration", "restored") if by_duration[first] else ("restored", "duration")
    table.warnings.append(
        f"'{table['restored'].name}' and '{table['duration'].name}' disagree in "
        f"{rows_named(table.row_names[rows])}. The first lasts {duration(ends.lengths[first], clock.unit)} by its end, "
        f"and {duration(stated[first], clock.unit)} by its duration, and '{table[used].name}' was used. To use only "
        f"'{table[other].name}', say so {Remedy.column(used, NO_COLUMN)}."
    )


def _account_for_days(table: Table, clock: Clock, ends: Ends, used: Array) -> None:
    """Say what was assumed of the days on which the stops ended, in the rows where the ends are `used`."""
    if np.any(ends.no_date & used):
        table.notes.append(
            f"'{table['restored'].name}' has no date, so each stop is taken to end within 24 hours."
        )
    if np.any(nearly_a_day := ends.past_midnight & used & (ends.lengths > clock.span(_NEARLY_A_DAY))):
        table.warnings.append(
            f"The end is just before the start in row {some(table.row_names[nearly_a_day], 10)}, so the stop counts as "
            "nearly a day. If a time is mistyped, correct it."
        )
    went_back = ends.clocks_went_back & used
    if went_back.any() and clock.calendar is not None and not clock.calendar.zone:
        others = _spans_a_change(clock, ends.lengths) & used & ~went_back
        also = f" If they were changed during row {some(table.row_names[others], 10)} too, that is out by an hour."
        table.warnings.append(
            f"The end is before the start in row {some(table.row_names[went_back], 10)}, on a night when clocks go "
            f"back, so an hour was added.{also if others.any() else ''} {_NAME_THE_ZONE}"
        )
