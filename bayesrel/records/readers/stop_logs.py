"""The steps that turn a log of stops into each unit's window of watch, and its stops within that."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import left_out, logs, spells
from bayesrel.records.readers.clocks import Clock
from bayesrel.records.readers.spells import END, START
from bayesrel.records.readers.watch import Watch
from bayesrel.records.readers.words import IGNORE
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import Table

_STOPS = ("stop", "stopped", "down", "failure", "failed", "breakdown", "repair")
_NO_STOPS = ("pass", "running", "up")
_NO_END = (
    "No row says until when these were watched: {}. Each is taken to end at its last row, which makes its rates look "
    "higher than they are. Add a last row with the time, and 'end' as its part."
)


def settle_words(table: Table) -> None:
    """A row whose word means running is no stop, and so is ignored."""
    logs.require_meanings(table, {*_STOPS, *_NO_STOPS, START, END, IGNORE}, ["stop", START, END])
    events = {
        word: IGNORE if meaning in _NO_STOPS else meaning for word, meaning in table.options.events.items()
    }
    table.options = table.options.with_options(events=events)


def parts(table: Table) -> Array:
    if "part" not in table:
        return np.full(len(table), "unit", dtype=object)
    markers = {word: meaning for word, meaning in table.options.events.items() if meaning in (START, END)}
    return spells.names(table, "part", markers)


def check(table: Table, rows: pd.DataFrame) -> None:
    """Refuse the rows that cannot be stops, and a log whose rows are the spells of every state."""
    is_stop = ~rows["part"].isin([START, END])
    for row in np.flatnonzero(~is_stop & (rows["length"] > 0))[:1]:
        table.warnings.append(
            f"Row {table.row_names[row]} has a length, but '{rows['part'][row]}' marks the window of watch. If it is a "
            "stop, rename its cause."
        )
    role = table.first_of("restored", "duration")
    table.refuse(
        is_stop & (rows["length"] < 0), role, "the stop ends before it starts. Correct one of the two."
    )
    for word in (START, END):
        again = rows["unit_id"][rows["part"] == word].duplicated()
        table.refuse(again, "stopped", f"the unit has another {word}. Give each window its own name of unit.")
    _refuse_if_never_running(table, rows[is_stop & (rows["length"] > 0)])


def _refuse_if_never_running(table: Table, stops: pd.DataFrame) -> None:
    """In such a log, the word with the most time in some column is that for running."""
    by_unit = stops.assign(end=stops["time"] + stops["length"]).groupby("unit_id")
    spanned = (by_unit["end"].max() - by_unit["time"].min()).sum()
    if len(stops) < 5 * by_unit.ngroups or not 0.98 * spanned < stops["length"].sum() < 1.02 * spanned:
        return
    headers = [table.columns["part"]] if "part" in table else []
    remedies = []
    for name in (name for name in (*headers, *table.spare[:200]) if len(table.column(name).few_words()) > 1):
        words = table.column(name).mapped(str)[stops.index]
        longest = stops["length"].groupby(words).sum().idxmax()
        remedies.append(Remedy.of(where=[f"{name}!={longest}"]))
    advice = (
        f"Leave out the rows of running time, perhaps {remedies[0]}"
        if remedies
        else "Remove the running time"
    )
    chain = Remedy(model={"name": "markov"})
    raise table.error(
        f"the rows follow each other with no time between them, so not all are stops. {advice}; or fit the states with "
        f"{chain.flags}.",
        *remedies,
        chain,
        cause="running time",
    )


def in_turn(table: Table, clock: Clock, rows: pd.DataFrame) -> pd.DataFrame:
    """Stops that have only a date are put one after another, if that keeps each within its day."""
    is_stop = ~rows["part"].isin([START, END])
    if len(twice := np.flatnonzero(is_stop & rows.duplicated(["unit_id", "part", "time", "length"]))):
        table.warnings.append(
            f"Some stops repeat another in full, as in row {table.row_names[twice[0]]}. Each counts."
        )
    stops = rows[is_stop].sort_values("time", kind="stable")
    lengths = stops["length"].fillna(0)
    before = lengths.groupby(stops["unit_id"]).cumsum() - lengths
    moved = (stops["time"] - before).groupby(stops["unit_id"]).cummax() + before
    day = clock.span(86_400)
    times = rows["time"].copy()
    times[stops.index] = moved.where(moved < stops["time"] + day, stops["time"])
    # An end that has only a date covers that day.
    times[rows["part"] == END] += day
    clock.timed = True
    return rows.assign(time=times)


def windows(watch: Watch, clock: Clock, rows: pd.DataFrame) -> pd.DataFrame:
    """By `unit_id`: the `unit`, the position of its `first` row, and when its watch `opens` and `closes`."""
    table = watch.table
    units = watch.units
    marked = {
        word: rows[rows["part"] == word].groupby("unit_id")["time"].min().reindex(units.index)
        for word in (START, END)
    }
    opens = marked[START]
    closes = marked[END].fillna(units["age"])
    if opens.isna().any():
        installed = clock.time_of(units["installed"]) if clock.calendar else np.nan
        opens = opens.fillna(pd.Series(np.fmax(clock.since(), installed), units.index))
    if clock.calendar:
        closes = closes.fillna(clock.time_of(units["removed"]))
    if closes.isna().any() and clock.calendar:
        closes = closes.fillna(clock.until())
    elif closes.isna().any():
        table.warnings.append(_NO_END.format(some(units["unit"][closes.isna()].tolist(), 10)))
        closes = closes.fillna((rows["time"] + rows["length"].fillna(0)).groupby(rows["unit_id"]).max())
    left_out.warn_of_lost_time(table, "add an end row for each")
    return units[["unit", "first"]].assign(opens=opens, closes=closes)


def within(
    table: Table, clock: Clock, rows: pd.DataFrame, bounds: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stops, cut at the end of the watch; and the `bounds`, which open after any stop that was under way."""
    opens = rows["unit_id"].map(bounds["opens"])
    closes = rows["unit_id"].map(bounds["closes"])
    ends = rows["time"] + rows["length"]
    is_stop = ~rows["part"].isin([START, END])
    under_way = is_stop & (rows["time"] < opens) & (ends > opens)
    outside = ((rows["time"] < opens) & ~under_way) | (rows["time"] > closes)
    table.refuse(outside, "stopped", "this is outside the window of watch. Correct it, or remove the row.")
    if under_way.any():
        # A stop is the likelier to span a date the longer it lasts, so these would make stops look longer than
        # they are.
        table.notes.append(
            f"Under way when the watch opened, which opens after them: {counted(under_way.sum(), 'stop')}."
        )
        resumed = ends[under_way].groupby(rows["unit_id"]).max().reindex(bounds.index)
        bounds = bounds.assign(opens=np.fmin(np.fmax(bounds["opens"], resumed), bounds["closes"]))
        opens = rows["unit_id"].map(bounds["opens"])
    is_open = ~(ends <= closes + clock.span(1e-3))
    stops = rows.assign(length=rows["length"].mask(is_open, closes - rows["time"]), open=is_open)
    return stops[is_stop & (rows["time"] >= opens)], bounds


def on_the_half_hour(clock: Clock, times: Array) -> Array:
    """Whether each time is one at which a shift could change."""
    if clock.calendar is None:
        return np.zeros(len(times), dtype=bool)
    return seconds_of_day(clock, times) % 1800 == 0


def seconds_of_day(clock: Clock, times: Array) -> Array:
    """How long after midnight each time of a dated log is."""
    return np.round(clock.origin * 86_400 + times / clock.span(1)) % 86_400
