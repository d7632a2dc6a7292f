"""The fleet's rate against the calendar."""

from typing import Any

import numpy as np

from bayesrel.inference.estimate import Estimate
from bayesrel.report.plotting import BASELINE, CHOICE, band, register
from bayesrel.tables import dates


def _drifting_part(subject: Any) -> Any:
    """The weightiest estimate with drift among those that make up the subject, or None."""
    parts = subject.sources().values() if isinstance(subject, Estimate) else ()
    return next((part for part in parts if "drift_effect" in part.draws), None)


@register("drift", lambda subject: _drifting_part(subject) is not None, rank=-1)
def drift(estimate: Estimate, ax: Any) -> None:
    part = _drifting_part(estimate)
    periods = part.model._drift_periods
    level = part.draws["level_today"]
    past = level * np.exp(part.draws["drift_effect"][:-1])
    _steps(ax, periods.edges, past, "each period: median", interval="90% interval")
    law = part.model._drift_ahead(part.draws)
    count = int(np.clip(periods.number // 4, 2, 12))
    ahead = level * law.paths(count * law.period).factors[:count]
    edges = periods.edges[-1] + periods.days * np.arange(count + 1)
    _steps(ax, edges, ahead, "to come: median (the mean stays level)", colour=CHOICE, interval=None)
    ax.axhline(1, color=BASELINE, linestyle="--", linewidth=1, label="the usual level")
    ax.set(
        ylabel="Rate over the usual one, age aside", title="The fleet's rate by the calendar", ylim=(0, None)
    )
    ax.tick_params(axis="x", labelrotation=30)


def _steps(ax: Any, edges: Any, factors: Any, label: str, **style: Any) -> None:
    band(ax, dates.stamps(np.repeat(edges, 2)[1:-1]), np.repeat(factors, 2, axis=0), label, **style)
