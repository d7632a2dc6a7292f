"""The planned work that records show, as the log from which `practice_in` reads an interval."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.practice import FAILURE, JOB, NEW, NOW, Practice, practice_in
from bayesrel.records.readers.logs import FINDINGS, READINGS
from bayesrel.tables import dates

Job = Literal["replacement", "inspection"]
_BREAKDOWNS = ("failure", "repair")
_MOST_ALIKE = 1000
"""A row that counts more units stands for this many."""
_LEAST_SPREAD = 0.25
"""Removals within this share of their age of each other are one retirement, and no rule."""


class PlannedWork(NamedTuple):
    """The `practice`, and whether enough jobs came after a failure to tell its clock."""

    practice: Practice = Practice()
    shows_clock: bool = False


def planned_work(records: Records, job: Job) -> PlannedWork:
    """How often the `records` show this kind of `job` to be done."""
    if isinstance(records, Histories):
        return _in_log(_of_histories(records, job))
    if not isinstance(records, Lifetimes) or job != "replacement" or "removed" not in records.table:
        return PlannedWork()
    if _lists_units(records):
        return PlannedWork(_of_removals(records))
    return _in_log(_of_lives(records)) if "unit" in records.table else PlannedWork()


def _in_log(log: pd.DataFrame) -> PlannedWork:
    before = log["event"].groupby(log["unit"]).shift()
    after_failure = log["event"].eq(JOB) & before.eq(FAILURE)
    return PlannedWork(practice_in(log), shows_clock=after_failure.sum() >= 2)


def _lists_units(records: Lifetimes) -> bool:
    """Whether the table had a row for each life, and so was no log."""
    roles = records._settled.get("columns", {})
    return "event" not in roles and ("removed" in roles or ("time" in roles and "failed" in roles))


def _of_removals(records: Lifetimes) -> Practice:
    """Each life is a unit of its own. One that was removed unfailed had a job at that age."""
    removed = records["removed"]
    rows = np.repeat(np.arange(len(records)), np.minimum(records["count"], _MOST_ALIKE))
    rows = rows[records.episodes.last[rows]]
    ends = pd.DataFrame({"unit": np.arange(len(rows)), "time": records.last_seen[rows]})
    parts = [ends.assign(time=0.0, event=NEW), ends[removed[rows]].assign(event=JOB), ends.assign(event=NOW)]
    practice = practice_in(_in_order(parts))
    if not practice.regular or _left_together(records, practice.interval):
        return Practice()
    return practice._replace(by_age=True)


def _left_together(records: Lifetimes, age: float) -> bool:
    if records._days is None:
        return False
    first, last = np.quantile(records._row_days[records["removed"]], [0.25, 0.75])
    return bool(2 * (last - first) < _LEAST_SPREAD * age * _days_in_unit(records))


def _of_lives(records: Lifetimes) -> pd.DataFrame:
    """A life that was cut short is a job only if the next began then. Otherwise the unit or its watch ended."""
    lives = pd.DataFrame({"unit": records["unit"], "age": records.last_seen, "day": np.nan})
    if records._days is not None:
        lives["day"] = records._row_days
    lives["event"] = np.select([records.failed, records.in_service], [FAILURE, NOW], JOB)
    lives = lives[records.episodes.last].sort_values("day", kind="stable")
    following = lives.groupby("unit")[["age", "day"]].shift(-1)
    days_between = following["day"] - following["age"] * _days_in_unit(records) - lives["day"]
    is_followed = following["age"].notna() & ~(days_between.abs() > 1)
    lives["event"] = lives["event"].mask(lives["event"].eq(JOB) & ~is_followed, NEW)
    lives["time"] = lives.groupby("unit")["age"].cumsum()
    births = lives.drop_duplicates("unit").assign(time=0.0, event=NEW)
    return _in_order([births, lives])


def _days_in_unit(records: Records) -> float:
    return dates.DAYS_IN.get(records.time_unit or "days", 1.0)


def _of_histories(records: Histories, job: Job) -> pd.DataFrame:
    table = records.table[["unit", "time", "event"]].reset_index(drop=True)
    events = _inspections(table) if job == "inspection" else _replacements(table)
    marked = table.assign(event=events)[events != ""]
    firsts = table.drop_duplicates("unit")
    births = firsts[firsts["event"].ne("start") | firsts["time"].eq(0)].assign(time=0.0, event=NEW)
    in_service = replace(records, table=records.table.drop_duplicates("unit", keep="last")).current()
    return _in_order([births, marked, in_service.table[["unit", "time"]].assign(event=NOW)])


def _inspections(table: pd.DataFrame) -> np.ndarray:
    """A replacement may start the count of inspections again, as a failure may."""
    renewals = table["event"].isin([*_BREAKDOWNS, "replacement"])
    return np.select([table["event"].isin(READINGS), renewals], [JOB, FAILURE], "")


def _replacements(table: pd.DataFrame) -> np.ndarray:
    """One that a failure or a finding brought on was not planned."""
    is_cause = table["event"].isin([*_BREAKDOWNS, *FINDINGS])
    has_cause = is_cause.groupby([table["unit"], table["time"]]).transform("any")
    replaced = table["event"].eq("replacement")
    return np.select([replaced & has_cause, replaced, is_cause], [NEW, JOB, FAILURE], "")


def _in_order(parts: list[pd.DataFrame]) -> pd.DataFrame:
    log = pd.concat([part[["unit", "time", "event"]] for part in parts if len(part)])
    log["unit"] = pd.factorize(log["unit"])[0]
    return log.sort_values("unit", kind="stable").reset_index(drop=True)
