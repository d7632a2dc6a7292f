"""The lifetimes in a log of events. A failure ends a lifetime, and a replacement or the unit's end censors it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.records.readers import ages, logs, states
from bayesrel.records.readers.calendars import time_unit
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.column import normalised
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import ANY_WORD, Table

_FAULTS = {
    "no_lifetime": "a lifetime ends in a failure or a replacement. Map this word to one of those with --event "
    "WORD=failure, or choose a model of histories, such as power-law or delay-time.",
    "several": "one unit has one life at a time. Give each event a row.",
    "retired": "the unit had failed and was retired. Add an installed row before this one.",
    "zero_length": "the unit failed at the moment at which this life or its watch began. Add the times of day; or, if "
    "the watch began earlier, correct its date.",
    "again": "the unit failed at the moment at which this life began. If it is a second notice of "
    "one breakdown, merge them {remedy}. If not, add the times of day.",
}


def settle_events(table: Table) -> None:
    """Give the column of words the role `event` if dated rows are events, and `failed` if each row is a unit."""
    dated = "date" in table and not table.has_any("failure_date", "removed") and not ages.have_dates(table)
    has_state = "failed" in table and "event" not in table
    if not dated or (has_state and "installed" in table and states.holds_states(table)):
        if "event" in table and "failed" not in table:
            table.reassign("event", "failed")
    elif has_state:
        table.reassign("failed", "event")
    elif "event" not in table:
        table.find("event")
        if "event" not in table and (name := vocabulary.fallback_header("event", table.unused)):
            table.columns["event"] = name


def recognises(table: Table) -> bool:
    """Whether a table of lifetimes is to be read as a log, even if it has no column of events."""
    dated = "date" in table and not table.has_any("failed", "censored", "failure_date", "removed")
    return "event" in table or (dated and ("installed" not in table or ANY_WORD in table.options.events))


def lifetimes(table: Table) -> pd.DataFrame:
    """The columns `lower`, `upper`, `entry`, `count`, `unit` and `removed`, `unbilled` where no row of the log
    ends the life, and `day` if the log is dated.
    """
    log = logs.events(table, renews=True)
    _refuse_other_events(table, log)
    table.refuse(table.counts(empty=1) != 1, "count", _FAULTS["several"])
    if table.faulty.any():
        return log
    if (idle := log["event"].isin(["pass", "service"])).any():
        table.notes.append(f"Inspections and services do not end a life: {counted(idle.sum(), 'row')}.")
    log = log[~idle]
    spans = _Spans.of(log)
    kept = _of_lives(table, spans)
    _refuse_impossible_lives(table, spans, kept, log.index)
    of_unknown_age = _of_unknown_age(table, spans, kept)
    age, entry = _ages(table, spans, kept)
    # If no unit runs on to the as-of date, the end rows may mark only the end of observation.
    current = np.roll(spans.opens, -1) & (spans.added | (not np.any(spans.added & (spans.event == "end"))))
    columns = {"lower": age, "upper": np.where(spans.failed, age, np.inf), "entry": entry, "count": 1}
    columns |= {
        "unit": log["unit"].to_numpy(),
        "removed": ~spans.failed & ~current,
        "unbilled": spans.assumed,
    }
    columns |= {"day": log["day"].to_numpy()} if "day" in log else {}
    return pd.DataFrame(columns, log.index)[kept & ~of_unknown_age]


class _Spans(NamedTuple):
    """For each row of a log, the span from the row before it, at `since`, to its own `event` at `time`.

    A row `opens` its unit's log, was `added` to bound the watch, or is `assumed`: added, or from the register.
    """

    event: Array
    time: Array
    since: Array
    failed: Array
    after_failure: Array
    opens: Array
    added: Array
    assumed: Array

    @classmethod
    def of(cls, log: pd.DataFrame) -> "_Spans":
        event = log["event"].to_numpy()
        time = log["time"].to_numpy()
        failed = event == "failure"
        opens = np.diff(log["unit_id"].to_numpy(), prepend=-1) != 0
        added = log["added"].to_numpy(dtype=bool)
        assumed = added | log["from_register"].to_numpy(dtype=bool)
        return cls(event, time, np.roll(time, 1), failed, np.roll(failed, 1), opens, added, assumed)


def _of_lives(table: Table, spans: _Spans) -> Array:
    """Whether each span is part of a life."""
    has_length = spans.time > spans.since
    follows = spans.after_failure & has_length
    # A removal in the register does not show that the unit was renewed meanwhile.
    renewed = _renewed(table, spans.event[follows & ~spans.assumed], (follows & spans.assumed).any())
    # A unit that was renewed on the as-of date is in service, though its new life has no length yet.
    after_renewal = (spans.after_failure & renewed) | np.roll(spans.event == "replacement", 1)
    just_renewed = spans.added & after_renewal & (not table.options.own_windows)
    lay_failed = spans.after_failure & ((spans.event == "installed") | (spans.assumed & (not renewed)))
    return (spans.event != "start") & (has_length | spans.failed | just_renewed) & ~lay_failed


def _refuse_impossible_lives(table: Table, spans: _Spans, kept: Array, positions: pd.Index) -> None:
    if table.options.after_failure == "retired":
        goes_on = pd.Series(kept & spans.after_failure, positions)
        role = table.first_of("date", "time")
        table.refuse(goes_on, role, _FAULTS["retired"], Remedy.of(after_failure="renewed"))
    instant = pd.Series(kept & spans.failed & (spans.time == spans.since), positions)
    _refuse_instant_lives(table, instant, spans.after_failure)


def _of_unknown_age(table: Table, spans: _Spans, kept: Array) -> Array:
    """What happened before a later window, or before a unit's own first row, is not known."""
    retires = table.options.after_failure == "retired"
    blind = (
        (spans.event == "start") & (~spans.opens | (spans.added & table.options.own_windows)) & (not retires)
    )
    under_way = np.roll(blind, 1)
    if unknown_age := np.sum(kept & under_way):
        count = counted(unknown_age, "life", "lives")
        note = f"Under way when a window of watch opened, and so of unknown age and left out: {count}."
        table.notes.append(note)
    if (late := np.sum(spans.opens & ~blind & (spans.time > 0))) and table.past is None:
        count = counted(late, "unit")
        table.notes.append(f"Taken never to have been renewed before the records began: {count}.")
    return under_way


