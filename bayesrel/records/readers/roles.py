"""Correct the roles that the headers gave, by what the columns hold and by the headers of exports."""

from bayesrel.records.readers import logs, states, times_of_day
from bayesrel.tables import durations, vocabulary
from bayesrel.tables.table import Table


def settle(table: Table, last_resort: bool) -> None:
    """As a `last_resort`, less sure headers are tried too."""
    for role in ("event", "failed"):
        # The status of a work order says whether it is closed, and not what happened.
        name = table.columns.get(role, "")
        if vocabulary.is_ambiguous(name) and not table.is_named(role) and not holds_event_words(table, name):
            others = vocabulary.candidates("event", table.unused)
            other = others[0] if len(others) == 1 else vocabulary.fallback_header("event", table.unused)
            table.columns[role] = other or name
    for age, date in (("time", "date"), ("failed", "failure_date")):
        is_free = age in table and date in table.roles and date not in table
        if is_free and table.holds_dates(table.columns[age]):
            table.reassign(age, date)
    times_of_day.settle_date(table)
    _prefer_equipment(table)
    if last_resort:
        _take_fallbacks(table)


def _prefer_equipment(table: Table) -> None:
    """SAP heads the unit of a duration 'Unit', and the machine 'Equipment'."""
    if "unit" not in table or table.is_named("unit") or not durations.names_units(table["unit"]):
        return
    others = vocabulary.candidates("unit", table.unused)
    if other := others[0] if len(others) == 1 else vocabulary.fallback_header("unit", table.unused):
        table.columns["unit"] = other


def _take_fallbacks(table: Table) -> None:
    _take(table, "unit")
    if not table.has_any("time", "lower", "upper"):
        _take(table, "installed")
        if "installed" in table and "date" not in table and not table.repeats_units:
            _take(table, "failure_date")
        if not table.has_any("failure_date", "removed"):
            _take(table, "date")
    if not table.has_any("lower", "upper", *vocabulary.DATE_ROLES):
        _take(table, "time")
        if table.columns.get("time", "").casefold().endswith("stop"):
            _take(table, "entry")
    if "failed" not in table:
        _take(table, "event")


def _take(table: Table, role: str) -> None:
    name = vocabulary.fallback_header(role, table.unused)
    if name and role in table.roles and table.is_open(role):
        table.columns[role] = name


def holds_event_words(table: Table, name: str) -> bool:
    return bool(table.column(name).spellings & {*table.options.events, *logs.MEANINGS, *states.WORDS})
