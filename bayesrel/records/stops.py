"""Logs of stops: when each began, how long it lasted, and which part caused it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, number, rows_named
from bayesrel.records import outages
from bayesrel.records.readers import left_out, spare, stop_ends, stop_logs
from bayesrel.records.readers.clocks import Clock
from bayesrel.records.readers.spells import END, START
from bayesrel.records.readers.watch import Watch
from bayesrel.records.states import SpellLog
from bayesrel.tables.questions import Remedy
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

_OF_PART = ("unit", "part")
_OF_UNIT = ("unit",)
_LATEST_MORNING_SHIFT = 8 * 3600


class Stops(SpellLog):
    """A log of stops, as `read_stops` returns it.

    A row of `table` is a stop of one `part` of a `unit`, of some `length` from a `time`, both in `time_unit`. It is
    still `open` if it had not ended. Each unit also has a row with no part, for the window in which it was watched.
    """

    kind = "stops"
    roles = ("unit", "part", "stopped", "restored", "duration")
    named_roles = ("time_of_day", "end_time_of_day")
    own_options = ("merge_within",)
    needs = (
        "columns stopped, and restored or duration; optionally unit and part. The parts 'start' and 'end' mark the "
        "window of watch"
    )
    _word_roles = ("part",)
    _own_words = (START, END)
    _doubts = (spare.VOID, spare.NOT_STOPPED, spare.PLANNED)

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        stop_logs.settle_words(table)
        return super()._reshaped(table)

    @classmethod
    def _keeps_quiet_units(cls, table: Table) -> bool:
        return table.is_dated

    @classmethod
    def _standardise(cls, table: Table) -> pd.DataFrame:
        table.require("stopped", "the time or date of each stop")
        table.require(table.first_of("duration", "restored"), "the end of each stop, or its duration")
        left_out.keep_silent_units(table)
        watch = Watch(table)
        clock = Clock(table, watch.calendar, "stopped")
        columns = {"unit": watch.names, "part": stop_logs.parts(table), "time": clock.times}
        rows = pd.DataFrame(columns).assign(length=stop_ends.lengths(table, clock), unit_id=table.unit_ids)
        stop_logs.check(table, rows)
        has_times = clock.timed
        if not has_times and "duration" in table:
            rows = stop_logs.in_turn(table, clock, rows)
        stops, bounds = stop_logs.within(table, clock, rows, stop_logs.windows(watch, clock, rows))
        lengths = bounds["closes"] - bounds["opens"]
        windows = bounds.assign(
            part="", time=bounds["opens"], length=lengths, open=False, unit_id=bounds.index
        )
        windows = windows.set_axis(bounds["first"].to_numpy())[stops.columns]
        if len(stops) and not table.faulty.any():
            stops = _as_outages(
                table, clock, stops.sort_values(["unit_id", "time"], kind="stable"), lengths.sum(), has_times
            )
        whole = pd.concat([windows, stops]).sort_values(["unit_id", "time"], kind="stable")
        return clock.stamped(whole.drop(columns="unit_id"))

    @property
    def stops(self) -> pd.DataFrame:
        """The rows of `table` that are stops."""
        return self.table[self["part"] != ""]

    @property
    def windows(self) -> pd.DataFrame:
        """The row of each unit's window of watch."""
        return self.table[self["part"] == ""]

    def _one_at_a_time(self) -> Self:
        """The records of units that rest during a stop: one that begins during another is part of that."""
        stops = self.stops
        overlaps = outages.gaps(stops, _OF_UNIT) < 0
        if not overlaps.any():
            return self
        endless = np.flatnonzero(self.table.index.isin(stops.index[outages.endless(stops, _OF_UNIT)]))
        self._refuse_cells(dict.fromkeys(endless.tolist(), outages.ENDLESS))
        table = pd.concat([self.windows, outages.joined(stops, _OF_UNIT, overlaps)]).sort_index()
        warning = outages.overlap_warning(stops["row"][overlaps].to_numpy(), "another part of their unit")
        warning += f" If parts run on while another is mended, say so {Remedy(model={'independent': True})}."
        days = None if self._days is None else self._days[table.index].reset_index(drop=True)
        return replace(
            self, table=table.reset_index(drop=True), warnings=(*self.warnings, warning), _days=days
        )

    def totals(self) -> dict[str, int]:
        return {"units": len(self.windows), "stops": len(self.stops)}

    def __str__(self) -> str:
        down = number(self.stops["length"].sum(), 5)
        watched = number(self.windows["length"].sum(), 5)
        stops = counted(len(self.stops), "stop")
        return f"{counted(len(self.windows), 'unit')}: {stops}, which last {down} in a time of {watched}"


