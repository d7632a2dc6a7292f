"""Bring the units that have no new row up to the date of the new records: they have worked on meanwhile."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.records.base import Records
from bayesrel.records.memory import origins
from bayesrel.tables import dates


def as_of(records: Records) -> float:
    """The day of the as-of date, or NaN if the records have none."""
    if records._days is None:
        return np.nan
    order = records.options.get("date_order") or records._settled.get("date_order")
    return float(dates.read([records.options.get("as_of", "")], order)[0])


def reaches_old_units(old: Records, new: Records) -> bool:
    """Whether the new records are later ones of the same fleet, and not those of another."""
    if (
        not as_of(new) > as_of(old)
        or new.options.get("own_windows")
        or "unit" not in old.table
        or "unit" not in new.table
    ):
        return False
    if new.table["unit"].isin(old.table["unit"]).any():
        return True
    is_log = {"date", "stopped"} & new._settled.get("columns", {}).keys()
    days = new._row_days[new["part"] != "" if new.kind == "stops" else new._failures() > 0]
    return bool(is_log and len(days) and days.min() >= as_of(old))


def advanced(records: Records, since: float, until: float) -> Records:
    """The joined `records`, with each unit that was watched up to the day `since` watched `until` the later day."""
    table = records.table.assign(day=records._row_days, origin=origins(records))
    table, count = _KINDS[records.kind](table, np.floor(since), until)
    ages = (table["day"] - table["origin"]) / dates.DAYS_IN[records.time_unit or "days"]
    key = records._age_key
    table[key] = table[key].mask(table["moved"], ages)
    table = table.reset_index(drop=True)
    records = replace(records, table=table.drop(columns=["day", "origin", "moved"]), _days=table["day"])
    return records.noted(note(count, until)) if count else records


def note(count: int, until: float) -> str:
    return (
        f"With no later row, and so taken to have gone on as they were up to {dates.iso(until)}: "
        f"{counted(count, 'unit')}."
    )


def _moved(table: pd.DataFrame, ends: pd.Series, since: float, until: float) -> tuple[pd.DataFrame, int]:
    """Move the `ends` that lie at the old date."""
    is_last = table["day"] == table.groupby("unit")["day"].transform("max")
    moved = ends & is_last & (np.floor(table["day"]) == since) & ~table.get("removed", np.False_)
    return table.assign(moved=moved, day=table["day"].mask(moved, until)), int(moved.sum())


def _lifetimes(table: pd.DataFrame, since: float, until: float) -> tuple[pd.DataFrame, int]:
    return _moved(table, np.isinf(table["upper"]), since, until)


def _histories(table: pd.DataFrame, since: float, until: float) -> tuple[pd.DataFrame, int]:
    return _moved(table, table["event"] == "end", since, until)


def _readings(table: pd.DataFrame, since: float, until: float) -> tuple[pd.DataFrame, int]:
    unread = table["level"].isna() & ~table["failed"]
    return _watched_on(table, table["failed"], unread, ~table["failed"], since, until, level=np.nan)


def _grades(table: pd.DataFrame, since: float, until: float) -> tuple[pd.DataFrame, int]:
    never_seen = table["row"].str.endswith("of the register")
    working = ~table["event"].isin(["end", "failure", "found failed"]) & ~never_seen
    failed = table["event"] == "failure"
    ends = table["event"] == "end"
    return _watched_on(table, failed, ends, working, since, until, event="end", grade="")


def _watched_on(
    table: pd.DataFrame,
    failed: pd.Series,
    ends: pd.Series,
    working: pd.Series,
    since: float,
    until: float,
    **cells: object,
) -> tuple[pd.DataFrame, int]:
    """Where failures are dated, each unit that is still `working` ends in a row with these `cells`, at the new date."""
    if not failed.any():
        return table.assign(moved=False), 0
    in_service = ~table.get("removed", np.False_)
    table = table[~(ends & (table["day"] == since) & in_service)]
    last = table.drop_duplicates("unit", keep="last")
    last = last[(working & in_service)[last.index] & (last["day"] < until)]
    whole = pd.concat([table.assign(moved=False), last.assign(moved=True, day=until, **cells)])
    return whole.sort_index(kind="stable"), len(last)


_KINDS = {"lifetimes": _lifetimes, "histories": _histories, "readings": _readings, "grades": _grades}
