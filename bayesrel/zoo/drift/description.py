"""What a reader must know of a fit with drift: which level its results take, and what it cannot tell apart."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import counted
from bayesrel.inference.description import Describer
from bayesrel.maths import Array
from bayesrel.records.periods import Periods, Watch
from bayesrel.zoo.drift import walk
from bayesrel.zoo.drift.option import DriftingModel

_LEAST_CHANGE, _LEAST_RANGE = 1.15, 1.5
_LEAST_SPREAD_OF_AGES = 0.1
"""As a share of their whole variance."""
_ONE_COHORT = (
    "At any one date the units are all of about one age, so these records cannot tell ageing from drift. Use this fit "
    "for near forecasts. Do not act on what it says of age, nor on its choice of when to replace."
)
_SILENT_SHARE, _FEWEST_MISSED = 0.2, 10


class DriftingDescriber(Describer):
    model: DriftingModel
    _rest_on_priors = tuple(walk.DOMAINS)

    def notes(self) -> list[str]:
        if not self.model._has_periods:
            return []
        return [
            f"The fleet's rate may drift in steps of {self.model._drift_periods.name}. The parameters hold at its "
            "usual level, and lives, forecasts and long-run results at today's: level_today times that."
        ]


def drift_warnings(fit: Any, ages: Array = None) -> list[str]:
    """If the records have `ages`, they are those at the close of each stretch of watch."""
    if not fit.model.drift:
        return []
    watch = fit.model._watch(fit.records)
    periods = fit.model._drift_periods
    messages = [*_moved(fit), *_fell_silent(periods, watch)]
    levels = np.median(fit.draws["drift_effect"], axis=1)
    if ages is not None and np.ptp(levels) > np.log(_LEAST_RANGE) and is_one_cohort(periods, watch, ages):
        messages.append(_ONE_COHORT)
    return messages


def _moved(fit: Any) -> list[str]:
    level = Summary.of(fit.draws["level_today"])
    if level.lower < 1 < level.upper or 1 / _LEAST_CHANGE < level.median < _LEAST_CHANGE:
        return []
    return [
        f"Age aside, the fleet's rate today is {level.written(2)} times its usual level in the records. Forecasts "
        "start from there, and a long-run policy takes today's level to last. Judge whether its cause will."
    ]


def _fell_silent(periods: Periods, watch: Watch) -> list[str]:
    """Drift would take a log that is not up to date for a fleet that has stopped failing."""
    events = periods.totals(watch.closes, watch.events)
    for last in range(len(events) // 2, 0, -1):
        usual = np.median(events[-last - 3 : -last])
        if usual * last >= _FEWEST_MISSED and events[-last:].max() < _SILENT_SHARE * usual:
            return [
                f"Since {periods.date(-last - 1)} the records have {counted(events[-last:].sum(), 'event')}, where the "
                f"time before would give {usual * last:,.0f}. If the latest are not yet entered, forecasts are too "
                "low: end the records at a date up to which they are complete."
            ]
    return []


def is_one_cohort(periods: Periods, watch: Watch, ages: Array) -> bool:
    """Whether the units that fail at any one date have about one age. Only unlike ages tell ageing from drift."""
    has_events = watch.events > 0
    weights = watch.events[has_events]
    if weights.sum() < 2:
        return False
    ages = ages[has_events]
    days = watch.closes[has_events]
    period_means = periods.totals(days, weights * ages) / np.maximum(periods.totals(days, weights), 1)
    within = weights @ (ages - period_means[periods.closing(days)]) ** 2
    return bool(within < _LEAST_SPREAD_OF_AGES * (weights @ (ages - np.average(ages, weights=weights)) ** 2))
