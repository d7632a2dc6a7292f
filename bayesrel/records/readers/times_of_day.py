"""Find the column that has the times of day for a column of dates."""

import re

import numpy as np

from bayesrel.records.readers.calendars import TIME_OF_DAY
from bayesrel.tables import vocabulary
from bayesrel.tables.table import Table

_SIDES = {
    "start": re.compile(r"\b(start\w*|begin\w*|began|from|on|down|stop|stopped|out|failed|von|beginn)\b"),
    "end": re.compile(
        r"\b(end\w*|finish\w*|to|until|off|up|restor\w*|restart\w*|resum\w*|repaired|clear\w*|bis)\b"
    ),
}
_OF_LENGTH = re.compile(
    r"duration|down ?time|outage$|hours|labou?r|elapsed|lost|repair time|time to|ttr|total|dauer"
)
_OF_CLOCK = re.compile(r"\b(time|tm|clock|hour|zeit|uhrzeit|heure|hora)\b")


def side(header: str) -> str | None:
    """Whether a header speaks of a 'start' or of an 'end'. Where it has words for both, as 'stop end' does, an end."""
    words = re.sub(r" (on|at)$", "", vocabulary.words(header))
    return next((name for name in ("end", "start") if _SIDES[name].search(words)), None)


def settle_date(table: Table) -> None:
    """A column 'time' of cells such as 14:30, beside one of dates, holds times of day and not ages."""
    if "time" not in table or "date" in table or table.is_named("time") or not table.is_open("date"):
        return
    is_clock = table.columns["time"].strip().casefold() == "time" and table["time"].holds_times_of_day
    if not is_clock or np.isnan(table["time"].times_of_day[~table["time"].missing]).any():
        return
    is_log = "date" in table.roles and ("failed" not in table or table.repeats_units)
    headers = vocabulary.candidates("date", table.unused)
    if is_log and len(headers) == 1 and table.column(headers[0]).holds_dates:
        table.reassign("time", "time_of_day")
        table.columns["date"] = headers[0]


def find(table: Table) -> None:
    """Give each column of bare dates the spare column that has their times of day."""
    for role, clock_role in TIME_OF_DAY.items():
        if role not in table or not table.is_open(clock_role) or not table.holds_dates(table.columns[role]):
            continue
        clocks = candidates(table, role)
        if len(clocks) > 1 and role != "date" and not _has_times(table, role):
            raise table.choice(clock_role, clocks, f"be the time of day for '{table.columns[role]}'")
        if len(clocks) == 1 and not _has_times(table, role):
            table.columns[clock_role] = clocks[0]


def candidates(table: Table, role: str) -> list[str]:
    """The spare columns of times of day that suit a role's dates best."""
    header = table.columns.get(role, "")
    wanted = {"stopped": "start", "restored": "end"}.get(role) or side(header)
    clocks = [name for name in table.unused[:200] if is_clock(table, name)]
    same_words = [name for name in clocks if _stem(name) == _stem(header)]
    same_side = [name for name in clocks if wanted and side(name) == wanted]
    if role == "date":
        return same_words or [name for name in same_side if _OF_CLOCK.search(vocabulary.words(name))]
    headers = list(table.frame)
    beside = [
        name
        for name in clocks
        if header and headers.index(name) == headers.index(header) + 1 and not side(name)
    ]
    sideless = [name for name in clocks if role == "stopped" and not side(name)]
    return same_side or same_words or beside or sideless


def is_clock(table: Table, header: str) -> bool:
    """Whether a column holds times of day, and not durations."""
    words = vocabulary.words(header)
    if _OF_LENGTH.search(header.casefold()) or vocabulary.unit(header):
        return False
    column = table.column(header)
    if column.holds_times_of_day:
        return True
    # Numbers count as times of day only under a header such as 'Start time'.
    is_headed = _OF_CLOCK.search(words) and side(header)
    return bool(is_headed and np.mean(np.isfinite(column.numbered_times)) > 0.9)


def _stem(header: str) -> str:
    return re.sub(r"\b(date|time|of day|day)\b|\s", "", vocabulary.words(header))


def _has_times(table: Table, role: str) -> bool:
    days = table[role].moments("day-first", table.parsed.epoch).days
    others = table[role].moments("month-first", table.parsed.epoch).days
    return bool(np.any(np.fmax(days, others) % 1 > 0))
