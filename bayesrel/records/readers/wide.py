"""Turn a wide table, which has a column for each unit or for each time, into a long one."""

import re

import numpy as np
import pandas as pd

from bayesrel.tables import dates, numerals
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import Table

REMEDIES = (Remedy.of(wide="unit"), Remedy.of(wide="time"))
HINT = f"If there is a column for each unit, say so {REMEDIES[0]}; for each time, wide='time'."
_HEADERS = "the headers"
_CELLS = "the cells"


def time_columns(table: Table) -> list[str]:
    """The unused columns whose headers are times or dates."""
    return [name for name in table.unused if time_in(name) is not None]


def time_in(header: str) -> str | None:
    """The time or the date that a header gives."""
    if numerals.looks_like(header) or dates.looks_like(header):
        return header
    period = r"(?:year|quarter|month|week|day)[ _]?"
    unit = r"h|hrs?|hours|d|days|km|cycles"
    found = re.fullmatch(rf"(?:t ?= ?|{period})?(\d[\d.,]*) ?(?:{unit})?", header, re.I)
    return found and found[1]


def detected(table: Table) -> str | None:
    """Whether a table of readings has a column for each 'time' or each 'unit'. None if its headers leave doubt."""
    timed = table.has_any("time", "date")
    if "unit" in table:
        return "time" if not timed and len(time_columns(table)) > 1 else None
    stems = {re.sub(r"\d+$|(?<=[ _-])[A-Z]$", "#", name) for name in table.spare}
    numbered = len(table.spare) > 1 and len(stems) == 1
    return "unit" if numbered and timed != ("level" in table) else None


def to_long(table: Table, by: str, roles: tuple[str, ...]) -> Table:
    """A table with a row for each filled cell. The cells get the first of `roles` that has no column."""
    names = time_columns(table) if by == "time" else table.spare
    key = "date" if by == "time" and any(map(dates.looks_like, names)) else by
    filled = {by, *table.columns}
    if "date" in table:
        filled.add("time")
    free = [role for role in roles if role not in filled]
    if not names or not free or key in table:
        problem = f"there is no column for each {by} here. Leave out wide, or name the other columns."
        raise table.error(problem, Remedy.of(wide=None), cause="wide")
    table.require_calculated(names)
    cells = table.frame[names].to_numpy(dtype=object)
    present = ~pd.isna(cells) & ~np.isin(np.char.strip(np.char.lower(cells.astype(str))), numerals.MISSING)
    # Each unit's cells stay together.
    rows, columns = np.nonzero(present) if by == "time" else np.nonzero(present.T)[::-1]
    if not len(rows):
        raise table.error(f"every column for a {by} is empty. Enter the records.")
    long = table.subset(rows)
    headers = np.array(names, dtype=object)[columns]
    values = np.array([time_in(name) for name in names], dtype=object)[columns] if by == "time" else headers
    long.frame = long.frame.drop(columns=names).assign(**{_HEADERS: values, _CELLS: cells[rows, columns]})
    long.columns |= {key: _HEADERS, free[0]: _CELLS}
    long.wide_headers = {key: headers, free[0]: headers}
    span = f"from '{names[0]}' to '{names[-1]}'"
    long.notes.append(f"There is a column for each {by}: {len(names):,} of them, {span}.")
    return long
