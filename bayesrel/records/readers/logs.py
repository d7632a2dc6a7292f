"""A log of events: its words, its dates as ages, and the lifetimes that it holds."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.readers import duplicates, windows
from bayesrel.records.readers.calendars import Calendar, time_unit
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.faults import Lacking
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


def events(table: Table, renews: bool = False) -> pd.DataFrame:
    """The columns `unit`, `time`, `event` and `count`, by the position of each row. `installed` stays a word.

    `renews` says that a failure makes the unit new.
    """
    units, words = table.units(), _words(table)
    counts = table.counts(empty=1)
    table.failed = np.select(
        [words.isin(["failure", "repair"]), words.isin(["end"]), words.isna()], [1, 0, -1], np.nan
    )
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
    dated = "date" in table
    frame = _dated(table, frame) if dated else _in_order(table, frame.assign(time=table.ages("time")))
    if table.faulty.any():
        return frame
    frame = duplicates.merged(table, frame, time_unit(table) if dated else None)
    return _opened(table, frame, renews) if table.form.own_windows else frame


def _words(table: Table) -> pd.Categorical:
    own = {word: ours for word, ours in table.form.events.items() if ours != "ignore"}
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
    places, choices = table.words(
        "event", known | {word: MEANINGS[ours] for word, ours in own.items()}, advice
    )
    return pd.Categorical.from_codes(places, choices).set_categories(_ORDER)


def _opened(table: Table, frame: pd.DataFrame, renews: bool) -> pd.DataFrame:
    """An event that opens its unit's window did not happen within it. To count it would overstate the rate."""
    own = (
        frame["added"] & frame["event"].eq("start") if "added" in frame else np.zeros(len(frame), dtype=bool)
    )
    opens = frame["time"].where(own).groupby(frame["owner"].to_numpy()).transform("min")
    opening = (frame["event"].isin(_COUNTED) & (frame["time"] == opens)).to_numpy()
    table.notes.append(
        "Each unit is watched from its own first row to its last. An event that opens a window is not counted in it: "
        f"{counted(opening.sum(), 'row')}."
    )
    if renews:
        return frame.assign(event=frame["event"].mask(opening & frame["event"].eq("failure"), "replacement"))
    return frame[~opening]


