"""The loss against a setting."""

import math
from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration, listed, number
from bayesrel.decision import sensitivity
from bayesrel.decision.policy import Choice
from bayesrel.decision.result import Decision
from bayesrel.report.curves import typical_draws
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, RECORDS, band, register, with_unit


@register(
    "cost",
    lambda subject: (
        isinstance(subject, Decision)
        and sensitivity.main_setting(subject._problem, subject.settings) is not None
    ),
)
def cost(decision: Decision, ax: Any) -> None:
    problem, policy, unit = (
        typical_draws(decision),
        decision._problem.policy,
        decision.estimate.time_unit,
    )
    name = sensitivity.main_setting(problem, decision.settings)
    assert name is not None
    chosen, span = decision.settings[name], policy.ranges(problem.lead)[name]
    low, high = decision.near_best.get(name, (chosen, chosen))
    end = 2.5 * chosen if math.isfinite(chosen) else span.grid[len(span.grid) * 4 // 5]
    free = decision.without_limits.settings if decision.without_limits else None
    if free is not None and math.isfinite(free.get(name, math.inf)):
        end = max(end, 1.3 * free[name])
    if math.isfinite(today := _today(decision, name)):
        end = max(end, min(1.15 * today, 8 * end))
    values = np.linspace(
        max(end / (12 if problem.expensive else 40), span.lower), end, 24 if problem.expensive else 80
    )
    losses = np.array([problem.losses({**decision.settings, name: value}) for value in values])
    upper = band(ax, values, losses, "median" if losses.shape[1] > 1 else policy.measure)[2]
    if losses.shape[1] > 1:
        ax.plot(values, losses.mean(axis=1), color=MODEL, linestyle=":", label="mean")
    baseline = _baseline(ax, decision)
    if low < min(high, end):
        ax.axvspan(low, min(high, end), color=CHOICE, alpha=0.1, linewidth=0, label="within 1% of the best")
    if math.isfinite(chosen):
        label = f"{'chosen' if decision.feasible else 'nearest to the limits'}: {duration(chosen, unit)}"
        ax.axvline(chosen, color=CHOICE, label=label)
    _mark_today(decision, ax, name, end, unit)
    if free is not None:
        judge = problem if problem.expensive else decision._problem
        breaches = [(value, judge.score({**decision.settings, name: value}).breach) for value in values]
        _ruled_out(decision, ax, breaches, chosen)
        if free.get(name, math.inf) <= end:
            label = f"with no limit: {duration(free[name], unit)}"
            ax.axvline(free[name], color=BASELINE, linestyle=":", label=label)
    there = np.quantile(problem.losses(decision.settings), 0.95)
    ax.set_ylim(
        0, min(max(1.35 * baseline, 1.6 * there), 1.05 * max(upper.max(), baseline), 4 * there) or None
    )
    _make_room_for_today(decision, ax)
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
    words = name.replace("_", " ")
    title = f"{policy.measure.capitalize()} against {words}" + (
        "" if math.isfinite(chosen) else f": the best is {policy.baseline_name}"
    )
    ax.set(xlabel=with_unit(words.capitalize(), unit), ylabel=policy.measure.capitalize())
    ax.set(title=title, xlim=(0, end))


def _today(decision: Decision, name: str) -> float:
    """Today's value of a setting. It is infinite if it is never, or is not known."""
    return decision.today.settings.get(name, math.inf) if decision.today else math.inf


def _mark_today(decision: Decision, ax: Any, name: str, end: float, unit: str | None) -> None:
    """A point at today's own mean loss, which is off the curve if its other settings differ; or else a level."""
    if decision.today is None or math.isinf(decision.today._mean_loss):
        return
    value = _today(decision, name)
    loss = decision.today._mean_loss
    label = f"today: {duration(value, unit) if math.isfinite(value) else 'never'}"
    if value <= end:
        ax.plot(value, loss, "D", color=RECORDS, zorder=5, label=label)
    else:
        ax.plot(end, loss, ">", color=RECORDS, zorder=5, clip_on=False, label=label)


def _make_room_for_today(decision: Decision, ax: Any) -> None:
    if decision.today is not None and math.isfinite(decision.today._mean_loss):
        ax.set_ylim(top=max(ax.get_ylim()[1], 1.15 * decision.today._mean_loss))


def _ruled_out(decision: Decision, ax: Any, breaches: list[tuple[float, float]], chosen: float) -> None:
    """Shade the values of the setting that break a limit. The chosen one lies on the edge of them."""
    values, broken = np.transpose(sorted([*breaches, *[(chosen, 1.0)] * math.isfinite(chosen)]))
    label = f"breaks {listed(list(map(decision.constraints.describe, decision.binding)))}"
    style = {"facecolor": "none", "edgecolor": "0.8", "hatch": "//", "linewidth": 0, "label": label}
    ax.fill_between(values, 0, 1, where=broken > 0, transform=ax.get_xaxis_transform(), **style)


@register("calendar", lambda subject: isinstance(subject, Decision) and "dates" in subject.settings)
def calendar(decision: Decision, ax: Any) -> None:
    """The chance of having survived since the last inspection, which each one restores."""
    life, dates = decision._problem.process.thinned(500), np.array([0, *decision.settings["dates"]])
    ends = np.append(dates[1:], decision._problem.outcomes(decision.settings).length)
    ages = np.linspace(dates, ends, max(400 // len(dates), 2), axis=1)
    hazards = life.cumulative_hazard(ages[..., None])
    band(ax, ages.ravel(), np.exp(hazards[:, :1] - hazards).reshape(ages.size, -1), "reliability")
    ax.plot(dates[1:], np.ones(len(dates) - 1), "v", color=CHOICE, markersize=5, label="inspection")
    ax.set(
        xlabel=with_unit("Age", decision.estimate.time_unit), ylabel="Reliability since the last inspection"
    )
    ax.set(title="Inspection calendar", xlim=(0, None))
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3)


@register("options", lambda subject: isinstance(subject, Decision) and _choice(subject) is not None)
def options(decision: Decision, ax: Any) -> None:
    """The loss at each value of a discrete setting."""
    problem, policy, name = decision._problem, decision._problem.policy, _choice(decision)
    assert name is not None
    values = list(policy.space(problem.lead)[name].grid)
    if len(values) > 40:
        reach = np.searchsorted(values, 2.5 * decision.settings[name]) + 3
        values = values[: reach : reach // 40 + 1]
    losses = np.array([problem.losses(policy.settings(problem.lead, **{name: value})) for value in values])
    band(ax, values, losses, "median" if losses.shape[1] > 1 else policy.measure)
    ax.lines[-1].set_marker("o")
    _baseline(ax, decision)
    if math.isfinite(decision.settings[name]):
        ax.axvline(decision.settings[name], color=CHOICE, label=f"chosen: {decision.settings[name]:g}")
    _mark_today(decision, ax, name, values[-1], None)
    ax.locator_params(axis="x", integer=True)
    measure = policy.measure.capitalize()
    ax.set(xlabel=name.capitalize(), ylabel=measure, title=f"{measure} against {name}")


def _choice(decision: Decision) -> str | None:
    """The policy's only coordinate, if it is discrete."""
    space = decision._problem.policy.space(decision._problem.lead)
    ordered = (name for name, axis in space.items() if isinstance(axis, Choice) and not axis.neighbours)
    return next(ordered, None) if len(space) == 1 else None


def _baseline(ax: Any, decision: Decision) -> float:
    """Draw the loss of doing nothing, on all the draws: the median of the text, and the mean, which is returned."""
    loss = Summary.of(decision._problem.losses(decision._baseline))
    name = decision.policy.baseline_name
    lines = [(name, loss.mean, "--")]
    if loss.lower != loss.upper:
        lines = [(f"{name}, median", loss.median, "--"), (f"{name}, mean", loss.mean, ":")]
    for label, value, style in lines:
        if math.isfinite(value):
            ax.axhline(value, color=BASELINE, linestyle=style, label=f"{label}: {number(value)}")
    return loss.mean
