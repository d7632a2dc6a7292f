"""Put the rows of a log in order, each unit's between a start and an end.

A start or an end is `added` if it is only assumed, and an end is `from_register` if that gave it.
"""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import watch as watches
from bayesrel.records.readers import windows
from bayesrel.records.readers.calendars import RECORDS_BEGAN, Calendar, per_unit
from bayesrel.records.readers.watch import Watch
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.questions import MissingInput, Remedy
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

_FAULTS = {
    "out_of_order": "{time:g} is out of order, after {before:g}. Put each unit's rows in order of time, on a clock "
    "that runs on through renewals.",
    "past_age": "{time:g} is past the unit's present age in the register, {age:g}. Correct one of the two.",
    "before_records": "this is before the records began. Correct records_began only if all events were recorded from "
    "then. Otherwise remove the row; and if it made the unit new, give its date as that of the installation.",
    "before_start": "this is before the unit's records began. Give it a unit name of its own, or remove the row.",
    "after_removal": (
        "this comes after the unit's end at {day}, when the register has it removed. Correct one of the two."
    ),
}


def from_ages(watch: Watch, log: pd.DataFrame) -> pd.DataFrame:
    """Ages are never sorted: a clock that restarts at each renewal would then pass for one that runs on."""
    table = watch.table
    time = table.ages("time")
    order = np.argsort(table.unit_ids, kind="stable")
    first = np.empty(len(time), dtype=bool)
    first[order] = np.diff(table.unit_ids[order], prepend=-1) != 0
    before = np.empty(len(time))
    before[order] = np.roll(time[order], 1)
    log = windows.checked(table, log.assign(time=time, first_row=first), first, "{:g}".format)
    table.refuse((time < before) & ~first, "time", _FAULTS["out_of_order"], time=time, before=before)
    log = _with_present_ages(watch, log.assign(from_register=False))
    if unended := len(windows.unended(log)):
        table.notes.append(
            f"With no end row, and so watched up to the last event: {counted(unended, 'unit')}."
        )
    own_window = log["first_row"] & ~log["event"].isin(windows.OPENERS) & table.options.own_windows
    installed_late = log["first_row"] & log["event"].eq("installed") & (log["time"] > 0)
    opened = log.index[own_window]
    log = windows.with_starts(log, installed_late | own_window)
    return log.assign(added=log["event"].eq("start") & log.index.isin(opened))


def _with_present_ages(watch: Watch, log: pd.DataFrame) -> pd.DataFrame:
    """Each unit with no end row ends at the age that a register gives it."""
    table = watch.table
    if not watches.gives(table, "age"):
        return log
    units = watch.units[~watch.units.index.isin(log["unit_id"][log["event"].eq("end")])]
    ages = log["unit_id"].map(units["age"])
    table.refuse(
        log["time"] > ages,
        "time",
        _FAULTS["past_age"],
        time=table.ages("time"),
        age=watches.of_assets(table, "age"),
    )
    ends = _bounds(units, log, "end", "last").assign(
        time=units["age"].to_numpy(), first_row=False, from_register=True
    )
    return pd.concat([log, ends])