def _ages(table: Table, spans: _Spans, kept: Array) -> tuple[Array, Array]:
    """The age at which each span ends, and that at which it enters the records."""
    made_new = np.isin(spans.event, ["failure", "replacement", "installed"])
    births = pd.Series(np.where(made_new, spans.time, np.where(spans.opens, 0, np.nan)))
    born = np.roll(births.ffill().to_numpy(), 1)
    age = spans.time - born
    entry = spans.since - born
    if (within := table.options.merge_within) and np.any(kept & spans.after_failure):
        # Any failure so soon after another was merged with it. Were that time counted, early failures would look rare.
        entry = np.where(spans.after_failure, np.minimum(within, age), entry)
        table.notes.append(
            f"No failure is on record within {within:g} of another, so a life after one enters at that age."
        )
    return age, entry


def _refuse_other_events(table: Table, log: pd.DataFrame) -> None:
    others = log["event"].isin(["repair", *logs.FINDINGS])
    if not others.any():
        return
    if "event" not in table:
        raise table.error(_FAULTS["no_lifetime"], Remedy.words([ANY_WORD], "failure"), cause="events")
    words = np.unique(table["event"].mapped(normalised)[log.index[others]]).tolist()
    remedies = Remedy.words(words, "failure"), Remedy(model={"name": "power-law"})
    table.refuse(others, "event", _FAULTS["no_lifetime"], *remedies)


def _refuse_instant_lives(table: Table, instant: pd.Series, after_failure: Array) -> None:
    """Merging helps only where a failure follows another."""
    role = table.first_of("date", "time")
    half_a_day = float(f"{0.5 / dates.DAYS_IN[time_unit(table)]:.2g}") if role == "date" else 1e-06
    merge = Remedy.of(merge_within=half_a_day).advised(
        "Failures of a unit within half a day then count as one."
    )
    table.refuse(instant & after_failure, role, _FAULTS["again"], merge, remedy=str(merge))
    table.refuse(instant, role, _FAULTS["zero_length"])


def _renewed(table: Table, after_failures: Array, matters: bool) -> bool:
    """Whether a unit whose last event is a failure has been running since."""
    stated = table.options.after_failure or table.usual.get("after_failure")
    if matters and stated is None and not len(after_failures):
        choices = [Remedy.of(after_failure="renewed"), Remedy.of(after_failure="retired")]
        problem = "no unit has an event after its failure, so it may have been renewed then, or retired."
        raise table.error(f"{problem} Say which {choices[0]} or retired.", *choices, cause="after_failure")
    renewed = stated == "renewed" if stated else bool(np.any(after_failures != "installed"))
    if matters or len(after_failures):
        table.settled["after_failure"] = "renewed" if renewed else "retired"
        retired = "leaves the unit out of service until it is installed again"
        table.notes.append(f"A failure {'renews the unit at once' if renewed else retired}.")
    return renewed
