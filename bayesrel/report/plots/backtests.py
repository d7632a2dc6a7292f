"""What a fit of the past predicted, against what happened."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.scoring import Backtest
from bayesrel.laws.process import evenly
from bayesrel.report.plotting import CHOICE, MODEL, RECORDS, register, with_unit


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
    table = pd.concat(_intervals(test)).sort_values(["predicted", "actual"], ignore_index=True)
    top = min(table[["actual", "upper"]].to_numpy().max(), 2.5 * table["actual"].max() + 3)
    table = table.iloc[evenly(len(table), 200)].assign(upper=lambda own: np.minimum(own["upper"], top))
    interval = {"color": MODEL, "alpha": 0.35, "linewidth": 3, "label": "90% interval"}
    ax.vlines(table.index + 1, table["lower"], table["upper"], **interval)
    for held, rows in table.groupby("held"):
        style = {"color": RECORDS if held else CHOICE, "label": "actual" if held else "actual, outside it"}
        ax.plot(rows.index + 1, rows["actual"], "o", markersize=3, **style)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("Units, in the order of their predictions")
    ax.set_title(f"Back-test of each unit: {test.rounds[0].quantity}", fontsize="medium")
