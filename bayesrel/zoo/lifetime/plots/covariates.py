"""How life depends on a covariate, and how groups differ."""

from typing import Any

import numpy as np

from bayesrel.inference.estimate import Estimate
from bayesrel.report.plotting import CHOICE, MODEL, RECORDS, band, register, with_unit
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel
from bayesrel.zoo.lifetime.plots.conversion import converted_records

_MOST_GROUPS = 40


def _with_laws(subject: object) -> bool:
    if not (isinstance(subject, Estimate) and isinstance(subject.model, CensoredLifetimeModel)):
        return False
    return bool(subject.model._effects.laws) and subject.records is not None


@register("life-stress", _with_laws, rank=-1)
def life_stress(estimate: Any, ax: Any) -> None:
    """The first covariate that is a number. The ages on record are converted to the other conditions of use."""
    effects, few = estimate.model._effects, Estimate.thinned(estimate, 400)
    name = next(iter(effects.laws))
    records = converted_records(estimate, own=name)
    tested, use = records.covariate(name), estimate.conditions.get(name)
    shown = tested if use is None else np.append(tested, use)
    values = np.linspace(shown.min(), shown.max(), 40)
    lives = [effects.life_in_use(few.draws, {**few.conditions, name: value}) for value in values]
    reached = np.minimum(lives[0].cdf(np.inf), lives[-1].cdf(np.inf))
    share = 0.5 if np.all(reached > 0.5) else float(np.median(reached)) / 4
    band(
        ax,
        values,
        np.array([life.quantile(share) for life in lives]),
        f"age by which {100 * share:.2g}% fail",
    )
    factor = effects.acceleration_in_use
    point = few.at_point().draws
    own = np.interp(
        tested, values, [factor(point, {**few.conditions, name: value}).item() for value in values]
    )
    ages = records.last_seen * factor(point, few.conditions) / own
    for rows, marker, words in ((records.failed, "x", "failed"), (~records.failed, "^", "still running")):
        shown = np.flatnonzero(rows)[:: rows.sum() // 500 + 1]
        if len(shown):
            ax.plot(
                tested[shown], ages[shown], marker, color=RECORDS, markersize=4, fillstyle="none", label=words
            )
    if use is not None:
        ax.axvline(use, color=CHOICE, label="in use")
    ax.set(
        yscale="log", xlabel=name, ylabel=with_unit("Age", estimate.time_unit), title=f"Life against {name}"
    )


@register(
    "groups", lambda subject: isinstance(subject, Estimate) and "group_effect" in subject.draws, rank=-1
)
def groups(estimate: Estimate, ax: Any) -> None:
    each = estimate.groups()
    quantity = next(iter(next(iter(each.values()))))
    names = sorted(each, key=lambda name: each[name][quantity].median)
    shown = names if len(names) <= _MOST_GROUPS else names[: _MOST_GROUPS // 2] + names[-_MOST_GROUPS // 2 :]
    median, lower, upper = np.array(
        [[getattr(each[n][quantity], k) for n in shown] for k in ("median", "lower", "upper")]
    )
    ax.hlines(range(len(shown)), lower, upper, color=MODEL, alpha=0.4, linewidth=3, label="90% interval")
    ax.plot(median, range(len(shown)), "o", color=MODEL, markersize=3, label="median")
    ax.set_yticks(
        range(len(shown)), [n[:30] for n in shown], fontsize=5 if len(shown) > 25 else 8, parse_math=False
    )
    some = f": the {len(shown)} most extreme of {len(names):,}" * (len(shown) < len(names))
    ax.set(xscale="log" if upper.max() > 100 * lower.min() else "linear", title=f"Groups{some}")
    ax.legend(loc="lower right", fontsize="small", frameon=False)
    ax.set_xlabel(quantity.replace("_", " ").capitalize())