def _as_outages(
    table: Table, clock: Clock, stops: pd.DataFrame, watched: float, has_times: bool
) -> pd.DataFrame:
    """Join the rows that tell of one outage. Rows that only touch do so if the log `has_times` of its own."""
    if within := table.options.merge_within:
        table.refuse(outages.endless(stops, _OF_UNIT), "stopped", outages.ENDLESS)
        goes_on = outages.gaps(stops, _OF_UNIT) <= within * (1 + 1e-9)
        table.notes.append(f"Merged with an earlier stop, as asked: {_rows(table, goes_on)}.")
        return outages.joined(stops, _OF_UNIT, goes_on)
    table.refuse(outages.endless(stops, _OF_PART), "stopped", outages.ENDLESS)
    _warn_of_forgotten_ends(table, stops)
    if has_times and (pieces := _pieces(clock, stops, _OF_PART, watched)).any():
        table.notes.append(f"Joined to the stop that ends as they begin: {_rows(table, pieces)}.")
        stops = outages.joined(stops, _OF_PART, pieces)
    overlaps = outages.gaps(stops, _OF_PART) < 0
    if overlaps.any():
        whose = "the same part" if "part" in table else "their unit"
        table.warnings.append(outages.overlap_warning(table.row_names[stops.index[overlaps]], whose))
        stops = outages.joined(stops, _OF_PART, overlaps)
    if has_times and (recoded := _pieces(clock, stops, _OF_UNIT, watched)).any():
        remedy = Remedy.of(merge_within=float(f"{clock.span(90) or 1e-6:.2g}"))
        table.warnings.append(
            f"Some stops begin just as one of another part ends: {_rows(table, recoded)}. Each counts as a stop of its "
            f"own. If the two are one outage, merge them {remedy}."
        )
    if has_times and clock.calendar and "time_of_day" in table:
        _warn_of_shift_dates(table, clock, stops, watched)
    return stops


def _pieces(clock: Clock, stops: pd.DataFrame, keys: tuple[str, ...], watched: float) -> pd.Series:
    """The rows that begin as another ends, if they are too many for chance.

    At a change of shift, they may miss by their rounding.
    """
    gaps = outages.gaps(stops, keys)
    at_shift = stop_logs.on_the_half_hour(clock, stops["time"].to_numpy()) & (
        gaps.abs() <= _rounding(clock, stops)
    )
    touching = (gaps == 0) | at_shift
    least_step = clock.span(1) or 10.0 ** np.floor(np.log10(max(watched, 1e-200)) - 9)
    return touching & outages.beyond_chance(
        touching.sum(), stops, watched - stops["length"].sum(), least_step
    )


def _warn_of_shift_dates(table: Table, clock: Clock, stops: pd.DataFrame, watched: float) -> None:
    """Where a night shift keeps the date on which it began, the pieces of a stop miss each other by just a day."""
    second = clock.span(1)
    is_early = stop_logs.seconds_of_day(clock, stops["time"].to_numpy()) <= _LATEST_MORNING_SHIFT
    missing_by_a_day = outages.a_day_apart(stops, _OF_PART, second) & is_early
    if outages.beyond_chance(missing_by_a_day.sum() // 2, stops, watched - stops["length"].sum(), second):
        table.warnings.append(
            f"Some stops begin exactly a day from the end of another: {_rows(table, missing_by_a_day)}. If "
            f"'{table['stopped'].name}' is the date on which the shift began, they are pieces of one stop, which now "
            "counts as several. Add a day to the dates of the rows that begin after midnight."
        )


def _rounding(clock: Clock, stops: pd.DataFrame) -> float:
    """A minute, or the step to which the lengths are rounded, up to a quarter of an hour."""
    if clock.calendar is None:
        return 0.0
    seconds = np.round(stops["length"][~stops["open"]] / clock.span(1)).astype(np.int64)
    return clock.span(np.clip(np.gcd.reduce(seconds.to_numpy()), 60, 900 if len(seconds) > 9 else 60) + 0.5)


def _warn_of_forgotten_ends(table: Table, stops: pd.DataFrame) -> None:
    ended = stops["length"][~stops["open"]]
    forgotten = stops["open"] & (stops["length"] > 10 * ended.max())
    if len(ended) > 4 and forgotten.any():
        table.warnings.append(
            f"Not ended, though over ten times as long as any stop that has: {_rows(table, forgotten)}. The unit "
            "counts as down all that time. If the end was not entered, enter it."
        )


def _rows(table: Table, chosen: pd.Series) -> str:
    return rows_named(table.row_names[chosen.index[chosen]])


def read_stops(source: Source, **options: Any) -> Stops:
    """Read a log of stops, for the `Availability` model.

    Args:
        source: The path of a CSV, .xlsx or Parquet file, or a data frame.
        **options: The keys of [data] in a study, such as `time_unit`, `records_began`, `as_of` and `time_zone`.
            Any other keyword is a role, and names its column, as in `stopped="From"`.
            The roles are `stopped` with `restored` or `duration`; `unit` and `part`; and `time_of_day` and
            `end_time_of_day`, where those stand apart from the dates.

    Returns:
        The checked stops. Times are in the table's own unit. Dates become times in `time_unit`, by default days.

    Raises:
        InputError: A column is missing, or a row cannot be read. The message names it.

    Examples:
        >>> log = pd.DataFrame({"stopped": ["2024-01-05 08:00", "2024-01-20 22:30"], "downtime (min)": [90, 45]})
        >>> print(br.read_stops(log, records_began="2024-01-01", as_of="2024-01-31", time_unit="hours"))
        1 unit: 2 stops, which last 2.2500 in a time of 744.00
    """
    return Stops.read(Table(source, ReadOptions.of(options))).warned()
