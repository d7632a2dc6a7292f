"""A log of events: its words, its dates as ages, and the lifetimes that it holds."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrel.errors import InputError, unknown
from bayesrel.maths import Array
from bayesrel.records import dates
from bayesrel.records.calendars import Calendar
from bayesrel.records.form import option
from bayesrel.records.table import Table
from bayesrel.words import counted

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
_MEANINGS = {word: word for word in (*EVENTS, "installed")} | {"censored": "replacement"}
_MEANINGS |= {word: ours for ours, words in _SYNONYMS.items() for word in words.split(", ")}
# The order of one unit's events on one day.
_ORDER = ("start", *READINGS, "failure", "repair", "service", "replacement", "installed", "end")


def events(table: Table) -> pd.DataFrame:
    """The columns `unit`, `time`, `event` and `count`, by the position of each row. `installed` stays a word."""
    table.require("event", "what happened")
    units, own = table.units(), table.form.events
    for ours in own.values():
        if ours not in _MEANINGS:
            raise InputError(unknown("event", ours, [*EVENTS, "installed", "ignore"]))
    known = {word: ours for word, ours in _MEANINGS.items() if word != "censored"}
    advice = f"Write one of {', '.join(EVENTS)}; or map the word with --event WORD=EVENT, or WORD=ignore."
    places, choices = table.words(
        "event", known | {word: _MEANINGS[ours] for word, ours in own.items()}, advice
    )
    words, counts = pd.Categorical.from_codes(places, choices).set_categories(_ORDER), table.counts(empty=1)
    table.refuse(
        (counts > 1) & ~words.isin(_COUNTED),
        "count",
        lambda row: (
            f"a {words[row]} row cannot stand for {counts[row]} events. Give each a row of its own."
            + f" {PARTS}" * (words[row] == "replacement")
        ),
    )
    frame = pd.DataFrame({"unit": units, "time": np.nan, "event": words, "count": counts}, copy=False)
    frame["owner"] = table.owners
    return (
        _dated(table, frame) if "date" in table else _in_order(table, frame.assign(time=table.ages("time")))
    )


def _in_order(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Ages are never sorted: a clock that restarts at each renewal would then pass for one that runs on."""
    owner, time, event = frame["owner"].to_numpy(), frame["time"].to_numpy(), frame["event"]
    order, before, first = (
        np.argsort(owner, kind="stable"),
        np.empty(len(time)),
        np.empty(len(time), dtype=bool),
    )
    first[order] = np.diff(owner[order], prepend=-1) != 0
    before[order] = np.roll(time[order], 1)
    _refuse_after_end(table, frame, "{:g}".format)
    table.refuse(
        (time < before) & ~first,
        "time",
        lambda row: (
            f"{time[row]:g} is out of order, after {before[row]:g}. Put each unit's rows in order of time, "
            "on a clock that runs on through renewals."
        ),
    )
    table.refuse(event.eq("start").to_numpy() & ~first, "event", _LATE_START)
    if unended := owner.max() + 1 - event.eq("end").sum():
        table.notes.append(
            f"With no end row, and so watched up to the last event: {counted(unended, 'unit')}."
        )
    opened = frame[first & event.eq("installed") & (time > 0)]
    starts = opened.assign(event=pd.Categorical(["start"] * len(opened), _ORDER))
    return pd.concat([starts, frame]).sort_index(kind="stable") if len(opened) else frame


_LATE_START = "start must be the unit's first row. For a new part, write replacement."


def _refuse_after_end(table: Table, frame: pd.DataFrame, written: Callable[[float], str]) -> None:
    owner, time, ends = (
        frame["owner"].to_numpy(),
        frame["time"].to_numpy(),
        frame["event"].eq("end").to_numpy(),
    )
    ended, again = np.full(owner.max() + 1, np.inf), ends.copy()
    np.fmin.at(ended, owner[ends], time[ends])
    again[ends] = pd.Series(owner[ends]).duplicated()
    table.refuse(
        (time > ended[owner]) | again,
        "event",
        lambda row: (
            f"this comes after the unit's end at {written(ended[owner[row]])}. Remove it, or move the end."
        ),
    )


