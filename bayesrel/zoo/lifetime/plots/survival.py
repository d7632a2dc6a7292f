"""A lifetime model against the nonparametric estimate."""

from typing import Any

import numpy as np
from matplotlib import ticker

from bayesrel.inference.estimate import Estimate
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.nonparametric import Steps, survival_curve
from bayesrel.report.plotting import RECORDS, band, register, with_unit
from bayesrel.zoo.lifetime.plots.conversion import converted_records

PLOTTED: list[type] = [Lifetime]
"""The kinds of process that get these plots."""
_PERCENTS = np.array([1e-4, 0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30, 50, 70, 90, 99])


def _of_lifetime(subject: Any) -> bool:
    if not (
        isinstance(subject, Estimate)
        and all(isinstance(part, tuple(PLOTTED)) for part in subject.process.members)
    ):
        return False
    return subject.records is None or isinstance(subject.records, Lifetimes)


def _has_only_a_life(subject: Any) -> bool:
    """Any other process with a lifetime, if there are no records to plot."""
    return isinstance(subject, Estimate) and subject.records is None and "median_life" in subject.highlights()


@register("survival", lambda subject: _of_lifetime(subject) or _has_only_a_life(subject))
def survival(estimate: Estimate, ax: Any) -> None:
    life, steps, start, end = _parts(estimate)
    ages = np.linspace(start, 1.1 * end, 300)
    band(ax, ages, np.exp(-_hazards(life, ages, start)), _name(estimate))
    if steps is not None:
        levels = np.append(1, steps.survival)
        corners = np.concatenate([[start], np.column_stack([steps.lower, steps.upper]).ravel(), [end]])
        ax.plot(corners, np.repeat(levels, 2), color=RECORDS, linewidth=1, label=steps.name)
    ax.set(
        xlabel=with_unit("Age", estimate.time_unit), ylabel=_given("Share surviving", start), title="Survival"
    )
    ax.set_xlim(0, ages[-1])


@register("probability", _of_lifetime)
def probability(estimate: Estimate, ax: Any) -> None:
    """On Weibull paper, where a Weibull is a straight line whose slope is its shape."""
    life, steps, start, end = _parts(estimate)
    first = float(np.median(life.after(start).quantile(0.005 * life.cdf(np.inf)))) + start
    first, points = first or end / 1000, np.empty(0)
    if steps is not None and len(steps.upper):
        before = np.append(1, steps.survival[:-1])
        shown = before - steps.survival > 1e-4 * (1 - steps.survival[-1]) / len(before)
        # An exact failure is plotted halfway up its step; an interval's end has the whole of it.
        exact = steps.upper - steps.lower < 1e-9 * steps.upper
        points = np.log(-np.log(np.where(exact, (before + steps.survival) / 2, steps.survival)))[shown]
        ax.plot(steps.upper[shown], points, "o", color=RECORDS, markersize=3, label=steps.name, zorder=3)
        first = steps.upper[0]
    ages = np.geomspace(start + 0.7 * (min(first, (start + end) / 2) - start), 1.3 * end, 200)
    curves = band(ax, ages, np.log(_hazards(life, ages, start)), _name(estimate))
    heights = np.concatenate([curves[1, -1:], points]) if np.isfinite(points).sum() > 1 else curves[1]
    heights = np.clip(heights[np.isfinite(heights)], -14, 2.2)
    ax.set_xscale("log")
    ax.set_yticks(np.log(-np.log1p(-_PERCENTS / 100)), [f"{value:g}%" for value in _PERCENTS])
    ax.set_ylim(heights.min() - 0.8, heights.max() + 0.8)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if ages[-1] < 300 * ages[0] else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(color="0.92")
    labels = {"xlabel": with_unit("Age", estimate.time_unit), "ylabel": _given("Share failed", start)}
    ax.set(title="Probability plot, on Weibull paper", axisbelow=True, **labels)


@register("hazard", _of_lifetime)
def hazard(estimate: Estimate, ax: Any) -> None:
    life, _, _, end = _parts(estimate)
    ages = np.linspace(end / 100, 1.1 * end, 200)
    _, median, _ = band(ax, ages, life.hazard(ages[:, None]) * np.ones(life.size), _name(estimate))
    ax.set(xlabel=with_unit("Age", estimate.time_unit), ylabel="Failures per unit time", title="Hazard")
    ax.set(xlim=(0, None), ylim=(0, 1.6 * median.max() or None))


def _parts(estimate: Estimate) -> tuple[Lifetime, Steps | None, float, float]:
    """The lifetime, the records' own estimate, and the ages over which the two can be compared."""
    life = estimate.process.thinned(1000).lifetime()
    if not isinstance(estimate.records, Lifetimes):
        with np.errstate(over="ignore"):
            return life, None, 0.0, float(np.median(life.quantile(0.99 * life.cdf(np.float64(1e100)))))
    lead: Any = next((member for member, _ in estimate.members.values()), estimate)
    records = converted_records(lead)
    if "truncation" in records.table or estimate._has_drift:
        # The product limit would take the units on record for all that there are, or mix the levels of the past.
        return life, None, 0.0, records.oldest
    steps = survival_curve(records)
    name = steps.name + ", ages converted to these conditions" * lead.model._effects.present
    return life, steps._replace(name=name), steps.start, records.oldest


def _name(estimate: Estimate) -> str:
    name = "average of the models" if estimate.members else f"{estimate.model.name} model"
    return f"{name}, at today's level" if estimate._has_drift else name


def _hazards(life: Lifetime, ages: Array, start: float) -> Array:
    return life.after(start).cumulative_hazard(ages[:, None] - start)


def _given(label: str, start: float) -> str:
    return f"{label}, of those working at age {start:g}" if start else label
