"""The cost curves of the strategies, together."""

import math
from typing import Any

import numpy as np

from bayesrel.core.wording import number, per
from bayesrel.maths import Array
from bayesrel.report.curves import typical_draws
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, RECORDS, register, with_unit
from bayesrel.strategy import text
from bayesrel.strategy.names import AGE, BLOCK, INSPECTION, PROOF_TEST, RUN_TO_FAILURE
from bayesrel.strategy.result import Strategies
from bayesrel.strategy.rows import HALF_PF_INTERVAL, TODAY

_COLOURS = {AGE: MODEL, BLOCK: "#2e8b6f", INSPECTION: CHOICE, PROOF_TEST: CHOICE}
_STYLES = {BLOCK: "-."}
_MARKS = {HALF_PF_INTERVAL: ("s", CHOICE), TODAY: ("D", RECORDS)}
_POINTS = 40
_MARGIN = 5
_DRAWS = 1000
"""More than for one curve, since each must meet the level of running to failure at its far end."""


def _curves(table: Strategies) -> list[Any]:
    return [row for row in table.rows.values() if row.decision and row.name != RUN_TO_FAILURE]


@register("strategies", lambda subject: isinstance(subject, Strategies) and bool(_curves(subject)))
def strategies(table: Strategies, ax: Any) -> None:
    """Means, as those of the table. The point at each best setting has the 90% interval of its cost."""
    from matplotlib.ticker import LogLocator

    unit = table._estimate.time_unit
    times = _times(table)
    for row in _curves(table):
        _curve(ax, row, times)
    _level(ax, table.rows[RUN_TO_FAILURE], "--")
    for name in _MARKS:
        if name in table.rows:
            _mark(ax, table.rows[name])
    if _has_limits(table.best.decision):
        ax.plot([], [], color=RECORDS, alpha=0.25, label="faint, or *: breaks a limit")
    is_uncertain = table.best.decision is not None and table.best.decision.draws > 1
    cost = "Mean cost" if is_uncertain else "Cost"
    ax.set(xscale="log", xlim=(times[0], times[-1]), ylim=(0, _ceiling(table)))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    ax.xaxis.set_minor_formatter("")
    ax.set(xlabel=with_unit("Age or interval", unit), ylabel=f"{cost} {per(unit)}")
    ax.set_title(f"{cost} of each strategy" + (", with a 90% interval at its best" if is_uncertain else ""))
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def _time(row: Any) -> float:
    return next(iter(row.settings.values()))


def _times(table: Strategies) -> Array:
    """Around every setting in the table. For a strategy that does not pay, up to where most units have failed."""
    marked = [_time(row) for row in table.rows.values() if not row.reason and text.acts(row)]
    for row in _curves(table):
        if not text.acts(row):
            (span,) = row.decision._problem.ranges.values()
            marked.append(span.grid[len(span.grid) * 3 // 4])
    return np.geomspace(min(marked) / _MARGIN, max(marked) * _MARGIN, _POINTS)


def _curve(ax: Any, row: Any, times: Array) -> None:
    problem = typical_draws(row.decision, _DRAWS)
    (name,) = row.settings
    if text.acts(row):
        times = np.sort([*times, _time(row)])
    means = [problem.losses({name: time}).mean() for time in times]
    colour = _COLOURS[row.name]
    style = {"color": colour, "linestyle": _STYLES.get(row.name, "-")}
    if _has_limits(row.decision):
        ax.plot(times, means, alpha=0.25, **style)
        allowed = [not row.decision._problem.score({name: time}).breach for time in times]
        means = list(np.where(allowed, means, np.nan))
    ax.plot(times, means, label=_label(row), **style)
    if text.acts(row):
        ax.vlines(_time(row), row.cost_rate.lower, row.cost_rate.upper, color=colour, alpha=0.4, linewidth=3)
        ax.plot(_time(row), row.cost_rate.mean, "o", color=colour)


def _has_limits(decision: Any) -> bool:
    return bool(decision.constraints.max_failure_probability or decision.constraints.min_availability)


def _mark(ax: Any, row: Any) -> None:
    if not text.acts(row):
        _level(ax, row, ":")
        return
    marker, colour = _MARKS[row.name]
    ax.plot(
        _time(row),
        row.cost_rate.mean,
        marker,
        color=colour,
        fillstyle="none",
        zorder=5,
        label=_label(row),
    )


def _level(ax: Any, row: Any, style: str) -> None:
    if math.isfinite(row.cost_rate.mean):
        ax.axhline(row.cost_rate.mean, color=BASELINE, linestyle=style, label=_label(row))


def _label(row: Any) -> str:
    cost = number(row.cost_rate.mean) if row.feasible else f"{number(row.cost_rate.mean)}*"
    if text.acts(row):
        return f"{row.name}, {text.setting(row, None)}: {cost}"
    return f"{row.name}: {cost if row.name in (RUN_TO_FAILURE, TODAY) else 'never pays'}"


def _ceiling(table: Strategies) -> float | None:
    """High enough for every mean and the interval of the best. Doing nothing may be far above them all."""
    rows: list[Any] = [row for row in table.rows.values() if not row.reason]
    acting = [1.5 * max(row.cost_rate.mean, 0.75 * row.cost_rate.upper) for row in rows if text.acts(row)]
    nothing = 1.4 * rows[0].cost_rate.mean if math.isfinite(rows[0].cost_rate.mean) else 0.0
    if not acting:
        return 1.5 * nothing or None
    return max(*acting, min(nothing, 4 * max(acting))) or None
