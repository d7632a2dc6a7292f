"""Refuse the options that would have no effect on a table."""

from collections.abc import Container

import numpy as np

from bayesrel.core.wording import some
from bayesrel.tables.questions import MissingInput, Remedy
from bayesrel.tables.table import Table

_OF_SOME_KINDS = ("failures_only", "warranty_length", "own_windows", "merge_within", "after_failure")
_OF_DATES = ("date_order", "time_zone", "as_of", "records_began", "after_failure")


def check(table: Table, kind: str, own_options: Container[str], has_ages: bool) -> None:
    """`own_options` are those that this `kind` takes, of the options that suit only some kinds."""
    for key in _OF_SOME_KINDS:
        if key not in own_options:
            refuse(table, key, f"{key} has no effect on {kind}.")
    for key in _OF_DATES:
        is_used = table.is_dated or (key == "date_order" and table.options.wide)
        if getattr(table.options, key) and not is_used:
            raise _no_dates(table, key, has_ages)


def refuse(table: Table, key: str, reason: str) -> None:
    """Refuse an option, if it was given."""
    if getattr(table.options, key):
        raise table.error(f"{reason} Leave it out.", Remedy({key: None}), cause=key)


def _no_dates(table: Table, key: str, has_ages: bool) -> MissingInput:
    problem = (
        f"{table.source}: no column is known to hold dates, so {key} would have no effect. The columns are: "
        f"{some(table.frame.columns, 30)}."
    )
    role = next((role for role in ("stopped", "date") if role in table.roles), None)
    for timed in (name for name in ("stopped", "time") if name in table and table[name].is_text):
        if not table[timed].holds_times_of_day:
            problem = f"{table.locate(timed, 0)}: {table[timed].quoted(0)} is not a date that can be read."
            return MissingInput(
                problem, "Write it as YYYY-MM-DD, with any time as 14:30.", cause="rows", table=table
            )
    if dated := _dates_beside_hours(table):
        problem = (
            f"{table.source}: '{table['stopped'].name}' holds plain numbers, beside the dates in '{dated}'."
        )
        return MissingInput(problem, "Write times of day as 14:30.", cause="rows", table=table)
    if has_ages or role is None or role in table:
        return MissingInput(problem, "Leave it out.", Remedy({key: None}), cause=key, table=table)
    remedy = Remedy.column(role)
    other = ", or as installed" if "installed" in table.roles else ""
    return MissingInput(problem, f"Name one {remedy}{other}.", remedy, cause=role, table=table)


def _dates_beside_hours(table: Table) -> str | None:
    """A spare column of dates, if the stops begin at numbers such as 8.30: a time of day, or else a decimal."""
    if "stopped" not in table or not 1 < np.nanmax(table["stopped"].rough_numbers, initial=0) <= 24:
        return None
    return next((name for name in table.unused[:200] if table.column(name).holds_dates), None)
