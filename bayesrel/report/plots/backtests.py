"""What a fit of the past predicted, against what happened."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.scoring import Backtest
from bayesrel.laws.process import evenly
from bayesrel.report.plotting import CHOICE, MODEL, RECORDS, register, with_unit


@register("backtest", lambda subject: isinstance(subject, Backtest))
def totals(test: Backtest, ax: Any) -> None:
    if len(test.rounds) > 1:
        _by_cut(test, ax)
    else:
        _running(test, ax)
    ax.set(title="Back-test: predicted against actual", ylim=(0, None))


def _running(test: Backtest, ax: Any) -> None:
    (cut,) = test.rounds
    for place, (event, rows) in enumerate(cut.counts.groupby("event", sort=False)):
        curves = {
            key: np.append(0, rows[key]) for key in ("actual", "predicted", "lower", "upper", "baseline")
        }
        within = np.append(0, rows["within"])
        colour = f"C{place}"
        ax.fill_between(within, curves["lower"], curves["upper"], color=colour, alpha=0.2, linewidth=0)
        for key, dashes, label in (
            ("predicted", "--", "predicted, with 90% band"),
            ("baseline", ":", "with no model"),
        ):
            ax.plot(within, curves[key], dashes, color=colour, linewidth=1, label=None if place else label)
        ax.plot(within, curves["actual"], "o-", color=colour, markersize=4, label=f"{event} after {cut.when}")
    ax.set(
        xlabel=with_unit("Time after the cut", test.records.time_unit), ylabel="Running total", xlim=(0, None)
    )


def _by_cut(test: Backtest, ax: Any) -> None:
    """The total at the horizon of each cut."""
    table = pd.concat(cut._final_counts.assign(place=place) for place, cut in enumerate(test.rounds))
    for kind, (event, rows) in enumerate(table.groupby("event", sort=False)):
        places = rows["place"] + 0.2 * kind
        colour = f"C{kind}"
        label = f"{event} predicted, with 90% interval"
        ax.vlines(places, rows["lower"], rows["upper"], color=colour, alpha=0.3, linewidth=9, label=label)
        ax.plot(places, rows["predicted"], "_", color=colour, markersize=9)
        ax.plot(places, rows["baseline"], "x", color=CHOICE, label=None if kind else "with no model")
        ax.plot(places, rows["actual"], "o", color=RECORDS, markersize=4, label=None if kind else "actual")
    ax.set_xticks(range(len(test.rounds)), [cut.when for cut in test.rounds])
    ax.set(xlabel="Cut", ylabel="Total after the cut", xlim=(-0.5, len(test.rounds) - 0.3))
    ax.margins(y=0.3)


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
