"""The tasks of a programme, asset by asset, with the date on which each is next due."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.practice import OVERDUE
from bayesrel.site.equipment import WHOLE, Equipment, Task
from bayesrel.site.intervals import Intervals
from bayesrel.site.orders import INSTALLED, Site
from bayesrel.site.verdicts import KEEP, Verdict, direction

_COLUMNS = ["asset", "class", "task", "interval", "due", "overdue", "by_age", "change", "scheduled"]
_MOST_EARLY = 0.1
"""To share a visit with another task, one may come early by this share of its interval."""


def dated(verdicts: Iterable[Verdict], intervals: Intervals, site: Site) -> pd.DataFrame:
    """A row for each task on each asset in service, in order of the time at which it is `due`."""
    tables = [
        _of_task(verdict, task, intervals, site)
        for verdict in verdicts
        for task in verdict.equipment.tasks.values()
        if verdict.plan[task.name] < math.inf and not verdict.equipment.obstacle
    ]
    if not tables:
        return pd.DataFrame(columns=_COLUMNS).astype({"interval": float, "due": float})
    tasks = pd.concat(tables, ignore_index=True).sort_values(["due", "asset"], kind="stable")
    tasks["due"] = _packaged(tasks)
    return tasks.sort_values(["due", "asset"], kind="stable").reset_index(drop=True)[_COLUMNS]


def _of_task(verdict: Verdict, task: Task, intervals: Intervals, site: Site) -> pd.DataFrame:
    interval = verdict.plan[task.name]
    is_changed = any(move.task == task.name for move in verdict.moves)
    last_done = _last_done(verdict.equipment, task)
    if not is_changed and task.today.share < 1:
        last_done = last_done[site.now - last_done <= OVERDUE * interval]
    wanted = _whole_days(last_done.to_numpy() + interval, site)
    due = np.maximum(wanted, _whole_days(site.now + site.day, site))
    if intervals.needs_shutdown(interval):
        due = _on_shutdowns(due, intervals)
    columns = {
        "asset": last_done.index,
        "class": verdict.equipment.name,
        "task": task.name,
        "interval": interval,
    }
    change = direction(task, interval) if is_changed else KEEP
    columns["scheduled"] = is_changed or task.today.regular
    return pd.DataFrame(columns).assign(
        due=due, overdue=wanted <= site.now, by_age=task.today.by_age, change=change
    )


def _whole_days(times: Array, site: Site) -> Array:
    return np.floor(times / site.day + 1e-6) * site.day


def _last_done(equipment: Equipment, task: Task) -> pd.Series:
    """By asset, when the task's count began: at its last job, or at the failure that has renewed its parts since."""
    orders = equipment.orders
    names = [task.name, *(larger.name for larger in equipment.covering(task))]
    restarts = orders["task"].isin(names) | (orders["event"] == INSTALLED)
    is_new_task = math.isinf(task.today.interval) and len(task.parts) == 1
    if task.today.by_age or is_new_task:
        restarts |= orders["part"].isin(task.parts)
    assets = equipment.in_service
    latest = orders[restarts].groupby("unit")["time"].max().reindex(assets.index)
    return latest.fillna(assets["opens"])


def _on_shutdowns(due: Array, intervals: Intervals) -> Array:
    """The nearest shutdown, but the earlier one unless the later is close."""
    places = np.searchsorted(intervals.shutdowns, due + intervals.allowed[0] / 4, side="right") - 1
    return intervals.shutdowns[np.maximum(places, 0)]


def _packaged(tasks: pd.DataFrame) -> Array:
    """The times of tasks that are in order, with each brought forward to its asset's last visit if that is near."""
    visits: dict[str, float] = {}
    times = []
    for asset, interval, due in zip(tasks["asset"], tasks["interval"], tasks["due"], strict=True):
        if due - visits.get(asset, -math.inf) > _MOST_EARLY * interval:
            visits[asset] = due
        times.append(visits[asset])
    return np.array(times)


def for_export(tasks: pd.DataFrame, site: Site) -> pd.DataFrame:
    """The columns that a maintenance system loads. Tasks that share a `package` are done on one visit.

    Work that keeps to no interval, and is to stay so, is no task to load.
    """
    tasks = tasks[tasks["scheduled"].astype(bool)].reset_index(drop=True)
    dates = pd.to_datetime([site.date(due) for due in tasks["due"]]).date
    columns = {
        "asset": tasks["asset"],
        "task": tasks["class"] + ": " + tasks["task"].replace(WHOLE, f"renew {WHOLE}"),
        "interval": tasks["interval"].map(lambda interval: float(f"{interval:.6g}")),
        "interval_unit": site.time_unit,
        "next_date": dates,
        "counted_from": np.where(tasks["by_age"], "each job or failure", "each job"),
        "package": tasks.groupby(["due", "asset"]).ngroup() + 1,
        "class": tasks["class"],
        "change": tasks["change"],
        "overdue": tasks["overdue"],
    }
    table = pd.DataFrame(columns)
    is_whole = (table["interval"] % 1 == 0).all()
    return table.astype({"interval": int}) if is_whole else table
