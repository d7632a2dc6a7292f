"""The events that followed a back-test's cut, beside their predictions, for each kind of records."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.core.summary import QUANTILES
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.inference.remaining_life import remaining
from bayesrel.laws.process import evenly
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.records import censoring, cutting
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.nonparametric import first_passages
from bayesrel.records.readings import Readings

_STEPS, FUTURES, _MOST_UNITS = 5, 2000, 200


class FollowUp(NamedTuple):
    """`totals` has, for each kind of event, the `actual` and the simulated numbers up to each of the times `within`.

    `units` has a row for each unit or set of like ones: its `count`, its predicted `risk`, and how many `failed`.
    `intervals` has one for each unit with an interval of its own: `actual`, `predicted`, `lower` and `upper`, which
    are a `quantity`.
    """

    within: Array
    totals: dict[str, tuple[Array, Array]]
    units: pd.DataFrame
    intervals: pd.DataFrame | None = None
    quantity: str = ""


class Backtester(Piece):
    """The piece that sets what followed a cut beside its prediction. The default serves each kind of records."""

    module = "backtesting"
    model: Model

    def follow_up(
        self, fit: Estimate, records: Records, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """`fit` is of the records before the `cuts`, which hold an age for each row."""
        if isinstance(records, Lifetimes):
            return _of_lifetimes(fit, records, cuts, horizon, rng)
        if isinstance(records, Readings):
            return _of_wear(fit, records, cuts, horizon, rng)
        return _of_repairs(fit, *watched_later(fit, records, cuts, horizon), rng)


def watched_later(
    fit: Estimate, records: Any, cuts: Array, horizon: float
) -> tuple[pd.DataFrame, UnitsInService, Array]:
    """The events that follow the cuts in some histories, their units, and the times at which to count them."""
    later = cutting.after(records, cuts)
    units = _some(fit.units_in_service(fit.own_records()), later["unit"].unique())
    return later, units, _steps(later["time"].max(), horizon)


def _some(units: UnitsInService, names: Array) -> UnitsInService:
    """Those that were watched after the cut. Each keeps its `place` among all."""
    table = units.units.assign(place=np.arange(len(units.units)))
    table = table[table["unit"].isin(names)]
    _require(len(table))
    return units._replace(units=table)


def _require(units: int) -> None:
    if not units:
        raise InputError("No unit was watched both before and after it. Cut elsewhere.")


def _steps(longest: float, horizon: float) -> Array:
    return min(longest, horizon) * np.arange(1, _STEPS + 1) / _STEPS


def predicted_for(fit: Estimate, units: UnitsInService, most: int) -> UnitPrediction:
    """The prediction for all units up to the last of these, under at `most` so many draws."""
    return units.given(fit.thinned(most), np.arange(units.units["place"].max() + 1))


@np.errstate(all="ignore")
def _failures(
    fit: Estimate, units: UnitsInService, followed: pd.DataFrame, within: Array, rng: np.random.Generator
) -> FollowUp:
    """`followed` has each unit's `place`, and the `time` after which it `failed` or was last seen.

    A unit that failed would have been watched for longer. How long is drawn from those that outlasted it.
    """
    time, failed = followed["time"].to_numpy(), followed["failed"].to_numpy()
    ends = np.where(failed, censoring._ends(0 * time, time, failed, rng), time)
    by_end = followed.assign(end=np.minimum(ends, within[-1])).groupby(["place", "end"])
    sets = by_end.size().reset_index(name="count")
    place, end, count = (sets[key].to_numpy() for key in sets)
    predicted = predicted_for(fit, units, int(np.clip(2_000_000 // len(sets), 50, 500)))
    made = []
    for step in within:
        probabilities = np.clip(-np.expm1(-predicted.hazard(place, np.minimum(end, step))), 0, 1)
        # A sum of unlike Bernoulli trials is drawn as the binomial with its mean and variance.
        mean, square = (
            np.resize(np.maximum(count @ probabilities**power, 1e-9**power), FUTURES) for power in (1, 2)
        )
        trials = np.ceil(np.minimum(mean**2 / square, 1e15))
        made.append(rng.binomial(trials.astype(int), np.minimum(mean / trials, 1)))
    actual = np.sum(failed & (time <= within[:, None] * (1 + 1e-9)), axis=1)
    in_time = followed.assign(failed=failed & (time <= within[-1] * (1 + 1e-9)))
    table = in_time.groupby("place")["failed"].agg(["size", "sum"])
    risk = -np.expm1(-predicted.hazard(table.index.to_numpy(), np.full(len(table), np.median(within)))).mean(
        axis=1
    )
    ranked = pd.DataFrame({"count": table["size"], "failed": table["sum"], "risk": risk})
    return FollowUp(within, {"failures": (actual, np.array(made))}, ranked)


def _of_lifetimes(
    fit: Estimate, records: Lifetimes, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    past = fit.own_records()
    assert isinstance(past, Lifetimes)
    rows = records.table.index.get_indexer(past.table.index[past.in_service])
    _require(len(rows))
    if records["count"][rows].sum() > limits.SIMULATED_UNITS:
        raise InputError(f"Over {limits.SIMULATED_UNITS:,} units are too many to back-test. Use a sample.")
    closing = np.zeros(len(records), int)
    closing[records.episodes.first[records.episodes.last]] = np.flatnonzero(records.episodes.last)
    last, place = closing[records.episodes.first[rows]], np.arange(len(rows))
    followed = pd.DataFrame(
        {"place": place, "time": records.last_seen[last] - cuts[rows], "failed": records.failed[last]}
    )
    within = _steps(followed["time"].max(), horizon)
    if np.any(bounded := (records.failed & ~records.exact)[last]):
        # Such failures are seen only at inspections.
        visits = np.unique(followed["time"][bounded])
        within = np.unique(visits[np.abs(visits - within[:, None]).argmin(axis=1)])
    units = fit.units_in_service(past)
    units = units._replace(units=units.units.assign(place=place))
    return _failures(fit, units, followed.loc[followed.index.repeat(records["count"][rows])], within, rng)


def _of_wear(
    fit: Estimate, records: Readings, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """With no failure level, that which half of the units had reached by their last readings stands in."""
    if records.several_indicators:
        raise InputError("A back-test takes one indicator of wear. Keep one.")
    process, later = fit.process.members[0], records["time"] - cuts
    records = replace(records, table=records.table[later <= horizon])
    sign, level, stated = 1.0, np.inf, fit.conditions.get("failure_level")
    if isinstance(process, Wear):
        read = records.measured()
        sign, level = process.gauge.sign, float(np.median(read["level"][read.closes]))
        level = level if stated is None else stated
        fit = fit.at(failure_level=level)
    everything, lives = fit.units_in_service(fit.own_records()), first_passages(records, sign, level)
    ends = lives.table.set_index("unit")
    ages = everything.units.set_index("unit")["age"]
    time = (ends["lower"] - ages).dropna()
    units = _some(everything, time.index[time > 0])
    names = units.units["unit"]
    place, failed = units.units["place"].to_numpy(), np.isfinite(ends["upper"][names])
    followed = pd.DataFrame({"place": place, "time": time[names], "failed": failed})
    outcome = _failures(fit, units, followed, _steps(followed["time"].max(), np.inf), rng)
    if not isinstance(process, Wear):
        return outcome
    what = "failures" if stated is not None else f"units past {level:.4g}"
    outcome = outcome._replace(totals={what: outcome.totals["failures"]})
    return outcome._replace(
        intervals=_passages(fit, records.measured(), units, sign, stated),
        quantity="the age at which it wore to its last level",
    )


def _passages(
    fit: Estimate, readings: Readings, units: UnitsInService, sign: float, stated: float | None
) -> pd.DataFrame:
    """When each unit was to reach its last level or, if it got that far, the failure level."""
    few, rows, paths = fit.thinned(200), [], dict(list(readings.table.groupby("unit", sort=False)))
    starts = [sign * part.gauge.start for part in few.process.members if isinstance(part, Wear)]
    for unit in units.units.iloc[evenly(len(units.units), _MOST_UNITS)].itertuples():
        own = paths[unit.unit]
        level, age = own["level"].iloc[-1], own["time"].iloc[-1]
        if stated is not None and np.any(sign * own["level"] >= sign * stated):
            level, age = stated, first_passages(replace(readings, table=own), sign, stated)["lower"][0]
        if age > unit.age and sign * level > max(sign * unit.level, *starts):
            predicted = units.given(few.at(failure_level=level), np.array([unit.place]))
            lower, median, upper = unit.age + remaining(predicted, np.zeros(1, int), readings.oldest)[0]
            rows.append((unit.unit, age, median, lower, upper))
    return pd.DataFrame(rows, columns=["unit", "actual", "predicted", "lower", "upper"]).set_index("unit")


def _of_repairs(
    fit: Estimate, later: pd.DataFrame, units: UnitsInService, within: Array, rng: np.random.Generator
) -> FollowUp:
    """Each unit is followed up to its next replacement. Services are not foreseen."""
    names, place = units.units["unit"], units.units["place"].to_numpy()
    ends = np.zeros(place.max() + 1)
    ends[place] = later.groupby("unit")["time"].max()[names]
    many = fit.repeated(int(np.clip(2_000_000 // len(ends), 200, FUTURES)))
    simulate = units.given(many, np.arange(len(ends))).counts
    if simulate is None:
        raise InputError(f"The {fit.name} model does not count repairs, so it cannot be back-tested on them.")
    made = [simulate(np.minimum(ends, step)[:, None], rng)[place] for step in within]
    so_far = (later["repairs"] * (later["time"] <= step * (1 + 1e-9)) for step in within)
    seen = [repairs.groupby(later["unit"]).sum()[names].to_numpy() for repairs in so_far]
    lower, _, upper = np.quantile(made[-1], QUANTILES, axis=1, method="inverted_cdf")
    intervals = pd.DataFrame(
        {"actual": seen[-1], "predicted": made[-1].mean(axis=1), "lower": lower, "upper": upper}, names
    )
    predicted = units.given(many.thinned(200), np.arange(len(ends)))
    risk = predicted.hazard(place, np.full(len(place), within[-1])).mean(axis=1)
    ranked = pd.DataFrame({"count": 1, "failed": seen[-1] > 0, "risk": risk})
    totals = {"repairs": (np.sum(seen, axis=1), np.sum(made, axis=1))}
    return FollowUp(within, totals, ranked, intervals, "its number of repairs")
