"""Today's practice, read from the planned work in a log: how often a job is done, and on which clock."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

JOB = "job"
FAILURE = "failure"
NEW = "new"
NOW = "now"
_FEWEST_GAPS = 3
_RECENT_GAPS = 15
"""So many of the latest gaps stand for today, so that an interval that was changed is read as it is now."""
_MOST_OF_A_UNIT = 5
_ON_TIME = 0.25
_OVERDUE = 2.5
"""A unit that has waited so many intervals is no longer on the plan."""
_LEAST_SHARE = 0.2
_ENOUGH_GAPS = 6
_EXACT = 0.1
"""Fewer gaps than are enough make a practice only if all agree within this share."""


class Practice(NamedTuple):
    """A job is done every `interval`, which is infinite if there is no regular one.

    With `by_age`, a failure starts the count again; otherwise the job keeps to the calendar. It is done on a `share`
    of the units in service. If it is not `regular`, jobs are often late or early, and `interval` is their mean gap.
    """

    interval: float = math.inf
    by_age: bool = False
    share: float = 1.0
    regular: bool = True


def practice_in(log: pd.DataFrame) -> Practice:
    """The practice in a `log` with the columns `unit`, `time` and `event`, whose rows are in order within each unit.

    An event is a `JOB`, a `FAILURE`, the time at which a unit was `NEW`, or the `NOW` of a unit that is in service.
    """
    waits = _waits(log)
    jobs = waits[waits["event"].eq(JOB) & (waits["calendar"] > 0)]
    if len(jobs) < _FEWEST_GAPS:
        return Practice()
    by_age = _failures_restart_the_count(jobs)
    clock = "age" if by_age else "calendar"
    interval, regular = _interval(jobs[clock], jobs["unit"])
    if len(jobs) < _ENOUGH_GAPS and not np.allclose(jobs[clock], interval, rtol=_EXACT):
        return Practice()
    share = _share_on_plan(waits.assign(wait=waits[clock].fillna(waits["watched"])), interval)
    if share < _LEAST_SHARE:
        return Practice()
    return Practice(interval, by_age, share, regular)


def _waits(log: pd.DataFrame) -> pd.DataFrame:
    """For each row, the time since its unit's last job, by the `calendar`; and its `age` since any renewal."""

    def since(events: list[str]) -> pd.Series:
        marks = log["time"].where(log["event"].isin(events))
        return log["time"] - marks.groupby(log["unit"]).ffill().groupby(log["unit"]).shift()

    watched = log["time"] - log["time"].min()
    return log.assign(calendar=since([JOB, NEW]), age=since([JOB, NEW, FAILURE]), watched=watched)


def _failures_restart_the_count(jobs: pd.DataFrame) -> bool:
    """Whether the jobs that follow a failure come one interval after it, rather than after the job before."""
    follows_failure = jobs["age"] < jobs["calendar"]
    if follows_failure.sum() < 2 or follows_failure.all():
        return False
    usual = jobs["calendar"][~follows_failure].median()
    misses = (jobs.loc[follows_failure, ["age", "calendar"]] - usual).abs().median()
    return bool(misses["age"] < min(misses["calendar"], _ON_TIME * usual))


def _interval(gaps: pd.Series, units: pd.Series) -> tuple[float, bool]:
    """The usual gap of late, and whether the jobs keep to it."""
    of_each = min(math.ceil(_RECENT_GAPS / units.nunique()), _MOST_OF_A_UNIT)
    recent = gaps.groupby(units).tail(of_each)
    usual = float(np.quantile(recent, 0.5, method="lower"))
    on_time = gaps[np.abs(gaps - usual) <= _ON_TIME * usual]
    if abs(recent.mean() / usual - 1) < 0.1 and recent.isin(on_time).mean() >= 0.5:
        return float(on_time.median()), True
    return float(gaps.groupby(units).tail(3 * of_each).mean()), False


def _share_on_plan(waits: pd.DataFrame, interval: float) -> float:
    """A few stragglers are late, and not off the plan. A unit on which no job ever fell due shows nothing."""
    present = waits[waits["event"].eq(NOW)]
    had_a_job = present["unit"].isin(waits["unit"][waits["event"].eq(JOB)])
    was_due = present["unit"].isin(waits["unit"][waits["wait"] > (1 + _ON_TIME) * interval])
    on_plan = had_a_job & (present["wait"] <= _OVERDUE * interval)
    telling = had_a_job | was_due
    share = float(on_plan[telling].mean()) if telling.any() else 1.0
    return 1.0 if share >= 0.9 else share
