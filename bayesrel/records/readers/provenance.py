"""What records keep of how their table was read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.records.readers import calendars, watch
from bayesrel.tables import sources, vocabulary
from bayesrel.tables.faults import SHOWN
from bayesrel.tables.table import Table


def dropped_note(rows: Sequence[object]) -> str:
    return f"Dropped, as asked: {counted(len(rows), 'bad row')} ({some(rows, SHOWN)})."


def time_unit(table: Table, time_roles: Sequence[str], converted: str | None) -> str | None:
    """The unit of the records: that into which their times were `converted`, or else the one that is named."""
    if table.is_dated:
        return calendars.time_unit(table)
    named = table.options.time_unit
    stated = table.time_unit(*time_roles)
    if converted or not (named and stated) or vocabulary.unit_named(named) in (None, stated):
        return named or converted or stated
    if table.usual.get("time_unit") == named:
        return stated
    table.warnings.append(
        f"The header says that the times are in {stated}, but they are taken to be in {named}, as plain numbers are "
        "never converted. Convert them, or leave out time_unit."
    )
    return named


def register_rows(
    table: Table, further: Mapping[str, str], positions: pd.Index
) -> tuple[str, frozenset[str], pd.Series] | None:
    """The name of any register, the headers of the columns that it gave, and its row for each position."""
    if table.register is None or table.assets is None:
        return None
    of_quiet = None if table.quiet is None else table.quiet["row"].to_numpy()
    rows = watch.by_position(table, table.assets["row"].to_numpy(), of_quiet)
    headers = frozenset(name for key, name in further.items() if key not in table)
    return table.register.source, headers, pd.Series(rows[positions])


def options(table: Table) -> dict[str, Any]:
    """The options as a study would give them. A register is kept by the name of its file."""
    given = table.options.given()
    register = given.pop("register", None)
    if register is not None and not sources.is_frame(register):
        given["register"] = Path(register).name
    return given


def settled(table: Table, further: Mapping[str, str]) -> dict[str, Any]:
    """What the table itself settled, for the reading of a further one."""
    columns = {
        role: name for role, name in table.columns.items() if role not in (*further, *table.wide_headers)
    }
    joined = {"register": True} if table.register is not None else {}
    return table.settled | joined | {"columns": columns, "headers": list(table.parsed.data.columns[:200])}


def notes(table: Table, further: Mapping[str, str]) -> tuple[str, ...]:
    """The notes on how a table was read, after one that says which column had which role."""
    shown = {role: name if role in table.wide_headers else repr(name) for role, name in table.columns.items()}
    mapping = ", ".join(f"{name} as {role}" for role, name in shown.items() if role not in further)
    unused = [f"Columns not used: {some(table.spare, 30)}."] if table.spare else []
    return tuple(dict.fromkeys([f"Read column {mapping}.", *unused, *table.notes]))
