"""Wear readings, what lies ahead of them, and the policies that act on them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.core.summary import QUANTILES
from bayesrel.decision.result import Decision
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.remaining_life import LIVES, ranked, remaining, remaining_lives
from bayesrel.laws.wear import Wear
from bayesrel.records.readings import Readings
from bayesrel.records.signals import Signals
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, RECORDS, register, with_unit

_MOST_PATHS = 100


def _of_wear(subject: object) -> bool:
    if not (isinstance(subject, Estimate) and isinstance(subject.process, Wear)):
        return False
    return subject.records is not None and subject.process.has_failure_level


def _can_predict(subject: object) -> bool:
    """Whether it has a failure level, and units that are still working."""
    if not (isinstance(subject, Estimate) and isinstance(subject.records, Readings)):
        return False
    can_fail = "failure_level" in subject.conditions or isinstance(subject.records, Signals)
    return can_fail and not subject.units_in_service(subject.records).units.empty


@register("paths", _of_wear)
def paths(estimate: Estimate, ax: Any) -> None:
    """A fan gives the ages by which 5%, 50% and 95% first reach each level."""
    assert isinstance(estimate.records, Readings) and isinstance(estimate.process, Wear)
    records, (start, sign, failure, unset) = estimate.records, estimate.process.gauge
    readings(records, ax)
    # A fan is of the wear alone, so sudden failures are put out of reach.
    few = estimate.thinned(30)
    few = replace(few, draws={key: 1e30 * x if key == "sudden_scale" else x for key, x in few.draws.items()})
    end = sign * np.nanmax(sign * records["level"]) if failure is None else failure
    if not unset and sign * (end - start) > 0:
        levels = start + (end - start) * np.linspace(0.02, 1, 13) ** 2
        hazards = -np.log1p(-np.array(QUANTILES))
        ages = [few.at(failure_level=level).process.lifetime().pooled_age_at(hazards) for level in levels]
        _fan(ax, levels, np.array(ages), MODEL, "a new unit")
    if failure is not None:
        ax.axhline(failure, color=CHOICE, linestyle="--", label="failure level")
        units = estimate.units_in_service(records)
        now = units.units["level"].to_numpy()
        short = [row for row in np.argsort(now) if sign * start < sign * now[row] < sign * failure]
        for index, row in enumerate({*short[:1], *short[len(short) // 2 :][:1], *short[-1:]}):
            levels = now[row] + (failure - now[row]) * np.linspace(0.02, 1, 7) ** 2
            futures = (units.given(few.at(failure_level=level), np.array([row])) for level in levels)
            times = [remaining(future, np.zeros(1, int), records.oldest)[0] for future in futures]
            reached = units.units["age"].iloc[row] + np.array(times)
            _fan(ax, levels, reached, CHOICE, None if index else "a unit in service")
    ax.set_xlim(0, min(ax.get_xlim()[1], 4 * records.oldest))
    ax.set_title("Readings, with the median and 90% fan of what is to come")


def _fan(ax: Any, levels: Any, ages: Any, colour: str, label: str | None) -> None:
    ages = np.minimum(ages, 1e3 * max(ax.get_xlim()[1], 1e-300))
    ax.fill_betweenx(levels, ages[:, 0], ages[:, 2], color=colour, alpha=0.17, linewidth=0)
    ax.plot(ages[:, 1], levels, color=colour, label=label)


@register("remaining-life", _can_predict)
def remaining_life(estimate: Estimate, ax: Any) -> None:
    assert estimate.records is not None
    state = FleetState.of_records(estimate.thinned(60), estimate.records)
    table = state.units.assign(row=np.arange(len(state)))
    table[list(LIVES)] = remaining_lives(state, estimate.records.oldest)
    table = ranked(table)
    table = table[table["remaining_life"] > 0]
    shown = table.iloc[np.unique(np.linspace(0, len(table) - 1, min(len(table), 7)).astype(int))]
    ends = np.minimum(shown["remaining_life_upper"], 2 * shown["remaining_life"])
    end = 1.15 * max(ends[np.isfinite(ends)], default=estimate.records.oldest)
    times = np.linspace(0, end, 121)[1:]
    for unit, row in shown["row"].items():
        future = state.prediction(np.array([row]), state.shares(state.draws))
        failed = -np.expm1(-future.hazard(np.zeros(len(times), int), times))
        ax.plot(times, failed.mean(axis=1), label=f"unit {unit}")
    ax.set(
        xlabel=with_unit("Time from now", estimate.time_unit),
        ylabel="Probability of having failed",
    )
    ax.set(xlim=(0, end), ylim=(0, 1.02), title="Remaining life, from the unit most at risk to the least")


@register("readings", lambda subject: isinstance(subject, Readings))
def readings(records: Readings, ax: Any) -> None:
    table = records.table[records.table["unit"].isin(records.table["unit"].unique()[:_MOST_PATHS])]
    kinds = table.groupby("indicator", sort=False) if "indicator" in table else [("readings", table)]
    for index, (name, rows) in enumerate(kinds):
        colour = f"C{index}" if "indicator" in table else RECORDS
        for number, (_, own) in enumerate(rows.groupby("unit", sort=False)):
            style = {"color": colour, "linewidth": 0.5, "markersize": 2, "alpha": 0.6}
            ax.plot(own["time"], own["level"], ".-", label=None if number else name, **style)
    if table["failed"].any():
        kind = "failure" if isinstance(records, Signals) else "sudden failure"
        levels = table.groupby("unit")["level"].ffill()[table["failed"]]
        ax.plot(table["time"][table["failed"]], levels, "x", color=CHOICE, label=kind)
    ax.set(xlabel=with_unit("Age", records.time_unit), ylabel="Level", title="Readings")


def _with_settings(*names: str) -> Any:
    return lambda subject: isinstance(subject, Decision) and all(name in subject.settings for name in names)


@register("surface", _with_settings("interval", "limit"))
def surface(decision: Decision, ax: Any) -> None:
    problem, settings = decision._problem.thinned(30), decision.settings
    spans, acts = decision.policy.ranges(problem.lead), math.isfinite(settings["limit"])
    middle = settings["interval"] if acts else np.median(spans["interval"].grid)
    intervals = np.geomspace(max(middle / 3, spans["interval"].lower), 3 * middle, 11)
    limits = [spans["limit"].value(spans["limit"].upper * share) for share in np.linspace(0.25, 0.99, 11)]
    costs = np.array(
        [[problem.losses(settings | {"interval": t, "limit": x}).mean() for t in intervals] for x in limits]
    )
    least = min(costs.min(), problem.losses(settings).mean()) if acts else costs.min()
    excess = np.maximum(100 * (costs / least - 1), 0.01)
    steps = [0, 1, 2, 5, 10, 20, 50, 100]
    from matplotlib.colors import BoundaryNorm

    norm = BoundaryNorm(steps, 256, extend="max")
    filled = ax.contourf(intervals, limits, excess, steps, norm=norm, cmap="Blues", extend="max")
    ax.figure.colorbar(filled, ax=ax, label="Mean cost rate above the least (%)")
    if acts:
        ax.plot(settings["interval"], settings["limit"], "o", color=CHOICE, label="chosen")
        ax.legend(fontsize="small")
    ax.set(xlabel=with_unit("Interval", decision.estimate.time_unit), ylabel="Limit")
    ax.set_title("Cost against interval and limit")


@register("limits", _with_settings("interval", "limits"))
def limits(decision: Decision, ax: Any) -> None:
    levels = np.array(decision.settings["limits"])
    ages = decision.settings["interval"] * np.arange(1, len(levels) + 1)
    ax.plot(ages, levels, ".-", color=MODEL, label="replace past this")
    ax.axhline(
        decision.estimate.conditions["failure_level"], color=BASELINE, linestyle="--", label="failure level"
    )
    ax.set(xlabel=with_unit("Age", decision.estimate.time_unit), ylabel="Level")
    ax.set(title="The limit at each inspection", xlim=(0, None))


@register("schedule", _with_settings("schedule"))
def schedule(decision: Decision, ax: Any) -> None:
    ax.plot(*decision.settings["schedule"].values(), ".-", color=MODEL, label="next gap")
    ax.axvline(decision.settings["limit"], color=CHOICE, label="replace past this")
    ax.set(
        xlabel="Last reading", ylabel=with_unit("Time to the next inspection", decision.estimate.time_unit)
    )
    ax.set(title="Inspection at constant risk", ylim=(0, None))
