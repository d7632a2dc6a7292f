"""Plots of a fleet's forecast and work plan, and of the policies for parts that share a stop."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from bayesrel.core.wording import duration
from bayesrel.decision.result import Decision
from bayesrel.fleet.crews import OutagePlan
from bayesrel.fleet.forecasting import Forecast
from bayesrel.fleet.work_plan import WorkPlan
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, register, with_unit
from bayesrel.zoo.condition.plots import grade_colours

_COLOURS = ["#f2f5f9", "#f3c98b", "#9cc3e6", "#e59a84"]


def _with(key: str) -> Any:
    return lambda subject: isinstance(subject, Decision) and key in {*subject.supplements, *subject.settings}


@register("forecast", lambda subject: isinstance(subject, Forecast) and bool(subject.total))
def forecast(ahead: Forecast, ax: Any) -> None:
    table = ahead.table()
    edges = [0, *table["end"]]
    for key, colour, label in (("planned", MODEL, "planned replacements"), ("failures", CHOICE, "failures")):
        if key not in table:
            continue
        lower, upper = table[f"{key}_lower"], table[f"{key}_upper"]
        ax.stairs(upper, edges, baseline=lower, fill=True, color=colour, alpha=0.2)
        ax.stairs(table[key], edges, baseline=None, color=colour, label=label)
    ax.set(xlabel=with_unit("Time from now", ahead.time_unit), ylabel="Number in each period")
    ax.set(title="Forecast, with 90% intervals", xlim=(0, edges[-1]), ylim=(0, None))


@register("grade-mix", lambda subject: isinstance(subject, Forecast) and subject.grades is not None, rank=1)
def grade_mix(ahead: Any, ax: Any) -> None:
    counts, below = ahead.table().filter(like="grade_"), 0.0
    for key, colour in zip(counts, grade_colours(counts.shape[1]), strict=True):
        ax.bar(counts.index, counts[key], bottom=below, color=colour, label=key.removeprefix("grade_"))
        below += counts[key]
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Period", ylabel="Mean number of units", title="Grades at the end of each period")
    ax.legend(
        title="Grade", frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), reverse=True
    )


@register(
    "future-levels", lambda subject: isinstance(subject, Forecast) and subject.levels is not None, rank=1
)
def future_levels(ahead: Any, ax: Any) -> None:
    units = list(ahead.levels.groupby("unit", sort=False))
    for place, (unit, own) in enumerate(units[:6]):
        times = own["period"] * ahead.horizon.period
        ax.fill_between(times, own["lower"], own["upper"], color=f"C{place}", alpha=0.12, linewidth=0)
        ax.plot(times, own["level"], marker=".", color=f"C{place}", label=f"unit {unit}")
    which = f" of the first 6 of {len(units):,} units" * (len(units) > 6)
    ax.set(xlabel=with_unit("Time from now", ahead.time_unit), ylabel="Level", xlim=(0, None))
    ax.set_title(f"Wear{which} if left alone, with 90% intervals")


def _has_work(subject: Any) -> bool:
    return isinstance(subject, WorkPlan) and len(subject.curve) > 1


@register("budget", _has_work)
def budget(plan: WorkPlan, ax: Any) -> None:
    ax.plot(
        plan.curve["budget"],
        plan.curve["failures"],
        marker=".",
        color=MODEL,
        label="work ranked by what waiting loses",
    )
    ax.axhline(plan.curve["failures"].iloc[0], color=BASELINE, linestyle="--", label="no planned work")
    budget = plan.total.get("least_budget", plan.options.budget)
    spent = plan.curve["budget"].max() if budget is None else np.mean(budget)
    ax.plot(spent, plan.total["failures"], "o", color=CHOICE, label="this plan")
    horizon = duration(plan.options.period * plan.options.periods, plan.time_unit)
    ax.set(
        xlabel="Budget for each period",
        ylabel=f"Mean failures within {horizon}",
        xlim=(0, None),
        ylim=(0, None),
    )
    ax.xaxis.set_major_formatter(lambda amount, _: f"{amount:,.10g}")
    ax.locator_params(axis="x", nbins=5)
    ax.set_title("Risk against budget")


@register("work", _has_work)
def work(plan: WorkPlan, ax: Any) -> None:
    periods = plan.periods
    jobs = periods["jobs"]
    ax.bar(periods.index, jobs, color=MODEL, label="jobs to expect")
    if periods["waiting"].any():
        ax.bar(periods.index, periods["waiting"], bottom=jobs, color=_COLOURS[1], label="due, but put off")
    ax.vlines(periods.index, periods["jobs_lower"], periods["jobs_upper"], color="black", linewidth=1)
    ax.locator_params(integer=True)
    ax.set(xlabel="Period", ylabel="Jobs", title="Work in each period, with 90% intervals")


@register("actions", _with("actions"))
def actions(decision: Any, ax: Any) -> None:
    """A cell for each pair of bands of wear: the time to the next inspection, or what to replace."""
    (first, rows), (second, columns) = decision.settings["levels"].items()
    table, words = decision.settings["actions"], [first, second, "both"]
    kinds = [[words.index(cell) + 1 if isinstance(cell, str) else 0 for cell in row] for row in table]
    colours, size = ListedColormap(_COLOURS), min(7, 90 / len(table))
    ax.pcolormesh(np.transpose(kinds), cmap=colours, vmin=0, vmax=3, edgecolor="white", linewidth=0.5)
    for i, j in np.argwhere(np.equal(kinds, 0)):
        ax.text(i + 0.5, j + 0.5, f"{table[i][j]:.3g}", ha="center", va="center", fontsize=size)
    for axis, name, edges in ((ax.xaxis, first, rows), (ax.yaxis, second, columns)):
        labels = ["new", *(f"{edge:.3g}" for edge in edges), "failed"]
        axis.set_ticks([0.3, *range(1, len(edges) + 1), len(edges) + 0.75], labels, fontsize="x-small")
        axis.set_label_text(f"Level of {name}")
    for colour, word in zip(_COLOURS[1:], words, strict=True):
        ax.fill([], [], color=colour, label=f"replace {word}")
    ax.set_title("What to replace, or how long to wait")
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3)


@register("replacement-ages", _with("ages"))
def replacement_ages(decision: Any, ax: Any) -> None:
    for index, (part, own) in enumerate(decision.settings["ages"].items()):
        cases = [key for key in own if key != "bands"]
        for case, style in zip(reversed(cases), (":", "-", "--", "-."), strict=False):
            ages = np.where(np.isfinite(own[case]), own[case], np.nan)
            if not np.isnan(ages).all():
                label = f"{part}, {case.replace('_', ' ')}"
                ax.plot(ages, style, marker="o", markersize=3, color=f"C{index}", label=label)
    bands = max(len(own["bands"]) for own in decision.settings["ages"].values())
    ax.set_xticks(range(bands), [str(band + 1) for band in range(bands)])
    ax.set(xlabel="Band of condition, from the best", xlim=(-0.2, bands - 0.8))
    ax.set(ylabel=with_unit("Age", decision.estimate.time_unit), ylim=(0, None))
    ax.set_title("Replace from this age; where there is no point, only on failure")
    ax.legend(frameon=False, fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))


@register("outages", lambda subject: isinstance(subject, OutagePlan))
def outages(plan: OutagePlan, ax: Any) -> None:
    units, rows = plan.units, np.arange(len(plan.units))
    ax.barh(
        rows,
        units["end"] - units["start"],
        left=units["start"],
        color=MODEL,
        alpha=0.5,
        label="mean start to end",
    )
    ax.plot(units["planned"], rows, "|", color=CHOICE, markersize=14, markeredgewidth=2, label="planned")
    ax.set_yticks(rows, units.index, parse_math=False)
    ax.invert_yaxis()
    ax.set(xlabel=with_unit("Time from now", plan.time_unit), title="The outages", xlim=(0, None))
