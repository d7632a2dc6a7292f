"""Read a log of events: its words, and its dates as ages."""

from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesrel.core.errors import unknown
from bayesrel.core.wording import counted
from bayesrel.records.readers import duplicates, left_out, log_bounds
from bayesrel.records.readers.calendars import per_unit, time_unit
from bayesrel.records.readers.watch import Watch
from bayesrel.tables import vocabulary
from bayesrel.tables.questions import Question, Remedy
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
}


def events(table: Table, renews: bool = False) -> pd.DataFrame:
    """The columns `unit`, `time`, `event` and `count`, by the position of each row. `installed` stays a word.

    `renews` says that a failure makes the unit new.
    """
    watch = Watch(table)
    words = _words(table)
    counts = table.counts(empty=1)
    failed = words.isin(["failure", "repair"])
    ended = words.isin(["end"])
    table.outcomes = np.select([failed, ended, words.isna()], [1, 0, -1], np.nan)
    several = (counts > 1) & ~words.isin(_COUNTED)
    fault = _FAULTS["not_countable"]
    as_repairs = Remedy.words(["replacement"], "repair")
    table.refuse(
        several & (words == "replacement"), "count", f"{fault} {PARTS}", as_repairs, event=words, count=counts
    )
    table.refuse(several, "count", fault, event=words, count=counts)
    log = pd.DataFrame({"unit": watch.names, "time": np.nan, "event": words, "count": counts}, copy=False)
    log["unit_id"] = table.unit_ids
    dated = "date" in table
    log = log_bounds.from_dates(watch, log) if dated else log_bounds.from_ages(watch, log)
    if table.faulty.any():
        return log
    left_out.warn_of_lost_time(table, "map the word to pass instead, or add an end row for each")
    log = duplicates.merged(table, log, time_unit(table) if dated else None)
    return _without_opening_events(table, log, renews) if table.options.own_windows else log


def _words(table: Table) -> pd.Categorical:
    own = table.options.events
    require_meanings(table, MEANINGS, [*EVENTS, "installed"])
    if "event" not in table and ANY_WORD in own:
        return pd.Categorical([MEANINGS[own[ANY_WORD]]] * len(table), _ORDER)
    table.require("event", "what happened")
    known = known_words(table.columns["event"], own)
    advice = (
        f"Write one of {', '.join(EVENTS)}; or map the word with --event WORD=EVENT. For work that neither mends "
        "nor renews, use WORD=pass, or WORD=ignore if the model is of inspections."
    )
    return pd.Categorical.from_codes(
        *table.categorise("event", known, advice, ("pass", "failure", "repair", "replacement"))
    ).set_categories(_ORDER)


def known_words(header: str, own: Mapping[str, str]) -> dict[str, str]:
    """The event for each word that a column with this `header` may hold, among them the user's `own`."""
    known = {word: ours for word, ours in MEANINGS.items() if word != "censored"}
    if vocabulary.words(header) in ("breakdown", "msaus"):
        # SAP ticks the notifications that are of a breakdown.
        known |= {"x": "failure", "": "pass"}
    return known | {word: MEANINGS.get(ours, ours) for word, ours in own.items()}


def require_meanings(table: Table, known: Container[str], offered: Sequence[str]) -> None:
    """Refuse a word that the user has mapped to what is not a `known` meaning."""
    for word, meaning in table.options.events.items():
        if meaning not in known:
            choices = [*offered, "ignore"]
            remedies = [Remedy.words([word], choice) for choice in choices]
            raise Question(unknown("event", meaning, choices), *remedies, cause="events")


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
