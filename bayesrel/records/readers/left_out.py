"""What leaving rows out does to the rest: units that lose all of theirs, and time that is lost with them."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.tables.column import Column
from bayesrel.tables.selection import Condition, Selection
from bayesrel.tables.table import Table

_ABOUT_EVENTS = ("event", "part", "state", "grade", "failed", "censored", "mode")


def conditions_on_units(table: Table) -> list[Condition]:
    """Those of the table's conditions that choose whole units."""
    about_events = [table.columns[role] for role in _ABOUT_EVENTS if role in table]
    return table.selection.of_units(table.columns["unit"], about_events)


def after_where(table: Table) -> None:
    """Account for the rows that the table's conditions left out."""
    selection = table.selection
    if not selection.passed:
        return
    outcomes = [
        table.columns[role] for role in ("failed", "censored", "mode", "failure_date") if role in table
    ]
    for condition, passed in selection.passed.items():
        if condition.header in outcomes and not passed.all():
            table.warnings.append(
                f"Rows were left out by how they ended ({condition}). Each is time in service too, so the rest give a "
                "biased life. Keep them, as failures or as survivors."
            )
    if "unit" not in table or table.columns["unit"] not in selection.rows:
        return
    wanted = Selection(
        selection.rows, {key: selection.passed[key] for key in conditions_on_units(table)}
    ).kept
    codes, names = Column("unit", selection.rows[table.columns["unit"]]).names
    account(table, names[codes][wanted], selection.kept[wanted])


def account(table: Table, units: Array, kept: Array) -> None:
    """Note the units that are silent now. `units` are those of the rows that there were, of which some were `kept`."""
    before = pd.Series(units)
    silent = ~before.isin(before[kept]) & (before != "")
    table.silent_units += before[silent].unique().tolist()
    if "event" in table and not table.is_dated:
        is_last = ~before.duplicated(keep="last")
        ended = table["unit"].names[1][table["unit"].names[0]][table["event"].mapped(str.casefold) == "end"]
        table.silent_units += before[is_last & ~kept & ~silent & ~before.isin(ended)].tolist()


def keep_silent_units(table: Table) -> None:
    """Where the dates bound the watch, a unit with no row left is a quiet one."""
    if table.silent_units and table.is_dated and table.register is None:
        table.quiet = pd.DataFrame({"unit": np.unique(table.silent_units)})
        table.notes.append(
            f"With no row left, and so with nothing on record: {counted(len(table.quiet), 'unit')}."
        )
        table.silent_units = []


def warn_of_lost_time(table: Table, remedy: str) -> None:
    """Warn if a row that was left out is the last sign that its unit was working."""
    has_ages = table.assets is not None and "age" in table.assets
    if (names := list(dict.fromkeys(table.silent_units))) and not has_ages:
        table.warnings.append(
            f"Rows that were left out are the last that is known of {counted(len(names), 'unit')} "
            f"({some(names, 5)}), so time without a failure is lost, and failures look more frequent than they are. "
            f"To keep it, {remedy}."
        )
