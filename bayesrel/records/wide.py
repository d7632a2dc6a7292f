"""Tables with a column for each unit or for each time, and warranty returns by period."""

import re

import numpy as np
import pandas as pd

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.records import dates, numerals
from bayesrel.records.form import option
from bayesrel.records.table import Table

HINT = f"If there is a column for each unit, say so {option('wide', 'unit')}; for each time, wide='time'."
_HEADERS, _CELLS = "the headers", "the cells"


def timed(table: Table) -> list[str]:
    """The spare columns whose headers are times or dates."""
    return [name for name in table.unused if _time_in(name) is not None]


def _time_in(header: str) -> str | None:
    if numerals.looks_like(header) or dates.looks_like(header):
        return header
    found = re.fullmatch(
        r"(?:t ?= ?|(?:year|month|week|day)[ _]?)?(\d[\d.,]*) ?(?:h|hrs?|hours|d|days|km|cycles)?",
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
    return (
        "unit"
        if numbered and "unit" not in table and ("time" in table or "date" in table) != ("level" in table)
        else None
    )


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
    cells = table.frame[names].to_numpy(dtype=object)
    present = ~pd.isna(cells) & ~np.isin(np.char.strip(np.char.lower(cells.astype(str))), numerals.MISSING)
    # Each unit's cells stay together.
    rows, places = np.nonzero(present) if by == "time" else np.nonzero(present.T)[::-1]
    if not len(rows):
        raise InputError(f"{table.source}: every column for a {by} is empty. Enter the records.")
    long, headers = table.taken(rows), np.array(names, dtype=object)[places]
    values = np.array([_time_in(name) for name in names], dtype=object)[places] if by == "time" else headers
    long.frame = long.frame.drop(columns=names).assign(**{_HEADERS: values, _CELLS: cells[rows, places]})
    long.columns |= {key: _HEADERS, free[0]: _CELLS}
    long.origins = {key: headers, free[0]: headers}
    long.notes.append(
        f"There is a column for each {by}: {len(names):,} of them, from '{names[0]}' to '{names[-1]}'."
    )
    return long


def returns(table: Table) -> tuple[pd.DataFrame, str | None]:
    """Lifetimes from a row for each period of shipment and a column for each period of return; and their unit."""
    names = timed(table)
    spare = [name for name in table.unused if name not in names]
    for role, wanted in (("shipped", True), ("count", False)):
        found = [name for name in spare if dates.looks_like(table.frame[name].iloc[0]) == wanted]
        if role not in table and len(found) == 1:
            table.columns[role] = found[0]
    table.require("shipped", "the period in which each row's units were shipped")
    table.require("count", "the number of units shipped")
    if not names:
        raise InputError(
            f"{table.source}: no header is a month or a number, so there are no returns. Leave out wide."
        )
    counts, shipped = np.empty((len(table), len(names)), dtype=np.int64), table.counts()
    blank = np.empty(counts.shape, dtype=bool)
    for place, name in enumerate(names):
        table.columns["returns"] = name
        counts[:, place], blank[:, place] = table.counts("returns", empty=0), table.missing("returns")
    ages, unit = _periods(table, names, blank)
    for place, name in enumerate(names):
        table.columns["returns"] = name
        table.refuse(
            (ages[:, place] < 0) & (counts[:, place] > 0),
            "returns",
            "these returns are before the shipment. Move them.",
        )
    del table.columns["returns"]
    table.refuse(counts.sum(axis=1) > shipped, "count", "more were returned than shipped. Correct the row.")
    early = bool(np.any((ages == 0) & (counts > 0)))
    table.notes.append(
        f"Warranty returns. Units count as shipped at the {'start' if early else 'end'} of their period, and as still "
        f"working after '{names[-1]}' unless returned."
    )
    ages = np.maximum(ages + early, 0)
    rows, places = np.nonzero(counts)
    failed = {"lower": ages[rows, places] - 1, "upper": ages[rows, places], "count": counts[rows, places]}
    running = {"lower": ages.max(axis=1), "upper": np.inf, "count": shipped - counts.sum(axis=1)}
    frame = pd.concat([pd.DataFrame(failed, rows), pd.DataFrame(running)]).sort_index(kind="stable")
    table.frame = table.frame.drop(columns=names)
    return frame.assign(entry=0.0)[["lower", "upper", "entry", "count"]].query("count > 0"), unit


def _periods(table: Table, names: list[str], blank: Array) -> tuple[Array, str | None]:
    """For each cell, the number of periods from shipment to return."""
    headers, dated = [str(_time_in(name)) for name in names], table.holds_dates("shipped")
    if dated:
        codes, cells = table.distinct("shipped")
        every = [*cells, *filter(dates.looks_like, headers)]
        # Months that are written as their first days could be read as the first days of January.
        orders = [table.form.date_order] if table.form.date_order else ["day-first", "month-first"]
        order = max(orders, key=lambda order: len(set(np.nan_to_num(dates.months(dates.read(every, order))))))
        start = np.append(dates.months(dates.read(cells, order)), np.nan)[codes]
        table.refuse(
            np.isnan(start),
            "shipped",
            lambda row: f"{table.cell('shipped', row)} is not a month. Write it as 2024-01.",
        )
    else:
        start = table.numbers("shipped")
    by_date = all(map(dates.looks_like, headers))
    ends = dates.months(dates.read(headers, order)) if by_date and dated else numerals.read(headers, ".")
    if not np.all(np.diff(np.sort(ends)) == 1) or np.isnan(ends).any():
        raise InputError(
            f"{table.source}: the columns of returns, '{names[0]}' to '{names[-1]}', must be consecutive months or "
            "periods, of the same kind as the shipments. Add any that are missing."
        )
    unit = "months" if dated else None
    # By time in service, it is the late columns that are empty, and by calendar the early ones.
    if (dated and not by_date) or (
        not dated and blank[:, np.argmax(ends)].any() and not blank[:, np.argmin(ends)].any()
    ):
        table.notes.append(
            "The columns count periods in service, and an empty cell after the last is not yet reached."
        )
        reached = np.where(blank, -1, ends).max(axis=1, keepdims=True)
        if dated:
            reached = (
                np.minimum(np.maximum(reached, np.nanmax(start + reached[:, 0]) - start[:, None]), ends.max())
                if blank.any()
                else reached
            )
        return np.where(ends <= reached, ends, -1), unit
    if np.nanmin(start, initial=np.inf) < ends.min() - 1:
        raise InputError(
            f"{table.source}: the returns begin over a period after the first shipment. Add the missing columns."
        )
    return ends - start[:, None], unit
