"""The costs of the plans that an adaptive decision compares."""

from typing import Any

from bayesrel.adaptive.comparison import Comparison
from bayesrel.core.wording import per
from bayesrel.decision.result import Decision
from bayesrel.report.plotting import CHOICE, bars, register


@register("plans", lambda subject: isinstance(subject, Decision) and _comparison(subject) is not None)
def plans(decision: Decision, ax: Any) -> None:
    comparison = _comparison(decision)
    assert comparison is not None
    rivals = {"best simple rule": comparison.simple_rule}
    best = comparison.best_plan
    short = comparison.short_plan
    if short is not None and short.settings != best.settings:
        rivals[f"short table, {len(short.settings['lines'])} lines"] = short
    rivals[f"adaptive plan, {len(best.settings['lines'])} lines"] = best
    costs = {name: rival.cost_rate for name, rival in rivals.items()}
    if decision.today is not None:
        costs["today"] = decision.today.cost_rate
    label = "bound, by its gap under a typical draw" if decision.cost_rate.sd else "bound on any plan"
    ax.axvline(
        decision.cost_rate.mean * (1 - comparison.bound.gap), color=CHOICE, linestyle="--", label=label
    )
    bars(ax, costs)
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3)
    ax.set(xlabel=f"Cost {per(decision.estimate.time_unit)}", title="The price of simplicity")


def _comparison(decision: Decision) -> Comparison | None:
    comparison = decision.supplements.get("adaptive")
    return comparison if isinstance(comparison, Comparison) else None
