"""Lifetimes of which only a part came to be recorded: right truncation, and the end of a warranty."""

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.records.episodes import Episodes
from bayesrel.records.readers import windows
from bayesrel.tables.table import Table


def truncated(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows, with their right truncation if any has one."""
    if "truncation" in table and "truncation" not in frame:
        frame = frame.assign(truncation=table.ages("truncation", empty=np.inf, infinite=True)[frame.index])
    if table.form.failures_only and "truncation" not in frame:
        table.require("truncation", "the age by which each unit had to fail to be in the table")
    if "truncation" not in frame or np.isinf(frame["truncation"]).all():
        return frame.drop(columns="truncation", errors="ignore")
    role = next(role for role in ("truncation", "installed") if role in table)
    limit, upper = frame["truncation"], frame["upper"]
    for faulty, fault in (
        (
            np.isfinite(limit) & np.isinf(upper),
            "this unit has not failed, but right truncation says that only failures are listed. If the survivors are "
            "all listed, there is none: leave it out. If only some are, remove those rows.",
        ),
        (upper > limit, "the failure is after the truncation. Both are ages, counted from new. Correct one."),
        (
            np.isfinite(limit) & (Episodes.of(frame).before >= 0),
            "a unit with right truncation can have only one row. Give it one, from its first entry.",
        ),
    ):
        table.refuse(windows.marked(table, frame, faulty), role, fault)
    return frame


def within_warranty(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Past the warranty, some failures are reported and others not. So every unit is watched up to its end only."""
    if not (length := table.form.warranty_length):
        return frame
    lower, upper = frame["lower"], frame["upper"]
    if np.any((lower < length) & (upper > length) & np.isfinite(upper)):
        raise InputError(
            f"{table.source}: some failures may lie on either side of warranty_length {length:g}. Give the end of "
            "the last period that is wholly within it."
        )
    past = upper > length
    late = frame["count"][past & np.isfinite(upper)].sum()
    table.notes.append(
        f"Watched up to the end of the warranty, at age {length:g}."
        + f" Failures after it are not counted: {late:,}." * bool(late)
    )
    kept = frame["entry"] < length
    if "truncation" in frame:
        kept &= ~(past & np.isfinite(frame["truncation"]))
        limit = frame["truncation"]
        frame = frame.assign(truncation=limit.mask(np.isfinite(limit) & (limit > length), length))
    return frame.assign(lower=np.minimum(lower, length), upper=upper.mask(past, np.inf))[kept]