def _dated(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, count each unit's time from its installation, and add its start and its end."""
    calendar, owner, event = Calendar(table), frame["owner"].to_numpy(), frame["event"]
    days = calendar.days("date", True)
    earliest = pd.Series(days).groupby(owner).transform("min").to_numpy()
    first = days == earliest
    origin = calendar.origins(owner, days, first & event.isin(["installed", "start"]).to_numpy())
    table.refuse(event.eq("start").to_numpy() & ~first, "event", _LATE_START)
    table.refuse(
        (days < calendar.began) & ~event.isin(["installed", "start"]).to_numpy(),
        "date",
        "this is before the records began. Remove the row, or correct records_began.",
    )
    _refuse_after_end(table, frame.assign(time=days), dates.iso)
    if table.faulty.any():
        return frame
    if (unborn := np.isnan(origin)).any():
        if np.isnan(calendar.began):
            raise InputError(
                f"{table.source}: nothing says when unit '{frame['unit'][unborn].iloc[0]}' was new. Add a column of "
                "installation dates, or an 'installed' row for each unit; or take all as new "
                f"{option('records_began', 'YYYY-MM-DD')}."
            )
        origin = np.where(unborn, calendar.began, origin)
        count = counted(len(np.unique(owner[unborn])), "unit")
        table.notes.append(
            f"With no date of installation, and so taken to be new when the records began: {count}."
        )
    said = pd.Series(np.where(event.eq("start"), days, np.nan)).groupby(owner).transform("min").to_numpy()
    frame = frame.assign(
        time=days - origin, opens=np.fmax(np.fmax(calendar.began, said) - origin, 0), origin=origin
    )
    if repeats := frame.duplicated(["owner", "time", "event"]).sum():
        table.notes.append(
            f"The same unit, date and event as an earlier row, and counted again: {counted(repeats, 'row')}."
        )
    units = frame.drop_duplicates("owner").assign(count=1)
    running = units[~units["owner"].isin(owner[event.eq("end")])]
    if len(running):
        last = frame.groupby("owner")["time"].max()[running["owner"]].to_numpy()
        running = running.assign(
            event="end", time=np.maximum(calendar.until("the units") - running["origin"], last), added=True
        )
    # An installation from which the clock counts is not an event on it.
    inner = frame[~(event.eq("start") | (event.eq("installed") & frame["time"].eq(0)))]
    table.refuse(
        (frame["time"] < frame["opens"]).to_numpy() & frame.index.isin(inner.index),
        "date",
        "this is before the unit's records began. Give it a unit name of its own, or remove the row.",
    )
    whole = pd.concat([units.assign(event="start", time=units["opens"]), inner, running])
    whole = whole.assign(time=calendar.age(whole["time"]), event=pd.Categorical(whole["event"], _ORDER))
    return whole.sort_values(["owner", "time", "event"], kind="stable").drop(columns=["opens", "origin"])


def lives(table: Table) -> pd.DataFrame:
    """The lifetimes in a dated log. A failure ends one, and a replacement or the end censors it."""
    log = events(table)
    table.refuse(
        log["event"]
        .isin(["repair", *FINDINGS])
        .groupby(level=0)
        .any()
        .reindex(range(len(table)), fill_value=False)
        .to_numpy(),
        "event",
        "a lifetime ends in a failure or a replacement. Map this word to one of those with --event WORD=failure, or "
        "choose a model of histories, such as power-law or delay-time.",
    )
    table.refuse(
        table.counts(empty=1) != 1, "count", "one unit has one life at a time. Give each event a row."
    )
    if table.faulty.any():
        return log
    idle = log["event"].isin(["pass", "service"])
    table.notes += [f"Inspections and services do not end a life: {counted(idle.sum(), 'row')}."] * bool(
        idle.any()
    )
    log = log[~idle]
    event, time = log["event"].to_numpy(), log["time"].to_numpy()
    before, since = np.roll(event, 1), np.roll(time, 1)
    added = log["added"].notna().to_numpy() if "added" in log else np.zeros(len(log), dtype=bool)
    follows = (before == "failure") & (time > since)
    renewed = _renewed(table, event[follows & ~added], (follows & added).any())
    kept = (event != "start") & ((time > since) | (event == "failure"))
    kept &= ~((before == "failure") & ((event == "installed") | (added & (not renewed))))
    if table.form.after_failure == "retired":
        _refuse(
            table,
            log,
            kept & (before == "failure"),
            "the unit had failed and was retired. Add an installed row before this one.",
        )
    _refuse(
        table,
        log,
        kept & (time == since),
        "the unit failed at the moment at which this life or its watch began. Remove the row, or add the times of day.",
    )
    born = np.where(before == "start", 0, since)
    if late := np.count_nonzero((event == "start") & (time > 0)):
        table.notes.append(
            f"Taken never to have been renewed before the records began: {counted(int(late), 'unit')}."
        )
    age = time - born
    columns = {"lower": age, "upper": np.where(event == "failure", age, np.inf), "entry": since - born}
    return pd.DataFrame(columns | {"count": 1, "unit": log["unit"].to_numpy()}, log.index)[kept]


def _refuse(table: Table, log: pd.DataFrame, faulty: Array, fault: str) -> None:
    table.refuse(np.isin(np.arange(len(table)), log.index[faulty]), "date", fault)


def _renewed(table: Table, after_failures: Array, matters: bool) -> bool:
    """Whether a unit whose last event is a failure has been running since."""
    stated = table.form.after_failure
    if matters and stated is None and not len(after_failures):
        raise InputError(
            f"{table.source}: no unit has an event after its failure, so it may have been renewed then, or retired. "
            f"Say which {option('after_failure', 'renewed')} or retired."
        )
    renewed = stated == "renewed" if stated else bool(np.any(after_failures != "installed"))
    words = (
        "renews the unit at once" if renewed else "leaves the unit out of service until it is installed again"
    )
    table.notes += [f"A failure {words}."] * bool(matters or len(after_failures))
    return renewed
