"""The plots of a review."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.report import plotting
from bayesrel.report.plotting import Picture
from bayesrel.site.equipment import WHOLE
from bayesrel.site.verdicts import Verdict

if TYPE_CHECKING:
    from bayesrel.site.result import Review

_MOST_BARS = 15
_MOST_CURVES = 8


def savings(review: "Review") -> list[Picture]:
    """A bar for each change. One change needs no picture."""
    changed = {row["class"]: row["saving_per_year"] for row in review._ranked if row["advice"]}

    def draw(_: object, ax: Any) -> None:
        plotting.bars(ax, changed, _MOST_BARS)
        ax.set(
            title="What each change saves", xlabel=plotting.with_unit("Saving a year", review._words.currency)
        )

    return [_picture(draw, review)] if len(changed) > 1 else []


def worst_modes(review: "Review") -> list[Picture]:
    modes = review._hurts.modes
    labels = {
        "failure_cost": plotting.with_unit("Cost of failures", review._words.currency),
        "failures": "Failures",
    }
    labels["downtime"] = "Downtime (hours)"
    measures = [key for key in ("failure_cost", "downtime", "failures") if modes[key].sum() > 0]
    return [_picture(partial(_draw_modes, key=key, label=labels[key]), modes) for key in measures[:2]]


def _draw_modes(modes: Any, ax: Any, key: str, label: str) -> None:
    worst = modes.nlargest(_MOST_BARS, key)
    ax.barh(range(len(worst)), worst[key], color=plotting.MODEL, alpha=0.6)
    names = (worst["class"].str[:24] + ", " + worst["mode"].str[:24]).tolist()
    ax.set_yticks(range(len(worst)), names, fontsize="small", parse_math=False)
    ax.set(title="What hurts most", xlabel=f"{label}, over the records")
    ax.invert_yaxis()


def cost_curves(review: "Review") -> list[Picture]:
    """For the greatest changes first, and then for the classes that are kept."""
    costed = [
        verdict for verdict in review._verdicts if verdict.judged and verdict.chooser and verdict.leading_task
    ]
    costed.sort(key=lambda verdict: -verdict.saving.mean())
    return [_picture(partial(_draw_curve, review=review), verdict) for verdict in costed[:_MOST_CURVES]]


def _draw_curve(verdict: Verdict, ax: Any, review: "Review") -> None:
    task = verdict.leading_task
    assert task is not None and verdict.chooser is not None
    costing = verdict.chooser.costing
    today = task.today.interval
    advised = verdict.plan[task.name]
    marked = [interval for interval in (today, advised) if interval < math.inf]
    intervals = np.unique([*np.geomspace(min(marked) / 2.5, max(marked) * 2.5, 20), *marked])
    costs = np.array([costing.cost({**verdict.plan, task.name: interval}) for interval in intervals.tolist()])
    lower, upper = np.quantile(costs, [0.05, 0.95], axis=1)
    ax.fill_between(
        intervals, lower, upper, color=plotting.MODEL, alpha=0.2, linewidth=0, label="90% interval"
    )
    ax.plot(intervals, costs.mean(axis=1), color=plotting.MODEL, label="mean")
    cost_today = verdict.chooser.cost_today.mean()
    _mark(ax, today, cost_today, "today", plotting.RECORDS)
    if verdict.moves:
        _mark(ax, advised, cost_today - verdict.saving.mean(), "advised", plotting.CHOICE)
    reached = verdict.chooser.edge_of_records(task.parts)
    if reached < intervals[-1]:
        start = max(reached, intervals[0])
        ax.axvspan(
            start, intervals[-1], color=plotting.BASELINE, alpha=0.1, linewidth=0, label="past the records"
        )
    name = verdict.equipment.name if task.name == WHOLE else f"{verdict.equipment.name}, {task.name}"
    ax.set(title=f"{name[:60]}: {verdict.word}", ylim=(0, 2 * cost_today))
    ax.set_xlabel(plotting.with_unit("Interval of planned work", review._words.time_unit))
    ax.set_ylabel(plotting.with_unit("Cost a year", review._words.currency))


def _mark(ax: Any, interval: float, cost: float, label: str, colour: str) -> None:
    if math.isinf(interval):
        ax.axhline(cost, color=colour, linestyle="--", label=f"{label}: no planned work")
    else:
        ax.plot(interval, cost, "o", color=colour, label=label)


def _picture(draw: Any, subject: object) -> Picture:
    return plotting.picture(partial(plotting.draw_on, draw, subject))
