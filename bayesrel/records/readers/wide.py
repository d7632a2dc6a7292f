"""Tables with a column for each unit or for each time."""

import re

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.tables import dates, numerals
from bayesrel.tables.read_options import option
from bayesrel.tables.table import Table

HINT = f"If there is a column for each unit, say so {option('wide', 'unit')}; for each time, wide='time'."
_HEADERS, _CELLS = "the headers", "the cells"


def timed(table: Table) -> list[str]:
    """The spare columns whose headers are times or dates."""
    return [name for name in table.unused if time_in(name) is not None]


def time_in(header: str) -> str | None:
    """The time or the date that a header gives."""
    if numerals.looks_like(header) or dates.looks_like(header):
        return header
    found = re.fullmatch(
        r"(?:t ?= ?|(?:year|quarter|month|week|day)[ _]?)?(\d[\d.,]*) ?(?:h|hrs?|hours|d|days|km|cycles)?",
        header,
        re.I,
    )
    return found and found[1]


def detected(table: Table) -> str | None:
    """The form of a table of readings, where its headers leave no doubt."""
    if "unit" in table and not ("time" in table or "date" in table) and len(timed(table)) > 1:
        return "time"
    stems = {re.sub(r"\d+$|(?<=[ _-])[A-Z]$", "#", name) for name in table.unused}
    numbered = len(table.unused) > 1 and len(stems) == 1
    if numbered and "unit" not in table and ("time" in table or "date" in table) != ("level" in table):
        return "unit"
    return None


def lengthened(table: Table, by: str, roles: tuple[str, ...]) -> Table:
    """A row for each cell that is not empty. The cells play the first of `roles` that no column does."""
    names = timed(table) if by == "time" else table.unused
    key = "date" if by == "time" and any(map(dates.looks_like, names)) else by
    free = [
        role
        for role in roles
        if role != by and role not in table and not (role == "time" and "date" in table)
    ]
    if not names or not free or key in table:
        raise InputError(
            f"{table.source}: there is no column for each {by} here. Leave out wide, or name the other columns."
        )
    table.require_calculated(names)
    cells = table.frame[names].to_numpy(dtype=object)
    present = ~pd.isna(cells) & ~np.isin(np.char.strip(np.char.lower(cells.astype(str))), numerals.MISSING)
    # Each unit's cells stay together.
    rows, places = np.nonzero(present) if by == "time" else np.nonzero(present.T)[::-1]
    if not len(rows):
        raise InputError(f"{table.source}: every column for a {by} is empty. Enter the records.")
    long, headers = table.taken(rows), np.array(names, dtype=object)[places]
    values = np.array([time_in(name) for name in names], dtype=object)[places] if by == "time" else headers
    long.frame = long.frame.drop(columns=names).assign(**{_HEADERS: values, _CELLS: cells[rows, places]})
    long.columns |= {key: _HEADERS, free[0]: _CELLS}
    long.origins = {key: headers, free[0]: headers}
    long.notes.append(
        f"There is a column for each {by}: {len(names):,} of them, from '{names[0]}' to '{names[-1]}'."
    )
    return long
