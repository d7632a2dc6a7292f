"""The failures that followed a cut, in lifetimes and in readings of wear."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Lines, Stretches
from bayesrel.backtesting.outcome import FUTURES, FollowUp, among, require_units, steps
from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import UnitsInService
from bayesrel.inference.remaining_life import remaining
from bayesrel.laws.process import evenly
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.records import censoring
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.nonparametric import first_passages
from bayesrel.records.readings import Readings

_MOST_UNITS = 200


def _with_ends(followed: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """`followed` has each unit's `place`, and the `time` after which it `failed` or was last seen.

    A unit that failed would have been watched for longer. That `end` is drawn from those that outlasted it.
    """
    time = followed["time"].to_numpy()
    failed = followed["failed"].to_numpy()
    return followed.assign(end=np.where(failed, censoring._ends(0 * time, time, failed, rng), time))


@np.errstate(all="ignore")
def failures_of(
    fit: Estimate, units: UnitsInService, followed: pd.DataFrame, within: Array, rng: np.random.Generator
) -> FollowUp:
    """For units that were `followed`, as `_with_ends` gives them."""
    by_end = followed.assign(end=np.minimum(followed["end"], within[-1])).groupby(["place", "end"])
    sets = by_end.size().reset_index(name="count")
    place, end, count = (sets[key].to_numpy() for key in sets)
    draws = int(np.clip(2_000_000 // len(sets), 200, 500))
    predicted = units.given(fit.repeated(draws), np.arange(place.max() + 1))
    made = []
    for step in within:
        probabilities = np.clip(-np.expm1(-predicted._drifting_hazard(place, np.minimum(end, step))), 0, 1)
        made.append(_sum_of_trials(count, probabilities, rng))
    in_time = followed["failed"].to_numpy() & (followed["time"].to_numpy() <= within[:, None] * (1 + 1e-9))
    table = followed.assign(failed=in_time[-1]).groupby("place")["failed"].agg(count="size", failed="sum")
    hazards = predicted.hazard(table.index.to_numpy(), np.full(len(table), np.median(within)))
    expected = np.bincount(place, count * probabilities.mean(axis=1))[table.index] / table["count"]
    table = table.assign(risk=-np.expm1(-hazards).mean(axis=1), events=table["failed"], expected=expected)
    return FollowUp(within, {"failures": (in_time.sum(axis=1), np.array(made))}, table)


def _sum_of_trials(count: Array, probabilities: Array, rng: np.random.Generator) -> Array:
    """Futures of a sum of unlike Bernoulli trials, drawn as the binomial with its mean and variance."""
    mean = np.resize(np.maximum(count @ probabilities, 1e-9), FUTURES)
    square = np.resize(np.maximum(count @ probabilities**2, 1e-18), FUTURES)
    trials = np.ceil(np.minimum(mean**2 / square, 1e15))
    return rng.binomial(trials.astype(int), np.minimum(mean / trials, 1))


def _as_last_period(
    records: Lifetimes, cuts: Array, followed: pd.DataFrame, within: Array
) -> dict[str, Array]:
    """The failures of the units that were `followed`, at the rate of the last period."""
    watch = Stretches.of_lifetimes(records, cuts)
    rate = watch.last_rate(watch.closes, records["count"] * records.failed, within[-1])
    return {
        "failures": np.array([-np.expm1(-rate * np.minimum(followed["end"], step)).sum() for step in within])
    }


def of_lifetimes(
    fit: Estimate, records: Lifetimes, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    past = fit.own_records()
    assert isinstance(past, Lifetimes)
    rows = records.table.index.get_indexer(past.table.index[past.in_service])
    require_units(len(rows))
    if records["count"][rows].sum() > limits.SIMULATED_UNITS:
        raise InputError(f"Over {limits.SIMULATED_UNITS:,} units are too many to back-test. Use a sample.")
    closing = np.zeros(len(records), int)
    closing[records.episodes.first[records.episodes.last]] = np.flatnonzero(records.episodes.last)
    last, place = closing[records.episodes.first[rows]], np.arange(len(rows))
    followed = pd.DataFrame(
        {"place": place, "time": records.last_seen[last] - cuts[rows], "failed": records.failed[last]}
    )
    within = steps(followed["time"].max(), horizon)
    if np.any(bounded := (records.failed & ~records.exact)[last]):
        # Such failures are seen only at inspections.
        visits = np.unique(followed["time"][bounded])
        within = np.unique(visits[np.abs(visits - within[:, None]).argmin(axis=1)])
    units = fit.units_in_service(past)
    units = units._replace(units=units.units.assign(place=place))
    followed = _with_ends(followed.loc[followed.index.repeat(records["count"][rows])], rng)
    outcome = failures_of(fit, units, followed, within, rng).ranked_by_record(past, units.units)
    return outcome._replace(baseline_totals=_as_last_period(records, cuts, followed, within))


def of_wear(
    fit: Estimate, records: Readings, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """With no failure level, that which half of the units had reached by their last readings stands in."""
    if records.several_indicators:
        raise InputError("A back-test takes one indicator of wear. Keep one.")
    cut_by_unit = pd.Series(cuts).groupby(records["unit"]).first()
    records = replace(records, table=records.table[records["time"] - cuts <= horizon])
    process = fit.process.members[0]
    if isinstance(process, Wear):
        return _of_passages(fit, records, process.gauge.sign, rng)
    lives = first_passages(records, 1.0, np.inf)
    units, followed = followed_lives(fit, lives, rng)
    outcome = failures_of(fit, units, followed, steps(followed["time"].max(), np.inf), rng)
    free_totals = _as_last_period(lives, cut_by_unit[lives["unit"]].to_numpy(), followed, outcome.within)
    return outcome.ranked_by_record(fit.own_records(), units.units)._replace(baseline_totals=free_totals)


def followed_lives(
    fit: Estimate, lives: Lifetimes, rng: np.random.Generator
) -> tuple[UnitsInService, pd.DataFrame]:
    """The units whose `lives` went on past their last readings in the `fit`, and what became of them."""
    serving = fit.units_in_service(fit.own_records())
    ends = lives.table.set_index("unit")
    time = (ends["lower"] - serving.units.set_index("unit")["age"]).dropna()
    units = among(serving, time.index[time > 0])
    names = units.units["unit"]
    failed = np.isfinite(ends["upper"][names])
    columns = {"place": units.units["place"].to_numpy(), "time": time[names], "failed": failed}
    return units, _with_ends(pd.DataFrame(columns), rng)


def _of_passages(fit: Any, records: Readings, sign: float, rng: np.random.Generator) -> FollowUp:
    readings = records.measured()
    stated = fit.conditions.get("failure_level")
    level = float(np.median(readings["level"][readings.closes])) if stated is None else stated
    fit = fit.at(failure_level=level)
    units, followed = followed_lives(fit, first_passages(records, sign, level), rng)
    outcome = failures_of(fit, units, followed, steps(followed["time"].max(), np.inf), rng)
    lines = Lines.through(fit.own_records().measured())
    outcome = outcome._replace(
        totals={f"units past {level:.4g}" if stated is None else "failures": outcome.totals["failures"]},
        intervals=_passages(fit, readings, units, lines, sign, stated),
        quantity="the age at which it wore to its last level",
    )
    to_level = lines.ages_at(units.units["unit"], level, sign) - units.units["age"].to_numpy()
    return outcome.beside_lines(to_level, followed["end"].to_numpy())


def _passages(
    fit: Estimate, readings: Readings, units: UnitsInService, lines: Lines, sign: float, stated: float | None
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
            by_line = max(lines.ages_at([unit.unit], level, sign)[0], unit.age)
            rows.append((unit.unit, age, median, lower, upper, by_line))
    return pd.DataFrame(
        rows, columns=["unit", "actual", "predicted", "lower", "upper", "baseline"]
    ).set_index("unit")
