"""The columns of a log of stops or of states: which they are, and the names in them."""

import re

import numpy as np
import pandas as pd

from bayesrel.core.wording import label, slug, some
from bayesrel.maths import Array
from bayesrel.records.readers import times_of_day
from bayesrel.tables import durations, vocabulary
from bayesrel.tables.column import normalised
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import ANY_WORD, Table

START = "start"
END = "end"
_HEADERS = {
    "state": "state, new state, operating state, status, mode, event",
    "part": "part, component, subsystem, assembly, cause, reason, failure mode, mode",
    "stopped": "stopped, stop, stop time, start, start time, start date, down, down at, time down, from, failed, "
    "outage start, downtime start, malfunction start, malfunct start, time, date, timestamp",
    "restored": "restored, restart, restarted, end, end time, end date, up, up at, time up, to, repaired, finish, "
    "outage end, downtime end, malfunction end, malfunct end",
    "duration": "duration, downtime, down time, outage, repair time, time to repair, ttr, breakdown duration",
}
_OTHER_SCALES = {
    r"\bhh?[.,]?mm\b": "is in hours and minutes, written as one number. Write them as 1:30.",
    r"(?<![a-z])(ms|msec|milliseconds?)(?![a-z])": "is in milliseconds. Divide it by 1,000, and call it "
    "'Duration (s)'.",
}
_SIDE_WORDS = re.compile(r"\b(start|begin|end|finish|from|to|on|off)\w*|\s")


def find_roles(table: Table) -> None:
    """Give the roles their columns, and each column of times of day its column of dates."""
    for role in (role for role in table.roles if role in _HEADERS and role not in table):
        headers = (
            name for words in _HEADERS[role].split(", ") for name in table.unused if _stem(name) == words
        )
        header = next(headers, None)
        if header and table.is_open(role):
            table.columns[role] = header
        elif header and table.declines(role):
            table.consulted.append(header)
    if "stopped" not in table.roles:
        _release_durations(table)
        _date_times_of_day(table, "time", "date", "time_of_day", ("start", None))
        return
    _date_times_of_day(table, "stopped", "stopped", "time_of_day", ("start", None))
    if "end_time_of_day" in table and "restored" not in table:
        table.reassign("end_time_of_day", "restored")
    if table.is_dated and table.is_open("restored") and (header := _counterpart(table)):
        table.columns["restored"] = header
    _date_times_of_day(table, "restored", "restored", "end_time_of_day", ("end",))
    _decline_other_scales(table)
    if "duration" in table:
        _warn_of_other_durations(table)
        _find_unit_of_durations(table)


def _release_durations(table: Table) -> None:
    """How long a state lasted is not when it was entered. Numbers that only grow may be either."""
    if "time" not in table or table.is_named("time") or _stem(table["time"].name) != "duration":
        return
    units = table["unit"].distinct[0] if "unit" in table else np.zeros(len(table))
    steps = pd.Series(table["time"].rough_numbers).groupby(units).diff()
    if not table["time"].is_text and not np.any(steps < 0):
        return
    header = table.columns.pop("time")
    if table.is_open("date"):
        table.find("date")
    if not any(map(table.holds_dates, [*table.unused[:200], *table.columns.values()])):
        raise table.error(
            f"'{header}' says how long each state lasted, and not when it was entered. Add a column 'time' with the "
            "sum of each unit's earlier durations, and a last row with the state 'end'."
        )


def _decline_other_scales(table: Table) -> None:
    """Durations on a scale that is not converted stay unused beside the ends, and are otherwise refused."""
    if "duration" not in table or not table.is_dated:
        return
    header = table["duration"].name
    fault = next((text for scale, text in _OTHER_SCALES.items() if re.search(scale, header.casefold())), None)
    if fault is None or durations.holds_durations(table["duration"]):
        return
    if "restored" not in table or table.is_named("duration"):
        raise table.error(f"'{header}' {fault}")
    del table.columns["duration"]


def _stem(header: str) -> str:
    """The words of a header, without a format such as (hh:mm)."""
    return re.sub(r"( (d+|h+|m+|s+|ms|msec|hh?mm))+$", "", vocabulary.words(header))


def _warn_of_other_durations(table: Table) -> None:
    """The hours of a job are not those for which the machine stood. The same lengths in another unit are no rival."""
    if table.is_named("duration"):
        return
    ours = table["duration"].rough_numbers
    for name in (name for name in table.unused if vocabulary.words(name) in _HEADERS["duration"].split(", ")):
        both = pd.DataFrame({"ours": ours, "theirs": table.column(name).rough_numbers}).dropna()
        if len(both) > 2 and not both.corr().iloc[0, 1] > 0.999:
            table.warnings.append(
                f"'{table['duration'].name}' is taken as the time down, and not '{name}'. If that is the wrong way "
                f"round, say so {Remedy.column('duration', name)}."
            )


def _find_unit_of_durations(table: Table) -> None:
    """Beside dates, a column of words such as H or MIN can only be the unit of the durations."""
    if not table.is_dated or not table.is_open("uom") or table.time_unit("duration"):
        return
    headers = [name for name in table.unused[:200] if re.search(r"\b(unit|uom)\b", vocabulary.words(name))]
    if headers := [name for name in headers if durations.names_units(table.column(name))]:
        table.columns["uom"] = headers[0]


def _date_times_of_day(
    table: Table, role: str, date_role: str, clock_role: str, sides: tuple[str | None, ...]
) -> None:
    """If a role's column has only times of day, the dates are in a column on one of these `sides`."""
    if role not in table or clock_role in table or not times_of_day.is_clock(table, table.columns[role]):
        return
    dated = [name for name in table.unused[:200] if table.holds_dates(name)]
    if date_role != role and date_role in table:
        dated = [table.columns[date_role]]
    for side in sides:
        headers = [name for name in dated if times_of_day.side(name) == side]
        if len(headers) > 1:
            raise table.choice(date_role, headers, f"have the dates for '{table.columns[role]}'")
        if headers:
            table.reassign(role, clock_role)
            table.columns[date_role] = headers[0]
            return


def _counterpart(table: Table) -> str | None:
    """The column that is headed as that of the starts is, but for a word such as 'end'."""
    starts = [table.columns[role] for role in ("stopped", "time_of_day") if role in table]
    stems = [_SIDE_WORDS.sub("", vocabulary.words(name)) for name in starts]
    for name in table.unused[:200]:
        is_alike = times_of_day.side(name) == "end" and _SIDE_WORDS.sub("", vocabulary.words(name)) in stems
        if is_alike and (table.holds_dates(name) or times_of_day.is_clock(table, name)):
            return name
    return None


def names(table: Table, role: str, renamed: dict[str, str]) -> Array:
    """A column of names as identifiers. Some words are `renamed` first, or all the rest if one is `*`."""
    codes, written = table.coded(role)
    new_names = {normalised(word): name for word, name in renamed.items()}
    new_names |= {END: END} if ANY_WORD in renamed and END not in renamed else {}
    words = [new_names.get(normalised(name), new_names.get(ANY_WORD, name)) for name in written]
    slugs = pd.Series([slug(label(word)) for word in words], dtype=object)
    table.refuse((slugs == "").to_numpy()[codes], role, "{cell} is no name. Write one, such as unknown.")
    for alike in pd.Series(words).groupby(slugs).agg(list).drop("", errors="ignore"):
        if len({name.casefold() for name in alike}) > 1:
            table.warnings.append(
                f"In column '{table[role].name}', {some(alike)} are read as one. If they differ, rename them."
            )
    return np.asarray(slugs)[codes]