def _in_order(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Ages are never sorted: a clock that restarts at each renewal would then pass for one that runs on."""
    owner, time, event = frame["owner"].to_numpy(), frame["time"].to_numpy(), frame["event"]
    order = np.argsort(owner, kind="stable")
    before = np.empty(len(time))
    first = np.empty(len(time), dtype=bool)
    first[order] = np.diff(owner[order], prepend=-1) != 0
    before[order] = np.roll(time[order], 1)
    whole = windows.checked(table, frame.assign(first_row=first), first, "{:g}".format)
    table.refuse(
        (time < before) & ~first,
        "time",
        lambda row: (
            f"{time[row]:g} is out of order, after {before[row]:g}. Put each unit's rows in order of time, "
            "on a clock that runs on through renewals."
        ),
    )
    if unended := len(windows.unended(whole)):
        table.notes.append(
            f"With no end row, and so watched up to the last event: {counted(unended, 'unit')}."
        )
    first, event = whole["first_row"], whole["event"]
    own = first & ~event.isin(windows.OPENERS) & table.form.own_windows
    whole = windows.with_starts(whole, (first & event.eq("installed") & (whole["time"] > 0)) | own)
    return whole.assign(added=whole["event"].eq("start") & whole.index.isin(own.index[own]))


def _dated(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, count each unit's time from its installation, and add its start and its end."""
    calendar, owner, event = Calendar(table), frame["owner"].to_numpy(), frame["event"]
    days = calendar.days("date", True)
    earliest = pd.Series(days).groupby(owner).transform("min").to_numpy()
    first = days == earliest
    origin = calendar.origins(owner, days, first & event.isin(["installed", "start"]).to_numpy())
    table.refuse(
        (days < calendar.began) & ~event.isin(windows.OPENERS).to_numpy(),
        "date",
        "this is before the records began. Correct records_began only if all events were recorded from then. "
        "Otherwise remove the row; and if it made the unit new, give its date as that of the installation.",
    )
    frame = frame.assign(time=days, origin=origin, earliest=earliest, added=False)
    frame = frame.sort_values(["owner", "time", "event"], kind="stable")
    frame = windows.checked(table, frame, first[frame.index], dates.iso)
    if table.faulty.any():
        return frame
    opening = frame["event"].isin(windows.OPENERS) & (frame["time"] == frame["earliest"])
    units = _units(table, calendar, frame, opening)
    # An installation from which the clock counts is not an event on it.
    inner = frame[~(opening & (frame["event"].eq("start") | (frame["time"] == frame["origin"])))]
    table.refuse(
        windows.marked(table, inner, inner["time"] < inner["owner"].map(units.set_index("owner")["time"])),
        "date",
        "this is before the unit's records began. Give it a unit name of its own, or remove the row.",
    )
    running = units[units["owner"].isin(windows.unended(frame))]
    if len(running):
        last = frame.groupby("owner")["time"].max()[running["owner"]].to_numpy()
        until = last if table.form.own_windows else np.maximum(calendar.until("the units"), last)
        running = running.assign(event="end", time=until, added=True)
    whole = pd.concat([units, inner, running]).sort_values("owner", kind="stable")
    origins = whole["owner"].map(units.set_index("owner")["origin"])
    whole = whole.assign(
        day=whole["time"],
        time=calendar.age(whole["time"] - origins),
        event=pd.Categorical(whole["event"], _ORDER),
    )
    windows.warn_of_silence(table, whole, calendar.unit)
    return whole.drop(columns=["origin", "earliest"])


def _units(table: Table, calendar: Calendar, frame: pd.DataFrame, opening: Array) -> pd.DataFrame:
    """A start row for each unit, with the day of its `origin`. It is `added` if nothing in the table gives its day."""
    units = frame.sort_index(kind="stable").drop_duplicates("owner").assign(event="start", count=1)
    said = units["owner"].isin(frame["owner"][opening])
    started = units["owner"].isin(frame["owner"][opening & frame["event"].eq("start")])
    own, unborn = ~said & table.form.own_windows, units["origin"].isna()
    if unborn.any() and np.isnan(calendar.began) and not table.form.own_windows:
        raise Lacking(
            f"{table.source}: nothing says when unit '{units['unit'][unborn].iloc[0]}' was new.",
            "records_began",
            "Add a column of installation dates, or an 'installed' row for each unit. If all were new when the records "
            f"began, give that date {option('records_began', 'YYYY-MM-DD')}; if they were older, watch each from its "
            f"first row {option('own_windows', True)}.",
        )
    if unborn.any():
        when = "at the first row" if np.isnan(calendar.began) else "when the records began"
        table.notes.append(
            f"With no date of installation, and so taken to be new {when}: {counted(unborn.sum(), 'unit')}."
        )
    if (
        unborn.any()
        and not table.declines("installed")
        and (name := vocabulary.last_resort("installed", table.unused))
    ):
        table.warnings.append(
            f"Column '{name}' looks like the dates of installation, but ages do not count from it. If it is, say so "
            f"{table.remedy('installed', name)}."
        )
    if not said.any() and frame["event"].isin(["failure", "repair"]).all():
        table.notes.append(
            "The log names only units that have failed. If there are others, life looks too short: add an end row "
            "for each."
        )
    origin = units["origin"].fillna(units["earliest"] if np.isnan(calendar.began) else calendar.began)
    opens = np.fmax(np.fmax(origin, calendar.began), units["earliest"].where(started | own))
    return units.assign(origin=origin, time=opens, added=own | (~said & (unborn | (calendar.began > origin))))


def lives(table: Table) -> pd.DataFrame:
    """The lifetimes in a dated log. A failure ends one, and a replacement or the end censors it."""
    log = events(table, renews=True)
    table.refuse(
        windows.marked(table, log, log["event"].isin(["repair", *FINDINGS])),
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
    added, opens = log["added"].to_numpy(dtype=bool), np.diff(log["owner"].to_numpy(), prepend=-1) != 0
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
        "the unit failed at the moment at which this life or its watch began. If it is a second notice of one "
        f"breakdown, merge them {option('merge_within', 0.5)}. If not, add the times of day.",
    )
    made_new = np.isin(event, ["failure", "replacement", "installed"])
    born = np.roll(pd.Series(np.where(made_new, time, np.where(opens, 0, np.nan))).ffill().to_numpy(), 1)
    # What happened before a later window, or before a unit's own first row, is not known.
    blind = (event == "start") & (~opens | (added & table.form.own_windows))
    blind &= table.form.after_failure != "retired"
    if unknown_age := np.sum(kept & np.roll(blind, 1)):
        table.notes.append(
            "Under way when a window of watch opened, and so of unknown age and left out: "
            f"{counted(unknown_age, 'life', 'lives')}."
        )
    if late := np.count_nonzero(opens & ~blind & (time > 0)):
        table.notes.append(
            f"Taken never to have been renewed before the records began: {counted(int(late), 'unit')}."
        )
    age, failed, ends = time - born, event == "failure", event == "end"
    # If no unit runs on to the as-of date, the end rows may be only those of the watch.
    current = np.roll(opens, -1) & (added | (not np.any(added & ends)))
    columns = {"lower": age, "upper": np.where(failed, age, np.inf), "entry": since - born, "count": 1}
    columns |= {"unit": log["unit"].to_numpy(), "removed": ~failed & ~current}
    columns |= {"day": log["day"].to_numpy()} if "day" in log else {}
    return pd.DataFrame(columns, log.index)[kept & ~np.roll(blind, 1)]


def _refuse(table: Table, log: pd.DataFrame, faulty: Array, fault: str) -> None:
    table.refuse(windows.marked(table, log, faulty), "date", fault)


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
