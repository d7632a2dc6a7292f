"""Today's practice, read from the planned work in a log: how often a job is done, and on which clock."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

JOB = "job"
FAILURE = "failure"
NEW = "new"
NOW = "now"
_FEWEST_JOBS = 3
_ENOUGH_JOBS = 6
_EXACT = 0.1
"""Fewer jobs than are enough make a practice only if all their gaps agree within this share."""
_RECENT_GAPS = 15
"""So many of the latest gaps stand for today, so that an interval that was changed is read as it is now."""
_MOST_OF_A_UNIT = 5
_ON_TIME = 0.25
_FEW_SKIPPED = 0.03
OVERDUE = 2.5
"""A unit that has waited so many intervals is no longer on the plan."""
_LEAST_SHARE = 0.2


class Practice(NamedTuple):
    """A job is due every `interval`, which is infinite if there is none.

    With `by_age`, a failure starts the count again; otherwise the job keeps to the calendar. It is done on a `share`
    of the units in service, and on those a share of the jobs is `skipped`. If it is not `regular`, no gap is usual, as
    where work is done on condition, and `interval` is the mean one.
    """

    interval: float = math.inf
    by_age: bool = False
    share: float = 1.0
    regular: bool = True
    skipped: float = 0.0


def practice_in(log: pd.DataFrame) -> Practice:
    """The practice in a `log` with the columns `unit`, `time` and `event`, whose rows are in order within each unit.

    An event is a `JOB`, a `FAILURE`, the time at which a unit was `NEW`, or the `NOW` of a unit that is in service.
    """
    waits = _waits(log)
    jobs = waits[waits["event"].eq(JOB)]
    by_age = _failures_restart_the_count(waits)
    clock = "age" if by_age else "calendar"
    jobs = jobs[jobs[clock] > 0]
    if len(jobs) < _FEWEST_JOBS:
        return Practice()
    telling = _after_earlier_work(jobs, clock)
    practice = _regular(telling[clock], telling["unit"])
    # A few gaps may agree by chance, and then the first jobs do not keep to them.
    is_slight = len(telling) < _ENOUGH_JOBS
    if practice is None or (
        is_slight and np.mean(jobs[clock] > (1 + _ON_TIME) * practice.interval) > _LEAST_SHARE
    ):
        practice = _irregular(waits)
    if len(jobs) < _ENOUGH_JOBS and not np.allclose(jobs[clock], practice.interval, rtol=_EXACT):
        return Practice()
    share = _share_on_plan(waits.assign(wait=waits[clock].fillna(waits["watched"])), practice.interval)
    if share < _LEAST_SHARE:
        return Practice()
    return practice._replace(by_age=by_age and practice.regular, share=share)


def _waits(log: pd.DataFrame) -> pd.DataFrame:
    """For each row, the time since its unit's last job, by the `calendar`; its `age` since any renewal; and the time
    since the unit was `new`.
    """

    def since(events: list[str]) -> pd.Series:
        marks = log["time"].where(log["event"].isin(events))
        return log["time"] - marks.groupby(log["unit"]).ffill().groupby(log["unit"]).shift()

    watched = (log["time"] - log["time"].min()).mask(log["event"].eq(NEW), 0)
    return log.assign(
        calendar=since([JOB, NEW]), age=since([JOB, NEW, FAILURE]), new=since([NEW]), watched=watched
    )


def _after_earlier_work(jobs: pd.DataFrame, clock: str) -> pd.DataFrame:
    """A new unit joins a round that is under way, so its first gap is used only for want of others."""
    later = jobs[jobs[clock] != jobs["new"]]
    return later if later[clock].count() >= 2 else jobs


def _failures_restart_the_count(waits: pd.DataFrame) -> bool:
    """Whether the jobs that follow a failure come one interval after it, rather than after the job before."""
    jobs = waits[waits["event"].eq(JOB)]
    misses = {}
    for clock in ("age", "calendar"):
        telling = _after_earlier_work(jobs, clock)
        usual = _recent(telling[clock], telling["unit"]).median()
        gaps = _recent(telling[clock][_follows_failure(telling)], telling["unit"])
        misses[clock] = np.abs(gaps / usual - 1).median() if len(gaps) > 1 else math.inf
    if min(misses.values()) < _ON_TIME / 2:
        return bool(misses["age"] < misses["calendar"])
    return _failures_put_jobs_off(waits)


def _follows_failure(waits: pd.DataFrame) -> pd.Series:
    return waits["age"].notna() & ~(waits["age"] >= waits["calendar"])


def _failures_put_jobs_off(waits: pd.DataFrame) -> bool:
    """With few jobs after a failure to go by: whether those that the calendar called for then were left undone."""
    is_job = waits["event"].eq(JOB)
    undisturbed = waits["age"][is_job & ~_follows_failure(waits)].dropna()
    if len(undisturbed) < 2:
        return False
    interval = undisturbed.quantile(0.9)
    if waits["age"][waits["age"] > OVERDUE * interval].sum() > _LEAST_SHARE * waits["age"].sum():
        # Jobs are left undone by either clock.
        return False
    is_late = waits["calendar"] > (1 + _ON_TIME) * interval
    fell_due = (
        _follows_failure(waits) & waits["calendar"].notna() & (is_job | (waits["event"].eq(NOW) & is_late))
    )
    return bool(fell_due.sum() >= _FEWEST_JOBS and is_late[fell_due].mean() > 0.7)


def _recent(gaps: pd.Series, units: pd.Series) -> pd.Series:
    gaps = gaps.dropna()
    units = units[gaps.index]
    of_each = min(math.ceil(_RECENT_GAPS / max(units.nunique(), 1)), _MOST_OF_A_UNIT)
    return gaps.groupby(units).tail(of_each)


def _regular(gaps: pd.Series, units: pd.Series) -> Practice | None:
    """The usual gap of late, if there is one. A gap of twice that is a job skipped."""
    recent = _recent(gaps, units)
    usual = float(np.quantile(recent, 0.5, method="lower"))
    if _is_on_time(recent, usual).mean() < (0.5 if len(recent) >= 2 * _ENOUGH_JOBS else 0.7):
        return None
    # Older gaps sharpen the figures, unless they are of an earlier interval.
    earliest = gaps.groupby(units).head(_MOST_OF_A_UNIT)
    in_force = gaps if _is_on_time(earliest, usual).mean() >= 0.5 else recent
    interval = float(gaps[_is_on_time(gaps, usual)].median())
    skipped = 1 - 1 / np.clip(np.round(in_force / interval), 1, 4).mean()
    return Practice(interval, skipped=float(skipped) if skipped >= _FEW_SKIPPED else 0.0)


def _is_on_time(gaps: pd.Series, usual: float) -> pd.Series:
    return np.abs(gaps / usual - 1) <= _ON_TIME


def _irregular(waits: pd.DataFrame) -> Practice:
    """The waits that are still open count too, or the few short gaps would pass for the rule."""
    closed = waits["calendar"][waits["event"].eq(JOB)]
    still_open = waits["calendar"][waits["event"].eq(NOW)]
    return Practice(float((closed.sum() + still_open.sum()) / max(closed.count(), 1)), regular=False)


def _share_on_plan(waits: pd.DataFrame, interval: float) -> float:
    """A few stragglers are late, and not off the plan. A unit on which no job ever fell due shows nothing."""
    present = waits[waits["event"].eq(NOW)]
    had_a_job = present["unit"].isin(waits["unit"][waits["event"].eq(JOB)])
    was_due = present["unit"].isin(waits["unit"][waits["wait"] > (1 + _ON_TIME) * interval])
    on_plan = had_a_job & (present["wait"] <= OVERDUE * interval)
    telling = had_a_job | was_due
    share = float(on_plan[telling].mean()) if telling.any() else 1.0
    return 1.0 if share >= 0.9 else share
