"""The events that followed a back-test's cut, beside their predictions, for each kind of records."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.backtesting import baselines
from bayesrel.backtesting.baselines import Lines, Stretches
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
from bayesrel.records import censoring, cutting, gaps
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.nonparametric import first_passages
from bayesrel.records.readings import Readings

_STEPS, FUTURES, _MOST_UNITS = 5, 2000, 200


class Baselines(NamedTuple):
    """The names of the predictions with no model: of the `totals`, of each of the `units`, and of their `ranking`."""

    totals: str = baselines.LAST_PERIOD
    units: str = baselines.LAST_PERIOD
    ranking: str = ""


class FollowUp(NamedTuple):
    """`totals` has, for each kind of event, the `actual` and the simulated numbers up to each of the times `within`.

    `units` has a row for each unit or set of like ones: its `count`, its predicted `risk`, and how many `failed`.
    `intervals` has one for each unit with an interval of its own: `actual`, `predicted`, `lower` and `upper`, which
    are a `quantity`.

    With no model, the totals would be the `baseline_totals`, and the risks and the units' values the column `baseline`
    of those tables. To be scored forward in time, `units` also needs the `events` of each row, and those `expected` of
    one of its units.
    """

    within: Array
    totals: dict[str, tuple[Array, Array]]
    units: pd.DataFrame
    intervals: pd.DataFrame | None = None
    quantity: str = ""
    baseline_totals: Mapping[str, Array] = {}
    baselines: Baselines = Baselines()

    def beside_lines(self, to_level: Array, ends: Array) -> "FollowUp":
        """With the baseline of wear, from the times in which each unit's line reaches the level and its watch `ends`."""
        reached = to_level <= np.minimum(ends, self.within[:, None])
        return self._replace(
            units=self.units.assign(baseline=-to_level),
            baseline_totals=dict.fromkeys(self.totals, reached.sum(axis=1)),
            baselines=Baselines(baselines.STRAIGHT_LINE, baselines.STRAIGHT_LINE, baselines.STRAIGHT_LINE),
        )

    def ranked_by_record(self, past: Records, units: pd.DataFrame) -> "FollowUp":
        """With the free ranking, from the records of the `past` and the `unit` and `age` of each row."""
        past_failures = past._present(units["unit"]).past_failures
        name, keys = baselines.by_record(past_failures, units["age"].to_numpy())
        return self._replace(
            units=self.units.assign(baseline=keys), baselines=self.baselines._replace(ranking=name)
        )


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
        if isinstance(records, Counts):
            return _of_totals(fit, records, cuts, horizon, rng)
        return _of_repairs(fit, records, cuts, horizon, rng)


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


def _with_ends(followed: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """`followed` has each unit's `place`, and the `time` after which it `failed` or was last seen.

    A unit that failed would have been watched for longer. That `end` is drawn from those that outlasted it.
    """
    time = followed["time"].to_numpy()
    failed = followed["failed"].to_numpy()
    return followed.assign(end=np.where(failed, censoring._ends(0 * time, time, failed, rng), time))


@np.errstate(all="ignore")
def _failures(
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
    followed = _with_ends(followed.loc[followed.index.repeat(records["count"][rows])], rng)
    outcome = _failures(fit, units, followed, within, rng).ranked_by_record(past, units.units)
    return outcome._replace(baseline_totals=_as_last_period(records, cuts, followed, within))


def _of_wear(
    fit: Estimate, records: Readings, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """With no failure level, that which half of the units had reached by their last readings stands in."""
    if records.several_indicators:
        raise InputError("A back-test takes one indicator of wear. Keep one.")
    process, later = fit.process.members[0], records["time"] - cuts
    cut_by_unit = pd.Series(cuts).groupby(records["unit"]).first()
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
    followed = _with_ends(pd.DataFrame({"place": place, "time": time[names], "failed": failed}), rng)
    outcome = _failures(fit, units, followed, _steps(followed["time"].max(), np.inf), rng)
    if not isinstance(process, Wear):
        free = _as_last_period(lives, cut_by_unit[lives["unit"]].to_numpy(), followed, outcome.within)
        return outcome.ranked_by_record(fit.own_records(), units.units)._replace(baseline_totals=free)
    what = "failures" if stated is not None else f"units past {level:.4g}"
    lines = Lines.through(fit.own_records().measured())  # type: ignore[attr-defined]
    to_level = lines.ages_at(names, level, sign) - units.units["age"].to_numpy()
    outcome = outcome._replace(
        totals={what: outcome.totals["failures"]},
        intervals=_passages(fit, records.measured(), units, lines, sign, stated),
        quantity="the age at which it wore to its last level",
    )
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


def _of_repairs(
    fit: Estimate, records: Records, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """Each unit is followed up to its next replacement. Services are not foreseen."""
    later, units, within = watched_later(fit, records, cuts, horizon)
    repairs = records["count"] * np.isin(records["event"], gaps.REPAIRS)
    past = _Past(records["unit"], Stretches.of_log(records, cuts), repairs)
    return _counted(fit, later, units, within, past, rng)


def _of_totals(
    fit: Estimate, records: Counts, cuts: Array, horizon: float, rng: np.random.Generator
) -> FollowUp:
    """Time is each unit's exposure, which counts from its last total before the cut. A total is never split."""
    table = records.table.assign(is_past=cuts >= 0, repairs=records["count"]).iloc[
        np.argsort(-cuts, kind="stable")
    ]
    before = table["exposure"].where(table["is_past"], 0).groupby(table["unit"]).transform("sum")
    table["time"] = table.groupby("unit")["exposure"].cumsum() - before
    later = table[~table["is_past"] & (table["time"] <= horizon * (1 + 1e-9))]
    units = _some(fit.units_in_service(fit.own_records()), later["unit"].unique())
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
        opens, closes, _ = self.watch
        watched = np.clip(closes, -span, 0) - np.clip(opens, -span, 0)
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
    spans = np.minimum(ends[place], within[:, None])
    expected = (predicted.mean_repairs or predicted.hazard)(place, spans[-1]).mean(axis=1)
    ranked = pd.DataFrame(
        {"count": 1, "failed": seen[-1] > 0, "risk": risk, "events": seen[-1], "expected": expected}
    )
    totals = {"repairs": (np.sum(seen, axis=1), np.sum(made, axis=1))}
    intervals["baseline"] = past.unit_rates(within[-1])[names].to_numpy() * spans[-1]
    free_totals = {"repairs": past.fleet_rate(within[-1]) * spans.sum(axis=1)}
    outcome = FollowUp(within, totals, ranked, intervals, "its number of repairs", free_totals)
    return outcome.ranked_by_record(fit.own_records(), units.units)
