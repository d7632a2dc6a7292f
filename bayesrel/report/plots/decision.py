"""The loss against a setting."""

import math
from typing import Any

import numpy as np

from bayesrel.decision import sensitivity
from bayesrel.decision.result import Decision
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, band, register, with_unit
from bayesrel.words import duration


@register(
    "cost",
    lambda subject: (
        isinstance(subject, Decision)
        and sensitivity.main_setting(subject._problem, subject.settings) is not None
    ),
)
def cost(decision: Decision, ax: Any) -> None:
    problem, policy, unit = decision._problem.thinned(500), decision.policy, decision.estimate.time_unit
    name = sensitivity.main_setting(problem, decision.settings)
    assert name is not None
    chosen, grid = decision.settings[name], policy.space(problem.process)[name].grid
    low, high = decision.near_best.get(name, (chosen, chosen))
    end = 2.5 * chosen if math.isfinite(chosen) else grid[len(grid) * 4 // 5]
    values = np.linspace(end / 40, end, 80)
    losses = np.array([problem.losses({**decision.settings, name: value}) for value in values])
    upper = band(ax, values, losses, "median" if losses.shape[1] > 1 else policy.measure)[2]
    if losses.shape[1] > 1:
        ax.plot(values, losses.mean(axis=1), color=MODEL, linestyle=":", label="mean")
    baseline = problem.losses(policy.baseline(problem.process)).mean()
    ax.axhline(baseline, color=BASELINE, linestyle="--", label=policy.baseline_name)
    if low < min(high, end):
        ax.axvspan(low, min(high, end), color=CHOICE, alpha=0.1, linewidth=0, label="within 1% of the best")
    if math.isfinite(chosen):
        label = f"{'chosen' if decision.feasible else 'nearest to the limits'}: {duration(chosen, unit)}"
        ax.axvline(chosen, color=CHOICE, label=label)
    there = np.quantile(problem.losses(decision.settings), 0.95)
    ax.set_ylim(
        0, min(max(1.35 * baseline, 1.6 * there), 1.05 * max(upper.max(), baseline), 4 * there) or None
    )
    words = name.replace("_", " ")
    title = f"{policy.measure.capitalize()} against {words}" + (
        "" if math.isfinite(chosen) else f": the best is {policy.baseline_name}"
    )
    ax.set(
        xlim=(0, end),
        xlabel=with_unit(words.capitalize(), unit),
        ylabel=policy.measure.capitalize(),
        title=title,
    )
