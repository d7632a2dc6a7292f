"""Scores forward in time, by which `Auto` weights the models of dated records.

Leaving out one unit cannot see a change with the calendar, as the other units show it. So each model is fitted afresh,
roughly, at several past dates, and scored on what came next: on how many events there were, and on whose they were.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesrel.backtesting.follow_up import Backtester
from bayesrel.backtesting.outcome import FollowUp
from bayesrel.backtesting.rolling import Cut, cuts_at
from bayesrel.core import progress
from bayesrel.inference.fitting import rough_estimate
from bayesrel.inference.model import Model
from bayesrel.inference.selection.comparison import FAILURES
from bayesrel.maths import Array
from bayesrel.records import cutting
from bayesrel.records.base import Records
from bayesrel.records.periods import Periods, watch_of

_CUTS, _FEWEST_BEFORE, _FEWEST_PERIODS, _FEWEST_EVENTS = 5, 15, 8, 30


def periods_to_score(records: Records) -> Periods | None:
    """None unless the records have dates, and enough events and periods to show how their rate moves."""
    watch = watch_of(records)
    if watch is None or watch.events.sum() < _FEWEST_EVENTS:
        return None
    periods = Periods.covering(watch)
    return periods if periods.number >= _FEWEST_PERIODS else None


def forward_scores(model: Model, records: Records, seed: int) -> Array:
    """The log score after each cut, or NaN where the model could not be fitted or followed up."""
    records = cutting.to_follow(records)
    cuts = progress.each("Scoring forward in time", _cuts(records))
    return np.array([_score_after(cut, model, records, seed) for cut in cuts])


def _cuts(records: Records) -> list[Cut]:
    """They share out about the later half of the time."""
    watch = watch_of(records)
    periods = periods_to_score(records)
    if watch is None or periods is None:
        return []
    step = max(round(periods.number / (2 * _CUTS)), 1)
    edges = periods.edges[::-step][: _CUTS + 1][::-1]
    before = np.array([watch.events[watch.closes <= edge].sum() for edge in edges])
    return cuts_at(records, edges[before >= _FEWEST_BEFORE])


@np.errstate(all="ignore")
def _score_after(cut: Cut, model: Model, records: Records, seed: int) -> float:
    ages = cutting.ages_at(records, cut.at)
    try:
        estimate = rough_estimate(model, cutting.before(records, ages), seed)
        rng = np.random.default_rng(seed)
        outcome = Backtester.of(model).follow_up(estimate, records, ages, cut.horizon, rng)
    except FAILURES:
        return np.nan
    return _of_total(outcome) + _of_shares(outcome.units)


def _of_total(outcome: FollowUp) -> float:
    """By the negative binomial with the mean and variance of the futures, which are too few to show their own tails."""
    ((actual, futures),) = outcome.totals.values()
    mean = max(futures[-1].mean(), 1e-3)
    variance = max(futures[-1].var(), mean * 1.001)
    return float(stats.nbinom.logpmf(actual[-1], mean**2 / (variance - mean), mean / variance))


def _of_shares(units: pd.DataFrame) -> float:
    """By each unit's predicted share of the events. Those of one unit come in bursts, so together they count as one."""
    if not units["events"].any():
        return 0.0
    shares = np.maximum(units["expected"] / units["expected"].sum(), 1e-12)
    return float(special.xlogy(units["events"], shares).sum() * units["failed"].sum() / units["events"].sum())
