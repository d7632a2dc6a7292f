"""Read a log of events: its words, and its dates as ages."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.readers import duplicates, windows
from bayesrel.records.readers.calendars import Calendar, note_undated, per_unit, time_unit
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.faults import MissingInput
from bayesrel.tables.read_options import option
from bayesrel.tables.table import ANY_WORD, Table

FINDINGS = ("defect", "minor", "severe")
READINGS = ("pass", *FINDINGS)
EVENTS = (*READINGS, "failure", "repair", "service", "replacement", "start", "end")
PARTS = "If these are parts of a unit that runs on, they are repairs: map the word with --event replacement=repair."
_COUNTED = (*FINDINGS, "failure", "repair")
_SYNONYMS = {
    "pass": "passed, ok, no defect",
    "failure": "failed, fail, breakdown",
    "repair": "repaired",
    "service": "serviced",
    "replacement": "replaced, replace, renewal, renewed",
    "installed": "install, installation, commissioned, commissioning",
    "end": "removed, removal, retired, scrapped, decommissioned",
}
MEANINGS = {word: word for word in (*EVENTS, "installed")} | {"censored": "replacement"}
MEANINGS |= {word: ours for ours, words in _SYNONYMS.items() for word in words.split(", ")}
# The order of one unit's events on one day.
_ORDER = ("start", *READINGS, "failure", "repair", "service", "replacement", "installed", "end")
_FAULTS = {
    "not_countable": "a {event} row cannot stand for {count} events. Give each a row of its own.",
    "out_of_order": "{time:g} is out of order, after {before:g}. Put each unit's rows in order of time, on a clock "
    "that runs on through renewals.",
    "before_records": "this is before the records began. Correct records_began only if all events were recorded from "
    "then. Otherwise remove the row; and if it made the unit new, give its date as that of the installation.",
    "before_start": "this is before the unit's records began. Give it a unit name of its own, or remove the row.",
}


def events(table: Table, renews: bool = False) -> pd.DataFrame:
    """The columns `unit`, `time`, `event` and `count`, by the position of each row. `installed` stays a word.

    `renews` says that a failure makes the unit new.
    """
    units, words = table.units(), _words(table)
    counts = table.counts(empty=1)
    failed, ended = words.isin(["failure", "repair"]), words.isin(["end"])
    table.outcomes = np.select([failed, ended, words.isna()], [1, 0, -1], np.nan)
    several, fault = (counts > 1) & ~words.isin(_COUNTED), _FAULTS["not_countable"]
    table.refuse(several & (words == "replacement"), "count", f"{fault} {PARTS}", event=words, count=counts)
    table.refuse(several, "count", fault, event=words, count=counts)
    log = pd.DataFrame({"unit": units, "time": np.nan, "event": words, "count": counts}, copy=False)
    log["unit_id"] = table.unit_ids
    dated = "date" in table
    log = _from_dates(table, log) if dated else _from_ages(table, log.assign(time=table.ages("time")))
    if table.faulty.any():
        return log
    log = duplicates.merged(table, log, time_unit(table) if dated else None)
    return _without_opening_events(table, log, renews) if table.options.own_windows else log


def _words(table: Table) -> pd.Categorical:
    own = {word: ours for word, ours in table.options.events.items() if ours != "ignore"}
    for ours in own.values():
        if ours not in MEANINGS:
            raise InputError(unknown("event", ours, [*EVENTS, "installed", "ignore"]))
    if "event" not in table and ANY_WORD in own:
        return pd.Categorical([MEANINGS[own[ANY_WORD]]] * len(table), _ORDER)
    table.require("event", "what happened")
    known = {word: ours for word, ours in MEANINGS.items() if word != "censored"}
    if vocabulary.words(table.columns["event"]) in ("breakdown", "msaus"):
        # SAP ticks the notifications that are of a breakdown.
        known |= {"x": "failure", "": "pass"}
    advice = (
        f"Write one of {', '.join(EVENTS)}; or map the word with --event WORD=EVENT. For work that neither mends "
        "nor renews, use WORD=pass, or WORD=ignore if the model is of inspections."
    )
    known |= {word: MEANINGS[ours] for word, ours in own.items()}
    return pd.Categorical.from_codes(*table.categorise("event", known, advice)).set_categories(_ORDER)


def _without_opening_events(table: Table, log: pd.DataFrame, renews: bool) -> pd.DataFrame:
    """Drop each event that opens its unit's window. It is not within it, and would overstate the rate."""
    starts = log["time"].where(log["added"] & log["event"].eq("start"))
    opens = per_unit(starts, log["unit_id"].to_numpy())
    opening = (log["event"].isin(_COUNTED) & (log["time"] == opens)).to_numpy()
    table.notes.append(
        "Each unit is watched from its own first row to its last. An event that opens a window is not counted in it: "
        f"{counted(opening.sum(), 'row')}."
    )
    if renews:
        return log.assign(event=log["event"].mask(opening & log["event"].eq("failure"), "replacement"))
    return log[~opening]