def from_dates(watch: Watch, log: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, and count each unit's time from the day on which it was new."""
    table = watch.table
    calendar = watch.calendar
    assert calendar is not None
    log = _dated(watch, calendar, log)
    if table.faulty.any():
        return log
    opening = log["event"].isin(windows.OPENERS) & (log["time"] == log["earliest"])
    starts = _starts(watch, calendar, log, opening)
    by_unit = starts.set_index("unit_id")
    # An installation from which the clock counts is not an event on it.
    inner = log[~(opening & (log["event"].eq("start") | (log["time"] == log["origin"])))]
    table.refuse(inner["time"] < inner["unit_id"].map(by_unit["time"]), "date", _FAULTS["before_start"])
    parts = [starts, inner, _ends(watch, calendar, log, by_unit["time"])]
    whole = pd.concat(
        [part.drop(columns=["origin", "earliest"], errors="ignore") for part in parts if len(part)]
    )
    whole = whole.sort_values("unit_id", kind="stable")
    whole["day"] = whole["time"]
    whole["time"] = calendar.age(whole["day"] - whole["unit_id"].map(by_unit["origin"]))
    windows.warn_of_silence(table, whole, calendar.unit)
    _warn_of_unrecorded_years(watch, log["time"].to_numpy())
    return whole


def _dated(watch: Watch, calendar: Calendar, log: pd.DataFrame) -> pd.DataFrame:
    """The rows in order, each with its day as `time`, and its unit's `origin` and `earliest` day."""
    table = watch.table
    days = calendar.days("date", True)
    earliest = per_unit(days, table.unit_ids)
    first = days == earliest
    event = log["event"]
    if np.isnan(calendar.began) and not table.options.own_windows:
        # With nothing else to say when a unit was new, a replacement that opens its record does.
        unknown = np.isnan(watch.origins(days, first & event.isin(windows.OPENERS).to_numpy()))
        event = event.mask(first & unknown & event.eq("replacement"), "installed")
    origins = watch.origins(days, first & event.isin(windows.OPENERS).to_numpy())
    table.refuse((days < calendar.began) & ~event.isin(windows.OPENERS), "date", _FAULTS["before_records"])
    log = log.assign(
        event=event, time=days, origin=origins, earliest=earliest, added=False, from_register=False
    )
    log = log.sort_values(["unit_id", "time", "event"], kind="stable")
    return windows.checked(table, log, first[log.index], dates.iso)


def _starts(watch: Watch, calendar: Calendar, log: pd.DataFrame, opening: pd.Series) -> pd.DataFrame:
    """A start row for each unit, with the day of its `origin`."""
    table = watch.table
    units = watch.units
    firsts = log.drop_duplicates("unit_id").set_index("unit_id").reindex(units.index)
    origins = firsts["origin"].fillna(watch.quiet_origins())
    resumes = units["resumes"].notna()
    stated = units.index.isin(log["unit_id"][opening]) | units["quiet"] | resumes
    undated = origins.isna()
    _account_for_undated(watch, calendar, undated)
    if not stated.any() and log["event"].isin(["failure", "repair"]).all():
        table.notes.append(
            "The log names only units that have failed. If there are others, life looks too short: add an end row "
            "for each."
        )
    origins = origins.fillna(firsts["earliest"] if np.isnan(calendar.began) else calendar.began)
    own_window = ~stated & table.options.own_windows
    started = units.index.isin(log["unit_id"][opening & log["event"].eq("start")])
    opens = np.fmax.reduce(
        [origins, np.fmax(calendar.began, units["resumes"]), firsts["earliest"].where(started | own_window)]
    )
    added = own_window | (~stated & (undated | (calendar.began > origins)))
    starts = _bounds(units, log, "start", "first")
    return starts.assign(time=opens, origin=origins.to_numpy(), added=added.to_numpy(), from_register=False)


def _ends(watch: Watch, calendar: Calendar, log: pd.DataFrame, opens: pd.Series) -> pd.DataFrame:
    """An end row for each unit that has none: at its removal, or else at the as-of date."""
    table = watch.table
    units = watch.units[watch.units.index.isin(windows.unended(log)) | watch.units["quiet"]]
    removals = log["unit_id"].map(units["removed"])
    days = dates.stamps(watches.of_assets(table, "removed"))
    table.refuse(log["time"] > removals, "date", _FAULTS["after_removal"], day=days)
    last_rows = log.assign(position=log.index).drop_duplicates("unit_id", keep="last").set_index("unit_id")
    last_rows = last_rows.reindex(units.index)
    running = units["removed"].isna()
    until = last_rows["time"].fillna(opens)
    if running.any() and not table.options.own_windows:
        until = np.maximum(calendar.until("the units"), until)
    # The end takes its other cells, such as covariates, from the unit's latest row.
    units = units.assign(last=last_rows["position"].fillna(units["last"]).astype(int))
    columns = {"time": units["removed"].fillna(until), "added": running, "from_register": ~running}
    return _bounds(units, log, "end", "last").assign(
        **{key: values.to_numpy() for key, values in columns.items()}
    )


def _bounds(units: pd.DataFrame, log: pd.DataFrame, event: str, position: str) -> pd.DataFrame:
    """A row of one `event` for each unit, at the `position` of its first or its last row."""
    events = pd.Categorical([event] * len(units), dtype=log["event"].dtype)
    columns = {"unit": units["unit"].array, "event": events, "count": 1, "unit_id": units.index.to_numpy()}
    return pd.DataFrame(columns, units[position].to_numpy())


def _account_for_undated(watch: Watch, calendar: Calendar, undated: pd.Series) -> None:
    """Ask, or else say, when the units with no date of installation were new."""
    table = watch.table
    units = watch.units
    if table.register is not None and "installed" not in table:
        _warn_of_unknown_ages(table, units["unit"][undated | (units["quiet"] & units["installed"].isna())])
    if not undated.any():
        return
    if np.isnan(calendar.began) and not table.options.own_windows:
        own_windows = Remedy.of(own_windows=True)
        raise MissingInput(
            f"{table.source}: nothing says when unit '{units['unit'][undated].iloc[0]}' was new.",
            "Add a column of installation dates, or an 'installed' row for each unit. If all were new when the records "
            f"began, give that date {RECORDS_BEGAN}; if they were older, watch each from its first row {own_windows}.",
            RECORDS_BEGAN,
            own_windows,
            cause="records_began",
            table=table,
        )
    when = "at the first row" if np.isnan(calendar.began) else "when the records began"
    watches.note_undated(table, when, undated.sum())
    name = vocabulary.fallback_header("installed", table.unused)
    if name and not table.declines("installed"):
        table.warnings.append(
            f"Column '{name}' looks like the dates of installation, but ages do not count from it. If it is, say "
            f"so {Remedy.column('installed', name)}."
        )


def _warn_of_unknown_ages(table: Table, names: pd.Series) -> None:
    if len(names):
        table.warnings.append(
            f"No date of installation in the register: {counted(len(names), 'unit')} "
            f"({some(sorted(names), 10)}). Each is taken as new when its record opens, so old ones "
            f"look young. Fill them in, or name their column {Remedy.column('installed')}."
        )


def _warn_of_unrecorded_years(watch: Watch, days: Array) -> None:
    """Assets are mostly older than their log. Years that pass for quiet ones would make the rate seem to rise."""
    table = watch.table
    if table.options.records_began or table.options.own_windows or table.past is not None:
        return
    installed = watch.units["installed"]
    before = np.nansum(np.maximum(days.min() - installed, 0))
    whole = np.nansum(np.maximum(days.max() - installed, 0))
    if before * len(days) > 10 * whole:
        first = dates.iso(days.min())
        table.warnings.append(
            f"The log's first row is of {first}, and {before / whole:.0%} of all the time in service came before "
            "that. It counts as time without a failure, which makes failures seem to rise with age. If nothing was "
            f"recorded then, say when the log began, as {option('records_began', first)}."
        )
