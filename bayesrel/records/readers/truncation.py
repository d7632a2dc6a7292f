"""Lifetimes of which only a part came to be recorded: right truncation, and the end of a warranty."""

import numpy as np
import pandas as pd

from bayesrel.records.episodes import Episodes
from bayesrel.records.readers import watch
from bayesrel.tables.table import Table

_FAULTS = {
    "survivor": "this unit has not failed, but right truncation says that only failures are listed. If the survivors "
    "are all listed, there is none: leave it out. If only some are, remove those rows.",
    "late": "the failure is after the truncation. Both are ages, counted from new. Correct one.",
    "episodes": "a unit with right truncation can have only one row. Give it one, from its first entry.",
}


def truncated(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Add the column `truncation` and check it, if any row is right-truncated."""
    if "truncation" in table and "truncation" not in rows:
        limits = table.ages("truncation", empty=np.inf, infinite=True)
        rows = rows.assign(truncation=watch.by_position(table, limits, np.inf)[rows.index])
    if table.options.failures_only and "truncation" not in rows:
        table.require("truncation", "the age by which each unit had to fail to be in the table")
    if "truncation" not in rows or np.isinf(rows["truncation"]).all():
        return rows.drop(columns="truncation", errors="ignore")
    role = table.first_of("truncation", "installed", "unit")
    limit = rows["truncation"]
    upper = rows["upper"]
    table.refuse(np.isfinite(limit) & np.isinf(upper), role, _FAULTS["survivor"])
    table.refuse(upper > limit, role, _FAULTS["late"])
    table.refuse(np.isfinite(limit) & (Episodes.of(rows).before >= 0), role, _FAULTS["episodes"])
    return rows


def within_warranty(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Censor every unit at the end of the warranty, past which only some failures are reported."""
    if not (length := table.options.warranty_length):
        return rows
    lower = rows["lower"]
    upper = rows["upper"]
    if np.any((lower < length) & (upper > length) & np.isfinite(upper)):
        raise table.error(
            f"some failures may lie on either side of warranty_length {length:g}. Give the end of "
            "the last period that is wholly within it."
        )
    past = upper > length
    late = rows["count"][past & np.isfinite(upper)].sum()
    note = f"Watched up to the end of the warranty, at age {length:g}."
    if late:
        note += f" Failures after it are not counted: {late:,}."
    table.notes.append(note)
    kept = rows["entry"] < length
    if "truncation" in rows:
        kept &= ~(past & np.isfinite(rows["truncation"]))
        limit = rows["truncation"]
        rows = rows.assign(truncation=limit.mask(np.isfinite(limit) & (limit > length), length))
    return rows.assign(lower=np.minimum(lower, length), upper=upper.mask(past, np.inf))[kept]