def _from_ages(table: Table, log: pd.DataFrame) -> pd.DataFrame:
    """Check the order of the rows, and add any start rows.

    Ages are never sorted: a clock that restarts at each renewal would then pass for one that runs on.
    """
    unit_id, time = table.unit_ids, log["time"].to_numpy()
    order = np.argsort(unit_id, kind="stable")
    before, first = np.empty(len(time)), np.empty(len(time), dtype=bool)
    first[order] = np.diff(unit_id[order], prepend=-1) != 0
    before[order] = np.roll(time[order], 1)
    whole = windows.checked(table, log.assign(first_row=first), first, "{:g}".format)
    table.refuse((time < before) & ~first, "time", _FAULTS["out_of_order"], time=time, before=before)
    if unended := len(windows.unended(whole)):
        units = counted(unended, "unit")
        table.notes.append(f"With no end row, and so watched up to the last event: {units}.")
    first, event = whole["first_row"], whole["event"]
    own = first & ~event.isin(windows.OPENERS) & table.options.own_windows
    whole = windows.with_starts(whole, (first & event.eq("installed") & (whole["time"] > 0)) | own)
    return whole.assign(added=whole["event"].eq("start") & whole.index.isin(own.index[own]))


def _from_dates(table: Table, log: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, count each unit's time from its installation, and add its start and its end."""
    calendar, unit_id, event = Calendar(table), table.unit_ids, log["event"]
    days = calendar.days("date", True)
    earliest = per_unit(days, unit_id)
    first = days == earliest
    origin = calendar.installations(unit_id, days, first & event.isin(["installed", "start"]).to_numpy())
    early = (days < calendar.began) & ~event.isin(windows.OPENERS)
    table.refuse(early, "date", _FAULTS["before_records"])
    log = log.assign(time=days, origin=origin, earliest=earliest, added=False)
    log = log.sort_values(["unit_id", "time", "event"], kind="stable")
    log = windows.checked(table, log, first[log.index], dates.iso)
    if table.faulty.any():
        return log
    opening = log["event"].isin(windows.OPENERS) & (log["time"] == log["earliest"])
    units = _start_rows(table, calendar, log, opening)
    # An installation from which the clock counts is not an event on it.
    inner = log[~(opening & (log["event"].eq("start") | (log["time"] == log["origin"])))]
    starts = units.set_index("unit_id")
    table.refuse(inner["time"] < inner["unit_id"].map(starts["time"]), "date", _FAULTS["before_start"])
    running = units[units["unit_id"].isin(windows.unended(log))]
    if len(running):
        last = log.groupby("unit_id")["time"].max()[running["unit_id"]].to_numpy()
        until = last if table.options.own_windows else np.maximum(calendar.until("the units"), last)
        # The end takes its other cells, such as covariates, from the unit's last row.
        rows = log.index.to_series().groupby(log["unit_id"]).last()[running["unit_id"]]
        running = running.assign(event="end", time=until, added=True).set_axis(rows.to_numpy())
    whole = pd.concat([units, inner, running]).sort_values("unit_id", kind="stable")
    whole["day"], whole["event"] = whole["time"], pd.Categorical(whole["event"], _ORDER)
    whole["time"] = calendar.age(whole["day"] - whole["unit_id"].map(starts["origin"]))
    windows.warn_of_silence(table, whole, calendar.unit)
    return whole.drop(columns=["origin", "earliest"])


def _start_rows(table: Table, calendar: Calendar, log: pd.DataFrame, opening: Array) -> pd.DataFrame:
    """A start row for each unit, with the day of its `origin`. It is `added` if nothing in the table gives its day."""
    units = log.sort_index(kind="stable").drop_duplicates("unit_id").assign(event="start", count=1)
    stated = units["unit_id"].isin(log["unit_id"][opening])
    started = units["unit_id"].isin(log["unit_id"][opening & log["event"].eq("start")])
    own, undated = ~stated & table.options.own_windows, units["origin"].isna()
    if undated.any() and np.isnan(calendar.began) and not table.options.own_windows:
        raise MissingInput(
            f"{table.source}: nothing says when unit '{units['unit'][undated].iloc[0]}' was new.",
            "records_began",
            "Add a column of installation dates, or an 'installed' row for each unit. If all were new when the records "
            f"began, give that date {option('records_began', 'YYYY-MM-DD')}; if they were older, watch each from its "
            f"first row {option('own_windows', True)}.",
        )
    if undated.any():
        when = "at the first row" if np.isnan(calendar.began) else "when the records began"
        note_undated(table, when, undated.sum())
        name = vocabulary.fallback_header("installed", table.unused)
        if name and not table.declines("installed"):
            table.warnings.append(
                f"Column '{name}' looks like the dates of installation, but ages do not count from it. If it is, say "
                f"so {table.remedy('installed', name)}."
            )
    if not stated.any() and log["event"].isin(["failure", "repair"]).all():
        table.notes.append(
            "The log names only units that have failed. If there are others, life looks too short: add an end row "
            "for each."
        )
    origin = units["origin"].fillna(units["earliest"] if np.isnan(calendar.began) else calendar.began)
    opens = np.fmax(np.fmax(origin, calendar.began), units["earliest"].where(started | own))
    added = own | (~stated & (undated | (calendar.began > origin)))
    return units.assign(origin=origin, time=opens, added=added)
