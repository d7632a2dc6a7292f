"""What a fit of the past predicted, against what happened."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.scoring import Backtest
from bayesrel.report.plotting import BASELINE, CHOICE, MODEL, register, with_unit


@register("backtest", lambda subject: isinstance(subject, Backtest))
def totals(test: Backtest, ax: Any) -> None:
    series = [
        (own, event, rows) for own in test.rounds for event, rows in own.counts.groupby("event", sort=False)
    ]
    for place, (own, event, rows) in enumerate(series):
        within, actual, predicted, lower, upper = (
            np.append(0, rows[key]) for key in ("within", "actual", "predicted", "lower", "upper")
        )
        colour, name = f"C{place}", f"{event} after {own.when}"
        ax.fill_between(within, lower, upper, color=colour, alpha=0.2, linewidth=0)
        ax.plot(
            within, predicted, "--", color=colour, linewidth=1, label="predicted, with 90% band" * (not place)
        )
        ax.plot(within, actual, "o-", color=colour, markersize=4, label=name)
    ax.set(xlabel=with_unit("Time after the cut", test.records.time_unit), ylabel="Running total")
    ax.set(title="Back-test: predicted against actual", xlim=(0, None), ylim=(0, None))


def _intervals(test: Backtest) -> list[pd.DataFrame]:
    return [own.intervals for own in test.rounds if own.intervals is not None and len(own.intervals)]


@register("backtest-units", lambda subject: isinstance(subject, Backtest) and bool(_intervals(subject)))
def units(test: Backtest, ax: Any) -> None:
    table = pd.concat(_intervals(test))
    top = 1.1 * min(table[["actual", "upper"]].to_numpy().max(), 2.5 * table["actual"].max() + 3)
    for held, rows in table.groupby("held"):
        colour = MODEL if held else CHOICE
        ax.vlines(rows["actual"], rows["lower"], np.minimum(rows["upper"], top), color=colour, alpha=0.4)
        ax.plot(
            rows["actual"],
            rows["predicted"],
            "o",
            color=colour,
            markersize=3,
            label="held" if held else "missed",
        )
    ax.axline((0, 0), slope=1, color=BASELINE, linewidth=0.8)
    ax.set(xlabel="Actual", ylabel="Predicted, with 90% interval", ylim=(0, top))
    ax.set_title(f"Back-test of each unit: {test.rounds[0].quantity}", fontsize="medium")
