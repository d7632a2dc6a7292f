"""The repairs that followed a cut, in histories and in dated totals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Stretches
from bayesrel.backtesting.outcome import (
    FUTURES,
    FollowUp,
    among,
    beside_futures,
    predicted_for,
    watched_later,
)
from bayesrel.core.errors import InputError
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts


def of_repairs(
    fit: Estimate, records: Records, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """Each unit is followed up to its next replacement. Services are not foreseen."""
    later, units, within = watched_later(fit, records, cuts, horizon)
    repairs = records["count"] * np.isin(records["event"], gaps.REPAIRS)
    past = _Past(records["unit"], Stretches.of_log(records, cuts), repairs)
    return _counted(fit, later, units, within, past, rng)


def of_totals(
    fit: Estimate, records: Counts, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """Time is each unit's exposure, which counts from its last total before the cut. A total is never split."""
    table = records.table.assign(is_past=cuts >= 0, repairs=records["count"]).iloc[
        np.argsort(-cuts, kind="stable")
    ]
    before = table["exposure"].where(table["is_past"], 0).groupby(table["unit"]).transform("sum")
    table["time"] = table.groupby("unit")["exposure"].cumsum() - before
    later = table[~table["is_past"] & (table["time"] <= horizon * (1 + 1e-9))]
    units = among(fit.units_in_service(fit.own_records()), later["unit"].unique())
    closes = table["time"].to_numpy()
    watch = Stretches(closes - table["exposure"].to_numpy(), closes)
    past = _Past(table["unit"].to_numpy(), watch, table["count"].to_numpy())
    outcome = _counted(fit, later, units, np.array([later["time"].max()]), past, rng)
    return outcome._replace(
        totals={"events": outcome.totals["repairs"]},
        baseline_totals={"events": outcome.baseline_totals["repairs"]},
        quantity="its number of events",
    )


class _Past(NamedTuple):
    """For each row of some records: its `unit`, its stretch of `watch`, and the `events` that close it."""

    unit: Array
    watch: Stretches
    events: Array

    def fleet_rate(self, span: float) -> float:
        return self.watch.last_rate(self.watch.closes, self.events, span)

    def unit_rates(self, span: float) -> pd.Series:
        """Each unit's rate in the `span` before the cut."""
        watched = self.watch.watched(-span, 0)
        events = np.where(watched > 1e-9 * span, self.events, 0)
        sums = pd.DataFrame({"events": events, "watched": watched}).groupby(self.unit).sum()
        return (sums["events"] / sums["watched"]).fillna(0)


def _counted(
    fit: Estimate,
    later: pd.DataFrame,
    units: UnitsInService,
    within: Array,
    past: _Past,
    rng: np.random.Generator,
) -> FollowUp:
    """`later` has the `unit`, the `time` from the cut and the `repairs` of each row that followed it."""
    names = units.units["unit"]
    place = units.units["place"].to_numpy()
    ends = np.zeros(place.max() + 1)
    ends[place] = later.groupby("unit")["time"].max()[names]
    many = fit.repeated(int(np.clip(2_000_000 // len(ends), 200, FUTURES)))
    simulate = units.given(many, np.arange(len(ends))).counts
    if simulate is None:
        raise InputError(f"The {fit.name} model does not count repairs, so it cannot be back-tested on them.")
    made = [simulate(np.minimum(ends, step)[:, None], rng)[place] for step in within]
    seen = [_so_far(later, step)[names].to_numpy() for step in within]
    spans = np.minimum(ends[place], within[:, None])
    intervals = pd.DataFrame(beside_futures(seen[-1], made[-1]), names)
    intervals["baseline"] = past.unit_rates(within[-1])[names].to_numpy() * spans[-1]
    outcome = FollowUp(
        within,
        {"repairs": (np.sum(seen, axis=1), np.sum(made, axis=1))},
        _ranked(predicted_for(many, units, 200), place, seen[-1], spans[-1], within[-1]),
        intervals,
        "its number of repairs",
        {"repairs": past.fleet_rate(within[-1]) * spans.sum(axis=1)},
    )
    return outcome.ranked_by_record(fit.own_records(), units.units)


def _so_far(later: pd.DataFrame, time: float) -> pd.Series:
    return later["repairs"].where(later["time"] <= time * (1 + 1e-9), 0).groupby(later["unit"]).sum()


def _ranked(
    predicted: UnitPrediction, place: Array, seen: Array, spans: Array, horizon: float
) -> pd.DataFrame:
    """A unit's risk is over the whole `horizon`, and what is expected of it over its own span of watch."""
    risk = predicted.hazard(place, np.full(len(place), horizon)).mean(axis=1)
    expected = (predicted.mean_repairs or predicted.hazard)(place, spans).mean(axis=1)
    return pd.DataFrame({"count": 1, "failed": seen > 0, "risk": risk, "events": seen, "expected": expected})
