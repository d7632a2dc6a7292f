"""The index of each unit against the level at which units fail, and the signals that make it up."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.summary import QUANTILES
from bayesrel.inference.estimate import Estimate
from bayesrel.report.plotting import BASELINE, MODEL, register
from bayesrel.zoo.degradation.models.health_index import HealthIndex
from bayesrel.zoo.degradation.plots import readings

_BANDS = 15
_MOST_SIGNALS = 10


def _of_index(subject: Any) -> bool:
    return (
        isinstance(subject, Estimate)
        and isinstance(subject.model, HealthIndex)
        and subject.records is not None
    )


@register("health-index", _of_index)
def health_index(estimate: Any, ax: Any) -> None:
    records = estimate.model.check(estimate.records)
    readings(records, ax)
    few = estimate.repeated(4000).draws
    lower, middle, upper = np.quantile(np.random.default_rng(0).normal(few["end"], few["end_sd"]), QUANTILES)
    ax.axhspan(lower, upper, color=MODEL, alpha=0.2, linewidth=0)
    ax.axhline(middle, color=MODEL, label="true index at failure, with 90% of units")
    ax.set(ylabel="Health index", title="The index of each unit, and where units fail")


@register("signals", lambda subject: _of_index(subject) and bool(subject.records.unit_failed.any()))
def signals(estimate: Any, ax: Any) -> None:
    """The signals that add most, as means over the failed units."""
    records = estimate.records
    lives = records.table[records.table["failed"]].groupby("unit")["time"].min()
    read = records.measured()
    shares = read.table["time"] / read.table["unit"].map(lives)
    bands = np.ceil(shares * _BANDS).clip(lower=1)
    model = estimate.model
    terms = pd.DataFrame(
        {
            name: weight * (read.signal(name) - model.baselines[name])
            for name, weight in model.weights.items()
        },
        read.table.index,
    )
    means = terms.groupby(bands).mean()
    for name in means.iloc[-1].abs().nlargest(_MOST_SIGNALS).index:
        ax.plot(100 * shares.groupby(bands).mean(), means[name], ".-", label=name)
    ax.axhline(0, color=BASELINE, linewidth=0.5)
    ax.set(xlabel="Share of the life (%)", ylabel="Weight times excess over baseline", xlim=(0, 100))
    ax.set_title("What each signal adds to the index")
